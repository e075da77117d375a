"""Work that may never end, under a limit of time.

No signal interrupts a Gröbner basis inside a C library, so the work is done in a child process, which can be
killed. The child is forked where the system allows: that takes milliseconds, needs no `__main__` guard, and
brings along the modules that are loaded. So import what the work needs before calling, or each call pays for it.
Elsewhere the child is a new Python, which waits a while for more work.
"""

from __future__ import annotations

import atexit
import contextlib
import faulthandler
import io
import os
import pickle
import selectors
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from functools import cache
from typing import IO, Any, Literal, NoReturn, TypeVar

from rxn.children import LENGTH, OPTIONS, command, dies_with_parent, search_path, send_message
from rxn.errors import OptionError, RxnError, warn

T = TypeVar("T")
_Work = tuple[Callable[..., Iterable[Any]], tuple[Any, ...]]

_Kind = Literal["result", "warning", "error", "end", "pulse", "postpone", "ready"]
_Message = tuple[_Kind, bytes]  # The content stays pickled until the caller wants it, since that may import much.
_LONGEST = 1e6  # seconds; the system's timers overflow not far beyond
_GRACE = 1.0  # A child that nothing has ended ends itself this long after its time is up.
_SECONDS_TO_START, _SECONDS_IDLE = 300, 120
_PULSE = 0.25  # seconds between two looks at another process

_forking = threading.Lock()
_idle: list[tuple[float, subprocess.Popen[bytes]]] = []  # children that were not forked, and since when
_starting: ContextVar[float] = ContextVar("starting", default=0.0)  # seconds spent in waiting for children to start
LISTENER: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)
_deadline = float("inf")  # In a child: its own, which the children that it starts must not outlive.
_postpone: Callable[[float], None] | None = None  # In a child: moves that deadline, here and in its parent.


class OutOfTimeError(RxnError):
    """The work did not end in the time that it was given."""


class CrashError(OutOfTimeError):
    """The work's process died. Whoever can do without a late result can do without this one."""

    def __init__(self, message: str = "the process that did this work crashed, or the system ended it") -> None:
        super().__init__(message, hint="it may have run out of memory; more time would not help")


def clock() -> float:
    """Seconds on a clock that stands still while a child starts, for a deadline that several calls share."""
    return time.monotonic() - _starting.get()


def report(doing: str) -> None:
    """Say how far long work has got, for the line that a command shows on a terminal."""
    if listener := LISTENER.get():
        listener(doing)


def within(seconds: float, function: Callable[..., T], *args: Any) -> T:
    """`function(*args)`, or `OutOfTimeError` after `seconds`.

    The function's errors and warnings are raised here, and nothing else that it changes is seen. Its result
    must be picklable; so must the function and its arguments, for the systems that cannot fork.
    """
    results: list[T] = as_far_as(seconds, _once, function, args, is_vital=True)[0]
    if not results:
        raise OutOfTimeError(f"the algebra did not finish within {seconds:g} s")
    return results[0]


def as_far_as(
    seconds: float, function: Callable[..., Iterable[T]], *args: Any, is_vital: bool = False
) -> tuple[list[T], bool]:
    """What the generator `function(*args)` yields within `seconds`, and whether that is all.

    A crash is a warning; or `CrashError`, if the work `is_vital` and has yielded nothing.
    """
    if not (seconds := min(seconds, _LONGEST, _deadline - time.monotonic())) > 0:
        return [], False
    messages, is_late = (_forked if hasattr(os, "fork") else _spawned)((function, args), seconds)
    results: list[T] = []
    for kind, content in messages:
        if kind == "result":
            results.append(pickle.loads(content))
        elif kind == "warning":
            warnings.warn(pickle.loads(content), stacklevel=3)
        elif kind == "error":
            raise pickle.loads(content)
        elif kind == "end":
            return results, True
    if not is_late and is_vital and not results:
        raise CrashError
    if not is_late:
        warn(CrashError().diagnostics[0])
    return results, False


def checked_seconds(seconds: object) -> float:
    """A user's limit of time."""
    if isinstance(seconds, bool) or not isinstance(seconds, int | float) or not seconds > 0:
        raise OptionError(f"the time limit must be a positive number of seconds, not {seconds!r}")
    return float(seconds)


def _once(function: Callable[..., T], args: tuple[Any, ...]) -> Iterator[T]:
    yield function(*args)


def _message(channel: IO[bytes]) -> _Message | None:
    """The next, unless the channel has ended. The last one may have been cut short."""
    if len(header := channel.read(LENGTH.size)) == LENGTH.size:
        (length,) = LENGTH.unpack(header)
        if len(body := channel.read(length)) == length:
            return pickle.loads(body)  # type: ignore[no-any-return]
    return None


def _serve(work: _Work, channel: IO[bytes], seconds: float) -> None:
    """The child ends with its parent: on Linux at once, and elsewhere when it finds no one reading."""
    global _deadline, _postpone
    _deadline, sending = time.monotonic() + seconds, threading.Lock()

    def send(kind: _Kind, content: object) -> None:
        message = pickle.dumps((kind, pickle.dumps(content)))
        with sending:
            try:
                send_message(channel, message)
            except OSError:
                os._exit(0)

    def postpone(seconds: float) -> None:
        global _deadline
        _deadline += seconds
        _end_at(_deadline + _GRACE)
        send("postpone", seconds)

    def pulse() -> None:
        while not is_done.wait(_PULSE):
            send("pulse", None)

    _postpone = postpone
    is_done, pulses = threading.Event(), threading.Thread(target=pulse, daemon=True)
    if not dies_with_parent():
        pulses.start()
    send("pulse", None)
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
    is_done.set()
    if pulses.ident:
        pulses.join()


def _forked(work: _Work, seconds: float) -> tuple[list[_Message], bool]:
    """What the child sends, and whether its time ran out."""
    deadline = time.monotonic() + seconds
    with _forking:  # The lock keeps this pipe out of other threads' children.
        reading, writing = os.pipe()
        try:
            if child := os.fork():
                os.close(writing)
        except OSError:
            os.close(reading)
            os.close(writing)
            raise
    if not child:
        os.close(reading)
        _be_forked(work, writing, seconds)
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
    is_late, received = time.monotonic() >= deadline, io.BytesIO(b"".join(chunks))
    return list(iter(lambda: _message(received), None)), is_late


def _be_forked(work: _Work, writing: int, seconds: float) -> NoReturn:
    try:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_REAL, seconds + _GRACE)
        with open(writing, "wb", closefd=False) as channel:
            _serve(work, channel, seconds)
    finally:
        os._exit(0)  # The parent's buffers and exit handlers are not the child's to run.


def _spawned(work: _Work, seconds: float) -> tuple[list[_Message], bool]:
    """`_forked`, with another Python. Its time begins with its first message, sent once it has imported all."""
    request, began = search_path() + pickle.dumps((work, seconds)), time.monotonic()
    child, messages, has_begun, has_ended = _idle_child(), list[_Message](), threading.Event(), threading.Event()
    postponed = 0.0

    def converse() -> None:
        nonlocal postponed
        assert child.stdin and child.stdout
        with contextlib.suppress(OSError, ValueError):
            child.stdin.write(request)
            child.stdin.flush()
            while not has_ended.is_set() and (message := _message(child.stdout)):
                messages.append(message)
                has_begun.set()
                if message[0] == "postpone":
                    postponed += pickle.loads(message[1])
                elif message[0] == "ready":
                    has_ended.set()

    (reader := threading.Thread(target=converse, daemon=True)).start()
    try:
        if _postpone:  # Nor is the start of this child charged to the work that it is part of.
            _postpone(_SECONDS_TO_START)
        while reader.is_alive() and time.monotonic() < began + _SECONDS_TO_START and not has_begun.wait(_PULSE):
            continue
        _starting.set(_starting.get() + (waited := time.monotonic() - began))
        if _postpone:
            _postpone(waited - _SECONDS_TO_START)
        deadline = time.monotonic() + seconds
        while reader.is_alive() and (left := deadline + postponed - time.monotonic()) > 0:
            reader.join(min(left, _PULSE))  # Windows sees Ctrl-C only between two waits.
    finally:
        if has_ended.is_set():
            _idle.append((time.monotonic(), child))
        else:
            _dismiss(child, reader)
    return messages, time.monotonic() >= deadline + postponed


def _idle_child() -> subprocess.Popen[bytes]:
    """One that has lately finished other work, and so has done its imports; or else a new one."""
    with contextlib.suppress(IndexError):
        while True:
            since, child = _idle.pop()
            if time.monotonic() - since < _SECONDS_IDLE / 2 and child.poll() is None:
                return child
            _dismiss(child)
    return subprocess.Popen(command(_be_spawned), **OPTIONS)


def _dismiss(child: subprocess.Popen[bytes], reader: threading.Thread | None = None) -> None:
    child.kill()
    if reader:
        reader.join()
    with contextlib.suppress(OSError), child:
        pass


@atexit.register
def _dismiss_idle() -> None:
    while _idle:
        _dismiss(_idle.pop()[1])


def _end_at(moment: float) -> None:
    """This timer needs no GIL."""
    faulthandler.dump_traceback_later(max(moment - time.monotonic(), 1e-3), exit=True, file=_nowhere())


@cache
def _nowhere() -> int:
    return os.open(os.devnull, os.O_WRONLY)


def _be_spawned(channel: IO[bytes]) -> NoReturn:
    os.chdir(sys.prefix)  # Windows does not let a folder go while a process is in it.
    with contextlib.suppress(EOFError, OSError):
        while True:
            work, seconds = pickle.load(sys.stdin.buffer)
            _end_at(time.monotonic() + seconds + _GRACE)
            with warnings.catch_warnings():
                _serve(work, channel, seconds)
            _end_at(time.monotonic() + _SECONDS_IDLE)
            send_message(channel, pickle.dumps(("ready", b"")))
            sys.path[:] = pickle.load(sys.stdin.buffer)
            faulthandler.cancel_dump_traceback_later()
    os._exit(0)
