"""What a solution costs and which side constraints it breaks, exactly. Call it in the WIDE decimal context."""

import math
from collections.abc import Iterable, Iterator, Mapping
from decimal import Context, Decimal, localcontext
from functools import cached_property
from typing import NamedTuple

from clearbid.market.results import PROOF
from clearbid.market.values import EXACT, ONE, ZERO
from clearbid.solver.core.arrays import NO_END, Ints, ints
from clearbid.solver.core.incumbent import Incumbent
from clearbid.solver.model.model import ALWAYS, IF_TRADING, Constraint, Linkage, Model, Solution

# Exact for any sum of prices. Only what comes from floating point, such as a bound, can have more digits.
WIDE = Context(prec=EXACT.prec)


class Piece(NamedTuple):
    """A segment in exact numbers. Number 0 stands for no trade."""

    number: int
    start: int
    end: int
    step: int
    unit: Decimal
    fixed: Decimal

    def price(self, quantity: int) -> Decimal:
        return self.unit * quantity + self.fixed

    def within(self, low: int, high: int) -> "Piece":
        """It ends before it starts if none of its quantities is in this range."""
        if low <= self.start and self.end <= high:
            return self
        start, end = max(self.start, low), min(self.end, high)
        return self._replace(
            start=-(-start // self.step) * self.step, end=end if end == NO_END else end - end % self.step
        )


REST = Piece(0, 0, 0, 1, ZERO, ZERO)


class Trade(NamedTuple):
    """One offer's part in a solution."""

    quantities: Mapping[int, int]
    list_prices: Mapping[int, Decimal]
    rule_factor: Decimal
    # False if a rule forbids the trade, or a quantity is no multiple of its step.
    is_offered: bool
    tier: int = 0
    price: Decimal = ZERO


class Evaluation(NamedTuple):
    solution: Solution
    trades: Mapping[int, Trade]
    cost: Decimal
    broken: list[Constraint]

    @property
    def is_feasible(self) -> bool:
        return not self.broken and all(trade.is_offered for trade in self.trades.values())


class Evaluator:
    def __init__(self, model: Model) -> None:
        self.model = model
        self._curve_offer: list[int] = model.curve_offer.tolist()
        self._pieces: dict[int, list[Piece]] = {}
        self._latest: dict[int, Trade] = {}

    @cached_property
    def conditional(self) -> dict[int, list[Constraint]]:
        """By offer, the side constraints that bind only if it trades."""
        found: dict[int, list[Constraint]] = {}
        for constraint in self.model.constraints:
            if constraint.condition != ALWAYS:
                found.setdefault(self.owner(constraint), []).append(constraint)
        return found

    def owner(self, constraint: Constraint) -> int:
        return self._curve_offer[next(iter(constraint.scope))]

    def pieces(self, curve: int) -> list[Piece]:
        """The segments that are not empty."""
        if curve not in self._pieces:
            start, end, step, _, _, unit, fixed = self.model.segments
            self._pieces[curve] = [
                Piece(number, start.item(each), end.item(each), step.item(each), unit[each], fixed[each])
                for number, each in enumerate(self.model.segments_of(curve), 1)
                if start.item(each) <= end.item(each)
            ]
        return self._pieces[curve]

    def piece_at(self, curve: int, quantity: int) -> Piece:
        for piece in self.pieces(curve):
            if piece.start <= quantity <= piece.end:
                return piece
        return REST

    def evaluate(self, solution: Solution, tiers: Mapping[int, int] | None = None) -> Evaluation:
        """Each offer takes the cheapest tier whose constraints it keeps.

        With `tiers`, the solution is read as a relaxation does: those offers take those tiers, even with no trade, and
        the others their cheapest.
        """
        model, trades = self.model, self.trades(solution, tiers)
        costs = (
            int(model.sign[offer]) * trade.price + model.linkage(offer).handicap for offer, trade in trades.items()
        )
        return Evaluation(solution, trades, sum(costs, ZERO), list(self._broken(solution, trades)))

    def trades(self, solution: Solution, tiers: Mapping[int, int] | None) -> dict[int, Trade]:
        offers: dict[int, list[int]] = {offer: [] for offer in tiers or ()} | self.model.by_offer(solution)
        return {
            offer: self._with_tier(offer, self._trade(offer, {curve: solution[curve] for curve in curves}), tiers)
            for offer, curves in offers.items()
        }

    def value(self, constraint: Constraint, trades: Mapping[int, Trade]) -> Decimal:
        """The constraint's measure."""
        measure, scope, total = constraint.measure, constraint.scope, ZERO
        offers: Iterable[int] = trades
        if constraint.condition != ALWAYS:
            offers = [self.owner(constraint)]
        elif len(scope) <= len(trades):
            offers = set(map(self._curve_offer.__getitem__, scope))
        for offer in filter(trades.__contains__, offers):
            trade = trades[offer]
            curves = trade.quantities.keys() & scope.keys()
            total += measure.winners * bool(curves) + measure.lines * len(curves)
            if measure.units:
                total += measure.units * sum(scope[curve] * trade.quantities[curve] for curve in curves)
            if measure.list_price:
                total += measure.list_price * sum(trade.list_prices[curve] for curve in curves)
            if measure.price and self.model.first_curve[offer] in scope:
                total += measure.price * trade.price
        return total

    def _broken(self, solution: Solution, trades: Mapping[int, Trade]) -> Iterator[Constraint]:
        for constraint in self.model.constraints:
            concerned = trades
            if constraint.condition != ALWAYS:
                trade = trades.get(self.owner(constraint))
                if trade is None or not self._binds(constraint, trade):
                    continue
            elif not constraint.measure.price:
                # With a limit on each of many items, few of the winners have a part in any one.
                offers = map(self._curve_offer.__getitem__, solution.keys() & constraint.scope.keys())
                concerned = {offer: trades[offer] for offer in offers}
            if not constraint.admits(self.value(constraint, concerned)):
                yield constraint

    def _binds(self, constraint: Constraint, trade: Trade) -> bool:
        if constraint.condition != IF_TRADING:
            return constraint.condition == trade.tier
        is_whole = len(constraint.scope) == len(self.model.curves_of(self.owner(constraint)))
        return is_whole or not trade.quantities.keys().isdisjoint(constraint.scope)

    def _trade(self, offer: int, quantities: dict[int, int]) -> Trade:
        latest = self._latest.get(offer)
        if latest is None or latest.quantities != quantities:
            pieces = {curve: self.piece_at(curve, quantity) for curve, quantity in quantities.items()}
            prices = {curve: piece.price(quantities[curve]) for curve, piece in pieces.items()}
            numbers = {self.model.curve_names[curve]: piece.number for curve, piece in pieces.items()}
            factor = rule_factor(self.model.linkage(offer), numbers) if quantities else ONE
            is_offered = all(piece.number and not quantities[curve] % piece.step for curve, piece in pieces.items())
            latest = Trade(quantities, prices, ONE if factor is None else factor, is_offered and factor is not None)
            self._latest[offer] = latest
        return latest

    def _with_tier(self, offer: int, trade: Trade, tiers: Mapping[int, int] | None) -> Trade:
        subtotal, sign = trade.rule_factor * sum(trade.list_prices.values()), int(self.model.sign[offer])
        priced = [
            trade._replace(tier=number, price=factor * subtotal + constant)
            for number, (factor, constant) in enumerate(self.model.linkage(offer).tiers)
        ]
        if len(priced) == 1 or offer in (tiers or ()):
            return priced[(tiers or {}).get(offer, 0)]
        missed = {
            constraint.condition
            for constraint in self.conditional.get(offer, ())
            if constraint.condition >= 0 and not constraint.admits(self.value(constraint, {offer: trade}))
        }
        if tiers is None:
            return min(priced, key=lambda each: (each.tier in missed, sign * each.price))
        return min(priced, key=lambda each: (sign * each.price, each.tier in missed))


class CheckedIncumbent(Incumbent):
    """For searches that keep to side constraints only within a tolerance: what they offer is checked exactly."""

    def __init__(self, evaluator: Evaluator, start: Solution | None, bound: float, tick: float) -> None:
        super().__init__(bound=bound, tick=tick)
        self._evaluator = evaluator
        if start is not None:
            self.offer(-math.inf, ints(list(start)), ints(list(start.values())))

    def margin(self, cost: float) -> float:
        """Bounds under side constraints lose more to rounding, so it takes more of what `optimal` allows."""
        return max(super().margin(cost), 0.3 * float(PROOF) * abs(cost))

    def offer(self, cost: float, curves: Ints, quantities: Ints) -> None:
        if cost < self.cost - 0.01 * self.margin(self.cost if self.has_allocation else 0):
            traded = (quantities > 0) & (curves >= 0)
            with localcontext(WIDE):
                exact = self._evaluator.evaluate(
                    dict(zip(curves[traded].tolist(), quantities[traded].tolist(), strict=True))
                )
            if exact.is_feasible:
                super().offer(float(exact.cost), curves, quantities)


def rule_factor(linkage: Linkage, numbers: Mapping[str, int]) -> Decimal | None:
    """The factor where these curves trade in these segments and no other does. None if that is not on offer."""
    if any(sum(numbers.get(name, 0) > 0 for name in group) > 1 for group in linkage.exclusive):
        return None
    for rule in linkage.rules:
        if all(numbers.get(name, 0) in matching for name, matching in rule.when.items()):
            return rule.factor
    return ONE
