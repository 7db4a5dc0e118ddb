info: {version: 1.0.2}
logger: {enable: true, level: info}
configuration:
  sbi: {scheme: http, registerIPv4: 127.0.38.14, bindingIPv4: 127.0.38.14, port: 8000}
  nrfUri: http://127.0.38.10:8000
  serviceNameList: [nnssf-nsselection]
  supportedPlmnList: [&plmn {mcc: "001", mnc: "01"}]
  supportedNssaiInPlmnList: [{plmnId: *plmn, supportedSnssaiList: [{sst: 1}]}]
  taList: [{tai: {plmnId: *plmn, tac: "000001"}, accessType: 3GPP_ACCESS, supportedSnssaiList: [{sst: 1}]}]
  nsiList:
    - snssai: {sst: 1}
      nsiInformationList: [{nrfId: "http://127.0.38.10:8000/nnrf-nfm/v1/nf-instances", nsiId: "1"}]
