# One member of a pool, with two redundant CBCs. Members share no state: every RAN
# node and every CBC connects to each of them. Replace the example addresses, and
# give each member its own name, number and listen addresses.

name: pwsrelay-a
pool_member: 1              # 2 in the next: a node tells its cores apart by MME code and AMF pointer
plmn: 001-01

cbc:
  listen: [192.0.2.11:29168, 198.51.100.11:29168] # multi-homed
  peers:
    - name: cbc-east
      addresses: [192.0.2.21, 198.51.100.21]
    - name: cbc-west
      addresses: [192.0.2.22, 198.51.100.22]

s1:
  listen: 203.0.113.11:36412
n2:
  listen: 203.0.113.11:38412

duplicate_window: 2s        # both CBCs send each warning; a node gets it once from this member
catch_up: 0s                # keep it off: a Stop may have gone through another member

journal: /var/lib/pwsrelay/journal
log:
  format: json
