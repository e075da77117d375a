"""LLVM code compiled into this process's memory, which is given back when the library is dropped."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable
from functools import cache, lru_cache, wraps
from typing import Any, TypeVar

import llvmlite.binding as llvm

T = TypeVar("T")

_compiling = threading.Lock()


def once(make: Callable[[], T]) -> Callable[[], T]:
    """Like functools.cache, under which two threads could each make machine code, and one's be freed as it ran."""
    made: dict[None, T] = {}
    return wraps(make)(lambda: made[None] if made else made.setdefault(None, make()))


@cache
def _target() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple())


@cache
def _processor() -> tuple[str, str]:
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def _close(engine: Any, context: Any) -> None:
    engine.close()
    context.close()


class Library:
    """Optimising takes several times as long as a whole run of most models, so only code that `is_hot` gets it."""

    def __init__(self, code: str, is_hot: bool) -> None:
        with _compiling:
            machine = _target().create_target_machine(*_processor() if is_hot else (), opt=2 * is_hot, jit=True)
            # A context never frees its constants, so each library has its own.
            context = llvm.create_context()
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(code, context), machine)
            # The garbage collector frees a cycle's members in any order, but the context must outlive the engine.
            weakref.finalize(self, _close, self._engine, context).atexit = False
            self._engine.finalize_object()

    def address(self, function: str) -> int:
        return int(self._engine.get_function_address(function))


def shared(code: str) -> Callable[[], int]:
    """Gives the address of the function `call` in code that serves all models, and is compiled at its first use."""

    @once
    def made() -> tuple[int, Library]:
        library = Library(code, is_hot=True)
        return library.address("call"), library

    return lambda: made()[0]


@lru_cache(maxsize=32)
def compiled(code: str, is_hot: bool = False) -> Library:
    """A model that is read again and again is compiled once."""
    return Library(code, is_hot)
