"""The one model that every engine solves. It minimises cost, and knows nothing of bids or directions.

An *offer* has curves, and trades one whole quantity on each: 0, or one in a segment. A curve trades a *product*: an
item, or a package of items. Each `first_x` array gives, at i and i + 1, the range of x that belongs to i.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext
from functools import cached_property
from itertools import chain
from typing import NamedTuple, Protocol

import numpy as np

from clearbid.market.values import EXACT, ONE, ZERO
from clearbid.solver.core.arrays import NO_END, Flags, Floats, Ints, ints, sizes

Solution = Mapping[int, int]
"""The quantity of each curve that trades."""

# When a side constraint binds. From 0 up, the condition is that its offer takes the tier with that index.
ALWAYS, IF_TRADING = -2, -1

# Below this, a whole number is still the nearest to its float after a few roundings.
_RECOVERED_EXACTLY = 2.0**48


class Rule(Protocol):
    """Where each named curve is in one of the listed segments, the factor applies. None forbids the trade.

    A bid's own rules have this form, so the thousands that a round may have need no copies.
    """

    @property
    def when(self) -> Mapping[str, Sequence[int]]: ...

    @property
    def factor(self) -> Decimal | None: ...


@dataclass
class AddedRule:
    """A rule that no bid states."""

    when: Mapping[str, Sequence[int]]
    factor: Decimal | None


OTHERWISE = AddedRule({}, ONE)


class Tier(NamedTuple):
    factor: Decimal = ONE
    constant: Decimal = ZERO


class Linkage(NamedTuple):
    """What ties an offer's curves together.

    Its price is the first matching rule's factor * a tier's factor * the sum of its lines + that tier's constant. It
    may take any tier whose side constraints hold. The handicap adds to its cost if it trades, but not to its price.
    """

    rules: Sequence[Rule] = ()
    exclusive: Sequence[Sequence[str]] = ()
    tiers: Sequence[Tier] = (Tier(),)
    handicap: Decimal = ZERO

    @property
    def has_boxes(self) -> bool:
        """Whether what it trades on one curve can bear on the factor of another, or rule it out."""
        return bool(self.rules or self.exclusive)

    @property
    def has_order_terms(self) -> bool:
        return bool(self.handicap) or (self.tiers is not UNLINKED.tiers and tuple(self.tiers) != UNLINKED.tiers)

    @property
    def rule_factors(self) -> set[Decimal]:
        return {ONE, *(rule.factor for rule in self.rules if rule.factor is not None)}


UNLINKED = Linkage()


class Measure(NamedTuple):
    """What a side constraint adds up over the curves in its scope, as the weight of each thing that can be counted.

    Checks, rows and multipliers are all written for these five, so a measure that is made of them needs no other code.
    """

    # Each curve's quantity, times the units that the scope gives for it.
    units: int = 0
    # 1 for each curve that trades.
    lines: int = 0
    # 1 for each offer that trades on any of them.
    winners: int = 0
    # The lines' prices before any factor.
    list_price: int = 0
    # The offers' prices. The scope then holds all of their curves.
    price: int = 0


@dataclass(frozen=True, eq=False, slots=True)
class Constraint:
    """A side constraint: low <= measure <= high. One with a condition has the curves of a single offer in its scope."""

    measure: Measure
    scope: Mapping[int, int]
    low: Decimal | None
    high: Decimal | None
    condition: int = ALWAYS

    def admits(self, value: Decimal | int) -> bool:
        return (self.low is None or self.low <= value) and (self.high is None or value <= self.high)


class Segments(NamedTuple):
    """A quantity q from start to end, a multiple of step, has the list price unit * q + fixed.

    Starts and ends are multiples of the step. One that ends before it starts is empty, and only holds its number.
    """

    start: Ints
    end: Ints
    step: Ints
    unit: Floats
    fixed: Floats
    exact_unit: Sequence[Decimal]
    exact_fixed: Sequence[Decimal]

    def within(self, least: Ints, most: Ints) -> "Segments":
        """Each segment cut to a range of its own."""
        start, end = np.maximum(self.start, least), np.minimum(self.end, most)
        end = np.where(end == NO_END, NO_END, end // self.step * self.step)
        return self._replace(start=-(-start // self.step) * self.step, end=end)

    def common_divisors(self, firsts: Ints) -> list[Decimal]:
        """For the segments from each of these on, the greatest amount that their prices are multiples of, or 0."""
        # An exact sum has as many decimals as its finest term.
        with localcontext(EXACT):
            total = sum(filter(None, chain(self.exact_unit, self.exact_fixed)), ZERO)
        exponent = int(total.as_tuple().exponent)
        units = np.rint(np.stack([self.unit, self.fixed]) * 10.0**-exponent)
        if np.abs(units).max(initial=0) < _RECOVERED_EXACTLY:
            whole = units.astype(np.int64)
        else:
            exact = self.exact_unit, self.exact_fixed
            whole = np.array([[int(price.scaleb(-exponent, EXACT)) for price in own] for own in exact], object)
        divisors = np.gcd.reduceat(np.gcd(*whole), firsts).tolist()
        amounts = {divisor: Decimal(divisor).scaleb(exponent, EXACT) for divisor in set(divisors)}
        return list(map(amounts.__getitem__, divisors))


@dataclass(frozen=True)
class Model:
    # By item: the sum of direction * units over all curves is at least, exactly or at most the demand.
    demand: Ints
    sense: Ints
    # By product, of which the items come first: its units of each item.
    first_entry: Ints
    entry_item: Ints
    entry_units: Ints
    # By offer. Its cost is sign * price. Engines take offers in order of rank, which is all that breaks ties.
    sign: Ints
    rank: Ints
    first_curve: Ints
    linkages: Mapping[int, Linkage]
    # By curve. The direction is -1 for a buyer in an exchange. Presolve marks the curves that it has replaced.
    curve_names: Sequence[str]
    product: Ints
    direction: Ints
    is_active: Flags
    first_segment: Ints
    segments: Segments
    constraints: Sequence[Constraint] = ()

    @cached_property
    def curve_offer(self) -> Ints:
        return np.arange(len(self.sign)).repeat(sizes(self.first_curve))

    @cached_property
    def segment_curve(self) -> Ints:
        return np.arange(len(self.product)).repeat(sizes(self.first_segment))

    @cached_property
    def has_steps(self) -> bool:
        return bool(self.segments.step.max(initial=1) > 1)

    @cached_property
    def has_terms(self) -> bool:
        """Whether it has side constraints, steps or terms on an order."""
        return bool(self.constraints or self.has_steps or self.with_order_terms)

    @cached_property
    def with_order_terms(self) -> dict[int, Linkage]:
        return {offer: linkage for offer, linkage in self.linkages.items() if linkage.has_order_terms}

    @cached_property
    def is_two_sided(self) -> bool:
        return bool(self.direction.min(initial=1) < 0)

    @cached_property
    def has_negative_prices(self) -> Flags:
        """By offer."""
        is_negative = (self.segments.unit < 0) | (self.segments.fixed < 0)
        flags: Flags = np.logical_or.reduceat(is_negative, self.first_segment[self.first_curve[:-1]])
        return flags

    @cached_property
    def list_price_ticks(self) -> list[Decimal]:
        """By offer, the greatest amount that all its prices are multiples of; 0 if they are all 0."""
        return self.segments.common_divisors(self.first_segment[self.first_curve[:-1]])

    @property
    def has_packages(self) -> bool:
        return len(self.first_entry) > len(self.demand) + 1

    def linkage(self, offer: int) -> Linkage:
        return self.linkages.get(offer, UNLINKED)

    def curves_of(self, offer: int) -> range:
        return range(self.first_curve[offer], self.first_curve[offer + 1])

    def segments_of(self, curve: int) -> range:
        return range(self.first_segment.item(curve), self.first_segment.item(curve + 1))

    def contents(self, curve: int) -> list[tuple[int, int]]:
        """The items in one unit of the curve, and how many of each."""
        product = self.product[curve]
        entries = slice(self.first_entry[product], self.first_entry[product + 1])
        return list(zip(self.entry_item[entries].tolist(), self.entry_units[entries].tolist(), strict=True))

    def by_offer(self, curves: Mapping[int, int]) -> dict[int, list[int]]:
        """The curves of a scope or a solution, by their offer."""
        offers: dict[int, list[int]] = {}
        for curve, offer in zip(curves, self.curve_offer[list(curves)].tolist(), strict=True):
            offers.setdefault(offer, []).append(curve)
        return offers

    def offers_of(self, scope: Mapping[int, int]) -> Ints:
        if len(scope) == len(self.product):
            return np.arange(len(self.sign))
        offers = np.sort(self.curve_offer[ints(list(scope))], kind="stable")
        return offers[np.concatenate([offers[:1] >= 0, offers[1:] != offers[:-1]])]

    def holds_whole_offers(self, scope: Mapping[int, int]) -> bool:
        offers = self.offers_of(scope)
        return bool((self.first_curve[offers + 1] - self.first_curve[offers]).sum() == len(scope))
