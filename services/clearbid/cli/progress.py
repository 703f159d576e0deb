"""Says on standard error what a long wait is for, and that it goes on."""

import sys
import threading
import time
from typing import Self

from clearbid.cli.text import printable

_QUIET_SECONDS = 2.0
_TICK_SECONDS = 0.25
_LOG_SECONDS = 10.0
_ERASE_LINE = "\r\x1b[K"


class Progress:
    """A context manager. A terminal gets one line that counts up; a log gets a new line now and then."""

    def __init__(self) -> None:
        self._on_terminal = sys.stderr.isatty()
        self._lock = threading.Lock()
        self._finished = threading.Event()
        self._ticker = threading.Thread(target=self._tick, daemon=True)
        self._activity = ""
        self._began = self._due = 0.0

    def __enter__(self) -> Self:
        self._ticker.start()
        return self

    def __exit__(self, *_exception: object) -> None:
        self._finished.set()
        self._ticker.join()
        self.pause()

    def report(self, activity: str) -> None:
        """Names a wait that is known to be long."""
        self.report_if_slow(activity)
        with self._lock:
            self._show()

    def report_if_slow(self, activity: str) -> None:
        """Names a wait that is usually too short to mention."""
        self.pause()
        with self._lock:
            self._began = time.monotonic()
            self._activity, self._due = printable(activity), self._began + _QUIET_SECONDS

    def pause(self) -> None:
        """Leaves the screen to other output until the next report."""
        with self._lock:
            if self._activity and self._on_terminal:
                print(_ERASE_LINE, end="", file=sys.stderr, flush=True)
            self._activity = ""

    def _tick(self) -> None:
        while not self._finished.wait(_TICK_SECONDS):
            with self._lock:
                if self._activity and time.monotonic() >= self._due:
                    self._show()

    def _show(self) -> None:
        now = time.monotonic()
        line = f"{self._activity} ... {now - self._began:.0f} s" if now - self._began >= 1 else f"{self._activity} ..."
        print(_ERASE_LINE + line if self._on_terminal else line + "\n", end="", file=sys.stderr, flush=True)
        self._due = now + (0 if self._on_terminal else _LOG_SECONDS)
