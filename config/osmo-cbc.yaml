# osmo-cbc on this host. In its configuration, make the relay an SBc-AP peer
# with "mode client" and the address of cbc.listen. osmo-cbc listens on
# 127.0.0.1:29168 itself by default, so give its "sbcap" node another local-port.

cbc:
  listen: 127.0.0.1:29168
  peers:
    - name: osmo-cbc
      addresses: [127.0.0.1]
      role: all             # osmo-cbc sends no 5GS IE, so no other role reaches a gNB
      max_pdu: 1400         # it reads at most 1,500 bytes of a message

# osmo-cbc does not reload a node that restarts or joins late. To have the relay
# do so, give the greatest age of a warning that may still be sent. Not for pools.
# catch_up: 10m
