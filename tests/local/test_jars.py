"""Fetching jars, from a Maven mirror on loopback that the user's settings name."""

import base64
import hashlib
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from clearbid.local.errors import KafkaUnavailable
from clearbid.local.jars import Jar, class_path, fetch
from clearbid.local.maven import Maven

CONTENT = b"a jar" * 1000
JAR = Jar("org.example:thing:1.0", hashlib.sha256(CONTENT).hexdigest())
JAR_PATH = "org/example/thing/1.0/thing-1.0.jar"
LOGIN = "Basic " + base64.b64encode(b"builder:s3cr@t").decode()


class MirrorHandler(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path != f"/maven/{JAR_PATH}" or self.headers["Authorization"] != LOGIN:
            self.send_error(404)
            return
        self.server.downloads += 1
        self.send_response(200)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write(self.server.content)

    def log_message(self, *_arguments):
        """Keeps the test's output clean."""


@pytest.fixture
def settings_file(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / ".m2").mkdir()
    return tmp_path / ".m2" / "settings.xml"


@pytest.fixture
def mirror(settings_file, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), MirrorHandler) as server:
        server.content, server.downloads = CONTENT, 0
        monkeypatch.setenv("MIRROR_PASSWORD", "s3cr@t")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        settings_file.write_text(f"""
            <settings xmlns="urn:maven-settings">
              <mirrors><mirror>
                <id>ours</id><mirrorOf>*</mirrorOf><url>http://127.0.0.1:{server.server_port}/maven/</url>
              </mirror></mirrors>
              <servers><server>
                <id>ours</id><username>builder</username><password>${{env.MIRROR_PASSWORD}}</password>
              </server></servers>
            </settings>""")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_a_jar_is_downloaded_once_and_only_that_wait_is_reported(mirror, tmp_path):
    reports = []
    for _ in range(2):
        (path,) = fetch([JAR], tmp_path / "cache", reports.append)
    assert (path.read_bytes(), mirror.downloads, len(reports)) == (CONTENT, 1, 1)


def test_simultaneous_first_runs_share_one_download(mirror, tmp_path):
    with ThreadPoolExecutor(4) as runs:
        fetched = list(runs.map(lambda _: fetch([JAR], tmp_path / "cache", print)[0].read_bytes(), range(4)))
    assert (fetched, mirror.downloads) == ([CONTENT] * 4, 1)


@pytest.mark.parametrize("served", [CONTENT[:100], CONTENT.upper()], ids=["cut short", "altered"])
def test_a_bad_download_is_never_kept_and_the_next_run_recovers(mirror, tmp_path, served):
    mirror.content = served
    with pytest.raises(KafkaUnavailable, match=r"org\.example:thing:1\.0.*`clearbid clear` still works") as failure:
        fetch([JAR], tmp_path / "cache", print)
    assert "s3cr" not in str(failure.value)
    assert not list((tmp_path / "cache").glob("*.jar"))

    mirror.content = CONTENT
    assert fetch([JAR], tmp_path / "cache", print)[0].read_bytes() == CONTENT


def test_a_damaged_cache_is_repaired(mirror, tmp_path):
    (path,) = fetch([JAR], tmp_path / "cache", print)
    path.write_bytes(b"")
    assert fetch([JAR], tmp_path / "cache", print)[0].read_bytes() == CONTENT


def test_a_jar_that_maven_already_has_needs_no_download(mirror, tmp_path):
    known = tmp_path / ".m2" / "repository" / JAR_PATH
    known.parent.mkdir(parents=True)
    known.write_bytes(CONTENT)
    assert (fetch([JAR], tmp_path / "cache", print)[0].read_bytes(), mirror.downloads) == (CONTENT, 0)


@pytest.mark.parametrize(("patterns", "chosen"), [(["*", "central"], 1), (["*,!central", "snapshots", "a, *"], 2)])
def test_the_mirror_is_chosen_as_maven_would(settings_file, patterns, chosen):
    mirrors = (f"<mirror><mirrorOf>{of}</mirrorOf><url>mirror-{n}</url></mirror>" for n, of in enumerate(patterns))
    settings_file.write_text(f"<settings><mirrors>{''.join(mirrors)}</mirrors></settings>")
    assert Maven.from_user_settings().remote_url == f"mirror-{chosen}"


def test_kafka_home_is_used_when_it_holds_a_kafka_and_refused_when_not(tmp_path, monkeypatch):
    monkeypatch.setenv("KAFKA_HOME", str(tmp_path))
    with pytest.raises(KafkaUnavailable, match="KAFKA_HOME has no Kafka"):
        class_path(print)
    (tmp_path / "libs").mkdir()
    (tmp_path / "libs" / "kafka_2.13-4.0.0.jar").touch()
    assert class_path(print) == f"{tmp_path}/libs/*"
