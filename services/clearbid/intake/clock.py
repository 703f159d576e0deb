"""The broker's time. This machine's calendar clock is never read, and its stopwatch only says when to ask again."""

import asyncio
import time
from collections.abc import Iterable
from math import inf

from aiokafka import TopicPartition

from clearbid.errors import ClearbidError
from clearbid.intake.desk import Horizon
from clearbid.messaging.cluster import FAILOVER_SECONDS
from clearbid.messaging.loop import Assignment
from clearbid.messaging.records import Stored

_LONGEST_SILENCE_MS = 1000
# A horizon and the commit that follows it can take this long, and a deadline would wait behind both.
_RIGHT_OF_WAY_MS = 40
_TICK = Stored().encode()


class Pace:
    """When the next horizon is due. No I/O: `now` is a stopwatch's reading, and all times are in milliseconds."""

    def __init__(self) -> None:
        self._reached = 0
        # What to add to the stopwatch for the time of a horizon taken at that moment.
        self._lead = -inf

    def note(self, horizon_time: int, asked_at: float, answered_at: float) -> None:
        """The stamp was made between the two readings. The estimate moves only as far as that proves it wrong."""
        self._reached = horizon_time
        self._lead = min(max(self._lead, horizon_time - answered_at), horizon_time - asked_at)

    def has_reached_any(self, instants: Iterable[int]) -> bool:
        return any(instant <= self._reached for instant in instants)

    def wait(self, now: float, records: Iterable[int], boundaries: Iterable[int]) -> float:
        """How long until a horizon would reach a new one of these instants. Records wait for a near boundary."""
        if self._lead == -inf:
            return 0
        present = now + self._lead
        due = max(present, min(self._first_ahead(records), self._reached + _LONGEST_SILENCE_MS))
        boundary = self._first_ahead(boundaries)
        return max(0, (boundary if boundary <= due + _RIGHT_OF_WAY_MS else due) - present)

    def _first_ahead(self, instants: Iterable[int]) -> float:
        return min((instant for instant in instants if instant > self._reached), default=inf)


def stopwatch() -> float:
    return 1000 * time.monotonic()


async def take_horizon(assignment: Assignment, pace: Pace) -> Horizon:
    """Have the broker stamp a record, and only then read the log ends: what was stamped earlier lies below them."""
    topics, asked_at = assignment.topics, stopwatch()
    async with asyncio.timeout(FAILOVER_SECONDS):
        stamp = await assignment.broker.publish(_TICK, topics.clock, partition=0)
        answered_at = stopwatch()
        # Without the broker's stamp, aiokafka gives this machine's time in its place.
        if not stamp.timestamp_type:
            raise ClearbidError(
                f"Kafka does not stamp the records of topic {topics.clock}, and deadlines need its clock; "
                f"run kafka-configs.sh --alter --topic {topics.clock} "
                "--add-config message.timestamp.type=LogAppendTime"
            )
        ends = await assignment.cluster.topic_ends(topics.commands, topics.bids)
    horizon_time = stamp.timestamp - assignment.settings.settle_ms
    pace.note(horizon_time, asked_at, answered_at)
    bid_ends = [ends[partition] for partition in sorted(ends) if partition.topic == topics.bids]
    return Horizon(horizon_time, ends[TopicPartition(topics.commands, 0)], bid_ends)
