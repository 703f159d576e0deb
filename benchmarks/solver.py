"""Runs clearbid beside HiGHS, SCIP and CP-SAT, checks that they agree, and rewrites docs/performance.md."""

import argparse
import csv
import gc
import json
import random
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean, median

from benchmarks import report, rules
from benchmarks.families import generate
from benchmarks.hard_rounds import HARD_ROUNDS
from benchmarks.public import FORMATS
from benchmarks.timing import SOLVERS, RoundData, Run, disagreements, race, time_baseline, time_clearbid
from clearbid import Round, clear
from clearbid.solver import warm_up

PROVEN = (
    *(("single", 200), ("single", 2000), ("lots", 200), ("lots", 2000), ("separable", 50)),
    *(("table", 30), ("forward", 100), ("bundles", 50), ("bundles", 300)),
)
WIDE = (("wide", 60), ("wide", 300))
LARGE = (("single", 10_000), ("single", 100_000), ("bundles", 300), ("bundles", 3_000))
SINGLE_ITEM_FORMATS = ("fixed_charge", "knapsack", "power")
TABLES = ("families", "wide", "scale", "limits", "rules", "payments")
NAMES = {"highs": "HiGHS", "scip": "SCIP", "cpsat": "CP-SAT"}

LIMIT = 60.0
TIME_LIMITS = (0.5, 2.0, 5.0)
WIDE_LIMIT, OUR_WIDE_LIMIT, FIRST_ALLOCATION_LIMIT = 25.0, 2.0, 0.5


class Benchmark:
    def __init__(self, seeds: list[str]) -> None:
        self.seeds = seeds
        self.faults: list[str] = []
        self.points: list[tuple[str, float, float, bool]] = []

    def families(self) -> Iterator[str]:
        yield from report.header("round", "proven", "clearbid", "quickest general solver", "speed-up", "least")
        speed_ups = []
        for family, bidders in PROVEN:
            name, order, rows = f"{family} {bidders}", ["scip", "cpsat", "highs"], []
            for seed in self.seeds:
                ours, theirs = self._compare(f"{name} seed {seed}", generate(family, bidders, seed), order)
                order.sort(key=lambda solver: (not theirs[solver].is_proven, theirs[solver].seconds))
                best = theirs[order[0]]
                rows.append((ours, best.seconds, NAMES[order[0]] if best.is_proven else "none in time"))
                self.points.append((name, ours.seconds, best.seconds, best.is_proven))
            ratios = [seconds / ours.seconds for ours, seconds, _ in rows]
            speed_ups += ratios
            winners = ", ".join(sorted({winner for _, _, winner in rows}))
            yield report.row(
                name,
                f"{sum(ours.is_proven for ours, _, _ in rows)} of {len(rows)}",
                report.duration(geometric_mean(ours.seconds for ours, _, _ in rows)),
                f"{report.duration(geometric_mean(seconds for _, seconds, _ in rows))} ({winners})",
                report.times(geometric_mean(ratios)),
                report.times(min(ratios)),
            )
        yield report.row("**all**", "", "", "", f"**{report.times(geometric_mean(speed_ups))}**", "")

    def wide(self) -> Iterator[str]:
        yield from report.header(
            "round", "seed", "gap, 0.5 s limit", "gap, 2 s limit", "time taken", *(f"{NAMES[s]}, 25 s" for s in SOLVERS)
        )
        for family, bidders in WIDE:
            for seed in self.seeds:
                data = generate(family, bidders, seed)
                early, ours = time_clearbid(data, FIRST_ALLOCATION_LIMIT, 1), time_clearbid(data, OUR_WIDE_LIMIT, 3)
                theirs = {solver: time_baseline(data, solver, WIDE_LIMIT) for solver in SOLVERS}
                self._check(f"{family} {bidders} seed {seed}", data, ours, theirs)
                gaps = [report.gap(run.gap) for run in (early, ours, *theirs.values())]
                yield report.row(f"{family} {bidders}", seed, *gaps[:2], report.duration(ours.seconds), *gaps[2:])

    def public(self, folder: Path) -> Iterator[str]:
        yield from report.header("file", "kind", "data by", "clearbid", "quickest general solver", "speed-up")
        single_item = []
        for row in csv.DictReader((folder / "optima.csv").read_text(encoding="utf-8").splitlines()):
            data = FORMATS[row["format"]]((folder / row["file"]).read_text(encoding="utf-8"))
            is_single_item = row["format"] in SINGLE_ITEM_FORMATS
            ours, theirs = self._compare(row["file"], data, ["scip", "highs", *["cpsat"] * is_single_item])
            if not ours.is_proven or abs((ours.total or 0) - float(row["optimum"])) > 1e-6:
                self.faults.append(f"{row['file']}: {ours.status} {ours.total}, but the optimum is {row['optimum']}")
            solver, best = min(theirs.items(), key=lambda run: (not run[1].is_proven, run[1].seconds))
            single_item += [best.seconds / ours.seconds] * is_single_item
            yield report.row(
                f"`{row['file']}`",
                row["format"].replace("_", " "),
                row["data by"],
                report.duration(ours.seconds),
                f"{report.duration(best.seconds)} ({NAMES[solver] if best.is_proven else 'none in time'})",
                report.times(best.seconds / ours.seconds),
            )
        yield report.row("**single-item files**", "", "", "", "", f"**{report.times(geometric_mean(single_item))}**")

    def scale(self) -> Iterator[str]:
        yield from report.header("round", "worst gap", "median time", "longest time", "peak memory", "above idle")
        for family, bidders in LARGE:
            command = [sys.executable, "-m", "benchmarks.scale", family, str(bidders)]
            runs = [json.loads(subprocess.check_output([*command, seed])) for seed in self.seeds]
            gaps, seconds = [run["gap"] for run in runs], [run["seconds"] for run in runs]
            yield report.row(
                f"{family} {bidders:,}",
                report.gap(None if None in gaps else max(gaps)),
                report.duration(median(seconds)),
                report.duration(max(seconds)),
                f"{max(run['peak'] for run in runs):,.0f} MB",
                f"{max(run['peak'] - run['idle'] for run in runs):,.0f} MB",
            )

    def limits(self) -> Iterator[str]:
        yield from report.header("path", *(f"limit {limit:g} s" for limit in TIME_LIMITS))
        warm_up()
        for name, (make, method) in HARD_ROUNDS.items():
            round_, cells = Round.model_validate(make(random.Random(self.seeds[0]))), []
            for limit in TIME_LIMITS:
                gc.collect()
                began = time.perf_counter()
                status = clear(round_, limit, method).status
                cells.append(f"{time.perf_counter() - began:.2f} s, `{status}`")
            yield report.row(name, *cells)

    def rules(self) -> Iterator[str]:
        return rules.rule_table(self.seeds, self.faults)

    def payments(self) -> Iterator[str]:
        return rules.payment_table(self.seeds, self.faults)

    def _compare(self, name: str, data: RoundData, solvers: list[str]) -> tuple[Run, dict[str, Run]]:
        ours, theirs = time_clearbid(data, LIMIT), race(data, solvers, LIMIT)
        self._check(name, data, ours, theirs)
        return ours, theirs

    def _check(self, name: str, data: RoundData, ours: Run, theirs: dict[str, Run]) -> None:
        self.faults += [f"{name}: {fault}" for fault in disagreements(data, ours, theirs)]
        runs = {"clearbid": ours, **theirs}
        print(name, *(f"| {who} {run.status} {run.seconds:.4f} s" for who, run in runs.items()), file=sys.stderr)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.solver", description=__doc__)
    parser.add_argument("--seeds", nargs="+", default=["101", "102", "103"])
    parser.add_argument("--only", nargs="+", choices=[*TABLES, "public"], help="default: all")
    parser.add_argument("--public", type=Path, metavar="FOLDER", help="public data sets, listed in its optima.csv")
    options = parser.parse_args()
    benchmark = Benchmark(options.seeds)
    tables = {name: getattr(benchmark, name)() for name in TABLES}
    if options.public:
        tables["public"] = benchmark.public(options.public)
    chosen = {name: list(lines) for name, lines in tables.items() if name in (options.only or tables)}
    for lines in chosen.values():
        print("", *lines, sep="\n")
    if benchmark.faults:
        print("The solvers disagree, so the docs stay as they are:", *benchmark.faults, sep="\n", file=sys.stderr)
        return 1
    for name, lines in chosen.items():
        seeds = {"public": None, "limits": options.seeds[:1]}.get(name, options.seeds)
        report.replace_table(name, [*lines, "", report.conditions(seeds)])
    if benchmark.points:
        report.plot(benchmark.points)
    return 0


if __name__ == "__main__":
    sys.exit(main())
