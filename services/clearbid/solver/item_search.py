"""Clears a problem of one item, keeping more states each time until none had to be dropped."""

from collections.abc import Generator

import numpy as np

from clearbid.solver.kernels.item_core import item_space
from clearbid.solver.kernels.item_solver import solve_item
from clearbid.solver.kernels.layout import Problem
from clearbid.solver.progress import Progress

# The first gives an allocation at once; the last takes about 700 MB.
WIDTHS = (128, 2**11, 2**15, 2**19)


def search_item(problem: Problem, progress: Progress, deadline: float) -> Generator[None, None, bool]:
    """Returns whether the search was complete."""
    first_option = problem.first_option[problem.first_slot[problem.first_box]]
    menus, demand = len(first_option) - 1, int(problem.demand[0])
    picks, quantities = np.empty(menus, np.int64), np.empty(menus, np.int64)
    for width in WIDTHS:
        space = item_space(menus, len(problem.options), width)
        cost, bound, complete = solve_item(
            first_option, problem.options, demand, problem.sense, progress.cutoff, deadline, space, picks, quantities
        )
        del space
        progress.offer_picks(cost, problem.options, picks, quantities)
        progress.prove(bound)
        if complete:
            return True
        yield
    return False
