import asyncio
import json

import pytest

from clearbid import Client
from clearbid.local.ports import free_ports
from tests.commands import run

BID = {"bidder_id": "acme", "curves": {"beam": [{"start": 1, "unit_price": "2"}]}}


@pytest.fixture
def no_kafka():
    return {"CLEARBID_BOOTSTRAP_SERVERS": f"127.0.0.1:{free_ports(1)[0]}"}


def test_a_recurring_auction_from_opening_to_cancellation(running_market):
    auction = {"auction_id": "weekly", "items": {"beam": {"quantity": 5}}, "round_seconds": 600, "rounds": None}
    assert run("open", stdin=json.dumps(auction), **running_market).returncode == 0

    stray = {"bidder_id": "stray", "curves": {"nail": BID["curves"]["beam"]}}
    placed = run("bid", "--auction", "weekly", "--json", stdin=json.dumps([stray, BID]), **running_market)
    assert placed.returncode == 1
    assert [json.loads(line)["status"] for line in placed.stdout.splitlines()] == ["rejected", "accepted"]

    assert run("close", "weekly", "--round", "1", **running_market).returncode == 0
    assert run("cancel", "weekly", **running_market).returncode == 0
    (result,) = map(json.loads, run("watch", "weekly", "--json", **running_market).stdout.splitlines())
    assert (result["round"], result["total"], result["awards"][0]["bidder_id"]) == (1, "10", "acme")

    cancelled = run("watch", "weekly", "--round", "2", **running_market)
    assert cancelled.returncode == 1
    assert "no result for round 2" in cancelled.stderr


def test_updates_are_sent_ahead_and_an_audit_uses_its_rounds_terms(running_market):
    auction = {"auction_id": "hourly", "items": {"beam": {"quantity": 5}}, "round_seconds": 600, "rounds": 3}
    hours = [{"auction_id": "hourly", "round": hour, "items": {"beam": {"quantity": 10 * hour}}} for hour in (1, 2, 3)]
    rival = {"bidder_id": "rival", "curves": {"beam": [{"start": 1, "unit_price": "3"}]}}
    assert run("open", stdin=json.dumps(auction | {"pricing": "vcg"}), **running_market).returncode == 0

    updated = run("update", stdin="\n".join(map(json.dumps, hours)), **running_market)

    late, *accepted = updated.stdout.splitlines()
    assert (updated.returncode, accepted) == (1, [f"accepted: auction hourly, round {hour}" for hour in (2, 3)])
    assert late.startswith("rejected (late)")

    async def second_round():
        servers, prefix = running_market.values()
        async with Client(servers, topic_prefix=prefix) as client:
            assert (await client.update_auction({"auction_id": "hourly", "max_winners": 1})).round == 2
            await client.close_round("hourly")
            await client.bid_many(bid | {"auction_id": "hourly"} for bid in (BID, rival))
            await client.close_round("hourly")
            return await client.result("hourly", 2)

    assert asyncio.run(second_round()).total_payment == 60
    audited = run("audit", "hourly", "2", **running_market)
    assert audited.returncode == 0
    assert "every business rule" in audited.stdout
    assert "the same VCG payments" in audited.stdout


@pytest.mark.parametrize(
    ("arguments", "stdin", "code", "said"),
    [
        (["close", "steel"], "", 1, "cannot reach Kafka at 127.0.0.1:"),
        (["bid"], "\n", 2, "standard input: holds no bids"),
        (["bid", "--auction", "a"], json.dumps([BID, {"bidder_id": "b"}]), 2, "bid 2: curves: this field is required"),
        (["bid", "--auction", "a"], json.dumps({**BID, "auction_id": "b"}), 2, "differs from --auction"),
        (["update"], '{"auction_id": "a", "exact": true} {"auction_id": "a"}', 2, "update 2: give at least one of"),
        (["intake", "--partitions", "many"], "", 2, "--partitions: "),
    ],
    ids=["no broker", "no bids", "bad bid", "two auctions", "empty update", "bad setting"],
)
def test_a_mistake_gets_one_line(no_kafka, arguments, stdin, code, said):
    refused = run(*arguments, stdin=stdin, **no_kafka)
    (line,) = (line for line in refused.stderr.splitlines() if not line.startswith("Connecting"))
    assert (refused.returncode, refused.stdout) == (code, "")
    assert said in line
