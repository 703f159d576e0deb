"""Runs one service in this process: `launch.py SERVICE [SECONDS]`, with its calendar clock that far off."""

import asyncio
import importlib
import sys
import time

from clearbid.messaging.settings import Settings

if __name__ == "__main__":
    if len(sys.argv) > 2:
        true_time, skew = time.time, float(sys.argv[2])
        time.time = lambda: true_time() + skew
    asyncio.run(importlib.import_module(f"clearbid.{sys.argv[1]}.service").run(Settings()))
