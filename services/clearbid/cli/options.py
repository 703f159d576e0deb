"""Command-line options, each of which falls back on a CLEARBID_* environment variable."""

import argparse
import math
import os
import re
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Any, NoReturn

from clearbid.cli.text import printable

Runner = Callable[[argparse.Namespace], int]
"""Runs a subcommand and returns its exit code."""

_TRUTHS = {"1": True, "true": True, "yes": True, "on": True, "0": False, "false": False, "no": False, "off": False}


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(**options, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)} (see {self.prog} --help)\n")

    def add_setting(
        self, flag: str, read: Callable[[str], object], metavar: str, help: str, default: object = None
    ) -> None:
        variable = variable_of(flag)

        def read_or_explain(text: str) -> object:
            try:
                return read(text)
            except ValueError as error:
                origin = f" from {variable}" if text == os.environ.get(variable) else ""
                raise argparse.ArgumentTypeError(f"{text!r}{origin} {error}") from None

        shown_default = "" if default is None else f"default {default}; "
        self.add_argument(
            flag,
            type=read_or_explain,
            metavar=metavar,
            default=os.environ.get(variable) or default,
            help=f"{help} [{shown_default}{variable}]".replace("%", "%%"),
        )

    def add_json_switch(self, help: str) -> None:
        default = _TRUTHS.get((os.environ.get("CLEARBID_JSON") or "0").lower())
        if default is None:
            self.error("CLEARBID_JSON must be true or false")
        self.add_argument(
            "--json", action=argparse.BooleanOptionalAction, default=default, help=f"{help} [CLEARBID_JSON]"
        )

    def add_encoding(self) -> None:
        self.add_argument(
            "--encoding", type=_code_page, metavar="NAME", help="The code page of files that are not Unicode."
        )


def variable_of(flag_or_field: str) -> str:
    return "CLEARBID_" + flag_or_field.removeprefix("--").replace("-", "_").upper()


def seconds(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise ValueError("must be a number of seconds above 0")
    return value


def port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise ValueError("must be a port from 0 to 65535")
    return int(text)


def whole_number(least: int, most: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not text.isdecimal() or not least <= int(text) <= most:
            raise ValueError(f"must be a whole number from {least:,} to {most:,}")
        return int(text)

    return read


def round_number(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError("must be a whole number from 1")
    return int(text)


def amount(text: str) -> Decimal:
    if not re.fullmatch(r"-?[0-9]{1,15}(\.[0-9]{1,18})?", text):
        raise argparse.ArgumentTypeError(f"{text!r} must be a plain number such as 1234.5, with no comma or currency")
    return Decimal(text)


def assignment(text: str, example: str) -> tuple[str, str]:
    name, _, value = text.rpartition("=")
    if not name:
        raise argparse.ArgumentTypeError(f"{text!r} must be a name, = and a number, as in {example}")
    return name, value.strip()


def writable(*suffixes: str) -> Callable[[str], Path]:
    """Refuses now what would otherwise fail after a long solve."""

    def read(text: str) -> Path:
        path = Path(text)
        if path.suffix.lower() not in suffixes:
            raise argparse.ArgumentTypeError(f"{text!r} must end in {' or '.join(suffixes)}")
        existed = os.path.lexists(path)
        try:
            path.open("a").close()
        except OSError as error:
            raise argparse.ArgumentTypeError(f"{text!r} cannot be written: {error.strerror}") from None
        if not existed:
            path.unlink()
        return path

    return read


def _code_page(text: str) -> str:
    try:
        b"a".decode(text, "replace")
    except (LookupError, ValueError):
        raise argparse.ArgumentTypeError(f"{text!r} must name a code page, such as cp1252 or gbk") from None
    return text


def one_of(*choices: str) -> Callable[[str], str]:
    def read(text: str) -> str:
        if text not in choices:
            raise ValueError(f"must be one of {', '.join(choices)}")
        return text

    return read
