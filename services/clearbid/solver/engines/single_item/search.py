"""Clears a problem of one item, keeping more states each time until none had to be dropped."""

import math
from collections.abc import Callable, Generator
from functools import cached_property

import numpy as np

from clearbid.solver.core.arrays import Ints, Problem, Records
from clearbid.solver.core.budget import Budget
from clearbid.solver.core.incumbent import Incumbent, Steps
from clearbid.solver.core.statistics import relative_gap
from clearbid.solver.engines.heuristics.columns import list_columns
from clearbid.solver.engines.heuristics.prices import item_prices
from clearbid.solver.engines.heuristics.search import LocalSearch
from clearbid.solver.engines.single_item.batch import solve_batch
from clearbid.solver.engines.single_item.core import ItemSpace, item_space
from clearbid.solver.engines.single_item.dynamic_program import solve_item
from clearbid.solver.engines.single_item.relaxations import (
    cardinality_bound,
    cardinality_range,
    clustered,
    reachable_demand,
)

# The first gives an allocation at once; the last takes about 700 MB.
WIDTHS = (128, 2**11, 2**15, 2**19)
# Thinning costs more than it saves in a short search. So a narrow pass stays wide for about a millisecond's work.
_WORK_BEFORE_NARROWING, _EARLY_WIDTH = 150_000, WIDTHS[1]

# After a pass with this much work for each option, the next would take far longer than the stronger bounds do.
# Setting those up takes as long as for so many more options.
_HARD_WORK_AN_OPTION, _SET_UP_OPTIONS = 100, 10_000
_WIDE_GAP, _ANNEALING_CYCLES = 1e-4, 5


def search_item(
    problem: Problem, incumbent: Incumbent, budget: Budget, tick: Callable[[], float]
) -> Generator[None, None, bool]:
    """Returns whether the search was complete."""
    item, hard_passes = _Item(problem, incumbent, budget.deadline), 0
    for width in WIDTHS:
        if hard_passes == 1:
            item.round_off(tick())
            item.search_clusters(WIDTHS[0])
            item.bound_by_cardinality()
            yield from _anneal(problem, incumbent, budget)
        if hard_passes:
            item.search_clusters(width)
        if incumbent.is_settled and hard_passes:
            return True
        work, complete = item.search(width)
        if complete:
            return True
        yield
        hard_passes += hard_passes > 0 or work > _HARD_WORK_AN_OPTION * (len(problem.options) + _SET_UP_OPTIONS)
    return False


def search_items(problem: Problem, first_group: Ints, budget: Budget) -> list[Incumbent | None]:
    """For a problem of unlinked items: the optimum of each that the first pass settles."""
    with budget.statistics.timing("single_item") as statistics:
        first_options = problem.first_option[problem.first_slot[problem.first_box[first_group]]]
        space = item_space(int(np.diff(first_group).max()), int(np.diff(first_options).max()), WIDTHS[0])
        batch = solve_batch(problem, first_group, budget.deadline, space)
        found: list[Incumbent | None] = [None] * len(problem.demand)
        costs, bounds, first_trade = batch.costs.tolist(), batch.bounds.tolist(), batch.first_trade.tolist()
        for index in batch.is_complete.nonzero()[0].tolist():
            own = slice(*first_trade[index : index + 2])
            incumbent = found[index] = Incumbent(costs[index], -math.inf, batch.curves[own], batch.quantities[own])
            incumbent.prove(bounds[index])
            statistics.runs, statistics.nodes = statistics.runs + 1, statistics.nodes + 1
            statistics.cost, statistics.bound = incumbent.cost, incumbent.bound
    return found


def _anneal(problem: Problem, incumbent: Incumbent, budget: Budget) -> Steps:
    """A narrow search keeps the states with the least reduced costs, and they may all fit the demand badly."""
    is_far_off = (relative_gap(incumbent.cost, incumbent.bound) or 0) > _WIDE_GAP
    if is_far_off and not incumbent.is_settled and (listing := list_columns(problem)):
        prices = item_prices(listing.columns, budget.deadline)
        yield from LocalSearch(listing, prices, incumbent, budget).begin(_ANNEALING_CYCLES)


class _Item:
    def __init__(self, problem: Problem, incumbent: Incumbent, deadline: float) -> None:
        self._options, self._incumbent, self._deadline = problem.options, incumbent, deadline
        self._first_option = problem.first_option[problem.first_slot[problem.first_box]]
        self._menus, self._demand = len(self._first_option) - 1, int(problem.demand[0])
        self._sense = int(problem.sense[0])
        self._picks, self._quantities = np.empty(self._menus, np.int64), np.empty(self._menus, np.int64)

    def search(self, width: int, relaxation: tuple[Records, int] | None = None) -> tuple[int, bool]:
        """One pass on the problem, or on other options and demand. Returns its work, and whether it was complete."""
        options, demand = relaxation or (self._options, self._demand)
        space = item_space(self._menus, len(options), max(width, _EARLY_WIDTH))
        space = space._replace(late_width=width, narrowing_work=_WORK_BEFORE_NARROWING)
        incumbent, quantities = self._incumbent, self._quantities
        cost, bound, complete = self._solve(options, demand, incumbent.cutoff, space)
        if relaxation and cost < math.inf:
            own = self._options[self._picks]
            quantities = np.clip(quantities, own["low"], own["high"])
            cost = cost if (sum(quantities.tolist()) - self._demand) * self._sense >= 0 else math.inf
        incumbent.nodes += 1
        incumbent.offer_picks(cost, self._options, self._picks, quantities)
        incumbent.prove(bound)
        return int(space.work[0]), complete

    def round_off(self, tick: float) -> None:
        """Move the bound to a multiple of the tick size, and the demand to one of the lots' common divisor."""
        self._incumbent.tick = tick
        demand = reachable_demand(self._options, self._demand, self._sense)
        self._incumbent.prove(math.inf if demand is None else self._incumbent.bound)
        self._demand = self._demand if demand is None else demand

    def search_clusters(self, width: int) -> None:
        if not self._incumbent.is_settled and self._clustered and self.search(width, self._clustered)[1]:
            self._clustered = None

    def bound_by_cardinality(self) -> None:
        options, incumbent = self._options, self._incumbent
        if options["low"].min() >= 0 and not incumbent.is_settled:
            space = item_space(self._menus, len(options), 1)
            fewest, most = cardinality_range(self._first_option, options, self._demand, self._sense, incumbent.cutoff)

            def price_bound(charged: Records) -> float:
                # With a cutoff that nothing can beat, the solver stops at the bound of the item's price.
                return self._solve(charged, self._demand, -math.inf, space)[1]

            incumbent.prove(cardinality_bound(options, fewest, most, price_bound))

    @cached_property
    def _clustered(self) -> tuple[Records, int] | None:
        return clustered(self._options, self._demand, self._sense)

    def _solve(self, options: Records, demand: int, cutoff: float, space: ItemSpace) -> tuple[float, float, bool]:
        return solve_item(
            self._first_option,
            options,
            demand,
            self._sense,
            cutoff,
            self._deadline,
            space,
            self._picks,
            self._quantities,
            np.zeros(1),
        )
