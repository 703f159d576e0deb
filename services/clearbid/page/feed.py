"""Keeps a board up to date from Kafka. New events come first; the history is filled in behind them."""

import asyncio
import logging

from aiokafka import AIOKafkaConsumer

from clearbid.client.connection import explained, read_known, reader
from clearbid.errors import ClearbidError
from clearbid.messaging.settings import Settings
from clearbid.messaging.topics import Topics
from clearbid.page.board import Board
from clearbid.page.history import PATIENCE_SECONDS, RECORDS_AT_A_TIME, History

_RETRY_SECONDS = 0.5

log = logging.getLogger(__name__)


class Feed:
    def __init__(self, settings: Settings) -> None:
        self.board = Board()
        self._settings = settings
        self._topics = Topics.of(settings)

    async def run(self) -> None:
        """Waits for the topics, and after a failure starts again on an empty board."""
        while True:
            try:
                await self._read()
            except* ClearbidError as failures:
                log.info("waiting for Kafka", extra={"cause": str(failures.exceptions[0])})
            self.board = Board()
            await asyncio.sleep(_RETRY_SECONDS)

    async def _read(self) -> None:
        topics = self._topics.receipts, self._topics.rounds, self._topics.allocations
        async with reader(self._settings, PATIENCE_SECONDS, *topics, from_start=False) as consumer:
            ends = {partition: await consumer.position(partition) for partition in consumer.assignment()}
            history = History(self._settings, self.board, ends)
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(history.read())
                with explained(self._settings):
                    await self._follow(consumer, history)

    async def _follow(self, consumer: AIOKafkaConsumer, history: History) -> None:
        while True:
            for batch in (await consumer.getmany(timeout_ms=1000, max_records=RECORDS_AT_A_TIME)).values():
                for record in batch:
                    if event := read_known(record.value):
                        self.board.add(event, record.timestamp)
                        if record.topic == self._topics.rounds:
                            history.supersede(record.key)
            await asyncio.sleep(0)  # Under a flood, getmany never waits, and requests would.
