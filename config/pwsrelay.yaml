# Every key, at its default. As it stands, only this host can reach the relay.
# A variable overrides any key: PWSRELAY_N2_CORE sets n2.core.
# To check a change: pwsrelay check-config --config FILE

name: pwsrelay              # MME Name and AMF Name; no underscore
pool_member: 1              # 1 to 31, another in each member of a pool: sets the MME code and AMF pointer
plmn: 001-01                # MCC-MNC, advertised in standalone mode
transport: sctp             # or tcp, the lab link that only pwsrelay's own tools speak

# SBc-AP, from CBCs.
cbc:
  listen: 127.0.0.1:29168   # any listen: one address, a list on one port, or "off"
  role: all                 # all, mme (eNBs only) or iwf (gNBs and ng-eNBs only)
  max_pdu: 1400             # bytes; write and stop indications are split to fit
  hold: 60s                 # how long restart and failure indications wait for an absent CBC
  strict: false             # true refuses a request whose IEs are out of order
  peers: []                 # who may connect; none admits loopback only
  # peers:
  #   - name: cbc-a
  #     addresses: [192.0.2.7, 198.51.100.0/24]

# S1AP, from eNBs.
s1:
  listen: 127.0.0.1:36412
  core: ""                  # the MME's address selects inline mode
  max_pdu: 0                # bytes; a larger warning is not sent; 0 is no limit

# NGAP, from gNBs and ng-eNBs.
n2:
  listen: 127.0.0.1:38412
  core: ""                  # the AMF's address selects inline mode
  max_pdu: 0

answer_timeout: 5s          # after this a silent node counts as unanswered
duplicate_window: 2s        # an identical write within it goes to a node once; 0 is off
catch_up: 0s                # greatest age of a warning sent to a late node; 0 is off

# Status, metrics and console. Read-only, with no authentication.
http:
  listen: 127.0.0.1:9168

# The service-based link, from a CBCF.
n50:
  listen: "off"
  allow: []                 # addresses that may call; none admits loopback only
  callbacks: []             # addresses that may be notified; none means as allow
  tls:
    cert: ""                # PEM files; with none, HTTP/2 runs in cleartext
    key: ""
    client_ca: ""           # set it to demand client certificates

journal: ""                 # a path turns the history file on
pcap: ""                    # a path turns capture on

log:
  level: info               # debug, info, warn or error
  format: console           # or json

limits:
  associations: 20000       # RAN associations at one time
  setup_timeout: 30s        # how long a node may take to complete Setup
  history: 1000             # requests kept for status
