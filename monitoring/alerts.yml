# Alert rules for Prometheus. They expect the job to be named mrfp.
groups:
  - name: mrfp
    rules:
      - alert: MrfpDown
        expr: up{job="mrfp"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer, or refuses the token."
      - alert: MrfpCriticalAlarm
        expr: mrfp_alarm{name=~".*_stalled|no_controller|congested"} == 1
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot take calls: {{ $labels.name }}."
      - alert: MrfpAlarm
        expr: mrfp_alarm{name!~".*_stalled|no_controller|congested"} == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has the alarm {{ $labels.name }}."
      - alert: MrfpWorkerBusy
        expr: rate(mrfp_worker_busy_seconds_total[5m]) > 0.7
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Media worker {{ $labels.worker }} of {{ $labels.instance }} is near congestion."
      - alert: MrfpRequestsRefused
        expr: >-
          rate(mrfp_h248_failed_requests_total[5m]) / rate(mrfp_h248_requests_total[5m]) > 0.05
          and increase(mrfp_h248_failed_requests_total[5m]) > 10
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} refuses over 5% of requests. `mrfp ctl refusals` says why."
      - alert: MrfpPoorQuality
        expr: >-
          rate(mrfp_mos_bucket{le="3.6"}[15m]) / ignoring (le) rate(mrfp_mos_count[15m]) > 0.1
          and increase(mrfp_mos_count[15m]) > 20
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Over 10% of the streams that end on {{ $labels.instance }} had a MOS of 3.6 or less."
      - alert: MrfpCannotSend
        expr: rate(mrfp_rtp_dropped_total{reason="unsent"}[5m]) > 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The system of {{ $labels.instance }} will not send some RTP. Check its routes and firewall."
      - alert: MrfpRestarting
        expr: resets(mrfp_uptime_seconds[30m]) > 2
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has started more than twice in half an hour."
