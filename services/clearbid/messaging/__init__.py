"""What both services need to talk to Kafka and to their operators."""
