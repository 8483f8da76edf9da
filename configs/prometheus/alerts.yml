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

      - alert: PoigateLowYield
        expr: |
          (
            sum by (wsp) (increase(poigate_calls_total{result!="location"}[30m]) or increase(poigate_invites_total{result!="location"}[30m]))
            / (sum by (wsp) (increase(poigate_calls_total[30m]) or increase(poigate_invites_total[30m])) >= 20)
          ) > 0.2
        labels: {severity: warning}
        annotations: {summary: "Over a fifth of {{ $labels.wsp }}'s calls get no location"}

      - alert: PoigateRejectedLogins
        expr: rate(poigate_rejected_total{result="3"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Someone keeps being refused with resid 3"}

      - alert: PoigateGMLCClockAhead
        expr: poigate_gmlc_clock_ahead_seconds > 10 and increase(poigate_gmlc_misdated_total[1h]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.wsp }}/{{ $labels.gmlc }} dates its locations in the future"}
