"""One Kafka node, or a cluster of several, on loopback."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Self

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from clearbid.local.broker import LocalBroker, new_cluster_id
from clearbid.local.ports import LOOPBACK, lasting_ports

# Several nodes share a small machine with everything else, and the optimising compiler would take most of it.
SMALL_JVM = ("-Xmx512m", "-Xmn128m", "-XX:TieredStopAtLevel=1")
QUIET_CLIENT = {"log_level": 0, "reconnect.backoff.max.ms": 500, "topic.metadata.refresh.interval.ms": 2000}


class Brokers:
    def __init__(self, folder: Path, count: int) -> None:
        ports, cluster_id = lasting_ports(2 * count), new_cluster_id()
        controllers = dict(enumerate(ports[count:], start=1))
        shared = {
            "controller.quorum.voters": ",".join(f"{node}@{LOOPBACK}:{port}" for node, port in controllers.items()),
            "offsets.topic.num.partitions": str(count),
            "offsets.topic.replication.factor": str(count),
            "transaction.state.log.num.partitions": str(count),
            "transaction.state.log.replication.factor": str(count),
            "transaction.state.log.min.isr": str(count // 2 + 1),
            # A node that is back takes its partitions again soon, so leaders also move while both ends are alive.
            "leader.imbalance.check.interval.seconds": "10",
        }
        self.nodes = {
            node: LocalBroker(
                folder / f"broker-{node}",
                ports[node - 1],
                properties={**shared, "node.id": str(node)},
                jvm_options=SMALL_JVM,
                controller_port=controller,
                cluster_id=cluster_id,
            )
            for node, controller in controllers.items()
        }
        self.bootstrap_servers = ",".join(node.bootstrap_servers for node in self.nodes.values())

    def __enter__(self) -> Self:
        try:
            # No node serves until most of them are there.
            with ThreadPoolExecutor(len(self.nodes)) as starts:
                list(starts.map(LocalBroker.start, self.nodes.values()))
        except BaseException:
            self.__exit__()
            raise
        self.admin = AdminClient({"bootstrap.servers": self.bootstrap_servers, **QUIET_CLIENT})
        return self

    def __exit__(self, *_exception: object) -> None:
        for node in self.nodes.values():
            node.kill()

    def leader(self, topic: str, partition: int) -> LocalBroker:
        return self.nodes[self.admin.list_topics(topic, timeout=30).topics[topic].partitions[partition].leader]

    def are_in_sync(self) -> bool:
        try:
            topics = self.admin.list_topics(timeout=5).topics.values()
        except KafkaException:
            return False
        partitions = [partition for topic in topics for partition in topic.partitions.values()]
        return all(partition.leader > 0 and len(partition.isrs) == len(partition.replicas) for partition in partitions)
