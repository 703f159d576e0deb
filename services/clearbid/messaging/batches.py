"""Keeps a record batch from blocking its partition or filling the memory.

Kafka limits a batch's size only as compressed, and stores header names that are not UTF-8. aiokafka expands a batch
without limit, and raises each time it meets such a name. It offers no hook, so its fetcher gets this reader, which
gives exactly one record for each offset whatever the batch holds.
"""

import mmap
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import cramjam
from aiokafka.codec import snappy_decode
from aiokafka.consumer import fetcher
from aiokafka.errors import CorruptRecordException
from aiokafka.record.default_records import DefaultRecordBatch
from aiokafka.record.memory_records import MemoryRecords

from clearbid.market.signatures import SIGNATURE_HEADER, signature_in
from clearbid.messaging.records import Unread

MAX_EXPANDED_BYTES = 32 * 1024 * 1024

# A fetch ends early once its batches have expanded to this much. The fetcher then asks for the rest again.
_EXPANDED_BYTES_PER_FETCH = 4 * 1024 * 1024
# aiokafka's compiled parser spends up to 32 bytes for each byte of headers, so it gets no more than this.
_QUICK_BYTES = 1024 * 1024
_USUAL_EXPANSION = 32
# Of a record's key and headers only its signature counts, and past these sizes they are dropped.
_MOST_HEADERS, _LONGEST_PART = 1000, 256

_OFFSET_AND_LENGTH = struct.Struct(">qi")
_MAGIC_AT, _CODEC_AT, _COUNT_AT, _RECORDS_AT = 16, 22, 57, 61
_CODEC_MASK, _GZIP, _SNAPPY, _LZ4 = 0x07, 1, 2, 3

_PAST_THE_LIMIT = Unread.because(
    "too_large",
    f"its compressed batch expands past the limit of {MAX_EXPANDED_BYTES:,} bytes; send it in a smaller batch",
)
_DAMAGED = Unread.because("malformed", "its batch cannot be unpacked; send it again, without compression")

_Headers = list[tuple[str, bytes | None]]


def read_batches_defensively() -> None:
    fetcher.MemoryRecords = Batches


class _Record(NamedTuple):
    offset: int
    timestamp: int
    timestamp_type: int
    key: bytes | None
    value: bytes | None
    headers: _Headers
    checksum: None = None


class Batches:
    """What one fetch brought for one partition."""

    def __init__(self, data: bytes) -> None:
        self._data = memoryview(data)
        self._next = 0
        self._batches = MemoryRecords(data)
        self._latest: _Batch | None = None
        self._expanded_bytes = 0
        self.size_in_bytes = self._batches.size_in_bytes

    def has_next(self) -> bool:
        latest_bytes = self._latest.expanded_bytes if self._latest else 0
        return self._expanded_bytes + latest_bytes < _EXPANDED_BYTES_PER_FETCH and self._batches.has_next()

    def next_batch(self) -> Any:
        start = self._next
        self._next += _OFFSET_AND_LENGTH.size + _OFFSET_AND_LENGTH.unpack_from(self._data, start)[1]
        batch, data = self._batches.next_batch(), self._data[start : self._next]
        # Producers can send neither a format from before transactions, nor a batch that compaction has thinned.
        if data[_MAGIC_AT] < 2 or int.from_bytes(data[_COUNT_AT:_RECORDS_AT]) != batch.last_offset_delta + 1:
            return batch
        self._expanded_bytes += self._latest.expanded_bytes if self._latest else 0
        self._latest = _Batch(batch, data)
        return self._latest


class _Batch:
    def __init__(self, batch: Any, data: memoryview) -> None:
        self._batch = batch
        self._data = data
        self.expanded_bytes = 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __next__(self) -> Any:
        return next(self._batch)

    def __iter__(self) -> Iterator[Any]:
        quick, payload, offset = self._batch, self._data[_RECORDS_AT:], self._batch.base_offset
        if codec := self._data[_CODEC_AT] & _CODEC_MASK:
            payload = _expand(codec, payload)
            self.expanded_bytes = len(payload)
            quick = self._uncompressed(payload) if len(payload) <= _QUICK_BYTES else None
        if quick is not None:
            with suppress(ValueError, OverflowError, CorruptRecordException):
                for record in quick:
                    # The producer numbers the records in a batch, and a false number could skip other people's bids.
                    if record.offset != offset:
                        break
                    light = len(record.key or b"") <= _LONGEST_PART and not record.headers
                    yield record if light else _lightened(record)
                    offset += 1
        if offset < self._batch.next_offset:
            yield from self._salvage(payload, offset)

    def _uncompressed(self, payload: memoryview) -> Any:
        header = bytearray(self._data[:_RECORDS_AT])
        header[_CODEC_AT] &= ~_CODEC_MASK
        return DefaultRecordBatch(bytes(header) + payload)

    def _salvage(self, payload: memoryview, offset: int) -> Iterator[_Record]:
        """The records from `offset` on. Those behind a cut or a fault come with an Unread value."""
        batch, reader = self._batch, _Reader(payload)
        with suppress(IndexError):
            for _ in range(batch.base_offset, offset):
                reader.part()
            while offset < batch.next_offset:
                yield _lightened(_Reader(reader.part() or memoryview(b"")).record(batch, offset))
                offset += 1
        unread = _PAST_THE_LIMIT if len(payload) >= MAX_EXPANDED_BYTES else _DAMAGED
        for lost in range(offset, batch.next_offset):
            yield _Record(lost, batch.max_timestamp, batch.timestamp_type, None, unread, [])


def _expand(codec: int, packed: memoryview) -> memoryview:
    """The records, cut off at the limit. Nothing if they are damaged."""
    try:
        if codec == _GZIP:
            return memoryview(zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(packed, MAX_EXPANDED_BYTES))
        if codec == _SNAPPY:  # It cannot expand more than 22 times.
            return memoryview(snappy_decode(bytes(packed)))[:MAX_EXPANDED_BYTES]
        return _expand_in_room(cramjam.lz4 if codec == _LZ4 else cramjam.zstd, packed)
    except (zlib.error, struct.error, cramjam.DecompressionError):
        return memoryview(b"")


def _expand_in_room(codec: Any, packed: memoryview) -> memoryview:
    """cramjam takes no limit, but stops at the end of a buffer."""
    if (usual := _USUAL_EXPANSION * len(packed)) <= _QUICK_BYTES:
        with suppress(cramjam.DecompressionError):
            small = bytearray(usual)
            return memoryview(small)[: codec.decompress_into(packed, small)]
    # A mapping takes longer to set up, but takes memory only where it is written to.
    room = mmap.mmap(-1, MAX_EXPANDED_BYTES)
    try:
        return memoryview(room)[: codec.decompress_into(packed, room)]
    except cramjam.DecompressionError as error:
        if "whole buffer" not in str(error):
            raise
        return memoryview(room)


def _lightened(record: Any) -> _Record:
    """Records may have to wait, and only their values are counted towards what a desk may hold."""
    key = record.key if len(record.key or b"") <= _LONGEST_PART else None
    signature = signature_in(record.headers) if len(record.headers) <= _MOST_HEADERS else None
    headers: _Headers = [(SIGNATURE_HEADER, signature[:_LONGEST_PART])] if signature else []
    return _Record(record.offset, record.timestamp, record.timestamp_type, key, record.value, headers)


class _Reader:
    """Kafka's record format. Raises IndexError where the bytes run out or make no sense."""

    def __init__(self, data: memoryview) -> None:
        self._data = data
        self._position = 0

    def record(self, batch: Any, offset: int) -> _Record:
        self._position += 1  # Attributes, none of which is in use.
        created, _claimed_offset = batch.first_timestamp + self._number(), self._number()
        key, value = self._bytes(), self._bytes()
        headers: _Headers = []
        if (count := self._number()) <= _MOST_HEADERS:
            headers = [((self._bytes() or b"").decode(errors="replace"), self._bytes()) for _ in range(count)]
        timestamp = batch.max_timestamp if batch.timestamp_type else created
        return _Record(offset, timestamp, batch.timestamp_type, key, value, headers)

    def part(self) -> memoryview | None:
        length = self._number()
        if length < 0:
            return None
        start, self._position = self._position, self._position + length
        if self._position > len(self._data):
            raise IndexError
        return self._data[start : self._position]

    def _bytes(self) -> bytes | None:
        return None if (part := self.part()) is None else bytes(part)

    def _number(self) -> int:
        zigzag = 0
        for shift in range(0, 70, 7):
            byte = self._data[self._position]
            self._position += 1
            zigzag |= (byte & 0x7F) << shift
            if byte < 0x80:
                return (zigzag >> 1) ^ -(zigzag & 1)
        raise IndexError
