"""Reads the deployment files."""

import re
import shutil
from pathlib import Path

import yaml
from dockerfile_parse import DockerfileParser

from tests.commands import ROOT

DEPLOY = ROOT / "deploy"
COMPOSE_FILE = ROOT / "docker-compose.yml"
COMPOSE = yaml.safe_load(COMPOSE_FILE.read_text())["services"]
IMAGE = DockerfileParser(str(DEPLOY / "Dockerfile"), env_replace=False)


def instructions(name):
    return [step["value"] for step in IMAGE.structure if step["instruction"] == name]


def image_variables():
    """All but PATH. The last stage inherits from the first, and the one between sets none."""
    pairs = re.findall(r"(\w+)=(\S+)", " ".join(instructions("ENV")))
    return {name: value for name, value in pairs if name != "PATH"}


def copy_build_context(folder: Path) -> None:
    """What `docker build` would be given."""
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    first, *admitted, last = rules
    assert (first, last) == ("*", "**/__pycache__")
    folder.mkdir()
    for name in (rule.removeprefix("!") for rule in admitted):
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, folder / name)


def kustomization(folder: Path):
    return yaml.safe_load((folder / "kustomization.yaml").read_text())


def manifests(folder: Path = DEPLOY):
    for resource in kustomization(folder)["resources"]:
        path = folder / resource
        yield from manifests(path) if path.is_dir() else yaml.safe_load_all(path.read_text())


def pod(name):
    [spec] = [
        manifest["spec"]["template"]["spec"]
        for manifest in manifests()
        if manifest["metadata"]["name"] == name and "template" in manifest["spec"]
    ]
    return spec
