"""Both services as child processes, next to a local broker."""

import sys
import time
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Self

from clearbid.local.broker import LocalBroker
from clearbid.local.errors import LaunchFailed
from clearbid.local.jars import Report
from clearbid.local.kernels import compile_kernels
from clearbid.local.process import ChildProcess

SERVICES = ("intake", "clearing")

_START_SECONDS = 300


class LocalMarketplace:
    """A context manager that starts the broker and then the services, and stops them in reverse."""

    def __init__(
        self, broker: LocalBroker, http_ports: Mapping[str, int], variables: Mapping[str, str], report: Report
    ) -> None:
        """`http_ports` is by service, and `variables` are added to the services' environment."""
        self.broker = broker
        self.services: dict[str, ChildProcess] = {}
        self._http_ports = http_ports
        self._variables = variables
        self._report = report
        self._running = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as running:
            running.enter_context(self.broker)
            compile_kernels(self._report)
            self._report("Starting intake and clearing")
            for name in SERVICES:
                self.services[name] = self._launch(name)
                running.callback(self.services[name].stop)
            self._wait_until_ready()
            self._running = running.pop_all()
        return self

    def __exit__(self, *_exception: object) -> None:
        self._running.close()

    def check(self) -> None:
        """Raises if any part has stopped."""
        self.broker.check()
        for name, service in self.services.items():
            if not service.is_running():
                raise LaunchFailed(f"The {name} service stopped ({service.last_words()}): see {service.log}.")

    def _launch(self, name: str) -> ChildProcess:
        # -P keeps files in the user's working directory from shadowing our imports.
        command = [sys.executable, "-P", "-m", "clearbid", name, f"--http-port={self._http_ports[name]}"]
        variables = {**self._variables, "CLEARBID_BOOTSTRAP_SERVERS": self.broker.bootstrap_servers}
        return ChildProcess(command, self.broker.folder / f"{name}.log", variables)

    def _wait_until_ready(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        for name, service in self.services.items():
            while not any(line.startswith("ready") for line in service.output()):
                self.check()
                if time.monotonic() > deadline:
                    raise LaunchFailed(f"The {name} service was not ready in {_START_SECONDS} s: see {service.log}.")
                time.sleep(0.05)
