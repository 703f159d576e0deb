"""What stops a service from starting is told in one line that names the cure."""

import socket

import pytest
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from clearbid.errors import ClearbidError
from clearbid.intake.service import run
from clearbid.messaging.settings import connection_options
from clearbid.messaging.topics import ensure_topics
from tests.streaming.harness import fresh_settings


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


@pytest.mark.parametrize(
    ("name", "partitions", "cure"),
    [("bids", 1, "message.timestamp.type=LogAppendTime"), ("commands", 2, "create it with one partition")],
)
async def test_an_existing_topic_that_would_break_a_guarantee(bootstrap_servers, name, partitions, cure):
    settings = fresh_settings(bootstrap_servers, partitions=1)
    admin = AIOKafkaAdminClient(**connection_options(settings))
    await admin.start()
    await admin.create_topics([NewTopic(f"{settings.topic_prefix}.{name}", partitions, 1)])
    await admin.close()

    with pytest.raises(ClearbidError, match=cure):
        await ensure_topics(settings)
