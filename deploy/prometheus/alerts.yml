groups:
  - name: wattshop-service
    rules:
      - alert: WattshopDown
        expr: up{job="wattshop"} == 0 or absent(up{job="wattshop"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "wattshop does not answer scrapes. See whether it runs, and read its log."

      # Longer than a first start, which compiles the kernels, and than a drain.
      - alert: WattshopNotServing
        expr: wattshop_serving == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} runs but takes no solves. Read its log."

      # Bad requests and cancellations are the caller's doing, and have outcomes of their own.
      - alert: WattshopSolvesFailing
        expr: increase(wattshop_solves_total{outcome="failed"}[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "Solves fail on {{ $labels.instance }}. Its log has each error and request id."

      - alert: WattshopStoreFailing
        expr: wattshop_store_readable == 0 or increase(wattshop_store_errors_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot read or write its store. Check the disk."

      # A busy queue has a free place at many scrapes, so turning callers away counts as full too.
      - alert: WattshopQueueFull
        expr: |
          (wattshop_queue_length > 0 and wattshop_queue_length >= wattshop_queue_capacity)
          or sum without (outcome) (increase(wattshop_solves_total{outcome="rejected"}[2m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The queue of {{ $labels.instance }} is full. Shorten time limits or add capacity."

  - name: wattshop-floor
    rules:
      # The wait leaves a gateway time to plan again by itself. A scrape that misses the floor does not restart it.
      - alert: WattshopPlanOvertaken
        expr: last_over_time(wattshop_plan_overtaken[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Bookings have overtaken the plan on {{ $labels.instance }}. Solve the floor and release a new one."

  - name: wattshop-calibration
    rules:
      - alert: WattshopCalibrationStale
        expr: wattshop_calibration_age_seconds > 7 * 86400
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.machine }} has not been measured for a week. Check its logger and the nightly job."

      - alert: WattshopCalibrationHeld
        expr: wattshop_calibration_held_changes > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "A change to the powers of {{ $labels.machine }} is held. Accept or reject it."

      - alert: WattshopLogsFailing
        expr: wattshop_calibration_failed_logs > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Logs of {{ $labels.machine }} could not be read. Run wattshop inspect on them."

      - alert: WattshopMachineDrifted
        expr: wattshop_model_drifted > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.machine }} does not draw what its model predicts. Run wattshop reconcile, and look at it."
