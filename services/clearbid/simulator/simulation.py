"""Plays markets through Kafka in real time."""

import asyncio
import secrets
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

from clearbid.client import Client, NoReceipt
from clearbid.errors import ClearbidError
from clearbid.simulator.market import STEPS, Market

# Then another auction takes over, so that one which could not be cancelled does not run for ever.
ROUNDS = 48

# First rounds are shortened by up to this share, which spreads the deadlines.
_STAGGER = 0.7


class Simulation:
    def __init__(self, markets: Sequence[Market], round_seconds: float, warn: Callable[[str], None]) -> None:
        self.outcomes: Counter[str] = Counter()
        self._markets = markets
        self._round_seconds = round_seconds
        self._warn = warn
        self._answered = True
        # An auction is still in its last round when the next is asked for.
        self._auction_ids: dict[Market, deque[str]] = {market: deque(maxlen=2) for market in markets}

    @property
    def auction_ids(self) -> list[str]:
        """Of every auction that may be open."""
        return [auction_id for ids in self._auction_ids.values() for auction_id in ids]

    async def run(self, client: Client, ready: Callable[[], None]) -> None:
        """Until it is cancelled. Once ready, it outlasts a silent broker or intake."""
        now, spacing = time.time(), _STAGGER * self._round_seconds / len(self._markets)
        try:
            async with asyncio.TaskGroup() as tasks:
                openings = [
                    (market, tasks.create_task(self._open(client, market, now - number * spacing)))
                    for number, market in enumerate(self._markets)
                ]
                for market, opening in openings:
                    tasks.create_task(self._play(client, tasks, market, await opening))
                ready()
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None

    async def _open(self, client: Client, market: Market, opens_at: float) -> float:
        """Gives the time from which the new auction's rounds run."""
        # Not from the seed: an id can be used only once on a broker.
        self._auction_ids[market].append(auction_id := f"{market.name}-{secrets.token_hex(3)}")
        auction = {"auction_id": auction_id, "round_seconds": self._round_seconds, "rounds": ROUNDS, **market.terms}
        receipt = await client.open_auction({**auction, "opens_at": datetime.fromtimestamp(opens_at, UTC)})
        if receipt.reason and receipt.reason.code == "late":
            opens_at, receipt = time.time(), await client.open_auction(auction)
        if receipt.reason:
            raise ClearbidError(f"auction {auction_id} was refused: {receipt.reason.message}")
        return opens_at

    async def _play(self, client: Client, tasks: asyncio.TaskGroup, market: Market, opens_at: float) -> None:
        while True:
            for number in range(1, ROUNDS + 1):
                closes_at = opens_at + self._round_seconds
                for step, records in enumerate(market.play(self._auction_ids[market][-1], number), 1):
                    if records:
                        await asyncio.sleep(opens_at + self._round_seconds * step / STEPS - time.time())
                    if records and time.time() < closes_at:
                        tasks.create_task(self._send(client, records))
                opens_at = closes_at
            opens_at = await self._reopen(client, market, opens_at)

    async def _reopen(self, client: Client, market: Market, opens_at: float) -> float:
        while True:
            try:
                return await self._open(client, market, opens_at)
            except NoReceipt:
                self._note_answer(False)

    async def _send(self, client: Client, records: list[bytes]) -> None:
        try:
            self.outcomes.update(receipt.status for receipt in await client.bid_many(records))
        except NoReceipt:
            self._note_answer(False)
        else:
            self._note_answer(True)

    def _note_answer(self, answered: bool) -> None:
        if answered != self._answered:
            self._warn("Bids are answered again." if answered else "No receipts: is Kafka or intake down? Carrying on.")
        self._answered = answered
