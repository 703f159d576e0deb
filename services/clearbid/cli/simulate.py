"""`clearbid simulate`: a made-up market on a real broker."""

import asyncio
import sys
from argparse import Namespace
from contextlib import suppress

from clearbid.cli.connection import add_connection, client_of
from clearbid.cli.options import Parser, Runner, seconds, whole_number
from clearbid.cli.progress import Progress
from clearbid.errors import ClearbidError
from clearbid.market.problems import InvalidInput
from clearbid.simulator.market import Market
from clearbid.simulator.simulation import ROUNDS, Simulation

# Less than the ten seconds that a container is given to stop.
_CANCEL_SECONDS = 5


def add_simulate(parser: Parser) -> Runner:
    parser.add_setting("--auctions", whole_number(1, 1000), "N", "How many auctions run at a time.", default=6)
    parser.add_setting("--bidders", whole_number(1, 100_000), "N", "Bidders in each auction.", default=20)
    parser.add_setting("--round-seconds", _round_seconds, "SECONDS", "The length of a round.", default=15)
    parser.add_setting("--duration", seconds, "SECONDS", "Stop after this long; else when interrupted.")
    parser.add_setting("--seed", whole_number(0, 2**64), "N", "Decides the bidders and all their bids.", default=1)
    add_connection(parser)
    return lambda options: asyncio.run(_simulate(options))


def _round_seconds(text: str) -> float:
    if not 0.1 <= (value := seconds(text)) <= 86_400:
        raise ValueError("must be from 0.1 to 86,400 seconds")
    return value


async def _simulate(options: Namespace) -> int:
    if options.auctions * options.bidders > 1_000_000:
        raise InvalidInput("--auctions times --bidders is past the limit of 1,000,000; lower one of them")
    markets = [Market(options.seed, number, options.bidders) for number in range(options.auctions)]
    simulation = Simulation(markets, options.round_seconds, _warn)
    began = False

    def ready() -> None:
        nonlocal began
        began = True
        progress.pause()
        if options.duration:
            limit.reschedule(asyncio.get_running_loop().time() + options.duration)
        print(
            f"ready: {options.auctions:,} auctions of {options.bidders:,} bidders, "
            f"in rounds of {options.round_seconds:g} s. Ctrl-C cancels them."
        )

    try:
        with Progress() as progress, suppress(TimeoutError):
            progress.report_if_slow("Connecting to Kafka")
            async with client_of(options) as client, asyncio.timeout(None) as limit:
                progress.report_if_slow("Waiting for intake to answer")
                await simulation.run(client, ready)
    finally:
        cancelled = await _cancel(options, simulation.auction_ids)
        if began:
            outcomes = simulation.outcomes
            print(f"stopped: {outcomes['accepted']:,} bids accepted, {outcomes['rejected']:,} rejected")
            if not cancelled:
                _warn(f"No answer to cancelling the auctions. Each ends by itself after {ROUNDS} rounds.")
    return 0


async def _cancel(options: Namespace, auction_ids: list[str]) -> bool:
    """On a connection of its own, as the simulation's may be clogged with bids."""
    if not auction_ids:
        return True
    try:
        async with asyncio.timeout(_CANCEL_SECONDS), client_of(options) as client:
            await asyncio.gather(*map(client.cancel_auction, auction_ids))
    except (ClearbidError, TimeoutError):
        return False
    return True


def _warn(message: str) -> None:
    print(message, file=sys.stderr)
