"""Finds the offers whose huge prices can cancel, so that floating point could take a dear trade for a cheap one."""

import numpy as np

from clearbid.solver.core.arrays import NO_END, Floats
from clearbid.solver.model.model import Model

# A search may misjudge an offer by 1e-13 of its largest term. At this many times a usual offer, that is 1e-9 of one.
_FAR_LARGER = 1e4


def cancelling_offers(model: Model) -> list[int]:
    """Those that are outsized and have prices of both signs."""
    segments = model.segments
    constants = {offer: [tier.constant for tier in own.tiers] for offer, own in model.with_order_terms.items()}
    least_price = min(segments.unit.min(initial=0), segments.fixed.min(initial=0))
    if least_price >= 0 and all(min(own) >= 0 for own in constants.values()):
        return []
    firsts = model.first_segment[model.first_curve[:-1]]
    negative = model.has_negative_prices.copy()
    positive = np.logical_or.reduceat((segments.unit > 0) | (segments.fixed > 0), firsts)
    for offer, own in constants.items():
        negative[offer] |= min(own) < 0
        positive[offer] |= max(own) > 0
    return [offer for offer in outsized_offers(model) if negative[offer] and positive[offer]]


def outsized_offers(model: Model) -> list[int]:
    if not len(model.sign):
        return []
    size = _sizes(model)
    return list(np.flatnonzero(size > _FAR_LARGER * np.quantile(size, 0.5, method="lower")).tolist())


def _sizes(model: Model) -> Floats:
    """By offer, the largest term that goes into its price."""
    segments = model.segments
    most = np.where(segments.end == NO_END, np.maximum(segments.start, model.demand.max()), segments.end)
    terms = np.abs(segments.unit) * most + np.abs(segments.fixed)
    size: Floats = np.maximum.reduceat(terms, model.first_segment[model.first_curve[:-1]])
    for offer, linkage in model.linkages.items():
        factor = max(map(abs, linkage.rule_factors))
        size[offer] = max(float(abs(factor * each)) * size[offer] + float(abs(fixed)) for each, fixed in linkage.tiers)
    return size
