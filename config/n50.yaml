# N50 for a CBCF on this host, as cleartext HTTP/2. SBc-AP stays on beside it.

n50:
  listen: 127.0.0.1:29518

  # For a CBCF elsewhere, listen on an address it can reach, and set allow,
  # tls.client_ca or both.
  # allow: [192.0.2.30]
  # callbacks: [192.0.2.30, 192.0.2.31]
  # tls:
  #   cert: /etc/pwsrelay/n50.crt
  #   key: /etc/pwsrelay/n50.key
  #   client_ca: /etc/pwsrelay/cbcf-ca.crt
