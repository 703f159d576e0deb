"""Splits a leaf on one offer's quantity of one item.

Where a row binds, the best multipliers leave some item torn between two plans. If that item is large, it alone keeps
the bound far below the optimum, and the cores hold nearly everything. Each half of a split allows only one of the two.
"""

import numpy as np

from clearbid.solver.core.arrays import NO_END, Ints
from clearbid.solver.engines.tender.layout import Tender


def halves(tender: Tender, indices: Ints, one: Ints, other: Ints) -> list[Tender]:
    """Two tenders that share out this one's solutions, or none. `one` and `other` are quantities of these options.

    An offer is made to trade an item through that item's least number of lines, so the item must have no such limit
    of its own.
    """
    options = tender.options[indices]
    items, alternatives = options["item"], options["alternative"]
    _, slot = np.unique(alternatives.astype(np.int64) * len(tender.demand) + items, return_inverse=True)
    is_free = (tender.most_lines == NO_END) & (tender.least_lines == _counted_slots(tender, indices, slot))
    first, second = (np.bincount(slot, quantities)[slot].astype(np.int64) for quantities in (one, other))
    moved = np.abs(
        np.bincount(slot, (one - other) * options["unit"] + ((one > 0) * 1 - (other > 0)) * options["fixed"])
    )
    # A single unit is one column of the core, whose search branches on it far more cheaply.
    doubt = moved[slot] * (first != second) * (is_free & (tender.demand > 1))[items]
    if not doubt[chosen := doubt.argmax()]:
        return []
    own, middle = indices[slot == slot[chosen]], (first[chosen] + second[chosen]) // 2
    lower, higher, least_lines = tender.options.copy(), tender.options.copy(), tender.least_lines.copy()
    step = tender.options["step"][own]
    lower["high"][own] = np.minimum(lower["high"][own], middle // step * step)
    higher["low"][own] = np.maximum(higher["low"][own], middle // step * step + step)
    least_lines[items[chosen]] += not higher["counted"][own[0]]
    higher["counted"][own] = True
    return [tender._replace(options=lower), tender._replace(options=higher, least_lines=least_lines)]


def _counted_slots(tender: Tender, indices: Ints, slot: Ints) -> Ints:
    """By item, how many offers have options that count as its lines."""
    options = tender.options[indices]
    _, firsts = np.unique(slot[options["counted"]], return_index=True)
    return np.bincount(options["item"][options["counted"]][firsts], minlength=len(tender.demand))
