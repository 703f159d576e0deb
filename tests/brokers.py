"""Where the tests get their Kafka: a setting, else a container, else the local launcher."""

import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit

import docker
import yaml
from docker.errors import DockerException
from testcontainers.core.container import DockerContainer
from testcontainers.core.docker_client import get_docker_host
from testcontainers.core.wait_strategies import LogMessageWaitStrategy

from clearbid.local.broker import LocalBroker
from clearbid.local.ports import LOOPBACK, free_ports, is_listening
from soak.brokers import SMALL_JVM
from tests.commands import PATIENCE_SECONDS, ROOT

_PROBE_SECONDS = 2
_HOST_LISTENER_PORT = 9092


@contextmanager
def kafka_for_tests() -> Iterator[str]:
    """Gives its bootstrap servers. Raises KafkaUnavailable if there is none to be had."""
    with ExitStack() as running:
        servers = os.environ.get("CLEARBID_TEST_BOOTSTRAP_SERVERS")
        if not servers and _engine_answers():
            try:
                servers = running.enter_context(_in_container())
            except (DockerException, OSError, RuntimeError) as error:
                warnings.warn(f"Kafka's container failed, so the tests launch their own: {error}", stacklevel=1)
        yield servers or running.enter_context(_launched())


def _engine_answers() -> bool:
    """Asks only an engine that the user has named, and only on this machine, where Kafka can stay on loopback."""
    host = get_docker_host()
    if not host or not (host.startswith("unix://") or urlsplit(host).hostname in (LOOPBACK, "localhost")):
        return False
    try:
        with closing(
            docker.from_env(environment={**os.environ, "DOCKER_HOST": host}, timeout=_PROBE_SECONDS)
        ) as engine:
            return engine.ping()
    except (DockerException, OSError):
        return False


@contextmanager
def _in_container() -> Iterator[str]:
    """The Compose file's Kafka. Testcontainers' own class for Kafka takes only Confluent's images."""
    kafka = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]["kafka"]
    [port] = free_ports(1)
    advertised = f"CONTAINERS://{LOOPBACK}:19092,HOST://{LOOPBACK}:{port}"
    container = DockerContainer(kafka["image"], env=kafka["environment"] | {"KAFKA_ADVERTISED_LISTENERS": advertised})
    # with_bind_ports would publish it on every interface.
    container.ports[str(_HOST_LISTENER_PORT)] = (LOOPBACK, port)
    with container.waiting_for(LogMessageWaitStrategy("Kafka Server started").with_startup_timeout(PATIENCE_SECONDS)):
        if not is_listening(port):
            raise ConnectionError("its port is out of reach, as when the tests run in a container themselves")
        yield f"{LOOPBACK}:{port}"


@contextmanager
def _launched() -> Iterator[str]:
    with TemporaryDirectory(prefix="clearbid-tests-") as folder:
        broker = LocalBroker(Path(folder), jvm_options=SMALL_JVM)
        broker.start()
        try:
            yield broker.bootstrap_servers
        finally:
            broker.kill()
