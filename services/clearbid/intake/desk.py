"""What the handling of any input partition has in common. Records and times go in, a transaction comes out."""

import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any, TypeVar

from clearbid.intake.cursor import Place
from clearbid.intake.receipts import Accept, Receipts
from clearbid.intake.schedule import Schedule
from clearbid.market.events import ReasonCode, RoundEvent
from clearbid.messaging.book import Closing
from clearbid.messaging.inbox import Inbox
from clearbid.messaging.records import Checkpoint, Outgoing
from clearbid.messaging.topics import Topics

# Bounds the memory that a transaction takes, as padding is quick to read.
_BYTES_PER_TRANSACTION = 4 * 1024 * 1024
_FEW_BYTES = 256 * 1024

_Event = TypeVar("_Event")


@dataclass(frozen=True)
class Horizon:
    """An instant by the broker's clock, and offsets below which lies every record stamped before it."""

    time: int
    commands_end: int
    bid_ends: Sequence[int]


@dataclass
class Transaction:
    """What to commit, and what to report once it is committed."""

    records: list[Outgoing] = field(default_factory=list)
    # For each receipt, the reason for rejection if there is one.
    verdicts: list[ReasonCode | None] = field(default_factory=list)
    announcements: list[RoundEvent] = field(default_factory=list)
    closings: list[tuple[int, Closing]] = field(default_factory=list)
    checkpoint: Checkpoint = field(default_factory=lambda: Checkpoint(0))


class Desk(ABC):
    # While more is still to be fetched, `work` leaves this much in the inbox.
    _BYTES_FOR_WORK_AHEAD = 0

    def __init__(
        self, schedule: Schedule, topics: Topics, topic: str, partition: int, checkpoint: Checkpoint | None
    ) -> None:
        self._schedule = schedule
        self._topics = topics
        self._topic = topic
        self._partition = partition
        self._receipts = Receipts(topic, partition)
        saved = Place.model_validate_json(checkpoint.state) if checkpoint else None
        self._cursor = schedule.cursor(partition, saved)
        self.inbox = Inbox(checkpoint.offset if checkpoint else 0, saved.turn if saved else None)
        self._committed = self.inbox.bookmark()
        self._horizons: deque[Horizon] = deque()
        self._read_until = 0
        self._draft = Transaction()
        self._room, self._spent, self._deadline = _BYTES_PER_TRANSACTION, 0.0, inf
        self._bytes_to_leave = 0

    def see(self, horizon: Horizon) -> None:
        self._horizons.append(horizon)

    @property
    def is_about_to_catch_up(self) -> bool:
        """Whether the newest horizon waits only for a few records that are on their way."""
        return self._is_behind and self.inbox.held_bytes < _FEW_BYTES

    @property
    def _is_behind(self) -> bool:
        return bool(self._horizons) and self._end(self._horizons[-1]) > self.inbox.position

    @property
    def open_rounds(self) -> int:
        return self._cursor.open_rounds

    @property
    def next_boundary(self) -> int | None:
        return self._cursor.next_time()

    def work(self, seconds: float = inf) -> Transaction | None:
        """Do what can be done now, taking no further record after this long, however dear the records are.

        The desk counts it as done: if the commit fails, drop the desk and its schedule.
        """
        self._work_for(seconds - self._spent, self._BYTES_FOR_WORK_AHEAD if self._is_behind else 0)
        self._room, self._spent = _BYTES_PER_TRANSACTION, 0.0
        offset, turn = bookmark = self.inbox.bookmark()
        # Markers and aborted records move only the offset. Left uncommitted, their deletion would look like a loss.
        if not self._draft.records and not (self._cursor.started and bookmark != self._committed):
            return None
        transaction, self._draft = self._draft, Transaction()
        transaction.checkpoint = Checkpoint(offset, self._schedule.place(self._cursor, turn).model_dump_json())
        self._committed = bookmark
        return transaction

    def _work_for(self, seconds: float, bytes_to_leave: int = 0) -> None:
        began = time.monotonic()
        self._deadline, self._bytes_to_leave = began + seconds, bytes_to_leave
        self._work()
        self._spent += time.monotonic() - began

    @abstractmethod
    def _work(self) -> None:
        """Add to the draft, ending with an advance of the cursor so that its place is true."""

    @abstractmethod
    def _end(self, horizon: Horizon) -> int:
        """This partition's offset in a horizon."""

    def _note_horizons_reached(self) -> None:
        # The newest is checked first: after a leader change an older one may name an offset that no longer exists.
        for index, horizon in enumerate(reversed(self._horizons)):
            if self._end(horizon) <= self.inbox.position:
                self._read_until = max(self._read_until, horizon.time)
                for _ in range(len(self._horizons) - index):
                    self._horizons.popleft()
                return

    def _has_room(self) -> bool:
        return self._room == _BYTES_PER_TRANSACTION or (
            self._room > 0 and self.inbox.held_bytes > self._bytes_to_leave and time.monotonic() < self._deadline
        )

    def _answer_next(self, read: Callable[[Any], _Event], accept: Accept[_Event]) -> None:
        record = self.inbox.take()
        self._room -= 1 + len(record.value or b"")
        auction_id, receipt, verdict = self._receipts.answer(record, read, accept)
        self._draft.verdicts.append(verdict)
        self._draft.records.append(Outgoing(self._topics.receipts, auction_id, receipt))
