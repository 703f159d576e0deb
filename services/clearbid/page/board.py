"""What the page knows of the market. No I/O, and times are Kafka's milliseconds."""

from clearbid.market.events import (
    AuctionCancelled,
    BidderAward,
    OutputEvent,
    Receipt,
    RoundCleared,
    RoundClosed,
    RoundOpened,
    milliseconds,
)
from clearbid.page.activity import Activity
from clearbid.page.results import Results
from clearbid.page.rounds import OpenRounds


class Board:
    def __init__(self) -> None:
        self.rounds = OpenRounds()
        self.results = Results()
        self.activity = Activity()
        self.complete = False
        """Whether the history has been read."""

    def add(self, event: OutputEvent, at: int) -> None:
        """Round events must come in each auction's order. The rest may come in any."""
        match event:
            case Receipt() if event.source.topic.endswith(".bids"):
                self.activity.bid_answered(event.status == "accepted", at)
                if event.status == "accepted" and event.auction_id and event.round:
                    self.rounds.count_bid(event.auction_id, event.round)
            case RoundOpened():
                self.rounds.open(event)
            case RoundClosed():
                self.rounds.end(event.auction_id)
                self.time_closing(event)
            case AuctionCancelled():
                self.rounds.end(event.auction_id)
            case BidderAward():
                self.results.add(event, at)
            case RoundCleared():
                self.results.add(event, at)
                self.activity.round_cleared((event.auction_id, event.round), at)

    def time_closing(self, event: RoundClosed) -> None:
        self.activity.round_closed((event.auction_id, event.round), milliseconds(event.closed_at))
