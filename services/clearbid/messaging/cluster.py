"""Questions to the cluster, on connections of their own: a consumer's would wait behind its long poll."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaClient, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaConnectionError, LeaderNotAvailableError, for_code
from aiokafka.protocol.offset import OffsetRequest

from clearbid.messaging.closing import close_quietly
from clearbid.messaging.records import Checkpoint
from clearbid.messaging.settings import Settings, connection_options
from clearbid.messaging.topics import Topics

_REQUEST_MS = 10_000
_EARLIEST, _LATEST = -2, -1
# Asked as a consumer, a broker leaves out records that it has stamped but not yet replicated.
_AS_DEBUGGING_REPLICA = -2


class Cluster:
    def __init__(self, client: AIOKafkaClient, admin: AIOKafkaAdminClient) -> None:
        self._client = client
        self._admin = admin

    async def refresh(self) -> None:
        """Learn of new partitions and leaders. Raises if no broker answers."""
        if not await self._client.force_metadata_update():
            raise KafkaConnectionError("no broker answers")

    def partitions(self, topic: str) -> list[TopicPartition]:
        return [TopicPartition(topic, number) for number in sorted(self._client.cluster.partitions_for_topic(topic))]

    async def log_start(self, partition: TopicPartition) -> int:
        return (await self._offsets([partition], _EARLIEST))[partition]

    async def log_ends(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
        """The offset after everything stamped so far, including records of transactions that are still open."""
        return await self._offsets(partitions, _LATEST)

    async def checkpoint(self, group: str, partition: TopicPartition) -> Checkpoint | None:
        offset, state = (await self._admin.list_consumer_group_offsets(group, partitions=[partition]))[partition]
        return None if offset < 0 else Checkpoint(offset, state or "")

    async def _offsets(self, partitions: Iterable[TopicPartition], which: int) -> dict[TopicPartition, int]:
        by_leader: dict[int, dict[str, list[tuple[int, int]]]] = defaultdict(lambda: defaultdict(list))
        for partition in partitions:
            leader = self._client.cluster.leader_for_partition(partition)
            if leader is None or leader < 0:
                raise LeaderNotAvailableError(partition)
            by_leader[leader][partition.topic].append((partition.partition, which))
        requests = (
            self._client.send(leader, OffsetRequest(_AS_DEBUGGING_REPLICA, 0, list(topics.items())))
            for leader, topics in by_leader.items()
        )
        offsets = {}
        for response in await asyncio.gather(*requests):
            for topic, answers in response.topics:
                for number, code, _, offset in answers:
                    if code:
                        raise for_code(code)(f"{topic}-{number}")
                    offsets[TopicPartition(topic, number)] = offset
        return offsets


@asynccontextmanager
async def connect(settings: Settings) -> AsyncIterator[Cluster]:
    topics = Topics.of(settings)
    client = AIOKafkaClient(**connection_options(settings), request_timeout_ms=_REQUEST_MS)
    admin = AIOKafkaAdminClient(**connection_options(settings), request_timeout_ms=_REQUEST_MS)
    try:
        await client.bootstrap()
        await admin.start()
        await client.set_topics([topics.commands, topics.bids, topics.schedule, topics.book])
        yield Cluster(client, admin)
    finally:
        await close_quietly(client.close, admin.close)
