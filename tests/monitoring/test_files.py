"""The rules, their runbook and the dashboards, as files."""

import re
import subprocess

import pytest
import yaml

from scripts import dashboards
from tests.commands import ROOT, require_program
from tests.monitoring.prometheus import ALERTS, FOLDER

CASE_FILES = sorted(FOLDER.glob("tests/*.yml"))


@pytest.mark.parametrize(
    "arguments",
    [("check", "config", "--lint-fatal", FOLDER / "prometheus.yml"), ("test", "rules", *CASE_FILES)],
    ids=["configuration", "cases"],
)
def test_promtool_passes(arguments):
    require_program("promtool")
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_alert_has_a_case_that_fires_and_one_that_does_not():
    groups = [group for file in CASE_FILES for group in yaml.safe_load(file.read_text())["tests"]]
    cases = {(case["alertname"], "exp_alerts" in case) for group in groups for case in group.get("alert_rule_test", [])}
    assert cases == {(alert["alert"], fires) for alert in ALERTS for fires in (True, False)}


def test_every_alert_links_to_its_entry_in_the_runbook():
    entries = re.findall(r"^### (Clearbid\w+)$", (ROOT / "docs/monitoring.md").read_text(), re.MULTILINE)
    links = {alert["alert"]: alert["annotations"]["runbook_url"] for alert in ALERTS}
    assert links == {name: f"docs/monitoring.md#{name.lower()}" for name in entries}


def test_the_dashboards_are_those_of_their_script():
    stored = {path.name: path.read_text() for path in dashboards.FOLDER.iterdir()}
    assert stored == dashboards.documents(), "run `make dashboards`"
