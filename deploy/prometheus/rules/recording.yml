groups:
  - name: clearbid-recording
    rules:
      # Every instance reports every partition, and the one that holds it knows best.
      - record: topic:clearbid_consumer_lag_records:sum
        expr: sum by (topic) (min by (topic, partition) (clearbid_consumer_lag_records))

      # Each service counts on its own, so that either can be down.
      - record: market:clearbid_rounds_overdue:max
        expr: max(sum by (job) (clearbid_rounds_overdue))

      # For a moment, two instances can both believe that they hold the commands.
      - record: market:clearbid_rounds_open:max
        expr: max(clearbid_rounds_open)

      - record: outcome:clearbid_bids:rate5m
        expr: sum by (outcome) (rate(clearbid_receipts_total{input="bids"}[5m]))

      # An instance may publish before it is first scraped, which increase() cannot see. All that a young one has
      # counted is recent.
      - record: status:clearbid_rounds_cleared:increase15m
        expr: |
          sum by (status) (
            (clearbid_rounds_cleared_total and on (job, instance) time() - process_start_time_seconds < 900)
            or increase(clearbid_rounds_cleared_total[15m])
          )
