"""Runs clearbid beside HiGHS, SCIP and CP-SAT, checks that they agree, and rewrites docs/performance.md."""

import argparse
import gc
import random
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from benchmarks import against, cases, comparison, jepx, report, rules, scale
from benchmarks.baseline.race import race
from benchmarks.cases import Case
from benchmarks.comparison import EARLY_SECONDS, Comparison
from benchmarks.hard_rounds import HARD_ROUNDS
from benchmarks.timing import disagreements, sign_of, timed_clear
from clearbid import Round, clear
from clearbid.solver import warm_up

LIMIT = 20.0
SHORTER_LIMIT = 10.0
TIME_LIMITS = (0.5, 2.0, 5.0)

PUBLIC_TABLES = ("public-tenders", "public", "jepx")


class Benchmark:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.faults: list[str] = []
        self.comparisons: list[tuple[str, Comparison]] = []

    def tables(self) -> dict[str, Callable[[], Iterable[str]]]:
        seeds, folder, limit = self.options.seeds, self.options.public, self.options.limit
        shorter = min(limit, SHORTER_LIMIT)
        return {
            "families": lambda: self._compare_all(cases.of_families(cases.FAMILIES, seeds)),
            "tenders": lambda: self._compare_all(cases.of_tenders(seeds)),
            "public-tenders": lambda: self._compare_all(cases.of_public_files(folder, are_tenders=True)),
            "public": lambda: self._compare_all(cases.of_public_files(folder, are_tenders=False)),
            "power": lambda: self._compare_all(cases.of_power_days(seeds)),
            "jepx": lambda: jepx.table(folder, limit, self.faults),
            "large-tenders": lambda: scale.table(scale.LARGE_TENDERS, seeds, shorter, self.faults),
            "scale": lambda: scale.table(scale.MANY_BIDDERS, seeds, shorter, self.faults),
            "wide": lambda: self._compare_all(cases.of_families(cases.WIDE, seeds)),
            "limits": lambda: _limits(seeds[0], [min(limit, each) for each in TIME_LIMITS]),
            "rules": lambda: rules.rule_table(seeds, shorter, self.faults),
            "payments": lambda: rules.payment_table(seeds, SHORTER_LIMIT, self.faults),
            "against": lambda: against.table(
                self.options.against, cases.of_families(cases.FAMILIES, seeds), limit, self.faults
            ),
        }

    def run(self, name: str) -> bool:
        """Prints a table and, unless solvers disagree on it, writes it into the docs. Returns whether they agree."""
        self.faults.clear()
        self.comparisons.clear()
        began, conditions = time.monotonic(), report.Conditions()
        lines = list(self.tables()[name]())
        print(f"\n{name}, in {(time.monotonic() - began) / 60:.1f} minutes", *lines, sep="\n", flush=True)
        if self.faults:
            print("The solvers disagree, so the docs keep their table:", *self.faults, sep="\n", file=sys.stderr)
        elif self.options.limit == LIMIT and name != "against":
            seeds = None if name in PUBLIC_TABLES else self.options.seeds[: 1 if name == "limits" else None]
            report.replace_table(name, [*lines, "", conditions.described(seeds)])
            if name == "families":
                report.plot([(group, each.ours, each.best) for group, each in self.comparisons])
        return not self.faults

    def _compare_all(self, chosen: Iterable[Case]) -> Iterator[str]:
        for case in chosen:
            self.comparisons.append((case.group, self._compare(case)))
        return comparison.table([each for _, each in self.comparisons])

    def _compare(self, case: Case) -> Comparison:
        round_, limit = Round.model_validate(case.data), self.options.limit
        ours, _ = timed_clear(round_, limit)
        early = ours if min(ours.seconds, limit) <= EARLY_SECONDS else timed_clear(round_, EARLY_SECONDS)[0]
        winners = [each.rival for group, each in self.comparisons if group == case.group]
        solvers = cases.led_by(winners[-1], case.solvers) if winners else case.solvers
        theirs = race(case.build(case.data), solvers, limit, case.known, self.options.keep)
        for run in dict.fromkeys((ours, early)):
            faults = disagreements(case.data, run, {"the published optimum": case.known, **theirs})
            self.faults += [f"{case.name}: {fault}" for fault in faults]
        runs = {"clearbid": ours, **theirs}
        print(case.name, *(f"| {who} {run.status} {run.seconds:.4f} s" for who, run in runs.items()), file=sys.stderr)
        return Comparison(case.name, sign_of(case.data), limit, ours, early, theirs, case.known)


def _limits(seed: str, limits: list[float]) -> Iterator[str]:
    yield from report.header("path", *(f"limit {limit:g} s" for limit in limits))
    for name, (make, method) in HARD_ROUNDS.items():
        round_, cells = Round.model_validate(make(random.Random(seed))), []
        for limit in limits:
            gc.collect()
            began = time.perf_counter()
            status = clear(round_, limit, method).status
            cells.append(f"{time.perf_counter() - began:.2f} s, `{status}`")
        yield report.row(name, *cells)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.solver", description=__doc__)
    parser.add_argument("--seeds", nargs="+", default=["201"])
    parser.add_argument("--only", nargs="+", metavar="TABLE", help="in this order; default: all that have their input")
    parser.add_argument("--public", type=Path, metavar="FOLDER", help="public data sets, listed in its optima.csv")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="time the nine families beside this one's")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the general solvers' runs, and reuse them")
    parser.add_argument("--limit", type=float, default=LIMIT, metavar="SECONDS", help=f"only {LIMIT:g} writes the docs")
    options = parser.parse_args()
    benchmark = Benchmark(options)

    lacking: dict[str, str] = {}
    if not (options.public and (options.public / "optima.csv").exists()):
        lacking |= dict.fromkeys(PUBLIC_TABLES, "--public, a folder with an optima.csv")
    elif not jepx.days_in(options.public):
        lacking["jepx"] = "--public, a folder with jepx_DAY.csv and jepx_DAY_prices.csv"
    if not (options.against and (options.against / "services/clearbid").is_dir()):
        lacking["against"] = "--against, a folder with services/clearbid"
    chosen = options.only or (["against"] if options.against else [n for n in benchmark.tables() if n not in lacking])
    for name in [*chosen, *["public"] * bool(options.public)]:
        if name not in benchmark.tables():
            parser.error(f"there is no table {name}; choose from {', '.join(benchmark.tables())}")
        if name in lacking:
            parser.error(f"the table {name} needs {lacking[name]}")

    warm_up()
    agreements = [benchmark.run(name) for name in chosen]
    return 0 if all(agreements) else 1


if __name__ == "__main__":
    sys.exit(main())
