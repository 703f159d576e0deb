"""The yardstick for intake: validate each bid and copy it in a transaction, and do nothing else.

Arguments: BOOTSTRAP_SERVERS SOURCE TARGET COUNT. Prints the bids a second, leaving out the first tenth.
"""

import asyncio
import sys
import time

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from clearbid.market.events import PlaceBid


async def copy(servers: str, source: str, target: str, count: int) -> float:
    group = f"{source}.bare"
    consumer = AIOKafkaConsumer(
        source,
        bootstrap_servers=servers,
        group_id=group,
        auto_offset_reset="earliest",
        enable_auto_commit=False,
        isolation_level="read_committed",
    )
    producer = AIOKafkaProducer(bootstrap_servers=servers, transactional_id=group, max_batch_size=256 * 1024)
    done, warm = 0, None
    async with consumer, producer:
        while done < count:
            batches = await consumer.getmany(timeout_ms=1000, max_records=10_000)
            async with producer.transaction():
                sent = []
                for partition, records in batches.items():
                    batch = producer.create_batch()
                    for record in records:
                        PlaceBid.model_validate_json(record.value)
                        while batch.append(timestamp=None, key=record.key, value=record.value) is None:
                            sent.append(await producer.send_batch(batch, target, partition=partition.partition))
                            batch = producer.create_batch()
                    sent.append(await producer.send_batch(batch, target, partition=partition.partition))
                    done += len(records)
                await asyncio.gather(*sent)
                offsets = {partition: records[-1].offset + 1 for partition, records in batches.items()}
                await producer.send_offsets_to_transaction(offsets, group)
            if warm is None and done >= count / 10:
                warm = done, time.monotonic()
        assert warm
        return (done - warm[0]) / (time.monotonic() - warm[1])


if __name__ == "__main__":
    print(asyncio.run(copy(sys.argv[1], sys.argv[2], sys.argv[3], int(sys.argv[4]))))
