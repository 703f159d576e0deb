"""Ports on loopback."""

import errno
import random
import socket
from collections.abc import Mapping
from contextlib import ExitStack, suppress

from clearbid.local.errors import LaunchFailed
from clearbid.market.problems import InvalidInput

LOOPBACK = "127.0.0.1"

_LASTING_PORTS = range(20_000, 32_000)


def free_ports(count: int) -> list[int]:
    with ExitStack() as held:
        return [held.enter_context(socket.create_server((LOOPBACK, 0))).getsockname()[1] for _ in range(count)]


def lasting_ports(count: int) -> list[int]:
    """Free ports for a server that will restart: below those that outgoing connections take in the meantime."""
    ports: list[int] = []
    for port in random.sample(_LASTING_PORTS, 100 * count):
        if is_free(port):
            ports.append(port)
        if len(ports) == count:
            return ports
    raise LaunchFailed(f"Too few ports are free from {_LASTING_PORTS.start} to {_LASTING_PORTS.stop}.")


def choose_ports(wanted: Mapping[str, tuple[str, int]]) -> dict[str, int]:
    """Takes a host and port by option, and gives ports that are free and differ. Port 0 is any."""
    chosen: dict[str, int] = {}
    with ExitStack() as held:
        for option, (host, port) in sorted(wanted.items(), key=lambda entry: not entry[1][1]):
            if rival := next((other for other, taken in chosen.items() if taken == port), None):
                raise InvalidInput(f"{rival} and {option} are both {port}: give each a port of its own.")
            chosen[option] = held.enter_context(_listen(host, port, option)).getsockname()[1]
    return chosen


def require_free(port: int, option: str) -> None:
    _listen(LOOPBACK, port, option).close()


def is_free(port: int) -> bool:
    with suppress(OSError), socket.create_server((LOOPBACK, port)):
        return True
    return False


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(1)
        return probe.connect_ex((LOOPBACK, port)) == 0


def _listen(host: str, port: int, option: str) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = (error.strerror or "").partition(" (")[0].lower()
        if error.errno in (errno.EADDRINUSE, errno.EACCES):
            raise LaunchFailed(f"Cannot listen on port {port} ({cause}): choose another with {option}.") from error
        raise LaunchFailed(f"Cannot listen on {host} ({cause}): choose another --http-host.") from error
