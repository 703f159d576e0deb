import pytest

from clearbid import ClearbidError, Client
from clearbid.local.broker import LocalBroker
from clearbid.messaging.settings import Settings
from clearbid.messaging.topics import ensure_topics


async def test_losing_the_broker_ends_in_an_error_about_kafka_and_not_a_hang(local_kafka, tmp_path):
    with LocalBroker(tmp_path) as broker:
        await ensure_topics(Settings(bootstrap_servers=broker.bootstrap_servers, topic_prefix="lost", partitions=1))
        with pytest.raises(ClearbidError, match="Kafka"):
            async with Client(broker.bootstrap_servers, topic_prefix="lost", timeout=3) as client:
                broker.kill()
                await client.bid(b"{}")
