"""The rules of `update_auction`. Times are the broker's milliseconds, and a round takes 1000 unless a test says so."""

import json
import pickle

import pytest

from clearbid.clearing.jobs import Job, failure_of
from clearbid.intake import snapshots, updates
from clearbid.market.events import MAX_RECORD_BYTES, UpdateAuction, read_command
from clearbid.market.limits import MAX_ITEMS
from clearbid.messaging.records import MAX_OUTPUT_BYTES
from tests.intake.simulation import COMMANDS, TOPICS, World
from tests.intake.test_rules import at

RULES = {"exact": True, "max_winners": 3, "min_winners": 2, "bidders": {"acme": {"max_spend": "9"}}, "pricing": "vcg"}
ROPE = {"rope": [{"start": 1, "unit_price": 1}]}


@pytest.fixture
def world():
    return World()


def beams(quantity, **rules):
    return {"beam": {"quantity": quantity, **rules}}


def quantities(world):
    return [terms["items"]["beam"]["quantity"] for terms in world.announced_terms().values()]


def test_an_update_applies_from_the_next_round_to_open(world):
    world.open(0, rounds=4)
    sent = [world.update(time, items=beams(time + 5)) for time in (0, 999, 1000)]
    world.run(until=5000)
    assert world.verdicts(*sent) == [2, 2, 3]
    assert quantities(world) == [1, 1004, 1005, 1005]
    assert world.booked_terms() == world.announced_terms()


def test_before_the_first_round_an_update_applies_to_that(world):
    world.open(0, opens_at=at(5))
    sent = world.update(4999, items=beams(7)), world.update(5000, items=beams(8))
    assert world.verdicts(*sent) == [1, "late"]
    assert quantities(world) == [7]


def test_an_update_and_an_early_close_of_one_instant_count_in_their_order(world):
    world.open(0, rounds=3)
    sent = world.update(10, items=beams(2)), world.command(10, "close_round"), world.update(10, items=beams(3))
    world.run(until=5000)
    assert world.verdicts(*sent) == [2, 1, 3]
    assert quantities(world) == [1, 2, 3]


def test_a_field_stays_unless_it_is_replaced_whole_or_cleared(world):
    world.open(0, rounds=4, items=beams(5, max_share="0.5") | {"bolt": {"quantity": 2}}, **RULES)
    world.update(1, items=beams(6))
    world.update(1, round=3, bidders={"forge": {"min_spend": 1.5}}, max_winners=None)
    world.update(1, round=4, **dict.fromkeys(RULES))
    world.run(until=5000)
    _, second, third, fourth = world.announced_terms().values()
    assert second == {"direction": "reverse", "items": beams(6), **RULES}
    assert (third["bidders"], third["min_winners"]) == ({"forge": {"min_spend": "1.5"}}, 2)
    assert "max_winners" not in third
    assert fourth == {"direction": "reverse", "items": beams(6), "exact": False, "pricing": "pay_as_bid"}
    assert world.booked_terms() == world.announced_terms()


def test_updates_combine_by_their_rounds_and_within_one_round_by_their_order(world):
    world.open(0, rounds=6)
    for first, quantity in [(5, 1), (3, 30), (2, 20), (3, 33)]:
        world.update(1, round=first, items=beams(quantity))
    world.update(1, round=3, max_winners=2)
    world.run(until=9000)
    assert quantities(world) == [1, 20, 33, 33, 1, 1]


def test_an_update_that_names_its_round_is_safe_to_repeat_and_so_is_the_opening(world):
    world.open(0, rounds=4)
    sent = [world.update(1, round=2, items=beams(2)), world.update(1, round=3, items=beams(3))]
    sent += [world.update(time, round=2, items=beams(2)) for time in (999, 1000)]
    sent.append(world.open(1000, rounds=4))
    world.run(until=5000)
    assert world.verdicts(*sent) == [2, 3, 2, "late", 1]
    assert quantities(world) == [1, 2, 3, 3]


def test_a_bid_is_judged_by_the_terms_of_its_own_round(world):
    world.open(0, rounds=3, exact=True)
    world.update(1, items={"rope": {"quantity": 1}})
    world.update(1, round=3, exact=False)
    unbounded = {"rope": [{"start": 1, "unit_price": -1}]}
    bids = [world.bid(999), world.bid(999, curves=ROPE), world.bid(1000), world.bid(1000, curves=ROPE)]
    bids += [world.bid(time, curves=unbounded) for time in (1999, 2000)]
    world.now = 60_000
    assert world.verdicts(*bids) == [1, "unknown_item", "unknown_item", 2, 2, "invalid"]


def test_an_update_needs_a_round_to_apply_to(world):
    world.open(0, rounds=2), world.open(0, "endless", rounds=None), world.open(0, "gone", opens_at=at(5))
    world.command(1, "cancel_auction", "gone")
    sent = [world.update(1, name, exact=True) for name in ("nowhere", "gone")]
    sent += [world.update(1, round=number, exact=True) for number in (1, 3)]
    sent += [world.update(1, "endless", round=number, exact=True) for number in (1001, 1002)]
    sent += [world.update(time, exact=True) for time in (1000, 2000)]
    codes = ["unknown_auction", "not_open", "late", "invalid", 1001, "too_large", "late", "late"]
    assert world.verdicts(*sent) == codes


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({}, "at least one of items"),
        ({"round": 2}, "at least one of items"),
        ({"items": None}, "items: "),
        ({"items": {}}, "items: "),
        ({"direction": "forward"}, "direction: "),
        ({"time_limit_seconds": 5}, "time_limit_seconds: "),
        ({"max_winner": 2}, "did you mean max_winners?"),
        ({"min_winners": 3, "max_winners": 2}, "min_winners: "),
        ({"items": beams(1, max_share=30)}, "items.beam.max_share: "),
    ],
)
def test_a_faulty_update_is_refused_with_its_field(world, fields, named):
    world.open(0, rounds=2)
    update = world.update(1, **fields)
    assert world.verdicts(update) == ["invalid"]
    assert named in world.receipt(update)["reason"]["message"]


@pytest.mark.parametrize(
    ("waiting", "clashing"),
    [
        ({"min_winners": 3}, {"max_winners": 2}),
        ({"max_winners": 0}, {"min_winners": 1}),
        ({"exact": None}, {"items": beams(1, reserve_price="-7351")}),
        ({"items": beams(1, reserve_price="-7351")}, {"exact": False}),
    ],
)
def test_an_update_must_agree_with_every_round_that_it_reaches(world, waiting, clashing):
    world.open(0, rounds=None, exact=True)
    cure = {name: {"items": beams(1), "exact": True}.get(name) for name in clashing}
    sent = [world.update(1, round=5, **waiting), world.update(1, **clashing), world.update(1, round=6, **clashing)]
    sent += [world.update(1, round=5, **cure), world.update(1, **clashing)]
    assert world.verdicts(*sent) == [5, "conflict", "conflict", 5, 2]
    message = world.receipt(sent[1])["reason"]["message"]
    assert "round 5" in message
    assert "7351" not in message


def test_only_a_buyers_true_reserve_counts_as_negative(world):
    world.open(0, rounds=2), world.open(0, "sale", rounds=2, direction="forward")
    odd_name = world.update(1, items={'"reserve_price":"-': {"quantity": 1, "reserve_price": "-0"}})
    assert world.verdicts(odd_name, world.update(1, "sale", items=beams(1, reserve_price=-1))) == [2, 2]


def test_the_updates_that_wait_are_bounded(world, monkeypatch):
    monkeypatch.setattr(updates, "MAX_PENDING_BYTES", 50)
    world.open(0, rounds=None)
    sent = [
        world.update(time, round=first, items=beams(7)) for time, first in [(1, 2), (1, 3), (1, 4), (1, 3), (1000, 4)]
    ]
    assert world.verdicts(*sent) == [2, 3, "too_large", 3, 4]


def test_memory_and_restarts_stay_small_over_thousands_of_updates(world):
    world.open(0, rounds=None)
    items = {"x" * 250 + str(number): {"quantity": 1} for number in range(8)}
    sizes = []
    for number in range(2000):
        world.update(250 * number, round=number // 4 + number % 4 + 2, items=items | beams(number))
        if number % 20 == 0:
            world.run()
            sizes.append(max(len(pickle.dumps(each.schedule)) for each in world.instances.values()))
    world.run()
    world.instances.clear()

    assert max(sizes[50:]) < 1.2 * max(sizes[:50]) < 400_000
    assert len(world.output[TOPICS.schedule]) - world.instance(0).schedule.replay_start < 300
    assert world.instance(COMMANDS).schedule.auctions["a"].terms.of(504).items["beam"].quantity == 1999


def test_the_largest_terms_fit_into_every_record(world, monkeypatch):
    """UTF-16 and exponents are the spellings that grow most when they are written out."""

    def store(kind, field, value, name_length, **fields):
        entries = ",".join(f'"{"字" * name_length}{number:04}":{value}' for number in range(count))
        text = json.dumps({"type": kind, "auction_id": "a", **fields})[:-1] + f',"{field}":{{{entries}}}}}'
        assert 0.9 * MAX_RECORD_BYTES < len(text.encode("utf-16")) <= MAX_RECORD_BYTES
        return world.store(0, COMMANDS, text.encode("utf-16"))

    monkeypatch.setattr(snapshots, "_BYTES_A_DECISION", 1)
    count = MAX_ITEMS // 6
    item, limits = '{"quantity":1e12,"reserve_price":1e-18}', '{"min_spend":1e-18,"max_spend":1e15}'
    sent = (
        store("open_auction", "items", item, 250, round_seconds=1, rounds=2),
        store("update_auction", "bidders", limits, 250),
    )
    world.run(until=3000)

    assert world.verdicts(*sent) == [1, 2]
    assert world.instance(COMMANDS).schedule.snapshots
    terms = json.dumps(world.booked_terms()["a", 2]).encode()
    values = [value for topic in world.output.values() for value in topic]
    values += failure_of(Job("a", 2, terms, 1, {}), "").events
    assert 2 * MAX_RECORD_BYTES < max(map(len, values)) < MAX_OUTPUT_BYTES / 2


def test_an_update_behind_a_partitions_last_seal_does_no_harm(world):
    world.open(0, rounds=2)
    world.run()
    world.now = 5000
    world.instance(0).step()
    late_stamped = world.update(500, items=beams(2))
    assert world.verdicts(late_stamped, world.bid(5000)) == [2, "late"]


def test_writing_an_update_out_keeps_left_out_and_null_apart():
    update = UpdateAuction(auction_id="a", max_winners=None)
    assert read_command(json.loads(update.model_dump_json())).changed_fields == ["max_winners"]
