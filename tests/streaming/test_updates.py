"""Updates, business rules and payments, from a record on Kafka to its award."""

import asyncio

from tests.streaming.harness import bid, until


def beams(quantity, **rules):
    return {"beam": {"quantity": quantity, **rules}}


async def test_rules_reserves_and_payments_reach_the_results_and_no_log(market, deployment):
    await market.open("tender", rounds=3, items=beams(20, max_share="0.3", reserve_price="90.25"), max_winners=2)
    await market.command("update_auction", "tender", items=beams(10), pricing="vcg")
    await market.command("update_auction", "tender", round=3, bidders={"acme": {"max_spend": "90.25"}}, min_winners=2)
    results = []
    for prices in [{"acme": 3, "bolt": 4, "cast": 5}, {"acme": 3, "bolt": 4}, {"acme": 100, "bolt": 4}]:
        for bidder, price in prices.items():
            await market.bid("tender", bidder, price)
        results.append(await market.close("tender"))

    (capped, _), (truthful, awards), (impossible, losers) = results
    assert (capped["total"], capped["objective"], capped["total_payment"]) == ("42", "764", "42")
    assert (truthful["total"], truthful["total_payment"]) == ("30", "40")
    assert {name: award["payment"] for name, award in awards.items()} == {"acme": "40", "bolt": "0"}
    assert (impossible["status"], impossible["conflict"]) == ("infeasible", ["min_winners", "bidders.acme.max_spend"])
    assert {award["payment"] for award in losers.values()} == {"0"}
    [announced] = await until(lambda: market.seen("round_opened", "tender", round=3))
    assert (announced["bidders"], announced["pricing"]) == ({"acme": {"max_spend": "90.25"}}, "vcg")
    for service in (deployment.intake, deployment.clearing):
        assert "90.25" not in service.log_text


async def test_an_indispensable_winner_gets_a_reason_and_no_payment(market):
    await market.open("sole", pricing="vcg")
    await market.bid("sole", "acme", 3)

    summary, awards = await market.close("sole")

    assert (summary["total"], summary["total_payment"], awards["acme"]["payment"]) == ("30", None, None)
    assert "indispensable" in awards["acme"]["payment_reason"]


async def test_updates_hold_through_a_restart_a_backlog_and_a_second_instance(own_market, start):
    market, first = own_market, start("intake")
    await market.open("hourly", rounds=5)
    await market.command("update_auction", "hourly", round=3, items=beams(3))
    await first.stop()

    async def store(topic, **event):
        stored = await market.send(topic, event | {"auction_id": "hourly"})
        # Records of one millisecond on two topics have no order.
        await asyncio.sleep(0.002)
        return stored

    await store(market.topics.commands, type="update_auction", items={"rope": {"quantity": 2}})
    bids = []
    for _ in range(3):
        bids.append(await store(market.topics.bids, **bid("hourly", "acme", 5)))
        await store(market.topics.commands, type="close_round")
    instances = start("intake"), start("intake")

    receipts = [await market.receipt(stored) for stored in bids]
    assert [receipt["reason"] and receipt["reason"]["code"] for receipt in receipts] == [None, "unknown_item", None]
    await until(lambda: all(instance.partitions for instance in instances))
    assert (await market.command("update_auction", "hourly", exact=True))["round"] == 5
    await market.command("close_round", "hourly")
    await until(lambda: market.seen("round_opened", "hourly", round=5, exact=True))
    announced = [event["items"] for event in market.seen("round_opened", "hourly")]
    assert announced == [beams(10), {"rope": {"quantity": 2}}, *[beams(3)] * 3]
