"""The equations as a run has left them: with its parameters, the states of its switches and its conserved totals."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rxn.arrays import Array, Integers, Mask
from rxn.codegen.interpreter import Code, evaluate_rows
from rxn.codegen.native import address, indices, view
from rxn.model.equations import equations_of
from rxn.model.expression import Expr, total
from rxn.model.network import Network
from rxn.model.scheme import Scheme
from rxn.ode.modes import Mode
from rxn.ode.problem import compiled_scheme
from rxn.ode.record import Record, Stretch
from rxn.ode.structs import NEEDS_JACOBIAN, NEEDS_ROUNDING, Run
from rxn.ode.system import system_of
from rxn.stability.conserved_totals import laws_of
from rxn.stability.steady.polishing import LawCode, Polishing, polish, remove_vanished, words_for

LARGEST_POLISHED = 600  # species


class Laws(NamedTuple):
    """The weights that are not zero in a scheme's conservation laws."""

    rows: list[int]
    columns: list[int]
    formulas: list[Expr]
    code: LawCode


_laws: weakref.WeakKeyDictionary[Scheme, Laws] = weakref.WeakKeyDictionary()


def compiled_laws(network: Network) -> Laws:
    if (found := _laws.get(network.scheme)) is None:
        laws, position = laws_of(network, {}), {x: index for index, x in enumerate(network.species)}
        rows, formulas = [row for row, law in enumerate(laws) for _ in law], [w for law in laws for w in law.values()]
        columns, weights = [position[x] for law in laws for x in law], system_of(network.scheme).code(formulas)
        code = LawCode(count=len(laws)).hold(weights=weights, rows=indices(rows), columns=indices(columns))
        found = _laws.setdefault(network.scheme, Laws(rows, columns, formulas, code))
    return found


def prepared_mode(network: Network, sliding: tuple[int, ...]) -> Mode:
    """With its Jacobian and its bounds on rounding."""
    compiled = compiled_scheme(network.scheme)
    mode = compiled.modes[0]
    if sliding or not (mode.struct.jacobian and mode.struct.rounding):
        with compiled.lock:
            compiled.add_mode(sliding)
            mode = next(mode for mode in compiled.modes if mode.sliding == sliding)
            mode.provide(NEEDS_JACOBIAN)
            mode.provide(NEEDS_ROUNDING)
    return mode


class Polisher:
    """Memory for `polishing`, and what that leaves in it."""

    def __init__(self, network: Network, mode: Mode) -> None:
        self._size, laws = len(network.species), compiled_laws(network)
        self.is_possible = self._size <= LARGEST_POLISHED
        words = words_for(self._size, laws.code.count, len(laws.rows) + len(mode.jacobian[0])) * self.is_possible
        self._memory = np.zeros(words + 2 * self._size)
        self.struct = Polishing(self._size, address(laws.code), at := address(self._memory), -1)
        self.struct.marked = at + 8 * words

    def root(self) -> tuple[Array, Array]:
        """It, and the reduced Jacobian there."""
        size, free = self._size, self.struct.free
        return self._memory[:size].copy(), self._memory[size : size + free * free].reshape(free, free)

    def root_near(
        self, system: FrozenSystem, state: Array, reference: Array, scales: Array, limit: float
    ) -> tuple[Array, Array] | None:
        """A regular root within `limit` times the `scales` of the state, that has the totals of the `reference`."""
        if not self.is_possible:
            return None
        self._memory[: self._size] = state
        mode, p = address(system.mode.struct), address(system.constants)
        is_found = polish(address(self.struct), mode, system.time, p, address(reference), address(scales), limit)
        return self.root() if is_found else None


class FrozenSystem:
    """dx/dt = f(x), with the constants `p` and any input that varies taken at the `time`."""

    def __init__(self, network: Network, p: Array, sliding: tuple[int, ...], time: float) -> None:
        self.network, self.p, self.sliding, self.time, self.size = network, p, sliding, time, len(network.species)
        self.mode, self._time = prepared_mode(network, sliding), np.array([time])
        self._code = vars(self.mode.struct)

    @cached_property
    def constants(self) -> Array:
        """p, and after it the constant parts of the rates."""
        prepare, state = self._code["prepare owner"], np.zeros(self.size)
        constants = np.concatenate([self.p, np.zeros(prepare.size)])
        constants[len(self.p) :] = self._values(prepare, state, constants)
        return constants

    @classmethod
    def of(cls, network: Network, run: Run, time: float) -> FrozenSystem:
        compiled = compiled_scheme(network.scheme)
        return cls(network, view(run.p, compiled.struct.constants).copy(), compiled.mode_of(run).sliding, time)

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenSystem, (self.network, self.p, self.sliding, self.time)

    def _values(self, code: Code, state: Array, p: Array | None = None) -> Array:
        out, p = np.empty(code.size), self.constants if p is None else p
        evaluate_rows(address(code), 1, 1, 0, 0, address(self._time), address(state), address(p), address(out))
        return out

    def rates(self, state: Array) -> Array:
        return self._values(self._code["rates owner"], state)

    def turnover(self, state: Array) -> Array:
        """For each rate, about the sum of the sizes of its terms: its rounding error over the machine's precision."""
        sizes = self._values(self._code["rounding owner"], state)
        return np.where(sizes < np.inf, sizes, 0.0)

    def net_turnover(self, state: Array) -> Array:
        """The part of that which can make or destroy matter. Rounding within a reaction's net rate cannot."""
        system = system_of(self.network.scheme)
        if system.terms or self.sliding:
            return self.turnover(state)
        terms = equations_of(self.network.scheme).net_terms.values()
        sums = system.written_out([total(Expr("abs", term) for term in parts) for parts in terms])
        return np.where(system.is_reacting, self.evaluate(system.clamped(sums), state), self.turnover(state))

    @property
    def pattern(self) -> tuple[Integers, Integers]:
        return self.mode.jacobian[:2]

    def entries(self, state: Array) -> Array:
        """Of the Jacobian, in the order of its `pattern`."""
        return self._values(self.mode.jacobian[2].code, state)

    def dense(self, entries: Array) -> Array:
        matrix = np.zeros((self.size, self.size))
        matrix[self.pattern] = entries
        return matrix

    def relaxation(self, state: Array) -> Array:
        """The rate at which each species would return if it alone were moved: the size of the Jacobian's diagonal."""
        (rows, columns), rates = self.pattern, np.zeros(self.size)
        rates[rows[rows == columns]] = np.fmax(np.abs(self.entries(state)[rows == columns]), 0)
        return rates

    def without(self, state: Array, vanishing: Mask) -> Array:
        """The state without those `vanishing` species that nothing makes once they are gone."""
        state, work = state.copy(), np.append(np.where(vanishing, 0, state), state)
        mode, p = address(self.mode.struct), address(self.constants)
        remove_vanished(mode, self.time, address(state), p, self.size, address(work))
        return state

    def laws(self) -> Array:
        """A row of weights for each conservation law."""
        laws = compiled_laws(self.network)
        weights = np.zeros((laws.code.count, self.size))
        if laws.rows:
            weights[laws.rows, laws.columns] = self._values(vars(laws.code)["weights owner"], np.zeros(self.size))
        return weights

    def evaluate(self, formulas: Sequence[Expr], state: Array) -> Array:
        return system_of(self.network.scheme).kernel(formulas)(self.time, state, self.p)

    def record(self, state: Array) -> Record:
        """A run of this one state, from which any quantity can be computed."""
        record = Record(self.network, self._time, state[None])
        record.stretches = [Stretch(slice(0, 1), self.mode.struct.index, self.p, self.p[:0])]
        return record
