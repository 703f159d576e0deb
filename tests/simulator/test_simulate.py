import asyncio
import re

from clearbid import Client
from clearbid.client import NoReceipt
from clearbid.client.connection import read_known, reader
from clearbid.market.events import AuctionCancelled, RoundOpened
from clearbid.messaging.settings import Settings
from clearbid.messaging.topics import Topics
from clearbid.simulator import simulation
from clearbid.simulator.market import Market
from tests.commands import PATIENCE_SECONDS, run, serving


def address(variables):
    return {name.removeprefix("CLEARBID_").lower(): value for name, value in variables.items()}


async def test_it_runs_twice_on_one_broker_and_cancels_its_auctions_however_it_stops(running_market):
    settings = Settings(**address(running_market))
    async with reader(settings, PATIENCE_SECONDS, Topics.of(settings).rounds, from_start=False) as rounds:
        timed = run("simulate", "--auctions=2", "--round-seconds=2", "--duration=1", **running_market)
        assert timed.returncode == 0, timed.stderr
        assert re.fullmatch(r"ready: .*\nstopped: \d+ bids accepted, \d+ rejected\n", timed.stdout)
        with serving("simulate", "--auctions=2", **running_market) as interrupted:
            pass
        assert interrupted.returncode == 0

        ids = {RoundOpened: set(), AuctionCancelled: set()}
        async with asyncio.timeout(PATIENCE_SECONDS):
            while len(ids[AuctionCancelled]) < 4:
                event = read_known((await rounds.getone()).value)
                ids.get(type(event), set()).add(event.auction_id)
    assert ids[RoundOpened] == ids[AuctionCancelled]


async def test_it_outlasts_missing_receipts_and_its_first_auction(running_market, monkeypatch):
    monkeypatch.setattr(simulation, "ROUNDS", 2)
    warnings = []
    played = simulation.Simulation([Market(1, 0, 10)], 0.5, warnings.append)
    async with Client(**address(running_market)) as client:

        async def unanswered_once(_bids):
            del client.bid_many
            raise NoReceipt

        client.bid_many = unanswered_once
        running = asyncio.create_task(played.run(client, lambda: None))
        while not (len(played.auction_ids) == 2 and played.outcomes["accepted"] and len(warnings) == 2):
            assert not (await asyncio.wait([running], timeout=0.05))[0]
        running.cancel()
        await asyncio.wait([running])
    assert [warning.split()[0] for warning in warnings] == ["No", "Bids"]
