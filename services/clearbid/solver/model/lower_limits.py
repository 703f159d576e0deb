"""Turns business rules and terms on the order into side constraints. Call it in the EXACT decimal context."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np

from clearbid.market.bids import Order
from clearbid.market.rounds import Round
from clearbid.market.rules import rules_of
from clearbid.market.scoped_limits import MEASURES, Limit, MeasureName
from clearbid.market.values import ONE
from clearbid.solver.core.arrays import NO_END, Ints
from clearbid.solver.core.clock import check_time
from clearbid.solver.model.model import ALWAYS, IF_TRADING, Constraint, Measure, Model
from clearbid.solver.model.tick_size import list_price_tick, price_tick
from clearbid.solver.model.tightening import quantities_between

Scope = dict[int, int]

_LIMIT_MEASURES: Mapping[MeasureName, Measure] = {
    "quantity": Measure(units=1),
    "share": Measure(units=1),
    "winners": Measure(winners=1),
    "spend": Measure(price=1),
}
_ORDER_MEASURES = {"quantity": Measure(units=1), "spend": Measure(list_price=1)}


def with_side_constraints(
    model: Model, round_: Round, items: Sequence[str], decimals: Sequence[int], deadline: float
) -> Model:
    limits = [rule.limit(round_) for rule in rules_of(round_)]
    orders = {offer: order for offer in model.linkages if (order := round_.bids[offer].order)}
    if not (limits or orders):
        return model
    writer = _Writer(model, round_, items, decimals)
    for limit in limits:
        writer.add_limit(limit, deadline)
    for offer, order in orders.items():
        check_time(deadline)
        writer.add_order(offer, order)
    return replace(model, segments=model.segments.within(*writer.cuts()), constraints=writer.constraints)


class _Writer:
    def __init__(self, model: Model, round_: Round, items: Sequence[str], decimals: Sequence[int]) -> None:
        self._model, self._round = model, round_
        self._item_number = {name: number for number, name in enumerate(items)}
        self._offer_number = {bid.bidder_id: offer for offer, bid in enumerate(round_.bids)}
        # Units of different items add up in those of the item with the most decimals.
        self._finest = 10 ** max(decimals)
        self._item_weight = [self._finest // 10**places for places in decimals]
        self._first_curve: list[int] = model.first_curve.tolist()
        self._least, self._most = np.zeros(len(model.product), np.int64), np.full(len(model.product), NO_END)
        self._segment_cuts: list[tuple[int, int, int]] = []
        self._priced: set[int] = set()
        self.constraints: list[Constraint] = []

    def cuts(self) -> tuple[Ints, Ints]:
        """The least and the greatest quantity of each segment, by the rules that touch a single curve."""
        least, most = (ends[self._model.segment_curve] for ends in (self._least, self._most))
        for segment, low, high in self._segment_cuts:
            least[segment], most[segment] = max(least[segment], low), min(most[segment], high)
        return least, most

    def add_limit(self, limit: Limit, deadline: float) -> None:
        measure = _LIMIT_MEASURES[limit.measure]
        numbers = self._offer_number
        offers = None if limit.bidders is None else sorted(numbers[name] for name in limit.bidders if name in numbers)
        if measure.price:
            self._priced.update(range(len(numbers)) if offers is None else offers)
        names = limit.items or self._round.items
        for lot in ([name] for name in sorted(names)) if limit.is_for_each_item else [limit.items]:
            check_time(deadline)
            scale = Decimal(self._finest if measure.units else 1)
            if MEASURES[limit.measure].is_share:
                scale *= sum(self._round.items[name].quantity for name in lot or names)
            low, high = (None if end is None else end * scale for end in (limit.min, limit.max))
            if limit.is_for_each_bidder:
                for scope in self._scopes(offers, lot).values():
                    self._add(measure, scope, low, high, IF_TRADING)
            elif offers is None and lot is None:
                every_curve = dict(enumerate(self._curve_units[: self._first_curve[len(numbers)]]))
                self._add(measure, every_curve, low, high, ALWAYS)
            else:
                together: Scope = {}
                for scope in self._scopes(offers, lot).values():
                    together |= scope
                self._add(measure, together, low, high, ALWAYS)

    def add_order(self, offer: int, order: Order) -> None:
        if order.max is None and order.tiers[-1].start is None:
            return
        measure, scope = _ORDER_MEASURES[order.measure], self._whole(offer)
        scale, tick = self._finest if measure.units else 1, self._tick(measure, scope)
        starts = [None if tier.start is None else tier.start * scale for tier in order.tiers]
        may_overlap = len(starts) > 1 and self._higher_tiers_are_cheaper(offer)
        for tier, (start, following) in enumerate(pairwise([*starts, None])):
            ends = [] if order.max is None else [order.max * scale]
            if following is not None and not may_overlap:
                ends.append(_on_grid(following, tick, math.ceil) - tick)
            self._add(measure, scope, start, min(ends, default=None), tier if len(starts) > 1 else IF_TRADING, tick)

    def _higher_tiers_are_cheaper(self, offer: int) -> bool:
        """Then no optimum takes a tier below the one that it reaches, and no constraint has to stop it."""
        linkage, sign = self._model.linkage(offer), int(self._model.sign[offer])
        return (
            offer not in self._priced
            and min(linkage.rule_factors) >= 0
            and not self._model.has_negative_prices[offer]
            and all(
                sign * (higher.factor - lower.factor) <= 0 and sign * (higher.constant - lower.constant) <= 0
                for lower, higher in pairwise(linkage.tiers)
            )
        )

    @cached_property
    def _holders(self) -> list[list[tuple[int, int, int]]]:
        """By item: the offer, curve and units of each bidder's curve that trades it."""
        holders: list[list[tuple[int, int, int]]] = [[] for _ in self._item_weight]
        for offer, (first, last) in enumerate(pairwise(self._first_curve[: len(self._round.bids) + 1])):
            for curve in range(first, last):
                for item, units in self._contents[self._products[curve]]:
                    holders[item].append((offer, curve, units))
        return holders

    @cached_property
    def _products(self) -> list[int]:
        return list(self._model.product.tolist())

    @cached_property
    def _contents(self) -> list[list[tuple[int, int]]]:
        model = self._model
        entries = zip(model.entry_item.tolist(), model.entry_units.tolist(), strict=True)
        weighed = [(item, units * self._item_weight[item]) for item, units in entries]
        return [weighed[first:last] for first, last in pairwise(model.first_entry.tolist())]

    @cached_property
    def _curve_units(self) -> list[int]:
        by_product = [sum(units for _, units in entries) for entries in self._contents]
        return list(map(by_product.__getitem__, self._products))

    def _whole(self, offer: int) -> Scope:
        first, last = self._first_curve[offer : offer + 2]
        return dict(enumerate(self._curve_units[first:last], first))

    def _scopes(self, offers: list[int] | None, items: Sequence[str] | None) -> dict[int, Scope]:
        """By offer, its curves that trade these items. None stands for all bidders, or all items."""
        if items is None:
            return {offer: self._whole(offer) for offer in (range(len(self._round.bids)) if offers is None else offers)}
        scopes: dict[int, Scope] = {}
        wanted = None if offers is None else set(offers)
        for name in sorted(items):
            for offer, curve, units in self._holders[self._item_number[name]]:
                if wanted is None or offer in wanted:
                    scope = scopes.setdefault(offer, {})
                    scope[curve] = scope.get(curve, 0) + units
        return scopes

    def _tick(self, measure: Measure, scope: Scope) -> Decimal:
        """Every value of the measure is a multiple of this."""
        if measure.price:
            return price_tick(self._model, self._model.offers_of(scope).tolist())
        if measure.list_price:
            return list_price_tick(self._model, self._model.offers_of(scope).tolist())
        return Decimal(math.gcd(*scope.values()) or 1) if measure == Measure(units=1) else ONE

    def _add(
        self,
        measure: Measure,
        scope: Scope,
        low: Decimal | None,
        high: Decimal | None,
        condition: int,
        tick: Decimal | None = None,
    ) -> None:
        if low is not None and low <= 0 and not self._can_be_negative(measure, scope):
            low = None
        if high is not None and measure == Measure(winners=1) and high >= len(self._model.offers_of(scope)):
            high = None
        if (low is None and high is None) or self._cut_curve(measure, scope, low, high, condition):
            return
        # No bound could rule out the values between a limit and the nearest multiple of the tick.
        tick = tick or self._tick(measure, scope)
        low = None if low is None else _on_grid(low, tick, math.ceil)
        high = None if high is None else _on_grid(high, tick, math.floor)
        if measure == Measure(winners=1) and len(self._model.offers_of(scope)) == len(scope):
            measure = measure if self._model.holds_whole_offers(scope) else Measure(lines=1)
        self.constraints.append(Constraint(measure, scope, low, high, condition))

    def _can_be_negative(self, measure: Measure, scope: Scope) -> bool:
        if measure.list_price:
            return bool(self._model.has_negative_prices[self._model.offers_of(scope)].any())
        return bool(measure.price)

    def _cut_curve(
        self, measure: Measure, scope: Scope, low: Decimal | None, high: Decimal | None, condition: int
    ) -> bool:
        """A rule on what one curve may trade only shortens its segments. Returns whether this is such a rule."""
        if len(scope) != 1 or condition != IF_TRADING:
            return False
        [(curve, units)] = scope.items()
        if measure == Measure(units=1):
            least, most = quantities_between(units, 0, low, high)
            self._least[curve], self._most[curve] = max(self._least[curve], least), min(self._most[curve], most)
            return True
        is_list_price = measure == Measure(price=1) and self._model.curve_offer[curve] not in self._model.linkages
        if not is_list_price and measure != Measure(list_price=1):
            return False
        segments = self._model.segments
        for segment in self._model.segments_of(curve):
            cut = quantities_between(segments.exact_unit[segment], segments.exact_fixed[segment], low, high)
            self._segment_cuts.append((segment, *cut))
        return True


def _on_grid(value: Decimal, tick: Decimal, rounded: Callable[[Fraction], int]) -> Decimal:
    return tick * rounded(Fraction(value) / Fraction(tick))
