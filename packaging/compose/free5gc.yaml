# Puts the relay between free5gc-compose's gNB and its AMF, with no change to their files.
# Build the image as "pwsrelay". Then, in free5gc-compose's folder:
#
#   docker compose -f docker-compose.yaml -f PATH/TO/free5gc.yaml up -d
#   docker exec pwsrelay pwsrelay send "Flood drill"
services:
  pwsrelay:
    image: pwsrelay
    pull_policy: never
    container_name: pwsrelay
    read_only: true
    cap_drop: [ALL]
    restart: unless-stopped
    environment:
      PWSRELAY_PLMN: 208-93
      PWSRELAY_N2_CORE: amf.free5gc.org
      PWSRELAY_N2_CORE_LOSS: hold
      PWSRELAY_N2_MAX_PDU: "8192" # UERANSIM aborts on a larger PDU
      PWSRELAY_S1_LISTEN: "off"
    ports: ["127.0.0.1:9168:9168"]
    volumes: ["pwsrelay-state:/var/lib/pwsrelay"]
    networks:
      privnet:
        ipv4_address: 10.100.200.200

  ueransim:
    # For this container alone, the AMF's name is the relay.
    extra_hosts: ["amf.free5gc.org:10.100.200.200"]
    depends_on:
      pwsrelay:
        condition: service_healthy

volumes:
  pwsrelay-state:
