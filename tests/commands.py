"""Runs the `clearbid` command as a user would."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PATIENCE_SECONDS = 120


def environment(**variables: object) -> dict[str, str]:
    """This Python's commands on PATH, and none of the developer's own settings."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if name == "CLEARBID_CACHE_DIR" or not name.startswith(("CLEARBID_", "FORCE_COLOR", "COLUMNS"))
    }
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', '')}"
    return {**kept, "PATH": path, **{name: str(value) for name, value in variables.items()}}


def require_program(name: str) -> str:
    """Its path. Without it the test is skipped, except in CI."""
    if path := shutil.which(name):
        return path
    give_up = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
    give_up(f"{name} is not on PATH")


def command(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "clearbid", *map(str, arguments)]


def run(*arguments: object, stdin: str = "", **variables: object) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command(*arguments),
        input=stdin,
        capture_output=True,
        encoding="utf-8",
        cwd=ROOT,
        env=environment(**variables),
        timeout=PATIENCE_SECONDS,
    )


@contextmanager
def serving(*arguments: object, **variables: object) -> Iterator[subprocess.Popen[str]]:
    """A long-running command, from its `ready` line until SIGTERM."""
    with subprocess.Popen(
        command(*arguments), stdout=subprocess.PIPE, text=True, env=environment(**variables)
    ) as server:
        try:
            assert any(line.startswith("ready") for line in server.stdout), f"{arguments} ended before it was ready"
            yield server
        finally:
            server.terminate()
            try:
                server.communicate(timeout=PATIENCE_SECONDS)
            finally:
                server.kill()


def wait_until(condition: Callable[[], object]) -> bool:
    deadline = time.monotonic() + PATIENCE_SECONDS / 2
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return True
