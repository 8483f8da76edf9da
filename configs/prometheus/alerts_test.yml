# promtool test rules alerts_test.yml
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'poigate_alarm{alarm="wsp_down",subject="north",severity="critical"}', values: "1x30"}
      - {series: 'poigate_calls_total{wsp="north",result="7"}', values: "0+2x30"}
      - {series: 'poigate_calls_total{wsp="south",result="location"}', values: "0+9x30"}
      - {series: 'poigate_calls_total{wsp="south",result="6"}', values: "0+1x30"}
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
