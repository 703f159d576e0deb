"""Ports on loopback."""

import socket
from contextlib import ExitStack

from clearbid.local.errors import LaunchFailed

LOOPBACK = "127.0.0.1"


def free_ports(count: int) -> list[int]:
    with ExitStack() as held:
        return [held.enter_context(socket.create_server((LOOPBACK, 0))).getsockname()[1] for _ in range(count)]


def require_free(port: int, option: str) -> None:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        cause = (error.strerror or "").partition(" (")[0].lower()
        raise LaunchFailed(f"Cannot listen on port {port} ({cause}): choose another with {option}.") from error


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(1)
        return probe.connect_ex((LOOPBACK, port)) == 0
