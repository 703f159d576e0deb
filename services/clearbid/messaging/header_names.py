"""Keeps one record from blocking its partition for ever.

Kafka stores a header whose name is not UTF-8, and aiokafka then raises each time it unpacks that batch. It offers no
hook, so its fetcher gets a reader that falls back to a lenient decoding.
"""

import struct
from collections.abc import Iterator
from typing import Any

from aiokafka.consumer import fetcher
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords

_OFFSET_AND_LENGTH = struct.Struct(">qi")


def tolerate_any_header_name() -> None:
    fetcher.MemoryRecords = _Batches


class _Batches:
    def __init__(self, data: bytes) -> None:
        self._data = memoryview(data)
        self._next = 0
        self._batches = MemoryRecords(data)
        self.has_next = self._batches.has_next
        self.size_in_bytes = self._batches.size_in_bytes

    def next_batch(self) -> "_Batch":
        start = self._next
        self._next += _OFFSET_AND_LENGTH.size + _OFFSET_AND_LENGTH.unpack_from(self._data, start)[1]
        return _Batch(self._batches.next_batch(), self._data[start : self._next])


class _Batch:
    def __init__(self, batch: Any, data: memoryview) -> None:
        self._batch = batch
        self._data = data

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __next__(self) -> Any:
        return next(self._batch)

    def __iter__(self) -> Iterator[Any]:
        try:
            yield from self._batch
        except UnicodeDecodeError:
            # This starts the batch again; the fetcher skips the offsets it has already seen.
            lenient = iter(_DefaultRecordBatchPy(self._data))
            lenient._buffer = _LenientBytes(lenient._buffer)
            yield from lenient


class _LenientBytes(bytearray):
    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        return _LenientBytes(part) if isinstance(index, slice) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)
