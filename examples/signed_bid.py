"""Signs a bid and sends it with a stock Kafka client: python signed_bid.py AUCTION ROUND BIDDER KEY_FILE

Needs `pip install confluent-kafka cryptography`, and an open auction for beams that lists the bidder's key.
"""

import base64
import json
import os
import sys
import time
from pathlib import Path

from confluent_kafka import Producer
from cryptography.hazmat.primitives.serialization import load_pem_private_key

auction_id, round_number, bidder_id, key_file = sys.argv[1:]
topic = os.environ.get("CLEARBID_TOPIC_PREFIX", "auction") + ".bids"
config = {"bootstrap.servers": os.environ.get("CLEARBID_BOOTSTRAP_SERVERS", "127.0.0.1:9092")}
for name in ("security.protocol", "sasl.mechanism", "sasl.username", "sasl.password"):
    if setting := os.environ.get("CLEARBID_" + name.upper().replace(".", "_")):
        config[name] = setting
if authorities := os.environ.get("CLEARBID_SSL_CA_FILE"):
    config["ssl.ca.location"] = authorities
producer = Producer(config)

bid = {
    "auction_id": auction_id,
    "round": int(round_number),
    "bidder_id": bidder_id,
    "sequence": time.time_ns() // 1000,
    "curves": {"beam": [{"start": 1, "end": 40, "unit_price": "8.50"}]},
}
value = json.dumps(bid).encode()
key = load_pem_private_key(Path(key_file).read_bytes(), password=None)
signature = key.sign(b"clearbid-v1\n" + topic.encode() + b"\n" + value)
headers = {"clearbid-signature": base64.b64encode(signature)}

outcomes = []
producer.produce(topic, value, headers=headers, on_delivery=lambda *outcome: outcomes.append(outcome))
if producer.flush(30):
    sys.exit("Kafka did not answer")
[(error, stored)] = outcomes
if error:
    sys.exit(error.str())
print(f"stored at partition {stored.partition()}, offset {stored.offset()}")
