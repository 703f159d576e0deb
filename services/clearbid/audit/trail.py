"""Reads what Kafka holds about one round. It writes nothing and joins no consumer group."""

import asyncio
import json
from collections.abc import AsyncIterator
from dataclasses import dataclass

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from clearbid.client.connection import explained, read_known, reader
from clearbid.errors import ClearbidError
from clearbid.intake.decisions import Opened
from clearbid.market.events import BidderAward, RoundCleared
from clearbid.market.problems import quoted
from clearbid.messaging.book import Entry, read_entry
from clearbid.messaging.settings import Settings
from clearbid.messaging.topics import Topics


@dataclass(frozen=True)
class Trail:
    bids_topic: str
    opened: Opened
    entries: list[tuple[Entry, bytes]]
    awards: list[BidderAward]
    summaries: list[RoundCleared]
    # Whether the oldest records of the book or of the results have been deleted, perhaps this round's among them.
    trimmed: bool


async def read_trail(settings: Settings, patience: float, auction_id: str, number: int) -> Trail:
    """Raises ClearbidError if Kafka cannot be read, or holds no result for the round."""
    topics, key = Topics.of(settings), auction_id.encode(errors="replace")
    sources = topics.schedule, topics.book, topics.allocations
    async with reader(settings, patience, *sources, from_start=True) as consumer:
        with explained(settings):
            scan = _Scan(consumer, key, patience)
            # The result comes first: whatever it rests on was committed before it.
            events = (read_known(value) async for value in scan.values(topics.allocations))
            results = [event async for event in events if event and event.round == number]
            decisions = [_opening(value) async for value in scan.values(topics.schedule)]
            opened = next(filter(None, decisions), None)
            if opened is None:
                raise ClearbidError(f"there is no auction {quoted(auction_id)}; check the id and the topic prefix")
            awards = [event for event in results if isinstance(event, BidderAward)]
            summaries = [event for event in results if isinstance(event, RoundCleared)]
            if not summaries:
                raise ClearbidError(
                    f"Kafka holds no result for round {number} of {quoted(auction_id)}: the round has yet to be "
                    "cleared, was cancelled or never ran, or its result has expired"
                )
            book = (_entry(value) async for value in scan.values(topics.book, opened.book_partition))
            entries = [(entry, attachment) async for entry, attachment in book if entry.round == number]
            trimmed = (topics.book in scan.trimmed) or (
                topics.allocations in scan.trimmed and len(awards) < summaries[0].bidders
            )
            return Trail(topics.bids, opened, entries, awards, summaries, trimmed)


class _Scan:
    def __init__(self, consumer: AIOKafkaConsumer, key: bytes, patience: float) -> None:
        self._consumer = consumer
        self._partitions = sorted(consumer.assignment())
        self._key = key
        self._patience = patience
        self.trimmed: set[str] = set()

    async def values(self, topic: str, partition: int | None = None) -> AsyncIterator[bytes]:
        """The committed values with our key, as far as the topic goes now."""
        for source in self._partitions:
            if source.topic == topic and partition in (None, source.partition):
                async for value in self._values(source):
                    yield value

    async def _values(self, source: TopicPartition) -> AsyncIterator[bytes]:
        consumer = self._consumer
        consumer.assign([source])
        async with asyncio.timeout(self._patience):
            position = (await consumer.beginning_offsets([source]))[source]
            end = (await consumer.end_offsets([source]))[source]
        if position:
            self.trimmed.add(source.topic)
        consumer.seek(source, position)
        while position < end:
            async with asyncio.timeout(self._patience):
                records: list[ConsumerRecord] = []
                # Transaction markers move the position and bring no records.
                while not records and await consumer.position(source) == position:
                    records = (await consumer.getmany(timeout_ms=50)).get(source, [])
                position = await consumer.position(source)
            for record in records:
                if record.key == self._key:
                    yield record.value or b""


def _opening(value: bytes) -> Opened | None:
    try:
        decision = json.loads(value.partition(b"\n")[0])
        return Opened.model_validate(decision) if decision["type"] == "opened" else None
    except (ValueError, LookupError, TypeError):
        raise _unreadable("schedule") from None


def _entry(value: bytes) -> tuple[Entry, bytes]:
    try:
        return read_entry(value)
    except ValueError:
        raise _unreadable("book") from None


def _unreadable(topic: str) -> ClearbidError:
    return ClearbidError(f"the {topic} has a record that cannot be read; audit with the services' version of clearbid")
