"""Prices and checks a proposed allocation in exact arithmetic.

Every result passes through here. A solver hands over only quantities, and shares none of this code, so no fault of a
solver can put a wrong price, a forbidden trade or an unmet quantity into an award.
"""

from collections.abc import Mapping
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
    items: dict[str, ItemResult]
    awards: list[Award]


def settle(round_: Round, trades: Trades) -> Settlement:
    """The awards for these trades. Raises NotAllowed unless every bid offers its part and together they fit."""
    traded = dict.fromkeys(round_.items, 0)
    awards: list[dict[str, Any]] = []
    total, winners = ZERO, 0
    with localcontext(EXACT):
        for bid in sorted(round_.bids, key=attrgetter("bidder_id")):
            bidder_id = bid.bidder_id
            if bidder_id in trades:
                award = _price(bid, trades[bidder_id], traded)
                total += award["price"]
                winners += 1
                awards.append(award)
            else:
                awards.append({"bidder_id": bidder_id})
    if winners != len(trades):
        raise NotAllowed("a trade names a bidder that has no bid in the round")
    _check_quantities(round_, traded)
    return Settlement(total, _item_results(round_, traded), _AWARDS.validate_python(awards))


def no_allocation(round_: Round, status: Status, reason: str, **details: Any) -> Allocation:
    """A result in which nothing is traded and every bidder loses."""
    awards = _AWARDS.validate_python([{"bidder_id": name} for name in sorted(bid.bidder_id for bid in round_.bids)])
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
        if (units < item.quantity and not too_few_allowed) or (units > item.quantity and not too_many_allowed):
            raise NotAllowed(f"{units} of {quoted(name)} are traded where the round names {item.quantity}")


def _item_results(round_: Round, traded: Mapping[str, int]) -> dict[str, ItemResult]:
    return {name: ItemResult(quantity=item.quantity, traded=traded[name]) for name, item in round_.items.items()}
