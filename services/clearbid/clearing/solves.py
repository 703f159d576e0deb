"""The solves under way. They outlive rebalances and outages, which could otherwise starve a long round for ever.

A whole round never changes, so its outcome is good for whichever shift comes to publish it.
"""

import asyncio
import time
from dataclasses import dataclass

from clearbid.clearing.jobs import Job, Outcome
from clearbid.clearing.pool import Pool

# How long a round of ours waits for a worker before it takes one from a round that has moved to another instance.
_YIELD_SECONDS = 1
# How long after its time limit a round that has moved may still come back to us.
_KEEP_SECONDS = 600

_Key = tuple[str, int]


@dataclass
class _Stray:
    task: asyncio.Task[Outcome]
    expires_at: float


class Solves:
    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._wanted: dict[_Key, tuple[asyncio.Task[Outcome], float]] = {}
        self._waiting_since: dict[_Key, float] = {}
        self._strays: dict[_Key, _Stray] = {}

    def begin(self, job: Job) -> asyncio.Future[Outcome]:
        """Start on the round, or take it up where an earlier shift left it. Cancelling the answer stops nothing."""
        key = job.auction_id, job.round
        if stray := self._strays.pop(key, None):
            task = stray.task
        else:

            def seated() -> None:
                self._waiting_since.pop(key, None)

            self._waiting_since[key] = time.monotonic()
            task = asyncio.create_task(self._pool.solve(job, seated))
        self._wanted[key] = task, job.time_limit_seconds
        return asyncio.shield(task)

    def published(self, auction_id: str, number: int) -> None:
        self._wanted.pop((auction_id, number), None)
        self._waiting_since.pop((auction_id, number), None)

    def end_shift(self) -> None:
        for key, (task, time_limit) in self._wanted.items():
            if key in self._waiting_since or (task.done() and (task.cancelled() or task.exception())):
                task.cancel()
            else:
                self._strays[key] = _Stray(task, time.monotonic() + time_limit + _KEEP_SECONDS)
        self._wanted.clear()
        self._waiting_since.clear()

    def make_room(self) -> None:
        """Call this only once the shift has begun every round that it inherited."""
        now = time.monotonic()
        crowded = now - next(iter(self._waiting_since.values()), now) > _YIELD_SECONDS
        for key, stray in list(self._strays.items()):
            if now > stray.expires_at or (crowded and not stray.task.done()):
                self._strays.pop(key).task.cancel()
