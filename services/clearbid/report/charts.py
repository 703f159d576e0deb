"""Chooses what each item's chart shows. Names never enter a picture: the page sets them beside it, as text."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

from clearbid.market.results import Allocation
from clearbid.market.rounds import Round
from clearbid.report.drawing import COLOURS, draw
from clearbid.report.frames import Offer

MOST_CHARTS = 30
_MOST_CURVES = 1000


@dataclass(frozen=True)
class Chart:
    item: str
    image: str
    # Numbered in the picture, from 1. Empty where there are too many to tell apart.
    named: Sequence[Offer]
    offers: int
    winners: int
    drawn: int
    in_packages: int


def charts(round_: Round, result: Allocation) -> tuple[list[Chart], int]:
    """The charts of the items with the most money awarded, or the most missing; and how many others have curves."""
    offers = _offers_by_item(round_, result)
    weight = Counter(result.shortfall)
    for award in result.winners:
        for line in award.lines:
            weight[line.curve] += int(abs(line.price))
    chosen = set(sorted(offers, key=lambda item: -weight[item])[:MOST_CHARTS])
    drawn = [_chart(round_, result, item, offers[item]) for item in round_.items if item in chosen]
    return drawn, len(offers) - len(drawn)


def _offers_by_item(round_: Round, result: Allocation) -> dict[str, list[Offer]]:
    won = {(award.bidder_id, line.curve): (line, award.factor) for award in result.winners for line in award.lines}
    offers: dict[str, list[Offer]] = {}
    for bid in sorted(round_.bids, key=attrgetter("bidder_id")):
        for name, curve in bid.curves.items():
            if name in round_.items:
                offers.setdefault(name, []).append(Offer(bid.bidder_id, curve, *won.get((bid.bidder_id, name), ())))
    return offers


def _chart(round_: Round, result: Allocation, name: str, offers: list[Offer]) -> Chart:
    winners = [offer for offer in offers if offer.line]
    losers = [offer for offer in offers if not offer.line]
    named: list[Offer]
    step = -(-len(offers) // _MOST_CURVES)
    if len(offers) <= len(COLOURS):
        named, others = winners + losers, []
    elif len(winners) <= len(COLOURS):
        named, others = winners, losers[::step]
    else:
        named, others = [], winners[::step] + losers[::step]
    image, drawn = draw(round_.items[name], named, others, winners), len(named) + len(others)
    direct = sum(offer.line.quantity for offer in winners if offer.line)
    return Chart(name, image, named, len(offers), len(winners), drawn, result.items[name].traded - direct)
