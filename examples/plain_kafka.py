"""Bids with a stock Kafka client and nothing of clearbid: python plain_kafka.py AUCTION

Needs `pip install confluent-kafka`, and an open auction for beams such as that of auction.json.
"""

import json
import os
import sys
import time
import uuid

from confluent_kafka import Consumer, Producer

SERVERS = os.environ.get("CLEARBID_BOOTSTRAP_SERVERS", "127.0.0.1:9092")
PREFIX = os.environ.get("CLEARBID_TOPIC_PREFIX", "auction")

bid = {
    "auction_id": sys.argv[1],
    "bidder_id": "girders",
    "bid_id": uuid.uuid4().hex,
    "curves": {"beam": [{"start": 1, "end": 40, "unit_price": "8.50"}]},
}
producer = Producer({"bootstrap.servers": SERVERS})
producer.produce(f"{PREFIX}.bids", json.dumps(bid))
if producer.flush(30):
    sys.exit("Kafka did not take the bid")

consumer = Consumer(
    {
        "bootstrap.servers": SERVERS,
        "group.id": f"girders-{bid['bid_id']}",
        "auto.offset.reset": "earliest",
        "isolation.level": "read_committed",  # Anything less can show receipts and awards that were rolled back.
    }
)
consumer.subscribe([f"{PREFIX}.receipts"])
deadline = time.monotonic() + 60
try:
    while time.monotonic() < deadline:
        message = consumer.poll(1)
        if message is not None and not message.error():
            receipt = json.loads(message.value())
            if receipt.get("bid_id") == bid["bid_id"]:
                print(receipt["status"], receipt.get("reason") or f"for round {receipt['round']}")
                break
    else:
        sys.exit("no receipt: is intake running?")
finally:
    consumer.close()
