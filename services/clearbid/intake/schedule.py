"""All auctions, as the decisions so far describe them. Every instance folds the same decisions into the same state."""

from clearbid.intake.auction import Auction
from clearbid.intake.cursor import Cursor, Place
from clearbid.intake.decisions import CaughtUp, Decision, Ended, Opened, Widened


class Schedule:
    def __init__(self) -> None:
        self.auctions: dict[str, Auction] = {}
        self.decisions = 0
        self.bid_partitions = 0
        self.commands_decided = 0
        self._cursors: list[Cursor] = []

    def cursor(self, partition: int, saved: Place | None) -> Cursor:
        """A cursor that starts when the decisions reach its saved place, or else first count its partition in.

        Ask for it before applying any decision.
        """
        self._cursors.append(Cursor(partition, saved))
        return self._cursors[-1]

    def apply(self, decision: Decision, attachment: bytes = b"") -> None:
        started = [cursor for cursor in self._cursors if cursor.started]
        match decision:
            case Opened():
                auction = self.auctions[decision.auction_id] = Auction(decision, attachment)
                for cursor in started:
                    cursor.add(auction)
            case Ended():
                auction = self.auctions[decision.auction_id]
                auction.end_round(decision)
                for cursor in started:
                    cursor.reschedule(auction)
            case Widened():
                self.bid_partitions = decision.partitions
            case CaughtUp():
                self.commands_decided = decision.offsets[0]
        self.decisions += 1
        for cursor in self._cursors:
            if cursor.started:
                continue
            if cursor.saved and cursor.saved.decisions == self.decisions:
                cursor.start(cursor.saved.time, self.auctions.values())
            elif not cursor.saved and isinstance(decision, Widened) and cursor.partition < decision.partitions:
                cursor.start(decision.after, self.auctions.values())

    def tidy(self) -> None:
        """Free the terms of the auctions that every cursor has finished."""
        if not all(cursor.started for cursor in self._cursors):
            return
        for cursor in self._cursors:
            for auction in cursor.finished:
                if not any(other.follows(auction) for other in self._cursors):
                    auction.forget_terms()
            cursor.finished.clear()
