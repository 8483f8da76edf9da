# Node 1 of the pair in compose.yaml.
version: 1
state_dir: /var/lib/poigate/node1
admin: {listen: ":9219", protected_link: true} # published on the host's loopback only
listeners: [{listen: ":9210", wsp: north}]

cluster:
  listen: ":9222"
  peers: ["node2:9222"]
  secret: {env: CLUSTER_SECRET}
  tls: &own {ca: pki/ca.pem, cert: pki/node1.pem, key: pki/node1.key}

tunnels: [{name: north, dial: "edge:9212", peers: [edge], tls: *own}]

alis:
  - name: east
    sources: ["172.16.0.0/12", "192.168.0.0/16"] # where Docker's networks are
    credentials: [{id: ali-east, password: change-me}]

wsps:
  - name: north
    gmlcs:
      - {name: a, url: "http://gmlc-a:9210/", tunnel: north}
      - {name: b, url: "http://gmlc-b:9210/", tunnel: north}
