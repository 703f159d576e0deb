"""The faults. Each is timed from when it begins until the result of a round that closed after it can be read."""

import os
import random
import signal
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

from confluent_kafka.admin import NewPartitions  # type: ignore[attr-defined]

from clearbid.messaging.topics import Topics
from soak.brokers import Brokers
from soak.fleet import Fleet, Instance
from soak.recorder import Recorder
from soak.waiting import GaveUp, wait_for

_MOST_INSTANCES = 3
_MOST_BID_PARTITIONS = 6
# Faults that wait for a timeout are the rarer ones, so that a run gets through many.
_DECK = {"kill worker": 6, "add partition": 1} | {
    f"{fault} {service}": count
    for fault, count in {"add": 4, "remove": 3, "kill": 1, "freeze": 1}.items()
    for service in ("intake", "clearing")
}
_BROKER_OUTAGES = {"restart broker": 1, "crash broker": 1}
_CLUSTER_OUTAGES = {"kill leader": 3}


class Faults:
    def __init__(
        self, brokers: Brokers, fleet: Fleet, recorder: Recorder, topics: Topics, partitions: int, seed: int
    ) -> None:
        self.count = 0
        self.seconds: dict[str, list[float]] = defaultdict(list)
        self._brokers = brokers
        self._fleet = fleet
        self._recorder = recorder
        self._topics = topics
        self._bid_partitions = partitions
        self._random = random.Random(seed)
        self._deck: list[str] = []
        self._faults: dict[str, Callable[[], None]] = {
            "kill worker": self._kill_worker,
            "add partition": self._add_partition,
            "restart broker": partial(self._restart_broker, crash=False),
            "crash broker": partial(self._restart_broker, crash=True),
            "kill leader": self._kill_leader,
        }
        for service in fleet.running:
            for fault in (self._add, self._remove, self._kill, self._freeze):
                self._faults[f"{fault.__name__.strip('_')} {service}"] = partial(fault, service)

    def draw(self) -> str:
        """The next fault that can happen now, from a shuffled deck, so that even a short run has every kind."""
        while not (possible := [name for name in self._deck if self._is_possible(name)]):
            cards = Counter(_DECK | (_CLUSTER_OUTAGES if len(self._brokers.nodes) > 1 else _BROKER_OUTAGES))
            self._deck = list(cards.elements())
            self._random.shuffle(self._deck)
        self._deck.remove(possible[0])
        return possible[0]

    def inflict(self, name: str) -> None:
        # Faults must not all fall at the same point of a round.
        time.sleep(self._random.uniform(0, 0.5))
        self._faults[name]()
        self.count += 1

    def _is_possible(self, name: str) -> bool:
        match name.split():
            case ["add", "partition"]:
                return self._bid_partitions < _MOST_BID_PARTITIONS
            case ["add", service]:
                return len(self._fleet.running[service]) < _MOST_INSTANCES
            case ["remove" | "freeze", service]:
                return len(self._fleet.running[service]) > 1
        return True

    @contextmanager
    def _timed(self, name: str) -> Iterator[None]:
        began = time.monotonic()
        yield
        self._wait_for_results(name)
        self.seconds[name].append(time.monotonic() - began)

    def _wait_for_results(self, name: str) -> None:
        inflicted = time.time()

        def flowing() -> bool:
            self._fleet.check()
            return self._recorder.has_results_past(inflicted)

        wait_for(f"results after `{name}`", flowing)

    def _withdraw(self, service: str) -> Instance:
        instances = self._fleet.running[service]
        return instances.pop(self._random.randrange(len(instances)))

    def _add(self, service: str) -> None:
        """Results flow while it starts, so its time is the longest that any took, from the round's deadline."""
        self._recorder.longest_delay = 0
        self._fleet.add(service).wait_for_shift(0)
        self._wait_for_results(f"add {service}")
        self.seconds[f"add {service}"].append(self._recorder.longest_delay)

    def _remove(self, service: str) -> None:
        with self._timed(f"remove {service}"):
            instance = self._withdraw(service)
            instance.stop()
        if not instance.logged("stopped"):
            raise GaveUp(f"{instance.log.stem} did not stop cleanly: see {instance.log}")

    def _kill(self, service: str) -> None:
        with self._timed(f"kill {service}"):
            self._withdraw(service).kill()
            if not self._fleet.running[service]:
                self._fleet.add(service)

    def _freeze(self, service: str) -> None:
        """It stays frozen until the others have done its work, and wakes believing that its partitions are its own."""
        zombie = self._random.choice(self._fleet.running[service])
        with self._timed(f"freeze {service}"):
            zombie.signal(signal.SIGSTOP)
        with self._timed(f"thaw {service}"):
            shifts = zombie.shifts
            zombie.signal(signal.SIGCONT)
            zombie.wait_for_shift(shifts)

    def _kill_worker(self) -> None:
        instance = self._random.choice(self._fleet.running["clearing"])
        wait_for("a worker to kill", instance.workers)
        worker = self._random.choice(instance.workers())
        with self._timed("kill worker"), suppress(ProcessLookupError):
            # These rounds take milliseconds. Held up first, the worker has one in hand when it dies.
            os.kill(worker, signal.SIGSTOP)
            time.sleep(0.6)
            os.kill(worker, signal.SIGKILL)

    def _add_partition(self) -> None:
        with self._timed("add partition"):
            self._bid_partitions += 1
            [added] = self._brokers.admin.create_partitions(
                [NewPartitions(self._topics.bids, self._bid_partitions)]
            ).values()
            added.result()
            self._recorder.follow("bids", self._bid_partitions - 1)

    def _restart_broker(self, *, crash: bool) -> None:
        broker = self._random.choice(list(self._brokers.nodes.values()))
        with self._timed("crash broker" if crash else "restart broker"):
            (broker.kill if crash else broker.stop)()
            broker.start()

    def _kill_leader(self) -> None:
        """It stays dead until results flow without it."""
        topic = self._random.choice([self._topics.commands, self._topics.bids, self._topics.book])
        broker = self._brokers.leader(topic, 0)
        with self._timed("kill leader"):
            broker.kill()
        broker.start()
        with self._timed("leader returns"):
            wait_for("the replicas to catch up", self._brokers.are_in_sync)
