"""Restarts, crashes, lag and scaling. Leaving `own_market` checks that no event was committed twice."""

import asyncio
import itertools
import signal

import psutil
from aiokafka import AIOKafkaConsumer
from aiokafka.admin import NewPartitions

from clearbid.messaging.settings import connection_options
from clearbid.messaging.transactions import partition_for
from tests.streaming.harness import administer, bid, opening, until


class Traffic:
    """Bids on every partition, for as long as the block lasts."""

    def __init__(self, market, auction_id):
        self._market, self._auction_id, self._stored, self._over = market, auction_id, [], False

    async def __aenter__(self):
        self._task = asyncio.create_task(self._run())
        return self

    async def __aexit__(self, *_):
        self._over = True
        await self._task

    async def _run(self):
        for number in itertools.takewhile(lambda _: not self._over, range(20_000)):
            record = bid(self._auction_id, f"b{number}", 1 + number)
            self._stored.append(await self._market.send(self._market.topics.bids, record))
            await asyncio.sleep(0.02)

    async def flowing(self):
        """Wait until bids sent from now on get receipts."""
        count = len(self._stored)
        await until(lambda: len(self._stored) > count + 10)
        for stored in self._stored[count : count + 10]:
            await self._market.receipt(stored)

    async def receipts(self):
        """Each bid's stamp and receipt."""
        return [(stored.timestamp, await self._market.receipt(stored)) for stored in self._stored]


async def test_both_services_restart_in_mid_round_cleanly_and_after_sigkill(own_market, start):
    market, services = own_market, [start("intake"), start("clearing")]
    await market.open("steel")
    async with Traffic(market, "steel") as traffic:
        for number, code in ((signal.SIGTERM, 0), (signal.SIGKILL, -signal.SIGKILL)):
            await asyncio.gather(*(service.ready() for service in services))
            await traffic.flowing()
            # A result makes clearing commit a checkpoint while the long round is still open.
            await market.open(f"brief-{number}")
            await market.close(f"brief-{number}")
            assert await asyncio.gather(*(service.stop(number) for service in services)) == [code, code]
            services = [start("intake"), start("clearing")]
        await traffic.flowing()
    receipts = [receipt for _, receipt in await traffic.receipts()]

    summary, awards = await market.close("steel")

    assert summary["total"] == "10"
    assert awards.keys() == {receipt["bidder_id"] for receipt in receipts}


async def test_intake_that_was_down_across_deadlines_judges_by_the_brokers_stamps(own_market, start):
    market = own_market
    early = await market.send(market.topics.bids, bid("missed", "early", 1))
    await asyncio.sleep(0.01)
    opened = await market.send(market.topics.commands, opening("missed", round_seconds=0.25, rounds=3))
    async with Traffic(market, "missed") as traffic:
        await asyncio.sleep(1)

    start("intake"), start("clearing")

    assert (await market.receipt(early))["reason"]["code"] == "unknown_auction"
    due = {receipt["bidder_id"]: 1 + (time - opened.timestamp) // 250 for time, receipt in await traffic.receipts()}
    for number in (1, 2, 3):
        _, awards = await market.result("missed", number)
        assert awards.keys() == {bidder for bidder, due_in in due.items() if due_in == number}
    assert {event["bidder_id"] for event in market.seen("receipt", "missed", status="rejected")} == {
        "early",
        *(bidder for bidder, due_in in due.items() if due_in > 3),
    }


async def test_two_of_each_service_share_the_work_and_a_frozen_intake_is_fenced(own_market, start):
    market = own_market
    intakes, clearings = [start("intake"), start("intake")], [start("clearing"), start("clearing")]
    await until(lambda: all(service.partitions for service in intakes + clearings))
    await until(lambda: sum(len(service.partitions) for service in intakes) == 4)
    opened = await market.send(market.topics.commands, opening("busy", round_seconds=0.5, rounds=None))
    zombie, survivor = sorted(intakes, key=lambda service: f"{market.topics.commands}-0" not in service.partitions)
    async with Traffic(market, "busy") as traffic:
        await traffic.flowing()
        zombie.process.send_signal(signal.SIGSTOP)
        await until(lambda: len(survivor.partitions) == 4)
        await traffic.flowing()
        zombie.process.send_signal(signal.SIGCONT)
        await until(lambda: len(survivor.partitions) == 2)
        assert await clearings[0].stop(signal.SIGINT) == 0
        await traffic.flowing()

    receipts = await traffic.receipts()

    assert [service.metric("clearbid_interruptions_total") for service in (survivor, clearings[1])] == [0, 0]
    assert all(receipt["round"] == 1 + (time - opened.timestamp) // 500 for time, receipt in receipts)
    for number in range(1, receipts[-1][1]["round"] + 1):
        _, awards = await market.result("busy", number)
        assert awards.keys() == {receipt["bidder_id"] for _, receipt in receipts if receipt["round"] == number}


async def test_rounds_that_finish_out_of_order_are_published_once_across_a_restart(own_market, start):
    market, _, clearing = own_market, start("intake"), await start("clearing", workers=2).ready()
    clearing.freeze_worker()
    await market.open("relay", rounds=4, time_limit_seconds=600)
    for number in range(1, 5):
        await market.bid("relay", "acme", number)
        await market.command("close_round", "relay")
    await market.result("relay", 4)
    await until(lambda: len(market.seen("round_cleared", "relay")) == 3)

    assert clearing.metric("clearbid_workers", state="busy") == 1
    assert await clearing.stop() == 0
    start("clearing")

    assert [(await market.result("relay", number))[0]["total"] for number in range(1, 5)] == ["10", "20", "30", "40"]
    assert [event["round"] for event in market.seen("round_cleared", "relay")] != [1, 2, 3, 4]


async def test_partitions_added_to_live_topics_in_mid_round_count(own_market, start):
    market, topics, _, _ = own_market, own_market.topics, start("intake"), start("clearing")
    await market.open("grown", rounds=2)
    await market.close("grown")
    await market.bid("grown", "resident", 3)
    async with administer(market.settings) as admin:
        await admin.create_partitions({name: NewPartitions(4) for name in (topics.bids, topics.book, topics.schedule)})
    while len(await market.producer.partitions_for(topics.bids)) < 4:
        await market.producer.client.force_metadata_update()

    await market.send(topics.bids, bid("grown", "newcomer", 2), partition=3)
    await asyncio.sleep(0.01)
    summary, awards = await market.close("grown")

    assert (summary["round"], summary["total"], awards.keys()) == (2, "20", {"resident", "newcomer"})
    on_the_new_partition = next(name for name in map(str, itertools.count()) if partition_for(name, 4) == 3)
    await market.open(on_the_new_partition)
    await market.bid(on_the_new_partition, "acme", 5)
    assert (await market.close(on_the_new_partition))[0]["total"] == "50"


async def test_a_round_that_keeps_crashing_its_worker_fails_and_spares_the_other_worker(own_market, start):
    market, _, clearing = own_market, start("intake"), start("clearing", "scripted_workers", workers=2)
    for name in ("crash", "steel"):
        await market.open(name)
        await market.bid(name, "acme", 2)
    await clearing.ready()
    first_workers = [line["pid"] for line in clearing.logged("worker started")]

    (failed, awards), (cleared, _) = await asyncio.gather(market.close("crash"), market.close("steel"))

    assert (failed["status"], awards["acme"]["won"], cleared["total"]) == ("failed", False, "20")
    assert sum(map(psutil.pid_exists, first_workers)) == 1


async def test_a_solve_outlasts_rebalances(own_market, start):
    market, _, clearing = own_market, start("intake"), await start("clearing", workers=2).ready()
    clearing.freeze_worker()
    await market.open("long", rounds=3, time_limit_seconds=600)
    for _ in range(3):
        await market.command("close_round", "long")
    await until(lambda: len(market.seen("round_cleared", "long")) == 2)

    # A member that takes no part in the work, so that the partition comes back with the round still unsolved.
    group = f"{market.settings.topic_prefix}.clearing"
    for _ in range(2):
        options = {"group_id": group, "enable_auto_commit": False, **connection_options(market.settings)}
        async with AIOKafkaConsumer(market.topics.book, **options):
            await until(lambda: len(clearing.partitions) < 3)
        await until(lambda: len(clearing.partitions) == 3)
    clearing.signal_frozen_workers(signal.SIGCONT)

    await until(lambda: len(market.seen("round_cleared", "long")) == 3)
    assert clearing.metric("clearbid_worker_restarts_total") == 0


async def test_a_stuck_consumer_is_noticed_and_replaced(own_market, start):
    market, _, clearing = own_market, start("intake"), start("clearing", "impatient", "first_consumer_stuck")
    await market.open("steel")
    await market.bid("steel", "acme", 2)

    assert (await market.close("steel"))[0]["total"] == "20"
    assert "stays at offset" in clearing.logged("work interrupted; resuming")[0]["error"]
