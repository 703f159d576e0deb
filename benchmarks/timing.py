"""Times clearbid and the general solvers on one round."""

import json
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from typing import Any

import clearbid
from clearbid.solver import Method

RoundData = dict[str, Any]

SOLVERS = ("highs", "scip", "cpsat")

# Time to build the model, after which a solver that ignores its limit is killed.
_GRACE_SECONDS = 15


@dataclass(frozen=True)
class Run:
    status: str
    seconds: float
    total: float | None = None
    bound: float | None = None

    @property
    def is_proven(self) -> bool:
        return self.status == "optimal"

    @property
    def gap(self) -> float | None:
        if self.total is None or self.bound is None:
            return None
        return abs(self.total - self.bound) / (max(abs(self.total), abs(self.bound)) or 1)


def time_clearbid(data: RoundData, limit: float, repeats: int = 5, method: Method = "auto") -> Run:
    """The median wall time from a validated round to a verified allocation, after one run to warm up.

    With no `repeats`, that one run counts.
    """
    round_ = clearbid.Round.model_validate(data)
    seconds = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        result = clearbid.clear(round_, time_limit=limit, method=method)
        seconds.append(time.perf_counter() - began)
    total, bound = (None if amount is None else float(amount) for amount in (result.objective, result.bound))
    return Run(result.status, statistics.median(seconds[1:] or seconds), total, bound)


def time_baseline(data: RoundData, solver: str, limit: float) -> Run:
    """The solver's own time, without building its model. A run that proves nothing counts as its limit."""
    command = [sys.executable, "-m", "benchmarks.baseline", solver, str(limit)]
    try:
        done = subprocess.run(
            command,
            input=json.dumps(data),
            stdout=subprocess.PIPE,
            text=True,
            check=True,
            timeout=limit + _GRACE_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return Run("killed", limit)
    answer = json.loads(done.stdout.splitlines()[-1])
    total, bound = (number if abs(number) < 1e19 else None for number in (answer["total"], answer["bound"]))
    if answer["status"] == "optimal":
        return Run("optimal", answer["solve_seconds"], total, bound)
    # With no allocation, CP-SAT's total and bound are both placeholders.
    return Run("unknown", limit) if answer["status"] == "unknown" else Run(answer["status"], limit, total, bound)


def race(data: RoundData, solvers: list[str], limit: float) -> dict[str, Run]:
    """Run the solvers in turn. Only the quickest counts, so each stops once it can no longer be that."""
    runs = {}
    for solver in solvers:
        runs[solver] = time_baseline(data, solver, limit)
        limit = min(limit, max(1.0, runs[solver].seconds))
    return runs


def disagreements(data: RoundData, ours: Run, theirs: dict[str, Run]) -> list[str]:
    """Solvers whose allocation beats our bound, or whose bound beats our allocation."""
    if ours.total is None or ours.bound is None:
        return ["clearbid found no allocation"]
    sign = 1 if data["direction"] == "reverse" else -1
    # CP-SAT works on costs rounded to five decimals.
    slack = {solver: abs(ours.total) * (1e-5 if solver == "cpsat" else 1e-8) for solver in theirs}
    return [
        f"{solver} has total {run.total} and bound {run.bound}; clearbid has {ours.total} and {ours.bound}"
        for solver, run in theirs.items()
        if (run.total is not None and sign * (ours.bound - run.total) > slack[solver])
        or (run.bound is not None and sign * (run.bound - ours.total) > slack[solver])
    ]
