# promtool test rules deploy/prometheus/alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a restart is no alert, a longer outage is
    interval: 1m
    input_series:
      - {series: 'up{job="wattshop", instance="a"}', values: "1 0 1 1 0x5"}
    alert_rule_test:
      - {eval_time: 1m, alertname: WattshopDown}
      - eval_time: 7m
        alertname: WattshopDown
        exp_alerts:
          - exp_labels: {severity: critical, job: wattshop, instance: a}
            exp_annotations: &down {summary: "wattshop does not answer scrapes. See whether it runs, and read its log."}

  - name: no target at all counts as down
    interval: 1m
    input_series:
      - {series: 'up{job="other"}', values: "1x5"}
    alert_rule_test:
      - eval_time: 3m
        alertname: WattshopDown
        exp_alerts:
          - {exp_labels: {severity: critical, job: wattshop}, exp_annotations: *down}

  - name: a slow start is no alert, a stuck one is
    interval: 1m
    input_series:
      - {series: 'wattshop_serving{instance="a"}', values: "0x15"}
      - {series: 'wattshop_serving{instance="b"}', values: "0x4 1x10"}
    alert_rule_test:
      - {eval_time: 4m, alertname: WattshopNotServing}
      - eval_time: 11m
        alertname: WattshopNotServing
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "a runs but takes no solves. Read its log."}

  - name: one failed solve alerts for a while, and bad requests never do
    interval: 1m
    input_series:
      - {series: 'wattshop_solves_total{instance="a", outcome="failed"}', values: "0x4 1x30"}
      - {series: 'wattshop_solves_total{instance="a", outcome="invalid"}', values: "0+5x35"}
    alert_rule_test:
      - {eval_time: 4m, alertname: WattshopSolvesFailing}
      - eval_time: 6m
        alertname: WattshopSolvesFailing
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, outcome: failed}
            exp_annotations: {summary: "Solves fail on a. Its log has each error and request id."}
      - {eval_time: 25m, alertname: WattshopSolvesFailing}

  - name: a store that cannot be read, and one that cannot be written
    interval: 1m
    input_series:
      - {series: 'wattshop_store_readable{instance="a"}', values: "1x2 0x5"}
      - {series: 'wattshop_store_readable{instance="b"}', values: "1x8"}
      - {series: 'wattshop_store_errors_total{instance="b"}', values: "0x2 1x5"}
    alert_rule_test:
      - {eval_time: 2m, alertname: WattshopStoreFailing}
      - eval_time: 5m
        alertname: WattshopStoreFailing
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "a cannot read or write its store. Check the disk."}
          - exp_labels: {severity: critical, instance: b}
            exp_annotations: {summary: "b cannot read or write its store. Check the disk."}

  - name: a full queue and steady rejections alert, a burst and a server without a queue do not
    interval: 15s
    input_series:
      - {series: 'wattshop_queue_length{instance="full"}', values: "32x40"}
      - {series: 'wattshop_queue_capacity{instance="full"}', values: "32x40"}
      - {series: 'wattshop_solves_total{instance="rejecting", outcome="rejected"}', values: "0+1x40"}
      - {series: 'wattshop_solves_total{instance="burst", outcome="rejected"}', values: "0 9x40"}
      - {series: 'wattshop_queue_length{instance="no queue"}', values: "0x40"}
      - {series: 'wattshop_queue_capacity{instance="no queue"}', values: "0x40"}
    alert_rule_test:
      - {eval_time: 4m, alertname: WattshopQueueFull}
      - eval_time: 7m
        alertname: WattshopQueueFull
        exp_alerts:
          - exp_labels: {severity: warning, instance: full}
            exp_annotations: {summary: "The queue of full is full. Shorten time limits or add capacity."}
          - exp_labels: {severity: warning, instance: rejecting}
            exp_annotations: {summary: "The queue of rejecting is full. Shorten time limits or add capacity."}

  - name: only the machine that is stale, held or failing is named
    interval: 1m
    input_series:
      - {series: 'wattshop_calibration_age_seconds{machine="M1"}', values: "604800+60x70"}
      - {series: 'wattshop_calibration_age_seconds{machine="M2"}', values: "259200+60x70"}
      - {series: 'wattshop_calibration_held_changes{machine="M1"}', values: "0x70"}
      - {series: 'wattshop_calibration_held_changes{machine="M2"}', values: "1x30 0x40"}
      - {series: 'wattshop_calibration_failed_logs{machine="M1"}', values: "2x70"}
      - {series: 'wattshop_calibration_failed_logs{machine="M2"}', values: "0x70"}
    alert_rule_test:
      - eval_time: 65m
        alertname: WattshopCalibrationStale
        exp_alerts:
          - exp_labels: {severity: warning, machine: M1}
            exp_annotations: {summary: "M1 has not been measured for a week. Check its logger and the nightly job."}
      - eval_time: 20m
        alertname: WattshopCalibrationHeld
        exp_alerts:
          - exp_labels: {severity: warning, machine: M2}
            exp_annotations: {summary: "A change to the powers of M2 is held. Accept or reject it."}
      - {eval_time: 35m, alertname: WattshopCalibrationHeld}
      - eval_time: 20m
        alertname: WattshopLogsFailing
        exp_alerts:
          - exp_labels: {severity: warning, machine: M1}
            exp_annotations: {summary: "Logs of M1 could not be read. Run wattshop inspect on them."}

  - name: an overtaken plan is an alert unless a new one soon follows, even if a scrape misses it
    interval: 1m
    input_series:
      - {series: 'wattshop_plan_overtaken{instance="a"}', values: "0 1x7 stale 1x10"}
      - {series: 'wattshop_plan_overtaken{instance="b"}', values: "0 1x9 0x10"}
    alert_rule_test:
      - {eval_time: 10m, alertname: WattshopPlanOvertaken}
      - eval_time: 17m
        alertname: WattshopPlanOvertaken
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "Bookings have overtaken the plan on a. Solve the floor and release a new one."}

  - name: only the machine that has drifted is named
    interval: 1m
    input_series:
      - {series: 'wattshop_model_drifted{machine="M1"}', values: "0x30"}
      - {series: 'wattshop_model_drifted{machine="M2"}', values: "0x5 1x25"}
    alert_rule_test:
      - {eval_time: 10m, alertname: WattshopMachineDrifted}
      - eval_time: 25m
        alertname: WattshopMachineDrifted
        exp_alerts:
          - exp_labels: {severity: warning, machine: M2}
            exp_annotations: {summary: "M2 does not draw what its model predicts. Run wattshop reconcile, and look at it."}
