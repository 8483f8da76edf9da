# Certificates that renew themselves, from a private ACME CA.
version: 1

acme:
  directory: "https://ca.example/acme/directory"
  ca: pki/ca.pem # what the CA's own HTTPS is checked against
  challenge: "192.0.2.1:80" # where it reaches this machine for HTTP-01

listeners:
  - {listen: "192.0.2.1:9211", wsp: north, tls: {acme: gateway.example}}

alis: [{name: east, sources: ["198.51.100.0/29"], credentials: [{id: ali-east, password: change-me}]}]

wsps:
  - name: north
    gmlcs:
      - {name: a, url: "https://gmlc-a.north.example:9211/", tls: {ca: pki/ca.pem, acme: gateway.example}}
