# The edge box in compose.yaml.
version: 1
admin: {listen: "127.0.0.1:9219"}
tunnels:
  - name: gateways
    listen: ":9212"
    peers: [node1, node2]
    tls: {ca: pki/ca.pem, cert: pki/edge.pem, key: pki/edge.key}
gmlcs: ["gmlc-a:9210", "gmlc-b:9210"]
