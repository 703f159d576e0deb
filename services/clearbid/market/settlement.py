"""Prices and checks a proposed allocation in exact arithmetic.

Every result passes through here. A solver hands over only quantities, and shares none of this code, so no fault of a
solver can put a wrong price, a forbidden trade, a broken rule or an unmet quantity into an award.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal, localcontext
from operator import attrgetter
from typing import Any

from pydantic import TypeAdapter

from clearbid.errors import ClearbidError
from clearbid.market.bids import Bid
from clearbid.market.problems import quoted
from clearbid.market.results import Allocation, Award, ItemResult, Status
from clearbid.market.rounds import Round
from clearbid.market.rules import BusinessRule
from clearbid.market.values import EXACT, ONE, ZERO

Trades = Mapping[str, Mapping[str, int]]
"""Positive quantities by bidder and curve. A bidder that trades nothing is left out."""

# One call for all awards is several times quicker than a constructor each.
_AWARDS = TypeAdapter(list[Award])


class NotAllowed(ClearbidError):
    """The proposed trades break a bid or the round's terms."""


@dataclass(frozen=True)
class Settlement:
    total: Decimal
    objective: Decimal
    items: dict[str, ItemResult]
    awards: list[Award]


def settle(round_: Round, trades: Trades) -> Settlement:
    """The awards for these trades, paid as bid.

    Raises NotAllowed unless every bid offers its part, and together they fit the quantities and the business rules.
    """
    traded = dict.fromkeys(round_.items, 0)
    awards: list[dict[str, Any]] = []
    prices: dict[str, Decimal] = {}
    with localcontext(EXACT):
        for bid in sorted(round_.bids, key=attrgetter("bidder_id")):
            bidder_id = bid.bidder_id
            if bidder_id in trades:
                award = _price(bid, trades[bidder_id], traded)
                award["payment"] = prices[bidder_id] = award["price"]
                awards.append(award)
            else:
                awards.append({"bidder_id": bidder_id, "payment": ZERO})
        total = sum(prices.values(), ZERO)
        objective = total + _untraded_value(round_, traded)
    if len(prices) != len(trades):
        raise NotAllowed("a trade names a bidder that has no bid in the round")
    _check_quantities(round_, traded)
    if broken := next(_broken_rules(round_, trades, prices), None):
        raise NotAllowed(f"they break the rule {broken}")
    return Settlement(total, objective, _item_results(round_, traded), _AWARDS.validate_python(awards))


class Appraiser:
    """Judges many allocations of one round as `settle` would, but writes no awards and prices each trade once."""

    def __init__(self, round_: Round) -> None:
        self._round = round_
        self._bids = {bid.bidder_id: bid for bid in round_.bids}
        self._latest: dict[str, tuple[Mapping[str, int], Decimal, Counter[str]]] = {}

    def price(self, bidder_id: str, trade: Mapping[str, int]) -> Decimal:
        return self._priced(bidder_id, trade)[1]

    def appraise(self, trades: Trades) -> tuple[Decimal, list[BusinessRule]]:
        """The objective, and the business rules that the trades break. Raises NotAllowed for any other fault."""
        traded, prices = dict.fromkeys(self._round.items, 0), {}
        for bidder_id, trade in trades.items():
            _, prices[bidder_id], units = self._priced(bidder_id, trade)
            for item, count in units.items():
                traded[item] += count
        _check_quantities(self._round, traded)
        with localcontext(EXACT):
            objective = sum(prices.values(), _untraded_value(self._round, traded))
        return objective, list(_broken_rules(self._round, trades, prices))

    def _priced(self, bidder_id: str, trade: Mapping[str, int]) -> tuple[Mapping[str, int], Decimal, Counter[str]]:
        latest = self._latest.get(bidder_id)
        if latest is None or latest[0] != trade:
            units = Counter[str]()
            with localcontext(EXACT):
                price = _price(self._bids[bidder_id], trade, units)["price"]
            latest = self._latest[bidder_id] = dict(trade), price, units
        return latest


def no_allocation(round_: Round, status: Status, reason: str, **details: Any) -> Allocation:
    """A result in which nothing is traded and every bidder loses."""
    bidders = sorted(bid.bidder_id for bid in round_.bids)
    awards = _AWARDS.validate_python([{"bidder_id": name, "payment": ZERO} for name in bidders])
    items = _item_results(round_, dict.fromkeys(round_.items, 0))
    return Allocation(status=status, reason=reason, items=items, awards=awards, **details)


def _price(bid: Bid, quantities: Mapping[str, int], traded: dict[str, int]) -> dict[str, Any]:
    """The bid's award for these quantities, whose units are added to `traded`."""
    lines, numbers, subtotal = [], {}, ZERO
    packages = bid.packages
    for name, curve in bid.curves.items():
        if name not in quantities:
            continue
        quantity = quantities[name]
        for number, segment in enumerate(curve, 1):
            if segment.start <= quantity and (segment.end is None or quantity <= segment.end):
                numbers[name] = number
                break
        else:
            raise NotAllowed(f"{quoted(bid.bidder_id)} does not offer {quantity} of {quoted(name)}")
        price = segment.unit_price * quantity + segment.fixed_price
        subtotal += price
        lines.append({"curve": name, "segment": number, "quantity": quantity, "price": price})
        if name in packages:
            for item, units in packages[name].items():
                traded[item] += units * quantity
        else:
            traded[name] += quantity
    if not lines or len(lines) != len(quantities):
        raise NotAllowed(f"the trade of {quoted(bid.bidder_id)} is empty or names a curve that it did not bid")
    factor = _factor(bid, numbers) if bid.correlation or bid.exclusive else ONE
    return {"bidder_id": bid.bidder_id, "won": True, "factor": factor, "price": factor * subtotal, "lines": lines}


def _factor(bid: Bid, numbers: Mapping[str, int]) -> Decimal:
    for group in bid.exclusive:
        if sum(name in numbers for name in group) > 1:
            raise NotAllowed(f"{quoted(bid.bidder_id)} trades two curves of one exclusive group")
    for rule in bid.correlation:
        for name, matching in rule.when.items():
            if numbers.get(name, 0) not in matching:
                break
        else:
            if rule.factor is None:
                raise NotAllowed(f"{quoted(bid.bidder_id)} forbids this combination of segments")
            return rule.factor
    return ONE


def _check_quantities(round_: Round, traded: Mapping[str, int]) -> None:
    too_few_allowed = round_.direction == "forward" and not round_.exact
    too_many_allowed = round_.direction == "reverse" and not round_.exact
    for name, item in round_.items.items():
        units = traded[name]
        too_few = units < item.quantity and not too_few_allowed and item.reserve_price is None
        if too_few or (units > item.quantity and not too_many_allowed):
            raise NotAllowed(f"{units} of {quoted(name)} are traded where the round names {item.quantity}")


def _untraded_value(round_: Round, traded: Mapping[str, int]) -> Decimal:
    reserved = ((name, item, item.reserve_price) for name, item in round_.items.items() if item.reserve_price)
    return sum((price * max(0, item.quantity - traded[name]) for name, item, price in reserved), ZERO)


def _broken_rules(round_: Round, trades: Trades, prices: Mapping[str, Decimal]) -> Iterator[BusinessRule]:
    if round_.max_winners is not None and len(trades) > round_.max_winners:
        yield BusinessRule("max_winners")
    if round_.min_winners is not None and len(trades) < round_.min_winners:
        yield BusinessRule("min_winners")
    yield from (BusinessRule("max_share", item) for item in sorted(_items_over_their_share(round_, trades)))
    for bidder_id in sorted(round_.bidders.keys() & prices.keys()):
        limits, price = round_.bidders[bidder_id], prices[bidder_id]
        if limits.max_spend is not None and price > limits.max_spend:
            yield BusinessRule("max_spend", bidder_id)
        if limits.min_spend is not None and price < limits.min_spend:
            yield BusinessRule("min_spend", bidder_id)


def _items_over_their_share(round_: Round, trades: Trades) -> set[str]:
    shared = ((name, item.max_share, item.quantity) for name, item in round_.items.items())
    most = {name: EXACT.multiply(share, quantity) for name, share, quantity in shared if share is not None}
    over = set()
    for bid in round_.bids if most else ():
        units = Counter[str]()
        for curve, quantity in trades.get(bid.bidder_id, {}).items():
            for item, each in bid.packages.get(curve, {curve: 1}).items():
                units[item] += each * quantity
        over |= {item for item, count in units.items() if item in most and count > most[item]}
    return over


def _item_results(round_: Round, traded: Mapping[str, int]) -> dict[str, ItemResult]:
    return {name: ItemResult(quantity=item.quantity, traded=traded[name]) for name, item in round_.items.items()}
