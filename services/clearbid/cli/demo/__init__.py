"""`clearbid demo`: one procurement, told step by step, on a marketplace that is thrown away afterwards."""

import asyncio
import json
import logging
import shutil
import sys
import tempfile
import textwrap
from argparse import Namespace
from importlib.resources import files
from pathlib import Path
from typing import Any

from rich.console import Console

from clearbid.cli.display import describe_result
from clearbid.cli.options import Parser, Runner
from clearbid.cli.progress import Progress
from clearbid.cli.settings import forget_security, load_settings
from clearbid.cli.trading import describe_receipt
from clearbid.client import Client, NoReceipt
from clearbid.local.broker import LocalBroker
from clearbid.local.errors import LaunchFailed
from clearbid.local.marketplace import SERVICES, LocalMarketplace
from clearbid.market.events import Receipt

_STORY_SECONDS = 120

_MORAL = """\
  - 100 beams cost less than the 95 that are needed: the volume discount pays for five spares.
  - Harbour Steel has the highest list prices for plates and for bolts, and wins by its bundle discount.
  - Boltco is paid its revised price. "optimal" means proven: no other choice of these bids costs less."""

_NEXT_STEPS = """\
  {clearbid} up       runs this marketplace until you stop it
  {clearbid} --help   lists the commands that open auctions, bid and read results"""


def add_demo(_parser: Parser) -> Runner:
    return _demo


def _demo(options: Namespace) -> int:
    forget_security()
    load_settings(options)  # A bad variable is better reported now than by a service that will not start.
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    folder = Path(tempfile.mkdtemp(prefix="clearbid-demo-"))
    keep_logs = False
    try:
        with Progress() as progress:
            broker = LocalBroker(folder, report=progress.report)
            with LocalMarketplace(broker, dict.fromkeys(SERVICES, 0), {}, progress.report) as marketplace:
                progress.pause()
                _run_story(marketplace)
                progress.report_if_slow("Stopping the services and Kafka")
    except LaunchFailed:
        keep_logs = True
        raise
    finally:
        if not keep_logs:
            shutil.rmtree(folder)
    return 0


def _run_story(marketplace: LocalMarketplace) -> None:
    try:
        asyncio.run(asyncio.wait_for(_tell_story(marketplace.broker.bootstrap_servers), _STORY_SECONDS))
    except (TimeoutError, NoReceipt):
        marketplace.check()
        raise LaunchFailed(f"The services did not answer: see the logs in {marketplace.broker.folder}.") from None


async def _tell_story(bootstrap_servers: str) -> None:
    auction = _load("auction.json")
    async with Client(bootstrap_servers) as client:
        _heading("1. A builder opens an auction")
        needs = ", ".join(f"{item['quantity']:,} {name}s" for name, item in auction["items"].items())
        _step(f"Wanted for a footbridge, at the least total price: {needs}.", await client.open_auction(auction))

        _heading(f"2. Suppliers publish bids to Kafka at {bootstrap_servers}, and intake answers each")
        for scene in _load("bids.json"):
            await _play(client, scene)

        _heading("3. The round closes")
        _step("The builder need not wait for the deadline.", await client.close_round(auction["auction_id"]))
        await _play(client, _load("late-bid.json"))

        _heading("4. Clearing publishes the awards")
        print(textwrap.indent(describe_result(await client.result(auction["auction_id"])), "  "))
    _heading("Why these awards")
    print(_MORAL)
    _heading("Next")
    # After `make demo` the command is in .venv and not on PATH.
    print(_NEXT_STEPS.format(clearbid=sys.argv[0] if sys.argv[0].startswith(".venv") else "clearbid"))


async def _play(client: Client, scene: dict[str, Any]) -> None:
    # Sent as bytes, so that it is intake that finds the faults, as it would for any Kafka producer.
    text = scene["bid"] if isinstance(scene["bid"], str) else json.dumps(scene["bid"])
    _step(scene["story"], await client.bid(text.encode()))


def _load(name: str) -> Any:
    return json.loads(files(__name__).joinpath(name).read_bytes())


def _heading(text: str) -> None:
    Console().out(f"\n{text}", style="bold", highlight=False)


def _step(story: str, receipt: Receipt) -> None:
    print(f"  {story}")
    colour = "green" if receipt.status == "accepted" else "red"
    Console().out(f"    -> {describe_receipt(receipt)}", style=colour, highlight=False)
