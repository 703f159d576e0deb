"""Closing aiokafka's clients, which without a broker may hang, raise, or leak a cancellation of their own."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

_PATIENCE_SECONDS = 2

_unfinished: set[asyncio.Task[None]] = set()


async def close_quietly(*steps: Callable[[], Awaitable[object]]) -> None:
    """Take every step, whatever the others do. If they are slow they finish in the background, so nothing leaks."""

    async def take_steps() -> None:
        for step in steps:
            with suppress(Exception, asyncio.CancelledError):
                await step()

    closing = asyncio.create_task(take_steps())
    _unfinished.add(closing)
    closing.add_done_callback(_unfinished.discard)
    await asyncio.wait([closing], timeout=_PATIENCE_SECONDS)
