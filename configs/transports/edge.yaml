# An edge box, beside the GMLCs: poigate edge --config edge.yaml
version: 1
state_dir: /var/lib/poigate-edge # where the systemd unit lets it write

admin: {listen: "127.0.0.1:9219"} # /readyz is true while a tunnel is up

tunnels:
  - name: gateways
    listen: ":9212" # UDP, and TCP for when UDP is blocked
    peers: [gateway.example]
    tls: {ca: pki/ca.pem, cert: pki/edge.example.pem, key: pki/edge.example.key}

# The edge connects to these and to nothing else.
gmlcs: ["10.0.0.1:9210", "10.0.0.2:9210"]
