"""The intake service: feeds each assigned partition's desk from Kafka, and commits what the desks produce."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, nullcontext
from functools import partial

from aiokafka import AIOKafkaConsumer, TopicPartition
from faststream.kafka import TopicPartition as FixedPartition
from prometheus_client import CollectorRegistry

from clearbid.errors import ClearbidError
from clearbid.intake import snapshots
from clearbid.intake.bid_desk import BidDesk
from clearbid.intake.clock import Pace, stopwatch, take_horizon
from clearbid.intake.command_desk import CommandDesk
from clearbid.intake.decisions import read_decision
from clearbid.intake.desk import Desk, Transaction
from clearbid.intake.observe import Observer
from clearbid.intake.schedule import Schedule
from clearbid.messaging.loop import Assignment, Fetched, subscribe
from clearbid.messaging.runtime import Service, serve
from clearbid.messaging.settings import Settings
from clearbid.messaging.survey import Survey
from clearbid.messaging.topics import Topics, single_partition_needed

DEFAULT_HTTP_PORT = 8001

# How long a step may keep the event loop from heartbeats, health checks and deadlines.
_WORK_SECONDS = 0.3
# Each of a commit's requests waits for a few of these.
_SLICE_SECONDS = 0.002
# Decisions do not wake the poll, so it returns often enough to notice them.
_IDLE_SECONDS, _EXPECTANT_SECONDS = 0.05, 0.005
_CATCH_UP_SECONDS = 0.025


async def run(settings: Settings) -> None:
    """Run intake until SIGTERM or SIGINT."""
    topics, registry = Topics.of(settings), CollectorRegistry()
    survey = Survey(settings, registry)
    open_shift = partial(_open_shift, Observer(registry, survey, topics.receipts))
    inputs = [topics.commands, topics.bids]
    await serve(Service("intake", DEFAULT_HTTP_PORT, inputs, registry, survey, open_shift, nullcontext()), settings)


class _Shift:
    def __init__(self, assignment: Assignment, observer: Observer) -> None:
        self._assignment = assignment
        self._observer = observer
        self._pace = Pace()
        self._schedule = Schedule()
        self._commands = TopicPartition(assignment.topics.commands, 0)
        self._source = TopicPartition(assignment.topics.schedule, 0)
        self._desks = {partition: self._desk(partition) for partition in assignment.claims}
        self._decisions: AIOKafkaConsumer | None = None
        self._busy = False
        self._catching_up_until: float | None = None

    async def restore(self, stack: AsyncExitStack) -> None:
        """Replay the decisions. The owner of the commands then makes the next ones; every other instance follows."""
        if not self._desks:
            return
        source, cluster = self._source, self._assignment.cluster
        if await cluster.log_start(source):
            raise ClearbidError(
                f"topic {source.topic} has lost records; restore it, or set another CLEARBID_TOPIC_PREFIX"
            )
        reader = subscribe(self._assignment.broker, partitions=[FixedPartition(*source)], auto_offset_reset="earliest")
        self._decisions = await stack.enter_async_context(reader)
        self._decisions.seek(source, self._schedule.replay_start)
        end = (await cluster.log_ends([source]))[source]
        while await self._decisions.position(source) < end:
            await self._follow_decisions(_EXPECTANT_SECONDS)
        is_unplaced = any(claim.checkpoint is None for claim in self._assignment.claims.values())
        if (
            is_unplaced
            and self._schedule.decisions
            and not await cluster.checkpoint(self._assignment.group, self._commands)
        ):
            raise _progress_lost(self._commands)
        if self._commands in self._desks:
            self._decisions = None
            await stack.aclose()

    @property
    def command_desk(self) -> Desk | None:
        return self._desks.get(self._commands)

    def patience(self) -> float:
        if self._catching_up_until:
            return _EXPECTANT_SECONDS
        if self._busy:
            return 0
        if not self._desks:
            return _IDLE_SECONDS
        records, boundaries = self._awaited_times()
        usual = _EXPECTANT_SECONDS if self._pace.has_reached_any(records + boundaries) else _IDLE_SECONDS
        return min(usual, self._pace.wait(stopwatch(), records, boundaries) / 1000)

    async def step(self, fetched: dict[TopicPartition, Fetched]) -> None:
        if not self._desks:
            return
        for partition, desk in self._desks.items():
            self._assignment.deliver(partition, fetched[partition], desk.inbox)
        new_commands = self._commands in fetched and fetched[self._commands].batches
        if new_commands or not (self._catching_up_until or self._pace.wait(stopwatch(), *self._awaited_times())):
            horizon = await take_horizon(self._assignment, self._pace)
            self._observer.saw(horizon)
            for desk in self._desks.values():
                desk.see(horizon)
            self._catching_up_until = self._catching_up_until or time.monotonic() + _CATCH_UP_SECONDS
        # Reading up to a fresh horizon takes a moment. Committing first would delay its seals by a transaction.
        is_worth_waiting = any(desk.is_about_to_catch_up for desk in self._desks.values())
        if is_worth_waiting and time.monotonic() < (self._catching_up_until or 0):
            return
        self._catching_up_until = None
        await self._follow_decisions(0)
        transactions = await self._work()
        self._busy = bool(transactions)
        if transactions:
            working_ahead = asyncio.create_task(self._work_ahead())
            try:
                await self._commit(transactions)
            finally:
                if not working_ahead.cancel():
                    working_ahead.result()
        self._schedule.tidy()

    async def _work(self) -> dict[TopicPartition, Transaction]:
        """Each desk with records gets an equal share of the time. Commands come first, as bids may rest on them."""
        if isinstance(commands := self.command_desk, CommandDesk) and snapshots.is_due(self._schedule):
            commands.take_snapshot((await self._assignment.cluster.log_ends([self._source]))[self._source])
        share = self._share()
        order = sorted(self._desks, key=lambda partition: partition != self._commands)
        return {partition: done for partition in order if (done := self._desks[partition].work(share))}

    async def _work_ahead(self) -> None:
        """Answer bids while Kafka is busy with a commit. Commands wait, as a snapshot must follow all decisions."""
        share = self._share()
        for desk in self._desks.values():
            while isinstance(desk, BidDesk) and desk.work_ahead(_SLICE_SECONDS, share):  # noqa: ASYNC110
                await asyncio.sleep(0)

    def _share(self) -> float:
        return _WORK_SECONDS / max(1, sum(bool(desk.inbox) for desk in self._desks.values()))

    async def _commit(self, transactions: dict[TopicPartition, Transaction]) -> None:
        """All in one: a transaction takes five requests, however little it holds."""
        records = [record for transaction in transactions.values() for record in transaction.records]
        checkpoints = {partition: transaction.checkpoint for partition, transaction in transactions.items()}
        report = partial(self._observer.committed, transactions)
        await self._assignment.commit(next(iter(self._desks)), records, checkpoints, report)

    async def _follow_decisions(self, seconds: float) -> None:
        if self._decisions:
            for records in (await self._decisions.getmany(timeout_ms=1000 * seconds)).values():
                for record in records:
                    self._schedule.apply(*read_decision(record.value))

    def _awaited_times(self) -> tuple[list[int], list[int]]:
        """The instants that a horizon must reach for the desks' next records, and for their next boundaries."""
        desks = self._desks.values()
        records = [desk.inbox.next_time + 1 for desk in desks if desk.inbox]
        return records, [boundary for desk in desks if (boundary := desk.next_boundary) is not None]

    def _desk(self, partition: TopicPartition) -> Desk:
        topics = self._assignment.topics
        checkpoint = self._assignment.claims[partition].checkpoint
        if checkpoint and not checkpoint.state:
            raise _progress_lost(partition)
        if partition.topic == topics.bids:
            return BidDesk(self._schedule, topics, partition.partition, checkpoint)
        if partition != self._commands:
            raise single_partition_needed(topics.commands)
        return CommandDesk(self._schedule, topics, len(self._assignment.cluster.partitions(topics.book)), checkpoint)


@asynccontextmanager
async def _open_shift(observer: Observer, assignment: Assignment) -> AsyncIterator[_Shift]:
    async with AsyncExitStack() as stack:
        shift = _Shift(assignment, observer)
        await shift.restore(stack)
        with observer.on_shift(shift.command_desk):
            yield shift


def _progress_lost(partition: TopicPartition) -> ClearbidError:
    return ClearbidError(
        f"intake's offsets for {partition.topic} were reset or have expired, and rereading would repeat results; "
        "restore them, or set another CLEARBID_TOPIC_PREFIX"
    )
