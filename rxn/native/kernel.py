"""Compiled formulas, called with NumPy arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from ctypes import CFUNCTYPE, c_double, c_int32, c_int64, c_void_p
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxn.model.expression import Expr
from rxn.native.ir import Layout, module
from rxn.native.library import Library, compiled

Array = NDArray[np.float64]
Evaluator = Callable[[float, Array, Array], Array]

ONE_POINT = CFUNCTYPE(c_int32, c_double, c_void_p, c_void_p, c_void_p)
_MANY = CFUNCTYPE(None, c_void_p, c_int64, c_int64, c_int64, c_int64, c_int64, c_void_p, c_void_p, c_void_p, c_void_p)

# A kernel at each time of each run. The runs share the times, and each has its own constants.
_OVER_ROWS = """
define void @many(ptr %one, i64 %species, i64 %constants, i64 %size, i64 %count, i64 %rows,
                  ptr %times, ptr %states, ptr %ps, ptr %results) nounwind {
entry:
  br label %test
test:
  %row = phi i64 [0, %entry], [%next, %body]
  %more = icmp slt i64 %row, %rows
  br i1 %more, label %body, label %done
body:
  %run = udiv i64 %row, %count
  %moment = urem i64 %row, %count
  %t.at = getelementptr double, ptr %times, i64 %moment
  %t = load double, ptr %t.at
  %y.from = mul i64 %row, %species
  %y = getelementptr double, ptr %states, i64 %y.from
  %p.from = mul i64 %run, %constants
  %p = getelementptr double, ptr %ps, i64 %p.from
  %out.from = mul i64 %row, %size
  %out = getelementptr double, ptr %results, i64 %out.from
  call i32 %one(double %t, ptr %y, ptr %p, ptr %out)
  %next = add i64 %row, 1
  br label %test
done:
  ret void
}
"""


@cache
def _over_rows() -> tuple[Callable[..., None], Library]:
    library = Library(_OVER_ROWS, is_hot=False)
    return _MANY(library.address("many")), library


class Kernel:
    """The values of some formulas at a time `t`, a state `y` and constants `p`. What is undefined is NaN."""

    def __init__(self, formulas: Sequence[Expr], layout: Layout) -> None:
        self.size = len(formulas)
        self._species, self._constants = len(layout.state), len(layout.constants)
        self._results = c_double * self.size
        self._library = compiled(module(formulas, layout))
        self.address = self._library.address("one")
        self._one = ONE_POINT(self.address)

    def __call__(self, t: float, y: ArrayLike, p: ArrayLike) -> Array:
        # ctypes takes bytes as a pointer far more quickly than NumPy gives one.
        state, constants, out = _block(y, self._species), _block(p, self._constants), self._results()
        self._one(t, state.tobytes(), constants.tobytes(), out)
        return np.frombuffer(out)

    def rows(self, times: ArrayLike, states: ArrayLike, p: ArrayLike) -> Array:
        """A row of results for each time and row of `states`."""
        return self._many(1, times, states, p)

    def runs(self, times: Array, states: Array, constants: Array) -> Array:
        """`rows` for several runs, each with its own states and constants."""
        return self._many(len(constants), times, states, constants).reshape(len(constants), len(times), self.size)

    def _many(self, runs: int, times: ArrayLike, states: ArrayLike, constants: ArrayLike) -> Array:
        t = np.ascontiguousarray(times, dtype=np.float64)
        y, p = _block(states, runs * t.size * self._species), _block(constants, runs * self._constants)
        out, sizes = np.empty((runs * t.size, self.size)), (self._species, self._constants, self.size, t.size)
        _over_rows()[0](self.address, *sizes, len(out), t.tobytes(), y.ctypes.data, p.tobytes(), out.ctypes.data)
        return out

    def bind(self, p: Array) -> Bound:
        constants = _block(p, self._constants)
        return Bound(self.address, constants.ctypes.data, self._species, self.size, (self, constants))


class Bound(NamedTuple):
    """Machine code `f(t, y, context, out)` that says whether its results are finite, with its context."""

    function: int
    context: int
    inputs: int
    outputs: int
    # What the two addresses point into.
    owners: object

    def __call__(self, t: float, y: Array) -> Array:
        state, out = _block(y, self.inputs), np.empty(self.outputs)
        ONE_POINT(self.function)(t, state.ctypes.data, self.context, out.ctypes.data)
        return out

    def callable(self, origin: float, otherwise: Callable[[float, Array], Array]) -> Callable[[float, Array], Array]:
        """f(t - origin, y) for a solver. Where a result is not finite it returns `otherwise(t, y)`."""
        state, out = np.empty(self.inputs), np.empty(self.outputs)
        y_at, context, out_at = map(c_void_p, (state.ctypes.data, self.context, out.ctypes.data))
        one = ONE_POINT(self.function)

        def evaluate(t: float, y: Array, _alive: object = self) -> Array:
            state[:] = y
            return out.copy() if one(origin + t, y_at, context, out_at) else otherwise(origin + t, y)

        return evaluate


def _block(values: ArrayLike, size: int) -> Array:
    array = np.ascontiguousarray(values, dtype=np.float64)
    if array.size != size:
        raise ValueError(f"machine code for {size} values was given {array.size}")
    return array
