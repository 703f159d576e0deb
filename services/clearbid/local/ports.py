"""Ports on loopback."""

import errno
import random
import socket
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from itertools import islice

from clearbid.local.errors import LaunchFailed
from clearbid.market.problems import InvalidInput

LOOPBACK = "127.0.0.1"

# The system gives higher ports to outgoing connections, and could do so while a server starts or restarts.
_SERVER_PORTS = range(20_000, 32_000)


def free_ports(count: int) -> list[int]:
    candidates = random.SystemRandom().sample(_SERVER_PORTS, 100 * count)
    if len(ports := list(islice(filter(is_free, candidates), count))) < count:
        raise LaunchFailed(f"Too few ports are free from {_SERVER_PORTS.start} to {_SERVER_PORTS.stop}.")
    return ports


def choose_ports(wanted: Mapping[str, tuple[str, int]]) -> dict[str, int]:
    """Takes a host and port by option, and gives ports that are free and differ. Port 0 is any."""
    chosen: dict[str, int] = {}
    with ExitStack() as held:
        for option, (host, port) in sorted(wanted.items(), key=lambda entry: not entry[1][1]):
            if rival := next((other for other, taken in chosen.items() if taken == port), None):
                raise InvalidInput(f"{rival} and {option} are both {port}: give each a port of its own.")
            chosen[option] = port or free_ports(1)[0]
            held.enter_context(_listen(host, chosen[option], option))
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
