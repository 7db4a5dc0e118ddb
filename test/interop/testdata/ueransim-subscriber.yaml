# A subscriber of a whole core. With a session, the UE makes a tun device.
supi: imsi-${IMSI}
mcc: "001"
mnc: "01"
key: "00000000000000000000000000000001"
op: "00000000000000000000000000000002"
opType: OPC
amf: "8000"
imei: "000000000000000"
imeiSv: "0000000000000000"
gnbSearchList: [127.0.38.1]
configured-nssai: [{sst: 1}]
default-nssai: [{sst: 1}]
integrity: {IA1: true, IA2: true, IA3: true}
ciphering: {EA1: true, EA2: true, EA3: true}
integrityMaxRate: {uplink: full, downlink: full}
uacAic: {mps: false, mcs: false}
uacAcc: {normalClass: 0, class11: false, class12: false, class13: false, class14: false, class15: false}
sessions: [${SESSIONS}]
