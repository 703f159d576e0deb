"""Raises a node's bound: proposes multipliers, solves the items exactly under them, and fixes by reduced cost.

The bound is the greatest D (see `decomposition`) at any trial, and each item's term carries its own margin. A trial
that improves on the *centre*, the best multipliers so far, replaces it. The step size grows when a trial gains most
of what the master predicted, and shrinks when it loses.
"""

import numpy as np

from clearbid.solver.core.jit import kernel, loop, now
from clearbid.solver.engines.lagrangian.bundle_method import (
    COLUMNS,
    Bundle,
    Master,
    balance,
    keep_column,
    propose,
    reset,
    value_columns,
)
from clearbid.solver.engines.lagrangian.decomposition import (
    Menus,
    Split,
    charge,
    fix_by_reduced_cost,
    list_menus,
    solve_menus,
)
from clearbid.solver.engines.single_item.core import ItemSpace

_GAP_SHRINKS_BETWEEN_FIXINGS = 0.8


@loop
def _evaluate(
    split: Split, bundle: Bundle, master: Master, menus: Menus, every_item: bool, deadline: float, space: ItemSpace
) -> float:
    """Solve the items under the trial multipliers, keep their solutions as columns, and return the bound."""
    total = 0.0
    for item in range(len(split.demand)):
        if every_item or master.first_open[item] < master.first_open[item + 1]:
            for place in range(master.first_open[item], master.first_open[item + 1]):
                charge(split, menus, master.open_members[place], master.trial)
            value_columns(split, bundle, master, item)
            known, weighed = np.inf, False
            for column in range(COLUMNS):
                known, weighed = (
                    min(known, master.column_value[column]),
                    weighed or bundle.column_weight[item, column] > 0,
                )
            cost, menus.bounds[item], _ = solve_menus(split, menus, item, known if weighed else np.inf, deadline, space)
            if cost < known - 1e-12 * abs(cost) or (cost < np.inf and not weighed):
                keep_column(split, bundle, master, menus, item)
        total += menus.bounds[item]
        if total == np.inf:
            break
    return total


@kernel
def raise_bound(
    split: Split,
    bundle: Bundle,
    step_size: float,
    cutoff: float,
    rounds: int,
    patience: float,
    deadline: float,
    master: Master,
    menus: Menus,
    space: ItemSpace,
) -> tuple[float, float, int]:
    """Improve the node's multipliers, and remove what cannot beat `cutoff`.

    Stops early once the columns promise less than the share `patience` of the way to the cutoff. Returns the bound on
    all that is left, the step_size to go on with, and the rounds used.
    """
    if not list_menus(split, bundle.live_boxes, bundle.live_options, menus):
        return np.inf, step_size, 0
    reset(split, bundle, master)
    # `fresh` starts true. As a constant, it would have Numba compile `_evaluate` twice.
    bound, centre, predicted, fresh, fixed_at = -np.inf, -np.inf, np.inf, rounds > 0, np.inf
    balance(split, bundle, master, 0.0)
    for done in range(1, rounds + 1):
        value = _evaluate(split, bundle, master, menus, fresh, deadline, space)
        fresh, bound = False, max(bound, value)
        if bound >= cutoff or not master.first_open[-1] or now() > deadline:
            return bound, step_size, done
        if done > 1 and predicted < np.inf:
            quality = (value - centre) / (predicted - centre) if predicted > centre else 0.0
            step_size = min(step_size * (1.5 if quality > 0.6 else 0.7 if quality < -0.5 else 1.0), 1e100)
        if value > centre:
            centre = value
            for index in range(master.first_open_link[-1]):
                link = master.open_links[index]["link"]
                bundle.multipliers[link] = master.trial[link]
            if cutoff - value < _GAP_SHRINKS_BETWEEN_FIXINGS * fixed_at:
                fixed_at = cutoff - value
                if fix_by_reduced_cost(split, menus, fixed_at, bundle.live_boxes, bundle.live_options, master.box_rise):
                    if not list_menus(split, bundle.live_boxes, bundle.live_options, menus):
                        return cutoff, step_size, done
                    reset(split, bundle, master)
                    fresh = True
        predicted, master_gap = propose(split, bundle, master, step_size, centre)
        if done > 1 and predicted + master_gap - centre < patience * (cutoff - centre):
            break
    return bound, step_size, done
