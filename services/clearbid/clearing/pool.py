"""Warm worker processes. One that crashes or overruns is killed and replaced, and its round is tried again."""

import asyncio
import os
import pickle
import signal
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

from clearbid.clearing.jobs import FRAME_LENGTH, Crash, Job, Outcome, failure_of, frame
from clearbid.clearing.observe import Observer
from clearbid.errors import ClearbidError

ATTEMPTS = 3

_WORKER = (sys.executable, "-P", "-m", "clearbid.clearing.worker")
# Reading the bids and writing the awards come on top of the solver's time limit. This is a tenth of the usual pace.
_BYTES_PER_SECOND = 250_000
_GRACE_SECONDS = 10.0
_RESPAWN_SECONDS = 1
_PIPE_BROKE = (asyncio.IncompleteReadError, ConnectionError)


class Pool:
    def __init__(
        self, size: int, observer: Observer, command: Sequence[str] = _WORKER, grace_seconds: float = _GRACE_SECONDS
    ) -> None:
        self._size = size
        self._observer = observer
        self._command = command
        self._grace_seconds = grace_seconds
        self._idle: asyncio.Queue[Process] = asyncio.Queue()
        self._workers: set[Process] = set()
        self._replacements: set[asyncio.Task[None]] = set()

    async def __aenter__(self) -> Self:
        try:
            if not all(await asyncio.gather(*(self._add_worker() for _ in range(self._size)))):
                raise ClearbidError("a solver worker could not start; `clearbid clear` on any round file shows why")
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        for replacement in self._replacements:
            replacement.cancel()
        await asyncio.gather(*self._replacements, return_exceptions=True)
        for worker in list(self._workers):
            await self._kill(worker)

    async def solve(self, job: Job) -> Outcome:
        """The round's result, from the first free worker. After ATTEMPTS crashes its status is `failed`."""
        for _ in range(ATTEMPTS):
            reply = await self._attempt(job)
            if isinstance(reply, Outcome):
                return reply
            self._observer.worker_crashed(job, reply)
            reason = f"the solver gave no result in {ATTEMPTS} attempts; in the last it {reply.cause}"
        return await asyncio.to_thread(failure_of, job, reason)

    async def _attempt(self, job: Job) -> Outcome | Crash:
        while (worker := await self._idle.get()).returncode is not None:
            self._replace(worker)
        reply = None
        try:
            request = frame(job)
            async with asyncio.timeout(job.time_limit_seconds + self._grace_seconds + len(request) / _BYTES_PER_SECOND):
                assert worker.stdin
                worker.stdin.write(request)
                await worker.stdin.drain()
                reply = await _read_reply(worker)
        except TimeoutError:
            reply = Crash("overran its time limit")
        except _PIPE_BROKE:
            reply = Crash("crashed")
        finally:
            if isinstance(reply, Outcome):
                self._idle.put_nowait(worker)
            else:
                self._replace(worker)
        assert reply is not None
        return reply

    async def _add_worker(self) -> bool:
        # A session of its own keeps Ctrl-C from the worker, and lets one signal end it together with its children.
        worker = await asyncio.create_subprocess_exec(*self._command, stdin=PIPE, stdout=PIPE, start_new_session=True)
        self._workers.add(worker)
        try:
            await _read_reply(worker)
        except _PIPE_BROKE:
            await self._kill(worker)
            return False
        self._observer.worker_started(worker.pid)
        self._idle.put_nowait(worker)
        return True

    def _replace(self, worker: Process) -> None:
        async def replace() -> None:
            await self._kill(worker)
            self._observer.worker_replaced()
            while True:
                with suppress(OSError):
                    if await self._add_worker():
                        return
                self._observer.worker_did_not_start()
                await asyncio.sleep(_RESPAWN_SECONDS)

        replacement = asyncio.create_task(replace())
        self._replacements.add(replacement)
        replacement.add_done_callback(self._replacements.discard)

    async def _kill(self, worker: Process) -> None:
        # Once a process has been reaped, its id may be someone else's.
        if worker.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(worker.pid, signal.SIGKILL)
        await worker.communicate()
        self._workers.discard(worker)


async def _read_reply(worker: Process) -> Outcome | Crash | None:
    """A worker's first reply is None, which says that it is warm."""
    assert worker.stdout
    [length] = FRAME_LENGTH.unpack(await worker.stdout.readexactly(FRAME_LENGTH.size))
    reply: Outcome | Crash | None = pickle.loads(await worker.stdout.readexactly(length))
    return reply
