# The whole EPC. Each function reads its own section. The SMF and the UPF are its PGW.
db_uri: mongodb://127.0.38.20/open5gs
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
    connect: [{identity: hss.localdomain, address: 127.0.38.8}]
  gummei:
    - {plmn_id: {mcc: "001", mnc: "01"}, mme_gid: 1, mme_code: 1}
  tai:
    - {plmn_id: {mcc: "001", mnc: "01"}, tac: 1}
  security: {integrity_order: [EIA2], ciphering_order: [EEA0]}
  network_name: {full: Test}
  time:
    t3412: {value: 540}
hss:
  freeDiameter:
    identity: hss.localdomain
    realm: localdomain
    listen_on: 127.0.38.8
    no_fwd: true
    load_extension: [${EXTENSIONS}]
    connect: [{identity: mme.localdomain, address: 127.0.38.2}]
pcrf:
  freeDiameter:
    identity: pcrf.localdomain
    realm: localdomain
    listen_on: 127.0.38.9
    no_fwd: true
    load_extension: [${EXTENSIONS}]
    connect: [{identity: smf.localdomain, address: 127.0.38.4}]
sgwc:
  gtpc:
    server: [{address: 127.0.38.3}]
  pfcp:
    server: [{address: 127.0.38.3}]
    client: {sgwu: [{address: 127.0.38.6}]}
sgwu:
  pfcp:
    server: [{address: 127.0.38.6}]
  gtpu:
    server: [{address: 127.0.38.6}]
smf:
  pfcp:
    server: [{address: 127.0.38.4}]
    client: {upf: [{address: 127.0.38.7}]}
  gtpc:
    server: [{address: 127.0.38.4}]
  gtpu:
    server: [{address: 127.0.38.4}]
  freeDiameter:
    identity: smf.localdomain
    realm: localdomain
    listen_on: 127.0.38.4
    no_fwd: true
    load_extension: [${EXTENSIONS}]
    connect: [{identity: pcrf.localdomain, address: 127.0.38.9}]
  session: [{subnet: 10.45.0.0/16, gateway: 10.45.0.1}]
  dns: [10.45.0.1]
upf:
  pfcp:
    server: [{address: 127.0.38.7}]
  gtpu:
    server: [{address: 127.0.38.7}]
  session: [{subnet: 10.45.0.0/16, gateway: 10.45.0.1}]
