# Gauges go through max() so that an alert stays the same one when its partition moves.
groups:
  - name: sparecast-plant
    rules:
      - alert: SparecastFailureBeforeSpare
        # The median life is shorter than the lead time, and either the shelf is empty or there
        # are more such components than spares on hand and on order.
        expr: |
          max by (part, machine, component) (sparecast_machine_life_seconds{percentile="50"})
            < on (part) group_left () max by (part) (sparecast_part_lead_time_seconds)
          and on (part) (
            max by (part) (sparecast_part_on_hand) == 0
            or
            count by (part) (
              max by (part, machine, component) (sparecast_machine_life_seconds{percentile="50"})
                < on (part) group_left () max by (part) (sparecast_part_lead_time_seconds)
            ) > max by (part) (sparecast_part_on_hand + sparecast_part_on_order)
          )
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.component }} of {{ $labels.machine }} is likely to fail before a spare {{ $labels.part }} can arrive"
          description: "Its median life is {{ $value | humanizeDuration }}. Hurry an open order, or buy a spare at once."

      - alert: SparecastOrderOverdue
        expr: max by (part) (sparecast_part_overdue) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value }} of {{ $labels.part }} on order are past their lead time"
          description: "Ask the supplier, or send the `received` or `cancelled` event that is missing."

      - alert: SparecastOrderUnlikelyToCome
        expr: max by (part) (sparecast_part_open_orders{advice="replace"}) > 0
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: "{{ $value }} of the orders for {{ $labels.part }} will probably not come in time"
          description: "The demand record's `open_orders` names them. Cancel them or get a firm date, and consider another supplier."

      - alert: SparecastSupplierSlow
        expr: |
          max by (part) (sparecast_part_expected_lead_time_seconds)
            > 1.25 * max by (part) (sparecast_part_lead_time_seconds > 0)
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "Orders for {{ $labels.part }} take {{ $value | humanizeDuration }}, well over the stated lead time"
          description: "Stock has been raised to allow for it. Talk to the supplier, or correct `lead_time`."

      - alert: SparecastForecastDrift
        expr: max by (part) (sparecast_part_forecast_drift) != 0
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "Demand forecasts for {{ $labels.part }} have been too {{ if gt $value 0.0 }}high{{ else }}low{{ end }}"
          description: "Check that every replacement sends an `installed` event and that the advice is followed. If so, refit the model."

      - alert: SparecastSensorSilent
        expr: max by (part) (sparecast_stale_machines) > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value }} of the components that take {{ $labels.part }} have stopped reporting"
          description: "They go on ageing in the forecast, unobserved. `sparecast report` shows each machine's last record."

      - alert: SparecastNoReadings
        # It counts accepted readings, so input that is rejected or ignored does not silence it.
        # Lengthen both windows for a plant that reports less often.
        expr: |
          sum(increase(sparecast_records_total{outcome="reading"}[3h])) == 0
          and on () count(last_over_time(sparecast_records_total{outcome="reading"}[1d] offset 3h))
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: No reading has been accepted for hours
          description: "Check the producers, their topics, and `sparecast tail rejected`."

      - alert: SparecastMostlyRejected
        # Unlike SparecastRejectionsRising, this does not get used to a lasting fault.
        expr: |
          sum(increase(sparecast_outputs_total{topic="rejected"}[1h])) >= 10
          unless sum(increase(sparecast_outputs_total{topic="rejected"}[1h]))
            <= sum(increase(sparecast_records_total{outcome="reading"}[1h]))
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: More records are rejected than accepted
          description: "A tag or a feature may have been renamed. `sparecast check` names the reason."

  - name: sparecast-pipeline
    rules:
      - alert: SparecastLagGrowing
        expr: |
          sum by (topic) (sparecast_consumer_lag_messages) > 100
          and sum by (topic) (deriv(sparecast_consumer_lag_messages[5m])) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The workers are {{ $value }} messages behind on {{ $labels.topic }}, and falling further behind"
          description: "Add workers, up to the number of partitions, or send more readings in each message."

      - alert: SparecastRejectionsRising
        # At least ten in a quarter of an hour, and twice the rate of the six hours before.
        expr: |
          sum(increase(sparecast_outputs_total{topic="rejected"}[15m])) >= 10
          unless sum(rate(sparecast_outputs_total{topic="rejected"}[15m]))
            <= 2 * sum(rate(sparecast_outputs_total{topic="rejected"}[6h] offset 15m))
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: More inputs than usual are being rejected
          description: "`sparecast tail rejected` shows the reasons and the original messages."

      - alert: SparecastWorkerDown
        expr: up{job="sparecast"} == 0 or absent(up{job="sparecast"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: A Sparecast worker does not answer
          description: "Readings wait in Kafka. Without another worker, no advice or order goes out until it is back."

      - alert: SparecastWorkerNotReady
        expr: sparecast_ready == 0
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: A Sparecast worker runs but does not consume
          description: "It is recovering its state, or cannot reach or write to Kafka. /readyz says which."

      - alert: SparecastDataLost
        expr: time() - max by (topic, cause) (sparecast_loss_timestamp_seconds) < 86400
        labels:
          severity: critical
        annotations:
          summary: "Messages of {{ $labels.topic }} are lost: {{ $labels.cause }}"
          description: "`sparecast check` names them. Stock may be wrong: send a `counted` event for each part."

      - alert: SparecastSettingsUnverified
        expr: max(sparecast_unverified_topics) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: The workers may not read the settings of the topics that hold their state
          description: "Grant DescribeConfigs and restart them. `sparecast check` lists the ACLs."
