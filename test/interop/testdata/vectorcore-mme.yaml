# An MME alone: nothing listens at the addresses of the HSS and the gateways.
nf:
  origin_host: mme.localdomain
  origin_realm: localdomain
  mcc: "001"
  mnc: "01"
  mme_name: vectorcore
  mmegi: 1
  mmec: 1
  tai_list: [{mcc: "001", mnc: "01", tac: 1}, {mcc: "001", mnc: "01", tac: 2}]
s1ap: {bind_address: 127.0.38.31, bind_port: 36412}
sbcap:
  enabled: true
  bind_address: 127.0.38.31
  port: 29168
  peers: [{name: pwsrelay, addresses: [127.0.0.1]}]
diameter:
  origin_host: mme.localdomain
  origin_realm: localdomain
  peers: [{name: hss, address: "127.0.38.32:3868"}]
s10: {enabled: false}
s11: {bind_address: 127.0.38.31, bind_port: 2123}
gateway_selection:
  dns: {enabled: false}
  sgw: {sgw_address: "127.0.38.3:2123"}
  pgw: {pgw_address: "127.0.38.4:2123"}
database: {mode: memory}
api: {enabled: false}
