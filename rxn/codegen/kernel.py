"""Formulas that can be evaluated: from Python with NumPy arrays, or from native code."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rxn.arrays import Array
from rxn.codegen.bytecode import bytecode
from rxn.codegen.interpreter import evaluate_rows
from rxn.codegen.ir import Layout, module
from rxn.codegen.library import Library, compiled
from rxn.codegen.native import address
from rxn.model.expression import Expr

INTERPRETED_CALLS = 20_000  # which together cost about as much as compiling
_LONGEST_OPTIMISED = 6000  # operations. The time to optimise grows faster than the length.


class Kernel:
    """The values of some formulas at a time `t`, a state `y` and constants `p`. What is undefined is NaN.

    Its `code` is interpreted until it has been used enough to repay compiling it.
    """

    def __init__(self, formulas: Sequence[Expr], layout: Layout) -> None:
        self.size, self.code = len(formulas), bytecode(formulas, layout)
        self._formulas, self._layout = list(formulas), layout
        self._species, self._constants = len(layout.state), len(layout.constants)

    def compile(self, is_hot: bool = True) -> int:
        """Gives the address of the machine code, `f(t, y, p, out)`."""
        if "_library" not in vars(self):
            made = compiled(module(self._formulas, self._layout), is_hot and self.code.length <= _LONGEST_OPTIMISED)
            vars(self).setdefault("_library", made)  # Of two threads, both must end up with the one that is kept.
        library: Library = vars(self)["_library"]
        function: Any = library.address("one")
        self.code.machine_code, self.code.interpreted = function, 0
        return int(function)

    def __call__(self, t: float, y: ArrayLike, p: ArrayLike) -> Array:
        return self._many(1, [t], y, p).ravel()

    def rows(self, times: ArrayLike, states: ArrayLike, p: ArrayLike) -> Array:
        """A row of results for each time and row of `states`."""
        return self._many(1, times, states, p)

    def runs(self, times: Array, states: Array, constants: Array) -> Array:
        """`rows` for several runs, each with its own states and constants."""
        return self._many(len(constants), times, states, constants).reshape(len(constants), len(times), self.size)

    def _many(self, runs: int, times: ArrayLike, states: ArrayLike, constants: ArrayLike) -> Array:
        t = np.ascontiguousarray(times, dtype=np.float64)
        y, p = _block(states, runs * t.size * self._species), _block(constants, runs * self._constants)
        out = np.empty((runs * t.size, self.size))
        if "_library" not in vars(self) and self.code.interpreted + len(out) > INTERPRETED_CALLS:
            self.compile()
        arrays = address(t), address(y), address(p), address(out)
        evaluate_rows(address(self.code), runs, t.size, self._species, self._constants, *arrays)
        return out


def _block(values: ArrayLike, size: int) -> Array:
    array = np.ascontiguousarray(values, dtype=np.float64)
    if array.size != size:
        raise ValueError(f"machine code for {size} values was given {array.size}")
    return array
