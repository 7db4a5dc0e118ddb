# For a container: every listener takes every address, and the container's network
# decides who can reach the RAN and HTTP ports. On a kernel without IPv6, that is
# every IPv4 address.
#
# A CBC can put a warning on air, so none outside the container is admitted until
# you name it:
#   PWSRELAY_CBC_PEERS='[{name: cbc, addresses: [cbc]}]'
# For inline mode, name the core's service:
#   PWSRELAY_N2_CORE=amf

cbc:
  listen: ":29168"
  peers:
    - name: local
      addresses: [127.0.0.1, "::1"]

s1:
  listen: ":36412"
n2:
  listen: ":38412"
http:
  listen: ":9168"

state: /var/lib/pwsrelay/state.db # mount a volume on that folder

log:
  format: json
