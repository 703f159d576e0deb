"""An auction with keys takes its bidders' own words, and no copy of them changes its outcome."""

import json
import random
from base64 import b64encode

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, PublicFormat

from clearbid.clearing.ledger import Ledger
from clearbid.intake import snapshots
from clearbid.messaging.book import read_entry
from tests.intake.simulation import TOPICS, World

ACME, RIVAL = Ed25519PrivateKey.generate(), Ed25519PrivateKey.generate()
CURVES = {"beam": [{"start": 1, "unit_price": 7}]}


def public(key):
    return b64encode(key.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)).decode()


def signed(key=ACME, topic=TOPICS.bids, **fields):
    """A value and its headers, made as the manual says and with none of the product's code."""
    usual = {"auction_id": "a", "bidder_id": "acme", "round": 1, "sequence": 1}
    value = json.dumps(usual | ({} if "type" in fields else {"curves": CURVES}) | fields).encode()
    return value, [("clearbid-signature", b64encode(key.sign(f"clearbid-v1\n{topic}\n".encode() + value)))]


def opened():
    world = World(partitions=3)
    for name in "ab":
        world.open(0, name, rounds=2, bidder_keys={"acme": public(ACME), "rival": public(RIVAL)})
    return world


def live_bids(world):
    """The bid_id that clearing takes for each bidder in round 1."""
    world.run(until=1500)
    ledger = Ledger()
    for offset, value in enumerate(world.output[TOPICS.book]):
        ledger.record(offset, *read_entry(value))
    [job] = [job for _, job in ledger.take_whole() if (job.auction_id, job.round) == ("a", 1)]
    return {bidder: bid.bid_id for bidder, bid in job.bids.items()}


def altered(old, new):
    value, headers = signed()
    assert old in value
    return value.replace(old, new), headers


@pytest.mark.parametrize(
    ("record", "said"),
    [
        ((signed()[0], []), "takes only signed"),
        ((signed(type="withdraw")[0], [("clearbid-signature", None)]), "takes only signed"),
        ((signed()[0], [("clearbid-signature", b"\xff not base64")]), "not the bidder's signature"),
        ((signed()[0], [("clearbid-signature", b"AAAA")]), "not the bidder's signature"),
        (signed(RIVAL, revision=9), "not the bidder's signature"),
        (signed(RIVAL, type="withdraw", revision=9), "not the bidder's signature"),
        (signed(topic="staging.bids"), "not the bidder's signature"),
        (altered(b": 7", b": 8"), "not the bidder's signature"),
        (altered(b": 7", b":7"), "not the bidder's signature"),
        (altered(b'"a"', b'"b"'), "not the bidder's signature"),
        (altered(b'"sequence": 1', b'"sequence": 9'), "not the bidder's signature"),
        (signed(bidder_id="stranger"), "does not admit"),
        (signed(round=None), "must name its round"),
        (signed(sequence=None), "sequence: "),
    ],
    ids=lambda part: part if isinstance(part, str) else "",
)
def test_what_the_bidder_did_not_sign_for_this_place_changes_nothing(record, said):
    world = opened()
    genuine, forged = world.store(10, 0, *signed(bid_id="own")), world.store(20, 1, *record)
    assert world.verdicts(genuine, forged) == [1, "unauthorized"]
    assert said in world.receipt(forged)["reason"]["message"]
    assert live_bids(world) == {"acme": "own"}


def test_a_record_of_one_round_is_refused_in_the_others():
    world = opened()
    records = world.store(10, 0, *signed(round=2)), world.store(1010, 0, *signed())
    moved = world.store(1020, 0, *altered(b'"round": 1', b'"round": 2'))
    assert world.verdicts(*records, moved) == ["not_open", "late", "unauthorized"]


def test_a_record_that_was_refused_as_early_cannot_be_replayed_over_a_newer_one():
    world, early = World(), signed(bid_id="early", sequence=1)
    refused = world.store(5, 0, *early)
    world.open(10, bidder_keys={"acme": public(ACME)})
    world.store(20, 0, *signed(bid_id="newer", sequence=2))
    assert world.verdicts(refused, world.store(30, 1, *early)) == ["unknown_auction", 1]
    assert live_bids(world) == {"acme": "newer"}


@pytest.mark.parametrize("seed", range(20))
def test_replays_on_any_partition_and_across_restarts_leave_the_last_word_standing(seed):
    chance, world, sent = random.Random(seed), opened(), []
    for sequence in range(8):
        fields = {"bid_id": f"q{sequence}", "revision": chance.choice([0, 0, 1]), "sequence": sequence}
        sent.append(fields | chance.choice([{}, {}, {"type": "withdraw"}]))
        for fields in (sent[-1], *chance.choices(sent, k=3)):
            world.store(world.now + chance.randrange(3), chance.randrange(3), *signed(**fields))
            world.instance(chance.choice(world.lanes)).step()
            world.instances.pop(chance.choice(world.lanes), None)
    last = max(sent, key=lambda fields: (fields["revision"], fields["sequence"]))
    assert live_bids(world) == ({} if "type" in last else {"acme": last["bid_id"]})
    assert {receipt["status"] for receipt in world.events(TOPICS.receipts)} == {"accepted"}


def test_keys_survive_a_restart_from_a_snapshot(monkeypatch):
    monkeypatch.setattr(snapshots, "_LEAST_DECISIONS", 2)
    world = opened()
    for time in range(10, 100, 10):
        world.open(time, f"other{time}"), *(world.bid(time, f"other{time}", lane) for lane in range(3))
        world.run()
        world.instances.clear()
    assert json.loads(world.checkpoints[0].state)["snapshot"] > 0
    assert world.verdicts(world.store(200, 0, *signed()), world.store(200, 0, *signed(RIVAL))) == [1, "unauthorized"]


def test_a_replay_does_not_decide_between_records_of_one_sequence():
    outcomes = []
    for order in ("xy", "yx", "xyx", "yxy"):
        world = opened()
        for time, name in enumerate(order, 10):
            world.store(time, 0, *signed(bid_id=name))
        outcomes.append(live_bids(world))
    assert outcomes == outcomes[:1] * 4


def test_an_auction_without_keys_ignores_signatures_and_says_that_it_has_none():
    world = World()
    world.open(0), world.open(0, "b", bidder_keys={"acme": public(ACME)})
    world.store(10, 0, *signed(bid_id="first", sequence=2)), world.store(20, 0, *signed(RIVAL, bid_id="latest"))
    assert live_bids(world) == {"acme": "latest"}
    assert [event["signed"] for event in world.events(TOPICS.rounds)[:2]] == [False, True]


def test_keys_are_part_of_the_terms_however_they_are_written():
    world, pem = World(), ACME.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo).decode()
    commands = [world.open(0, bidder_keys={"acme": key}) for key in (public(ACME), pem, public(RIVAL))]
    assert world.verdicts(*commands, world.open(0)) == [1, 1, "conflict", "conflict"]


def test_a_finished_auction_frees_its_keys_and_still_refuses_bids():
    world = opened()
    world.run(until=3000)
    assert world.instance(0).schedule.auctions["a"].opened.bidder_keys == {}
    assert world.verdicts(world.store(1999, 0, *signed(round=2))) == ["late"]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({}, "at least 1"),
        ({"acme": "ssh-ed25519 AAAA"}, "must be an Ed25519 public key"),
        ({"acme": "MCowBQYDK2VwAyEA" + "A" * 43 + "="}, "anyone can sign"),
        ({"acme": "MCowBQYDK2VwAyEAxxdqcD1N2E+6PAt2DRBnDyogU/osOczGTsf9d5KsA/o="}, "anyone can sign"),
        ({"acme": ACME.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()).decode()}, "private key"),
    ],
    ids=["none", "other format", "zeros", "order eight", "private"],
)
def test_keys_that_would_protect_nobody_are_refused_and_not_repeated(keys, said):
    world = World()
    command = world.open(0, bidder_keys=keys)
    assert world.verdicts(command) == ["invalid"]
    message = world.receipt(command)["reason"]["message"]
    assert said in message
    assert not any(key[30:50] in message for key in keys.values() if key[30:50])
