# One series for the service, however many replicas report it and whichever of them owns the spacecraft.
groups:
  - name: deltanav-recording
    rules:
      - record: spacecraft:deltanav_position_sigma_to_required:ratio
        expr: max by (spacecraft) (deltanav_position_sigma_meters / deltanav_required_position_sigma_meters)

      # The mean normalised innovation in units of its own scatter. Fewer than 20 points say too little.
      - record: series:deltanav_innovation_bias:sigmas
        expr: >
          avg by (spacecraft, type, stations) (
            deltanav_recent_innovation_mean * sqrt(deltanav_recent_residuals >= 20))

      - record: series:deltanav_innovation_mean_square:avg
        expr: >
          avg by (spacecraft, type, stations) (
            deltanav_recent_innovation_mean_square and deltanav_recent_residuals >= 20)

      - record: station:deltanav_records:rate5m
        expr: sum by (spacecraft, station) (rate(deltanav_records_total[5m]))

      - record: stage:deltanav_latency_seconds:p99_5m
        labels: {stage: station_to_journal}
        expr: histogram_quantile(0.99, sum by (le) (rate(deltanav_station_to_journal_seconds_bucket[5m])))

      - record: stage:deltanav_latency_seconds:p99_5m
        labels: {stage: journal_to_state}
        expr: histogram_quantile(0.99, sum by (le) (rate(deltanav_journal_to_state_seconds_bucket[5m])))
