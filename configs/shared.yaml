# One gateway shared by three small carriers, and asked by two 9-1-1 providers.
# This is node 1 of a pair. Node 2 differs only in its own addresses.
version: 1
state_dir: ./state

admin:
  listen: "192.0.2.1:9219"
  tls: {cert: pki/gateway.example.pem, key: pki/gateway.example.key}
  users:
    - {name: noc, password_hash: {env: NOC_HASH}}
    - {name: north-noc, password_hash: {env: NORTH_HASH}, wsp: north} # sees only north's calls

alarms:
  webhook: {url: "http://127.0.0.1:9099/poigate"}

cluster:
  listen: "192.0.2.1:9222"
  peers: ["192.0.2.2:9222"]
  secret: {env: CLUSTER_SECRET}
  tls: {ca: pki/ca.pem, cert: pki/gateway.example.pem, key: pki/gateway.example.key}

listeners:
  - listen: "192.0.2.1:9210" # routed by credentials or ESRD
  - listen: "192.0.2.1:9211"
    tls: {ca: pki/ca.pem, cert: pki/gateway.example.pem, key: pki/gateway.example.key}

alis:
  - name: east
    sources: ["198.51.100.0/29"]
    credentials:
      # This ALI has one login for each carrier, so its heartbeats reach just that one.
      - {id: east-north, password: {env: EAST_NORTH_PASSWORD}, wsp: north}
      - {id: east-south, password: {env: EAST_SOUTH_PASSWORD}, wsp: south}
    wsps: [north, south]
    # Where a location goes that neither computer took, and GMLCs' reports.
    push_url: ["http://198.51.100.1:9210/", "http://198.51.100.2:9210/"]
  - name: west
    sources: ["198.51.100.8/29"]
    certificates: [ali.west.example] # on the TLS listener, in place of a password
    wsps: [island]

# Cells with their sectors, for checking locations and for the report.
esrd_table: {file: cells.csv}

wsps:
  - name: north
    esrds: ["613511*"]
    msid_type: MSISDN
    msid_type_by_esrd: {MDN: ["6135119000-6135119999"]} # its older network
    credentials: [{id: gateway, password: {env: NORTH_PASSWORD}}]
    reports: {sources: ["203.0.113.0/29"]} # who may push emerep
    networks: ["001-01"]
    gmlcs:
      - {name: a, url: "http://203.0.113.1:9210/"}
      - {name: b, url: "http://203.0.113.2:9210/"}

  - name: south
    esrds: ["4165110000-4165110999", "9055110001"]
    msid_format: e164
    uncertainty: k_code
    resid_map: {504: 4}
    credentials: [{id: gateway, password: {env: SOUTH_PASSWORD}}]
    networks: ["001-02"]
    handset_forward: {url: "https://els.south.example/", tls: {ca: pki/ca.pem}}
    gmlcs:
      - {name: a, url: "https://203.0.113.9:9211/", tls: {ca: pki/ca.pem}}

  - name: island # has moved to NG9-1-1, while its ALI has not
    profile: held
    esrds: ["250511*"]
    credentials: [{id: gateway, password: {env: ISLAND_PASSWORD}}]
    gmlcs:
      - {name: lis, url: "https://lis.island.example/held", tls: {ca: pki/ca.pem}}

handset:
  listen: "192.0.2.1:9443"
  tls: {cert: pki/gateway.example.pem, key: pki/gateway.example.key}
  sms: {sources: ["203.0.113.17"]}

held:
  listen: "192.0.2.1:9444"
  tls: {cert: pki/gateway.example.pem, key: pki/gateway.example.key}
  map_url: "https://maps.psap.example/?lat={lat}&lon={lon}&r={radius}"
  clients:
    - {name: basic-psap, password: {env: PSAP_PASSWORD}, wsps: [north, south]}
