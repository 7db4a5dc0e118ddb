mcc: "001"
mnc: "01"
nci: "0x10"
idLength: 32
tac: 1
linkIp: 127.0.38.1
ngapIp: 127.0.38.1
gtpIp: 127.0.38.1
amfConfigs: [${AMFS}]
slices: [{sst: 1}]
ignoreStreamIds: true
