# The gateway's end of a QUIC tunnel. edge.yaml is the other end.
version: 1

listeners: [{listen: "192.0.2.1:9210", wsp: north}]
alis: [{name: east, sources: ["198.51.100.0/29"], credentials: [{id: ali-east, password: change-me}]}]

tunnels:
  - name: north
    # One path to each edge box. For edges behind NAT, use listen here and dial there.
    dial: ["203.0.113.20:9212", "203.0.113.21:9212"]
    peers: [edge.example] # the name in their certificates
    tls: {ca: pki/ca.pem, cert: pki/gateway.example.pem, key: pki/gateway.example.key}

wsps:
  - name: north
    gmlcs: # by the addresses that the edge knows them at
      - {name: a, url: "http://10.0.0.1:9210/", tunnel: north}
      - {name: b, url: "http://10.0.0.2:9210/", tunnel: north}
