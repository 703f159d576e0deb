"""The guarantees rest on these behaviours of aiokafka with the pinned Kafka. Run them before moving either."""

import time
import uuid

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import ProducerFenced


@pytest.fixture
async def topic(bootstrap_servers):
    name = f"transactions-{uuid.uuid4().hex}"
    admin = AIOKafkaAdminClient(bootstrap_servers=bootstrap_servers)
    await admin.start()
    await admin.create_topics([NewTopic(name, 1, 1, topic_configs={"message.timestamp.type": "LogAppendTime"})])
    await admin.close()
    return name


async def committed_records(servers, topic, last):
    async with AIOKafkaConsumer(
        topic, bootstrap_servers=servers, isolation_level="read_committed", auto_offset_reset="earliest"
    ) as consumer:
        records = [await consumer.getone()]
        while records[-1].value != last:
            records.append(await consumer.getone())
        return records


async def test_only_committed_transactions_are_read_and_a_successor_fences_its_predecessor(bootstrap_servers, topic):
    def producer():
        return AIOKafkaProducer(bootstrap_servers=bootstrap_servers, transactional_id=topic)

    async with producer() as zombie:
        async with zombie.transaction():
            await zombie.send_and_wait(topic, b"committed", timestamp_ms=1)
            await zombie.send_offsets_to_transaction({TopicPartition(topic, 0): 7}, topic)
        await zombie.begin_transaction()
        await zombie.send_and_wait(topic, b"aborted")
        await zombie.abort_transaction()
        await zombie.begin_transaction()
        await zombie.send_and_wait(topic, b"fenced")

        async with producer() as successor:
            with pytest.raises(ProducerFenced):
                await zombie.commit_transaction()
            async with successor.transaction():
                await successor.send_and_wait(topic, b"successor")

    records = await committed_records(bootstrap_servers, topic, last=b"successor")
    assert [record.value for record in records] == [b"committed", b"successor"]
    assert records[0].timestamp / 1000 == pytest.approx(time.time(), abs=3600), "the broker's clock, not the sender's"
    async with AIOKafkaConsumer(bootstrap_servers=bootstrap_servers, group_id=topic) as member:
        assert await member.committed(TopicPartition(topic, 0)) == 7
