"""The process in which HiGHS runs. HiGHS can overrun its time limit many times over, so it must be killable.

It sends each better allocation and bound as it comes, so a kill loses nothing.
"""

import os
import sys
import threading
import time
from multiprocessing.connection import Connection
from typing import Any

import highspy
import numpy as np

from clearbid.solver.core.arrays import Floats
from clearbid.solver.engines.highs.program import Program, Request

_SECONDS_BETWEEN_BOUNDS = 0.02
# With a good start, and columns already fixed by it, HiGHS's heuristics and restarts mostly repeat what was done.
_FOR_THE_PROOF_ALONE = {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 1,
    "mip_heuristic_effort": 0.0,
    **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")},
}
_NODES_FOR_A_START, _ANY_NODES = 1, 2**31 - 1


def solve(request: Request, seconds: float, parent: "Connection[Any, Any]") -> None:
    """Send (values or None, bound, nodes, verdict or None) until one has a verdict."""
    program, scale = request.program, request.program.cost_scale
    gap = np.inf if request.is_hasty else max(1e-10, request.gap)
    highs = _loaded(
        program, program.upper, mip_rel_gap=gap, time_limit=seconds, mip_max_nodes=request.most_nodes or _ANY_NODES
    )
    if highs is None:
        parent.send((None, -np.inf, 0, "refused"))
        return
    if request.idle_columns is not None:
        # HiGHS could complete a start by itself, but would report the bounds of that search as the program's own.
        upper = np.where(request.idle_columns, 0.0, program.upper)
        start = _loaded(program, upper, mip_max_nodes=_NODES_FOR_A_START, time_limit=seconds)
        start.run()
        if start.getSolution().value_valid:
            highs.setSolution(start.getSolution())
            for name, value in _FOR_THE_PROOF_ALONE.items() if request.is_start_good else ():
                highs.setOptionValue(name, value)
    next_bound_at = 0.0

    def send_allocation(event: Any) -> None:
        parent.send((np.array(event.data_out.mip_solution), -np.inf, 0, None))

    def send_bound(event: Any) -> None:
        nonlocal next_bound_at
        if time.monotonic() > next_bound_at:
            next_bound_at = time.monotonic() + _SECONDS_BETWEEN_BOUNDS
            parent.send((None, event.data_out.mip_dual_bound / scale, 0, None))

    highs.cbMipImprovingSolution.subscribe(send_allocation)
    highs.cbMipInterrupt.subscribe(send_bound)
    highs.run()
    statuses = highspy.HighsModelStatus
    verdicts = {statuses.kOptimal: "optimal", statuses.kInfeasible: "infeasible", statuses.kTimeLimit: "stopped"}
    verdicts[statuses.kSolutionLimit] = "exhausted"
    verdict, solution = verdicts.get(highs.getModelStatus(), "refused"), highs.getSolution()
    bound = {"infeasible": np.inf, "refused": -np.inf}.get(verdict, highs.getInfo().mip_dual_bound / scale)
    parent.send(
        (
            np.array(solution.col_value) if solution.value_valid else None,
            bound,
            max(0, highs.getInfo().mip_node_count),
            verdict,
        )
    )


def _loaded(program: Program, upper: Floats, **options: float) -> Any:
    """HiGHS with the program in it, or None if it will not take the numbers."""
    highs, columns, nothing = highspy.Highs(), len(program.cost), np.zeros(0, np.int32)
    for name, value in {"output_flag": False, "mip_abs_gap": 0.0, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    cost = program.cost * program.cost_scale
    highs.addCols(columns, cost, np.zeros(columns), upper, 0, nothing, nothing, np.zeros(0))
    highs.changeColsIntegrality(columns, np.arange(columns, dtype=np.int32), program.is_whole.astype(np.uint8))
    firsts, terms = program.first_term[:-1].astype(np.int32), program.term_column.astype(np.int32)
    added = highs.addRows(
        len(firsts), program.row_low, program.row_high, len(terms), firsts, terms, program.term_weight
    )
    return None if added == highspy.HighsStatus.kError else highs


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main() -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    parent: Connection[Any, Any] = Connection(int(sys.argv[1]))
    try:
        parent.send("ready")
        while True:
            request, seconds = parent.recv()
            solve(request, seconds, parent)
    except (EOFError, ConnectionError):
        return


if __name__ == "__main__":
    main()
