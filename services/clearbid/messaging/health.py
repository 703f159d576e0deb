"""Whether a service is getting work done, and the HTTP endpoints that tell."""

import asyncio
import time

from faststream.asgi import AsgiResponse, get
from faststream.asgi.types import ASGIApp, Scope
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, Counter, generate_latest

_READY_SECONDS = 10
# Longer than a worker's first start, which compiles the solver, so that a liveness probe does not cut it short.
_ALIVE_SECONDS = 180
_TEXT = {"content-type": "text/plain; charset=utf-8"}


class Health:
    def __init__(self, registry: CollectorRegistry) -> None:
        self.serving = asyncio.Event()
        self._progressed_at = time.monotonic()
        self._interruptions = Counter(
            "clearbid_interruptions_total", "Errors after which work resumed from the last commit.", registry=registry
        )

    def progressed(self) -> None:
        self._progressed_at = time.monotonic()
        self.serving.set()

    def interrupted(self) -> None:
        self._interruptions.inc()
        self.serving.clear()

    @property
    def ready(self) -> bool:
        return self.serving.is_set() and time.monotonic() - self._progressed_at < _READY_SECONDS

    @property
    def alive(self) -> bool:
        return time.monotonic() - self._progressed_at < _ALIVE_SECONDS


def routes(health: Health, registry: CollectorRegistry) -> list[tuple[str, ASGIApp]]:
    @get
    async def metrics(scope: Scope) -> AsgiResponse:
        return AsgiResponse(generate_latest(registry), 200, {"content-type": CONTENT_TYPE_PLAIN_0_0_4})

    @get
    async def healthz(scope: Scope) -> AsgiResponse:
        return _verdict(health.alive, f"no progress for {_ALIVE_SECONDS} seconds")

    @get
    async def readyz(scope: Scope) -> AsgiResponse:
        return _verdict(health.ready, "starting, or waiting for Kafka")

    return [("/metrics", metrics), ("/healthz", healthz), ("/readyz", readyz)]


def _verdict(good: bool, complaint: str) -> AsgiResponse:
    return AsgiResponse(b"ok\n", 200, _TEXT) if good else AsgiResponse(f"{complaint}\n".encode(), 503, _TEXT)
