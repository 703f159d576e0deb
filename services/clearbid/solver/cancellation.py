"""Finds the bids whose huge prices can cancel, so that floating point could take a dear trade for a cheap one."""

from dataclasses import replace

import numpy as np

from clearbid.solver.flatten import FlatRound
from clearbid.solver.kernels.layout import NO_END

# A search may misjudge a bid by 1e-13 of its largest term. At this many times a usual bid, that is 1e-9 of one.
_FAR_LARGER = 1e4


def without_cancelling_bids(flat: FlatRound) -> FlatRound | None:
    """The round less its outsized bids that have prices of both signs, or None if it has no such bid."""
    arrays = flat.arrays
    negative = (arrays.unit_price < 0) | (arrays.fixed_price < 0)
    if not negative.any():
        return None
    positive = (arrays.unit_price > 0) | (arrays.fixed_price > 0)
    most = np.where(arrays.end == NO_END, np.maximum(arrays.start, arrays.demand.max()), arrays.end)
    group_bid = flat.curve_bid[arrays.first_curve[:-1]]
    firsts = arrays.first_segment[np.searchsorted(flat.curve_bid, np.arange(len(flat.bids)))]
    factor = np.ones(len(flat.bids))
    np.maximum.at(factor, np.repeat(group_bid, np.diff(arrays.first_box)), np.abs(arrays.box_factor))
    size = factor * np.maximum.reduceat(np.abs(arrays.unit_price) * most + np.abs(arrays.fixed_price), firsts)
    has_both_signs = np.logical_or.reduceat(negative, firsts) & np.logical_or.reduceat(positive, firsts)
    cancelling = has_both_signs & (size > _FAR_LARGER * np.quantile(size, 0.5, method="lower"))
    if not cancelling.any():
        return None
    return replace(flat, group_order=flat.group_order[~cancelling[group_bid[flat.group_order]]])
