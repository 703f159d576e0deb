"""What stops a service from starting is told in one line that names the cure."""

import socket

import pytest
from aiokafka.admin import NewTopic

from clearbid.errors import ClearbidError
from clearbid.intake.service import run
from clearbid.messaging.topics import ensure_topics
from tests.streaming.harness import administer, fresh_settings


@pytest.fixture
def taken_port(monkeypatch):
    """A loopback port that nobody else can take and on which nobody answers."""
    monkeypatch.setattr("clearbid.messaging.runtime.log_as_json", lambda *_: None)
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


async def test_a_port_in_use(taken_port):
    with pytest.raises(ClearbidError, match=f"^cannot serve HTTP on 127.0.0.1:{taken_port} .*--http-port"):
        await run(fresh_settings(f"127.0.0.1:{taken_port}", http_port=taken_port))


async def test_an_unreachable_broker(taken_port):
    with pytest.raises(ClearbidError, match=f"^cannot reach Kafka at 127.0.0.1:{taken_port} .*--bootstrap-servers"):
        await run(fresh_settings(f"127.0.0.1:{taken_port}"))


STAMPED = {"message.timestamp.type": "LogAppendTime"}


@pytest.mark.parametrize(
    ("name", "partitions", "configs", "cure"),
    [
        ("bids", 1, {}, "--add-config message.timestamp.type=LogAppendTime"),
        ("commands", 2, STAMPED, "create it with one partition"),
        ("bids", 1, STAMPED | {"retention.ms": "60000"}, "--add-config retention.ms=604800000"),
        ("bids", 1, STAMPED | {"unclean.leader.election.enable": "true"}, "unclean.leader.election.enable=false"),
        ("allocations", 1, {"cleanup.policy": "compact"}, "--add-config cleanup.policy=delete"),
        ("internal.book", 1, {}, "--add-config retention.ms=-1"),
        ("internal.schedule", 1, {"retention.ms": "-1", "retention.bytes": "1000000"}, "retention.bytes=-1"),
    ],
)
async def test_an_existing_topic_that_would_break_a_guarantee(bootstrap_servers, name, partitions, configs, cure):
    settings = fresh_settings(bootstrap_servers, partitions=1)
    async with administer(settings) as admin:
        await admin.create_topics([NewTopic(f"{settings.topic_prefix}.{name}", partitions, 1, topic_configs=configs)])

    with pytest.raises(ClearbidError, match=cure):
        await ensure_topics(settings)
