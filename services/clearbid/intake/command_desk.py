"""The commands topic: the one place that decides how auctions begin, change and end, and announces their rounds."""

import hashlib
import json

from clearbid.intake import snapshots
from clearbid.intake.auction import Auction
from clearbid.intake.decisions import CaughtUp, Decision, Ended, Opened, Updated, Widened
from clearbid.intake.desk import Desk, Horizon
from clearbid.intake.receipts import Rejection, find_auction, open_round, written
from clearbid.intake.schedule import Schedule
from clearbid.intake.updates import judge_update
from clearbid.market.events import (
    AuctionCancelled,
    CancelAuction,
    CloseRound,
    Command,
    OpenAuction,
    RoundClosed,
    RoundEvent,
    RoundOpened,
    UpdateAuction,
    instant,
    milliseconds,
    read_command,
)
from clearbid.messaging.book import Closing
from clearbid.messaging.records import Checkpoint, Outgoing, to_json
from clearbid.messaging.topics import Topics
from clearbid.messaging.transactions import partition_for


class CommandDesk(Desk):
    """After new commands it must see a new horizon before it works: that tells it how many partitions must seal."""

    def __init__(self, schedule: Schedule, topics: Topics, book_partitions: int, checkpoint: Checkpoint | None) -> None:
        super().__init__(schedule, topics, topics.commands, 0, checkpoint)
        self._book_partitions = book_partitions
        self._bid_partitions = 0

    def see(self, horizon: Horizon) -> None:
        super().see(horizon)
        self._bid_partitions = len(horizon.bid_ends)

    def take_snapshot(self, schedule_end: int) -> None:
        """Begin the next transaction with a snapshot. `schedule_end` is where the schedule topic ends now."""
        for part in list(snapshots.take(self._schedule, self._cursor.time, schedule_end)):
            self._decide(*part)

    def _end(self, horizon: Horizon) -> int:
        return horizon.commands_end

    def _work(self) -> None:
        if not self._bid_partitions:
            return
        if self._bid_partitions > self._schedule.bid_partitions:
            self._decide(Widened(partitions=self._bid_partitions, after=self._cursor.time))
        self._note_horizons_reached()
        inbox = self.inbox
        while inbox and self._has_room() and self._advance(inbox.next_time):
            self._answer_next(read_command, lambda _, command: self._obey(self._cursor.time, command))
        self._advance(self._cursor.time if inbox else self._read_until)
        offset, turn = inbox.bookmark()
        if (decided := turn.position if turn else offset) > self._schedule.commands_decided:
            self._decide(CaughtUp(offsets=[decided]))

    def _obey(self, now: int, command: Command) -> int | None:
        match command:
            case OpenAuction():
                return self._open(command, now)
            case UpdateAuction():
                auction = find_auction(self._schedule, command.auction_id, now)
                number, changes = judge_update(auction, command, now)
                self._decide(Updated(auction_id=auction.id, round=number), changes)
                return number
            case CloseRound():
                auction = find_auction(self._schedule, command.auction_id, now)
                number = open_round(auction, now, command.round)
                self._decide(Ended(auction_id=auction.id, at=now, round=number, cancelled=False))
                return number
            case CancelAuction():
                return self._cancel(find_auction(self._schedule, command.auction_id, now), now)

    def _open(self, command: OpenAuction, now: int) -> int:
        meaning = json.dumps(command.model_dump(mode="json", exclude_defaults=True), sort_keys=True)
        digest = hashlib.sha256(meaning.encode()).hexdigest()
        if known := self._schedule.find(command.auction_id):
            if known.opened.command_digest != digest:
                raise Rejection("conflict", "auction_id: an auction with other terms has this id; choose a new one")
            return 1
        starts_at = milliseconds(command.opens_at) if command.opens_at else now
        if command.closes_at:
            field, deadline = "closes_at", milliseconds(command.closes_at)
        else:
            field, deadline = "opens_at", starts_at + round(1000 * (command.round_seconds or 0))
        if deadline <= now:
            message = f"{field}: round 1 would have closed before this was stored at {written(now)}; give a later time"
            raise Rejection("late", message)
        opened = Opened(
            auction_id=command.auction_id,
            at=now,
            starts_at=starts_at,
            round_ms=deadline - starts_at,
            rounds=command.rounds,
            time_limit_seconds=command.time_limit_seconds,
            book_partition=partition_for(command.auction_id, self._book_partitions),
            command_digest=digest,
            bidder_keys=command.bidder_keys,
        )
        self._decide(opened, to_json(command.terms))
        return 1

    def _cancel(self, auction: Auction, now: int) -> int | None:
        if auction.cancelled_at is not None:
            return None
        number = open_round(auction, now, None) if now >= auction.opens_at else None
        self._decide(Ended(auction_id=auction.id, at=now, round=number or 0, cancelled=True))
        if number is None:
            # Brokers whose clocks disagree may have let bids into round 1, which clearing must drop.
            notice = Closing(
                auction_id=auction.id, round=0, closed_at=now, cancelled=True, partitions=0, time_limit_seconds=0
            )
            self._draft.records.append(
                Outgoing(self._topics.book, auction.id, notice.encode(), auction.opened.book_partition)
            )
        self._announce(AuctionCancelled(auction_id=auction.id, round=number, cancelled_at=instant(now)))
        return number

    def _advance(self, until: int) -> bool:
        """Close and open the rounds that are due. False if some must wait for the next transaction."""
        for auction, boundary in self._cursor.advance(until):
            time, deadline = auction.boundary(boundary), auction.boundary(boundary + 1)
            assert time is not None
            if boundary:
                self._close_round(auction, boundary, time, last=deadline is None)
            if deadline is not None:
                self._announce(
                    RoundOpened(
                        auction_id=auction.id,
                        round=boundary + 1,
                        opens_at=instant(time),
                        closes_at=instant(deadline),
                        signed=auction.opened.bidder_keys is not None,
                        **auction.terms.of(boundary + 1).public(),
                    )
                )
        return self._cursor.time >= until

    def _close_round(self, auction: Auction, number: int, time: int, *, last: bool) -> None:
        closing = Closing(
            auction_id=auction.id,
            round=number,
            closed_at=time,
            cancelled=last and auction.cancelled_at is not None,
            partitions=self._schedule.bid_partitions,
            time_limit_seconds=auction.opened.time_limit_seconds,
        )
        value = closing.encode(auction.terms.json_of(number))
        self._draft.records.append(Outgoing(self._topics.book, auction.id, value, auction.opened.book_partition))
        if not closing.cancelled:
            self._draft.closings.append((auction.opened.book_partition, closing))
            self._announce(RoundClosed(auction_id=auction.id, round=number, closed_at=instant(time), last=last))

    def _decide(self, decision: Decision, attachment: bytes = b"") -> None:
        key = decision.auction_id if isinstance(decision, Opened | Updated | Ended) else None
        self._draft.records.append(Outgoing(self._topics.schedule, key, decision.encode(attachment), 0))
        self._schedule.apply(decision, attachment)

    def _announce(self, event: RoundEvent) -> None:
        self._draft.announcements.append(event)
        self._draft.records.append(Outgoing(self._topics.rounds, event.auction_id, to_json(event)))
