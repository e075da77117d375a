"""The equations as a run has left them: with its parameters, the states of its switches and its conserved totals."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rxn.arrays import Array, Integers
from rxn.codegen.interpreter import Code, evaluate_rows
from rxn.codegen.kernel import Kernel
from rxn.codegen.native import address, view
from rxn.model.expression import Expr
from rxn.model.network import Network
from rxn.model.scheme import Scheme
from rxn.ode.problem import compiled_scheme
from rxn.ode.record import Record, Stretch
from rxn.ode.structs import NEEDS_JACOBIAN, NEEDS_ROUNDING, Run
from rxn.ode.system import system_of
from rxn.stability.conserved_totals import laws_of

LARGEST_DENSE = 1200  # species


class Laws(NamedTuple):
    """The weights that are not zero in a scheme's `count` conservation laws."""

    count: int  # type: ignore[assignment]
    rows: list[int]
    columns: list[int]
    formulas: list[Expr]
    kernel: Kernel


_laws: weakref.WeakKeyDictionary[Scheme, Laws] = weakref.WeakKeyDictionary()


def compiled_laws(network: Network) -> Laws:
    if network.scheme not in _laws:
        laws, position = laws_of(network, {}), {x: index for index, x in enumerate(network.species)}
        rows, formulas = [row for row, law in enumerate(laws) for _ in law], [w for law in laws for w in law.values()]
        kernel = system_of(network.scheme).kernel(formulas)
        _laws[network.scheme] = Laws(len(laws), rows, [position[x] for law in laws for x in law], formulas, kernel)
    return _laws[network.scheme]


class FrozenSystem:
    """dx/dt = f(x), with the constants `p` and any input that varies taken at the `time`."""

    def __init__(self, network: Network, p: Array, sliding: tuple[int, ...], time: float) -> None:
        self.network, self.p, self.sliding, self.time, self.size = network, p, sliding, time, len(network.species)
        compiled = compiled_scheme(network.scheme)
        with compiled.lock:
            compiled.add_mode(sliding)
            self._mode = mode = next(mode for mode in compiled.modes if mode.sliding == sliding)
            mode.provide(NEEDS_JACOBIAN)
            mode.provide(NEEDS_ROUNDING)
        self._code = vars(mode.struct)
        prepare = self._code["prepare owner"]
        self._p, self._time = np.concatenate([p, np.zeros(prepare.size)]), np.array([time])
        self._p[len(p) :] = self._values(prepare, np.zeros(self.size))

    @classmethod
    def of(cls, network: Network, run: Run, time: float) -> FrozenSystem:
        compiled = compiled_scheme(network.scheme)
        return cls(network, view(run.p, compiled.struct.constants).copy(), compiled.mode_of(run).sliding, time)

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenSystem, (self.network, self.p, self.sliding, self.time)

    def _values(self, code: Code, state: Array) -> Array:
        out = np.empty(code.size)
        evaluate_rows(address(code), 1, 1, 0, 0, address(self._time), address(state), address(self._p), address(out))
        return out

    def rates(self, state: Array) -> Array:
        return self._values(self._code["rates owner"], state)

    def turnover(self, state: Array) -> Array:
        """For each rate, about the sum of the sizes of its terms: its rounding error over the machine's precision."""
        sizes = self._values(self._code["rounding owner"], state)
        return np.where(sizes < np.inf, sizes, 0.0)

    @property
    def pattern(self) -> tuple[Integers, Integers]:
        return self._mode.jacobian[:2]

    def entries(self, state: Array) -> Array:
        """Of the Jacobian, in the order of its `pattern`."""
        return self._values(self._mode.jacobian[2].code, state)

    def dense(self, entries: Array) -> Array:
        matrix = np.zeros((self.size, self.size))
        matrix[self.pattern] = entries
        return matrix

    def laws(self) -> Array:
        """A row of weights for each conservation law."""
        laws = compiled_laws(self.network)
        weights = np.zeros((laws.count, self.size))
        if laws.count:
            weights[laws.rows, laws.columns] = self._values(laws.kernel.code, np.zeros(self.size))
        return weights

    def evaluate(self, formulas: Sequence[Expr], state: Array) -> Array:
        return system_of(self.network.scheme).kernel(formulas)(self.time, state, self.p)

    def record(self, state: Array) -> Record:
        """A run of this one state, from which any quantity can be computed."""
        record = Record(self.network, self._time, state[None])
        record.stretches = [Stretch(slice(0, 1), self._mode.struct.index, self.p, self.p[:0])]
        return record
