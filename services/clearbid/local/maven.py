"""Fetches one jar from wherever the user's Maven would: its local repository, its mirror, or Maven Central."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import quote
from xml.etree import ElementTree

from jgo.constants import MAVEN_CENTRAL_URL
from jgo.maven import MavenContext

from clearbid.local.errors import KafkaUnavailable

_STALL_SECONDS = 30


@dataclass(frozen=True)
class Maven:
    local_repository: Path
    remote_url: str = field(repr=False)  # may hold a password

    @classmethod
    def from_user_settings(cls) -> Self:
        """Reads ~/.m2/settings.xml, which jgo leaves to its caller."""
        home = Path.home() / ".m2"
        settings = _read_settings(home / "settings.xml")
        local_repository = Path(_text(settings, "localRepository") or home / "repository")
        return cls(local_repository, _mirror_url(settings) or MAVEN_CENTRAL_URL)

    def local_copy(self, coordinates: str) -> Path:
        """Where the jar lies if Maven has fetched it before."""
        group, artifact, version = coordinates.split(":")
        return self.local_repository.joinpath(*group.split("."), artifact, version, f"{artifact}-{version}.jar")

    def download(self, coordinates: str, scratch: Path) -> Path:
        group, artifact, version = coordinates.split(":")
        context = MavenContext(repo_cache=scratch, remote_repos={"central": self.remote_url}, timeout=_STALL_SECONDS)
        try:
            return Path(context.project(group, artifact).at_version(version).artifact().resolve())
        except (OSError, RuntimeError, ValueError) as error:
            # The error's own text repeats the address, and with it any password.
            cause = type(error).__name__ if isinstance(error, OSError) else "not served, or served damaged"
            raise KafkaUnavailable(
                f"Could not download {coordinates} from {re.sub('//[^/]*@', '//', self.remote_url)} ({cause}): "
                "check the network, name a mirror in ~/.m2/settings.xml, or set KAFKA_HOME to an unpacked Kafka."
            ) from None


def _read_settings(path: Path) -> ElementTree.Element:
    try:
        return ElementTree.parse(path).getroot()
    except FileNotFoundError:
        return ElementTree.Element("settings")
    except (OSError, ElementTree.ParseError) as error:
        raise KafkaUnavailable(f"Could not read {path} to download Kafka: {error}.") from error


def _mirror_url(settings: ElementTree.Element) -> str | None:
    """As in Maven, a mirror of `central` by name beats one that matches by wildcard."""
    mirrors = [mirror for mirror in settings.iterfind("{*}mirrors/{*}mirror") if _mirrors_central(mirror)]
    if not mirrors:
        return None
    mirror = min(mirrors, key=lambda mirror: _text(mirror, "mirrorOf") != "central")
    url = _text(mirror, "url").rstrip("/")
    for server in settings.iterfind("{*}servers/{*}server"):
        if _text(server, "id") == _text(mirror, "id") and _text(server, "username"):
            login = ":".join(quote(_text(server, part), safe="") for part in ("username", "password"))
            return url.replace("//", f"//{login}@", 1)
    return url


def _mirrors_central(mirror: ElementTree.Element) -> bool:
    patterns = {pattern.strip() for pattern in _text(mirror, "mirrorOf").split(",")}
    return "!central" not in patterns and not patterns.isdisjoint({"central", "*", "external:*"})


def _text(parent: ElementTree.Element, name: str) -> str:
    text = parent.findtext(f"{{*}}{name}", "").strip().replace("${user.home}", str(Path.home()))
    return re.sub(r"\$\{env\.(\w+)\}", lambda variable: os.environ.get(variable[1], ""), text)
