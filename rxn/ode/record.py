"""The states that a run has passed through, from which any quantity can be computed afterwards."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rxn.arrays import Array
from rxn.codegen.native import padded
from rxn.model.expression import Expr, name
from rxn.model.network import Network
from rxn.ode.problem import compiled_scheme
from rxn.ode.sensitivity.derivatives import Differentiation
from rxn.ode.structs import FIRING, JUMP, STRETCH
from rxn.ode.system import system_of


class SolverReport(NamedTuple):
    """Which solver made a run, and how much it did.

    `method` is the one that was asked for or, for auto, those that it used, joined by +: dopri5, the explicit one; ndf,
    the implicit one; gmres, for a large network; and radau or bdf, SciPy's, as a last resort. It has taken `steps`,
    after trying `rejected_steps` more, with `evaluations` of the rates and of `jacobians`; and `events` have fired.
    """

    method: str
    steps: int
    rejected_steps: int
    evaluations: int
    jacobians: int
    events: int


class Stretch(NamedTuple):
    """Rows over which the constants, their derivatives and the mode are the same."""

    rows: slice
    mode: int
    p: Array
    p_derivatives: Array


def log_entries(log: Array, *kinds: int) -> Iterator[tuple[int, Array]]:
    """The entries of these kinds in the driver's log."""
    place = 0
    while place < len(log):
        kind, first = int(log.item(place)), place + 2
        place = first + int(log.item(place + 1))
        if kind in kinds:
            yield kind, log[first:place]


@dataclass
class Record:
    """Rows of times and states. The `sensitivities`, if any, are by time, species and key."""

    network: Network
    times: Array
    states: Array
    log: Array = field(default_factory=lambda: np.empty(0))
    solver: SolverReport | None = None
    differentiation: Differentiation | None = None
    sensitivities: Array | None = None

    @cached_property
    def stretches(self) -> list[Stretch]:
        entries = [entry for _, entry in log_entries(self.log, STRETCH)]
        rows, end = [*(int(entry[0]) for entry in entries), len(self.times)], 2 + self._constants
        return [
            Stretch(slice(first, last), int(entry[1]), entry[2:end], entry[end:])
            for entry, first, last in zip(entries, rows, rows[1:], strict=False)
        ]

    @property
    def _constants(self) -> int:
        return len(system_of(self.network.scheme).layout.constants)

    @cached_property
    def event_times(self) -> Array:
        return np.array([entry[0] for _, entry in log_entries(self.log, FIRING)])

    @cached_property
    def jumps(self) -> Record:
        """The states just before and after the events, with which a picture draws each jump upright."""
        size = len(self.network.species)
        rows = np.reshape([entry for _, entry in log_entries(self.log, JUMP)], (-1, 1 + size + self._constants))
        record = Record(self.network, rows[:, 0], rows[:, 1 : 1 + size])
        record.stretches = [Stretch(slice(i, i + 1), 0, row[1 + size :], row[:0]) for i, row in enumerate(rows)]
        return record

    def compute(self, names: Sequence[str]) -> Array:
        """A column for each parameter, derived quantity or named reaction."""
        system = system_of(self.network.scheme)
        formulas, columns = system.formulas_of(tuple(names)), np.empty((len(self.times), len(names)))
        for rows, mode, p, _ in self.stretches:
            mixed = compiled_scheme(self.network.scheme).modes[mode].mixed(system.lock(formulas)) if mode else formulas
            columns[rows] = system.kernel(mixed).rows(self.times[rows], self.states[rows], p)
        return columns

    def derivatives(self, names: Sequence[str]) -> Array:
        """Of any quantities, by time, name and key."""
        assert self.sensitivities is not None
        columns = system_of(self.network.scheme).layout.state
        if all(name(text) in columns for text in names):
            return self.sensitivities[:, [columns[name(text)] for text in names]]
        return self.derivatives_of(system_of(self.network.scheme).formulas_of(tuple(names)))

    def derivatives_of(self, formulas: Sequence[Expr]) -> Array:
        assert self.differentiation and self.sensitivities is not None
        keys = self.sensitivities.shape[2]
        result = np.empty((len(self.times), len(formulas), keys))
        for rows, _, p, p_derivatives in self.stretches:
            point = self.times[rows], self.states[rows], self.sensitivities[rows], p
            result[rows] = self.differentiation.of(formulas, *point, p_derivatives.reshape(-1, padded(keys))[:, :keys])
        return result
