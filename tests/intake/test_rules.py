"""The auction rules, one a test. Times are the broker's milliseconds."""

import pytest

from clearbid.messaging.book import Accepted, Closing, Seal
from tests.intake.simulation import COMMANDS, TOPICS, World


@pytest.fixture
def world():
    return World()


def at(seconds):
    return f"1970-01-01T00:00:{seconds:02}Z"


def test_a_round_holds_its_opening_instant_and_not_its_closing_one(world):
    world.open(1000, rounds=2)
    bids = [world.bid(time) for time in (999, 1000, 1999, 2000, 2999, 3000)]
    assert world.verdicts(*bids) == ["unknown_auction", 1, 1, 2, 2, "late"]


def test_a_bid_is_not_judged_while_a_command_of_the_same_instant_may_still_come(world):
    world.run()
    bid = world.bid(1000)
    world.instance(0).step()
    world.open(1000)
    assert world.verdicts(bid) == [1]


def test_an_early_close_starts_a_full_next_round(world):
    world.open(0, rounds=2)
    close = world.command(300, "close_round")
    assert world.verdicts(close, *(world.bid(time) for time in (299, 300, 1299, 1300))) == [1, 1, 2, 2, "late"]


def test_a_close_that_names_its_round_is_safe_to_repeat(world):
    world.open(0, rounds=None)
    closes = [world.command(10, "close_round", round=number) for number in (1, 1, 3)]
    assert world.verdicts(*closes) == [1, "late", "not_open"]


def test_a_bid_that_names_a_round_is_refused_for_any_other(world):
    world.open(0, rounds=3)
    assert world.verdicts(*(world.bid(1500, round=number) for number in (1, 2, 3))) == ["late", 2, "not_open"]


def test_an_auction_can_open_later_and_close_at_a_set_time(world):
    world.open(0, opens_at=at(5), closes_at=at(9), round_seconds=None)
    early = world.command(10, "close_round")
    bids = [world.bid(time) for time in (4999, 5000, 8999, 9000)]
    assert world.verdicts(early, *bids) == ["not_open", "not_open", 1, 1, "late"]
    opened, closed = world.events(TOPICS.rounds)
    assert (opened["opens_at"], opened["closes_at"], closed["closed_at"]) == (at(5), at(9), at(9))


def test_an_opens_at_just_past_keeps_the_timetable_and_one_long_past_is_refused(world):
    commands = world.open(5500, opens_at=at(5), rounds=2), world.open(6000, "b", opens_at=at(5), rounds=None)
    bids = [world.bid(time) for time in (5499, 5999, 6000)]
    assert world.verdicts(*commands, *bids) == [1, "late", "unknown_auction", 1, 2]


def test_a_repeated_open_auction_changes_nothing_even_after_the_end(world):
    world.open(0)
    repeats = world.open(500), world.open(5000, exact=False), world.open(5000, exact=True)
    assert world.verdicts(*repeats, world.bid(5001)) == [1, 1, "conflict", "late"]
    assert [event["type"] for event in world.events(TOPICS.rounds)] == ["round_opened", "round_closed"]


def test_a_cancel_ends_the_open_round_without_a_result(world):
    world.open(0, rounds=None)
    cancels = [world.command(1500, "cancel_auction") for _ in range(2)]
    assert world.verdicts(*cancels, world.bid(1499), world.bid(1500)) == [2, None, 2, "not_open"]
    world.run(until=9000)
    kinds = [event["type"] for event in world.events(TOPICS.rounds)]
    assert kinds == ["round_opened", "round_closed", "round_opened", "auction_cancelled"]
    assert [entry.cancelled for entry in world.book() if isinstance(entry, Closing)] == [False, True]


def test_an_auction_cancelled_before_it_opens_has_no_rounds(world):
    world.open(0, opens_at=at(5))
    world.command(10, "cancel_auction")
    assert world.verdicts(world.bid(5500)) == ["not_open"]
    assert [(event["type"], event["round"]) for event in world.events(TOPICS.rounds)] == [("auction_cancelled", None)]
    assert [(entry.round, entry.cancelled) for entry in world.book()] == [(0, True)]


def test_commands_for_an_unknown_or_finished_auction_are_refused(world):
    world.open(0)
    commands = [world.command(2000, kind, name) for kind in ("close_round", "cancel_auction") for name in "ab"]
    assert world.verdicts(*commands) == ["late", "unknown_auction"] * 2


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"round_seconds": None}, "round_seconds"),
        ({"round_seconds": True}, "round_seconds"),
        ({"round_seconds": "nan"}, "round_seconds"),
        ({"round_seconds": 10**400}, "round_seconds"),
        ({"closes_at": at(9)}, "closes_at"),
        ({"closes_at": at(9), "round_seconds": None, "rounds": 2}, "closes_at"),
        ({"opens_at": 1700000000}, "opens_at"),
        ({"opens_at": "2030-01-01T00:00:00"}, "opens_at"),
        ({"opens_at": "9999-12-31T23:59:59Z"}, "opens_at"),
        ({"rounds": 0}, "rounds"),
        ({"time_limit_seconds": 0}, "time_limit_seconds"),
        ({"min_winners": 3, "max_winners": 2}, "min_winners"),
        ({"schema_version": 2}, "schema_version"),
        ({"type": "bid"}, "type"),
    ],
)
def test_a_faulty_open_auction_is_refused_with_its_field(world, fields, named):
    command = world.open(0, **fields)
    assert world.verdicts(command) == ["invalid"]
    assert named in world.receipt(command)["reason"]["message"]


def test_a_bid_that_would_spoil_its_round_is_refused(world):
    world.open(0)
    unknown = world.bid(1, curves={"rope": [{"start": 1, "unit_price": 1}]})
    unbounded = world.bid(1, curves={"beam": [{"start": 1, "unit_price": -1}]})
    assert world.verdicts(unknown, unbounded, world.bid(1, schema_version=1)) == ["unknown_item", "invalid", 1]
    assert len(world.book()) == 1


def test_a_rejection_echoes_only_ids_that_are_safe(world):
    bid = world.bid(1, "x" * 257, bidder_id="\ud800", bid_id="q-17")
    world.run()
    assert [world.receipt(bid)[field] for field in ("auction_id", "bidder_id", "bid_id")] == [None, None, "q-17"]


def test_a_partition_is_sealed_only_once_it_has_been_read_to_its_end(world):
    world.open(0)
    world.bid(10), world.bid(999)
    world.now = 5000
    world.instance(COMMANDS).step()
    world.instance(0).step(most=1)
    assert [type(entry) for entry in world.book()] == [Closing, Accepted]
    world.instance(0).step()
    assert [type(entry) for entry in world.book()] == [Closing, Accepted, Accepted, Seal]


def test_nothing_follows_a_seal_even_if_a_brokers_clock_steps_back(world):
    world.open(0)
    world.run(until=1500)
    assert world.verdicts(world.bid(900)) == ["late"]


def test_a_close_stamped_behind_a_partitions_progress_is_still_sealed_once(world):
    world.open(0, round_seconds=60)
    world.run()
    world.bid(500)
    world.now = 600
    world.instance(0).step()
    world.command(400, "close_round")
    for _ in range(2):
        world.instances.clear()
        world.run()
    assert [entry.partition for entry in world.book() if isinstance(entry, Seal)] == [0, 1]


def test_a_long_outage_is_made_up_in_bounded_transactions(world):
    world.open(0, round_seconds=0.01, rounds=5000)
    bid = world.bid(49_999)
    world.now = 60_000
    assert len(world.instance(COMMANDS).step().announcements) < 5000
    assert world.verdicts(bid) == [5000]
    assert [entry.round for entry in world.book() if isinstance(entry, Closing)] == list(range(1, 5001))


def test_a_finished_auctions_terms_are_freed(world):
    world.open(0)
    world.run(until=2000)
    assert [instance.schedule.auctions["a"].terms.opening for instance in world.instances.values()] == [b""] * 3
