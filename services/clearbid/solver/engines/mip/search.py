"""Runs the compiled branch and bound on a reduced program."""

import math
from dataclasses import replace

import numpy as np

from clearbid.solver.core.arrays import DEFLATION, Floats
from clearbid.solver.core.budget import Budget
from clearbid.solver.core.clock import clock
from clearbid.solver.core.incumbent import Incumbent
from clearbid.solver.engines.highs.program import Program
from clearbid.solver.engines.mip import branching
from clearbid.solver.engines.mip.branching import (
    BRANCHING,
    COST,
    CURRENT,
    CUTOFF,
    MADE,
    MARGIN,
    NODE,
    VISITED,
    WAITING,
    Tree,
)
from clearbid.solver.engines.mip.cuts import with_cuts
from clearbid.solver.engines.mip.dual_simplex import Tableau
from clearbid.solver.engines.mip.reduction import Reduced

# The inverse of the basis is dense, so its memory and each pivot grow with the square of the rows.
MOST_ROWS = 1_500

_MOST_CUTTING_ROUNDS, _GAIN_OF_A_ROUND, _WIDE_GAP = 8, 0.02, 0.02
_FIRST_NODES, _MOST_NODES = 2_048, 2**23


class MipSearch:
    """Its costs and bounds are those of the whole program. A billion of its units of work take about a second."""

    def __init__(self, reduced: Reduced) -> None:
        self._reduced, self.columns = reduced, len(reduced.columns)
        program, columns = reduced.program, len(reduced.columns)
        # Scaling by powers of two is exact.
        self._cost_scale = float(_power_of_two(np.abs(program.cost).max(initial=0)))
        self._lp, self._row_scales = _tableau(program, self._cost_scale)
        self._tree = Tree(
            nodes=np.zeros(_FIRST_NODES, NODE),
            keys=np.full(_FIRST_NODES, math.inf),
            heap=np.zeros(_FIRST_NODES, np.int64),
            branching=np.zeros(1, BRANCHING),
            root_low=np.zeros(columns),
            root_high=program.upper.copy(),
            numbers=np.array([math.inf, math.inf, 0.0]),
            counts=np.array([1, 0, 0, 0, 0]),
            best=np.zeros(columns),
            reduced_costs=np.zeros(len(self._lp.value)),
            least=reduced.domains.least,
            exclusive_set=reduced.domains.exclusive_set,
            gains=np.zeros((columns, 4)),
            trials=np.zeros((columns, 4)),
        )
        bound, self.is_relaxation_solved = branching.solve_root(self._lp, self._tree)
        self.bound = self._outer(bound)
        self.is_finished, self.cutting_work = self.bound == math.inf, 0

    @property
    def work(self) -> int:
        return int(self._lp.counts[0])

    @property
    def is_out_of_memory(self) -> bool:
        return bool(self._tree.counts[MADE] + 2 > _MOST_NODES)

    def duals(self) -> Floats:
        """By row of the whole program, how the relaxation's cost changes with its limit. Read it before searching."""
        duals, rows = np.zeros(len(self._reduced.whole.row_low)), self._reduced.rows
        # Any cuts come after the program's own rows.
        duals[rows] = (self._lp.reduced_cost[self.columns :] * self._cost_scale / self._row_scales)[: len(rows)]
        return duals

    def strengthened(self, cutoff: float, deadline: float) -> "MipSearch":
        """The search with cuts, if they bring its bound clearly closer to the cutoff. Call it before `advance`."""
        best, least_gain = self, _GAIN_OF_A_ROUND * min(cutoff - self.bound, _WIDE_GAP * abs(self.bound))
        for _ in range(_MOST_CUTTING_ROUNDS):
            if not best.is_relaxation_solved or best.bound >= cutoff or clock() > deadline:
                break
            program = with_cuts(best._reduced.program, best._lp.value[: self.columns])
            if program is None or len(program.row_low) > MOST_ROWS:
                break
            search = MipSearch(replace(self._reduced, program=program))
            search.cutting_work = best.cutting_work = best.cutting_work + search.work
            if not search.bound > best.bound + least_gain:
                break
            best = search
        return best

    def advance(self, incumbent: Incumbent, cutoff: float, work: int, budget: Budget) -> None:
        """Offer the incumbent what lies below the cutoff, which must not rise between calls."""
        tree = self._tree
        if 2 * tree.counts[MADE] > len(tree.nodes) < _MOST_NODES:
            room = 4 * len(tree.nodes)
            nodes, keys, heap = np.resize(tree.nodes, room), np.resize(tree.keys, room), np.resize(tree.heap, room)
            tree = self._tree = tree._replace(nodes=nodes, keys=keys, heap=heap)
        numbers, counts, scale = tree.numbers, tree.counts, self._cost_scale
        numbers[CUTOFF] = min(
            numbers[CUTOFF], (cutoff - self._reduced.offset + 1e-15 * abs(self._reduced.offset)) / scale
        )
        numbers[MARGIN] = 0.995 * incumbent.margin(self.bound if math.isfinite(self.bound) else 0) / scale
        before, counts[VISITED] = numbers[COST], 0
        with budget.statistics.timing("mip") as statistics:
            statistics.runs += bool(counts[MADE] == 1)
            self.is_finished = self.is_finished or branching.search(self._lp, tree, work, budget.deadline)
            statistics.nodes += int(counts[VISITED])
        if numbers[COST] < before:
            incumbent.offer(self._outer(numbers[COST]), *self._reduced.trades(tree.best))
        waiting = [*tree.heap[: min(1, counts[WAITING])], *[counts[CURRENT]] * int(counts[CURRENT] >= 0)]
        lowest = -tree.keys[waiting].max() if waiting else math.inf
        # The cutoff is given back as it came, as scaling it twice could leave it a rounding short.
        reached = cutoff if numbers[COST] == math.inf else min(cutoff, self._outer(numbers[COST] - numbers[MARGIN]))
        self.bound = max(self.bound, min(reached, self._outer(lowest)))

    def _outer(self, cost: float) -> float:
        return float(cost * self._cost_scale + self._reduced.offset)


def _power_of_two(sizes: Floats) -> Floats:
    powers: Floats = np.ldexp(1.0, np.frexp(sizes)[1])
    return powers


def _tableau(program: Program, cost_scale: float) -> tuple[Tableau, Floats]:
    """Also returns what each row was divided by."""
    rows, columns = len(program.row_low), len(program.cost)
    term_row, largest = np.repeat(np.arange(rows), np.diff(program.first_term)), np.zeros(rows)
    np.maximum.at(largest, term_row, np.abs(program.term_weight))
    scales = _power_of_two(largest)
    weight = program.term_weight / scales[term_row]
    reach = weight * program.upper[program.term_column]
    # An activity without a limit is bounded, with room to spare, by what its columns can do.
    least, most = (1.01 * np.bincount(term_row, side(reach, 0), rows) for side in (np.minimum, np.maximum))
    row_low, row_high = program.row_low / scales, program.row_high / scales
    row_low, row_high = (
        np.maximum(row_low, np.minimum(least, row_high)),
        np.minimum(row_high, np.maximum(most, row_low)),
    )
    every_row = np.concatenate([term_row, np.arange(rows)])
    every_column = np.concatenate([program.term_column, columns + np.arange(rows)])
    every_weight = np.concatenate([weight, np.full(rows, -1.0)])
    by_column, by_row = np.argsort(every_column, kind="stable"), np.argsort(every_row, kind="stable")
    variables = columns + rows
    tableau = Tableau(
        cost=np.concatenate([(program.cost - DEFLATION * program.cost_size) / cost_scale, np.zeros(rows)]),
        low=np.concatenate([np.zeros(columns), row_low]),
        high=np.concatenate([program.upper, row_high]),
        first_in_column=np.searchsorted(every_column[by_column], np.arange(variables + 1)),
        entry_row=every_row[by_column],
        entry_weight=every_weight[by_column],
        first_in_row=program.first_term + np.arange(rows + 1),
        term_column=every_column[by_row],
        term_weight=every_weight[by_row],
        value=np.zeros(variables),
        reduced_cost=np.zeros(variables),
        place=np.full(variables, -1),
        basic=np.zeros(rows, np.int64),
        inverse=np.empty((rows, rows)),
        length=np.ones(rows),
        alpha=np.zeros(variables),
        touched=np.zeros(variables + 1, np.int64),
        candidates=np.zeros(variables + 1, np.int64),
        column=np.zeros(rows),
        counts=np.zeros(2, np.int64),
    )
    return tableau, scales
