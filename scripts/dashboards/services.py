"""For whoever runs intake and clearing."""

from grafana_foundation_sdk.builders.dashboard import Dashboard
from grafana_foundation_sdk.models.common import BigValueTextMode

from scripts.dashboards.panels import board, graph, number, rate

_OURS = '{job=~"clearbid-(intake|clearing)"}'
_INSTANCE = "{{job}} {{instance}}"
_LAG = "topic:clearbid_consumer_lag_records:sum"


def services() -> Dashboard:
    now = [
        *(
            number(
                f"{name.capitalize()} ready",
                "Instances that answer and are getting work done.",
                f'sum(clearbid_ready{{job="clearbid-{name}"}}) or vector(0)',
                below="red",
                green=1,
            )
            for name in ("intake", "clearing")
        ),
        number(
            "Alerts firing",
            "docs/monitoring.md says what to do about each.",
            'count(ALERTS{alertname=~"Clearbid.+", alertstate="firing"}) or vector(0)',
            red=1,
        ),
        number("Lag", "Records that intake or clearing has yet to deal with.", f"sum({_LAG})"),
        number(
            "Workers busy",
            "The share of solver workers that have a round in hand.",
            'sum(clearbid_workers{state="busy"}) / sum(clearbid_workers)',
            "percentunit",
            orange=0.9,
        ),
        number(
            "Version",
            "The versions of clearbid that are running.",
            "count by (version) (clearbid_build_info)",
            legend="{{version}}",
        ).text_mode(BigValueTextMode.NAME),
    ]
    kafka = [
        graph(
            "Lag by topic",
            "Intake reads commands and bids, and clearing the book. Lag shows while any instance of either runs.",
            {"{{topic}}": _LAG},
        ),
        graph(
            "Lag by partition",
            "One partition that rises alone has a stuck owner, most of the traffic, or a sender's open transaction.",
            {"{{topic}}-{{partition}}": "min by (topic, partition) (clearbid_consumer_lag_records)"},
        ),
        graph(
            "Receipts a second, by instance",
            "How the instances of intake share the work.",
            {"{{instance}}": rate("clearbid_receipts_total", "instance")},
            stacked=True,
        ),
    ]
    transactions = [
        graph(
            "Commits a second",
            "Kafka transactions that committed. Under load each holds more records.",
            {"{{job}}": rate('clearbid_transactions_total{outcome="committed"}', "job")},
        ),
        graph(
            "Failed transactions a minute",
            "Aborted work is done again. Unknown: a rebalance came before the instance could learn the outcome.",
            {
                "{{job}} {{outcome}}": "60 * "
                + rate('clearbid_transactions_total{outcome!="committed"}', "job, outcome")
            },
        ),
        graph(
            "Interruptions a minute",
            "Errors after which an instance resumed from its last commit. Its log names them.",
            {_INSTANCE: "60 * " + rate("clearbid_interruptions_total", "job, instance")},
        ),
    ]
    workers = [
        graph(
            "Workers",
            "Solver processes. One that is starting has yet to warm up.",
            {"{{state}}": "sum by (state) (clearbid_workers)"},
            stacked=True,
        ),
        graph(
            "Rounds waiting for a worker",
            "A queue that lasts calls for more workers or more instances.",
            {"{{instance}}": "clearbid_rounds_waiting"},
        ),
        graph(
            "Worker restarts a minute",
            "Workers that crashed, overran a time limit, or gave way after a rebalance.",
            {"{{instance}}": "60 * " + rate("clearbid_worker_restarts_total", "instance")},
        ),
    ]
    processes = [
        graph("Ready", "1 while an instance's /readyz answers 200.", {_INSTANCE: "clearbid_ready"}).max(1).decimals(0),
        graph(
            "CPU",
            "The share of one core, without clearing's workers. An instance can use little more than one.",
            {_INSTANCE: rate(f"process_cpu_seconds_total{_OURS}", "job, instance")},
            "percentunit",
        ),
        graph(
            "Memory",
            "Resident memory, without clearing's workers.",
            {_INSTANCE: f"process_resident_memory_bytes{_OURS}"},
            "bytes",
        ),
    ]
    rows = {"Now": now, "Keeping up": kafka, "Transactions": transactions, "Solving": workers, "Processes": processes}
    return board("services", "Are intake and clearing up, and do they keep up?", rows)
