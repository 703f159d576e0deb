"""The events that the services would write, with few words."""

import time

from clearbid.market.events import BidderAward, Receipt, RoundCleared, RoundClosed, RoundOpened, instant


def now():
    return time.time_ns() // 1_000_000


def opened(auction, round=1, at=0, closes_at=60_000, items=("beam",)):
    items = {name: {"quantity": 95} for name in items}
    return RoundOpened(auction_id=auction, round=round, items=items, opens_at=instant(at), closes_at=instant(closes_at))


def closed(auction, round=1, at=0):
    return RoundClosed(auction_id=auction, round=round, closed_at=instant(at), last=False)


def receipt(auction, round=1, status="accepted", topic="auction.bids"):
    return Receipt(status=status, auction_id=auction, round=round, source={"topic": topic, "partition": 0, "offset": 0})


def award(auction, bidder, price, round=1, curves=("beam",)):
    lines = [{"curve": curve, "segment": 1, "quantity": 95, "price": price} for curve in curves]
    return BidderAward(auction_id=auction, round=round, bidder_id=bidder, won=True, price=price, lines=lines)


def cleared(auction, round=1, bidders=0, status="optimal", **summary):
    return RoundCleared(auction_id=auction, round=round, bidders=bidders, status=status, **summary)
