"""The page over HTTP: read-only, and closed to other sites."""

import re
import time
from collections.abc import Awaitable, Callable
from importlib.resources import files
from typing import Any
from urllib.parse import parse_qsl

import uvicorn

from clearbid.page.board import Board
from clearbid.page.results import RoundKey
from clearbid.page.view import render

# A site that points its own name at 127.0.0.1 still sends that name. Any port will do, for the sake of tunnels.
_is_loopback = re.compile(rb"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]+)?", re.IGNORECASE).fullmatch

_FILES = {"/page.css": "text/css", "/page.js": "text/javascript", "/icon.svg": "image/svg+xml"}
_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "cross-origin-resource-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
    "allow": "GET",
}

Message = dict[str, Any]


def server_of(board: Callable[[], Board]) -> uvicorn.Server:
    async def app(request: Message, _receive: object, send: Callable[[Message], Awaitable[None]]) -> None:
        status, kind, text = _answer(request, board())
        headers = {**_HEADERS, "content-type": f"{kind}; charset=utf-8"}
        encoded = [(name.encode(), value.encode()) for name, value in headers.items()]
        await send({"type": "http.response.start", "status": status, "headers": encoded})
        await send({"type": "http.response.body", "body": text.encode()})

    return uvicorn.Server(
        uvicorn.Config(app, lifespan="off", ws="none", log_config=None, access_log=False, timeout_graceful_shutdown=1)
    )


def _answer(request: Message, board: Board) -> tuple[int, str, str]:
    path = request["path"]
    if not _is_loopback(dict(request["headers"]).get(b"host", b"")):
        return 403, "text/plain", "Open this page as 127.0.0.1 or localhost.\n"
    if request["method"] != "GET":
        return 405, "text/plain", "This page is read-only.\n"
    if path in _FILES:
        return 200, _FILES[path], files("clearbid.page").joinpath(f"static{path}").read_text(encoding="utf-8")
    if path != "/":
        return 404, "text/plain", "There is one page, at /.\n"
    return 200, "text/html", render(board, time.time_ns() // 1_000_000, _chosen(request["query_string"]))


def _chosen(query: bytes) -> RoundKey | None:
    fields = dict(parse_qsl(query.decode(errors="replace")))
    try:
        return fields["auction"], int(fields["round"])
    except (KeyError, ValueError):
        return None
