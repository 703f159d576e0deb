"""Turns a round into the model. With `lower_limits`, this is the only solver code that reads a bid or a direction."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal, localcontext
from itertools import chain, count
from operator import truediv

import numpy as np
from pydantic import BaseModel

from clearbid.market import bids as language
from clearbid.market.bids import Bid, Package
from clearbid.market.curves import Segment, Shorthand, linear_prices
from clearbid.market.rounds import Item, Round, SpendLimits
from clearbid.market.scoped_limits import Limit
from clearbid.market.values import EXACT, Units
from clearbid.solver.core.arrays import AT_LEAST, AT_MOST, EXACTLY, NO_END, Ints, firsts, ints, joined, sizes
from clearbid.solver.core.clock import check_time
from clearbid.solver.core.reading import FieldReader, look_up, read_entries, read_numbers
from clearbid.solver.model.lower_limits import with_side_constraints
from clearbid.solver.model.model import UNLINKED, Linkage, Model, Segments, Solution, Tier
from clearbid.solver.model.tightening import with_useful_ends

_SEGMENT_FIELDS = ["start", "step", "end", "unit_price", "fixed_price", "marginal_price"]
_SEGMENTS = FieldReader(numbers=_SEGMENT_FIELDS, objects=["unit_price", "fixed_price"])
_BIDS = FieldReader(truths=["packages", "correlation", "exclusive", "order"], objects=["bidder_id", "curves"])
_CURVES_BETWEEN_CLOCK_READS = 1_000

# Every field of the language, each either lowered or known not to bear on the allocation.
_KNOWN_FIELDS: dict[type[BaseModel], str] = {
    Round: "direction exact items max_winners min_winners bidders limits bids auction_id round"
    " schema_version pricing price_rule ties gap bid_limits private_terms",
    Item: "quantity decimals max_share reserve_price",
    SpendLimits: "max_spend min_spend",
    Limit: "name measure bidders items each min max",
    Bid: "bidder_id packages curves correlation exclusive order side",
    Segment: " ".join(_SEGMENT_FIELDS),
    language.Rule: "when factor forbid",
    language.Order: "measure tiers max",
    language.Tier: "start factor fixed_price",
}


def check_language() -> None:
    """A field that lowering passed over would give a false proof, so a new one stops the solver until it is listed."""
    for document, known in _KNOWN_FIELDS.items():
        if unknown := document.model_fields.keys() - known.split():
            raise NotImplementedError(f"lowering does not know {document.__name__}.{min(unknown)}")


check_language()


@dataclass(frozen=True)
class Lowered:
    """The model, and the way back from it. The offer after the last bidder's, if any, is the auctioneer's."""

    # With every curve spelt out.
    round: Round
    model: Model
    bidders: Sequence[str]
    items: Sequence[str]
    # By item: the model counts its units times ten to this power.
    decimals: Sequence[int]
    # The round's objective is this times the model's cost.
    sign: int

    def trades(self, solution: Solution) -> dict[str, dict[str, Units]]:
        curves, names, bidders = list(solution), self.model.curve_names, self.bidders
        quantities: Sequence[Units] = list(solution.values())
        if any(self.decimals):
            quantities = list(map(self.units, self.model.product[curves].tolist(), solution.values()))
        trades: dict[str, dict[str, Units]] = {}
        for curve, offer, quantity in zip(curves, self.model.curve_offer[curves].tolist(), quantities, strict=True):
            if offer < len(bidders):
                trades.setdefault(bidders[offer], {})[names[curve]] = quantity
        return trades

    def units(self, product: int, least_units: int) -> Units:
        decimals = self.decimals[product] if product < len(self.decimals) else 0
        return Decimal(least_units).scaleb(-decimals, EXACT) if decimals else least_units


def lower(round_: Round, deadline: float) -> Lowered:
    bids = [*round_.bids, *_auctioneers_bid(round_)]
    _, _, (has_packages, has_rules, has_groups, has_order), (bidders, curves_by_bid) = _BIDS.read([bids])
    first_curve, curve_names, curves = read_entries(curves_by_bid)
    if Shorthand in map(type, curves):
        return lower(round_.spelt_out(), deadline)
    names, bidders = sorted(round_.items), bidders[: len(round_.bids)]
    items = [round_.items[name] for name in names]
    decimals = [item.decimals or 0 for item in items]
    linked = (has_rules | has_groups | has_order).nonzero()[0].tolist()
    with localcontext(EXACT):
        packages = {offer: bids[offer].packages for offer in has_packages.nonzero()[0].tolist()}
        product, contents = _products(packages, first_curve, curve_names, names, decimals)
        scales = 10 ** np.array([*decimals, *[0] * (len(contents) - len(names))])[product] if any(decimals) else None
        first_segment, segments = _segments(curves, scales, deadline)
        sign, ones = _signs(round_, bids), np.ones(len(curves), np.int64)
        model = Model(
            demand=ints([int(item.quantity * 10**places) for item, places in zip(items, decimals, strict=True)]),
            sense=ints([_sense(round_, item) for item in items]),
            first_entry=firsts(list(map(len, contents))),
            entry_item=ints([item for entries in contents for item, _ in entries]),
            entry_units=ints([units for entries in contents for _, units in entries]),
            sign=sign,
            rank=_ranks(round_.lots(bidders), len(sign)),
            first_curve=first_curve,
            linkages={offer: _linkage(bids[offer]) for offer in linked},
            curve_names=curve_names,
            product=product,
            direction=sign.repeat(sizes(first_curve)) if round_.direction == "exchange" else ones,
            is_active=ones.astype(np.bool_),
            first_segment=first_segment,
            segments=segments,
        )
        model = with_side_constraints(model, round_, names, decimals, deadline)
    if model.constraints or model.is_two_sided:
        check_time(deadline)
        model = replace(model, segments=with_useful_ends(model))
    return Lowered(round_, model, bidders, names, decimals, 1 if round_.direction == "reverse" else -1)


def _products(
    packages: dict[int, dict[str, Package]],
    first_curve: Ints,
    curve_names: list[str],
    items: list[str],
    decimals: list[int],
) -> tuple[Ints, list[list[tuple[int, int]]]]:
    """Each curve's product, and each product's items with their units."""
    number = dict(zip(items, count()))
    # A package's name gets any number here, as each of its curves becomes a product of its own below.
    package_names = dict.fromkeys(joined(packages.values()), 0)
    product = look_up(curve_names, np.array([0, len(curve_names)]), [package_names | number])
    contents = [[(item, 1)] for item in range(len(items))]
    for offer, own in packages.items():
        for curve in range(first_curve.item(offer), first_curve.item(offer + 1)):
            if (package := own.get(curve_names[curve])) is not None:
                product[curve] = len(contents)
                contents.append([(number[x], int(units * 10 ** decimals[number[x]])) for x, units in package.items()])
    return product, contents


def _linkage(bid: Bid) -> Linkage:
    groups, order = bid.exclusive, bid.order
    tiers = [Tier(tier.factor, tier.fixed_price) for tier in order.tiers] if order else UNLINKED.tiers
    return Linkage(bid.correlation, [group for group in groups if len(group) > 1] if groups else (), tiers)


def _auctioneers_bid(round_: Round) -> list[Bid]:
    """Untraded units count at their reserve price, so the auctioneer offers to trade them itself at that price."""
    curves = {
        name: [Segment.model_construct(start=0, end=item.quantity, unit_price=item.reserve_price)]
        for name, item in sorted(round_.items.items())
        if item.reserve_price is not None and item.quantity
    }
    return [Bid.model_construct(bidder_id="", curves=curves, side="sell")] if curves else []


def _sense(round_: Round, item: Item) -> int:
    # Left to itself, the auctioneer would not keep unsold units that cost it money.
    if round_.exact or (item.reserve_price or 0) < 0:
        return EXACTLY
    return {"reverse": AT_LEAST, "forward": AT_MOST, "exchange": EXACTLY}[round_.direction]


def _signs(round_: Round, bids: list[Bid]) -> Ints:
    if round_.direction == "exchange":
        return ints([{"sell": 1, "buy": -1}[bid.side or ""] for bid in bids])
    return np.full(len(bids), {"reverse": 1, "forward": -1}[round_.direction])


def _ranks(lots: list[bytes], offers: int) -> Ints:
    """By lot. The auctioneer comes last, and so loses every draw."""
    drawn, rank = b"".join(lots), np.arange(offers)
    # Numbers sort far quicker than text, and the first eight bytes almost always decide.
    leading = np.frombuffer(drawn, ">u8")[::4].astype(np.uint64)
    order = leading.argsort()
    if not sizes(leading[order].view(np.int64)).all():
        order = np.frombuffer(drawn, "S32").argsort()
    rank[order] = np.arange(len(lots))
    return rank


def _segments(curves: list[list[Segment]], scales: Ints | None, deadline: float) -> tuple[Ints, Segments]:
    """`scales` has, if any item has decimals, how many of the model's units make one unit of each curve."""
    first, (start, step, end, *prices, marginal), _, (unit, fixed) = _SEGMENTS.read(curves)
    check_time(deadline)
    has_marginal_prices = not np.isnan(marginal).all()
    if has_marginal_prices:
        unit, fixed = map(list, zip(*chain.from_iterable(_linear_prices(curves, deadline)), strict=True))
    if scales is not None:
        scales = scales.repeat(sizes(first))
        # No scaled quantity has more than thirteen digits, so its float is far nearer to it than to any other.
        start, step, end = (np.rint(quantity * scales) for quantity in (start, step, end))
        unit = list(map(truediv, unit, scales.tolist()))
    if has_marginal_prices or scales is not None:
        prices = list(read_numbers([unit, fixed])[1].reshape(2, -1))
    # These pass over NaN, which stands for a field that was left out.
    start, step, end = (each.astype(np.int64) for each in (np.fmax(start, 1), np.fmax(step, 1), np.fmin(end, NO_END)))
    lowered = Segments(start, end, step, prices[0], prices[1], unit, fixed)
    return first, lowered.within(start, end) if step.max(initial=1) > 1 else lowered


def _linear_prices(curves: list[list[Segment]], deadline: float) -> Iterator[list[tuple[Decimal, Decimal]]]:
    for number, curve in enumerate(curves):
        if not number % _CURVES_BETWEEN_CLOCK_READS:
            check_time(deadline)
        if len(curve) > 1:
            yield linear_prices(curve)
        else:
            yield [(curve[0].marginal_price or curve[0].unit_price, curve[0].fixed_price)]
