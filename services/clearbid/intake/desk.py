"""What the handling of any input partition has in common. Records and times go in, a transaction comes out."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from clearbid.intake.cursor import Place
from clearbid.intake.schedule import Schedule
from clearbid.market.events import Receipt, RoundEvent, Source
from clearbid.messaging.book import Closing
from clearbid.messaging.records import Checkpoint, Incoming, Outgoing, to_json
from clearbid.messaging.topics import Topics

# Bounds how long one partition can keep the event loop from heartbeats, health checks and deadlines.
_BYTES_PER_TRANSACTION = 1024 * 1024
_RECORD_OVERHEAD = 200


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
    receipts: list[Receipt] = field(default_factory=list)
    announcements: list[RoundEvent] = field(default_factory=list)
    closings: list[tuple[int, Closing]] = field(default_factory=list)
    checkpoint: Checkpoint = field(default_factory=lambda: Checkpoint(0))


class Desk(ABC):
    def __init__(
        self, schedule: Schedule, topics: Topics, topic: str, partition: int, checkpoint: Checkpoint | None
    ) -> None:
        self._schedule = schedule
        self._topics = topics
        self._topic = topic
        self._partition = partition
        self._cursor = schedule.cursor(partition, Place.model_validate_json(checkpoint.state) if checkpoint else None)
        self._position = self._committed = checkpoint.offset if checkpoint else 0
        self._held: deque[Incoming] = deque()
        self._horizons: deque[Horizon] = deque()
        self._read_until = 0
        self._draft = Transaction()
        self.held_bytes = 0

    def receive(self, records: Sequence[Incoming], position: int) -> None:
        self._held.extend(records)
        self.held_bytes += sum(map(_weight, records))
        self._position = position

    def see(self, horizon: Horizon) -> None:
        self._horizons.append(horizon)

    @property
    def is_about_to_catch_up(self) -> bool:
        """Whether the newest horizon waits only for a few records that are on their way."""
        is_behind = bool(self._horizons) and self._end(self._horizons[-1]) > self._position
        return is_behind and self.held_bytes < _BYTES_PER_TRANSACTION

    @property
    def open_rounds(self) -> int:
        return self._cursor.open_rounds

    def awaited_times(self) -> list[int]:
        """The instants that a horizon must reach for this desk to get on."""
        boundary = self._cursor.next_time()
        return ([self._held[0].timestamp + 1] if self._held else []) + ([] if boundary is None else [boundary])

    def work(self) -> Transaction | None:
        """Do what can be done now. The desk counts it as done: if the commit fails, drop the desk and its schedule."""
        self._work()
        # Markers and aborted records move only the offset. Left uncommitted, their deletion would look like a loss.
        if not self._draft.records and not (self._cursor.started and self._next_offset > self._committed):
            return None
        transaction, self._draft = self._draft, Transaction()
        transaction.checkpoint = Checkpoint(self._next_offset, self._schedule.place(self._cursor).model_dump_json())
        self._committed = self._next_offset
        return transaction

    @abstractmethod
    def _work(self) -> None:
        """Add to the draft, ending with an advance of the cursor so that its place is true."""

    @abstractmethod
    def _end(self, horizon: Horizon) -> int:
        """This partition's offset in a horizon."""

    @property
    def _next_offset(self) -> int:
        return self._held[0].offset if self._held else self._position

    def _note_horizons_reached(self) -> None:
        # The newest is checked first: after a leader change an older one may name an offset that no longer exists.
        for index, horizon in enumerate(reversed(self._horizons)):
            if self._end(horizon) <= self._position:
                self._read_until = max(self._read_until, horizon.time)
                for _ in range(len(self._horizons) - index):
                    self._horizons.popleft()
                return

    def _has_room(self, held_bytes_at_start: int) -> bool:
        return held_bytes_at_start - self.held_bytes < _BYTES_PER_TRANSACTION

    def _take(self) -> tuple[Incoming, Source]:
        record = self._held.popleft()
        self.held_bytes -= _weight(record)
        return record, Source(topic=self._topic, partition=self._partition, offset=record.offset)

    def _issue(self, receipt: Receipt) -> None:
        self._draft.receipts.append(receipt)
        self._draft.records.append(Outgoing(self._topics.receipts, receipt.auction_id, to_json(receipt)))


def _weight(record: Incoming) -> int:
    return _RECORD_OVERHEAD + len(record.value or b"")
