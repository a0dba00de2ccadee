# For `promtool test rules`: a sick gateway raises every alert, and a sound one none.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="mrfp", instance="sick"}', values: 0x30 }
      - { series: 'up{job="mrfp", instance="sound"}', values: 1x30 }
      - { series: 'mrfp_alarm{instance="sick", name="media_stalled"}', values: 1x30 }
      - { series: 'mrfp_alarm{instance="sick", name="video_congested"}', values: 1x30 }
      - { series: 'mrfp_alarm{instance="sound", name="congested"}', values: 0x30 }
      - { series: 'mrfp_worker_busy_seconds_total{instance="sick"}', values: 0+45x30 }
      - { series: 'mrfp_worker_busy_seconds_total{instance="sound"}', values: 0+39x30 }
      - { series: 'mrfp_h248_requests_total{instance="sick"}', values: 0+100x30 }
      - { series: 'mrfp_h248_requests_total{instance="sound"}', values: 0+100x30 }
      - { series: 'mrfp_h248_failed_requests_total{instance="sick"}', values: 0+6x30 }
      - { series: 'mrfp_h248_failed_requests_total{instance="sound"}', values: 0+4x30 }
      - { series: 'mrfp_mos_count{instance="sick"}', values: 0+100x30 }
      - { series: 'mrfp_mos_count{instance="sound"}', values: 0+100x30 }
      - { series: 'mrfp_mos_bucket{instance="sick", le="3.6"}', values: 0+11x30 }
      - { series: 'mrfp_mos_bucket{instance="sound", le="3.6"}', values: 0+9x30 }
      - { series: 'mrfp_rtp_dropped_total{instance="sick", reason="unsent"}', values: 0+100x30 }
      - { series: 'mrfp_rtp_dropped_total{instance="sound", reason="late"}', values: 0+100x30 }
      - { series: 'mrfp_uptime_seconds{instance="sick"}', values: 60 0 60 0 60 0+60x25 }
      - { series: 'mrfp_uptime_seconds{instance="sound"}', values: 60 0+60x30 }
    promql_expr_test:
      - expr: count by (instance) (count by (instance, alertname) (ALERTS{alertstate="firing"}))
        eval_time: 25m
        exp_samples:
          - { labels: '{instance="sick"}', value: 8 }
