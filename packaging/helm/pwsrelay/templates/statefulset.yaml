{{- $name := include "pwsrelay.name" . }}
{{- $scheme := ternary "HTTP" "HTTPS" (empty (include "pwsrelay.https" .)) }}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ $name }}
  labels: {{- include "pwsrelay.labels" . | nindent 4 }}
spec:
  # A relay reaches only the nodes that are connected to it, so a second replica would split them.
  replicas: 1
  serviceName: {{ $name }}-http
  updateStrategy:
    # A new pod cuts inline nodes off from their core, so the operator chooses the moment.
    type: {{ ternary "RollingUpdate" "OnDelete" (empty (include "pwsrelay.inline" .)) }}
  selector:
    matchLabels: {{- include "pwsrelay.selector" . | nindent 6 }}
  template:
    # Nothing here follows from the ConfigMap's text or the chart's version: the relay reloads instead.
    metadata:
      labels: {{- include "pwsrelay.selector" . | nindent 8 }}
      annotations:
        cluster-autoscaler.kubernetes.io/safe-to-evict: "false"
        {{- with .Values.multus }}
        {{- if .enabled }}
        {{- $address := required "multus.address is needed, as in 192.0.2.1/24" .address }}
        k8s.v1.cni.cncf.io/networks: {{ list (dict "name" (.existingNetwork | default $name) "interface" .interface "ips" (list $address)) | toJson | quote }}
        {{- end }}
        {{- end }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 10
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      {{- range $key, $value := pick .Values "priorityClassName" "nodeSelector" "tolerations" "affinity" | merge (dict "imagePullSecrets" .Values.image.pullSecrets) }}
      {{- if $value }}
      {{ $key }}: {{ toJson $value }}
      {{- end }}
      {{- end }}
      containers:
        - name: pwsrelay
          image: {{ required "image.repository is needed: build the image, and name it here" .Values.image.repository }}:{{ .Values.image.tag }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args: [serve, --watch, --config, /etc/pwsrelay/pwsrelay.yaml]
          ports:
            {{- range $port, $_ := include "pwsrelay.ports" . | fromYaml }}
            - {name: {{ $port }}, containerPort: {{ .port }}, protocol: {{ .protocol }}}
            {{- end }}
          readinessProbe:
            httpGet: {path: /readyz, port: http, scheme: {{ $scheme }}}
            periodSeconds: 5
            timeoutSeconds: 5
          # A restart ends every association, so it takes a minute of silence.
          livenessProbe:
            httpGet: {path: /healthz, port: http, scheme: {{ $scheme }}}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          resources: {{ toJson .Values.resources }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: config, mountPath: /etc/pwsrelay, readOnly: true}
            - {name: state, mountPath: /var/lib/pwsrelay}
      volumes:
        - name: config
          projected:
            defaultMode: 288 # 0440
            sources:
              - configMap: {name: {{ $name }}}
              {{- with include "pwsrelay.tokenSecret" . }}
              - secret: {name: {{ quote . }}, items: [{key: token, path: token}]}
              {{- end }}
              {{- with .Values.tlsSecret }}
              - secret: {name: {{ quote . }}, items: [{key: tls.crt, path: tls.crt}, {key: tls.key, path: tls.key}]}
              {{- end }}
  {{- if not .Values.persistence.enabled }}
        - name: state
          emptyDir: {}
  {{- else }}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.persistence.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests:
            storage: {{ .Values.persistence.size }}
  {{- end }}
