# A lab in one command: the relay, simulated nodes, Prometheus and Grafana.
#
#   docker compose -f packaging/compose/compose.yaml up -d --build
#   docker compose -f packaging/compose/compose.yaml exec pwsrelay pwsrelay send "Flood drill"
#
# It uses the lab link, so the host needs no SCTP. TRANSPORT=sctp changes that.
name: pwsrelay

x-pwsrelay: &pwsrelay
  build: ../..
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped
  environment:
    PWSRELAY_TRANSPORT: ${TRANSPORT:-tcp}

services:
  pwsrelay:
    <<: *pwsrelay
    ports: ["127.0.0.1:9168:9168"] # the console
    volumes: ["state:/var/lib/pwsrelay"]

  sim:
    <<: *pwsrelay
    command: [sim, --gnbs=6, --enbs=3, --cells=3, "--tac=1,2,3", "--s1=pwsrelay:36412", "--n2=pwsrelay:38412"]
    healthcheck:
      disable: true # the image's check is for a relay
    depends_on:
      pwsrelay:
        condition: service_healthy

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ../monitoring/rules.yaml:/etc/prometheus/rules.yaml:ro

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true" # as a viewer
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/pwsrelay.json
    volumes:
      - ./grafana-datasource.yaml:/etc/grafana/provisioning/datasources/prometheus.yaml:ro
      - ./grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/pwsrelay.yaml:ro
      - ../monitoring/dashboard.json:/etc/grafana/dashboards/pwsrelay.json:ro

volumes:
  state:
