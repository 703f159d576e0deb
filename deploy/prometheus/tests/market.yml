# promtool test rules deploy/prometheus/tests/*.yml
rule_files: [../rules/*.yml]
evaluation_interval: 30s
group_eval_order: [clearbid-recording, clearbid-market, clearbid-services]

tests:
  - name: both services count an overdue round, and a brief one passes
    interval: 1m
    input_series:
      - series: clearbid_rounds_overdue{job="clearbid-intake", instance="a"}
        values: 0 1 0 0 1 1 1 0
      - series: clearbid_rounds_overdue{job="clearbid-intake", instance="b"}
        values: 0 0 0 0 2 2 2 0
      - series: clearbid_rounds_overdue{job="clearbid-clearing", instance="c"}
        values: 0 1 0 0 2 2 stale
    alert_rule_test:
      - {alertname: ClearbidRoundOverdue, eval_time: 90s}
      - alertname: ClearbidRoundOverdue
        eval_time: 5m
        exp_alerts: &overdue
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "Closed rounds past their time limit with no result: 3."
              runbook_url: docs/monitoring.md#clearbidroundoverdue
      - {alertname: ClearbidRoundOverdue, eval_time: 6m, exp_alerts: *overdue}
      - {alertname: ClearbidRoundOverdue, eval_time: 7m}

  - name: a failed or unproven result is reported for 15 minutes, and a proven one never
    interval: 1m
    input_series:
      - series: process_start_time_seconds{job="clearbid-clearing", instance="a"}
        values: -86400x30
      - series: clearbid_rounds_cleared_total{job="clearbid-clearing", instance="a", status="optimal"}
        values: 0+10x30
      - series: clearbid_rounds_cleared_total{job="clearbid-clearing", instance="a", status="infeasible"}
        values: 0+1x30
      - series: clearbid_rounds_cleared_total{job="clearbid-clearing", instance="a", status="failed"}
        values: 7x5 8x24
      - series: clearbid_rounds_cleared_total{job="clearbid-clearing", instance="a", status="feasible"}
        values: 0x5 1x24
    alert_rule_test:
      - {alertname: ClearbidResultsFailed, eval_time: 5m}
      - alertname: ClearbidResultsFailed
        eval_time: 6m
        exp_alerts: &failed
          - exp_labels: {severity: critical, status: failed}
            exp_annotations:
              summary: A round was published as failed in the last 15 minutes, so nobody won it.
              runbook_url: docs/monitoring.md#clearbidresultsfailed
      - {alertname: ClearbidResultsFailed, eval_time: 22m}
      - {alertname: ClearbidResultsUnproven, eval_time: 5m}
      - alertname: ClearbidResultsUnproven
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, status: feasible}
            exp_annotations:
              summary: A round ended without a proof in the last 15 minutes, and was published as feasible.
              runbook_url: docs/monitoring.md#clearbidresultsunproven
      - {alertname: ClearbidResultsUnproven, eval_time: 22m}

  - name: a round that fails before its instance is first scraped
    interval: 1m
    input_series:
      - series: process_start_time_seconds{job="clearbid-clearing", instance="a"}
        values: _ 30x20
      - series: clearbid_rounds_cleared_total{job="clearbid-clearing", instance="a", status="failed"}
        values: _ 1x20
    alert_rule_test:
      - {alertname: ClearbidResultsFailed, eval_time: 2m, exp_alerts: *failed}
      - {alertname: ClearbidResultsFailed, eval_time: 17m}

  - name: rejections rise from a tenth of the bids to half
    interval: 1m
    input_series:
      - series: clearbid_receipts_total{input="bids", outcome="accepted", reason="none"}
        values: 0+540x30
      - series: clearbid_receipts_total{input="bids", outcome="rejected", reason="late"}
        values: 0+60x14 900+540x15
    alert_rule_test:
      - {alertname: ClearbidRejectionsSurging, eval_time: 15m}
      - alertname: ClearbidRejectionsSurging
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: 50% of bids are being rejected.
              runbook_url: docs/monitoring.md#clearbidrejectionssurging

  - name: a trickle of rejections in a quiet market is no surge
    interval: 1m
    input_series:
      - series: clearbid_receipts_total{input="bids", outcome="accepted", reason="none"}
        values: 0x15
      - series: clearbid_receipts_total{input="bids", outcome="rejected", reason="late"}
        values: 0+1x15
    alert_rule_test:
      - {alertname: ClearbidRejectionsSurging, eval_time: 15m}

  - name: open rounds are counted once while the commands change hands
    interval: 1m
    input_series:
      - {series: 'clearbid_rounds_open{instance="a"}', values: "4"}
      - {series: 'clearbid_rounds_open{instance="b"}', values: "4"}
    promql_expr_test:
      - expr: market:clearbid_rounds_open:max
        eval_time: 0m
        exp_samples: [{labels: "market:clearbid_rounds_open:max", value: 4}]
