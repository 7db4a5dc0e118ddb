# Inline mode in front of the Open5GS AMF and MME on this host.
# Point each gNB at n2.listen and each eNB at s1.listen. The core needs no change.

plmn: 999-70                # for "pwsrelay send --tac", and for standalone mode

n2:
  listen: 127.0.0.1:38412
  core: 127.0.0.5:38412     # amf.ngap.server in amf.yaml
  core_loss: hold           # a gNB stays connected, and gets warnings, while the AMF is away
  max_pdu: 8192             # UERANSIM aborts on a larger PDU; 0 is no limit

s1:
  listen: 127.0.0.1:36412
  core: 127.0.0.2:36412     # mme.s1ap.server in mme.yaml
  core_loss: hold
