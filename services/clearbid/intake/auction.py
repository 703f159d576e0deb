"""One auction's timetable.

Its rounds lie between boundaries: boundary 0 opens round 1, and boundary r closes round r and opens the next.
Boundaries are computed, not stored, so a round that runs to its deadline costs no memory.
"""

from bisect import bisect_right
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

from clearbid.intake.decisions import Ended, Opened
from clearbid.intake.terms import TermsByRound


class _Anchor(NamedTuple):
    """A boundary from which the later ones are counted."""

    boundary: int
    at: int


class Remains(NamedTuple):
    """All that an auction that is over still needs, to refuse a late bid or a second use of its id."""

    id: str
    command_digest: str
    last_round: int
    closed_at: int
    cancelled_at: int | None


class Auction:
    __slots__ = ("_anchors", "_last_round", "cancelled_at", "id", "opened", "terms")

    def __init__(self, opened: Opened, terms_json: bytes) -> None:
        self.id = opened.auction_id
        self.opened = opened
        self.terms = TermsByRound(terms_json)
        self.cancelled_at: int | None = None
        self._last_round = opened.rounds
        self._anchors = [_Anchor(0, opened.starts_at)]

    @classmethod
    def from_saved(cls, saved: dict[str, Any]) -> Self:
        auction = cls(Opened.model_validate(saved["opened"]), saved["terms"].encode())
        auction._anchors = [_Anchor(*anchor) for anchor in saved["anchors"]]
        return auction

    @classmethod
    def from_remains(cls, remains: Remains) -> Self:
        timetable = {"at": 0, "starts_at": 0, "round_ms": 1, "rounds": remains.last_round}
        identity = {"auction_id": remains.id, "command_digest": remains.command_digest}
        auction = cls(Opened.model_validate(timetable | identity | {"time_limit_seconds": 0, "book_partition": 0}), b"")
        auction._anchors, auction.cancelled_at = [_Anchor(remains.last_round, remains.closed_at)], remains.cancelled_at
        return auction

    def saved(self, time: int) -> Iterator[dict[str, Any]]:
        """An auction that is not over, as far as it matters after this instant. No row holds more than one command."""
        anchors = self._anchors[self._anchor_index(time) :]
        yield {"opened": self.opened.model_dump(), "terms": self.terms.opening.decode(), "anchors": anchors}
        for first_round, changes in self.terms.updates_from(self.round_at(time)):
            yield {"auction_id": self.id, "round": first_round, "changes": changes.decode()}

    def remains(self) -> Remains:
        assert self._last_round is not None
        closed_at = self.boundary(self._last_round) if self._last_round > 0 else 0
        return Remains(self.id, self.opened.command_digest, self._last_round, closed_at or 0, self.cancelled_at)

    def is_over(self, time: int) -> bool:
        if self.cancelled_at is not None:
            return self.cancelled_at <= time
        return not self.has_round(self.round_at(time))

    def forget_before(self, time: int) -> None:
        self.terms.forget_before(self.round_at(time))
        del self._anchors[: self._anchor_index(time)]

    def remembers(self, boundary: int) -> bool:
        return boundary >= self._anchors[0].boundary

    def _anchor_index(self, time: int) -> int:
        return max(0, bisect_right(self._anchors, time, key=lambda anchor: anchor.at) - 1)

    @property
    def opens_at(self) -> int:
        return max(self.opened.at, self.opened.starts_at)

    def update(self, first_round: int, changes: bytes) -> None:
        # Where brokers' clocks disagree, an update can come after this instance has sealed the last round.
        if self.terms.opening:
            self.terms = self.terms.updated(first_round, changes)

    def end_round(self, ended: Ended) -> None:
        if ended.round:
            self._anchors.append(_Anchor(ended.round, ended.at))
        if ended.cancelled:
            self.cancelled_at = ended.at
            self._last_round = ended.round or -1

    def forget_terms(self) -> None:
        """Once every round is sealed, the timetable alone explains why a bid is refused."""
        self.terms = TermsByRound(b"")
        if self.opened.bidder_keys:
            self.opened = self.opened.model_copy(update={"bidder_keys": {}})

    def has_round(self, number: int) -> bool:
        return self._last_round is None or number <= self._last_round

    def boundary(self, number: int) -> int | None:
        """When this boundary falls, or None if the auction ends before it."""
        if not self.has_round(number):
            return None
        if number == 0:
            return self.opens_at
        anchor = self._anchors[bisect_right(self._anchors, number, key=lambda anchor: anchor.boundary) - 1]
        return anchor.at + (number - anchor.boundary) * self.opened.round_ms

    def round_at(self, time: int) -> int:
        """The round that holds this instant: 0 before the first, and one more than the last after the end."""
        if time < self.opens_at:
            return 0
        anchor = self._anchors[-1]
        if time < anchor.at:
            anchor = self._anchors[self._anchor_index(time)]
        # Only a broker with a slow clock can ask about a time that is forgotten, and any closed round will do for it.
        number = anchor.boundary + 1 + max(-1, (time - anchor.at) // self.opened.round_ms)
        return number if self._last_round is None else min(number, self._last_round + 1)
