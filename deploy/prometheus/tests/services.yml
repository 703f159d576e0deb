# promtool test rules deploy/prometheus/tests/*.yml
rule_files: [../rules/*.yml]
evaluation_interval: 30s
group_eval_order: [clearbid-recording, clearbid-market, clearbid-services]

tests:
  - name: one of two instances stops answering, and then the other
    interval: 1m
    input_series:
      - series: up{job="clearbid-intake", instance="a"}
        values: 1x12
      - series: up{job="clearbid-clearing", instance="b"}
        values: 1 0x11
      - series: up{job="clearbid-clearing", instance="c"}
        values: 1x7 0x4
    alert_rule_test:
      - {alertname: ClearbidInstanceDown, eval_time: 5m}
      - alertname: ClearbidInstanceDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, job: clearbid-clearing, instance: b}
            exp_annotations:
              summary: b of clearbid-clearing does not answer, though others do.
              runbook_url: docs/monitoring.md#clearbidinstancedown
      - {alertname: ClearbidServiceDown, eval_time: 8m}
      - alertname: ClearbidServiceDown
        eval_time: 9m
        exp_alerts:
          - &clearing_down
            exp_labels: {severity: critical, job: clearbid-clearing}
            exp_annotations:
              summary: No instance of clearbid-clearing answers.
              runbook_url: docs/monitoring.md#clearbidservicedown
      - {alertname: ClearbidInstanceDown, eval_time: 9m}

  - name: the targets vanish, or were never found
    interval: 1m
    input_series:
      - series: up{job="clearbid-intake", instance="a"}
        values: 1 1 1 stale
    alert_rule_test:
      - {alertname: ClearbidServiceDown, eval_time: 2m, exp_alerts: [*clearing_down]}
      - alertname: ClearbidServiceDown
        eval_time: 4m
        exp_alerts:
          - *clearing_down
          - exp_labels: {severity: critical, job: clearbid-intake}
            exp_annotations:
              summary: No instance of clearbid-intake answers.
              runbook_url: docs/monitoring.md#clearbidservicedown

  - name: a slow start passes, and an instance that is seldom ready does not
    interval: 10s
    input_series:
      - series: clearbid_ready{job="clearbid-clearing", instance="a"}
        values: 0x11 1x20
      - series: clearbid_ready{job="clearbid-intake", instance="b"}
        values: 0x5 1 0x4 1 0x4 1 0x4 1 0x4
    alert_rule_test:
      - {alertname: ClearbidInstanceStalled, eval_time: 2m}
      - alertname: ClearbidInstanceStalled
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, job: clearbid-intake, instance: b}
            exp_annotations:
              summary: b of clearbid-intake is running, but gets no work done.
              runbook_url: docs/monitoring.md#clearbidinstancestalled

  - name: lag counts as clearing sees it, and as intake does once clearing has gone
    interval: 30s
    input_series:
      - series: clearbid_consumer_lag_records{job="clearbid-intake", topic="book", partition="0"}
        values: 0+100x40
      - series: clearbid_consumer_lag_records{job="clearbid-clearing", topic="book", partition="0"}
        values: 0x19 stale
    alert_rule_test:
      - {alertname: ClearbidLagGrowing, eval_time: 9m}
      - alertname: ClearbidLagGrowing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, topic: book}
            exp_annotations:
              summary: 3k records wait in book, and their number grows.
              runbook_url: docs/monitoring.md#clearbidlaggrowing

  - name: lag that jumps about, shrinks or is slight
    interval: 30s
    input_series:
      - series: clearbid_consumer_lag_records{topic="busy", partition="0"}
        values: 500 900 300 1200 700 400 1500 600 800 1100 900 1300 1000 1400 900 1600 700 1700 1200 1800 1900
      - series: clearbid_consumer_lag_records{topic="recovering", partition="0"}
        values: 90000-1000x20
      - series: clearbid_consumer_lag_records{topic="quiet", partition="0"}
        values: 0+2x20
    alert_rule_test:
      - {alertname: ClearbidLagGrowing, eval_time: 10m}

  - name: a burst of rounds passes, and a lasting queue does not
    interval: 1m
    input_series:
      - series: clearbid_rounds_waiting{instance="a"}
        values: 50 40 30 20 10 0 3x6
    alert_rule_test:
      - {alertname: ClearbidWorkersSaturated, eval_time: 10m}
      - alertname: ClearbidWorkersSaturated
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: Rounds have been queueing for the workers of a for 5 minutes.
              runbook_url: docs/monitoring.md#clearbidworkerssaturated

  - name: one worker is replaced, and later one every minute
    interval: 1m
    input_series:
      - series: clearbid_worker_restarts_total{instance="a"}
        values: 0x9 1x9 2+1x5
    alert_rule_test:
      - {alertname: ClearbidWorkersRestarting, eval_time: 19m}
      - alertname: ClearbidWorkersRestarting
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: a keeps replacing its workers.
              runbook_url: docs/monitoring.md#clearbidworkersrestarting

  - name: one fault aborts many transactions, and a lasting one a few each minute
    interval: 1m
    input_series:
      - series: clearbid_transactions_total{job="clearbid-intake", outcome="committed"}
        values: 0+600x20
      - series: clearbid_transactions_total{job="clearbid-intake", outcome="aborted"}
        values: 0 50x19
      - series: clearbid_transactions_total{job="clearbid-clearing", outcome="aborted"}
        values: 0+1x20
    alert_rule_test:
      - {alertname: ClearbidTransactionsAborting, eval_time: 10m}
      - alertname: ClearbidTransactionsAborting
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: clearbid-clearing}
            exp_annotations:
              summary: Transactions of clearbid-clearing have kept failing for 15 minutes.
              runbook_url: docs/monitoring.md#clearbidtransactionsaborting
