# promtool test rules deploy/prometheus/alerts.test.yml
rule_files: [recording.yml, alerts.yml]
evaluation_interval: 1m
group_eval_order: [deltanav-recording, deltanav-alerts]

tests:
  - name: A fault is told at once with its cause, and once for all replicas
    interval: 1m
    input_series:
      - {series: 'deltanav_fault{instance="a", code="disk_full", severity="critical"}', values: _ 1 stale}
      - {series: 'deltanav_fault{instance="b", code="disk_full", severity="critical"}', values: _ 1 stale}
      - {series: 'deltanav_fault{instance="a", code="solution_old", severity="warning", spacecraft="TDRS"}', values: _ 1 stale}
      - {series: 'deltanav_fault{instance="a", code="starting", severity="warning"}', values: 1 1 1}
    alert_rule_test:
      - alertname: Fault
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, code: disk_full}
            exp_annotations:
              summary: The database's disk is full.
              runbook: docs/guides/runbook.md#fault
          - exp_labels: {severity: warning, code: solution_old, spacecraft: TDRS}
            exp_annotations:
              summary: The solution of TDRS is old by the clock.
              runbook: docs/guides/runbook.md#fault
      - {alertname: Fault, eval_time: 2m, exp_alerts: []}

  - name: A solution that has stood still is stale once, not once for each replica
    interval: 1m
    input_series:
      - {series: 'deltanav_solution_age_seconds{instance="a", spacecraft="TDRS"}', values: 0+60x30}
      - {series: 'deltanav_solution_age_seconds{instance="b", spacecraft="TDRS"}', values: 0+60x30}
    alert_rule_test:
      - alertname: StaleSolution
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, spacecraft: TDRS}
            exp_annotations:
              summary: The solution of TDRS has not changed for 20m 0s.
              runbook: docs/guides/runbook.md#stalesolution

  - name: A solution that changes every ten minutes is fresh
    interval: 1m
    input_series:
      - {series: 'deltanav_solution_age_seconds{instance="a", spacecraft="TDRS"}', values: 0+60x9 0+60x9 0+60x9}
      - {series: 'deltanav_solution_age_seconds{instance="b", spacecraft="TDRS"}', values: 0+60x9 0+60x9 0+60x9}
    alert_rule_test:
      - {alertname: StaleSolution, eval_time: 29m, exp_alerts: []}

  - name: Only the station that stopped is silent
    interval: 1m
    input_series:
      - {series: 'deltanav_station_data_age_seconds{instance="a", spacecraft="TDRS", station="WS-2"}', values: 0+60x30}
      - {series: 'deltanav_station_data_age_seconds{instance="b", spacecraft="TDRS", station="WS-2"}', values: 0+60x30}
      - {series: 'deltanav_station_data_age_seconds{instance="a", spacecraft="TDRS", station="WS-1"}', values: 30x30}
    alert_rule_test:
      - alertname: SilentStation
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, spacecraft: TDRS, station: WS-2}
            exp_annotations:
              summary: WS-2 has sent nothing new of TDRS for 20m 0s.
              runbook: docs/guides/runbook.md#silentstation

  - name: A station that ranges every ten minutes is not silent
    interval: 1m
    input_series:
      - {series: 'deltanav_station_data_age_seconds{instance="a", spacecraft="TDRS", station="WS-1"}', values: 0+60x9 0+60x9 0+60x9}
    alert_rule_test:
      - {alertname: SilentStation, eval_time: 29m, exp_alerts: []}

  - name: A gap that stays open is reported
    interval: 1m
    input_series:
      - {series: 'deltanav_missing_messages{instance="a", station="WS-1"}', values: 0 3x30}
      - {series: 'deltanav_missing_messages{instance="b", station="WS-1"}', values: 0 3x30}
    alert_rule_test:
      - alertname: SequenceGap
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, station: WS-1}
            exp_annotations:
              summary: 3 messages from WS-1 are missing.
              runbook: docs/guides/runbook.md#sequencegap

  - name: A gap that resending will fill is not
    interval: 1m
    input_series:
      - {series: 'deltanav_missing_messages{instance="a", station="WS-1"}', values: 0 3 3 3 0x30}
      - {series: 'deltanav_missing_messages{instance="b", station="WS-1"}', values: 0 3 3 3 0x30}
    alert_rule_test:
      - {alertname: SequenceGap, eval_time: 3m, exp_alerts: []}

  - name: A mean of minus one sigma over 50 points is a bias
    interval: 1m
    input_series:
      - {series: 'deltanav_recent_innovation_mean{instance="a", spacecraft="TDRS", type="range", stations="WS-1"}', values: -1x30}
      - {series: 'deltanav_recent_residuals{instance="a", spacecraft="TDRS", type="range", stations="WS-1"}', values: 50x30}
    alert_rule_test:
      - alertname: ResidualBias
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, spacecraft: TDRS, type: range, stations: WS-1}
            exp_annotations:
              summary: range of TDRS from WS-1 is biased.
              runbook: docs/guides/runbook.md#residualbias

  - name: A mean that noise explains is not
    interval: 1m
    input_series:
      - {series: 'deltanav_recent_innovation_mean{instance="a", spacecraft="TDRS", type="range", stations="WS-1"}', values: 0.4x30}
      - {series: 'deltanav_recent_residuals{instance="a", spacecraft="TDRS", type="range", stations="WS-1"}', values: 50x30}
    alert_rule_test:
      - {alertname: ResidualBias, eval_time: 15m, exp_alerts: []}

  - name: Five points make no bias
    interval: 1m
    input_series:
      - {series: 'deltanav_recent_innovation_mean{instance="a", spacecraft="TDRS", type="range", stations="WS-1"}', values: 2x30}
      - {series: 'deltanav_recent_residuals{instance="a", spacecraft="TDRS", type="range", stations="WS-1"}', values: 5x30}
    alert_rule_test:
      - {alertname: ResidualBias, eval_time: 15m, exp_alerts: []}

  - name: Twice the expected scatter is inconsistent
    interval: 1m
    input_series:
      - {series: 'deltanav_recent_innovation_mean_square{instance="a", spacecraft="TDRS", type="range", stations="WS-1"}', values: 4x30}
      - {series: 'deltanav_recent_residuals{instance="a", spacecraft="TDRS", type="range", stations="WS-1"}', values: 50x30}
    alert_rule_test:
      - alertname: InconsistentFilter
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, spacecraft: TDRS, type: range, stations: WS-1}
            exp_annotations:
              summary: range of TDRS from WS-1 does not fit the filter.
              runbook: docs/guides/runbook.md#inconsistentfilter

  - name: So is a gate that rejects everything
    interval: 1m
    input_series:
      - {series: 'deltanav_recent_rejected_ratio{instance="a", spacecraft="TDRS", type="range", stations="WS-1"}', values: 1x30}
      - {series: 'deltanav_recent_residuals{instance="a", spacecraft="TDRS", type="range", stations="WS-1"}', values: 0x30}
    alert_rule_test:
      - alertname: InconsistentFilter
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, spacecraft: TDRS, type: range, stations: WS-1}
            exp_annotations:
              summary: range of TDRS from WS-1 does not fit the filter.
              runbook: docs/guides/runbook.md#inconsistentfilter

  - name: Ordinary scatter with a few outliers is not
    interval: 1m
    input_series:
      - {series: 'deltanav_recent_innovation_mean_square{instance="a", spacecraft="TDRS", type="range", stations="WS-1"}', values: 1.4x30}
      - {series: 'deltanav_recent_residuals{instance="a", spacecraft="TDRS", type="range", stations="WS-1"}', values: 47x30}
      - {series: 'deltanav_recent_rejected_ratio{instance="a", spacecraft="TDRS", type="range", stations="WS-1"}', values: 0.06x30}
    alert_rule_test:
      - {alertname: InconsistentFilter, eval_time: 15m, exp_alerts: []}

  - name: A sigma that stays past the requirement is reported
    interval: 1m
    input_series:
      - {series: 'deltanav_position_sigma_meters{instance="a", spacecraft="TDRS"}', values: 30 80x30}
      - {series: 'deltanav_position_sigma_meters{instance="b", spacecraft="TDRS"}', values: 30 80x30}
      - {series: 'deltanav_required_position_sigma_meters{instance="a", spacecraft="TDRS"}', values: 50x30}
      - {series: 'deltanav_required_position_sigma_meters{instance="b", spacecraft="TDRS"}', values: 50x30}
    alert_rule_test:
      - alertname: SigmaPastRequirement
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, spacecraft: TDRS}
            exp_annotations:
              summary: The position sigma of TDRS is 1.6 times its requirement.
              runbook: docs/guides/runbook.md#sigmapastrequirement

  - name: A sigma just within it is not
    interval: 1m
    input_series:
      - {series: 'deltanav_position_sigma_meters{instance="a", spacecraft="TDRS"}', values: 49x30}
      - {series: 'deltanav_position_sigma_meters{instance="b", spacecraft="TDRS"}', values: 49x30}
      - {series: 'deltanav_required_position_sigma_meters{instance="a", spacecraft="TDRS"}', values: 50x30}
      - {series: 'deltanav_required_position_sigma_meters{instance="b", spacecraft="TDRS"}', values: 50x30}
    alert_rule_test:
      - {alertname: SigmaPastRequirement, eval_time: 8m, exp_alerts: []}

  - name: A detection is reported at once
    interval: 1m
    input_series:
      - {series: 'deltanav_events_total{instance="a", spacecraft="TDRS", kind="burn_detected"}', values: 0x4 1x90}
    alert_rule_test:
      - alertname: BurnDetected
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, spacecraft: TDRS}
            exp_annotations:
              summary: TDRS has made an unannounced burn.
              runbook: docs/guides/runbook.md#burndetected

  - name: It is reported if the owner dies before its counter is scraped
    interval: 1m
    input_series:
      - {series: 'deltanav_events_total{instance="a", spacecraft="TDRS", kind="burn_detected"}', values: 0x4 stale}
      - {series: 'deltanav_maneuvers{instance="b", spacecraft="TDRS", origin="detected"}', values: 0x4 1x90}
    alert_rule_test:
      - alertname: BurnDetected
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, spacecraft: TDRS}
            exp_annotations:
              summary: TDRS has made an unannounced burn.
              runbook: docs/guides/runbook.md#burndetected

  - name: It is over after an hour
    interval: 1m
    input_series:
      - {series: 'deltanav_events_total{instance="a", spacecraft="TDRS", kind="burn_detected"}', values: 0x4 1x90}
      - {series: 'deltanav_maneuvers{instance="a", spacecraft="TDRS", origin="detected"}', values: 0x4 1x90}
    alert_rule_test:
      - {alertname: BurnDetected, eval_time: 70m, exp_alerts: []}

  - name: Records that wait for minutes are a backlog
    interval: 1m
    input_series:
      - {series: 'deltanav_backlog_age_seconds{instance="a", spacecraft="TDRS"}', values: 0+60x30}
      - {series: 'deltanav_backlog_age_seconds{instance="b", spacecraft="TDRS"}', values: 0+60x30}
    alert_rule_test:
      - alertname: Backlog
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, spacecraft: TDRS}
            exp_annotations:
              summary: The filter of TDRS is 5m 0s behind its journal.
              runbook: docs/guides/runbook.md#backlog

  - name: A takeover's few seconds are not
    interval: 1m
    input_series:
      - {series: 'deltanav_backlog_age_seconds{instance="a", spacecraft="TDRS"}', values: 0 12x30}
      - {series: 'deltanav_backlog_age_seconds{instance="b", spacecraft="TDRS"}', values: 0 12x30}
    alert_rule_test:
      - {alertname: Backlog, eval_time: 5m, exp_alerts: []}

  - name: A slow way from the stations is named
    interval: 1m
    input_series:
      - {series: 'deltanav_station_to_journal_seconds_bucket{instance="a", le="1"}', values: 0+90x30}
      - {series: 'deltanav_station_to_journal_seconds_bucket{instance="a", le="30"}', values: 0+100x30}
      - {series: 'deltanav_station_to_journal_seconds_bucket{instance="a", le="+Inf"}', values: 0+100x30}
      - {series: 'deltanav_journal_to_state_seconds_bucket{instance="a", le="1"}', values: 0+100x30}
      - {series: 'deltanav_journal_to_state_seconds_bucket{instance="a", le="30"}', values: 0+100x30}
      - {series: 'deltanav_journal_to_state_seconds_bucket{instance="a", le="+Inf"}', values: 0+100x30}
    alert_rule_test:
      - alertname: HighLatency
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, stage: station_to_journal}
            exp_annotations:
              summary: More than 1% of input takes over 5 s in station_to_journal.
              runbook: docs/guides/runbook.md#highlatency

  - name: So is a slow filter
    interval: 1m
    input_series:
      - {series: 'deltanav_journal_to_state_seconds_bucket{instance="a", le="1"}', values: 0+90x30}
      - {series: 'deltanav_journal_to_state_seconds_bucket{instance="a", le="30"}', values: 0+100x30}
      - {series: 'deltanav_journal_to_state_seconds_bucket{instance="a", le="+Inf"}', values: 0+100x30}
    alert_rule_test:
      - alertname: HighLatency
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, stage: journal_to_state}
            exp_annotations:
              summary: More than 1% of input takes over 5 s in journal_to_state.
              runbook: docs/guides/runbook.md#highlatency

  - name: Under a second is quick
    interval: 1m
    input_series:
      - {series: 'deltanav_journal_to_state_seconds_bucket{instance="a", le="1"}', values: 0+100x30}
      - {series: 'deltanav_journal_to_state_seconds_bucket{instance="a", le="30"}', values: 0+100x30}
      - {series: 'deltanav_journal_to_state_seconds_bucket{instance="a", le="+Inf"}', values: 0+100x30}
    alert_rule_test:
      - {alertname: HighLatency, eval_time: 15m, exp_alerts: []}

  - name: A table of 15 days is old
    interval: 1m
    input_series:
      - {series: 'deltanav_earth_orientation_age_seconds{instance="a"}', values: 1296000x30}
      - {series: 'deltanav_earth_orientation_age_seconds{instance="b"}', values: 1296000x30}
    alert_rule_test:
      - alertname: OldEarthOrientation
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The Earth orientation table needs renewing.
              runbook: docs/guides/runbook.md#oldearthorientation

  - name: So is one whose predictions end tomorrow
    interval: 1m
    input_series:
      - {series: 'deltanav_earth_orientation_remaining_seconds{instance="a"}', values: 86400x30}
    alert_rule_test:
      - alertname: OldEarthOrientation
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The Earth orientation table needs renewing.
              runbook: docs/guides/runbook.md#oldearthorientation

  - name: Last week's table is not
    interval: 1m
    input_series:
      - {series: 'deltanav_earth_orientation_age_seconds{instance="a"}', values: 604800x30}
      - {series: 'deltanav_earth_orientation_remaining_seconds{instance="a"}', values: 30000000x30}
    alert_rule_test:
      - {alertname: OldEarthOrientation, eval_time: 15m, exp_alerts: []}

  - name: A failed filter is reported
    interval: 1m
    input_series:
      - {series: 'deltanav_solution_status{instance="a", spacecraft="TDRS", status="failed"}', values: 0 1x30}
      - {series: 'deltanav_solution_status{instance="b", spacecraft="TDRS", status="failed"}', values: 0 1x30}
    alert_rule_test:
      - alertname: SolutionDegraded
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, spacecraft: TDRS, status: failed}
            exp_annotations:
              summary: The status of TDRS is failed.
              runbook: docs/guides/runbook.md#solutiondegraded

  - name: A good solution is not
    interval: 1m
    input_series:
      - {series: 'deltanav_solution_status{instance="a", spacecraft="TDRS", status="ok"}', values: 1x30}
      - {series: 'deltanav_solution_status{instance="a", spacecraft="TDRS", status="degraded"}', values: 0x30}
    alert_rule_test:
      - {alertname: SolutionDegraded, eval_time: 5m, exp_alerts: []}

  - name: Input past the rewind horizon is reported
    interval: 1m
    input_series:
      - {series: 'deltanav_deferred_records{instance="a", spacecraft="TDRS"}', values: 0 7x30}
      - {series: 'deltanav_deferred_records{instance="b", spacecraft="TDRS"}', values: 0 7x30}
    alert_rule_test:
      - alertname: DeferredInput
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, spacecraft: TDRS}
            exp_annotations:
              summary: 7 records of TDRS wait for a reprocess.
              runbook: docs/guides/runbook.md#deferredinput

  - name: A reprocess ends it
    interval: 1m
    input_series:
      - {series: 'deltanav_deferred_records{instance="a", spacecraft="TDRS"}', values: 7x8 0x30}
      - {series: 'deltanav_deferred_records{instance="b", spacecraft="TDRS"}', values: 7x8 0x30}
    alert_rule_test:
      - {alertname: DeferredInput, eval_time: 10m, exp_alerts: []}

  - name: A refusal is reported with its reason
    interval: 1m
    input_series:
      - {series: 'deltanav_refused_messages_total{instance="a", reason="wrong_sender"}', values: 0 0 1x30}
    alert_rule_test:
      - alertname: RefusedMessages
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, reason: wrong_sender}
            exp_annotations:
              summary: Messages were refused as wrong_sender.
              runbook: docs/guides/runbook.md#refusedmessages

  - name: An old refusal is not
    interval: 1m
    input_series:
      - {series: 'deltanav_refused_messages_total{instance="a", reason="wrong_sender"}', values: 0 0 1x30}
    alert_rule_test:
      - {alertname: RefusedMessages, eval_time: 25m, exp_alerts: []}

  - name: A replica that does not answer is reported
    interval: 1m
    input_series:
      - {series: 'up{instance="a", job="deltanav"}', values: 1 0x30}
    alert_rule_test:
      - alertname: ReplicaDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: The replica at a cannot work.
              runbook: docs/guides/runbook.md#replicadown

  - name: So is one that is not ready
    interval: 1m
    input_series:
      - {series: 'up{instance="a", job="deltanav"}', values: 1x30}
      - {series: 'deltanav_ready{instance="a", job="deltanav"}', values: 0x30}
    alert_rule_test:
      - alertname: ReplicaDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: The replica at a cannot work.
              runbook: docs/guides/runbook.md#replicadown

  - name: A restart is not
    interval: 1m
    input_series:
      - {series: 'up{instance="a", job="deltanav"}', values: 1 0 0 1x30}
    alert_rule_test:
      - {alertname: ReplicaDown, eval_time: 2m, exp_alerts: []}

  - name: The service is down if no replica is ready
    interval: 1m
    input_series:
      - {series: 'deltanav_ready{instance="a"}', values: 1 0x30}
      - {series: 'deltanav_ready{instance="b"}', values: 1 0x30}
    alert_rule_test:
      - alertname: ServiceDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No replica can work, and the other alerts are blind.
              runbook: docs/guides/runbook.md#servicedown

  - name: Or if none answers
    interval: 1m
    input_series:
      - {series: 'deltanav_ready{instance="a"}', values: 1 stale}
      - {series: 'deltanav_ready{instance="b"}', values: 1 stale}
    alert_rule_test:
      - alertname: ServiceDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No replica can work, and the other alerts are blind.
              runbook: docs/guides/runbook.md#servicedown

  - name: One ready replica is enough
    interval: 1m
    input_series:
      - {series: 'deltanav_ready{instance="a"}', values: 0x30}
      - {series: 'deltanav_ready{instance="b"}', values: 1x30}
    alert_rule_test:
      - {alertname: ServiceDown, eval_time: 5m, exp_alerts: []}
