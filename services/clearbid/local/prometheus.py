"""A Prometheus of one's own that watches the local services, with clearbid's rules."""

import json
import re
import shutil
from collections.abc import Mapping
from pathlib import Path

from clearbid.local.ports import LOOPBACK
from clearbid.local.process import ChildProcess

_INTERVAL = "5s"


def is_installed() -> bool:
    return shutil.which("prometheus") is not None


def launch(folder: Path, port: int, targets: Mapping[str, str]) -> ChildProcess:
    """`targets` gives each service's host:port."""
    configuration = {
        "global": {"scrape_interval": _INTERVAL, "evaluation_interval": _INTERVAL},
        "rule_files": [re.sub(r"[][?\\]", r"\\\g<0>", str(_rules())) + "/*.yml"],
        "scrape_configs": [
            {"job_name": f"clearbid-{service}", "static_configs": [{"targets": [address]}]}
            for service, address in targets.items()
        ],
    }
    file = folder / "prometheus.yml"
    file.write_text(json.dumps(configuration, indent=2, ensure_ascii=False), encoding="utf-8")  # JSON is YAML.
    options = {
        "config.file": file,
        "storage.tsdb.path": folder / "prometheus",
        "web.listen-address": f"{LOOPBACK}:{port}",
    }
    return ChildProcess(
        ["prometheus", *(f"--{name}={value}" for name, value in options.items())], folder / "prometheus.log"
    )


def _rules() -> Path:
    """A wheel carries them beside this file, and a checkout in deploy/."""
    here = Path(__file__).resolve().parent
    return here / "rules" if (here / "rules").is_dir() else here.parents[2] / "deploy/prometheus/rules"
