{{- with .Values.serviceMonitor }}
{{- if .enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "pwsrelay.name" $ }}
  labels: {{ include "pwsrelay.labels" $ | fromYaml | merge (deepCopy .labels) | toJson }}
spec:
  jobLabel: app.kubernetes.io/name # the alert rules look for job="pwsrelay"
  selector:
    matchLabels: {{- include "pwsrelay.selector" $ | nindent 6 }}
      app.kubernetes.io/component: http
  endpoints:
    - port: http
      interval: {{ .interval }}
      {{- if include "pwsrelay.https" $ }}
      scheme: https
      tlsConfig: {{ toJson .tlsConfig }}
      {{- end }}
{{- end }}
{{- end }}
