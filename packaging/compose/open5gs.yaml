# Puts the relay in front of docker_open5gs's AMF. Build the image as "pwsrelay". Then, in
# docker_open5gs's folder:
#
#   docker compose -f sa-deploy.yaml -f PATH/TO/open5gs.yaml up -d
#   docker compose -f nr-gnb.yaml run -d -e AMF_IP=172.22.0.200 nr_gnb
#   docker exec pwsrelay pwsrelay send "Flood drill"
#
# Leave AMF_IP as it is in .env, because the AMF binds to it. For a 4G core, set RELAY_S1=:36412
# (and RELAY_N2=off if there is no AMF), and start the eNB with -e MME_IP=172.22.0.200.
services:
  pwsrelay:
    image: pwsrelay
    pull_policy: never
    container_name: pwsrelay
    read_only: true
    cap_drop: [ALL]
    restart: unless-stopped
    environment:
      PWSRELAY_PLMN: ${MCC}-${MNC}
      PWSRELAY_N2_LISTEN: ${RELAY_N2:-:38412}
      PWSRELAY_N2_CORE: ${AMF_IP}
      PWSRELAY_N2_CORE_LOSS: hold
      PWSRELAY_N2_MAX_PDU: "8192" # UERANSIM aborts on a larger PDU
      PWSRELAY_S1_LISTEN: ${RELAY_S1:-off}
      PWSRELAY_S1_CORE: ${MME_IP}
      PWSRELAY_S1_CORE_LOSS: hold
    ports: ["127.0.0.1:9168:9168"]
    volumes: ["pwsrelay-state:/var/lib/pwsrelay"]
    networks:
      default:
        ipv4_address: ${RELAY_IP:-172.22.0.200}

volumes:
  pwsrelay-state:
