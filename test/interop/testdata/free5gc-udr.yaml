info: {version: 1.1.0}
logger: {enable: true, level: info}
configuration:
  sbi: {scheme: http, registerIPv4: 127.0.38.16, bindingIPv4: 127.0.38.16, port: 8000}
  nrfUri: http://127.0.38.10:8000
  dbConnectorType: mongodb
  mongodb: {name: free5gc, url: "mongodb://127.0.38.20:27017"}
