"""Compiled formulas, called with NumPy arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from ctypes import CFUNCTYPE, c_double, c_int32, c_int64, c_void_p
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxn.model.expression import Expr
from rxn.native.ir import Layout, module
from rxn.native.library import compiled

Array = NDArray[np.float64]
Evaluator = Callable[[float, Array, Array], Array]

ONE_POINT = CFUNCTYPE(c_int32, c_double, c_void_p, c_void_p, c_void_p)
_MANY = CFUNCTYPE(None, c_int64, c_void_p, c_void_p, c_void_p, c_void_p)


class Kernel:
    """The values of some formulas at a time `t`, a state `y` and constants `p`. What is undefined is NaN."""

    def __init__(self, formulas: Sequence[Expr], layout: Layout) -> None:
        self.size = len(formulas)
        self._species, self._constants = len(layout.state), len(layout.constants)
        self._results = c_double * self.size
        self._library = compiled(module(formulas, layout))
        self.address = self._library.address("one")
        self._one, self._many = ONE_POINT(self.address), _MANY(self._library.address("many"))

    def __call__(self, t: float, y: ArrayLike, p: ArrayLike) -> Array:
        # ctypes takes bytes as a pointer far more quickly than NumPy gives one.
        state, constants, out = _block(y, self._species), _block(p, self._constants), self._results()
        self._one(t, state.tobytes(), constants.tobytes(), out)
        return np.frombuffer(out)

    def rows(self, times: ArrayLike, states: ArrayLike, p: ArrayLike) -> Array:
        """A row of results for each time and row of `states`."""
        t = np.ascontiguousarray(times, dtype=np.float64)
        y, constants = _block(states, t.size * self._species), _block(p, self._constants)
        out = np.empty((t.size, self.size))
        self._many(t.size, t.tobytes(), y.ctypes.data, constants.tobytes(), out.ctypes.data)
        return out

    def runs(self, times: Array, states: Array, constants: Array) -> Array:
        """`rows` for several runs, each with its own states and constants."""
        count, t = len(constants), np.ascontiguousarray(times, dtype=np.float64)
        y, p = _block(states, count * t.size * self._species), _block(constants, count * self._constants)
        out = np.empty((count, t.size, self.size))
        t_at, y_at, p_at, out_at = (array.ctypes.data for array in (t, y, p, out))
        for run in range(0, 8 * count, 8):
            rows = run * t.size
            self._many(
                t.size, t_at, y_at + rows * self._species, p_at + run * self._constants, out_at + rows * self.size
            )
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
