"""Seeded histories: lag, crashes and added partitions must change nothing that intake decides."""

import random
from collections import Counter

import pytest

from clearbid.messaging.book import Accepted, Closing, Seal
from tests.intake.simulation import TOPICS, World


def play(seed, troubled):
    traffic, trouble, world = random.Random(seed), random.Random(-seed), World()
    for _ in range(300):
        time = world.now = world.now + traffic.choice([0, 0, 1, 20, 150])
        name, draw = f"a{traffic.randrange(1 + time // 1500)}", traffic.random()
        if draw < 0.1:
            world.open(time, name, round_seconds=traffic.choice([0.1, 0.7]), rounds=traffic.choice([1, 5, None]))
        elif draw < 0.2:
            world.command(time, "close_round", name)
        elif draw < 0.22:
            world.command(time, "cancel_auction", name)
        elif draw < 0.23:
            world.partitions += 1
        else:
            world.bid(time, name, traffic.randrange(world.partitions), round=traffic.choice([None, None, None, 2]))
        for lane in world.lanes if troubled else ():
            if trouble.random() < 0.4:
                fate = trouble.random()
                world.instance(lane).step(most=trouble.choice([0, 1, None]), commit=fate > 0.1)
                if fate < 0.2:
                    del world.instances[lane]
    world.run()
    return world


@pytest.mark.parametrize("seed", range(1, 21))
def test_trouble_changes_no_receipt_and_every_round_is_sealed_once(seed):
    calm, world = play(seed, troubled=False), play(seed, troubled=True)

    for topic in (TOPICS.receipts, TOPICS.rounds):
        assert sorted(world.output[topic]) == sorted(calm.output[topic])
    receipts = world.events(TOPICS.receipts)
    assert len(receipts) == sum(map(len, world.logs.values()))
    seals, needed, accepted = Counter(), Counter(), []
    for entry in world.book():
        key = entry.auction_id, entry.round
        if isinstance(entry, Closing):
            needed.update((*key, partition) for partition in range(entry.partitions))
        elif isinstance(entry, Seal):
            seals[*key, entry.partition] += 1
        elif isinstance(entry, Accepted):
            assert not seals[*key, entry.partition]
            accepted.append((*key, entry.partition, entry.offset))
    assert seals == needed
    assert set(seals.values()) == {1}
    assert sorted(accepted) == sorted(
        (receipt["auction_id"], receipt["round"], receipt["source"]["partition"], receipt["source"]["offset"])
        for receipt in receipts
        if receipt["status"] == "accepted" and receipt["bidder_id"]
    )
