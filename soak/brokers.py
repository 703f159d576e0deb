"""One Kafka node, or a cluster of several, on loopback. The services reach it through a proxy."""

import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Self

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from clearbid.local.broker import LocalBroker, new_cluster_id
from clearbid.local.ports import LOOPBACK, free_ports, is_listening
from clearbid.local.process import ChildProcess
from soak.waiting import wait_for

# Several nodes share a small machine with everything else.
SMALL_JVM = ("-Xmx512m", "-Xmn128m")
# It notices a frozen or returning broker sooner than the services do, so that it is they who are timed.
QUIET_CLIENT = {
    "log_level": 0,
    "socket.timeout.ms": 4000,
    "socket.connection.setup.timeout.ms": 2000,
    "reconnect.backoff.max.ms": 500,
    "topic.metadata.refresh.interval.ms": 2000,
}


def _listeners(**ports: int) -> str:
    return ",".join(f"{name}://{LOOPBACK}:{port}" for name, port in ports.items())


class Brokers:
    def __init__(self, folder: Path, count: int) -> None:
        ports, cluster_id = free_ports(4 * count), new_cluster_id()
        direct, controllers, proxied, proxies = (dict(enumerate(ports[n::4], start=1)) for n in range(4))
        self._folder = folder
        self._routes = {proxies[node]: port for node, port in proxied.items()}
        shared = {
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,PROXIED:PLAINTEXT,CONTROLLER:PLAINTEXT",
            "controller.quorum.voters": ",".join(f"{node}@{LOOPBACK}:{port}" for node, port in controllers.items()),
            "offsets.topic.num.partitions": str(count),
            "offsets.topic.replication.factor": str(count),
            "transaction.state.log.num.partitions": str(count),
            "transaction.state.log.replication.factor": str(count),
            "transaction.state.log.min.isr": str(count // 2 + 1),
            # A transaction cannot end while its coordinator waits for a frozen node, by default for 30 seconds.
            "request.timeout.ms": "5000",
            # A node that is back takes its partitions again soon, so leaders also move while both ends are alive.
            "leader.imbalance.check.interval.seconds": "10",
        }
        self.nodes = {
            node: LocalBroker(
                folder / f"broker-{node}",
                direct[node],
                properties={
                    **shared,
                    "node.id": str(node),
                    "listeners": _listeners(PLAINTEXT=direct[node], PROXIED=proxied[node], CONTROLLER=controller),
                    "advertised.listeners": _listeners(PLAINTEXT=direct[node], PROXIED=proxies[node]),
                },
                jvm_options=SMALL_JVM,
                controller_port=controller,
                cluster_id=cluster_id,
            )
            for node, controller in controllers.items()
        }
        self.bootstrap_servers = ",".join(node.bootstrap_servers for node in self.nodes.values())
        self.proxied_servers = ",".join(f"{LOOPBACK}:{port}" for port in self._routes)

    def __enter__(self) -> Self:
        self._folder.mkdir(parents=True, exist_ok=True)
        routes = [f"{port}:{target}" for port, target in self._routes.items()]
        script = Path(__file__).with_name("proxy.py")
        self.proxy = ChildProcess([sys.executable, "-P", script, *routes], self._folder / "proxy.log")
        try:
            wait_for("the proxy", lambda: all(map(is_listening, self._routes)))
            # No node serves until most of them are there.
            with ThreadPoolExecutor(len(self.nodes)) as starts:
                list(starts.map(LocalBroker.start, self.nodes.values()))
            # Topics get a replica on each broker that is known as they are created.
            for node in self.nodes.values():
                wait_for("the brokers to know each other", partial(self._knows_all, node))
        except BaseException:
            self.__exit__()
            raise
        self.admin = AdminClient({"bootstrap.servers": self.bootstrap_servers, **QUIET_CLIENT})
        return self

    def __exit__(self, *_exception: object) -> None:
        for node in self.nodes.values():
            node.kill()
        self.proxy.kill()

    def _knows_all(self, node: LocalBroker) -> bool:
        admin = AdminClient({"bootstrap.servers": node.bootstrap_servers, **QUIET_CLIENT})
        return len(admin.list_topics(timeout=30).brokers) == len(self.nodes)

    def leader(self, topic: str, partition: int) -> LocalBroker:
        return self.nodes[self.admin.list_topics(topic, timeout=30).topics[topic].partitions[partition].leader]

    def are_in_sync(self) -> bool:
        try:
            topics = self.admin.list_topics(timeout=5).topics.values()
        except KafkaException:
            return False
        partitions = [partition for topic in topics for partition in topic.partitions.values()]
        return all(partition.leader > 0 and len(partition.isrs) == len(partition.replicas) for partition in partitions)
