"""The client against both services."""

import asyncio
import uuid
from decimal import Decimal

import pytest

from clearbid import ClearbidError, Client, InvalidInput


@pytest.fixture
async def client(running_market):
    servers, prefix = running_market["CLEARBID_BOOTSTRAP_SERVERS"], running_market["CLEARBID_TOPIC_PREFIX"]
    async with Client(servers, topic_prefix=prefix, timeout=120) as connected:
        yield connected


@pytest.fixture
async def auction(client):
    auction_id = uuid.uuid4().hex
    terms = {"items": {"beam": {"quantity": 3}}, "round_seconds": 600, "rounds": 2}
    assert (await client.open_auction({"auction_id": auction_id, **terms})).status == "accepted"
    return auction_id


def offer(auction_id, bidder_id, price, **fields):
    curves = {"beam": [{"start": 1, "unit_price": price}]}
    return {"auction_id": auction_id, "bidder_id": bidder_id, "curves": curves, **fields}


async def test_each_of_many_bids_gets_its_own_receipt_and_award(client, auction):
    bidders = [f"bidder-{number}" for number in range(2000)]
    bids = [offer(auction, bidder, 10 + number) for number, bidder in enumerate(bidders)]
    batched, *single = await asyncio.gather(client.bid_many(bids[:1900]), *map(client.bid, bids[1900:]))
    assert [(receipt.bidder_id, receipt.status) for receipt in batched + single] == [(b, "accepted") for b in bidders]

    await client.close_round(auction)
    result = await client.result(auction)
    assert sorted(award.bidder_id for award in result.awards) == sorted(bidders)
    assert (result.total, [award.bidder_id for award in result.winners]) == (30, ["bidder-0"])


async def test_records_that_name_nobody_are_still_told_apart(client):
    receipts = await client.bid_many([b"{", b"{}", b"\xff"])
    assert [receipt.reason.code for receipt in receipts] == ["malformed", "invalid", "malformed"]


async def test_a_bidders_last_word_counts_to_the_last_decimal(client, auction):
    price = Decimal("123456789.123456789123456789")
    drafts = [offer(auction, "acme", number, bid_id=f"draft-{number}") for number in range(20)]
    withdrawn = [offer(auction, "gone", 1), {"type": "withdraw", "auction_id": auction, "bidder_id": "gone"}]
    await client.bid_many([*drafts, offer(auction, "acme", price, bid_id="final"), *withdrawn])
    await client.close_round(auction)
    (award,) = (await client.result(auction)).awards
    assert (award.bid_id, award.price) == ("final", Decimal("370370367.370370367370370367"))


async def test_following_an_auction_ends_with_its_last_round(client, auction):
    async def follow():
        return {result.round: result.status async for result in client.results(auction)}

    following = asyncio.create_task(follow())
    await client.close_round(auction, 1)
    await client.bid(offer(auction, "acme", 1))
    await client.close_round(auction, 2)
    assert await following == {1: "infeasible", 2: "optimal"}
    with pytest.raises(ClearbidError, match="no result for round 3"):
        await client.result(auction, 3)


async def test_one_bad_bid_keeps_its_whole_batch_from_being_sent(client, auction):
    for bad in (offer(auction, "typo", "ten"), b" " * 1_000_001):
        with pytest.raises(InvalidInput):
            await client.bid_many([offer(auction, "acme", 1), bad])
    await client.close_round(auction)
    assert (await client.result(auction)).awards == []
