"""Questions to the cluster, on connections of their own: a consumer's would wait behind its long poll."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager
from functools import partial
from typing import TypeVar

from aiokafka import AIOKafkaClient, TopicPartition
from aiokafka.client import CoordinationType
from aiokafka.errors import KafkaConnectionError, KafkaError, LeaderNotAvailableError, for_code
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.offset import OffsetRequest

from clearbid.messaging.batches import Batch, committed, split
from clearbid.messaging.closing import close_quietly
from clearbid.messaging.protocol import StableOffsetRequest
from clearbid.messaging.records import Checkpoint
from clearbid.messaging.settings import Settings, connection_options, request_timeout_ms
from clearbid.messaging.topics import Topics

# Kafka takes some ten seconds to notice a dead broker and replace it as leader.
FAILOVER_SECONDS = 15
_RETRY_SECONDS = 0.05
_LEAST_FETCH_BYTES, _MOST_FETCH_BYTES = 16 * 1024, 1024 * 1024
# As stored, which is mostly compressed.
_USUAL_RECORD_BYTES = 200
_EARLIEST, _LATEST = -2, -1
# Asked as a consumer, a leader leaves out records that it has stamped but not yet replicated. Asked with the
# debugging id, -2, a follower answers too, from a log that may be shorter. Any other id gets the leader's true end.
_AS_CONSUMER, _AS_REPLICA = -1, -3
_UNCOMMITTED, _COMMITTED = 0, 1

_Answer = TypeVar("_Answer")


class UndecidedOffsetError(KafkaError):  # type: ignore[misc]
    """The transaction that wrote a checkpoint has no outcome yet."""

    retriable = True


# aiokafka knows neither code. The first is from a leader that is still catching up.
_NOT_YET = {78: LeaderNotAvailableError, 88: UndecidedOffsetError}


class Cluster:
    def __init__(self, client: AIOKafkaClient) -> None:
        self._client = client

    async def refresh(self) -> None:
        """Learn of new partitions and leaders. Raises if no broker answers."""
        if not await self._client.force_metadata_update():
            raise KafkaConnectionError("no broker answers")

    def lists(self, topic: str) -> bool:
        return bool(self._client.cluster.partitions_for_topic(topic))

    def partitions(self, topic: str) -> list[TopicPartition]:
        numbers = self._client.cluster.partitions_for_topic(topic)
        if not numbers:
            raise LeaderNotAvailableError(f"the cluster does not list topic {topic}")
        return [TopicPartition(topic, number) for number in sorted(numbers)]

    async def log_start(self, partition: TopicPartition) -> int:
        return (await self.log_starts([partition]))[partition]

    async def log_starts(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
        return await self._patiently(partial(self._offsets, list(partitions), _EARLIEST, _AS_CONSUMER))

    async def log_ends(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
        """The offset after everything stamped so far, including records of transactions that are still open."""
        return await self._patiently(partial(self._offsets, list(partitions), _LATEST))

    async def topic_ends(self, *topics: str) -> dict[TopicPartition, int]:
        """The log ends of all partitions that these topics have now, each from its present leader.

        The known leaders are asked while the metadata is refreshed, and again only if it has changed.
        """
        known = self._leaders(topics)
        refreshed, ends = await asyncio.gather(
            self.refresh(), self._offsets(list(known), _LATEST), return_exceptions=True
        )
        if refreshed is not None:
            raise refreshed
        leaders = self._leaders(topics)
        return ends if leaders == known and isinstance(ends, dict) else await self.log_ends(leaders)

    async def readable_ends(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
        """How far a reader of committed records could be by now."""
        return await self._patiently(partial(self._offsets, list(partitions), _LATEST, _AS_CONSUMER, _COMMITTED))

    async def checkpoint(self, group: str, partition: TopicPartition) -> Checkpoint | None:
        return await self._patiently(partial(self._checkpoint, group, partition))

    async def recent_checkpoints(
        self, group: str, partitions: Iterable[TopicPartition]
    ) -> dict[TopicPartition, Checkpoint]:
        """These may be from before the last transaction: good for measuring, and never for resuming."""
        return await self._patiently(partial(self._recent_checkpoints, group, list(partitions)))

    async def read(self, partition: TopicPartition, start: int, end: int) -> AsyncGenerator[Batch, None]:
        """The committed batches that hold these offsets, which must lie below a readable end."""
        size = min(max(_LEAST_FETCH_BYTES, _USUAL_RECORD_BYTES * (end - start)), _MOST_FETCH_BYTES)
        while start < end:
            batches, start = await self._patiently(partial(self._fetch, partition, start, size))
            for batch in batches:
                if batch.offset < end:
                    yield batch
            size = min(4 * size, _MOST_FETCH_BYTES)

    async def _patiently(self, ask: Callable[[], Awaitable[_Answer]]) -> _Answer:
        """Follow a leader or coordinator that has moved, for as long as some broker answers."""
        deadline = time.monotonic() + FAILOVER_SECONDS
        while True:
            try:
                return await ask()
            except KafkaError as error:
                if not error.retriable or time.monotonic() > deadline:
                    raise
            await asyncio.sleep(_RETRY_SECONDS)
            await self.refresh()

    async def _checkpoint(self, group: str, partition: TopicPartition) -> Checkpoint | None:
        coordinator = await self._client.coordinator_lookup(CoordinationType.GROUP, group)
        response = await self._client.send(coordinator, StableOffsetRequest(group, partition))
        _raise_for(response.error_code, group)
        [(_, [(_, offset, _, state, code, _)], _)] = response.topics
        _raise_for(code, group)
        return None if offset < 0 else Checkpoint(offset, state or "")

    async def _recent_checkpoints(
        self, group: str, partitions: list[TopicPartition]
    ) -> dict[TopicPartition, Checkpoint]:
        by_topic = defaultdict(list)
        for topic, number in partitions:
            by_topic[topic].append(number)
        coordinator = await self._client.coordinator_lookup(CoordinationType.GROUP, group)
        response = await self._client.send(coordinator, OffsetFetchRequest(group, list(by_topic.items())))
        _raise_for(response.error_code, group)
        checkpoints = {}
        for topic, answers in response.topics:
            for number, offset, state, code in answers:
                _raise_for(code, group)
                if offset >= 0:
                    checkpoints[TopicPartition(topic, number)] = Checkpoint(offset, state or "")
        return checkpoints

    def _leaders(self, topics: Iterable[str]) -> dict[TopicPartition, int | None]:
        partitions = (partition for topic in topics for partition in self.partitions(topic))
        return {partition: self._client.cluster.leader_for_partition(partition) for partition in partitions}

    def _leader(self, partition: TopicPartition) -> int:
        leader: int | None = self._client.cluster.leader_for_partition(partition)
        if leader is None or leader < 0:
            raise LeaderNotAvailableError(partition)
        return leader

    async def _fetch(self, partition: TopicPartition, offset: int, size: int) -> tuple[list[Batch], int]:
        """Kafka gives at least one batch, however large."""
        request = FetchRequest(0, 0, size, _COMMITTED, [(partition.topic, [(partition.partition, offset, size)])])
        [(_, [(_, code, *fields, data)])] = (await self._client.send(self._leader(partition), request)).topics
        _raise_for(code, partition.topic)
        if not (batches := list(split(data))):
            raise LeaderNotAvailableError(f"the new leader of {partition.topic} has yet to catch up")
        aborted = next((field for field in fields if isinstance(field, list)), [])
        return list(committed(batches, aborted)), batches[-1].end

    async def _offsets(
        self, partitions: list[TopicPartition], which: int, asker: int = _AS_REPLICA, isolation: int = _UNCOMMITTED
    ) -> dict[TopicPartition, int]:
        by_leader: dict[int, dict[str, list[tuple[int, int]]]] = defaultdict(lambda: defaultdict(list))
        for partition in partitions:
            by_leader[self._leader(partition)][partition.topic].append((partition.partition, which))
        requests = (
            self._client.send(leader, OffsetRequest(asker, isolation, list(topics.items())))
            for leader, topics in by_leader.items()
        )
        offsets = {}
        for response in await asyncio.gather(*requests):
            for topic, answers in response.topics:
                for number, code, _, offset in answers:
                    _raise_for(code, f"{topic}-{number}")
                    offsets[TopicPartition(topic, number)] = offset
        return offsets


def _raise_for(code: int, subject: str) -> None:
    if code:
        raise (_NOT_YET.get(code) or for_code(code))(subject)


@asynccontextmanager
async def connect(settings: Settings, *, every_topic: bool = False) -> AsyncIterator[Cluster]:
    """Knows the topics that the services read, or else all. Naming one that is missing could have it created."""
    topics = Topics.of(settings)
    client = AIOKafkaClient(**connection_options(settings), request_timeout_ms=request_timeout_ms(settings))
    try:
        await client.bootstrap()
        await client.set_topics([] if every_topic else [topics.commands, topics.bids, topics.schedule, topics.book])
        yield Cluster(client)
    finally:
        await close_quietly(client.close)
