# promtool test rules deploy/prometheus/alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a short life alerts only where the stock cannot meet it
    interval: 1m
    input_series:
      - {series: 'sparecast_part_lead_time_seconds{part="empty"}', values: 86400x10}
      - {series: 'sparecast_part_on_hand{part="empty"}', values: 0x10}
      - {series: 'sparecast_part_on_order{part="empty"}', values: 3x10}
      - {series: 'sparecast_machine_life_seconds{part="empty",machine="worn",component="motor",percentile="50"}', values: 7200x10}
      - {series: 'sparecast_machine_life_seconds{part="empty",machine="sound",component="motor",percentile="5"}', values: 60x10}
      - {series: 'sparecast_machine_life_seconds{part="empty",machine="sound",component="motor",percentile="50"}', values: 900000x10}
      - {series: 'sparecast_part_lead_time_seconds{part="stocked"}', values: 86400x10}
      - {series: 'sparecast_part_on_hand{part="stocked"}', values: 1x10}
      - {series: 'sparecast_part_on_order{part="stocked"}', values: 0x10}
      - {series: 'sparecast_machine_life_seconds{part="stocked",machine="first",component="motor",percentile="50"}', values: 60x10}
      - {series: 'sparecast_machine_life_seconds{part="stocked",machine="first",component="pump",percentile="50"}', values: 900000x5 120x10}
    alert_rule_test:
      - {eval_time: 4m, alertname: SparecastFailureBeforeSpare}
      - eval_time: 6m
        alertname: SparecastFailureBeforeSpare
        exp_alerts:
          - exp_labels: {severity: critical, part: empty, machine: worn, component: motor}
            exp_annotations:
              summary: motor of worn is likely to fail before a spare empty can arrive
              description: Its median life is 2h 0m 0s. Hurry an open order, or buy a spare at once.
    promql_expr_test:
      - expr: count by (component) (ALERTS{part="stocked",alertstate="firing"})
        eval_time: 12m
        exp_samples:
          - {labels: '{component="motor"}', value: 1}
          - {labels: '{component="pump"}', value: 1}

  - name: an overdue order keeps alerting when its partition moves, and stops on receipt
    interval: 1m
    input_series:
      - {series: 'sparecast_part_overdue{part="bearing",instance="a"}', values: 2x10 stale}
      - {series: 'sparecast_part_overdue{part="bearing",instance="b"}', values: _x11 2x10 0x10}
    alert_rule_test:
      - eval_time: 16m
        alertname: SparecastOrderOverdue
        exp_alerts:
          - exp_labels: {severity: warning, part: bearing}
            exp_annotations:
              summary: 2 of bearing on order are past their lead time
              description: Ask the supplier, or send the `received` or `cancelled` event that is missing.
      - {eval_time: 25m, alertname: SparecastOrderOverdue}

  - name: an order to replace alerts, one to chase or wait for does not
    interval: 1m
    input_series:
      - {series: 'sparecast_part_open_orders{part="bearing",advice="replace"}', values: 1x20 0x10}
      - {series: 'sparecast_part_open_orders{part="filter",advice="replace"}', values: 0x30}
      - {series: 'sparecast_part_open_orders{part="filter",advice="chase"}', values: 3x30}
    alert_rule_test:
      - eval_time: 16m
        alertname: SparecastOrderUnlikelyToCome
        exp_alerts:
          - exp_labels: {severity: critical, part: bearing}
            exp_annotations:
              summary: 1 of the orders for bearing will probably not come in time
              description: The demand record's `open_orders` names them. Cancel them or get a firm date, and consider another supplier.
      - {eval_time: 25m, alertname: SparecastOrderUnlikelyToCome}

  - name: a supplier that takes twice its lead time alerts, one that takes a tenth more does not
    interval: 1m
    input_series:
      - {series: 'sparecast_part_lead_time_seconds{part="bearing"}', values: 86400x20}
      - {series: 'sparecast_part_expected_lead_time_seconds{part="bearing"}', values: 172800x20}
      - {series: 'sparecast_part_lead_time_seconds{part="filter"}', values: 86400x20}
      - {series: 'sparecast_part_expected_lead_time_seconds{part="filter"}', values: 95040x20}
    alert_rule_test:
      - eval_time: 16m
        alertname: SparecastSupplierSlow
        exp_alerts:
          - exp_labels: {severity: warning, part: bearing}
            exp_annotations:
              summary: Orders for bearing take 2d 0h 0m 0s, well over the stated lead time
              description: Stock has been raised to allow for it. Talk to the supplier, or correct `lead_time`.

  - name: forecasts that drift alert, and say which way
    interval: 5m
    input_series:
      - {series: 'sparecast_part_forecast_drift{part="bearing"}', values: -1x24}
      - {series: 'sparecast_part_forecast_drift{part="seal"}', values: 1x24}
      - {series: 'sparecast_part_forecast_drift{part="filter"}', values: 0x24}
    alert_rule_test:
      - eval_time: 90m
        alertname: SparecastForecastDrift
        exp_alerts:
          - exp_labels: {severity: warning, part: bearing}
            exp_annotations:
              summary: Demand forecasts for bearing have been too low
              description: &drift Check that every replacement sends an `installed` event and that the advice is followed. If so, refit the model.
          - exp_labels: {severity: warning, part: seal}
            exp_annotations:
              summary: Demand forecasts for seal have been too high
              description: *drift

  - name: a silent sensor alerts, a short gap does not
    interval: 1m
    input_series:
      - {series: 'sparecast_stale_machines{part="bearing"}', values: 3x40}
      - {series: 'sparecast_stale_machines{part="filter"}', values: 0x20 1x20}
    alert_rule_test:
      - eval_time: 35m
        alertname: SparecastSensorSilent
        exp_alerts:
          - exp_labels: {severity: warning, part: bearing}
            exp_annotations:
              summary: 3 of the components that take bearing have stopped reporting
              description: They go on ageing in the forecast, unobserved. `sparecast report` shows each machine's last record.

  - name: a silent plant alerts, but not in its first hours
    interval: 5m
    input_series:
      - {series: 'sparecast_records_total{outcome="reading"}', values: 0x30 10+10x6 70x100}
    alert_rule_test:
      - {eval_time: 2h, alertname: SparecastNoReadings}
      - {eval_time: 5h, alertname: SparecastNoReadings}
      - eval_time: 7h
        alertname: SparecastNoReadings
        exp_alerts: &unread
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: No reading has been accepted for hours
              description: Check the producers, their topics, and `sparecast tail rejected`.

  - name: a renamed tag alerts for as long as every reading is rejected
    interval: 5m
    input_series:
      - {series: 'sparecast_messages_total{topic="readings"}', values: 0+100x600}
      - {series: 'sparecast_records_total{outcome="reading"}', values: 0+100x84 8400x515}
      - {series: 'sparecast_outputs_total{topic="rejected"}', values: 0+5x84 520+100x515}
    alert_rule_test:
      - {eval_time: 7h, alertname: SparecastMostlyRejected}
      - eval_time: 8h
        alertname: SparecastMostlyRejected
        exp_alerts: &rejected
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: More records are rejected than accepted
              description: A tag or a feature may have been renamed. `sparecast check` names the reason.
      - {eval_time: 48h, alertname: SparecastMostlyRejected, exp_alerts: *rejected}
      - {eval_time: 48h, alertname: SparecastNoReadings, exp_alerts: *unread}

  - name: growing lag alerts, a backlog that shrinks or stays small does not
    interval: 1m
    input_series:
      - {series: 'sparecast_consumer_lag_messages{topic="readings",partition="0"}', values: 0+500x20}
      - {series: 'sparecast_consumer_lag_messages{topic="signals",partition="0"}', values: 90000-500x20}
      - {series: 'sparecast_consumer_lag_messages{topic="risks",partition="0"}', values: 0+1x20}
    alert_rule_test:
      - eval_time: 15m
        alertname: SparecastLagGrowing
        exp_alerts:
          - exp_labels: {severity: warning, topic: readings}
            exp_annotations:
              summary: The workers are 7500 messages behind on readings, and falling further behind
              description: Add workers, up to the number of partitions, or send more readings in each message.

  - name: rejections alert when they rise, not at their usual rate
    interval: 1m
    input_series:
      - {series: 'sparecast_outputs_total{topic="rejected"}', values: 0+2x420 860+20x30}
    alert_rule_test:
      - {eval_time: 7h, alertname: SparecastRejectionsRising}
      - eval_time: 7h15m
        alertname: SparecastRejectionsRising
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: More inputs than usual are being rejected
              description: "`sparecast tail rejected` shows the reasons and the original messages."

  - name: a worker that is down alerts, and so does the last one vanishing; a restart does not
    interval: 1m
    input_series:
      - {series: 'up{job="sparecast",instance="a"}', values: 1 0 1 1 0 0 0 0 stale}
    alert_rule_test:
      - {eval_time: 3m, alertname: SparecastWorkerDown}
      - eval_time: 7m
        alertname: SparecastWorkerDown
        exp_alerts:
          - exp_labels: {severity: critical, job: sparecast, instance: a}
            exp_annotations: &down
              summary: A Sparecast worker does not answer
              description: Readings wait in Kafka. Without another worker, no advice or order goes out until it is back.
      - eval_time: 12m
        alertname: SparecastWorkerDown
        exp_alerts:
          - {exp_labels: {severity: critical, job: sparecast}, exp_annotations: *down}

  - name: a worker that never becomes ready alerts, one that recovers does not
    interval: 1m
    input_series:
      - {series: 'sparecast_ready{instance="a"}', values: 0x15}
      - {series: 'sparecast_ready{instance="b"}', values: 0x3 1x12}
    alert_rule_test:
      - eval_time: 12m
        alertname: SparecastWorkerNotReady
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: A Sparecast worker runs but does not consume
              description: It is recovering its state, or cannot reach or write to Kafka. /readyz says which.

  - name: a loss alerts at its first scrape and for a day, and unread settings while they last
    interval: 5m
    input_series:
      - {series: 'sparecast_loss_timestamp_seconds{topic="readings",partition="1",cause="expired"}', values: 0x300}
      - {series: 'sparecast_unverified_topics', values: 6x6 0x6}
    alert_rule_test:
      - eval_time: 1m
        alertname: SparecastDataLost
        exp_alerts:
          - exp_labels: {severity: critical, topic: readings, cause: expired}
            exp_annotations:
              summary: "Messages of readings are lost: expired"
              description: "`sparecast check` names them. Stock may be wrong: send a `counted` event for each part."
      - {eval_time: 24h5m, alertname: SparecastDataLost}
      - eval_time: 20m
        alertname: SparecastSettingsUnverified
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The workers may not read the settings of the topics that hold their state
              description: Grant DescribeConfigs and restart them. `sparecast check` lists the ACLs.
      - {eval_time: 45m, alertname: SparecastSettingsUnverified}
