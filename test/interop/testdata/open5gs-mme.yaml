# An MME alone: it has no HSS, and nothing listens at the gateways' addresses.
logger: {level: info}
global:
  max: {ue: 64}
mme:
  s1ap:
    server: [{address: 127.0.38.2}]
  gtpc:
    server: [{address: 127.0.38.2}]
    client:
      sgwc: [{address: 127.0.38.3}]
      smf: [{address: 127.0.38.4}]
  freeDiameter:
    identity: mme.localdomain
    realm: localdomain
    listen_on: 127.0.38.2
    no_fwd: true
    load_extension: [${EXTENSIONS}]
  gummei:
    - {plmn_id: {mcc: "001", mnc: "01"}, mme_gid: ${IDENTITY}, mme_code: 1}
  tai:
    - {plmn_id: {mcc: "001", mnc: "01"}, tac: 1}
  security: {integrity_order: [EIA2], ciphering_order: [EEA0]}
  network_name: {full: Test}
  time:
    t3412: {value: 540}
