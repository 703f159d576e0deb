"""The plain program of a model: a copy of an offer's curves for each rule and tier, with at most one switched on.

Its size is polynomial in the rules however they overlap, so it also takes the offers whose boxes would explode.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from clearbid.solver.core.arrays import Ints
from clearbid.solver.core.clock import check_time
from clearbid.solver.engines.highs.builder import ProgramBuilder, Terms
from clearbid.solver.engines.highs.program import Program
from clearbid.solver.model.merit_order import convex_steps
from clearbid.solver.model.model import ALWAYS, IF_TRADING, OTHERWISE, Constraint, Linkage, Model
from clearbid.solver.model.tightening import with_useful_ends
from clearbid.solver.model.variation import Variation

Picks = dict[str, dict[int, int]]
"""The column that switches each segment on, by curve and segment number."""


class _Column(NamedTuple):
    """What each unit of a column adds to its curve's line."""

    number: int
    quantity: int
    is_pick: bool
    list_price: float
    list_size: float
    factor: float
    tier: int


def plain_program(model: Model, variation: Variation, deadline: float, items: Ints | None = None) -> Program:
    """Keeps to the variation's spans. Any `items` are an independent part of a model with no side constraints."""
    items = np.arange(len(model.demand)) if items is None else items
    is_included = model.is_active & np.isin(model.entry_item[model.first_entry[model.product]], items)
    writer = _Writer(model, variation, deadline)
    for offer in np.argsort(model.rank).tolist():
        curves = {model.curve_names[curve]: curve for curve in model.curves_of(offer) if is_included[curve]}
        if curves:
            writer.add_offer(offer, curves)
    for curve in (curve for curve, (low, _) in variation.spans.items() if low and is_included[curve]):
        writer.builder.row(writer.picks_of([curve]), 1, math.inf)
    for constraint in model.constraints:
        check_time(deadline)
        writer.add_constraint(constraint)
    return writer.builder.finish({item: (model.sense[item], model.demand[item]) for item in items.tolist()})


class _Writer:
    def __init__(self, model: Model, variation: Variation, deadline: float) -> None:
        self.builder, self._model, self._deadline = ProgramBuilder(deadline), model, deadline
        useful, cut = with_useful_ends(model), variation.segments(model)
        self._segments = cut.within(cut.start, np.maximum(useful.end, cut.start * (useful.end >= useful.start)))
        self._rows = list(zip(*(part.tolist() for part in self._segments[:5]), strict=True))
        self._columns: dict[int, list[_Column]] = defaultdict(list)
        self._switches: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._indicators: dict[frozenset[int], int] = {}
        constraints = model.constraints
        self._needs_picks = {curve for curve, (low, _) in variation.spans.items() if low}
        for constraint in constraints:
            if constraint.measure.lines or constraint.measure.winners or constraint.condition == IF_TRADING:
                self._needs_picks.update(constraint.scope)
        # With the segments chosen, what is left is a flow, whose vertices are whole.
        is_flow = all(not (c.measure.units or c.measure.list_price or c.measure.price) for c in constraints)
        self._is_flow = is_flow and not model.has_steps and not model.has_packages

    def add_offer(self, offer: int, curves: dict[str, int]) -> None:
        linkage = self._model.linkage(offer)
        exclusive = [group for group in linkage.exclusive if group[0] in curves]
        if linkage.rules or linkage.has_order_terms:
            self._add_alternatives(offer, linkage, curves)
            return
        self._needs_picks.update(curves[name] for group in exclusive for name in group)
        picks = {name: self._add_curve(curve, 1.0, 0, None) for name, curve in curves.items()}
        for group in [*exclusive, *([name] for name in curves)]:
            terms = [(pick, 1.0) for name in group for pick in picks[name].values()]
            if len(terms) > 1:
                self.builder.row(terms, -math.inf, 1)

    def _add_alternatives(self, offer: int, linkage: Linkage, curves: dict[str, int]) -> None:
        builder, sign, rules = self.builder, int(self._model.sign[offer]), [*linkage.rules, OTHERWISE]
        self._needs_picks.update(curves.values())
        for index, rule in enumerate(rules):
            when, factor = rule.when, rule.factor
            check_time(self._deadline)
            hiding = (
                [earlier.when for earlier in rules[:index] if _overlap(earlier.when, when)]
                if factor is not None
                else []
            )
            for number, tier in enumerate(linkage.tiers if factor is not None else ()):
                constant = sign * float(tier.constant)
                switch = builder.column(constant + float(linkage.handicap), 1, abs(constant) + float(linkage.handicap))
                self._switches[offer].append((switch, number))
                times = float(factor or 0) * float(tier.factor)
                picks = {name: self._add_curve(curve, times, number, when.get(name)) for name, curve in curves.items()}
                for name in curves:
                    terms = [*((pick, 1.0) for pick in picks[name].values()), (switch, -1)]
                    builder.row(terms, -math.inf if 0 in when.get(name, (0,)) else 0, 0)
                for group in linkage.exclusive:
                    check_time(self._deadline)
                    builder.row(
                        [*((pick, 1) for name in group for pick in picks[name].values()), (switch, -1)], -math.inf, 0
                    )
                for earlier in hiding:
                    check_time(self._deadline)
                    _rule_out(builder, earlier, picks, switch)
                if tier.constant:
                    builder.row(
                        [*((pick, 1) for own in picks.values() for pick in own.values()), (switch, -1)], 0, math.inf
                    )
        builder.row([(switch, 1) for switch, _ in self._switches[offer]], -math.inf, 1)

    def _add_curve(self, curve: int, factor: float, tier: int, numbers: Sequence[int] | None) -> dict[int, int]:
        model, picks = self._model, {}
        contents: Terms = list(model.contents(curve))
        weight, direction = factor * int(model.sign[model.curve_offer[curve]]), int(model.direction[curve])

        def add(quantity: int, unit: float, fixed: float | None, upper: int) -> int:
            price, size = unit * quantity + (fixed or 0), abs(unit * quantity) + abs(fixed or 0)
            is_whole = fixed is not None or not self._is_flow
            index = self.builder.column(weight * price, upper, abs(weight) * size, is_whole, curve, quantity)
            self.builder.supply(curve, contents, index, direction * quantity)
            self._columns[curve].append(_Column(index, quantity, fixed is not None, price, size, factor, tier))
            return index

        # Steps that only get dearer fill from the lowest up by themselves, unless a constraint rewards a higher price.
        is_plain = curve not in self._needs_picks and (self._is_flow or not model.constraints)
        if is_plain and (steps := convex_steps(model, self._segments, curve)) is not None:
            for segment, size in steps:
                add(1, self._rows[segment][3], None, size)
            return {}
        for number, segment in enumerate(model.segments_of(curve), 1):
            start, end, step, unit, fixed = self._rows[segment]
            if start <= end and (numbers is None or number in numbers):
                pick = picks[number] = add(start, unit, fixed, 1)
                if more := (end - start) // step:
                    self.builder.row([(add(step, unit, None, more), 1), (pick, -more)], -math.inf, 0)
        return picks

    def picks_of(self, curves: Sequence[int]) -> Terms:
        """Their sum is the number of these curves that trade."""
        return [(column.number, 1) for curve in curves for column in self._columns[curve] if column.is_pick]

    def _indicator(self, curves: Sequence[int]) -> int:
        """A switch that is on just when one of the curves trades."""
        if (key := frozenset(curves)) not in self._indicators:
            switch = self._indicators[key] = self.builder.column(0.0, 1)
            for curve in curves:
                self.builder.row([*self.picks_of([curve]), (switch, -1)], -math.inf, 0)
            self.builder.row([*self.picks_of(curves), (switch, -1)], 0, math.inf)
        return self._indicators[key]

    def add_constraint(self, constraint: Constraint) -> None:
        measure, condition, offers = constraint.measure, constraint.condition, self._model.by_offer(constraint.scope)
        terms = []
        for curve, units in constraint.scope.items():
            for column in self._columns[curve]:
                if condition < 0 or column.tier == condition:
                    money = measure.list_price + measure.price * column.factor
                    whole = measure.units * units * column.quantity + measure.lines * column.is_pick
                    size = abs(money) * column.list_size + whole * (whole > 2**40)
                    terms.append((column.number, whole + money * column.list_price, size))
        for offer, curves in offers.items():
            if measure.winners:
                terms.append((self._indicator(curves), measure.winners, 0))
            for switch, tier in self._switches[offer] if measure.price else ():
                constant = measure.price * float(self._model.linkage(offer).tiers[tier].constant)
                terms.append((switch, constant, abs(constant)))
        conditions = []
        for offer, curves in offers.items() if condition != ALWAYS else ():
            own = (switch for switch, tier in self._switches[offer] if tier == condition)
            conditions = [self._indicator(curves)] if condition == IF_TRADING else list(own)
        is_inexact = any(size for _, _, size in terms)
        for side, limit in ((1, constraint.high), (-1, constraint.low)):
            if limit is not None:
                most = side * float(limit)
                row = [(column, side * weight, size) for column, weight, size in terms]
                row += [(switch, -most, abs(most) * is_inexact) for switch in conditions]
                self.builder.inexact_row(row, most if condition == ALWAYS else 0)


def _overlap(one: Mapping[str, Sequence[int]], other: Mapping[str, Sequence[int]]) -> bool:
    return all(not set(numbers).isdisjoint(other[name]) for name, numbers in one.items() if name in other)


def _rule_out(builder: ProgramBuilder, when: Mapping[str, Sequence[int]], picks: Picks, switch: int) -> None:
    """While the switch is on, at least one of the named curves must be outside `when`."""
    weights = Counter({switch: 1 - len(when)})
    for name, numbers in when.items():
        resting_matches = 0 in numbers
        weights[switch] += resting_matches
        for number, pick in picks[name].items():
            weights[pick] += (number in numbers) - resting_matches
    builder.row([(column, weight) for column, weight in weights.items() if weight], -math.inf, 0)
