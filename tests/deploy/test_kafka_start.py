"""Compose's way of starting Kafka, with the real Kafka behind a stand-in for the image's own command."""

import shlex

from clearbid.local.jars import class_path
from clearbid.local.java import find_java
from clearbid.local.ports import LOOPBACK, free_ports, is_listening
from clearbid.local.process import ChildProcess
from soak.brokers import SMALL_JVM
from tests.commands import wait_until
from tests.deploy.files import COMPOSE, DEPLOY

IMAGE_COMMAND = """
env | sed -n '/^KAFKA_HEAP_OPTS/d; s/^KAFKA_//p' | while IFS== read -r name value; do
    echo "$(echo "$name" | tr A-Z_ a-z.)=$value"
done > {settings}
[ -e "$KAFKA_LOG_DIRS/meta.properties" ] || {java} kafka.tools.StorageTool format -t "$CLUSTER_ID" -c {settings}
exec {java} kafka.Kafka {settings}
"""


def test_after_a_crash_the_controller_fences_the_broker_before_that_starts(local_kafka, tmp_path):
    kafka, ports = COMPOSE["kafka"], dict(zip((":19092", ":9092", ":9093"), free_ports(3), strict=True))
    variables = kafka["environment"] | {"KAFKA_LOG_DIRS": str(tmp_path / "data")}
    for old, new in [("0.0.0.0", LOOPBACK), ("//kafka", f"//{LOOPBACK}"), *((a, f":{b}") for a, b in ports.items())]:
        variables = {name: value.replace(old, new) for name, value in variables.items()}
    java = shlex.join([str(find_java()), *SMALL_JVM, "-XX:TieredStopAtLevel=1", "-cp", class_path(print)])
    stand_in = IMAGE_COMMAND.format(java=java, settings=shlex.quote(str(tmp_path / "server.properties")))
    shell, script, _ = kafka["command"]
    assert f"./deploy/kafka:{script.rpartition('/')[0]}:ro" in kafka["volumes"]

    def start_and_crash():
        node = ChildProcess([shell, DEPLOY / "kafka/start.sh", "sh", "-c", stand_in], tmp_path / "log", variables)
        try:
            wait_until(lambda: is_listening(ports[":9092"]) or not node.is_running())
            assert node.is_running(), node.output()[-20:]
        finally:
            node.kill()
        return node.log.read_text()

    assert "Fencing broker" not in start_and_crash()
    log = start_and_crash()
    assert log.index("Fencing broker") < log.index("[BrokerServer id=1] Starting broker")
