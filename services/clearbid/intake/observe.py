"""Intake's metrics and log lines. They are given only what has been committed."""

import collections
import logging
from typing import get_args

from prometheus_client import CollectorRegistry, Counter

from clearbid.intake.desk import Transaction
from clearbid.market.events import ReasonCode, RoundClosed

log = logging.getLogger("clearbid.intake")


class Observer:
    def __init__(self, registry: CollectorRegistry) -> None:
        self._receipts = Counter(
            "clearbid_receipts_total",
            "Receipts issued, by input topic and by outcome: accepted, or the reason for rejection.",
            ["input", "outcome"],
            registry=registry,
        )
        self._rounds_closed = Counter("clearbid_rounds_closed_total", "Rounds closed.", registry=registry)
        # A series that is born at 1 has no rate.
        for source in ("commands", "bids"):
            for outcome in ("accepted", *get_args(ReasonCode)):
                self._receipts.labels(source, outcome)

    def committed(self, topic: str, transaction: Transaction) -> None:
        source = topic.rpartition(".")[2]
        outcomes = collections.Counter(r.reason.code if r.reason else "accepted" for r in transaction.receipts)
        for outcome, count in outcomes.items():
            self._receipts.labels(source, outcome).inc(count)
        if log.isEnabledFor(logging.DEBUG):
            for receipt in transaction.receipts:
                log.debug("receipt", extra=receipt.model_dump(exclude={"type", "schema_version"}))
        for event in transaction.announcements:
            if isinstance(event, RoundClosed):
                self._rounds_closed.inc()
            log.info(event.type.replace("_", " "), extra={"auction_id": event.auction_id, "round": event.round})
