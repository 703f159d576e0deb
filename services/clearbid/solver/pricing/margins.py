"""What can still move in an allocation, with everything else held as it was chosen.

A move takes one bidder along one step of one curve. It is possible if the bid offers the new trade, its price changes
by just the step's price for each unit, and every business rule still holds. So a minimum order, a delivery fee and a
change of factor or tier all stop it, and need no code of their own. Call it in the EXACT decimal context.
"""

from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple, TypeVar

from clearbid.market.awarding import NotAllowed, award_for, whole_order
from clearbid.market.bids import Bid
from clearbid.market.rounds import Round
from clearbid.market.rules import rules_of
from clearbid.market.scoped_limits import Holding
from clearbid.market.settlement import Trades
from clearbid.market.steps import Step, pieces_of, steps_of
from clearbid.market.tally import Tally
from clearbid.market.values import ONE, ZERO, Units

_NOTHING: Mapping[str, Units] = {}
_Value = TypeVar("_Value", bound=Units)


class Move(NamedTuple):
    bid: Bid
    step: Step
    to: Units


class _Position(NamedTuple):
    holding: Holding
    factor: Decimal
    # The segment traded on each curve, and the sum of the lines' prices.
    numbers: Mapping[str, int]
    subtotal: Decimal


_LOSING = _Position(Holding(_NOTHING, ZERO), ONE, {}, ZERO)


class Margins:
    def __init__(self, round_: Round, trades: Trades) -> None:
        self.trades = dict(trades)
        self.least = round_.least_quantities()
        self._round = round_
        self._positions: dict[str, _Position] = {}
        self._tally = None
        if any(rules_of(round_)):
            winners = {bid.bidder_id: self._position(bid).holding for bid in round_.bids if bid.bidder_id in trades}
            self._tally = Tally(round_, winners)

    def quantity(self, bid: Bid, item: str) -> Units:
        return self.trades.get(bid.bidder_id, _NOTHING).get(item, 0)

    def around(self, bid: Bid, item: str, quantity: Units) -> tuple[Step | None, Step | None]:
        """The step of the bid's last unit and that of its next, each priced after the bid's factor."""
        last = following = None
        for step in steps_of(bid.curves[item], self.least.get(item, 1)):
            if step.low > quantity:
                break
            if bid.correlation or bid.order:
                step = step._replace(price=step.price * self._factor(bid, item, step))
            if step.high is None or quantity < step.high:
                following = step
            if step.low < quantity and (step.high is None or quantity <= step.high):
                last = step
        if last is following or last is None or following is None:
            return last, following
        # Where the next unit is the better bargain, the quantity stands before a volume break, which is held.
        is_break = following.price < last.price if self._round.sells(bid) else following.price > last.price
        return last, None if is_break else following

    def allows(self, item: str, *moves: Move) -> bool:
        """Whether these moves, each by another bidder, are possible together."""
        changes = {}
        for move in moves:
            bid = move.bid
            if self._tally or bid.correlation or bid.exclusive or bid.order:
                try:
                    changes[bid.bidder_id] = after = self._after(bid, item, move.to).holding
                except NotAllowed:
                    return False
                extra = after.price - self._position(bid).holding.price
                if extra != move.step.price * (move.to - self.quantity(bid, item)):
                    return False
        return self._tally is None or self._tally.allows(item, changes)

    def may_drop_out(self, bid: Bid) -> bool:
        """Whether the business rules hold without this winner."""
        tally, gone = self._tally, {bid.bidder_id: _LOSING.holding}
        return tally is None or all(tally.allows(item, gone) for item in self._position(bid).holding.units)

    def make(self, item: str, *moves: Move) -> None:
        for move in moves:
            bidder_id = move.bid.bidder_id
            if self._tally or bidder_id in self._positions:
                self._positions[bidder_id] = self._after(move.bid, item, move.to)
            self.trades[bidder_id] = _with(self.trades.get(bidder_id, _NOTHING), item, move.to)
            if not self.trades[bidder_id]:
                del self.trades[bidder_id]
        if self._tally:
            self._tally.apply(item, {move.bid.bidder_id: self._position(move.bid).holding for move in moves})

    def _factor(self, bid: Bid, item: str, step: Step) -> Decimal:
        """A loser's is the one that it would enter with. If it cannot enter, `allows` will say so."""
        if bid.bidder_id in self.trades:
            return self._position(bid).factor
        try:
            return self._after(bid, item, step.grain).factor
        except NotAllowed:
            return ONE

    def _position(self, bid: Bid) -> _Position:
        position = self._positions.get(bid.bidder_id)
        if position is None:
            position = _LOSING
            if trade := self.trades.get(bid.bidder_id):
                award, units = award_for(bid, trade, self.least)
                numbers = {line["curve"]: line["segment"] for line in award["lines"]}
                subtotal = sum((line["price"] for line in award["lines"]), ZERO)
                position = _Position(Holding(units, award["price"]), award["factor"], numbers, subtotal)
            self._positions[bid.bidder_id] = position
        return position

    def _after(self, bid: Bid, item: str, quantity: Units) -> _Position:
        """Prices only the line that changes, as a winner may have thousands. Raises NotAllowed."""
        now, held = self._position(bid), self.quantity(bid, item)
        number, charge = self._line(bid, item, quantity)
        numbers = _with(now.numbers, item, number)
        if not numbers:
            return _LOSING
        units = _with(now.holding.units, item, now.holding.units.get(item, 0) + quantity - held)
        subtotal = now.subtotal + charge - self._line(bid, item, held)[1]
        award = whole_order(bid, numbers, subtotal, units)
        return _Position(Holding(units, award["price"]), award["factor"], numbers, subtotal)

    def _line(self, bid: Bid, item: str, quantity: Units) -> tuple[int, Decimal]:
        """The segment's number and its charge, for a quantity on one of the curve's steps."""
        for piece in pieces_of(bid.curves[item], self.least.get(item, 1)) if quantity else ():
            if quantity <= (piece.most or quantity):
                return piece.number, piece.unit_price * quantity + piece.fixed_price
        return 0, ZERO


def _with(entries: Mapping[str, _Value], item: str, value: _Value) -> dict[str, _Value]:
    """A copy with this entry, or without it if it is 0."""
    changed = {**entries, item: value}
    if not value:
        del changed[item]
    return changed
