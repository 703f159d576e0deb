"""A child process that never outlives its parent, even one that is killed outright."""

import contextlib
import os
import signal
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

_GRACE_SECONDS = 20

# Its input is a pipe that brings the child's id. Then only the parent holds it, so it ends when the parent is gone.
_WATCHDOG = f"""
read -r child || exit
read -r _
kill -TERM "$child" || exit
waited=0
while [ "$waited" -lt {_GRACE_SECONDS} ] && kill -0 "$child"; do sleep 1; waited=$((waited + 1)); done
kill -s KILL -- "-$child"
"""
# The child itself tells the watchdog, so there is no moment at which the parent's end would leave it unwatched.
_REPORT_AND_RUN = 'echo $$ >&0 && exec "$@" </dev/null'


class ChildProcess:
    """Runs in a process group of its own, so that Ctrl-C reaches only the parent, which then stops things in order."""

    def __init__(self, command: Sequence[str | Path], log: Path, environment: Mapping[str, str] | None = None) -> None:
        self.log = log
        if log.exists():
            log.replace(log.with_suffix(".previous.log"))
        with log.open("wb") as output:
            self._watchdog = subprocess.Popen(
                ["/bin/sh", "-c", _WATCHDOG, "clearbid-watchdog"],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={"PATH": os.defpath},
                start_new_session=True,
            )
            self._process = subprocess.Popen(
                ["/bin/sh", "-c", _REPORT_AND_RUN, "clearbid", *command],
                stdin=self._watchdog.stdin,
                stdout=output,
                stderr=output,
                env={**os.environ, **(environment or {})},
                start_new_session=True,
            )

    @property
    def pid(self) -> int:
        return self._process.pid

    def is_running(self) -> bool:
        return self._process.poll() is None

    def output(self) -> list[str]:
        return self.log.read_text(encoding="utf-8", errors="replace").splitlines()

    def last_words(self) -> str:
        return "".join(self.output()[-1:])[:300]

    def signal(self, number: int) -> None:
        """Reaches this process alone, not those it started."""
        self._process.send_signal(number)

    def wait(self) -> int:
        try:
            return self._process.wait()
        finally:
            self.kill()

    def stop(self) -> None:
        """Asks it to end, and insists after a grace period or a second Ctrl-C."""
        try:
            self._process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_GRACE_SECONDS)
        finally:
            self.kill()

    def kill(self) -> None:
        """Ends it and whatever it started, at once."""
        if self._watchdog.returncode is not None:
            return
        with contextlib.suppress(ProcessLookupError, PermissionError):  # macOS says the latter of a dead group
            os.killpg(self.pid, signal.SIGKILL)
        self._process.wait()
        self._watchdog.kill()
        self._watchdog.communicate()
