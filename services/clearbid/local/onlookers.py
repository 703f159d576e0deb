"""The page and Prometheus. They only watch, so the marketplace carries on without one that stops."""

import sys
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from clearbid.local import prometheus
from clearbid.local.ports import LOOPBACK, is_listening
from clearbid.local.process import ChildProcess

_START_SECONDS = 60


class Onlookers:
    """A context manager, which stops whatever was started in it."""

    def __init__(self, folder: Path, warn: Callable[[str], None]) -> None:
        self._folder = folder
        self._warn = warn
        self._processes: dict[str, tuple[ChildProcess, int]] = {}
        self._running = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self._running.close()

    def start_page(self, port: int, variables: Mapping[str, str]) -> None:
        command = [sys.executable, "-P", "-m", "clearbid.page", str(port)]
        self._keep("page", ChildProcess(command, self._folder / "page.log", variables), port)

    def start_prometheus(self, port: int, targets: Mapping[str, str]) -> None:
        self._keep("Prometheus", prometheus.launch(self._folder, port, targets), port)

    def addresses(self) -> dict[str, str]:
        """By name, of those that run, once they listen."""
        deadline = time.monotonic() + _START_SECONDS
        for process, port in self._processes.values():
            while process.is_running() and not is_listening(port) and time.monotonic() < deadline:
                time.sleep(0.05)
        self.check()
        return {name: f"http://{LOOPBACK}:{port}" for name, (_, port) in self._processes.items()}

    def check(self) -> None:
        """Warns once of each that has stopped."""
        for name, (process, _) in list(self._processes.items()):
            if not process.is_running():
                del self._processes[name]
                self._warn(f"{name} stopped ({process.last_words()}): see {process.log}. The marketplace carries on.")

    def _keep(self, name: str, process: ChildProcess, port: int) -> None:
        self._running.callback(process.stop)
        self._processes[name] = process, port
