"""Runs an auction with clearbid.Client. Start `clearbid up` first."""

import asyncio
import uuid

import clearbid


async def main() -> None:
    auction_id = f"freight-{uuid.uuid4().hex[:8]}"
    async with clearbid.Client() as client:
        await client.open_auction(
            {"auction_id": auction_id, "items": {"truck": {"quantity": 12}}, "round_seconds": 600}
        )
        receipts = await client.bid_many(
            {
                "auction_id": auction_id,
                "bidder_id": name,
                "curves": {"truck": [{"start": 1, "end": 8, "unit_price": price}]},
            }
            for name, price in [("hauler", "900"), ("roadrunner", "850"), ("slowlane", "990")]
        )
        for receipt in receipts:
            print(receipt.bidder_id, receipt.status, receipt.reason or "")
        await client.close_round(auction_id)
        result = await client.result(auction_id)
    print(result.status, result.total, [award.bidder_id for award in result.winners])


if __name__ == "__main__":
    asyncio.run(main())
