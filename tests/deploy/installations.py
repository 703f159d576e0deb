"""Real installations outside the checkout, run read-only by an unprivileged user: `make check-install`.

It fetches the dependencies and Kafka, and compiles the solver twice. As root, it runs as nobody on /usr/bin/python3.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import pytest

from clearbid.local.ports import LOOPBACK, free_ports
from tests.commands import ROOT, wait_until
from tests.deploy.files import DEPLOY, copy_build_context, image_variables, instructions
from tests.deploy.probes import fetch

pytestmark = pytest.mark.timeout(1200)

IS_ROOT = os.geteuid() == 0
PYTHON = "/usr/bin/python3" if IS_ROOT else sys.executable
UNPRIVILEGED = {"user": 65534, "group": 65534, "extra_groups": []} if IS_ROOT else {}


@pytest.fixture(scope="module")
def place():
    """Other users cannot enter pytest's own folders."""
    with TemporaryDirectory(prefix="clearbid-install-") as name:
        yield furnish(Path(name))


def furnish(folder):
    folder.chmod(0o755)
    shutil.copytree(ROOT / "examples", folder / "examples")
    for name in ("home", "tmp"):
        (folder / name).mkdir()
        (folder / name).chmod(0o777)
    return folder


def call(*command, **options):
    subprocess.run(command, check=True, **options)


def as_user(place, **variables):
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("CLEARBID_", "XDG_", "PYTHON"))}
    own = {"HOME": place / "home", "TMPDIR": place / "tmp", **variables}
    return {"env": kept | {name: str(value) for name, value in own.items()}, "cwd": place, "text": True, **UNPRIVILEGED}


@pytest.fixture(params=["wheel", "git"])
def clearbid(request, place):
    """Both take the same path, so that the second finds the solver compiled. git installs the last commit."""
    prefix = place / "installed"
    call(PYTHON, "-m", "venv", prefix)
    pip, source = [prefix / "bin/pip", "--quiet"], f"git+{ROOT.as_uri()}"
    if request.param == "wheel":
        call(*pip, "wheel", "--no-deps", "--wheel-dir", place, ROOT)
        [source] = place.glob("*.whl")
    call(*pip, "install", source)
    call("chmod", "-R", "a-w", prefix)
    yield prefix / "bin/clearbid"
    call("chmod", "-R", "u+w", prefix)
    shutil.rmtree(prefix)


def test_demo_and_up(clearbid, place):
    assert "optimal: total 54196 " in subprocess.check_output([clearbid, "demo"], **as_user(place))

    ports = dict(zip(["", "INTAKE_", "CLEARING_", "PAGE_", "PROMETHEUS_"], free_ports(5), strict=True))
    variables = {f"CLEARBID_{name}PORT": port for name, port in ports.items()}
    user = as_user(place, **variables, CLEARBID_BOOTSTRAP_SERVERS=f"{LOOPBACK}:{ports['']}")
    shutil.rmtree(place / "home/.local", ignore_errors=True)
    with subprocess.Popen([clearbid, "up"], stdout=subprocess.PIPE, **user) as up:
        try:
            assert any(line.startswith("ready") for line in up.stdout)
            for step in ("open examples/auction.json", "bid examples/bids.jsonl", "close steel"):
                call(clearbid, *step.split(), **user)
            assert "optimal: total 1020 " in subprocess.check_output([clearbid, "watch", "steel"], **user)
            assert wait_until(lambda: "steel" in fetch(ports["PAGE_"], "/"))
            if shutil.which("prometheus"):
                [alert, *_] = re.findall(r"alert: (\w+)", (DEPLOY / "prometheus/rules/alerts.yml").read_text())
                assert wait_until(lambda: alert in fetch(ports["PROMETHEUS_"], "/api/v1/rules"))
                assert wait_until(lambda: fetch(ports["PROMETHEUS_"], "/api/v1/targets").count('"health":"up"') == 2)
            started = psutil.Process(up.pid).children(recursive=True)
        finally:
            up.terminate()
        assert up.wait(60) == 0
    assert psutil.wait_procs(started, timeout=5)[1] == []


def test_the_images_steps_give_a_solver_that_only_loads(place):
    def moved(text):
        return re.sub(r"/(src|opt|tmp)\b", lambda folder: f"{place}{folder[0]}", text)

    call(PYTHON, "-m", "venv", place / "base")
    copy_build_context(place / "src")
    variables = {name: moved(value) for name, value in image_variables().items()}
    builder = os.environ | variables | {"PATH": f"{place}/base/bin:{os.defpath}"}
    for step in instructions("RUN"):
        call("sh", "-c", moved(step), env=builder, cwd=place)
    shutil.rmtree(place / "src")
    # An image's layers do not keep exact times.
    call("find", place / "opt", "-type", "f", "-exec", "touch", "{}", "+")
    call("chmod", "-R", "a-w", place / "opt")

    user = as_user(place, **variables, HOME="/nonexistent", NUMBA_DEBUG_CACHE=1)
    said = subprocess.check_output([place / "opt/clearbid/bin/clearbid", "clear", "examples/round.json"], **user)
    assert "optimal: total 974.25 " in said
    assert "data loaded" in said
    assert "saved" not in said
