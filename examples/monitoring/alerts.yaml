# Prometheus alert rules. They assume a scrape job named millrace.
groups:
  - name: millrace
    rules:
      - alert: MillraceDown
        expr: up{job="millrace"} == 0 or absent(up{job="millrace"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "Millrace does not answer. If it exited with 4, it needs millrace resolve."
      - alert: MillraceUnhealthy
        expr: millrace_healthy == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.pipeline }} has stalled or failed. Its status page has the cause and the remedy."
      - alert: MillraceRowsFiltered
        expr: increase(millrace_rows_filtered_total[15m]) > 0
        labels: { severity: critical }
        annotations:
          summary: "The warehouse drops rows of {{ $labels.pipeline }} under max_filter_ratio."
      - alert: MillraceLagging
        expr: millrace_lag_seconds > 600
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pipeline }} is {{ $value | humanizeDuration }} behind."
      - alert: MillraceDeadLetters
        expr: increase(millrace_rows_set_aside_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pipeline }} sets records aside. See millrace dead-letters."
      - alert: MillraceRetrying
        expr: increase(millrace_retries_total[5m]) > 0
        for: 20m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pipeline }} keeps meeting {{ $labels.cause }}."
