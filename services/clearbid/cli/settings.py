"""The services' Settings as command-line options."""

import os
import re
from argparse import Namespace
from collections.abc import Iterable
from ipaddress import IPv6Address

from pydantic import ValidationError

from clearbid.cli.options import Parser, variable_of
from clearbid.market.problems import InvalidInput
from clearbid.messaging.settings import Security, Settings

# Any user of a machine can read another's command line, so a password is no option.
_OPTIONS = [name for name in Settings.model_fields if name != "sasl_password"]
SECURITY_OPTIONS = [name for name in _OPTIONS if name in Security.__annotations__]


def add_settings(parser: Parser, names: Iterable[str]) -> None:
    for name in names:
        field = Settings.model_fields[name]
        default = "" if field.default in (None, "") else f"default {field.default}; "
        help = f"{field.description} [{default}{variable_of(name)}]"
        parser.add_argument(_flag(name), metavar=name.rpartition("_")[2].upper(), help=help.replace("%", "%%"))


def settings_except(*names: str) -> list[str]:
    return [name for name in _OPTIONS if name not in names]


def given_settings(options: Namespace) -> dict[str, str]:
    return {name: value for name in Settings.model_fields if (value := getattr(options, name, None)) is not None}


def load_settings(options: Namespace) -> Settings:
    given = given_settings(options)

    def origin(name: str) -> str:
        return _flag(name) if name in given else variable_of(name)

    try:
        settings = Settings(**given)  # type: ignore[arg-type]
    except ValidationError as error:
        problem = error.errors()[0]
        name = "".join(map(str, problem["loc"][:1]))
        raise InvalidInput(f"{origin(name)}: {problem['msg']}" if name else problem["msg"]) from None
    servers = [server.strip() for server in settings.bootstrap_servers.split(",") if server.strip()]
    if not servers or not all(map(_is_address, servers)):
        raise InvalidInput(f"{origin('bootstrap_servers')}: write each address as host:port, with commas between them")
    if not _is_host(settings.http_host):
        raise InvalidInput(f"{origin('http_host')}: must be a host name or an IP address, with no port")
    return settings


def forget_security() -> None:
    """The local broker has none, whatever the environment says about another cluster."""
    for name in Security.__annotations__:
        os.environ.pop(variable_of(name), None)


def _is_address(text: str) -> bool:
    host, _, port = text.rpartition(":")
    return _is_host(text.strip("[]")) or (_is_host(host.strip("[]")) and port.isdecimal() and 0 < int(port) < 65536)


def _is_host(text: str) -> bool:
    try:
        return bool(IPv6Address(text) if ":" in text else re.fullmatch(rb"[\w.-]+", text.encode("idna")))
    except ValueError:
        return False


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
