# A script for "poigate simulate". The first rule that fits answers.
# A request that fits none, and every heartbeat, gets resid 4.
version: 1
rules:
  - {number: "6135550101", loc_type: INITIAL, circle: 1200}
  - {number: "6135550101", circle: 20, at: "45.4236, -75.7009", delay: 3s} # a rebid finds GPS
  - {number: "6135550102", ellipse: [120, 40, 30], confidence: 68} # semi-major, semi-minor, angle
  - {number: "6135550103", arc: [1000, 2000, 300, 120]} # inner, outer, start, span
  - {number: "6135550104", resid: 6}
  - {number: "6135550105", silent: true}
  - number: "911*" # any body at all; {msid}, {esrd} and {time} are filled in
    body: |
      <svc_result ver="3.2.0"><eme_lia ver="3.2.0"><eme_pos>
        <msid>{msid}</msid>
        <poserr><result resid="504">NOT HERE</result>{time}</poserr>
      </eme_pos></eme_lia></svc_result>
