{{- if and .Values.token.value (not .Values.token.existingSecret) }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "pwsrelay.name" . }}
  labels: {{- include "pwsrelay.labels" . | nindent 4 }}
data:
  token: {{ toString .Values.token.value | b64enc | quote }}
{{- end }}
