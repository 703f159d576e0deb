"""Kafka's jars: pinned by checksum in kafka.lock, fetched once and cached for the user."""

import hashlib
import os
import shutil
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from filelock import FileLock

from clearbid.cache import cache_folder
from clearbid.local.errors import KafkaUnavailable
from clearbid.local.maven import Maven

Report = Callable[[str], None]
"""Told what a long wait is for, each time that changes."""

_PARALLEL_DOWNLOADS = 6


@dataclass(frozen=True)
class Jar:
    coordinates: str
    sha256: str

    @property
    def file_name(self) -> str:
        _group, artifact, version = self.coordinates.split(":")
        return f"{artifact}-{version}.jar"

    def is_at(self, path: Path) -> bool:
        return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == self.sha256


def pinned_jars() -> list[Jar]:
    lines = files("clearbid.local").joinpath("kafka.lock").read_text(encoding="utf-8").splitlines()
    return [Jar(*line.split()) for line in lines if not line.startswith("#")]


def kafka_version() -> str:
    (kafka,) = (jar for jar in pinned_jars() if jar.coordinates.startswith("org.apache.kafka:kafka_"))
    return kafka.coordinates.rpartition(":")[2]


def class_path(report: Report) -> str:
    """The class path of KAFKA_HOME if that is set, else of the pinned release."""
    if home := os.environ.get("KAFKA_HOME"):
        libs = Path(home, "libs").absolute()
        if not any(libs.glob("kafka_2.*.jar")):
            raise KafkaUnavailable(f"KAFKA_HOME has no Kafka in {libs}: point it at an unpacked release, or unset it.")
        return str(libs / "*")
    cache = cache_folder()
    try:
        return os.pathsep.join(map(str, fetch(pinned_jars(), cache / f"kafka-{kafka_version()}", report)))
    except OSError as error:
        raise KafkaUnavailable(
            f"Could not keep Kafka in {cache} ({error.strerror}): set CLEARBID_CACHE_DIR to a writable folder."
        ) from error


def fetch(jars: Sequence[Jar], folder: Path, report: Report) -> list[Path]:
    """Completes the folder. A jar gets its name only once verified, so an interrupted run is simply continued."""
    if not all(jar.is_at(folder / jar.file_name) for jar in jars):
        report(f"Fetching Apache Kafka {kafka_version()} (45 MB, once)")
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".lock"):
            _fetch_missing([jar for jar in jars if not jar.is_at(folder / jar.file_name)], folder, report)
    return [folder / jar.file_name for jar in jars]


def _fetch_missing(missing: Sequence[Jar], folder: Path, report: Report) -> None:
    maven = Maven.from_user_settings()
    scratch = folder / "partial"
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir()

    def fetch_one(jar: Jar) -> None:
        if jar.is_at(known := maven.local_copy(jar.coordinates)):
            arrived = shutil.copyfile(known, scratch / jar.file_name)
        else:
            arrived = maven.download(jar.coordinates, scratch)
        if not jar.is_at(arrived):
            raise KafkaUnavailable(f"The download of {jar.coordinates} does not have its pinned checksum: try again.")
        arrived.replace(folder / jar.file_name)

    with ThreadPoolExecutor(_PARALLEL_DOWNLOADS) as downloads:
        for done, _ in enumerate(downloads.map(fetch_one, missing), start=1):
            if done % 10 == 0:
                report(f"Fetching Apache Kafka {kafka_version()}: {done} of {len(missing)} files")
    shutil.rmtree(scratch)
