# An AMF alone. Nothing listens at the NRF's address, so it rejects every UE.
logger: {level: info}
global:
  max: {ue: 64}
amf:
  amf_name: open5gs
  ngap:
    server: [{address: 127.0.38.5}]
  sbi:
    server: [{address: 127.0.38.5, port: 7777}]
    client:
      nrf: [{uri: "http://127.0.38.10:7777"}]
  guami:
    - {plmn_id: {mcc: "001", mnc: "01"}, amf_id: {region: ${IDENTITY}, set: 1}}
  tai:
    - {plmn_id: {mcc: "001", mnc: "01"}, tac: 1}
  plmn_support:
    - {plmn_id: {mcc: "001", mnc: "01"}, s_nssai: [{sst: 1}]}
  security: {integrity_order: [NIA2], ciphering_order: [NEA0]}
  network_name: {full: Test}
  time:
    t3512: {value: 540}
