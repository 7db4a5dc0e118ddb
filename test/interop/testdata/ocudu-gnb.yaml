# One narrow cell with no radio, as cheap to run as OCUDU allows.
gnb_id: 1
gnb_id_bit_length: 24
ran_node_name: ocudu

cu_cp:
  max_nof_ues: 4
  amf:
    addrs: 127.0.38.41
    port: 38412
    bind_addrs: 127.0.38.40
    procedure_timeout: 60000

cu_up:
  max_nof_ues: 4

ru_dummy:
  time_scaling: 4           # the cell's clock runs this many times slower than the host's

cell_cfg:
  dl_arfcn: 368500
  band: 3
  channel_bandwidth_MHz: 10
  common_scs: 15
  plmn: "00101"
  tac: 1
  sector_id: 1
  sib:
    si_window_length: 20
    si_sched_info:          # without its entry, a SIB's warnings are confirmed and dropped
      - {si_period: 8, sib_mapping: 6}
      - {si_period: 8, sib_mapping: 7}
      - {si_period: 8, sib_mapping: 8}

buffer_pool:
  nof_segments: 8192        # the default takes 2 GiB

expert_execution:
  threads:
    main_pool: {nof_threads: 1, backoff_period: 2000}

log:
  filename: stdout
  all_level: error
  ngap_level: info

pcap:
  mac_enable: true
  mac_type: udp
  mac_filename: ${CAPTURE}
