"""Measures the services on a local Kafka. Each scenario rewrites its table in docs/performance.md."""

import argparse
import random
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks import report
from benchmarks.stream import scenarios
from benchmarks.stream.lookup import lookup
from benchmarks.stream.market import Market
from clearbid.local.broker import LocalBroker
from clearbid.solver import warm_up

SCENARIOS: dict[str, Callable[[Market, random.Random], scenarios.Rows]] = {
    "throughput": scenarios.throughput,
    "latency": scenarios.latency,
    "junk": scenarios.junk,
    "large-round": scenarios.large_round,
    "history": scenarios.history,
    "lookup": lookup,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.stream", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SCENARIOS, help="default: all")
    parser.add_argument("--seed", default="101")
    options = parser.parse_args()
    warm_up()
    with tempfile.TemporaryDirectory() as folder, LocalBroker(Path(folder), report=print) as broker:
        for name in options.only or SCENARIOS:
            lines, conditions = report.header("measure", "figure"), report.Conditions()
            with Market(broker) as market:
                for row in SCENARIOS[name](market, random.Random(options.seed)):
                    lines.append(report.row(*row))
                    print(lines[-1], flush=True)
            report.replace_table(f"stream-{name}", [*lines, "", conditions.described()])


if __name__ == "__main__":
    main()
