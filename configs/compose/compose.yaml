# A pair of gateways, an edge box, and two simulated GMLCs behind it. In this folder:
#
#   poigate certs ca && for name in node1 node2 edge; do poigate certs issue $name; done
#   export CLUSTER_SECRET=$(head -c 24 /dev/urandom | base64) POIGATE_USER=$(id -u)
#   mkdir -p state && docker compose up --build
#   poigate locate http://127.0.0.1:9210/ 6135550142 --esrd 6135110001 --id ali-east --password change-me
x-poigate: &poigate
  build: ../..
  user: "${POIGATE_USER:?the owner of pki and state}"
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped
  stop_grace_period: 70s
  ulimits: {nofile: 65536}

services:
  node1:
    <<: *poigate
    environment: ["CLUSTER_SECRET=${CLUSTER_SECRET:?at least 16 characters}"]
    volumes: ["./node1.yaml:/etc/poigate/poigate.yaml:ro", "./pki:/etc/poigate/pki:ro", "./state:/var/lib/poigate"]
    networks: [interconnect]
    ports: ["127.0.0.1:9210:9210", "127.0.0.1:9219:9219"]
  node2:
    <<: *poigate
    environment: ["CLUSTER_SECRET=${CLUSTER_SECRET:?at least 16 characters}"]
    volumes: ["./node2.yaml:/etc/poigate/poigate.yaml:ro", "./pki:/etc/poigate/pki:ro", "./state:/var/lib/poigate"]
    networks: [interconnect]
    ports: ["127.0.0.1:9220:9210", "127.0.0.1:9229:9219"]
  edge:
    <<: *poigate
    command: [edge, --config, /etc/poigate/poigate.yaml]
    volumes: ["./edge.yaml:/etc/poigate/poigate.yaml:ro", "./pki:/etc/poigate/pki:ro"]
    networks: [interconnect, carrier]
  gmlc-a:
    <<: *poigate
    command: [simulate, --listen, ":9210"]
    healthcheck: {disable: true}
    networks: [carrier]
  gmlc-b:
    <<: *poigate
    command: [simulate, --listen, ":9210", --resid, "4"]
    healthcheck: {disable: true}
    networks: [carrier]

networks:
  interconnect:
  carrier: {internal: true}
