"""One real Apache Kafka for the whole test run. Tests share it, each under a topic prefix of its own."""

import os
import uuid
import warnings
from collections.abc import Iterator

import pytest

from clearbid.local.broker import LocalBroker
from clearbid.local.errors import KafkaUnavailable
from clearbid.local.jars import class_path
from clearbid.local.java import find_java
from soak.brokers import SMALL_JVM
from tests.commands import serving


@pytest.fixture(scope="session")
def local_kafka() -> None:
    """For tests that launch a broker: skips them where none can be had, except in CI."""
    try:
        find_java()
        class_path(print)
    except KafkaUnavailable as error:
        if os.environ.get("CI", "").lower() == "true":
            pytest.fail(f"CI must run the broker tests. {error}", pytrace=False)
        warnings.warn(f"THE BROKER TESTS WERE SKIPPED. {error}", stacklevel=1)
        pytest.skip(f"no Kafka: {error}")


@pytest.fixture(scope="session")
def bootstrap_servers(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> Iterator[str]:
    if given := os.environ.get("CLEARBID_TEST_BOOTSTRAP_SERVERS"):
        yield given
        return
    request.getfixturevalue("local_kafka")
    broker = LocalBroker(tmp_path_factory.mktemp("kafka"), jvm_options=SMALL_JVM)
    broker.start()
    yield broker.bootstrap_servers
    broker.kill()


@pytest.fixture(scope="session")
def running_market(bootstrap_servers: str) -> Iterator[dict[str, str]]:
    """Both services, started by their commands. Gives the variables that lead a command or a client to them."""
    variables = {"CLEARBID_BOOTSTRAP_SERVERS": bootstrap_servers, "CLEARBID_TOPIC_PREFIX": f"users-{uuid.uuid4().hex}"}
    with serving("intake", "--http-port=0", **variables), serving("clearing", "--http-port=0", **variables):
        yield variables
