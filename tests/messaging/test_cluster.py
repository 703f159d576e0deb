"""Questions to the real broker."""

import asyncio

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import NewPartitions

from clearbid.messaging.cluster import connect
from clearbid.messaging.settings import connection_options
from clearbid.messaging.topics import Topics, ensure_topics
from tests.streaming.harness import administer, fresh_settings


async def test_a_topics_ends_include_a_partition_added_since_they_were_last_asked_for(bootstrap_servers):
    settings = fresh_settings(bootstrap_servers, partitions=1)
    await ensure_topics(settings)
    bids, options = Topics.of(settings).bids, connection_options(settings)
    async with connect(settings) as cluster, administer(settings) as admin:
        assert await cluster.topic_ends(bids) == {TopicPartition(bids, 0): 0}
        await admin.create_partitions({bids: NewPartitions(2)})
        async with AIOKafkaProducer(**options) as producer, asyncio.timeout(30):
            while len(await producer.partitions_for(bids)) < 2:
                await producer.client.force_metadata_update()
            await producer.send_and_wait(bids, b"", partition=1)

        assert await cluster.topic_ends(bids) == {TopicPartition(bids, 0): 0, TopicPartition(bids, 1): 1}
