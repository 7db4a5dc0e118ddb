{{- with .Values.multus }}
{{- if and .enabled (not .existingNetwork) }}
apiVersion: k8s.cni.cncf.io/v1
kind: NetworkAttachmentDefinition
metadata:
  name: {{ include "pwsrelay.name" $ }}
  labels: {{- include "pwsrelay.labels" $ | nindent 4 }}
spec:
  {{- $plugin := dict "type" .type "master" .master "capabilities" (dict "ips" true) "ipam" (dict "type" "static") }}
  config: {{ dict "cniVersion" "0.3.1" "plugins" (list $plugin) | toJson | quote }}
{{- end }}
{{- end }}
