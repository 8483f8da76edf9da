# poigate for one carrier: one ALI pair in front, two GMLCs behind.
# Every key is described in docs/configuration.md.
#
# As it stands this runs on one machine. To try it:
#   poigate simulate --listen 127.0.0.1:9310
#   poigate simulate --listen 127.0.0.1:9311 --resid 4
#   poigate serve
#   poigate locate http://127.0.0.1:9210/ 6135550142 --esrd 6135110001 --id ali-east --password change-me
version: 1

# Where the journal is kept. Relative paths start at this file.
state_dir: ./state

# /healthz, /readyz, /metrics and the console.
admin:
  listen: "127.0.0.1:9219"
  # Seeing a call takes a login. "poigate password" makes the hash.
  # users: [{name: noc, password_hash: "..."}]

listeners:
  # Put the address that the ALI knows as the GMLC's here.
  - listen: "127.0.0.1:9210"
    wsp: north # all that arrives is for this WSP, so no ESRD list is needed

alis:
  # One entry for the whole redundant pair: that is what lets the standby
  # collect an answer that the active one lost.
  - name: east
    sources: ["127.0.0.1"] # the addresses of both computers
    credentials:
      - id: ali-east
        password: change-me # or {file: ali.secret}, or {env: ALI_PASSWORD}
      # During a change of password, both are valid:
      # - {id: ali-east, password: the-old-one, expires: 2027-03-31}

wsps:
  - name: north
    gmlcs: # all are asked at once
      - {name: a, url: "http://127.0.0.1:9310/"}
      - {name: b, url: "http://127.0.0.1:9311/"}

    # What the GMLCs want, where it is not what the ALI sends:
    # credentials: [{id: gateway, password: secret}] # else the ALI's pass through
    # msid_type: MDN # or MSISDN
    # msid_format: e164 # puts the 1 in front

    # What the GMLCs answer, where it is not what the ALI accepts:
    # resid_map: {504: 4} # their code for "not my call"
    # uncertainty: k_code # if radii are 3GPP codes and not metres
    # circle: tight # the smallest honest circle, not RFC 7459's
