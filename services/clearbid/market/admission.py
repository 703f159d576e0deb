"""Checks a bid against a round's terms, and spells out what only the terms can settle."""

from collections.abc import Iterator
from decimal import Decimal
from typing import TYPE_CHECKING, TypeVar

from clearbid.market.bids import Bid
from clearbid.market.curves import Segment, Shorthand, spell_out
from clearbid.market.problems import InvalidInput, field_path
from clearbid.market.values import ONE, Units, least_quantity, misfit

if TYPE_CHECKING:
    from clearbid.market.rounds import Terms

AnyBid = TypeVar("AnyBid", bound=Bid)

_SIDES = {"reverse": "sell", "forward": "buy"}


def admit(terms: "Terms", bid: AnyBid) -> AnyBid:
    """The bid with its curves spelt out. Raises InvalidInput unless it fits the terms and leaves the round bounded."""
    if bid.side is not None or terms.direction == "exchange":
        _check_side(terms, bid)
    for name, package in bid.packages.items():
        if name in terms.items:
            raise InvalidInput(f"{field_path(('packages', name))}: an item has this name; rename the package")
        for item, units in package.items():
            if item not in terms.items:
                raise InvalidInput(f"{field_path(('packages', name))}: {terms.no_such_item(item)}", "unknown_item")
            check_units(units, terms.items[item].decimals, ("packages", name, item))
    items, spelt_out = terms.items, {}
    for name, curve in bid.curves.items():
        traded = items.get(name)
        if traded is None and name not in bid.packages:
            raise InvalidInput(f"curves: {terms.no_such_item(name)}", "unknown_item")
        decimals = traded.decimals if traded else None
        if decimals or type(curve) is Shorthand:
            curve = spelt_out[name] = _spell_out(name, curve, decimals)
        for segment in curve:
            if segment.end is None:
                _check_bounded(terms, bid, name, curve)
                break
    return bid.model_copy(update={"curves": bid.curves | spelt_out}) if spelt_out else bid


def check_units(units: Units, decimals: int | None, location: tuple[str | int, ...]) -> None:
    if problem := misfit(units, decimals):
        raise InvalidInput(f"{field_path(location)}: {problem}", "too_large" if "limit" in problem else "invalid")


def _check_side(terms: "Terms", bid: Bid) -> None:
    if bid.side is None:
        raise InvalidInput('side: a bid in an exchange needs one; write "buy" or "sell"')
    if bid.side != _SIDES.get(terms.direction, bid.side):
        raise InvalidInput(f"side: bidders {_SIDES[terms.direction]} in a {terms.direction} auction; leave it out")


def _spell_out(name: str, curve: list[Segment], decimals: int | None) -> list[Segment]:
    for index, segment in enumerate(curve):
        for field, units in (("start", segment.start), ("end", segment.end), ("step", segment.step)):
            if units is not None:
                check_units(units, decimals, ("curves", name, index, field))
    try:
        return spell_out(curve, least_quantity(decimals))
    except InvalidInput as problem:
        raise InvalidInput(f"{field_path(('curves', name))}: {problem}") from None


def _check_bounded(terms: "Terms", bid: Bid, name: str, curve: list[Segment]) -> None:
    for number, segment in enumerate(curve, 1):
        if segment.end is None and (cause := _unbounded(terms, bid, name, number, segment)):
            raise InvalidInput(
                f"{field_path(('curves', name))}: segment {number} has no end, and {cause}, so the round could be "
                "unbounded; give it an end"
            )


def _unbounded(terms: "Terms", bid: Bid, curve: str, number: int, segment: Segment) -> str | None:
    """How ever more units in this segment could improve the round, if they could."""
    if terms.direction == "exchange":
        return "sellers may offer any quantity" if bid.side == "buy" else None
    price = segment.marginal_price or segment.unit_price
    if terms.allows_surplus and (price < 0 or (price > 0 and min(_factors(bid, curve, number)) < 0)):
        return "its price can fall without limit as the quantity grows"
    return None


def _factors(bid: Bid, curve: str, number: int) -> Iterator[Decimal]:
    """The rules' and the tiers' factors that could apply to a trade in this segment."""
    yield ONE
    yield from (rule.factor for rule in bid.correlation if rule.factor and number in rule.when.get(curve, (number,)))
    yield from (tier.factor for tier in (bid.order.tiers if bid.order else ()))
