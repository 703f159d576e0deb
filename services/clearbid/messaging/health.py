"""Whether a service is getting work done, and the HTTP endpoints that tell."""

import asyncio
import time

from faststream.asgi import AsgiResponse, get
from faststream.asgi.types import ASGIApp, Scope
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, Counter, Gauge, generate_latest

READY_SECONDS = 10
# Longer than a rebalance or a change of leader takes.
ALIVE_SECONDS = 30
# A first start compiles the solver, and a liveness probe must not cut that short.
_START_SECONDS = 300
_TEXT = {"content-type": "text/plain; charset=utf-8"}


class Health:
    def __init__(self, registry: CollectorRegistry) -> None:
        self.serving = asyncio.Event()
        self._progressed_at = time.monotonic()
        self._started = False
        self._last_error = ""
        self._interruptions = Counter(
            "clearbid_interruptions_total", "Errors after which work resumed from the last commit.", registry=registry
        )
        ready = Gauge("clearbid_ready", "1 while /readyz answers 200, else 0.", registry=registry)
        ready.set_function(lambda: self.ready)

    def progressed(self) -> None:
        self._progressed_at, self._started, self._last_error = time.monotonic(), True, ""
        self.serving.set()

    def interrupted(self, error: BaseException) -> None:
        self._interruptions.inc()
        self._last_error = type(error).__name__
        self.serving.clear()

    @property
    def idle(self) -> float:
        """Seconds since the last progress."""
        return time.monotonic() - self._progressed_at

    @property
    def ready(self) -> bool:
        return self.serving.is_set() and self.idle < READY_SECONDS

    @property
    def alive(self) -> bool:
        return self.idle < (ALIVE_SECONDS if self._started else _START_SECONDS)

    @property
    def complaint(self) -> str:
        state = f"no progress for {self.idle:.0f} seconds" if self._started else "starting"
        return f"{state}; retrying after {self._last_error}" if self._last_error else state


def routes(health: Health, registry: CollectorRegistry) -> list[tuple[str, ASGIApp]]:
    @get
    async def metrics(scope: Scope) -> AsgiResponse:
        return AsgiResponse(generate_latest(registry), 200, {"content-type": CONTENT_TYPE_PLAIN_0_0_4})

    @get
    async def healthz(scope: Scope) -> AsgiResponse:
        return _verdict(health.alive, health.complaint)

    @get
    async def readyz(scope: Scope) -> AsgiResponse:
        return _verdict(health.ready, health.complaint)

    return [("/metrics", metrics), ("/healthz", healthz), ("/readyz", readyz)]


def _verdict(good: bool, complaint: str) -> AsgiResponse:
    return AsgiResponse(b"ok\n", 200, _TEXT) if good else AsgiResponse(f"{complaint}\n".encode(), 503, _TEXT)
