groups:
  - name: clearbid-market
    rules:
      - alert: ClearbidRoundOverdue
        expr: market:clearbid_rounds_overdue:max > 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "Closed rounds past their time limit with no result: {{ $value }}."
          runbook_url: docs/monitoring.md#clearbidroundoverdue

      - alert: ClearbidResultsFailed
        expr: status:clearbid_rounds_cleared:increase15m{status="failed"} > 0
        labels:
          severity: critical
        annotations:
          summary: A round was published as failed in the last 15 minutes, so nobody won it.
          runbook_url: docs/monitoring.md#clearbidresultsfailed

      - alert: ClearbidResultsUnproven
        expr: status:clearbid_rounds_cleared:increase15m{status=~"feasible|unknown"} > 0
        labels:
          severity: warning
        annotations:
          summary: A round ended without a proof in the last 15 minutes, and was published as {{ $labels.status }}.
          runbook_url: docs/monitoring.md#clearbidresultsunproven

      - alert: ClearbidRejectionsSurging
        expr: |
          sum(outcome:clearbid_bids:rate5m{outcome="rejected"}) / sum(outcome:clearbid_bids:rate5m) > 0.25
          and sum(outcome:clearbid_bids:rate5m{outcome="rejected"}) > 0.1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of bids are being rejected."
          runbook_url: docs/monitoring.md#clearbidrejectionssurging

  - name: clearbid-services
    rules:
      # absent() also covers targets that have vanished from service discovery, which leave no `up` at all.
      - alert: ClearbidServiceDown
        expr: |
          label_replace(absent(up{job="clearbid-intake"} == 1), "job", "clearbid-intake", "", "")
          or label_replace(absent(up{job="clearbid-clearing"} == 1), "job", "clearbid-clearing", "", "")
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: No instance of {{ $labels.job }} answers.
          runbook_url: docs/monitoring.md#clearbidservicedown

      - alert: ClearbidInstanceDown
        expr: up{job=~"clearbid-(intake|clearing)"} == 0 and on (job) up == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} of {{ $labels.job }} does not answer, though others do."
          runbook_url: docs/monitoring.md#clearbidinstancedown

      # An average, since an instance that fails again and again is ready now and then.
      - alert: ClearbidInstanceStalled
        expr: avg_over_time(clearbid_ready[1m]) < 0.5
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} of {{ $labels.job }} is running, but gets no work done."
          runbook_url: docs/monitoring.md#clearbidinstancestalled

      # The lag of a busy service jumps about. It grows when a minute's lowest tops an earlier minute's highest.
      - alert: ClearbidLagGrowing
        expr: |
          topic:clearbid_consumer_lag_records:sum > 100
          and min_over_time(topic:clearbid_consumer_lag_records:sum[1m])
            > max_over_time(topic:clearbid_consumer_lag_records:sum[1m] offset 2m)
        for: 3m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanize }} records wait in {{ $labels.topic }}, and their number grows."
          runbook_url: docs/monitoring.md#clearbidlaggrowing

      - alert: ClearbidWorkersSaturated
        expr: clearbid_rounds_waiting > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Rounds have been queueing for the workers of {{ $labels.instance }} for 5 minutes.
          runbook_url: docs/monitoring.md#clearbidworkerssaturated

      - alert: ClearbidWorkersRestarting
        expr: increase(clearbid_worker_restarts_total[15m]) > 3
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} keeps replacing its workers."
          runbook_url: docs/monitoring.md#clearbidworkersrestarting

      # One fault aborts a transaction on each partition at once, and needs nobody.
      - alert: ClearbidTransactionsAborting
        expr: sum by (job) (rate(clearbid_transactions_total{outcome!="committed"}[5m])) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Transactions of {{ $labels.job }} have kept failing for 15 minutes.
          runbook_url: docs/monitoring.md#clearbidtransactionsaborting
