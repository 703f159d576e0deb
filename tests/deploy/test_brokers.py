"""Which Kafka the tests choose, with a mock in place of the Docker engine."""

import json
import socket
import socketserver
import struct
import threading
from contextlib import ExitStack, nullcontext
from hashlib import sha256
from http.server import BaseHTTPRequestHandler
from tempfile import TemporaryDirectory

import pytest
from testcontainers.core.config import testcontainers_config

from tests import brokers
from tests.deploy.files import COMPOSE

STARTED = b"Kafka Server started\n"


class Engine(BaseHTTPRequestHandler):
    def answer(self):
        engine, action = self.server, self.path.partition("?")[0].rpartition("/")[2]
        engine.calls.append(self.command)
        sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if action == "create":
            engine.container = json.loads(sent)
        if action == "start" and engine.publishes:
            [binding] = engine.container["HostConfig"]["PortBindings"]["9092/tcp"]
            engine.held.enter_context(socket.create_server((binding["HostIp"], int(binding["HostPort"]))))
        facts = {"ApiVersion": "1.44", "Id": "kafka", "State": {"Status": "running"}, "Config": {"Tty": False}}
        texts = {"_ping": b"OK", "logs": struct.pack(">BxxxL", 1, len(STARTED)) + STARTED}
        self.send_response(200)
        self.end_headers()
        self.wfile.write(texts.get(action, json.dumps(facts).encode()))

    do_GET = do_POST = do_DELETE = answer

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def no_configuration(monkeypatch, tmp_path):
    for name in ("CLEARBID_TEST_BOOTSTRAP_SERVERS", "DOCKER_HOST", "DOCKER_TLS_VERIFY", "DOCKER_CERT_PATH"):
        monkeypatch.setenv(name, "")
    monkeypatch.setenv("DOCKER_CONFIG", str(tmp_path))
    (tmp_path / "config.json").write_text("{}")
    monkeypatch.setattr(testcontainers_config, "tc_properties", {})
    monkeypatch.setattr(testcontainers_config, "_ryuk_disabled", True)
    monkeypatch.setattr(brokers, "_launched", lambda: nullcontext("launched"))


@pytest.fixture
def engine(monkeypatch):
    with ExitStack() as held:
        # tmp_path is too long for a socket.
        path = f"{held.enter_context(TemporaryDirectory())}/engine"
        engine = held.enter_context(socketserver.UnixStreamServer(path, Engine))
        engine.calls, engine.publishes, engine.held, engine.host = [], True, held, f"unix://{path}"
        threading.Thread(target=engine.serve_forever, args=(0.01,)).start()
        held.callback(engine.shutdown)
        monkeypatch.setenv("DOCKER_HOST", engine.host)
        yield engine


def chosen():
    with brokers.kafka_for_tests() as servers:
        return servers


def test_the_setting_comes_first(engine, monkeypatch):
    monkeypatch.setenv("CLEARBID_TEST_BOOTSTRAP_SERVERS", "given")
    assert (chosen(), engine.calls) == ("given", [])


def test_an_engine_runs_the_pinned_kafka_on_loopback_and_removes_it(engine):
    with brokers.kafka_for_tests() as servers:
        assert servers.startswith("127.0.0.1:")
        assert engine.container["Image"].endswith(COMPOSE["kafka"]["image"])
        assert any(variable.endswith(f"HOST://{servers}") for variable in engine.container["Env"])
        assert engine.container["HostConfig"]["PortBindings"]["9092/tcp"][0]["HostIp"] == "127.0.0.1"
        assert "DELETE" not in engine.calls
    assert engine.calls[-1] == "DELETE"


def test_the_current_context_names_an_engine_too(engine, monkeypatch, tmp_path):
    monkeypatch.setenv("DOCKER_HOST", "")
    (tmp_path / "config.json").write_text('{"currentContext": "desktop"}')
    folder = tmp_path / "contexts/meta" / sha256(b"desktop").hexdigest()
    folder.mkdir(parents=True)
    context = {"Name": "desktop", "Metadata": {}, "Endpoints": {"docker": {"Host": engine.host}}}
    (folder / "meta.json").write_text(json.dumps(context))
    assert chosen().startswith("127.0.0.1:")


def test_a_container_out_of_reach_is_removed_for_the_launcher(engine):
    engine.publishes = False
    with pytest.warns(UserWarning, match="out of reach"):
        assert chosen() == "launched"
    assert engine.calls[-1] == "DELETE"


def test_an_engine_that_is_silent_or_gone_leaves_it_to_the_launcher(monkeypatch, tmp_path):
    monkeypatch.setattr(brokers, "_PROBE_SECONDS", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        for host in (f"tcp://127.0.0.1:{silent.getsockname()[1]}", f"unix://{tmp_path}/gone"):
            monkeypatch.setenv("DOCKER_HOST", host)
            assert chosen() == "launched"


@pytest.mark.parametrize("host", ["", "ssh://builder.invalid"])
def test_no_engine_is_asked_unless_one_on_this_machine_is_named(host, monkeypatch):
    monkeypatch.setenv("DOCKER_HOST", host)
    monkeypatch.setattr(brokers.docker, "from_env", lambda **_: pytest.fail("an engine was asked"))
    assert chosen() == "launched"
