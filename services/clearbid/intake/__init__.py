"""Intake: gives every command and bid a receipt, and opens and closes rounds."""
