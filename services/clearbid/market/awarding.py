"""Prices one bidder's trade in exact arithmetic, straight from its bid. Call it in the EXACT decimal context."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from clearbid.errors import ClearbidError
from clearbid.market.bids import Bid, Order
from clearbid.market.curves import Segment
from clearbid.market.problems import quoted
from clearbid.market.results import Award
from clearbid.market.values import ONE, ZERO, Units

_WON = dict(Award(bidder_id="", won=True))


class NotAllowed(ClearbidError):
    """The proposed trades break a bid or the round's terms."""


def award_for(
    bid: Bid, quantities: Mapping[str, Units], least: Mapping[str, Units]
) -> tuple[dict[str, Any], Mapping[str, Units]]:
    """The fields of the bid's award for these quantities of its curves, and its units of each item.

    `least` has the least quantity of each item that has decimals. Raises NotAllowed unless the bid offers the trade.
    """
    # Fields are read from a model's dictionary, which is three times as quick.
    stated, lines, numbers, subtotal = bid.__dict__, [], {}, ZERO
    for name in sorted(quantities) if len(quantities) > 1 else quantities:
        if (curve := stated["curves"].get(name)) is None:
            break
        quantity, number = quantities[name], len(curve)
        # Volume discounts make the last segment the likeliest to trade.
        while number:
            segment = curve[number - 1].__dict__
            if segment["start"] <= quantity and ((end := segment["end"]) is None or quantity <= end):
                break
            number -= 1
        if not number or quantity % (segment["step"] or least.get(name, 1)):
            raise NotAllowed(f"{quoted(bid.bidder_id)} does not offer {quantity} of {quoted(name)}")
        if segment["marginal_price"] is None:
            price = segment["unit_price"] * quantity + segment["fixed_price"]
        else:
            price = _marginal_charge(curve, curve[number - 1], quantity)
        subtotal += price
        numbers[name], shown = number, Decimal(quantity) if name in least else int(quantity)
        lines.append({"curve": name, "segment": number, "quantity": shown, "price": price})
    if not lines or len(lines) != len(quantities):
        raise NotAllowed(f"the trade of {quoted(bid.bidder_id)} is empty or names a curve that it did not bid")
    units = units_of(bid, quantities) if stated["packages"] else quantities
    award = _WON.copy()
    award["bidder_id"], award["price"], award["lines"] = stated["bidder_id"], subtotal, lines
    if stated["correlation"] or stated["exclusive"] or stated["order"]:
        award |= whole_order(bid, numbers, subtotal, units)
    return award, units


def whole_order(bid: Bid, numbers: Mapping[str, int], subtotal: Decimal, units: Mapping[str, Units]) -> dict[str, Any]:
    """The award's factor and price, and any tier, for lines in these segments that come to this. Raises NotAllowed."""
    factor, order = _factor(bid, numbers), bid.order
    if order is None:
        return {"factor": factor, "price": factor * subtotal}
    number = _tier_reached(bid, order, {"spend": subtotal, "quantity": sum(units.values())}[order.measure])
    tier = order.tiers[number - 1]
    factor *= tier.factor
    return {
        "tier": number,
        "factor": factor,
        "fixed_price": tier.fixed_price,
        "price": factor * subtotal + tier.fixed_price,
    }


def units_of(bid: Bid, quantities: Mapping[str, Units]) -> dict[str, Units]:
    """By item, the units in these quantities of the bid's curves."""
    units: dict[str, Units] = {}
    for name, quantity in quantities.items():
        for item, each in bid.packages.get(name, {name: 1}).items():
            units[item] = units.get(item, 0) + each * quantity
    return units


def matching_rule(bid: Bid, numbers: Mapping[str, int]) -> int | None:
    """The index of the first bundle rule that matches a trade in these segments, given by curve."""
    for index, rule in enumerate(bid.correlation):
        when = rule.when
        for name in when:
            if numbers.get(name, 0) not in when[name]:
                break
        else:
            return index
    return None


def _marginal_charge(curve: list[Segment], segment: Segment, quantity: Units) -> Decimal:
    """Walks down the curve, adding each segment's own units, until one prices all the units that are left."""
    lower = sorted(
        ((other.end, other) for other in curve if other.end and other.end < segment.start), key=lambda pair: pair[0]
    )
    charge = ZERO
    while segment.marginal_price is not None and lower:
        end, below = lower.pop()
        charge += segment.marginal_price * (quantity - end) + segment.fixed_price
        segment, quantity = below, end
    return charge + (segment.marginal_price or segment.unit_price) * quantity + segment.fixed_price


def _factor(bid: Bid, numbers: Mapping[str, int]) -> Decimal:
    for group in bid.exclusive:
        if sum(name in numbers for name in group) > 1:
            raise NotAllowed(f"{quoted(bid.bidder_id)} trades two curves of one exclusive group")
    if (index := matching_rule(bid, numbers)) is None:
        return ONE
    if (factor := bid.correlation[index].factor) is None:
        raise NotAllowed(f"{quoted(bid.bidder_id)} forbids this combination of segments")
    return factor


def _tier_reached(bid: Bid, order: Order, size: Units) -> int:
    reached = sum(tier.start is None or tier.start <= size for tier in order.tiers)
    if not reached or (order.max is not None and size > order.max):
        raise NotAllowed(f"{quoted(bid.bidder_id)} takes no order that is this {'large' if reached else 'small'}")
    return reached
