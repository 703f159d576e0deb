"""The whole marketplace on one machine: Apache Kafka without Docker, both services, and the demo."""
