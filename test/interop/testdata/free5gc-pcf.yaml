info: {version: 1.0.2}
logger: {enable: true, level: info}
configuration:
  sbi: {scheme: http, registerIPv4: 127.0.38.13, bindingIPv4: 127.0.38.13, port: 8000}
  nrfUri: http://127.0.38.10:8000
  pcfName: test
  timeFormat: "2019-01-02 15:04:05"
  defaultBdtRefId: test
  serviceList: [{serviceName: npcf-am-policy-control}, {serviceName: npcf-smpolicycontrol, suppFeat: 3fff}]
  mongodb: {name: free5gc, url: "mongodb://127.0.38.20:27017"}
