# An AMF alone. Nothing listens at nrfUri, so it finds no AUSF and rejects every UE.
info: {version: 1.0.9}
logger: {enable: true, level: info}
configuration:
  amfName: free5gc
  ngapIpList: [127.0.38.18]
  ngapPort: 38412
  sbi: {scheme: http, registerIPv4: 127.0.38.18, bindingIPv4: 127.0.38.18, port: 8000}
  nrfUri: http://127.0.38.10:8000
  serviceNameList: [namf-comm]
  servedGuamiList:
    - {plmnId: {mcc: "001", mnc: "01"}, amfId: "0${IDENTITY}0040"}
  supportTaiList:
    - {plmnId: {mcc: "001", mnc: "01"}, tac: "000001"}
  plmnSupportList:
    - {plmnId: {mcc: "001", mnc: "01"}, snssaiList: [{sst: 1}]}
  supportDnnList: [internet]
  security: {integrityOrder: [NIA2], cipheringOrder: [NEA0]}
  networkName: {full: Test}
  t3502Value: 720
  t3512Value: 3600
  t3513: &timer {enable: true, expireTime: 6s, maxRetryTimes: 4}
  t3522: *timer
  t3550: *timer
  t3555: *timer
  t3560: *timer
  t3565: *timer
  t3570: *timer
