"""Processes that do the page's work, one job at a time.

The server itself computes nothing. So a slow job holds up no other kind, a job that is no longer wanted can be ended
wherever it is, and the algebra forks from a process that has one thread.
"""

from __future__ import annotations

import asyncio
import os
import pickle
import struct
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from rxn.budget import CrashError, dies_with_parent
from rxn.errors import Diagnostic, RxnError, collected_warnings

Answer = dict[str, Any]

_LENGTH = struct.Struct("<Q")
_BUFFER = 1 << 19  # A time course then passes in one piece, and not in turns between two processes.
# -P keeps the working folder off the path. The channel is moved aside, out of the way of what libraries print.
_PROGRAM = (
    "import os, pickle, sys; channel = open(os.dup(1), 'wb'); os.dup2(2, 1); "
    "sys.path[:] = pickle.load(sys.stdin.buffer); from rxn.page.workers import _work; _work(channel)"
)


class PageWorker:
    """A process that begins with `prepare()`. One that `yields` gives way to others when the machine is busy."""

    def __init__(self, prepare: Callable[[], object], yields: bool = False) -> None:
        self._first_message = pickle.dumps(list(map(os.path.abspath, sys.path))) + pickle.dumps((prepare, yields))
        self._turn = asyncio.Lock()
        self._process: asyncio.subprocess.Process | None = None
        self._ready = asyncio.create_task(self._start())

    async def run(self, job: Callable[[], Answer]) -> Answer:
        """The job's answer with its `warnings`, or else its `error`. Cancelling a job under way ends the process."""
        async with self._turn:
            await asyncio.shield(self._ready)
            try:
                return await self._exchange(pickle.dumps(job))
            except (OSError, EOFError):
                self._ready = asyncio.create_task(self._start())
                return refusal(CrashError())
            except asyncio.CancelledError:
                self._ready = asyncio.create_task(self._start())
                raise

    async def close(self) -> None:
        self._ready.cancel()
        await asyncio.wait([self._ready])
        await self._end()

    async def _start(self) -> None:
        await self._end()
        # In a group of its own, the process does not get the terminal's Ctrl-C.
        options: dict[str, Any] = {"creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)}
        options["process_group"] = 0 if os.name == "posix" else None
        options |= {"pipesize": _BUFFER, "limit": _BUFFER}
        environment, pipe = {"OMP_NUM_THREADS": "1", **os.environ, "MPLBACKEND": "agg"}, subprocess.PIPE
        self._process = await asyncio.create_subprocess_exec(
            sys.executable, "-P", "-c", _PROGRAM, stdin=pipe, stdout=pipe, env=environment, **options
        )
        with suppress(OSError, EOFError):  # The next job tells of it.
            await self._exchange(self._first_message)

    async def _end(self) -> None:
        if self._process:
            with suppress(ProcessLookupError):
                self._process.kill()
            await self._process.communicate()

    async def _exchange(self, message: bytes) -> Answer:
        assert self._process and self._process.stdin and self._process.stdout
        self._process.stdin.write(message)
        await self._process.stdin.drain()
        (length,) = _LENGTH.unpack(await self._process.stdout.readexactly(_LENGTH.size))
        answer: Answer = pickle.loads(await self._process.stdout.readexactly(length))
        return answer


def refusal(error: RxnError) -> Answer:
    return {"error": _in_words(error.diagnostics[0])}


def _in_words(fault: Diagnostic) -> dict[str, str | None]:
    return {"message": fault.message, "hint": fault.hint}


def _answer(job: Callable[[], Any]) -> Answer:
    try:
        with collected_warnings() as warnings:
            return {**(job() or {}), "warnings": list(map(_in_words, dict.fromkeys(warnings)))}
    except RxnError as error:
        return refusal(error)
    except Exception as error:
        hint = "this is a fault in rxn, not in your model; please report it"
        return refusal(RxnError(f"{type(error).__name__}: {error}", hint=hint))


def _work(channel: IO[bytes]) -> None:
    dies_with_parent()
    with suppress(EOFError, OSError):
        job, yields = pickle.load(sys.stdin.buffer)
        if yields and sys.platform != "win32":
            os.nice(10)
        while True:
            body = pickle.dumps(_answer(job))
            channel.write(_LENGTH.pack(len(body)) + body)
            channel.flush()
            job = pickle.load(sys.stdin.buffer)
    os._exit(0)
