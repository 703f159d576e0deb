"""Prices and checks a proposed allocation in exact arithmetic.

Every result passes through here. A solver hands over only quantities, and shares none of this code, so no fault of a
solver can put a wrong price, a forbidden trade, a broken rule or an unmet quantity into an award.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal, localcontext
from typing import Any

from clearbid.market.awarding import NotAllowed, award_for, units_of
from clearbid.market.bids import Bid
from clearbid.market.compliance import broken_rules
from clearbid.market.model import unchecked
from clearbid.market.problems import quoted
from clearbid.market.results import PRICE_FIELDS, Allocation, Award, ItemResult, Line, Status, trades_of
from clearbid.market.rounds import Round, Terms
from clearbid.market.rules import BusinessRule, rules_of
from clearbid.market.scoped_limits import Holding
from clearbid.market.values import EXACT, ZERO, Units

__all__ = ["Appraiser", "NotAllowed", "Settlement", "Trades", "no_allocation", "own_units", "settle"]

Trades = Mapping[str, Mapping[str, Units]]
"""Positive quantities by bidder and curve. A bidder that trades nothing is left out."""

_LOST = dict(Award(bidder_id="", payment=ZERO))
_AT_UNIFORM_PRICES = {"make_whole": ZERO, "paradoxically_rejected": False}


@dataclass(frozen=True)
class Settlement:
    total: Decimal
    objective: Decimal
    items: dict[str, ItemResult]
    awards: list[Award]


def settle(round_: Round, trades: Trades) -> Settlement:
    """The awards for these trades, paid as bid. The round's curves must be spelt out.

    Raises NotAllowed unless every bid offers its part, and together they fit the quantities and the business rules.
    """
    books, least = _Books(round_), round_.least_quantities()
    bids = {bid.bidder_id: bid for bid in round_.bids}
    if not trades.keys() <= bids.keys():
        raise NotAllowed("a trade names a bidder that has no bid in the round")
    lost, is_uniform = _lost(round_), round_.pricing == "uniform"
    awards, won, lines = [], [], list[dict[str, Any]]()
    with localcontext(EXACT):
        for bidder_id in sorted(bids):
            if bidder_id in trades:
                award, units = award_for(bid := bids[bidder_id], trades[bidder_id], least)
                price = award["payment"] = award["price"]
                if is_uniform:
                    award |= _AT_UNIFORM_PRICES
                books.enter(bid, units, price)
                lines += award["lines"]
                won.append(award)
            else:
                award = lost.copy()
                award["bidder_id"], award["lines"] = bidder_id, []
            awards.append(award)
        objective = books.close()
        if broken := next(broken_rules(round_, books.winners), None):
            raise NotAllowed(f"they break the rule {broken}")
    written, end = unchecked(Line, lines), 0
    for award in won:
        begin, end = end, end + len(award["lines"])
        award["lines"] = written[begin:end]
    return Settlement(books.total, objective, books.item_results(), unchecked(Award, awards))


class Appraiser:
    """Judges many allocations of one round as `settle` would, but writes no awards and prices each trade once."""

    def __init__(self, round_: Round) -> None:
        self._round, self._least = round_, round_.least_quantities()
        self._bids = {bid.bidder_id: bid for bid in round_.bids}
        self._latest: dict[str, tuple[Mapping[str, Units], Holding]] = {}

    def price(self, bidder_id: str, trade: Mapping[str, Units]) -> Decimal:
        with localcontext(EXACT):
            return self._priced(bidder_id, trade).price

    def appraise(self, trades: Trades) -> tuple[Decimal, list[BusinessRule]]:
        """The objective, and the business rules that the trades break. Raises NotAllowed for any other fault."""
        books = _Books(self._round)
        with localcontext(EXACT):
            for bidder_id, trade in trades.items():
                books.enter(self._bids[bidder_id], *self._priced(bidder_id, trade))
            return books.close(), list(broken_rules(self._round, books.winners))

    def _priced(self, bidder_id: str, trade: Mapping[str, Units]) -> Holding:
        latest = self._latest.get(bidder_id)
        if latest is None or latest[0] != trade:
            trade = dict(trade)
            award, units = award_for(self._bids[bidder_id], trade, self._least)
            latest = self._latest[bidder_id] = trade, Holding(units, award["price"])
        return latest[1]


def no_allocation(round_: Round, status: Status, reason: str, **details: Any) -> Allocation:
    """A result in which nothing is traded and every bidder loses."""
    lost, bidder_ids = _lost(round_), sorted(bid.bidder_id for bid in round_.bids)
    awards = unchecked(Award, [lost | {"bidder_id": bidder_id, "lines": []} for bidder_id in bidder_ids])
    return Allocation(status=status, reason=reason, items=_Books(round_).item_results(), awards=awards, **details)


def _lost(terms: Terms) -> dict[str, Any]:
    """The fields of a loser's award. Each needs its own bidder and its own list of lines."""
    return _LOST | _AT_UNIFORM_PRICES if terms.pricing == "uniform" else _LOST


def own_units(round_: Round, result: Allocation) -> dict[str, Units]:
    """By item, what the auctioneer itself trades. In an exchange, that is the units sold beyond those bought."""
    own = {name: item.traded for name, item in result.items.items()}
    if round_.direction == "exchange":
        trades = trades_of(result)
        with localcontext(EXACT):
            for bid in round_.bids:
                for item, units in units_of(bid, trades.get(bid.bidder_id, {})).items() if bid.side == "buy" else ():
                    own[item] -= units
    return own


class _Books:
    """Adds up the winners' units and prices. In an exchange, the sellers' units are the ones that count as traded."""

    def __init__(self, round_: Round) -> None:
        self._round, self._is_exchange = round_, round_.direction == "exchange"
        self._traded: dict[str, Units] = dict.fromkeys(round_.items, 0)
        self._passed_on: dict[str, Units] = dict.fromkeys(round_.items, 0)
        self._has_rules = any(rules_of(round_))
        self.total = ZERO
        self.winners: dict[str, Holding] = {}

    def enter(self, bid: Bid, units: Mapping[str, Units], price: Decimal) -> None:
        self.total += -price if self._is_exchange and bid.side == "sell" else price
        column = self._passed_on if self._is_exchange and bid.side == "buy" else self._traded
        for item in units:
            column[item] += units[item]
        if self._has_rules:
            self.winners[bid.bidder_id] = Holding(units, price)

    def close(self) -> Decimal:
        """The objective. Raises NotAllowed unless the auctioneer's own units fit each item's quantity."""
        round_, untraded_value = self._round, ZERO
        may_keep = round_.direction == "forward" and not round_.exact
        for name, item in round_.items.items():
            units = self._traded[name] - self._passed_on[name]
            too_few = units < item.quantity and not may_keep and item.reserve_price is None
            if too_few or units < 0 or (units > item.quantity and not round_.allows_surplus):
                how = "sold beyond those bought," if self._is_exchange else "traded"
                raise NotAllowed(f"{units} of {quoted(name)} are {how} where the round names {item.quantity}")
            if item.reserve_price:
                untraded_value += item.reserve_price * max(0, item.quantity - units)
        return self.total - untraded_value if self._is_exchange else self.total + untraded_value

    def item_results(self) -> dict[str, ItemResult]:
        items, unpriced = self._round.items, dict.fromkeys(PRICE_FIELDS)
        results = []
        for name, item in items.items():
            written = int if item.decimals is None else Decimal
            results.append({"quantity": written(item.quantity), "traded": written(self._traded[name]), **unpriced})
        given = None if self._round.pricing == "uniform" else {"quantity", "traded"}
        return dict(zip(items, unchecked(ItemResult, results, given), strict=True))
