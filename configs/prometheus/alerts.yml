# Alert rules for a scrape job named poigate. docs/runbook.md has an entry for each.
groups:
  - name: poigate
    rules:
      - alert: PoigateNodeDown
        expr: up{job="poigate"} == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer"}

      # One rule serves every alarm: the name, subject and severity are its labels.
      - alert: PoigateAlarm
        expr: poigate_alarm == 1
        annotations: {summary: "{{ $labels.alarm }}: {{ $labels.subject }}"}

      - alert: PoigateUndelivered
        expr: increase(poigate_undelivered_total[10m]) > 0
        labels: {severity: warning}
        annotations: {summary: "No ALI took a location from {{ $labels.wsp }}"}

      - alert: PoigateLowYield
        expr: |
          sum by (wsp) (rate(poigate_calls_total{result!="location"}[30m])) / sum by (wsp) (rate(poigate_calls_total[30m])) > 0.2
          and sum by (wsp) (increase(poigate_calls_total[30m])) >= 20
        labels: {severity: warning}
        annotations: {summary: "Over a fifth of {{ $labels.wsp }}'s calls get no location"}

      - alert: PoigateRejectedLogins
        expr: rate(poigate_rejected_total{result="3"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Someone keeps being refused with resid 3"}
