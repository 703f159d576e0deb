"""The rules of the market, from a record on Kafka to its award."""

import signal
from datetime import datetime, timedelta

from tests.streaming.harness import bid, opening, until


async def test_the_cheapest_live_bid_wins(market):
    await market.open("steel")
    await market.bid("steel", "acme", 7, partition=0, bid_id="second", revision=2)
    await market.bid("steel", "acme", 1, partition=1, bid_id="stale", revision=1)
    await market.bid("steel", "bolt", 9, partition=2)
    await market.bid("steel", "bolt", 8, partition=0, bid_id="latest")
    await market.bid("steel", "gone", 2, partition=1)
    withdrawal = {"type": "withdraw", "auction_id": "steel", "bidder_id": "gone"}
    await market.receipt(await market.send(market.topics.bids, withdrawal, partition=0))

    summary, awards = await market.close("steel")

    assert (summary["status"], summary["total"]) == ("optimal", "70")
    assert {name: (award["won"], award["bid_id"]) for name, award in awards.items()} == {
        "acme": (True, "second"),
        "bolt": (False, "latest"),
    }
    late = await market.bid("steel", "slow", 1)
    assert (late["status"], late["reason"]["code"], late["round"]) == ("rejected", "late", 1)


async def test_rounds_close_on_the_brokers_clock_with_no_traffic_and_no_bids(market):
    stored = await market.send(market.topics.commands, opening("quiet", round_seconds=0.2, rounds=3))

    results = [await market.result("quiet", number) for number in (1, 2, 3)]

    assert [(summary["status"], awards) for summary, awards in results] == [("infeasible", {})] * 3
    await until(lambda: market.seen("round_closed", "quiet", last=True))
    closings = [datetime.fromisoformat(event["closed_at"]) for event in market.seen("round_closed", "quiet")]
    assert [round(1000 * closed.timestamp()) - stored.timestamp for closed in closings] == [200, 400, 600]


async def test_a_round_with_bids_closes_with_no_further_traffic(market):
    await market.send(market.topics.commands, opening("timed", round_seconds=1, rounds=None))
    receipt = await market.bid("timed", "acme", 3)

    summary, _ = await market.result("timed", receipt["round"])

    assert summary["total"] == "30"
    await market.command("cancel_auction", "timed")


async def test_an_infeasible_round_names_its_shortfall(market):
    await market.open("scarce", items={"beam": {"quantity": 25}})
    await market.bid("scarce", "acme", 3)

    summary, awards = await market.close("scarce")

    assert (summary["status"], summary["shortfall"], awards["acme"]["won"]) == ("infeasible", {"beam": 15}, False)


async def test_an_early_close_starts_the_next_round_and_a_cancel_drops_the_open_one(market):
    await market.open("hourly", rounds=None)
    for number in (1, 2):
        assert (await market.bid("hourly", "acme", number))["round"] == number
        assert (await market.close("hourly"))[0]["total"] == f"{number}0"
    await market.bid("hourly", "acme", 3)

    await market.command("cancel_auction", "hourly")

    assert (await market.bid("hourly", "acme", 4))["reason"]["code"] == "not_open"
    await until(lambda: market.seen("auction_cancelled", "hourly", round=3))
    [first], [second] = market.seen("round_closed", "hourly", round=1), market.seen("round_opened", "hourly", round=2)
    opens_at, closes_at = (datetime.fromisoformat(second[field]) for field in ("opens_at", "closes_at"))
    assert (second["opens_at"], closes_at - opens_at) == (first["closed_at"], timedelta(hours=1))
    await market.open("after-hourly")
    await market.close("after-hourly")
    assert len(market.seen("round_cleared", "hourly")) == 2


async def test_a_bid_right_behind_its_open_auction_is_accepted(market):
    stored = []
    for number in range(20):
        await market.send(market.topics.commands, opening(f"rush-{number}"))
        stored.append(await market.send(market.topics.bids, bid(f"rush-{number}", "acme", 1)))

    assert [(await market.receipt(record))["status"] for record in stored] == ["accepted"] * 20


async def test_a_hard_round_holds_up_neither_other_rounds_nor_health_checks(market, deployment):
    names = ["pair-1", "pair-2"]
    deployment.clearing.freeze_worker()
    try:
        for name in names:
            await market.open(name, time_limit_seconds=600)
            await market.command("close_round", name)
        await until(lambda: any(market.seen("round_cleared", name) for name in names))
        await market.open("passing")
        await market.close("passing")

        assert sum(len(market.seen("round_cleared", name)) for name in names) == 1
        assert deployment.clearing.get("/readyz")[0] == 200
    finally:
        deployment.clearing.signal_frozen_workers(signal.SIGCONT)
    for name in names:
        await market.result(name)


async def test_endpoints_and_logs_count_what_happened_and_show_no_price(market, deployment):
    intake, clearing = deployment.intake, deployment.clearing
    unknown = {"name": "clearbid_receipts_total", "input": "bids", "reason": "unknown_item"}
    optimal = {"name": "clearbid_rounds_cleared_total", "status": "optimal"}
    unknown_before, optimal_before = intake.metric(**unknown), clearing.metric(**optimal)
    await market.open("secret")
    await market.bid("secret", "acme", "4242.4242")
    await market.bid("secret", "bolt", "4242.4242 EUR")
    await market.bid("secret", "cord", 0, curves={"rope": [{"start": 1, "unit_price": "4242.4242"}]})
    await market.close("secret")

    await until(lambda: intake.metric(**unknown) == unknown_before + 1)
    await until(lambda: clearing.metric(**optimal) > optimal_before)
    assert clearing.logged("round cleared")[-1].keys() >= {"time", "level", "service", "auction_id", "status"}
    assert "242.42" not in str(market.seen("receipt", "secret"))
    for service in (intake, clearing):
        assert [service.get(path)[0] for path in ("/healthz", "/readyz", "/elsewhere")] == [200, 200, 404]
        assert "242.42" not in service.log_text
        assert "secret" not in service.get("/metrics")[1]
