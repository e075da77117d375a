"""Compiled formulas, called with NumPy arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from ctypes import CFUNCTYPE, c_double, c_int32, c_int64, c_void_p

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxn.model.expression import Expr
from rxn.native.ir import Layout, module
from rxn.native.library import compiled

Array = NDArray[np.float64]

_ONE = CFUNCTYPE(c_int32, c_double, c_void_p, c_void_p, c_void_p)
_MANY = CFUNCTYPE(None, c_int64, c_void_p, c_void_p, c_void_p, c_void_p)


class Kernel:
    """The values of some formulas at a time `t`, a state `y` and constants `p`. What is undefined is NaN."""

    def __init__(self, formulas: Sequence[Expr], layout: Layout) -> None:
        self.size = len(formulas)
        self._species, self._constants = len(layout.state), len(layout.constants)
        self._library = compiled(module(formulas, layout))
        self._one, self._many = _ONE(self._library.address("one")), _MANY(self._library.address("many"))

    def __call__(self, t: float, y: ArrayLike, p: ArrayLike) -> Array:
        state, constants, out = _block(y, self._species), _block(p, self._constants), np.empty(self.size)
        self._one(t, state.ctypes.data, constants.ctypes.data, out.ctypes.data)
        return out

    def rows(self, times: ArrayLike, states: ArrayLike, p: ArrayLike) -> Array:
        """A row of results for each time and row of `states`."""
        t = np.ascontiguousarray(times, dtype=np.float64)
        y, constants = _block(states, t.size * self._species), _block(p, self._constants)
        out = np.empty((t.size, self.size))
        self._many(t.size, t.ctypes.data, y.ctypes.data, constants.ctypes.data, out.ctypes.data)
        return out

    def bound(
        self, p: Array, origin: float, otherwise: Callable[[float, Array], Array]
    ) -> Callable[[float, Array], Array]:
        """A fast f(t - origin, y) for a solver. Where a result is not finite it returns `otherwise(t, y)`."""
        arrays = state, _, out = np.empty(self._species), _block(p, self._constants), np.empty(self.size)
        y_at, p_at, out_at = (c_void_p(array.ctypes.data) for array in arrays)
        one = self._one

        def evaluate(t: float, y: Array, _alive: object = (self, arrays)) -> Array:
            state[:] = y
            return out.copy() if one(origin + t, y_at, p_at, out_at) else otherwise(origin + t, y)

        return evaluate


def _block(values: ArrayLike, size: int) -> Array:
    array = np.ascontiguousarray(values, dtype=np.float64)
    if array.size != size:
        raise ValueError(f"machine code for {size} values was given {array.size}")
    return array
