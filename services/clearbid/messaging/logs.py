"""Structured logs: one JSON object a line, on standard error."""

import logging

from pythonjsonlogger.json import JsonFormatter


def log_as_json(service: str, level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(
        JsonFormatter(
            ["levelname", "name", "message"],
            rename_fields={"levelname": "level", "name": "logger", "exc_info": "traceback"},
            static_fields={"service": service},
            timestamp="time",
        )
    )
    # The level is for our own lines only: at debug, aiokafka prints records, and with them prices.
    logging.basicConfig(handlers=[handler], level=logging.ERROR, force=True)
    logging.getLogger("clearbid").setLevel(level.upper())
    # Without a broker aiokafka reports every retry, dozens a second; the loop says the same once for each back-off.
    logging.getLogger("aiokafka").setLevel(logging.WARNING if level == "debug" else logging.CRITICAL)
    logging.captureWarnings(True)
