# One release is one relay. For a pool, install one for each member.

# Build the image from the Dockerfile, and put it where the cluster finds it.
image:
  repository: ""
  tag: latest
  pullPolicy: IfNotPresent
  pullSecrets: []

# The relay's configuration, with any key of docs/configuration.md. The relay reloads when it changes.
config:
  cbc:
    listen: ":29168"
    peers:
      - name: local # for "kubectl exec ... pwsrelay send"
        addresses: [127.0.0.1, "::1"]
  s1:
    listen: ":36412"
  n2:
    listen: ":38412"
  http:
    listen: ":9168"
  state: /var/lib/pwsrelay/state.db
  log:
    format: json

# More files for /etc/pwsrelay, by name, as in --set-file 'files.cells\.csv=cells.csv'.
files: {}

# The token that lets HTTP send and stop. It needs tlsSecret, or config.http.behind_tls_proxy.
token:
  existingSecret: "" # a Secret with the key "token"
  value: ""          # or have the chart make that Secret

# A Secret of type kubernetes.io/tls, which turns on TLS for HTTP.
tlsSecret: ""

# The volume for the state file, the journal and captures. Without it they go with the pod.
persistence:
  enabled: true
  size: 1Gi
  storageClass: ""

# SBc-AP, S1AP, NGAP and N50. HTTP has a Service of its own, inside the cluster.
service:
  type: ClusterIP
  annotations: {}

# A second interface, on the network of the RAN and the core.
multus:
  enabled: false
  address: ""         # with its prefix length
  interface: ran
  existingNetwork: "" # a NetworkAttachmentDefinition; else the chart makes one from these:
  type: ipvlan        # or macvlan
  master: eth0

# For the Prometheus operator.
serviceMonitor:
  enabled: false
  interval: 15s
  labels: {}
  tlsConfig: {} # with tlsSecret

resources:
  requests:
    cpu: 100m
    memory: 64Mi

podAnnotations: {}
priorityClassName: ""
nodeSelector: {} # choose nodes that have the sctp module
tolerations: []
affinity: {}
