"""Waiting, with an end."""

import time
from collections.abc import Callable

_PATIENCE_SECONDS = 120


class GaveUp(Exception):
    """The system did not get where it should have by itself."""


def wait_for(what: str, condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise GaveUp(f"waited {_PATIENCE_SECONDS} s for {what}")
        time.sleep(0.05)
