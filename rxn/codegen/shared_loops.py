"""Loops that do not depend on the model: compiled by numba once for an installation, and free of the GIL."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])


class _Notice(event.Listener):  # type: ignore[misc]
    is_given = False

    def on_start(self, started: Any) -> None:
        if not self.is_given and started.data["dispatcher"].py_func.__module__.startswith("rxn."):
            self.is_given = True
            print("rxn: compiling its shared loops, which takes some seconds, once", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def kernel(function: F) -> F:
    """numba keeps the code beside the package or, if that is read-only, in the user's cache folder."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(function, cache=True, **options))
    except RuntimeError:  # Neither can be written.
        return cast(F, numba.njit(function, **options))


def _call(builder: Any, args: Any) -> None:
    address, *rest = args
    pointer = ir.IntType(8).as_pointer()
    values = [builder.inttoptr(arg, pointer) if isinstance(arg.type, ir.IntType) else arg for arg in rest]
    shape = ir.FunctionType(ir.VoidType(), [value.type for value in values])
    builder.call(builder.inttoptr(address, shape.as_pointer()), values)


def _lanes(_: Any, function: Any, y: Any, p: Any, out: Any) -> Any:
    return numba.void(function, y, p, out), lambda _, builder, __, args: _call(builder, args)


def _one(_: Any, function: Any, t: Any, y: Any, p: Any, out: Any) -> Any:
    return numba.void(function, t, y, p, out), lambda _, builder, __, args: _call(builder, args)


# Within a kernel, these call a model's machine code by its address. The arrays are given by their addresses too.
call_lanes: Callable[[int, int, int, int], None] = intrinsic(_lanes)
call_one: Callable[[int, float, int, int, int], None] = intrinsic(_one)
