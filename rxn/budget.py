"""Work that may never end, under a limit of time.

No signal interrupts a Gröbner basis inside a C library, so the work is done in a child process, which can be
killed. The child is forked where the system allows: that takes milliseconds, needs no `__main__` guard, and
brings along the modules that are loaded. So import what the work needs before calling, or each call pays for it.
"""

from __future__ import annotations

import contextlib
import io
import os
import pickle
import selectors
import signal
import struct
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any, Literal, NoReturn, TypeVar

from rxn.errors import OptionError, RxnError

T = TypeVar("T")
_Work = tuple[Callable[..., Iterable[Any]], tuple[Any, ...]]

_LENGTH = struct.Struct("<Q")
_Kind = Literal["result", "warning", "error", "end"]
_LONGEST = 1e6  # seconds; the system's timers overflow not far beyond
_GRACE = 1.0  # A child whose parent has died ends itself this long after its time is up.

_forking = threading.Lock()
_deadline = float("inf")  # In a child: its own, which the children that it starts must not outlive.


class OutOfTimeError(RxnError):
    """The work did not end in the time that it was given, or the system ended it."""


def within(seconds: float, function: Callable[..., T], *args: Any) -> T:
    """`function(*args)`, or `OutOfTimeError` after `seconds`.

    The function's errors and warnings are raised here, and nothing else that it changes is seen. Its result
    must be picklable; so must the function and its arguments, for the systems that cannot fork.
    """
    results: list[T]
    results, finished = as_far_as(seconds, _once, function, args)
    if not finished and not results:
        raise OutOfTimeError(f"the algebra did not finish within {seconds:g} s")
    return results[0]


def as_far_as(seconds: float, function: Callable[..., Iterable[T]], *args: Any) -> tuple[list[T], bool]:
    """What the generator `function(*args)` yields within `seconds`, and whether that is all."""
    if not seconds > 0:
        return [], False
    deadline = min(time.monotonic() + min(seconds, _LONGEST), _deadline)
    received = (_forked if hasattr(os, "fork") else _spawned)((function, args), deadline)
    results: list[T] = []
    for kind, content in _messages(received):
        if kind == "result":
            results.append(content)
        elif kind == "warning":
            warnings.warn(content, stacklevel=3)
        elif kind == "error":
            raise content
        else:
            return results, True
    return results, False


def checked_seconds(seconds: object) -> float:
    """A user's limit of time."""
    if isinstance(seconds, bool) or not isinstance(seconds, int | float) or not seconds > 0:
        raise OptionError(f"the time limit must be a positive number of seconds, not {seconds!r}")
    return float(seconds)


def _once(function: Callable[..., T], args: tuple[Any, ...]) -> Iterator[T]:
    yield function(*args)


def _messages(received: bytes) -> Iterator[tuple[_Kind, Any]]:
    """The whole messages among the bytes received. The last one may have been cut short."""
    stream = io.BytesIO(received)
    while len(header := stream.read(_LENGTH.size)) == _LENGTH.size:
        (length,) = _LENGTH.unpack(header)
        if len(body := stream.read(length)) == length:
            yield pickle.loads(body)


def _serve(work: _Work, channel: IO[bytes]) -> None:
    def send(kind: _Kind, content: object) -> None:
        body = pickle.dumps((kind, content))
        channel.write(_LENGTH.pack(len(body)) + body)
        channel.flush()

    warnings.showwarning = lambda message, *_, **__: send("warning", message)
    try:
        for result in work[0](*work[1]):
            send("result", result)
        send("end", None)
    except Exception as fault:
        try:
            pickle.loads(pickle.dumps(fault))
        except Exception:
            fault = RuntimeError(f"{type(fault).__name__}: {fault}")
        send("error", fault)


def _forked(work: _Work, deadline: float) -> bytes:
    # The lock keeps this pipe out of other threads' children.
    with _forking, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        reading, writing = os.pipe()
        try:
            if child := os.fork():
                os.close(writing)
        except OSError:
            os.close(reading)
            os.close(writing)
            raise
    if not child:
        _be_the_child(work, writing, deadline)
    chunks = []
    try:
        with selectors.DefaultSelector() as selector:
            selector.register(reading, selectors.EVENT_READ)
            while (left := deadline - time.monotonic()) > 0 and selector.select(left):
                chunks.append(os.read(reading, 1 << 20))
                if not chunks[-1]:
                    break
    finally:
        os.close(reading)
        with contextlib.suppress(ProcessLookupError, ChildProcessError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
    return b"".join(chunks)


def _be_the_child(work: _Work, writing: int, deadline: float) -> NoReturn:
    global _deadline
    try:
        _deadline = deadline
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_REAL, max(deadline - time.monotonic(), 0) + _GRACE)
        with open(writing, "wb", closefd=False) as channel:
            _serve(work, channel)
    finally:
        os._exit(0)  # The parent's buffers and exit handlers are not the child's to run.


def _spawned(work: _Work, deadline: float) -> bytes:
    program = (
        "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); from rxn.budget import _serve; "
        "channel, sys.stdout = sys.stdout.buffer, sys.stderr; _serve(pickle.load(sys.stdin.buffer), channel)"
    )
    command = [sys.executable, "-c", program]
    request, left = pickle.dumps(sys.path) + pickle.dumps(work), deadline - time.monotonic()
    try:
        return subprocess.run(command, input=request, stdout=subprocess.PIPE, timeout=left).stdout
    except subprocess.TimeoutExpired as stopped:
        return stopped.stdout or b""
