"""Seeded histories: lag, crashes and added partitions must change nothing that intake decides."""

import json
import random
from collections import Counter
from math import inf

import pytest

from clearbid.intake import snapshots
from clearbid.market.events import read_output
from clearbid.messaging.book import Accepted, Closing, Seal, read_entry
from clearbid.messaging.records import to_json
from tests.intake.simulation import COMMANDS, TOPICS, World


def changes(traffic):
    items = {traffic.choice(["beam", "beam", "rope"]): {"quantity": traffic.randrange(100)}}
    winners = {name: traffic.choice([None, 1, 2, 3]) for name in ("min_winners", "max_winners")}
    bidders = traffic.choice([None, {"acme": {"max_spend": str(traffic.randrange(100))}}])
    chosen = dict(traffic.sample([("items", items), ("bidders", bidders), *winners.items()], traffic.randint(1, 3)))
    return chosen | {"round": traffic.choice([None, traffic.randint(1, 12)])}


def play(seed, troubled):
    traffic, trouble, world = random.Random(seed), random.Random(-seed), World()
    world.open(0, "standing", round_seconds=1.5, rounds=None)
    for _ in range(300):
        time = world.now = world.now + traffic.choice([0, 0, 1, 20, 150])
        name, draw = f"a{traffic.randrange(1 + time // 1500)}", traffic.random()
        name_or_standing = traffic.choice([name, name, "standing"])
        if draw < 0.1:
            world.open(time, name, round_seconds=traffic.choice([0.1, 0.7]), rounds=traffic.choice([1, 5, None]))
        elif draw < 0.2:
            world.command(time, "close_round", name_or_standing)
        elif draw < 0.22:
            world.command(time, "cancel_auction", name)
        elif draw < 0.23:
            world.partitions += 1
        elif draw < 0.43:
            world.update(time, name_or_standing, **changes(traffic))
        else:
            world.bid(
                time, name_or_standing, traffic.randrange(world.partitions), round=traffic.choice([None, None, None, 2])
            )
        for lane in world.lanes if troubled else ():
            if trouble.random() < 0.4:
                fate = trouble.random()
                most, seconds = trouble.choice([0, 1, None]), trouble.choice([0, inf])
                world.instance(lane).step(most, commit=fate > 0.1, seconds=seconds)
                world.instance(lane).work_ahead()
                if fate < 0.2:
                    del world.instances[lane]
    world.run()
    return world


@pytest.mark.parametrize("seed", range(1, 21))
def test_trouble_changes_no_receipt_and_every_round_is_sealed_once(seed):
    calm, world = play(seed, troubled=False), play(seed, troubled=True)

    for topic in (TOPICS.receipts, TOPICS.rounds):
        assert sorted(world.output[topic]) == sorted(calm.output[topic])
    assert_book_matches_receipts(world)
    assert_rounds_have_their_own_terms(world)


def test_receipts_and_book_entries_are_written_as_their_models_would_write_them():
    world = play(1, troubled=False)
    receipts, entries = world.output[TOPICS.receipts], world.output[TOPICS.book]

    assert {read_output(value).status for value in receipts} == {"accepted", "rejected"}
    assert [to_json(read_output(value)) for value in receipts] == receipts
    assert any(isinstance(entry, Accepted) for entry in world.book())
    assert [entry.encode(attachment) for entry, attachment in map(read_entry, entries)] == entries


@pytest.mark.parametrize("name", ['"},\\', "\0\b\n\x1f\x7f", "Müller \u2028 鋼 🔩", "{null}"])
def test_any_name_is_written_as_the_models_would_write_it(name):
    world = World(partitions=1)
    world.open(0, name)
    ids = {"auction_id": name, "bidder_id": name, "bid_id": name}
    accepted, rejected = world.bid(10, **ids), world.bid(10, **ids, curves={name: [{"unit_price": 1}]})

    assert world.verdicts(accepted, rejected) == [1, "unknown_item"]
    assert all(ids.items() <= world.receipt(source).items() for source in (accepted, rejected))
    receipts, [booked] = world.output[TOPICS.receipts], world.output[TOPICS.book]
    assert [to_json(read_output(value)) for value in receipts] == receipts
    entry, attachment = read_entry(booked)
    assert ids.items() <= dict(entry).items()
    assert entry.encode(attachment) == booked


def test_a_desk_that_has_more_to_fetch_leaves_work_for_the_time_of_the_commit():
    world = World(partitions=1)
    world.open(0)
    world.run()
    bids = [world.store(10, 0, b"{}".ljust(300_000)) for _ in range(9)]
    world.now = 20

    assert len(world.instance(0).step(most=8).verdicts) == 5
    assert world.instance(0).work_ahead()
    assert len(world.instance(0).step().verdicts) == 4
    assert world.verdicts(*bids) == ["invalid"] * 9


def test_bids_answered_during_a_commit_belong_to_the_next_transaction():
    world = World(partitions=1)
    world.open(0)
    world.run()
    for _ in range(3):
        world.bid(10)
    world.now = 20
    first = world.instance(0).step(seconds=0)

    assert world.instance(0).work_ahead()
    second = world.instance(0).step(seconds=0)

    assert [(len(each.verdicts), each.checkpoint.offset) for each in (first, second)] == [(1, 1), (1, 2)]


def assert_rounds_have_their_own_terms(world):
    """Works each round's terms out afresh from the accepted updates."""
    updates, bids = [], []
    for receipt in world.events(TOPICS.receipts):
        source, outcome = receipt["source"], receipt["reason"]["code"] if receipt["reason"] else "accepted"
        if source["topic"] == TOPICS.bids:
            bids.append(((receipt["auction_id"], receipt["round"]), outcome))
        elif outcome == "accepted" and b"update_auction" in (value := world.logs[COMMANDS][source["offset"]].value):
            updates.append(json.loads(value) | {"round": receipt["round"]})
    announced = world.announced_terms()
    for (name, number), terms in announced.items():
        due = {"items": {"beam": {"quantity": 1}}, "bidders": None, "min_winners": None, "max_winners": None}
        for update in sorted(updates, key=lambda update: update["round"]):
            if update["auction_id"] == name and update["round"] <= number:
                due |= {field: update[field] for field in due if field in update}
        assert {field: terms.get(field) for field in due} == due
        assert terms.get("min_winners", 0) <= terms.get("max_winners", 3)
    assert len(updates) > 3
    assert all(terms == announced[key] for key, terms in world.booked_terms().items())
    for key, outcome in bids:
        if outcome in ("accepted", "unknown_item"):
            assert (outcome == "accepted") == ("beam" in announced[key]["items"])


def assert_book_matches_receipts(world):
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


@pytest.mark.parametrize("seed", range(21, 33))
def test_restarting_from_snapshots_changes_no_verdict(seed, monkeypatch):
    calm = play(seed, troubled=False)
    monkeypatch.setattr(snapshots, "_LEAST_DECISIONS", 6)
    monkeypatch.setattr(snapshots, "_PART_BYTES", 100)
    world = play(seed, troubled=True)

    def verdicts(world):
        receipts = world.events(TOPICS.receipts)
        return sorted(json.dumps(r | {"reason": r["reason"] and r["reason"]["code"]}) for r in receipts)

    assert json.loads(world.checkpoints[COMMANDS].state)["snapshot"] > 0
    assert verdicts(world) == verdicts(calm)
    assert sorted(world.output[TOPICS.rounds]) == sorted(calm.output[TOPICS.rounds])
    assert_book_matches_receipts(world)
    assert_rounds_have_their_own_terms(world)


def test_a_restart_reads_little_of_a_long_history_and_still_knows_it(monkeypatch):
    monkeypatch.setattr(snapshots, "_LEAST_DECISIONS", 20)
    world = World()
    world.open(0, "finished")
    world.open(0, rounds=None, round_seconds=100)
    for time in range(10, 3000, 10):
        world.command(time, "close_round")
        world.run()
    world.instances.clear()

    assert all(
        len(world.output[TOPICS.schedule]) - world.instance(lane).schedule.replay_start < 30 for lane in world.lanes
    )
    assert set(world.instance(0).schedule.auctions) == {"a"}
    assert not world.instance(0).schedule.auctions["a"].remembers(250)
    records = [
        world.bid(3000),
        world.bid(3000, round=2),
        world.bid(3000, "finished"),
        world.open(3000, "finished"),
        world.open(3000, "finished", rounds=2),
    ]
    assert world.verdicts(*records) == [300, "late", "late", 1, "conflict"]
