"""The clearing service: folds the book, hands each whole round to a worker, and publishes results as they come."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial

from aiokafka import TopicPartition
from prometheus_client import CollectorRegistry

from clearbid.clearing.jobs import Job, Outcome
from clearbid.clearing.ledger import Ledger
from clearbid.clearing.observe import Observer
from clearbid.clearing.pool import Pool
from clearbid.errors import ClearbidError
from clearbid.messaging.book import Closing, Settled, read_entry
from clearbid.messaging.loop import Assignment, Fetched
from clearbid.messaging.records import Checkpoint, Outgoing
from clearbid.messaging.runtime import Service, serve
from clearbid.messaging.settings import Settings
from clearbid.messaging.topics import Topics

DEFAULT_HTTP_PORT = 8002

_MOST_WAITING_ROUNDS = 1000
_POLL_SECONDS = 0.05
_FINISH_SECONDS = 5


async def run(settings: Settings) -> None:
    """Run clearing until SIGTERM or SIGINT."""
    registry = CollectorRegistry()
    observer = Observer(registry)
    pool = Pool(settings.workers, observer)
    open_shift = partial(_open_shift, pool, observer)
    await serve(
        Service("clearing", DEFAULT_HTTP_PORT, [Topics.of(settings).book], registry, open_shift, pool), settings
    )


class _Lane:
    """The work on one partition of the book."""

    def __init__(
        self, assignment: Assignment, partition: TopicPartition, replay_end: int, pool: Pool, observer: Observer
    ) -> None:
        self._assignment = assignment
        self._partition = partition
        self._replay_end = replay_end
        self._pool = pool
        self._observer = observer
        self._writer, checkpoint, self._position = assignment.claims[partition]
        if checkpoint and checkpoint.offset < self._position:
            raise ClearbidError(
                f"topic {partition.topic} has lost entries of rounds with no result yet, so their awards could be "
                "wrong; restore it and set its retention.ms to -1, or set another CLEARBID_TOPIC_PREFIX"
            )
        self._ledger = Ledger()
        self._tasks: set[asyncio.Task[None]] = set()
        self._finished: list[tuple[Closing, Outcome | None]] = []
        self._publishing = asyncio.Lock()
        self._error: BaseException | None = None

    def step(self, fetched: Fetched) -> None:
        if self._error:
            raise self._error
        for record in fetched.records:
            self._ledger.record(record.offset, *read_entry(record.value or b""))
        self._position = fetched.position
        if self._position < self._replay_end:
            return
        for closing, job in self._ledger.take_whole():
            task = asyncio.create_task(self._clear(closing, job))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        self._assignment.throttle(self._partition, paused=len(self._tasks) > _MOST_WAITING_ROUNDS)

    async def stop(self) -> None:
        """Let a commit finish, and leave the unsolved rounds to the partition's next owner."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self._publishing.acquire(), _FINISH_SECONDS)
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _clear(self, closing: Closing, job: Job) -> None:
        try:
            outcome = None if closing.cancelled else await self._pool.solve(job)
            self._finished.append((closing, outcome))
            async with self._publishing:
                if self._finished and not self._error:
                    await self._publish()
        except (Exception, asyncio.CancelledError) as error:
            # Whatever cut this short, no later commit may move the checkpoint past a result that was not published.
            self._error = self._error or error

    async def _publish(self) -> None:
        """Commit every result that has come in, together with the entries that keep it from being published again."""
        topics, records = self._assignment.topics, []
        finished, self._finished = self._finished, []
        for closing, outcome in finished:
            key = closing.auction_id
            if outcome:
                records += [Outgoing(topics.allocations, key, event) for event in outcome.events]
            settled = Settled(auction_id=key, round=closing.round)
            records.append(Outgoing(topics.book, key, settled.encode(), self._partition.partition))
            self._ledger.settle(key, closing.round)
        await self._writer.commit(records, Checkpoint(self._ledger.resume_offset(self._position)))
        for closing, outcome in finished:
            if outcome:
                self._observer.round_cleared(closing, outcome)


class _Shift:
    def __init__(self, lanes: dict[TopicPartition, _Lane]) -> None:
        self._lanes = lanes

    def patience(self) -> float:
        return _POLL_SECONDS

    async def step(self, fetched: dict[TopicPartition, Fetched]) -> None:
        for partition, lane in self._lanes.items():
            lane.step(fetched[partition])


@asynccontextmanager
async def _open_shift(pool: Pool, observer: Observer, assignment: Assignment) -> AsyncIterator[_Shift]:
    # Earlier owners are fenced by now, so every Settled entry of theirs lies below these ends.
    ends = await assignment.cluster.log_ends(assignment.claims)
    lanes = {partition: _Lane(assignment, partition, end, pool, observer) for partition, end in ends.items()}
    try:
        yield _Shift(lanes)
    finally:
        await asyncio.gather(*(lane.stop() for lane in lanes.values()))
