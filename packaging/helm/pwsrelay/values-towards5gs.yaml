# Inline, between the gNB and the free5gc AMF of towards5gs-helm, on their N2 network.
# Install their ueransim chart with --set gnb.amf.n2if.ipAddress=10.100.50.252.
multus:
  enabled: true
  address: 10.100.50.252/29
  master: eth0 # their global.n2network.masterIf

config:
  plmn: 208-93
  s1:
    listen: "off"
  n2:
    listen: 10.100.50.252:38412 # or SCTP would advertise the pod's other address too
    core: 10.100.50.249:38412
    core_loss: hold
    max_pdu: 8192 # UERANSIM aborts on a larger PDU
