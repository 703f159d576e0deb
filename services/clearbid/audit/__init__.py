"""Checks a published result: against its round, and against the records that Kafka holds."""
