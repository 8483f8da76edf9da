# promtool test rules alerts_test.yml
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'poigate_alarm{alarm="wsp_down",subject="north",severity="critical"}', values: "1x30"}
      - {series: 'poigate_calls_total{wsp="north",result="7"}', values: "0+2x30"}
      - {series: 'poigate_calls_total{wsp="south",result="location"}', values: "0+9x30"}
      - {series: 'poigate_calls_total{wsp="south",result="6"}', values: "0+1x30"}
      - {series: 'poigate_invites_total{peer="ims",wsp="west",result="4"}', values: "0+1x30"}
      - {series: 'poigate_gmlc_clock_ahead_seconds{wsp="north",gmlc="a"}', values: "3600x30"}
      - {series: 'poigate_gmlc_misdated_total{wsp="north",gmlc="a"}', values: "0+1x30"}
      - {series: 'poigate_gmlc_clock_ahead_seconds{wsp="north",gmlc="b"}', values: "0x30"}
    alert_rule_test:
      - eval_time: 30m
        alertname: PoigateAlarm
        exp_alerts:
          - exp_labels: {alarm: wsp_down, subject: north, severity: critical}
            exp_annotations: {summary: "wsp_down: north"}
      - eval_time: 30m
        alertname: PoigateLowYield
        exp_alerts:
          - exp_labels: {wsp: north, severity: warning}
            exp_annotations: {summary: "Over a fifth of north's calls get no location"}
          - exp_labels: {wsp: west, severity: warning}
            exp_annotations: {summary: "Over a fifth of west's calls get no location"}
      - eval_time: 30m
        alertname: PoigateGMLCClockAhead
        exp_alerts:
          - exp_labels: {wsp: north, gmlc: a, severity: warning}
            exp_annotations: {summary: "north/a dates its locations in the future"}
