# Mutual TLS on both sides of the gateway, for equipment that speaks it.
# The files are reread when they change.
version: 1

listeners:
  - listen: "192.0.2.1:9211"
    wsp: north
    # With ca, every client must show a certificate from it.
    tls: {ca: pki/ca.pem, cert: pki/gateway.example.pem, key: pki/gateway.example.key}

alis:
  - name: east
    sources: ["198.51.100.0/29"]
    certificates: [ali.east.example]

wsps:
  - name: north
    credentials: [{id: gateway, password: change-me}]
    gmlcs:
      - name: a
        url: "https://203.0.113.1:9211/"
        # name is for a certificate that does not have the URL's address in it.
        tls: {ca: pki/ca.pem, cert: pki/gateway.example.pem, key: pki/gateway.example.key, name: gmlc-a.north.example}
      - name: b
        url: "https://gmlc-b.north.example:9211/"
        # rsa_key_exchange is only for an old server that has nothing better.
        tls: {ca: pki/ca.pem, cert: pki/gateway.example.pem, key: pki/gateway.example.key, rsa_key_exchange: true}
