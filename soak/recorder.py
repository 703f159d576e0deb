"""Follows the public topics as a consumer of committed records would, all through the faults."""

import json
import threading
import time
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from confluent_kafka import OFFSET_BEGINNING, Consumer, Message, TopicPartition

from soak.brokers import QUIET_CLIENT
from soak.history import History, Seen

_TOPICS = ("commands", "bids", "receipts", "rounds", "allocations")


class Recorder(threading.Thread):
    """Writes the history, and knows just enough of it to tell when results are flowing."""

    def __init__(self, servers: str, prefix: str, history: History, partitions: int, probes: Sequence[str]) -> None:
        super().__init__(daemon=True)
        self.counts: Counter[str] = Counter()
        self.heard_at = time.monotonic()
        self.longest_delay = 0.0
        self._prefix = prefix
        self._history = history
        self._over = threading.Event()
        self._lock = threading.Lock()
        self._latest_deadline = dict.fromkeys(probes, 0.0)
        self._uncleared: dict[tuple[str, int], float] = {}
        self._cleared: set[tuple[str, int]] = set()
        options = {"group.id": f"{prefix}.recorder", "enable.auto.commit": False, "fetch.wait.max.ms": 100}
        self._consumer = Consumer(
            {"bootstrap.servers": servers, "isolation.level": "read_committed", **options, **QUIET_CLIENT}
        )
        for topic in _TOPICS:
            for partition in range(1 if topic == "commands" else partitions):
                self.follow(topic, partition)

    def follow(self, topic: str, partition: int) -> None:
        self._consumer.incremental_assign([TopicPartition(f"{self._prefix}.{topic}", partition, OFFSET_BEGINNING)])

    def run(self) -> None:
        while not self._over.is_set():
            for message in self._consumer.consume(5000, 0.05):
                if not message.error():
                    self._record(message)
        self._consumer.close()

    def halt(self) -> None:
        self._over.set()
        self.join()

    def has_results_past(self, instant: float) -> bool:
        """Whether each probe has the result of a round that closed later, and no earlier round still lacks its own."""
        with self._lock:
            return min([*self._latest_deadline.values(), *self._uncleared.values()]) > instant

    def has_caught_up(self, records: int) -> bool:
        inputs = self.counts["commands"] + self.counts["bids"]
        return self.counts["receipts"] >= inputs >= records and not self._uncleared

    def _record(self, message: Message) -> None:
        topic, value = str(message.topic()).rpartition(".")[2], (message.value() or b"").decode()
        self._history.add(Seen(topic, message.partition() or 0, message.offset() or 0, message.timestamp()[1], value))
        self.counts[topic] += 1
        self.heard_at = time.monotonic()
        if '"round_closed"' in value or '"round_cleared"' in value:
            with self._lock:
                self._track(json.loads(value))

    def _track(self, event: dict[str, Any]) -> None:
        # The two events are on different topics, so either can be read first. A repeat is for the checker to report.
        key = event["auction_id"], event["round"]
        if event["type"] == "round_closed":
            self._uncleared[key] = datetime.fromisoformat(event["closed_at"]).timestamp()
        else:
            self._cleared.add(key)
        if key in self._uncleared and key in self._cleared:
            deadline = self._uncleared.pop(key)
            self.longest_delay = max(self.longest_delay, time.time() - deadline)
            if key[0] in self._latest_deadline:
                self._latest_deadline[key[0]] = max(self._latest_deadline[key[0]], deadline)
