# The UPF is that of open5gs-core.yaml. The SMF also reads this file for its UE routes, and finds none.
info: {version: 1.0.7}
logger: {enable: true, level: info}
configuration:
  smfName: test
  sbi: {scheme: http, registerIPv4: 127.0.38.4, bindingIPv4: 127.0.38.4, port: 8000}
  nrfUri: http://127.0.38.10:8000
  serviceNameList: [nsmf-pdusession]
  plmnList: [{mcc: "001", mnc: "01"}]
  snssaiInfos: [{sNssai: {sst: 1}, dnnInfos: [{dnn: internet, dns: {ipv4: 10.45.0.1}}]}]
  pfcp: {nodeID: 127.0.38.4, listenAddr: 127.0.38.4, externalAddr: 127.0.38.4}
  nwInstFqdnEncoding: true
  userplaneInformation:
    upNodes:
      gnb: {type: AN}
      upf:
        type: UPF
        nodeID: 127.0.38.7
        addr: 127.0.38.7
        sNssaiUpfInfos: [{sNssai: {sst: 1}, dnnUpfInfoList: [{dnn: internet, pools: [{cidr: 10.45.1.0/24}]}]}]
        interfaces: [{interfaceType: N3, endpoints: [127.0.38.7], networkInstances: [internet]}]
    links: [{A: gnb, B: upf}]
  t3591: &timer {enable: true, expireTime: 16s, maxRetryTimes: 3}
  t3592: *timer
