"""Makes record batches. aiokafka would compress them on the event loop, and with gzip at its slowest level."""

import asyncio
import struct
import time
import zlib
from collections.abc import Iterator, Sequence

import cramjam
from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder
from aiokafka.record.util import calc_crc32c

from clearbid.messaging.internals import ReadyBatch
from clearbid.messaging.records import Outgoing

GZIP, ZSTD = DefaultRecordBatch.CODEC_GZIP, DefaultRecordBatch.CODEC_ZSTD

# Compressing less than this costs more time than it saves.
_PLAIN_BYTES = 4 * 1024
# Less than this is compressed in about the time that a thread takes to answer.
_QUICK_BYTES = 128 * 1024
# Below Kafka's usual limit of a megabyte, even if nothing compresses.
_BATCH_BYTES = 960 * 1024

# Where the fields of a batch's header begin.
_LENGTH, _LEADER_EPOCH, _CHECKSUM, _ATTRIBUTES, _CODEC, _PRODUCER, _COUNT, _RECORDS = 8, 12, 17, 21, 22, 43, 57, 61


async def transactional_batches(records: Sequence[Outgoing], codec: int) -> list[BatchBuilder]:
    batches = list(_uncompressed(records))
    size = sum(map(len, batches))
    if size > _QUICK_BYTES:
        await asyncio.to_thread(_compress, batches, codec)
    elif size > _PLAIN_BYTES:
        _compress(batches, codec)
    return [ReadyBatch(batch, int.from_bytes(batch[_COUNT:_RECORDS]), _number) for batch in batches]


def _uncompressed(records: Sequence[Outgoing]) -> Iterator[bytearray]:
    now, builder, offset = time.time_ns() // 1_000_000, _builder(), 0
    for _, name, value, _ in records:
        key = None if name is None else name.encode()
        # An empty batch takes a record of any size.
        while builder.append(offset, now, key, value, []) is None:
            yield builder.build()
            builder, offset = _builder(), 0
        offset += 1
    if offset:
        yield builder.build()


def _builder() -> DefaultRecordBatchBuilder:
    unnumbered = {"producer_id": -1, "producer_epoch": -1, "base_sequence": 0}
    return DefaultRecordBatchBuilder(2, 0, is_transactional=True, batch_size=_BATCH_BYTES, **unnumbered)


def _compress(batches: list[bytearray], codec: int) -> None:
    for batch in batches:
        plain = bytes(batch[_RECORDS:])
        packed = cramjam.zstd.compress(plain, 1) if codec == ZSTD else zlib.compress(plain, 1, zlib.MAX_WBITS | 16)
        batch[_RECORDS:] = bytes(packed)
        batch[_CODEC] |= codec
        struct.pack_into(">i", batch, _LENGTH, len(batch) - _LEADER_EPOCH)


def _number(batch: bytearray, producer_id: int, epoch: int, sequence: int) -> None:
    struct.pack_into(">qhi", batch, _PRODUCER, producer_id, epoch, sequence)
    struct.pack_into(">I", batch, _CHECKSUM, calc_crc32c(batch[_ATTRIBUTES:]))
