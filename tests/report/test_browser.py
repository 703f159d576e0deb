"""The page in Chromium, with names that try to be markup."""

import json
import os
import re
import shutil
import subprocess

import pytest

from tests.commands import PATIENCE_SECONDS
from tests.report.pages import HOSTILE_NAMES, Page, hostile_round, html_of

FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
PROBE = """<script>onload = () => document.body.dataset.seen = JSON.stringify({
    title: document.title,
    scripts: document.scripts.length,
    addresses: [...document.querySelectorAll("[src], [href]")].map(each => (each.src || each.href).slice(0, 5)),
    drawn: [...document.images].map(image => image.naturalWidth > 0),
    winners: [...document.querySelectorAll("#award tbody tr:first-child th:first-child bdi")].map(n => n.innerText),
    tooWide: [document.documentElement, ...document.querySelectorAll(".wide")]
        .filter(box => box.scrollWidth > box.clientWidth).length,
})</script>"""


@pytest.fixture
def chromium(tmp_path):
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        (pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip)("no Chromium on PATH")
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    return [program, *FLAGS.split(), "--disable-component-update", *as_root, f"--user-data-dir={tmp_path / 'profile'}"]


def test_names_stay_text_and_everything_fits(chromium, tmp_path):
    # The page's own policy would stop the probe, and would hide a name that got through as a script.
    html, policies = re.subn(r"<meta http-equiv=.*>", PROBE, html_of(hostile_round()))
    (path := tmp_path / "report.html").write_text(html, encoding="utf-8")
    command = [*chromium, "--window-size=900,1000", "--dump-dom", path.as_uri()]
    shown = subprocess.run(command, capture_output=True, check=True, timeout=PATIENCE_SECONDS)
    page = Page(shown.stdout)
    assert policies == 1
    assert len(page.soup.select("#saving, #rules, #reserves, #discounts, #curves")) == 5
    assert json.loads(page.soup.body["data-seen"]) == {
        "title": f"Award report: </title></style>{HOSTILE_NAMES[0]}, round 1",
        "scripts": 1,
        "addresses": ["data:"] * 3,
        "drawn": [True, True],
        "winners": [name.replace("\u202eevil\x00\n", r"\u202eevil\x00\n") for name in sorted(HOSTILE_NAMES)],
        "tooWide": 0,
    }
