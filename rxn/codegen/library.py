"""LLVM code compiled into this process's memory, which is given back when the library is dropped."""

from __future__ import annotations

import ctypes
import sys
import threading
import weakref
from functools import cache, lru_cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm

_MEMORY = "PyMem_RawMalloc PyMem_RawCalloc PyMem_RawRealloc PyMem_RawFree"
_MATHEMATICS = """exp exp2 log log10 log2 pow sqrt sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh
    tgamma lgamma erf log1p expm1 floor rint nextafter"""

_compiling = threading.Lock()


@cache
def _target() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    sources: dict[str, Any] = dict.fromkeys(_MEMORY.split(), ctypes.pythonapi)
    if sys.platform == "win32":  # LLVM would take them from the old msvcrt, and not from the library that Python uses.
        sources |= dict.fromkeys(_MATHEMATICS.split(), ctypes.CDLL("ucrtbase"))
    for symbol, library in sources.items():
        llvm.add_symbol(symbol, ctypes.cast(getattr(library, symbol), ctypes.c_void_p).value)
    return llvm.Target.from_triple(llvm.get_process_triple())


@cache
def _processor() -> tuple[str, str]:
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def machine_name() -> str:
    """What must be the same for compiled code to be used again."""
    return " ".join([llvmlite.__version__, llvm.get_process_triple(), *_processor()])


def object_code(text: str, effort: int) -> bytes:
    """Compile LLVM code: as quickly as can be (0), with care for registers (1), or with all optimisations (2)."""
    with _compiling:
        machine = _target().create_target_machine(*_processor() if effort else (), opt=2 * bool(effort), jit=True)
        # A context never frees its constants, so each module has its own.
        with machine, llvm.create_context() as context, llvm.parse_assembly(text, context) as module:
            module.triple, module.data_layout = machine.triple, str(machine.target_data)
            if effort > 1:
                module.verify()
                passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
                passes.getModulePassManager().run(module, passes)
            return bytes(machine.emit_object(module))


class Library:
    """Object code, loaded."""

    def __init__(self, code: bytes) -> None:
        with _compiling:
            self._engine = llvm.create_mcjit_compiler(
                llvm.parse_assembly(""), _target().create_target_machine(jit=True)
            )
            weakref.finalize(self, self._engine.close).atexit = False
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            self._engine.finalize_object()

    def address(self, function: str) -> int:
        return int(self._engine.get_function_address(function))


@lru_cache(maxsize=32)
def compiled(code: str, is_hot: bool = False) -> Library:
    """A model that is read again and again is compiled once. Only code that `is_hot` repays any optimising."""
    return Library(object_code(code, int(is_hot)))
