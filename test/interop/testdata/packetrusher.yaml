# A UE and two gNBs. The second gNB takes the next address and the next id.
amfif: [{ip: "${AMF}", port: ${PORT}}]
gnodeb:
  controlif: {ip: 127.0.38.40, port: 9487}
  dataif: {ip: 127.0.38.40, port: 2152}
  plmnlist: {mcc: "001", mnc: "01", tac: "000001", gnbid: "000001"}
  slicesupportlist: {sst: "01"}
ue:
  hplmn: {mcc: "001", mnc: "01"}
  msin: "${MSIN}"
  routingindicator: "0000"
  protectionScheme: 0
  key: "00000000000000000000000000000001"
  opc: "00000000000000000000000000000002"
  amf: "8000"
  sqn: "00000000"
  dnn: internet
  snssai: {sst: "01"}
  integrity: {nia2: true}
  ciphering: {nea0: true}
logs: {level: 4}
