apiVersion: 1
providers:
  - name: pwsrelay
    type: file
    options:
      path: /etc/grafana/dashboards
