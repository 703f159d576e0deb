"""Exactly-once writing: output and checkpoints commit together or not at all."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from functools import lru_cache

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.partitioner import murmur2
from aiokafka.structs import OffsetAndMetadata

from clearbid.messaging.batching import GZIP, ZSTD, transactional_batches
from clearbid.messaging.closing import close_quietly
from clearbid.messaging.internals import commit_as, patch_for_services, quick_retries
from clearbid.messaging.protocol import Membership
from clearbid.messaging.records import Checkpoint, Outgoing
from clearbid.messaging.settings import Settings, connection_options, request_timeout_ms
from clearbid.messaging.topics import Topics

# aiokafka retries a commit for ever, so the deadline is ours.
COMMIT_SECONDS = 30


class Writer:
    """Writes under the transactional id of one input partition, whose next owner will fence it."""

    def __init__(self, producer: AIOKafkaProducer, group: str, source: TopicPartition, topics: Topics) -> None:
        self._producer = producer
        self._group = group
        self._internal = topics.book, topics.schedule
        self.source = source
        self.has_asked_to_commit = False

    async def commit(
        self,
        records: Sequence[Outgoing],
        checkpoints: Mapping[TopicPartition, Checkpoint],
        membership: Membership | None = None,
    ) -> None:
        """After an error the outcome is unknown: drop this writer, and the next one's checkpoints will tell.

        Checkpoints of other partitions need the `membership`. Their next owners do not fence this id, so Kafka must
        refuse them after a rebalance.
        """
        offsets = {partition: OffsetAndMetadata(*checkpoint) for partition, checkpoint in checkpoints.items()}
        commit_as(self._producer, None if offsets.keys() == {self.source} else membership)
        self.has_asked_to_commit = False
        async with asyncio.timeout(COMMIT_SECONDS):
            routed = await self._route(records)
            with quick_retries(self._producer):
                await self._producer.begin_transaction()
                # aiokafka would commit in spite of a failed send, so each is awaited first.
                await asyncio.gather(
                    *(self._send(target, queue) for target, queue in routed.items()),
                    self._producer.send_offsets_to_transaction(offsets, self._group),
                )
                self.has_asked_to_commit = True
                await self._producer.commit_transaction()

    async def _route(self, records: Sequence[Outgoing]) -> dict[tuple[str, int], list[Outgoing]]:
        topics = {record.topic for record in records}
        counts = {topic: len(await self._producer.partitions_for(topic)) for topic in topics}
        routed = defaultdict(list)
        for record in records:
            partition = record.partition
            if partition is None:
                partition = partition_for(record.key or "", counts[record.topic])
            routed[record.topic, partition].append(record)
        return routed

    async def _send(self, target: tuple[str, int], records: list[Outgoing]) -> None:
        topic, partition = target
        # What a sender compressed must not grow on its way through. gzip is the codec that every client reads.
        for batch in await transactional_batches(records, ZSTD if topic in self._internal else GZIP):
            await (await self._producer.send_batch(batch, topic, partition=partition))


@asynccontextmanager
async def take_over_all(
    settings: Settings, group: str, sources: Sequence[TopicPartition]
) -> AsyncIterator[dict[TopicPartition, Writer]]:
    """Fence the partitions' earlier owners and settle their open transactions. Read checkpoints only after this."""
    patch_for_services()
    producers = {
        source: AIOKafkaProducer(
            **connection_options(settings),
            transactional_id=f"{group}.{source.topic.rpartition('.')[2]}.{source.partition}",
            transaction_timeout_ms=COMMIT_SECONDS * 1000,
            request_timeout_ms=request_timeout_ms(settings),
            retry_backoff_ms=20,
        )
        for source in sources
    }
    starts = [asyncio.create_task(producer.start()) for producer in producers.values()]
    try:
        await asyncio.gather(*starts)
        yield {source: Writer(producer, group, source, Topics.of(settings)) for source, producer in producers.items()}
    finally:
        # A start that went on in the background would fence the next owner.
        for start in starts:
            start.cancel()
        await asyncio.gather(*(close_quietly(producer.stop, producer.client.close) for producer in producers.values()))


@lru_cache(maxsize=4096)
def partition_for(key: str, partitions: int) -> int:
    """The partition that Kafka's Java client gives this key."""
    return int(murmur2(key.encode()) & 0x7FFFFFFF) % partitions
