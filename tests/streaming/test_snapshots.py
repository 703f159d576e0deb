"""A restart after many commands starts from a snapshot of the schedule."""

import asyncio
import json
import signal

from aiokafka import TopicPartition

from clearbid.messaging.cluster import connect
from tests.streaming.harness import opening


async def test_intake_resumes_from_a_snapshot_and_still_knows_what_came_before(own_market, start):
    market, intake = own_market, start("intake", log_level="warning")
    await market.open("steel", rounds=None)
    await market.open("hourly", rounds=2)
    await market.command("update_auction", "hourly", items={"rope": {"quantity": 1}})
    await market.open("finished")
    await market.command("close_round", "finished")
    others = (json.dumps(opening(f"other-{number}")).encode() for number in range(2100))
    stored = await asyncio.gather(*[await market.producer.send(market.topics.commands, value) for value in others])
    await market.receipt(stored[-1])
    partitions = [TopicPartition(market.topics.commands, 0), *(TopicPartition(market.topics.bids, n) for n in range(3))]
    async with connect(market.settings) as cluster:
        group, rounds, places = f"{market.settings.topic_prefix}.intake", 1, [None]
        while not all(place and json.loads(place.state)["snapshot"] for place in places):
            rounds = (await market.command("close_round", "steel"))["round"] + 1
            places = [await cluster.checkpoint(group, partition) for partition in partitions]
    await intake.stop(signal.SIGTERM)
    start("intake")

    assert (await market.bid("steel", "acme", 5))["round"] == rounds
    assert (await market.bid("other-7", "acme", 5))["status"] == "accepted"
    assert (await market.bid("finished", "acme", 5))["reason"]["code"] == "late"
    assert (await market.bid("hourly", "acme", 5))["status"] == "accepted"
    await market.command("close_round", "hourly")
    assert (await market.bid("hourly", "acme", 5))["reason"]["code"] == "unknown_item"
    reopened = await market.send(market.topics.commands, opening("finished", rounds=2))
    assert (await market.receipt(reopened))["reason"]["code"] == "conflict"
