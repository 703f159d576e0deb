"""One partition of the bids topic: judges its records, and seals each round after the last bid that belongs to it."""

from collections import deque
from functools import partial
from typing import NamedTuple

from clearbid.intake.auction import Auction
from clearbid.intake.desk import Desk, Horizon
from clearbid.intake.receipts import Rejection, find_auction, open_round, require_timely_commit, too_late
from clearbid.intake.schedule import Schedule
from clearbid.market.events import PlaceBid, Submission, read_submission
from clearbid.market.problems import InvalidInput
from clearbid.market.signatures import NotAuthentic, authenticate, signature_in
from clearbid.messaging.book import Seal, Signed, encode_accepted
from clearbid.messaging.records import Checkpoint, Incoming, Outgoing
from clearbid.messaging.topics import Topics

# Within a partition, stamps step back only when a leader with a slower clock takes over.
_BACKLOG_SLACK_MS = 1000

# An auction's id, the round that a record names, and the record's stamp.
_Address = tuple[str, int | None, int]


class _OpenRound(NamedTuple):
    auction: Auction
    number: int
    bidder_keys: dict[str, str] | None
    book_partition: int


class BidDesk(Desk):
    # One fetch. The next is taken in only after the commit, which would otherwise leave the process idle.
    _BYTES_FOR_WORK_AHEAD = 1024 * 1024

    def __init__(self, schedule: Schedule, topics: Topics, partition: int, checkpoint: Checkpoint | None) -> None:
        super().__init__(schedule, topics, topics.bids, partition, checkpoint)
        self._undecided: deque[Horizon] = deque()
        self._decided_until = 0

    def see(self, horizon: Horizon) -> None:
        if self._partition < len(horizon.bid_ends):
            super().see(horizon)
            self._undecided.append(horizon)

    def work_ahead(self, seconds: float, share: float) -> bool:
        """Spend a part of the next transaction's share of time while the last one commits. Gives whether it helped."""
        answered = len(self._draft.verdicts)
        if self.inbox and self._spent < share:
            self._work_for(seconds)
        return len(self._draft.verdicts) > answered

    def _end(self, horizon: Horizon) -> int:
        return horizon.bid_ends[self._partition]

    def _work(self) -> None:
        if not self._cursor.started:
            return
        self._note_horizons_reached()
        self._note_horizons_decided()
        # A bid waits until every command stamped no later than it is known, so lag cannot change its receipt.
        inbox = self.inbox
        while inbox and (final_at := inbox.next_time) < self._decided_until and self._has_room():
            accept = partial(self._accept, final_at, {})
            self._answer_next(read_submission, accept)
            while inbox.is_within_batch and self._has_room():
                self._answer_next(read_submission, accept)
            self._read_until = max(self._read_until, final_at - _BACKLOG_SLACK_MS)
        until = min(self._read_until, self._decided_until)
        self._seal(min(until, inbox.next_time) if inbox else until)

    def _note_horizons_decided(self) -> None:
        decided = [
            horizon.time for horizon in self._undecided if horizon.commands_end <= self._schedule.commands_decided
        ]
        self._decided_until = max([self._decided_until, *decided])
        while self._undecided and self._undecided[0].time <= self._decided_until:
            self._undecided.popleft()

    def _accept(
        self, final_at: int, found: dict[_Address, _OpenRound], record: Incoming, submission: Submission
    ) -> int:
        """`found` spares the records of one batch from each looking up the same round."""
        address = submission.auction_id, submission.round, record.timestamp
        if (target := found.get(address)) is None:
            target = found[address] = self._open_round(*address, final_at)
        auction, number, keys, book_partition = target
        signed = None if keys is None else self._authenticate(record, submission, keys, number)
        if isinstance(submission, PlaceBid):
            try:
                auction.terms.of(number).admit(submission)
            except InvalidInput as problem:
                raise Rejection(problem.code, str(problem), number) from None
        entry = encode_accepted(submission, number, self._partition, record, signed)
        self._draft.records.append(Outgoing(self._topics.book, auction.id, entry, book_partition))
        return number

    def _open_round(self, auction_id: str, named: int | None, stored_at: int, final_at: int) -> _OpenRound:
        auction = find_auction(self._schedule, auction_id, stored_at)
        number = open_round(auction, stored_at, named)
        if final_at > stored_at:
            require_timely_commit(auction, number, final_at)
        # Only brokers whose clocks disagree get here. Whatever they do, nothing follows a seal.
        if self._cursor.has_passed(auction, number):
            raise too_late(auction, number, stored_at)
        return _OpenRound(auction, number, auction.opened.bidder_keys, auction.opened.book_partition)

    def _authenticate(self, record: Incoming, submission: Submission, keys: dict[str, str], number: int) -> Signed:
        value, claimed = record.value or b"", signature_in(record.headers)
        try:
            sequence, signature = authenticate(submission, value, claimed, self._topic, keys)
        except NotAuthentic as problem:
            raise Rejection("unauthorized", str(problem), number) from None
        return Signed(sequence=sequence, signature=signature)

    def _seal(self, until: int) -> None:
        for auction, boundary in self._cursor.advance(until):
            if boundary:
                value = Seal(auction_id=auction.id, round=boundary, partition=self._partition).encode()
                self._draft.records.append(
                    Outgoing(self._topics.book, auction.id, value, auction.opened.book_partition)
                )
