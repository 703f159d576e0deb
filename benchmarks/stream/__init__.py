"""The services on a real Kafka: throughput, latency, a large round and a long history."""
