{{- define "pwsrelay.name" -}}
{{ ternary .Release.Name (printf "%s-pwsrelay" .Release.Name) (contains "pwsrelay" .Release.Name) | trunc 52 | trimSuffix "-" }}
{{- end }}

{{- define "pwsrelay.selector" -}}
app.kubernetes.io/name: pwsrelay
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "pwsrelay.labels" -}}
{{ include "pwsrelay.selector" . }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ .Chart.Name }}-{{ .Chart.Version }}
{{- end }}

{{/* Takes the values and a section and key of config, and gives that key's value, or nothing if it is off. */}}
{{- define "pwsrelay.setting" -}}
{{- $config := (index . 0).config }}
{{- $value := get $config (printf "%s.%s" (index . 1) (index . 2)) | default (get (get $config (index . 1) | default dict) (index . 2)) | default "" }}
{{- if not (has (toString $value | lower) (list "off" "none" "no" "false")) }}{{ join "," $value }}{{ end }}
{{- end }}

{{/* The listeners that are on, as YAML: a port and protocol for each name. */}}
{{- define "pwsrelay.ports" -}}
{{- $associations := .Values.config.transport | default "sctp" | upper }}
{{- range $name, $usual := dict "cbc" 29168 "s1" 36412 "n2" 38412 "n50" 29518 "http" 9168 }}
{{- with include "pwsrelay.setting" (list $.Values $name "listen") }}
{{ $name }}:
  port: {{ regexFind "(^|[^:]):[0-9]+$" . | splitList ":" | last | default $usual }}
  protocol: {{ ternary "TCP" $associations (has $name (list "http" "n50")) }}
{{- end }}
{{- end }}
{{- end }}

{{- define "pwsrelay.inline" -}}
{{ include "pwsrelay.setting" (list .Values "s1" "core") }}{{ include "pwsrelay.setting" (list .Values "n2" "core") }}
{{- end }}

{{- define "pwsrelay.tokenSecret" -}}
{{ .Values.token.existingSecret | default (ternary (include "pwsrelay.name" .) "" (not (empty .Values.token.value))) }}
{{- end }}

{{- define "pwsrelay.https" -}}
{{ .Values.tlsSecret }}{{ dig "http" "tls" "cert" "" .Values.config }}
{{- end }}
