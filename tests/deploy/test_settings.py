"""The table in docs/operations.md lists the settings that exist, and no others."""

import re
from importlib import import_module

from clearbid.cli import SUBCOMMANDS
from clearbid.cli.options import Parser, variable_of
from clearbid.messaging.settings import Settings
from tests.commands import ROOT

PAGE = (ROOT / "docs/operations.md").read_text()
ROWS = re.findall(r"^\| (?:`(--[\w-]+)` )?\| `(CLEARBID_\w+)` \| (.*?) \|", PAGE, re.MULTILINE)


def test_the_table_has_one_row_for_each_variable():
    variables = set(map(variable_of, Settings.model_fields))
    for name, subcommand in SUBCOMMANDS.items():
        parser = Parser()
        getattr(import_module(f"clearbid.cli.{subcommand.module}"), f"add_{name}")(parser)
        variables |= set(re.findall(r"(CLEARBID_\w+)]", parser.format_help()))
    for source in (ROOT / "services").rglob("*.py"):
        variables |= set(re.findall(r'environ\.get\("(CLEARBID_\w+)"', source.read_text()))
    assert sorted(variable for _, variable, _ in ROWS) == sorted(variables)
    assert all(variable_of(option) == variable for option, variable, _ in ROWS if option)


def test_the_table_gives_the_services_defaults():
    shown = {variable: default.strip("`") for _, variable, default in ROWS}
    defaults = {variable_of(name): str(field.default) for name, field in Settings.model_fields.items() if field.default}
    assert defaults.items() <= shown.items()
