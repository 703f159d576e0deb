"""Solves a tender whose alternatives are all decided.

Under multipliers on the rows, the items' exact optima add up to a bound. A solution within some gap of that bound uses
only what each item offers within that gap: the *core*, which is a small program. The gap grows until the core's optimum
lies within it. Where a core is slow and one large item is to blame, the leaf is split in two instead.
"""

import math

import numpy as np

from clearbid.solver.core.arrays import Floats, Ints
from clearbid.solver.core.budget import Budget
from clearbid.solver.core.clock import check_time
from clearbid.solver.core.incumbent import Incumbent, Steps
from clearbid.solver.engines.mip.handover import hand_over
from clearbid.solver.engines.mip.reduction import Reduced
from clearbid.solver.engines.mip.search import MOST_ROWS, MipSearch
from clearbid.solver.engines.tender.formulation import Floors, formulate
from clearbid.solver.engines.tender.item_plans import PlanSpace
from clearbid.solver.engines.tender.layout import Choices, Tender
from clearbid.solver.engines.tender.plans import Leaf, Plans, raise_multipliers, repair, solve_items
from clearbid.solver.engines.tender.splitting import halves

# The first gap is a share of the bound. It grows quickly while cores are quick to search.
_FIRST_GAP, _GAP_GROWTH, _SLOW_GAP_GROWTH = 5e-6, 4.0, 1.5
# How far, as a share of the bound, better multipliers may be able to raise it.
_AIM = 0.005
# Moving the multipliers by this share shows which items are torn. A split must gain the second share of the way to the
# cutoff, in its two halves together.
_NUDGE, _GAIN_OF_A_SPLIT = 0.05, 0.04
_MOST_REPRICINGS = 8
_PROBE, _SLICE = 1_000_000, 10_000_000
# Our search and HiGHS take turns on a core, each turn longer than the last. HiGHS needs longer the more columns it has.
_WORK_A_TURN, _WORK_A_COLUMN, _HIGHS_NODES, _TURN_GROWTH = 100_000_000, 2_000_000, 1_000, 4
_WORK_A_LINE, _WORK_A_CORE = 40, 1_000_000


def _by_item(tender: Tender, choices: Choices, activity: Floats, constant: float) -> tuple[Leaf, Plans]:
    """The open alternatives' options as a leaf, and room for their plans."""
    indices = choices.options[choices.is_open[tender.options["alternative"][choices.options]]]
    items = tender.options["item"][indices]
    order = np.argsort(items, kind="stable")
    first_option = np.searchsorted(items[order], np.arange(len(tender.demand) + 1))
    quantities, least, most = np.zeros((3, len(indices)), np.int64)
    plans = Plans(quantities, least, most, np.zeros(len(indices), np.bool_), np.zeros(len(tender.demand)))
    return Leaf(indices[order], first_option, activity, constant), plans


def bound_by_items(
    tender: Tender, choices: Choices, incumbent: Incumbent, deadline: float, space: PlanSpace
) -> tuple[float, Ints]:
    """A bound for any node, with every item free to use all open alternatives. Also the alternatives that they use.

    It ignores the rows and the winner count, and charges each offer its least constant. But unlike the bound from item
    prices, it sees what whole segments and steps cost. Where those are all that matters, its plans are the optimum.
    """
    constants = np.minimum.reduceat(np.where(choices.is_open, tender.constant, np.inf), tender.first_alternative[:-1])
    constant = math.fsum(np.where(choices.may_lose, np.minimum(constants, 0), constants).tolist())
    if constant == math.inf:
        return math.inf, np.zeros(0, np.int64)
    nothing = np.zeros(len(tender.limit))
    leaf, plans = _by_item(tender, choices, nothing, constant)
    bound, has_plans = solve_items(tender, leaf, nothing, -1.0, deadline, space, plans)
    used = tender.options[leaf.options[plans.quantities > 0]]
    taken = np.unique(used["alternative"]).astype(np.int64)
    offers = np.searchsorted(tender.first_alternative, taken, "right") - 1
    if has_plans and (np.diff(offers) > 0).all() and tender.is_counted[offers].sum() <= tender.most_winners:
        incumbent.offer(bound, used["curve"].astype(np.int64), plans.quantities[plans.quantities > 0])
    return bound, taken


class LeafSearch:
    """`bound` holds for every solution of the leaf that is below the incumbent's cutoff."""

    def __init__(
        self, tender: Tender, choices: Choices, incumbent: Incumbent, budget: Budget, space: PlanSpace
    ) -> None:
        self._tender, self._choices, self._incumbent, self._budget, self._space = (
            tender,
            choices,
            incumbent,
            budget,
            space,
        )
        weights = tender.weight * np.repeat(choices.is_open, np.diff(tender.first_weight))
        activity = np.bincount(tender.weight_row, weights, len(tender.limit)).astype(np.float64)
        self._leaf, self._plans = _by_item(
            tender, choices, activity, math.fsum(tender.constant[choices.is_open].tolist())
        )
        self._multipliers = choices.multipliers.copy()
        idle = tender.own_row[~choices.is_open]
        self._multipliers[idle[idle >= 0]] = 0
        self.work, self._turn, self.may_split = 0, 1, True
        # Once there are any, they take its place.
        self.halves: list[LeafSearch] = []
        self.bound = self._items_bound = self._solve_items(self._multipliers, repairing=True)

    @property
    def is_closed(self) -> bool:
        return self.bound >= self._incumbent.cutoff

    def improve_multipliers(self) -> None:
        if self.is_closed or not len(self._multipliers):
            return
        before, cutoff = self._space.counts[0], self._incumbent.cutoff
        aim, deadline = _AIM * abs(self.bound) + 1e-30, self._budget.deadline
        multipliers = self._multipliers.copy()
        raise_multipliers(self._tender, self._leaf, multipliers, cutoff, aim, deadline, self._space, self._plans)
        self.work += _WORK_A_LINE * int(self._space.counts[0] - before)
        self._reprice(multipliers, 0.0)

    def steps(self) -> Steps:
        gap, repricings = _FIRST_GAP * abs(self.bound) or self._incumbent.tick or 1e-9, 0
        while not self.is_closed:
            check_time(self._budget.deadline)
            way = self._incumbent.cutoff - self._items_bound
            gap = max(gap, self._way_to_a_tick())
            gap = way if way < 1.5 * gap else gap
            if gap > abs(self._items_bound) and way == math.inf:
                gap = math.inf
            core, scales = self._core(gap, is_compact=True)
            reach = self._incumbent.cutoff if gap == way else self._items_bound + gap
            search = MipSearch(core) if core and len(core.rows) <= MOST_ROWS else None
            if search and search.is_relaxation_solved and repricings < _MOST_REPRICINGS:
                repricings += 1
                if self._reprice(np.maximum(-search.duals()[: len(scales)] / scales, 0), 0.05 * gap):
                    yield
                    continue
            if core is None:
                self.bound = max(self.bound, reach)
            elif search:
                search = search.strengthened(self._incumbent.cutoff, self._budget.deadline)
                self.work += search.cutting_work
                yield from self._search_core(search, gap, reach)
            else:
                yield from self._hand_over(gap, reach, None)
            if self.halves or self.bound < min(reach, self._incumbent.cutoff) or gap == math.inf:
                return
            gap *= _GAP_GROWTH if not search or search.work < _SLICE else _SLOW_GAP_GROWTH
            yield

    def _way_to_a_tick(self) -> float:
        """The least gap that can hold a solution, as every cost is a multiple of the tick."""
        tick = self._incumbent.tick
        if not abs(self.bound) < 1e12 * tick:
            return 0.0
        # A little past that multiple, so that a solution on it lies clearly within the gap.
        return (math.ceil(self.bound / tick) + 0.01) * tick - self._items_bound

    def _solve_items(self, multipliers: Floats, repairing: bool, gap: float = -1.0) -> float:
        tender, leaf, plans, space, before = self._tender, self._leaf, self._plans, self._space, self._space.counts[0]
        bound, has_plans = solve_items(tender, leaf, multipliers, gap, self._budget.deadline, space, plans)
        if gap >= 0:
            check_time(self._budget.deadline)
        if repairing and has_plans and bound < self._incumbent.cutoff:
            cost = repair(tender, leaf, multipliers, self._budget.deadline, space, plans.quantities)
            # Plans that miss the tiers which were meant for them may still be allowed in others.
            cost = bound if cost == math.inf and len(tender.constant) > len(tender.is_counted) else cost
            self._incumbent.offer(cost, tender.options["curve"][leaf.options].astype(np.int64), plans.quantities)
        self.work += _WORK_A_LINE * int(space.counts[0] - before)
        return bound

    def _reprice(self, multipliers: Floats, least_gain: float) -> bool:
        """Take these multipliers if they raise the bound by this much."""
        if self._solve_items(multipliers, repairing=False) <= self._items_bound + least_gain:
            return False
        self._multipliers, self._items_bound = multipliers, self._solve_items(multipliers, repairing=True)
        self.bound = max(self.bound, self._items_bound)
        return True

    def _core(self, gap: float, is_compact: bool) -> tuple[Reduced | None, Floats]:
        """What `formulate` gives for the solutions within this gap of the items' bound."""
        plans, options, self.work = self._plans, self._tender.options[self._leaf.options], self.work + _WORK_A_CORE
        if gap == math.inf:
            return formulate(
                self._tender, self._choices, self._leaf.options, options, np.zeros(len(options), np.bool_), is_compact
            )
        self._solve_items(self._multipliers, repairing=False, gap=gap)
        kept = np.flatnonzero(plans.least <= plans.most)
        options = options[kept]
        options["low"], options["high"] = plans.least[kept], plans.most[kept]
        indices, floors = self._leaf.options[kept], Floors(self._multipliers, plans.floors) if is_compact else None
        return formulate(self._tender, self._choices, indices, options, plans.is_needed[kept], is_compact, floors)

    def _search_core(self, search: MipSearch, gap: float, reach: float) -> Steps:
        incumbent, is_first = self._incumbent, True
        while not (search.is_finished or search.is_out_of_memory or self.bound >= min(reach, incumbent.cutoff)):
            # The first slice takes any better solution, even one that proves nothing.
            cutoff, before = incumbent.cutoff if is_first else min(incumbent.cutoff, reach), search.work
            search.advance(incumbent, cutoff, _PROBE if is_first else _SLICE, self._budget)
            self.bound, is_first = max(self.bound, min(search.bound, reach)), False
            self.work += search.work - before
            if self.may_split and not search.is_finished and self._split():
                break
            if self.work > self._turn * (_WORK_A_TURN + _WORK_A_COLUMN * search.columns) and not search.is_finished:
                yield from self._hand_over(gap, reach, self._turn * _HIGHS_NODES)
                self._turn *= _TURN_GROWTH
            elif not search.is_finished:
                yield
        self.bound = max(self.bound, min(search.bound, reach))

    def _split(self) -> bool:
        """Tries once whether two halves of the leaf have clearly better bounds than the whole."""
        self.may_split, tender, way = False, self._tender, self._incumbent.cutoff - self._items_bound
        nudges, plans = _NUDGE * (-1) ** np.cumsum(self._multipliers > 0), []
        for side in (-1, 1):
            self._solve_items(self._multipliers * (1 + side * nudges), repairing=False)
            plans.append(self._plans.quantities.copy())
        searches = []
        for half in halves(tender, self._leaf.options, *plans):
            options = self._leaf.options[(half.options["low"] <= half.options["high"])[self._leaf.options]]
            choices = self._choices._replace(options=np.sort(options), multipliers=self._multipliers)
            searches.append(search := LeafSearch(half, choices, self._incumbent, self._budget, self._space))
            search.improve_multipliers()
            self.work += search.work
        if sum(min(search.bound - self._items_bound, way) for search in searches) > _GAIN_OF_A_SPLIT * way:
            self.halves = searches
            for search in searches:
                search.bound = max(search.bound, self.bound)
        return bool(self.halves)

    def _hand_over(self, gap: float, reach: float, most_nodes: int | None) -> Steps:
        core = self._core(gap, is_compact=False)[0]
        bound = math.inf if core is None else (yield from hand_over(core, self._incumbent, self._budget, most_nodes))
        self.bound = max(self.bound, min(bound, reach))
