"""Symmetry classes: offers that nothing in the model tells apart. Among them, the lower ranks get the larger trades."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from clearbid.solver.core.arrays import Ints
from clearbid.solver.core.jit import kernel
from clearbid.solver.model.model import ALWAYS, Model, Solution


def favour_low_ranks(model: Model, solution: Solution) -> Solution:
    """A solution of the same cost, as each class only passes its trades around."""
    if not (suspects := _look_alikes(model)):
        return solution
    traded, fair = model.by_offer(solution), dict(solution)
    first_curve, roles = model.first_curve.tolist(), _roles(model)

    def trade_of(offer: int) -> tuple[tuple[int, int], ...]:
        return tuple(sorted((curve - first_curve[offer], solution[curve]) for curve in traded.get(offer, ())))

    for offers in suspects:
        if len(set(map(trade_of, offers))) == 1:
            continue
        classes: dict[Hashable, list[int]] = defaultdict(list)
        for offer in offers:
            classes[_terms(model, offer), frozenset(roles.get(offer, ()))].append(offer)
        for members in classes.values():
            trades = sorted(map(trade_of, members), key=lambda trade: (sum(units for _, units in trade), trade))
            for offer in members:
                for curve in traded.get(offer, ()):
                    del fair[curve]
                fair.update((first_curve[offer] + place, units) for place, units in trades.pop())
    return fair


def _look_alikes(model: Model) -> list[list[int]]:
    """Sets of offers, each in order of rank, whose segments hash alike."""
    segments = model.segments
    # Each offer has products of its own for its packages, so only items tell offers apart.
    kinds = 2 * np.minimum(model.product, len(model.demand)) + model.direction
    numbers = segments.start, segments.end, (segments.unit + 0.0).view(np.int64), (segments.fixed + 0.0).view(np.int64)
    marks = _marks(model.first_curve, kinds, model.first_segment, *numbers)
    ordered = np.sort(marks)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(repeated):
        return []
    alike: dict[int, list[int]] = defaultdict(list)
    suspects = np.flatnonzero(np.isin(marks, repeated))
    suspects = suspects[np.argsort(model.rank[suspects])]
    for offer, mark in zip(suspects.tolist(), marks[suspects].tolist(), strict=True):
        alike[mark].append(offer)
    return list(alike.values())


@kernel
def _marks(
    first_curve: Ints, kinds: Ints, first_segment: Ints, start: Ints, end: Ints, unit: Ints, fixed: Ints
) -> Ints:
    """A hash of each offer's curves. The prices are the bits of their floats."""
    marks = np.zeros(len(first_curve) - 1, np.int64)
    for offer in range(len(marks)):
        for curve in range(first_curve[offer], first_curve[offer + 1]):
            for segment in range(first_segment[curve], first_segment[curve + 1]):
                mixed = start[segment] * 0x2545F4914F6CDD1D + end[segment] * 0x1B873593CC9E2D51
                mixed += ((unit[segment] * 0x369DEA0F31A53F85) ^ (fixed[segment] >> 7)) + kinds[
                    curve
                ] * 0x5851F42D4C957F2D
                marks[offer] += mixed ^ (mixed >> 29)
    return marks


def _terms(model: Model, offer: int) -> Hashable:
    """All that the model holds of one offer. Segments and linkages are taken whole, whatever fields they have."""
    curves = model.curves_of(offer)
    first, last = model.first_segment[[curves.start, curves.stop]]
    segments = tuple(tuple(part[first:last]) for part in model.segments)
    shapes = tuple((model.curve_names[c], len(model.segments_of(c)), frozenset(model.contents(c))) for c in curves)
    linkage = model.linkage(offer)
    rules = tuple(
        (frozenset((name, frozenset(n)) for name, n in rule.when.items()), rule.factor) for rule in linkage.rules
    )
    linkage = linkage._replace(rules=(), exclusive=(), tiers=tuple(linkage.tiers))
    return (
        int(model.sign[offer]),
        shapes,
        segments,
        linkage,
        rules,
        frozenset(map(frozenset, model.linkage(offer).exclusive)),
    )


def _roles(model: Model) -> dict[int, list[Hashable]]:
    """By offer, its part in each side constraint. A constraint on that offer alone counts by what it says."""
    roles: dict[int, list[Hashable]] = defaultdict(list)
    for constraint in model.constraints:
        offers = model.by_offer(constraint.scope)
        is_own = constraint.condition != ALWAYS or len(offers) == 1
        said = (constraint.measure, constraint.low, constraint.high, constraint.condition) if is_own else constraint
        for offer, curves in offers.items():
            roles[offer].append((said, frozenset((c - model.first_curve[offer], constraint.scope[c]) for c in curves)))
    return roles
