# IKEv2 to the carrier's own IPsec box, through strongSwan on this machine.
# docs/transports.md says how to install and start it.
# poigate ipsec-sheet prints what the carrier needs to know.
version: 1

listeners: [{listen: "192.0.2.1:9210", wsp: north}]
alis: [{name: east, sources: ["198.51.100.0/29"], credentials: [{id: ali-east, password: change-me}]}]

ipsec:
  - name: north
    local: 192.0.2.1
    remote: 203.0.113.30
    subnets: ["203.0.113.0/29"] # behind the far end
    psk: {env: NORTH_PSK} # or ca, cert and key, with local_id and remote_id
    # interface: ipsec0 # with ESP in user space
    proposals: [aes256-sha256-modp2048]
    esp_proposals: [aes256-sha256]

wsps:
  - name: north
    gmlcs: # sent nothing while the security association is down
      - {name: a, url: "http://203.0.113.1:9210/", ipsec: north}
      - {name: b, url: "http://203.0.113.2:9210/", ipsec: north}
