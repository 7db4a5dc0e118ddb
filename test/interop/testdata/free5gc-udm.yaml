info: {version: 1.0.3}
logger: {enable: true, level: info}
configuration:
  sbi: {scheme: http, registerIPv4: 127.0.38.12, bindingIPv4: 127.0.38.12, port: 8000}
  nrfUri: http://127.0.38.10:8000
  serviceNameList: [nudm-sdm, nudm-uecm, nudm-ueau]
