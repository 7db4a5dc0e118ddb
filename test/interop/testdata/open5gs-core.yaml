# Every function of the 5G core but the AMF. Each reads its own section, and calls the NRF directly.
db_uri: mongodb://127.0.38.20/open5gs
logger: {level: info}
global:
  max: {ue: 64}
nrf:
  serving: [{plmn_id: {mcc: "001", mnc: "01"}}]
  sbi:
    server: [{address: 127.0.38.10, port: 7777}]
ausf:
  sbi:
    server: [{address: 127.0.38.11, port: 7777}]
    client: {nrf: [{uri: "http://127.0.38.10:7777"}]}
udm:
  sbi:
    server: [{address: 127.0.38.12, port: 7777}]
    client: {nrf: [{uri: "http://127.0.38.10:7777"}]}
pcf:
  sbi:
    server: [{address: 127.0.38.13, port: 7777}]
    client: {nrf: [{uri: "http://127.0.38.10:7777"}]}
bsf:
  sbi:
    server: [{address: 127.0.38.15, port: 7777}]
    client: {nrf: [{uri: "http://127.0.38.10:7777"}]}
udr:
  sbi:
    server: [{address: 127.0.38.16, port: 7777}]
    client: {nrf: [{uri: "http://127.0.38.10:7777"}]}
nssf:
  sbi:
    server: [{address: 127.0.38.14, port: 7777}]
    client:
      nrf: [{uri: "http://127.0.38.10:7777"}]
      nsi: [{uri: "http://127.0.38.10:7777", s_nssai: {sst: 1}}]
smf:
  sbi:
    server: [{address: 127.0.38.4, port: 7777}]
    client: {nrf: [{uri: "http://127.0.38.10:7777"}]}
  pfcp:
    server: [{address: 127.0.38.4}]
    client: {upf: [{address: 127.0.38.7}]}
  gtpc:
    server: [{address: 127.0.38.4}]
  gtpu:
    server: [{address: 127.0.38.4}]
  session: [{subnet: 10.45.0.0/16, gateway: 10.45.0.1}]
  dns: [10.45.0.1]
upf:
  pfcp:
    server: [{address: 127.0.38.7}]
  gtpu:
    server: [{address: 127.0.38.7}]
  session: [{subnet: 10.45.0.0/16, gateway: 10.45.0.1}]
