"""One Apache Kafka node in KRaft mode, on loopback."""

import base64
import os
import time
import uuid
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from clearbid.local.errors import LaunchFailed
from clearbid.local.jars import Report, class_path
from clearbid.local.java import class_archive, find_java
from clearbid.local.ports import LOOPBACK, free_ports, is_listening, require_free
from clearbid.local.process import ChildProcess
from clearbid.local.properties import write_properties
from clearbid.local.recovery import note_crash

# Raise this when a release can no longer read what an earlier one stored.
DATA_VERSION = "v2"

_START_SECONDS = 180

_JVM_OPTIONS = (
    "-Xmx1g",
    "-XX:+UseSerialGC",
    # The optimising compiler would take a core from the services for minutes, and gain one node little.
    "-XX:TieredStopAtLevel=1",
    # What survives a collection here mostly lives on. Copying it fifteen times would lengthen every pause.
    "-XX:MaxTenuringThreshold=1",
    # Every request waits for a collection, whose length grows with this. The default grows with the machine's memory.
    "-Xmn32m",
    "-XX:-UsePerfData",
    "-Djava.awt.headless=true",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.dateTimeFormat=yyyy-MM-dd'T'HH:mm:ss.SSSZ",
)

_SINGLE_NODE = {
    "node.id": "1",
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "offsets.topic.num.partitions": "1",
    "offsets.topic.replication.factor": "1",
    "transaction.state.log.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "group.initial.rebalance.delay.ms": "0",
    # Starting and stopping each wait for a few heartbeats.
    "broker.heartbeat.interval.ms": "250",
    # After a crash, Kafka checks every partition's open segment before it serves.
    "log.segment.bytes": str(2**23),
    # Only closed segments are compacted, and every start reads the whole of these logs.
    "offsets.topic.segment.bytes": str(2**22),
    "transaction.state.log.segment.bytes": str(2**22),
    # A topic made by a stray producer would lack the broker's timestamps, on which deadlines rest.
    "auto.create.topics.enable": "false",
    "log.cleaner.dedupe.buffer.size": str(16 * 2**20),
}


class LocalBroker:
    """A context manager. It can be stopped or killed and then started again, on the same port and data."""

    def __init__(
        self,
        data_dir: Path,
        port: int = 0,
        *,
        properties: Mapping[str, str] | None = None,
        listeners: Mapping[str, str] | None = None,
        format_arguments: Sequence[str] = (),
        jvm_options: Sequence[str] = (),
        controller_port: int = 0,
        cluster_id: str | None = None,
        report: Report = lambda _waiting_for: None,
    ) -> None:
        """Port 0 picks a free one. `properties` and `jvm_options` are added to the usual ones, and win.

        `listeners` gives the security protocol of each further listener by its name, and `address` tells where it is.
        `format_arguments` go to Kafka's storage tool on the first start.
        """
        self.folder = data_dir.absolute() / DATA_VERSION
        self._protocols = {"PLAINTEXT": "PLAINTEXT", **(listeners or {})}
        self._ports = dict(zip(self._protocols, free_ports(len(self._protocols)), strict=True))
        self.port = self._ports["PLAINTEXT"] = port or self._ports["PLAINTEXT"]
        self._controller_port = controller_port
        self._format_arguments = [f"--cluster-id={cluster_id or new_cluster_id()}", *format_arguments]
        self._jvm_options = [*_JVM_OPTIONS, *jvm_options]
        self._properties = dict(properties or {})
        self._report = report
        self._held = ExitStack()
        self._process: ChildProcess | None = None

    @property
    def bootstrap_servers(self) -> str:
        return self.address("PLAINTEXT")

    def address(self, listener: str) -> str:
        return f"{LOOPBACK}:{self._ports[listener]}"

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_exception: object) -> None:
        self.stop()

    def start(self) -> None:
        """Returns once the broker serves."""
        require_free(self.port, "--port")
        java = [str(find_java()), *self._jvm_options, "-cp", classes := class_path(self._report)]
        if (archive := class_archive(classes)).exists():
            java.append(f"-XX:SharedArchiveFile={archive}")
        with ExitStack() as held:
            held.callback(self._lock_folder().release)
            self._report("Starting Kafka")
            properties = self._all_properties()
            configuration = write_properties(properties, self.folder / "server.properties")
            if not (self.folder / "kafka" / "meta.properties").exists():
                self._format(java, configuration)
            elif not (self.folder / "kafka" / ".kafka_cleanshutdown").exists():
                note_crash(java, properties, self.folder, time.monotonic() + _START_SECONDS)
            self._process = ChildProcess([*java, "kafka.Kafka", configuration], self.folder / "kafka.log")
            held.callback(self._process.kill)
            self._wait_until_serving()
            self._held = held.pop_all()

    def stop(self) -> None:
        with self._held:
            if self._process:
                self._process.stop()

    def kill(self) -> None:
        """Ends it as a crash would."""
        self._held.close()

    def signal(self, number: int) -> None:
        if self._process:
            self._process.signal(number)

    def check(self) -> None:
        """Raises if the broker has stopped."""
        if self._process and not self._process.is_running():
            raise _failure("Kafka stopped", self._process)

    def _lock_folder(self) -> FileLock:
        lock = FileLock(self.folder / "clearbid.lock", thread_local=False)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock.acquire(blocking=False)
        except Timeout:
            raise LaunchFailed(
                f"Another broker is using {self.folder.parent}: stop it, or choose another --data-dir."
            ) from None
        except OSError as error:
            raise LaunchFailed(
                f"Cannot keep data in {self.folder.parent} ({error.strerror}): choose another --data-dir."
            ) from error
        return lock

    def _all_properties(self) -> dict[str, str]:
        if "," in str(self.folder):
            raise LaunchFailed(f"Kafka cannot store data in a path with a comma: choose another than {self.folder}.")
        spare = set(free_ports(len(self._ports) + 1)) - set(self._ports.values())
        controller = f"{LOOPBACK}:{self._controller_port or spare.pop()}"
        listeners = ",".join(f"{name}://{self.address(name)}" for name in self._ports)
        protocols = ",".join(f"{name}:{protocol}" for name, protocol in self._protocols.items())
        return {
            **_SINGLE_NODE,
            "log.dirs": str(self.folder / "kafka"),
            "listeners": f"{listeners},CONTROLLER://{controller}",
            "listener.security.protocol.map": f"{protocols},CONTROLLER:PLAINTEXT",
            # Static voters are not stored with the data, so the controller may take another port each time.
            "controller.quorum.voters": f"1@{controller}",
            **self._properties,
        }

    def _format(self, java: list[str], configuration: Path) -> None:
        tool = ["kafka.tools.StorageTool", "format", *self._format_arguments]
        formatter = ChildProcess([*java, *tool, "--config", configuration], self.folder / "format.log")
        if formatter.wait() != os.EX_OK:
            raise _failure("Kafka could not prepare its storage", formatter)

    def _wait_until_serving(self) -> None:
        # Kafka opens its port last, once it has registered with the controller and loaded its logs.
        deadline = time.monotonic() + _START_SECONDS
        while not all(map(is_listening, self._ports.values())):
            self.check()
            if time.monotonic() > deadline:
                raise LaunchFailed(f"Kafka did not start within {_START_SECONDS} s: see {self.folder / 'kafka.log'}.")
            time.sleep(0.05)


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


def _failure(what: str, process: ChildProcess) -> LaunchFailed:
    causes = [line.strip() for line in process.output() if "Exception" in line or "Error" in line]
    return LaunchFailed(f"{what}{f' ({causes[-1]})' if causes else ''}: see {process.log}.")
