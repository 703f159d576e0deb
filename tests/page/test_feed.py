import asyncio
import json
import uuid
import zlib

from aiokafka import AIOKafkaProducer

from clearbid.messaging.settings import Settings
from clearbid.messaging.topics import Topics, ensure_topics
from clearbid.page import history
from clearbid.page.feed import Feed
from tests.commands import PATIENCE_SECONDS
from tests.page.events import award, cleared, closed, now, opened, receipt

HOUR = 3_600_000


async def until(condition):
    async with asyncio.timeout(PATIENCE_SECONDS / 2):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.02)


async def test_the_feed_joins_history_and_news_and_passes_over_what_it_does_not_know(bootstrap_servers, monkeypatch):
    monkeypatch.setattr(history, "_STRIDE", 7)
    settings = Settings(bootstrap_servers=bootstrap_servers, topic_prefix=f"page-{uuid.uuid4().hex}", partitions=2)
    topics, start = Topics.of(settings), now()
    await ensure_topics(settings)

    async def send(topic, events, at=None):
        for event in events:
            key, value = event.auction_id.encode(), json.dumps({**event.model_dump(mode="json"), "novelty": 1})
            await producer.send(topic, value.encode(), key, zlib.crc32(key) % 2, at)

    async with AIOKafkaProducer(
        bootstrap_servers=bootstrap_servers, transactional_id=settings.topic_prefix
    ) as producer:
        async with producer.transaction():
            await send(topics.rounds, [opened(name, at=start - HOUR) for name in ("old", "over")], start - HOUR)
            await send(topics.receipts, [receipt("old")] * 10, start - HOUR + 1)
            for number in range(1, 21):
                await send(topics.rounds, [opened("busy", number, start), closed("busy", number, start)])
                await send(topics.receipts, [receipt("busy", number), receipt("old")])
            await send(topics.rounds, [closed("over"), opened("busy", 21, start)])
            awards = [award("busy", f"bidder-{number}", number, 20) for number in range(30)]
            await send(topics.allocations, [*awards, cleared("busy", 20, 30)], start + 250)
        await producer.begin_transaction()
        await send(topics.receipts, [receipt("old")] * 10)
        await send(topics.rounds, [opened("aborted")])
        await producer.flush()
        await producer.abort_transaction()

        feed = Feed(settings)
        following = asyncio.create_task(feed.run())
        try:
            await until(lambda: feed.board.complete)
            async with producer.transaction():
                for stray in b"{", None, b'{"type": "novelty"}':
                    await producer.send(topics.receipts, stray, b"busy", zlib.crc32(b"busy") % 2)
                await send(topics.receipts, [receipt("busy", 21)])
            rows = feed.board.rounds.by_auction
            await until(lambda: rows["busy"].bids)
        finally:
            following.cancel()
            await asyncio.wait([following])

    assert {name: (row.round, row.bids) for name, row in rows.items()} == {"old": (1, 30), "busy": (21, 1)}
    (result,) = feed.board.results.newest_first()
    assert (result.winners, result.largest[0].award.bidder_id) == (30, "bidder-29")
    slots = feed.board.activity.until(now() + 250)
    assert (sum(slot.accepted for slot in slots), [delay for slot in slots for delay in slot.delays]) == (41, [250])
