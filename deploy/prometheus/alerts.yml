# The ages suit continuous tracking. Where stations work in passes, raise them past the longest planned gap.
groups:
  - name: deltanav-alerts
    rules:
      # It waits for nothing, so that the cause is heard of before the alerts below tell of its effects.
      - alert: Fault
        expr: max by (code, severity, spacecraft) (deltanav_fault{code!~"starting|messages_refused"})
        annotations:
          summary: >-
            {{ if eq $labels.code "database_damaged" }}The database is damaged.
            {{- else if eq $labels.code "disk_full" }}The database's disk is full.
            {{- else if eq $labels.code "database_locked" }}Another program has locked the database.
            {{- else if eq $labels.code "database_down" }}The database is down.
            {{- else if eq $labels.code "broker_down" }}The broker is down.
            {{- else if eq $labels.code "rival_service" }}Another service on the broker takes the same data.
            {{- else if eq $labels.code "filter_failed" }}The filter of {{ $labels.spacecraft }} has failed.
            {{- else if eq $labels.code "filter_stalled" }}The filter of {{ $labels.spacecraft }} has stalled.
            {{- else if eq $labels.code "message_too_large" }}Results of {{ $labels.spacecraft }} are too large for the broker.
            {{- else if eq $labels.code "solution_old" }}The solution of {{ $labels.spacecraft }} is old by the clock.
            {{- else if eq $labels.code "disk_low" }}The database's disk is nearly full.
            {{- else if eq $labels.code "database_encoding" }}The database's encoding cannot hold every name.
            {{- end }}
          runbook: docs/guides/runbook.md#fault

      - alert: StaleSolution
        expr: max by (spacecraft) (deltanav_solution_age_seconds) > 900
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The solution of {{ $labels.spacecraft }} has not changed for {{ $value | humanizeDuration }}.
          runbook: docs/guides/runbook.md#stalesolution

      - alert: SilentStation
        expr: max by (spacecraft, station) (deltanav_station_data_age_seconds) > 900
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.station }} has sent nothing new of {{ $labels.spacecraft }} for {{ $value | humanizeDuration }}.'
          runbook: docs/guides/runbook.md#silentstation

      - alert: SequenceGap
        expr: max by (station) (deltanav_missing_messages) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $value }} messages from {{ $labels.station }} are missing.'
          runbook: docs/guides/runbook.md#sequencegap

      - alert: ResidualBias
        expr: abs(series:deltanav_innovation_bias:sigmas) > 4
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.type }} of {{ $labels.spacecraft }} from {{ $labels.stations }} is biased.'
          runbook: docs/guides/runbook.md#residualbias

      - alert: InconsistentFilter
        expr: >
          series:deltanav_innovation_mean_square:avg > 2.5
          or max by (spacecraft, type, stations) (deltanav_recent_rejected_ratio) > 0.5
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.type }} of {{ $labels.spacecraft }} from {{ $labels.stations }} does not fit the filter.'
          runbook: docs/guides/runbook.md#inconsistentfilter

      - alert: SigmaPastRequirement
        expr: spacecraft:deltanav_position_sigma_to_required:ratio > 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The position sigma of {{ $labels.spacecraft }} is {{ printf "%.1f" $value }} times its requirement.
          runbook: docs/guides/runbook.md#sigmapastrequirement

      - alert: BurnDetected
        expr: >
          sum by (spacecraft) (increase(deltanav_events_total{kind="burn_detected"}[1h])) > 0
          or max by (spacecraft) (
            deltanav_maneuvers{origin="detected"} > min_over_time(deltanav_maneuvers{origin="detected"}[1h]))
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.spacecraft }} has made an unannounced burn.'
          runbook: docs/guides/runbook.md#burndetected

      - alert: Backlog
        expr: max by (spacecraft) (deltanav_backlog_age_seconds) > 60
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: The filter of {{ $labels.spacecraft }} is {{ $value | humanizeDuration }} behind its journal.
          runbook: docs/guides/runbook.md#backlog

      - alert: HighLatency
        expr: stage:deltanav_latency_seconds:p99_5m > 5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than 1% of input takes over 5 s in {{ $labels.stage }}.
          runbook: docs/guides/runbook.md#highlatency

      - alert: OldEarthOrientation
        expr: >
          max(deltanav_earth_orientation_age_seconds) > 14 * 86400
          or min(deltanav_earth_orientation_remaining_seconds) < 30 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The Earth orientation table needs renewing.
          runbook: docs/guides/runbook.md#oldearthorientation

      - alert: SolutionDegraded
        expr: max by (spacecraft, status) (deltanav_solution_status{status=~"degraded|failed"}) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The status of {{ $labels.spacecraft }} is {{ $labels.status }}.
          runbook: docs/guides/runbook.md#solutiondegraded

      - alert: DeferredInput
        expr: max by (spacecraft) (deltanav_deferred_records) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $value }} records of {{ $labels.spacecraft }} wait for a reprocess.'
          runbook: docs/guides/runbook.md#deferredinput

      - alert: RefusedMessages
        expr: sum by (reason) (increase(deltanav_refused_messages_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Messages were refused as {{ $labels.reason }}.
          runbook: docs/guides/runbook.md#refusedmessages

      - alert: ReplicaDown
        expr: max by (instance) (up{job="deltanav"} == 0 or deltanav_ready == 0)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The replica at {{ $labels.instance }} cannot work.
          runbook: docs/guides/runbook.md#replicadown

      - alert: ServiceDown
        expr: absent(deltanav_ready == 1)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No replica can work, and the other alerts are blind.
          runbook: docs/guides/runbook.md#servicedown
