"""Runs the marketplace through faults on loopback, records what Kafka shows, and judges that record."""
