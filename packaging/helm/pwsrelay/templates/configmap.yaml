{{- $config := deepCopy .Values.config }}
{{- if include "pwsrelay.setting" (list .Values "alerts" "token") }}
{{- fail "config.alerts.token would put the token in a ConfigMap: set token.existingSecret or token.value" }}
{{- end }}
{{- if not (include "pwsrelay.setting" (list .Values "http" "listen")) }}
{{- fail "the probes need config.http.listen" }}
{{- end }}
{{- if .Values.tlsSecret }}
{{- $_ := mergeOverwrite $config (dict "http" (dict "tls" (dict "cert" "/etc/pwsrelay/tls.crt" "key" "/etc/pwsrelay/tls.key"))) }}
{{- end }}
{{- if include "pwsrelay.tokenSecret" . }}
{{- if not (or (include "pwsrelay.https" .) (include "pwsrelay.setting" (list .Values "http" "behind_tls_proxy"))) }}
{{- fail "the token would cross the network in the clear: set tlsSecret, or config.http.behind_tls_proxy if a proxy has TLS" }}
{{- end }}
{{- $_ := mergeOverwrite $config (dict "alerts" (dict "token_file" "/etc/pwsrelay/token")) }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "pwsrelay.name" . }}
  labels: {{- include "pwsrelay.labels" . | nindent 4 }}
data:
  pwsrelay.yaml: | {{- toYaml $config | nindent 4 }}
  {{- with .Values.files }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
