"""A consumer that has lost its broker, or is stuck, looks just like one with nothing to read. This tells them apart."""

import asyncio
import time
from collections.abc import Collection
from typing import NoReturn

from aiokafka import AIOKafkaConsumer, TopicPartition

from clearbid.messaging.cluster import Cluster

PULSE_SECONDS = 1
STUCK_SECONDS = 20


class Stuck(Exception):
    """Kafka has records for a consumer, and the consumer does not get them."""


class Watchdog:
    def __init__(self, cluster: Cluster, consumer: AIOKafkaConsumer, partitions: Collection[TopicPartition]) -> None:
        self._cluster = cluster
        self._consumer = consumer
        self._partitions = partitions
        self._positions: dict[TopicPartition, int] = {}
        self._behind_since: dict[TopicPartition, float] = {}
        self._pulses = asyncio.create_task(self._take_pulses())

    def check(self, positions: dict[TopicPartition, int]) -> None:
        """Call this after each poll. Raises if the cluster has stopped answering, or a partition is not being read."""
        if self._pulses.done():
            self._pulses.result()
        self._positions, earlier = positions, self._positions
        for partition, since in list(self._behind_since.items()):
            if positions[partition] != earlier[partition] or partition in self._consumer.paused():
                del self._behind_since[partition]
            elif time.monotonic() - since > STUCK_SECONDS:
                raise Stuck(f"{partition.topic}-{partition.partition} stays at offset {positions[partition]}")

    def stop(self) -> None:
        if not self._pulses.cancel() and not self._pulses.cancelled():
            self._pulses.exception()

    async def _take_pulses(self) -> NoReturn:
        while True:
            await asyncio.sleep(PULSE_SECONDS)
            await self._cluster.refresh()
            for partition, end in (await self._cluster.readable_ends(self._partitions)).items():
                if self._positions.get(partition, end) < end:
                    self._behind_since.setdefault(partition, time.monotonic())
