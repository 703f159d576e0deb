"""One partition's records in the order in which they became final. No I/O.

A plain record is final as it is stored. One in a transaction is final at the marker that commits it, and never if the
marker aborts it. Kafka's own way of reading committed records stops at any open transaction, with which one sender
could hold up all others. This sets the transaction aside and goes on.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import dropwhile
from typing import NamedTuple

from clearbid.messaging.batches import Batch
from clearbid.messaging.records import Incoming

# Past this, the largest open transaction is dropped from memory, and read again if it commits.
_MOST_OPEN_BYTES = 16 * 1024 * 1024
_BATCH_OVERHEAD = 300


class Turn(NamedTuple):
    """A place in that order: the offset of a plain record, or of a marker together with that of one of its records."""

    position: int
    within: int = 0


class _Final(NamedTuple):
    batch: Batch
    first: int
    marker: Batch | None
    # Where the oldest other transaction began that was open as this became final.
    open_since: int | None


@dataclass
class _Open:
    first_offset: int
    batches: list[Batch] | None = field(default_factory=list)
    size: int = 0


class Inbox:
    def __init__(self, offset: int, turn: Turn | None = None, *, is_trusted: bool = False) -> None:
        """Resumes where `bookmark` said. Only the services' own records are trusted."""
        self.held_bytes = 0
        # Whether the next record is from the same batch as the last, and so became final at the same time.
        self.is_within_batch = False
        self._start = self._received = offset
        self._resumed = turn or Turn(offset)
        self._is_trusted = is_trusted
        self._final: deque[_Final] = deque()
        self._records: Iterator[Incoming] | None = None
        self._next = 0
        # By producer, in order of first offset.
        self._open: dict[int, _Open] = {}
        self._open_bytes = 0
        self._rereading: Batch | None = None

    def __bool__(self) -> bool:
        return bool(self._final)

    def receive(self, batches: Iterable[Batch], position: int) -> int | None:
        """Takes what was fetched up to `position`. If it gives an offset, fetch from there next."""
        for batch in batches:
            if marker := self._rereading:
                if batch.offset == marker.offset:
                    self._rereading = None
                elif batch.producer == marker.producer:
                    self._release(batch, marker)
            elif batch.producer is None:
                self._release(batch, None)
            elif not batch.is_marker:
                self._set_aside(batch, batch.producer)
            elif (rewind := self._end_transaction(batch, batch.producer)) is not None:
                self._received = rewind
                return rewind
        self._received = position
        return None

    @property
    def position(self) -> int:
        """Whatever became final below this offset has been received."""
        return max(self._resumed.position, self._rereading.offset if self._rereading else self._received)

    @property
    def next_time(self) -> int:
        """When the next record became final, by the broker's clock."""
        head = self._final[0]
        return (head.marker or head.batch).timestamp

    def take(self) -> Incoming:
        head = self._final[0]
        if self._records is None:
            self._records = head.batch.records() if self._is_trusted else head.batch.rationed_records()
            if head.first > head.batch.offset:
                self._records = dropwhile(lambda record: record.offset < head.first, self._records)
        record = next(self._records)
        self._next = record.offset + 1
        self.is_within_batch = self._next != head.batch.end
        if not self.is_within_batch:
            self._final.popleft()
            self._records = None
            self.held_bytes -= head.batch.size + _BATCH_OVERHEAD
        return record

    def bookmark(self) -> tuple[int, Turn | None]:
        """Where a successor starts to read, and if that repeats records that were taken, the turn of the next."""
        if self._final:
            _, first, marker, open_since = self._final[0]
            offset = first if self._records is None else self._next
        else:
            offset, marker, open_since = self._received, self._rereading, self._open_since()
        turn = max(self._resumed, Turn(marker.offset, offset) if marker else Turn(offset))
        offset = offset if open_since is None else min(offset, open_since)
        return offset, None if turn == Turn(offset) else turn

    def _release(self, batch: Batch, marker: Batch | None) -> None:
        position, within = self._resumed
        if marker is None:
            first = max(batch.offset, position)
        else:
            first = max(batch.offset, self._start, within if marker.offset == position else 0)
        if first < batch.end:
            self._final.append(_Final(batch, first, marker, self._open_since()))
            self.held_bytes += batch.size + _BATCH_OVERHEAD

    def _set_aside(self, batch: Batch, producer: int) -> None:
        transaction = self._open.setdefault(producer, _Open(max(batch.offset, self._start)))
        if transaction.batches is None:
            return
        transaction.batches.append(batch)
        transaction.size += batch.size + _BATCH_OVERHEAD
        self._open_bytes += batch.size + _BATCH_OVERHEAD
        while self._open_bytes > _MOST_OPEN_BYTES:
            largest = max(self._open.values(), key=lambda each: each.size)
            self._open_bytes -= largest.size
            largest.batches, largest.size = None, 0

    def _end_transaction(self, marker: Batch, producer: int) -> int | None:
        if (transaction := self._open.pop(producer, None)) is None:
            return None
        self._open_bytes -= transaction.size
        if marker.offset < self._resumed.position or not marker.commits:
            return None
        if transaction.batches is None:
            self._rereading = marker
            return transaction.first_offset
        for batch in transaction.batches:
            self._release(batch, marker)
        return None

    def _open_since(self) -> int | None:
        return next((transaction.first_offset for transaction in self._open.values()), None)
