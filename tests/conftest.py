"""One real Apache Kafka for the whole test run. Tests share it, each under a topic prefix of its own."""

import os
import uuid
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import pytest

from clearbid.errors import ClearbidError
from clearbid.local.errors import KafkaUnavailable
from clearbid.local.jars import class_path
from clearbid.local.java import find_java
from tests.brokers import kafka_for_tests
from tests.commands import serving

# These mostly wait for brokers and timeouts. Started first, they overlap with the rest instead of ending the run alone.
_SLOW_FOLDERS = ("soak", "streaming", "local", "security")


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    items.sort(key=lambda item: item.path.parent.name not in _SLOW_FOLDERS)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes(config: pytest.Config) -> None:
    """Workers inherit this process's environment, and so share one Kafka."""
    running = ExitStack()
    config.add_cleanup(running.close)
    # The workers then try for themselves, and report it with the tests that it affects.
    with suppress(ClearbidError):
        os.environ["CLEARBID_TEST_BOOTSTRAP_SERVERS"] = running.enter_context(kafka_for_tests())


@contextmanager
def _skipping_without_kafka() -> Iterator[None]:
    try:
        yield
    except KafkaUnavailable as error:
        if os.environ.get("CI", "").lower() == "true":
            pytest.fail(f"CI must run the broker tests. {error}", pytrace=False)
        warnings.warn(f"THE BROKER TESTS WERE SKIPPED. {error}", stacklevel=1)
        pytest.skip(f"no Kafka: {error}")


@pytest.fixture(scope="session")
def local_kafka() -> None:
    """For tests that launch a broker: skips them where none can be had, except in CI."""
    with _skipping_without_kafka():
        find_java()
        class_path(print)


@pytest.fixture(scope="session")
def bootstrap_servers() -> Iterator[str]:
    with _skipping_without_kafka(), kafka_for_tests() as servers:
        yield servers


@pytest.fixture(scope="session")
def running_market(bootstrap_servers: str) -> Iterator[dict[str, str]]:
    """Both services, started by their commands. Gives the variables that lead a command or a client to them."""
    variables = {"CLEARBID_BOOTSTRAP_SERVERS": bootstrap_servers, "CLEARBID_TOPIC_PREFIX": f"users-{uuid.uuid4().hex}"}
    with serving("intake", "--http-port=0", **variables), serving("clearing", "--http-port=0", **variables):
        yield variables
