# Inline mode in front of a free5gc AMF on this host.
# Point the gNB at n2.listen. The core needs no change.

plmn: 208-93                # for "pwsrelay send --tac", and for standalone mode

n2:
  listen: 127.0.0.1:38412
  core: 127.0.0.18:38412    # ngapIpList in amfcfg.yaml
  core_loss: hold           # a gNB stays connected, and gets warnings, while the AMF is away
  max_pdu: 8192             # UERANSIM aborts on a larger PDU; 0 is no limit

s1:
  listen: "off"             # free5gc has no MME
