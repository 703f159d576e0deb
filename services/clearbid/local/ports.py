"""Ports on loopback."""

import random
import socket
from contextlib import ExitStack, suppress

from clearbid.local.errors import LaunchFailed

LOOPBACK = "127.0.0.1"

_LASTING_PORTS = range(20_000, 32_000)


def free_ports(count: int) -> list[int]:
    with ExitStack() as held:
        return [held.enter_context(socket.create_server((LOOPBACK, 0))).getsockname()[1] for _ in range(count)]


def lasting_ports(count: int) -> list[int]:
    """Free ports for a server that will restart: below those that outgoing connections take in the meantime."""
    ports: list[int] = []
    for port in random.sample(_LASTING_PORTS, 100 * count):
        with suppress(OSError), socket.create_server((LOOPBACK, port)):
            ports.append(port)
        if len(ports) == count:
            return ports
    raise LaunchFailed(f"Too few ports are free from {_LASTING_PORTS.start} to {_LASTING_PORTS.stop}.")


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
