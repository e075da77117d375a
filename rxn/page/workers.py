"""Processes that do the page's work, one job at a time.

The server itself computes nothing. So a slow job holds up no other kind, a job that is no longer wanted can be ended
wherever it is, and the algebra forks from a process that has one thread.
"""

from __future__ import annotations

import asyncio
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from rxn.budget import CrashError
from rxn.children import LENGTH, OPTIONS, command, dies_with_parent, search_path, send_message
from rxn.errors import Diagnostic, RxnError, collected_warnings, own_fault

Answer = dict[str, Any]

_BUFFER = 1 << 19  # A time course then passes in one piece, and not in turns between two processes.


class PageWorker:
    """A process that begins with `prepare()`. One that `yields` gives way to others when the machine is busy."""

    def __init__(self, prepare: Callable[[], object], yields: bool = False) -> None:
        self._first_message = search_path() + pickle.dumps((prepare, yields))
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
        environment = {"OMP_NUM_THREADS": "1", **os.environ, "MPLBACKEND": "agg"}
        self._process = await asyncio.create_subprocess_exec(
            *command(_work), env=environment, pipesize=_BUFFER, limit=_BUFFER, **OPTIONS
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
        (length,) = LENGTH.unpack(await self._process.stdout.readexactly(LENGTH.size))
        answer: Answer = pickle.loads(await self._process.stdout.readexactly(length))
        return answer


def refusal(error: RxnError) -> Answer:
    return {"error": _in_words(error.diagnostics[0])}


def _in_words(fault: Diagnostic) -> dict[str, str | None]:
    return {"message": fault.summary, "hint": fault.hint}


def _answer(job: Callable[[], Any]) -> Answer:
    try:
        with collected_warnings() as warnings:
            return {**(job() or {}), "warnings": list(map(_in_words, dict.fromkeys(warnings)))}
    except RxnError as error:
        return refusal(error)
    except Exception as error:
        return refusal(own_fault(error))


def _work(channel: IO[bytes]) -> None:
    dies_with_parent()
    with suppress(EOFError, OSError):
        job, yields = pickle.load(sys.stdin.buffer)
        if yields and sys.platform != "win32":
            os.nice(10)
        while True:
            send_message(channel, pickle.dumps(_answer(job)))
            job = pickle.load(sys.stdin.buffer)
    os._exit(0)
