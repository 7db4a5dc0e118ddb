# The CBE, from which this CBC takes its CAP alerts, is the test.
server: {listen_address: "127.0.38.30:8087"}
database: {path: cbc.db}
logging: {level: info, file: cbc.log}
cbs: {default_message_identifier: 0x111E}
sbcap:
  enabled: true
  plmn: "001-01"
  repetition_period: 30
  broadcasts: 100
  response_timeout: 60s
  local_address: 127.0.0.1
  peers: [{name: pwsrelay, address: "${RELAY}"}]
cbe:
  address: "${CBE}"
  domain: cbe.test
  username: test
  password: test
  resource: test
  tls_mode: direct_tls
  insecure_skip_verify: true
