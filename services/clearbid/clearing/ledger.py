"""One partition of the book, folded into the rounds that still need a result. No I/O."""

from dataclasses import dataclass, field

from clearbid.clearing.jobs import Job, LiveBid
from clearbid.messaging.book import Accepted, Closing, Entry, Seal, Settled


@dataclass
class _Unsettled:
    first_offset: int
    latest: dict[str, tuple[tuple[int, ...], LiveBid | None]] = field(default_factory=dict)
    seals: set[int] = field(default_factory=set)
    closing: Closing | None = None
    terms: bytes = b""


class Ledger:
    def __init__(self) -> None:
        # In order of first offset, as a dict keeps them.
        self._rounds: dict[tuple[str, int], _Unsettled] = {}
        self._whole: dict[tuple[str, int], Closing] = {}

    def record(self, offset: int, entry: Entry, attachment: bytes) -> None:
        key = entry.auction_id, entry.round
        if isinstance(entry, Settled):
            self.settle(*key)
            return
        unsettled = self._rounds.get(key) or self._rounds.setdefault(key, _Unsettled(offset))
        if isinstance(entry, Accepted):
            known = unsettled.latest.get(entry.bidder_id)
            if known is None or known[0] < entry.precedence:
                bid = LiveBid(entry.bid_id, attachment) if entry.type == "bid" else None
                unsettled.latest[entry.bidder_id] = entry.precedence, bid
            return
        if isinstance(entry, Seal):
            unsettled.seals.add(entry.partition)
        else:
            unsettled.closing, unsettled.terms = entry, attachment
        if unsettled.closing and unsettled.seals.issuperset(range(unsettled.closing.partitions)):
            self._whole[key] = unsettled.closing

    def take_whole(self) -> list[tuple[Closing, Job]]:
        """The rounds that became whole since the last call.

        After a restart, read to the end of the book first: a Settled entry further on may withdraw one of them.
        """
        whole, self._whole = self._whole, {}
        return [(closing, self._job(closing)) for closing in whole.values()]

    def settle(self, auction_id: str, number: int) -> None:
        self._rounds.pop((auction_id, number), None)
        self._whole.pop((auction_id, number), None)

    def resume_offset(self, position: int) -> int:
        """Where a successor must start in order to see every entry of every unsettled round."""
        return next((unsettled.first_offset for unsettled in self._rounds.values()), position)

    def _job(self, closing: Closing) -> Job:
        unsettled = self._rounds[closing.auction_id, closing.round]
        bids = {bidder_id: bid for bidder_id, (_, bid) in unsettled.latest.items() if bid}
        return Job(closing.auction_id, closing.round, unsettled.terms, closing.time_limit_seconds, bids)
