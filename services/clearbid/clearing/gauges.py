"""What clearing has in hand at the moment of a scrape."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Protocol

from aiokafka import TopicPartition
from prometheus_client import CollectorRegistry

from clearbid.clearing.ledger import Ledger
from clearbid.clearing.pool import Pool
from clearbid.messaging.gauges import LiveGauge
from clearbid.messaging.survey import Survey


class Lane(Protocol):
    position: int
    replaying: bool
    ledger: Ledger


class Gauges:
    def __init__(self, registry: CollectorRegistry, survey: Survey, pool: Pool) -> None:
        self._survey = survey
        self._pool = pool
        self._lanes: Mapping[TopicPartition, Lane] | None = None
        survey.own_positions = self._positions
        for gauge in (
            LiveGauge("clearbid_rounds_overdue", "Closed rounds past their time limit with no result.", self._overdue),
            LiveGauge("clearbid_rounds_waiting", "Rounds that wait for a free worker.", lambda: pool.waiting),
            LiveGauge("clearbid_workers", "Solver workers, by state.", self._workers, ["state"]),
        ):
            registry.register(gauge)

    @contextmanager
    def on_shift(self, lanes: Mapping[TopicPartition, Lane]) -> Iterator[None]:
        self._lanes = lanes
        try:
            yield
        finally:
            self._lanes = None

    def _positions(self) -> dict[TopicPartition, int]:
        return {partition: lane.position for partition, lane in (self._lanes or {}).items()}

    def _workers(self) -> dict[tuple[str, ...], int]:
        return {(state,): count for state, count in self._pool.census().items()}

    def _overdue(self) -> int | None:
        if self._lanes is None or not self._survey.findings:
            return None
        # Until a replay ends, rounds that were settled long ago look as if they had no result.
        ledgers = [lane.ledger for lane in self._lanes.values() if not lane.replaying]
        now = 1000 * time.time()
        return sum(overdue_at < now for ledger in ledgers for overdue_at in ledger.overdue_times())
