"""Compiled formulas, called with NumPy arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from ctypes import CFUNCTYPE, c_double, c_int32, c_int64, c_void_p
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxn.arrays import Array
from rxn.codegen.bytecode import Tape, player
from rxn.codegen.ir import Layout, module
from rxn.codegen.library import Library, compiled, once
from rxn.model.expression import Expr

Evaluator = Callable[[float, Array, Array], Array]

_LONGEST_TAPE = 3000  # operations
_TAPE_CREDIT = 2000  # calls from Python, which together cost about as much as compiling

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


@once
def _over_rows() -> tuple[Callable[..., None], Library]:
    library = Library(_OVER_ROWS, is_hot=False)
    return _MANY(library.address("many")), library


class Kernel:
    """The values of some formulas at a time `t`, a state `y` and constants `p`. What is undefined is NaN.

    Short formulas are played from a tape until they have been used enough to repay compiling them.
    """

    def __init__(self, formulas: Sequence[Expr], layout: Layout) -> None:
        self.size = len(formulas)
        self._formulas, self._layout = list(formulas), layout
        self._species, self._constants = len(layout.state), len(layout.constants)
        self._results = c_double * self.size
        self._tape = Tape(formulas, layout)
        self._credit = _TAPE_CREDIT if self._tape.length <= _LONGEST_TAPE else 0

    @cached_property
    def _library(self) -> Library:
        # If two threads compile at once, both must end up with the one library that is kept.
        library: Library = vars(self).setdefault("_library", compiled(module(self._formulas, self._layout)))
        return library

    @cached_property
    def address(self) -> int:
        """Of the compiled `f(t, y, p, out)`."""
        self._credit = 0
        return self._library.address("one")

    @cached_property
    def _one(self) -> Callable[..., int]:
        return ONE_POINT(self.address)

    def bind(self, p: ArrayLike, uses: int = _TAPE_CREDIT // 2 + 1) -> Bound:
        """For as much work as `uses` calls from Python. By default that is a solve, and the second is compiled."""
        constants = _block(p, self._constants).ravel()
        self._credit -= uses
        if self._credit < 0:
            return Bound(self.address, constants.ctypes.data, self._species, self.size, (self, constants))
        context, owners = self._tape.context(constants)
        return Bound(player(), context, self._species, self.size, owners)

    def __call__(self, t: float, y: ArrayLike, p: ArrayLike) -> Array:
        # ctypes takes bytes as a pointer far more quickly than NumPy gives one.
        state, constants, out = _block(y, self._species), _block(p, self._constants), self._results()
        if self._credit > 0:
            self._credit -= 1
            context, _owners = self._tape.context(constants)
            ONE_POINT(player())(t, state.tobytes(), context, out)
        else:
            self._one(t, state.tobytes(), constants.tobytes(), out)
        return np.frombuffer(memoryview(out))

    def rows(self, times: ArrayLike, states: ArrayLike, p: ArrayLike) -> Array:
        """A row of results for each time and row of `states`."""
        return self._many(1, times, states, p)

    def runs(self, times: Array, states: Array, constants: Array) -> Array:
        """`rows` for several runs, each with its own states and constants."""
        return self._many(len(constants), times, states, constants).reshape(len(constants), len(times), self.size)

    def _many(self, runs: int, times: ArrayLike, states: ArrayLike, constants: ArrayLike) -> Array:
        t = np.ascontiguousarray(times, dtype=np.float64)
        y, p = _block(states, runs * t.size * self._species), _block(constants, runs * self._constants)
        code = self.bind(p, 1 + t.size // 100) if runs == 1 else None
        function, context = code[:2] if code else (self.address, p.ctypes.data)
        out, sizes = np.empty((runs * t.size, self.size)), (self._species, self._constants, self.size, t.size)
        _over_rows()[0](function, *sizes, len(out), t.tobytes(), y.ctypes.data, context, out.ctypes.data)
        return out


class Bound(NamedTuple):
    """Machine code `f(t, y, context, out)` that says whether its results are finite, with its context."""

    function: int
    context: int
    inputs: int
    outputs: int
    # What the two addresses point into.
    owners: object

    def __call__(self, t: float, y: ArrayLike) -> Array:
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


def closure(function: int, fields: Sequence[int | NDArray[Any] | Bound], inputs: int, outputs: int) -> Bound:
    """Shared code with a context of whole numbers, the addresses of arrays, and both addresses of other code."""
    words: list[int] = []
    fields = [np.ascontiguousarray(field) if isinstance(field, np.ndarray) else field for field in fields]
    for field in fields:
        words += field[:2] if isinstance(field, Bound) else [field if isinstance(field, int) else field.ctypes.data]
    context = np.array(words, dtype=np.uint64)
    return Bound(function, context.ctypes.data, inputs, outputs, (fields, context))


def _block(values: ArrayLike, size: int) -> Array:
    array = np.ascontiguousarray(values, dtype=np.float64)
    if array.size != size:
        raise ValueError(f"machine code for {size} values was given {array.size}")
    return array
