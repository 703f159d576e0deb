"""Intake's metrics and log lines. Counters and logs are given only what has been committed."""

import collections
import json
import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import get_args

from aiokafka import TopicPartition
from prometheus_client import CollectorRegistry, Counter

from clearbid.intake.backlog import Backlog
from clearbid.intake.desk import Desk, Horizon, Transaction
from clearbid.market.events import ReasonCode, RoundClosed
from clearbid.messaging.gauges import LiveGauge
from clearbid.messaging.survey import Survey

_NO_REASON = "none"
_ENVELOPE = ("type", "schema_version")

log = logging.getLogger("clearbid.intake")


class Observer:
    def __init__(self, registry: CollectorRegistry, survey: Survey, receipts_topic: str) -> None:
        self._receipts_topic = receipts_topic
        self._survey = survey
        self._backlog = Backlog()
        self._command_desk: Desk | None = None
        self._broker_ahead_ms = 0.0
        survey.listeners.append(lambda findings: self._backlog.drop_settled(findings.progress))
        receipts = Counter(
            "clearbid_receipts_total",
            "Receipts issued, by input topic, outcome and reason for rejection.",
            ["input", "outcome", "reason"],
            registry=registry,
        )
        # A series that is born at 1 has no rate.
        self._receipts = {
            (source, reason): receipts.labels(source, "accepted" if reason == _NO_REASON else "rejected", reason)
            for source in ("commands", "bids")
            for reason in (_NO_REASON, *get_args(ReasonCode))
        }
        self._rounds_closed = Counter("clearbid_rounds_closed_total", "Rounds closed.", registry=registry)
        for gauge in (
            LiveGauge("clearbid_rounds_open", "Rounds that take bids now.", self._open_rounds),
            LiveGauge("clearbid_rounds_overdue", "Closed rounds past their time limit with no result.", self._overdue),
        ):
            registry.register(gauge)

    @contextmanager
    def on_shift(self, command_desk: Desk | None) -> Iterator[None]:
        self._command_desk = command_desk
        try:
            yield
        finally:
            self._command_desk = None

    def saw(self, horizon: Horizon) -> None:
        self._broker_ahead_ms = horizon.time - 1000 * time.monotonic()

    def committed(self, transactions: Mapping[TopicPartition, Transaction]) -> None:
        for (topic, _), transaction in transactions.items():
            self._count(topic, transaction)

    def _count(self, topic: str, transaction: Transaction) -> None:
        source = topic.rpartition(".")[2]
        for reason, count in collections.Counter(transaction.verdicts).items():
            self._receipts[source, reason or _NO_REASON].inc(count)
        if log.isEnabledFor(logging.DEBUG):
            receipts = (record for record in transaction.records if record.topic == self._receipts_topic)
            for receipt in (json.loads(record.value) for record in receipts):
                log.debug("receipt", extra={name: receipt[name] for name in receipt if name not in _ENVELOPE})
        for book_partition, closing in transaction.closings:
            self._backlog.add(book_partition, closing)
        for event in transaction.announcements:
            if isinstance(event, RoundClosed):
                self._rounds_closed.inc()
            log.info(event.type.replace("_", " "), extra={"auction_id": event.auction_id, "round": event.round})

    def _open_rounds(self) -> int | None:
        return self._command_desk.open_rounds if self._command_desk and self._survey.findings else None

    def _overdue(self) -> int | None:
        findings = self._survey.findings
        return self._backlog.overdue(1000 * findings.taken_at + self._broker_ahead_ms) if findings else None
