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
  #     addresses: [192.0.2.7, 198.51.100.0/24, cbc.example]

# S1AP, from eNBs.
s1:
  listen: 127.0.0.1:36412
  core: ""                  # the MME's address selects inline mode
  core_loss: drop           # or hold: a node stays connected while its core is away
  max_pdu: 0                # bytes; a larger warning is not sent; 0 is no limit

# NGAP, from gNBs and ng-eNBs.
n2:
  listen: 127.0.0.1:38412
  core: ""                  # the AMF's address selects inline mode
  core_loss: drop
  max_pdu: 0

sctp:
  heartbeat: 3s
  rto_min: 1s               # the bounds of the retransmission timeout
  rto_max: 2s
  max_retransmissions: 5    # in a row, after which an association ends
  path_max_retransmissions: 2 # in a row, after which the peer's next address is used
  dscp: 0                   # 0 to 63

answer_timeout: 5s          # after this a silent node counts as unanswered
duplicate_window: 2s        # an identical write within it goes to a node once; 0 is off
catch_up: 0s                # greatest age of a warning sent to a late node; 0 is off

# Status, metrics and console. Reading needs no token.
http:
  listen: 127.0.0.1:9168
  tls:
    cert: ""                # PEM files
    key: ""
  behind_tls_proxy: false   # true lets a token be used off loopback without tls

# What the console's map draws under the cells.
console:
  tiles: ""                 # a URL with {z}, {x} and {y}, which the browser loads
  attribution: ""           # the credit that the tiles' provider asks for
  outline: ""               # a GeoJSON file

# The relay's own CBC, behind the HTTP API.
alerts:
  token: ""                 # this or token_file turns it on
  token_file: ""
  live: false               # false lets only test identifiers through
  profile: cap              # how a CAP file is read: cap, wea or uk
  languages: []             # which of its languages to prefer
  identifiers: {}           # {4371: 4372} sends as 4372 what the profile makes 4371
cells: ""                   # the cell plan, which turns areas into cells

# The service-based link, from a CBCF.
n50:
  listen: "off"
  allow: []                 # addresses that may call; none admits loopback only
  callbacks: []             # addresses that may be notified; none means as allow
  tls:
    cert: ""                # PEM files; with none, HTTP/2 runs in cleartext
    key: ""
    client_ca: ""           # set it to demand client certificates

state: ""                   # a path keeps what is on air across a restart
journal: ""                 # a path turns the history file on
pcap: ""                    # a path turns capture on

log:
  level: info               # debug, info, warn or error
  format: console           # or json

limits:
  associations: 50000       # RAN associations at one time
  setup_timeout: 30s        # how long a node may take to complete Setup
  history: 1000             # requests kept for status
