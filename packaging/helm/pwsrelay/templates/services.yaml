{{- $ports := include "pwsrelay.ports" . | fromYaml }}
apiVersion: v1
kind: Service
metadata:
  name: {{ include "pwsrelay.name" . }}
  labels: {{- include "pwsrelay.labels" . | nindent 4 }}
  annotations: {{ toJson .Values.service.annotations }}
spec:
  type: {{ .Values.service.type }}
  {{- if ne .Values.service.type "ClusterIP" }}
  # A CBC is admitted by its address, which must not be translated.
  externalTrafficPolicy: Local
  {{- end }}
  selector: {{- include "pwsrelay.selector" . | nindent 4 }}
  ports:
    {{- range $name, $_ := omit $ports "http" }}
    - {name: {{ $name }}, port: {{ .port }}, targetPort: {{ $name }}, protocol: {{ .protocol }}}
    {{- end }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "pwsrelay.name" . }}-http
  labels: {{- include "pwsrelay.labels" . | nindent 4 }}
    app.kubernetes.io/component: http
spec:
  clusterIP: None
  selector: {{- include "pwsrelay.selector" . | nindent 4 }}
  ports:
    - {name: http, port: {{ dig "http" "port" 9168 $ports }}, targetPort: http, protocol: TCP}
