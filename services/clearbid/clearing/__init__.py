"""Clearing: solves each closed round and publishes its awards."""
