import json
import socket
import subprocess
from argparse import Namespace
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest

from clearbid.cli import up as up_command
from clearbid.local.onlookers import Onlookers
from clearbid.local.ports import free_ports, is_listening
from tests.commands import PATIENCE_SECONDS, command, environment, require_program, run, serving, wait_until

PORTS = ("PORT", "INTAKE_PORT", "CLEARING_PORT", "PAGE_PORT")


@pytest.fixture
def variables(tmp_path):
    ports = {f"CLEARBID_{name}": port for name, port in zip(PORTS, free_ports(len(PORTS)), strict=True)}
    return {
        **ports,
        "CLEARBID_PROMETHEUS_PORT": "off",
        "CLEARBID_DATA_DIR": tmp_path / "données d'été",
        "CLEARBID_BOOTSTRAP_SERVERS": f"127.0.0.1:{ports['CLEARBID_PORT']}",
        "CLEARBID_WORKERS": 1,
    }


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        yield taken.getsockname()[1]


def get(port, path="/"):
    try:
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}") as response:
            return response.read().decode()
    except OSError:
        return ""


def test_up_keeps_its_data_and_leaves_no_process_however_it_ends(local_kafka, variables):
    ports = *_, page = [variables[f"CLEARBID_{name}"] for name in PORTS]
    with serving("up", **variables) as up:
        assert up.stdout.readline() == f"  page: http://127.0.0.1:{page}\n"
        assert all(map(is_listening, ports))
        assert run("open", "examples/auction.json", **variables).returncode == 0
        assert run("bid", "examples/bids.jsonl", **variables).returncode == 0
        assert "Another broker is using" in run("broker", "--port", "0", **variables).stderr
        started = psutil.Process(up.pid).children(recursive=True)
    assert up.returncode == 0
    assert not any(process.is_running() for process in started)

    with serving("up", **variables) as up:
        assert wait_until(lambda: 'bids">2<' in get(page))
        assert "1,020" not in get(page)
        assert run("close", "steel", **variables).returncode == 0
        assert "optimal: total 1020 " in run("watch", "steel", **variables).stdout
        assert wait_until(lambda: "1,020" in get(page))
        up.kill()
        assert wait_until(lambda: not any(map(is_listening, ports)))


def test_stopping_up_as_it_starts_leaves_no_process(local_kafka, variables):
    with subprocess.Popen(command("up"), stderr=subprocess.PIPE, text=True, env=environment(**variables)) as up:
        wait_until(lambda: list(variables["CLEARBID_DATA_DIR"].glob("*/format.log")))
        wait_until(lambda: len(psutil.Process(up.pid).children()) == 2)
        started = psutil.Process(up.pid).children()
        up.terminate()
        assert "Traceback" not in up.stderr.read()
    assert up.returncode == 0
    assert psutil.wait_procs(started, timeout=PATIENCE_SECONDS / 2)[1] == []


def test_prometheus_gets_the_rules_and_both_services_and_may_stop_alone(tmp_path):
    require_program("prometheus")
    port, intake, clearing = free_ports(3)
    warnings = []
    with Onlookers(tmp_path, warnings.append) as onlookers:
        onlookers.start_prometheus(port, {"intake": f"127.0.0.1:{intake}", "clearing": f"127.0.0.1:{clearing}"})
        assert onlookers.addresses() == {"Prometheus": f"http://127.0.0.1:{port}"}
        wait_until(lambda: get(port, "/-/ready"))
        groups = json.loads(get(port, "/api/v1/rules"))["data"]["groups"]
        assert {rule["type"] for group in groups for rule in group["rules"]} == {"alerting", "recording"}
        configuration = get(port, "/api/v1/status/config")
        assert all(word in configuration for word in ("clearbid-intake", "clearbid-clearing", f":{clearing}"))

        process, _ = onlookers._processes["Prometheus"]
        process.kill()
        wait_until(lambda: not onlookers.addresses())
    (warning,) = warnings
    assert warning.startswith("Prometheus stopped")


def test_prometheus_gives_way_to_whatever_has_its_usual_port(monkeypatch, taken_port):
    monkeypatch.setattr(up_command.prometheus, "is_installed", lambda: True)
    options = Namespace(port=0, page_port=0, intake_port=0, clearing_port=0, prometheus_port=None)
    monkeypatch.setattr(up_command, "_PROMETHEUS_PORT", taken_port)
    assert up_command._ports(options, "127.0.0.1")["--prometheus-port"] not in (0, taken_port)
    monkeypatch.setattr(up_command, "_PROMETHEUS_PORT", usual := free_ports(1)[0])
    assert up_command._ports(options, "127.0.0.1")["--prometheus-port"] == usual


@pytest.mark.parametrize(
    ("line", "code", "said"),
    [
        ("broker --port={0}", 1, "choose another with --port"),
        ("up --page-port={0}", 1, "choose another with --page-port"),
        ("up --prometheus-port={0}", 1, "--prometheus-port"),
        ("up --port={1} --intake-port={1}", 2, "--port and --intake-port are both"),
        ("clearing --http-port={0}", 1, "choose another --http-port"),
    ],
)
def test_a_port_in_use_gets_one_line(variables, taken_port, line, code, said):
    refused = run(*line.format(taken_port, variables["CLEARBID_PORT"]).split(), **variables)
    assert (refused.returncode, refused.stderr.count("\n")) == (code, 1)
    assert said in refused.stderr
