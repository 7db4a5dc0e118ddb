info: {version: 1.0.2}
logger: {enable: true, level: info}
configuration:
  sbi: {scheme: http, registerIPv4: 127.0.38.10, bindingIPv4: 127.0.38.10, port: 8000}
  MongoDBName: free5gc
  MongoDBUrl: mongodb://127.0.38.20:27017
  DefaultPlmnId: {mcc: "001", mnc: "01"}
  serviceNameList: [nnrf-nfm, nnrf-disc]
