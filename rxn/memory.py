"""Memory: a result that would not fit is refused before any work is done, and collecting garbage can be put off."""

from __future__ import annotations

import contextlib
import ctypes
import gc
import math
import os
import sys
from collections.abc import Callable, Iterator
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

from rxn.errors import RxnError

P = ParamSpec("P")
T = TypeVar("T")

_ALWAYS_FITS = 10_000_000  # numbers
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")
FEWER_POINTS = "ask for fewer --points (points= or times= in Python)"
_HINT = "ask for fewer --points or --runs (points=, runs= in Python), or keep fewer values"


def _memory() -> float:
    """The least of the machine's, the process's and the container's, as far as the system tells them."""
    limits = [math.inf]
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its length, and then the physical memory
        limits.append(status[1] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else 0)
    with contextlib.suppress(ImportError, OSError, ValueError):
        import resource

        limits += [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), resource.getrlimit(resource.RLIMIT_AS)[0]]
        limits.append(int(_CONTAINER_LIMIT.read_text()))
    return min(limit for limit in limits if limit > 0)


def require_room(numbers: int, hint: str) -> None:
    if numbers > _ALWAYS_FITS and 8 * numbers > (memory := _memory()):
        message = f"this would take {8 * numbers / 1e9:,.1f} GB of memory, and there are {memory / 1e9:,.1f} GB"
        raise RxnError(message, hint=hint)


def within_memory(function: Callable[P, T]) -> Callable[P, T]:
    """Turn a MemoryError into an RxnError, for work that passes `require_room` and still does not fit."""

    @wraps(function)
    def guarded(*args: P.args, **options: P.kwargs) -> T:
        try:
            return function(*args, **options)
        except MemoryError:
            raise RxnError("there is not enough memory for this", hint=_HINT) from None

    return guarded


@contextlib.contextmanager
def without_collecting() -> Iterator[None]:
    """Pause the garbage collector. Reading a model makes many objects and no garbage, so its passes only cost time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
