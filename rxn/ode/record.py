"""The states that a run has passed through, from which any quantity can be computed afterwards."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rxn.arrays import Array
from rxn.memory import FEWER_POINTS, require_room
from rxn.model.expression import name
from rxn.model.network import Network
from rxn.ode.modes import mode_of
from rxn.ode.state import State
from rxn.ode.system import system_of


@dataclass
class Record:
    """Rows of times and states, in stretches over which the constants and the sliding switches are the same."""

    network: Network
    times: Array
    states: Array
    # The first row of each stretch, its constants and its sliding switches.
    stretches: list[tuple[int, Array, tuple[int, ...]]] = field(default_factory=list)
    filled: int = 0
    # The states just before and after the events, and the time of each firing
    jumps: Record | None = None
    event_times: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def empty(cls, network: Network, times: Array) -> Record:
        require_room(2 * len(times) * len(network.species), FEWER_POINTS)  # A solver has its own copy.
        return cls(network, times, np.empty((len(times), len(network.species))))

    def begin_stretch(self, state: State) -> None:
        if self.stretches and self.stretches[-1][0] == self.filled:
            self.stretches.pop()
        self.stretches.append((self.filled, state.p.copy(), state.sliding))

    def add(self, states: Array) -> None:
        self.states[self.filled : self.filled + len(states)] = states
        self.filled += len(states)

    def constants_at(self, row: int) -> Array:
        return next(p for first, p, _ in reversed(self.stretches) if first <= row)

    def compute(self, names: Sequence[str]) -> Array:
        """A column for each parameter, derived quantity or named reaction."""
        system = system_of(self.network.scheme)
        formulas = system.written_out([name(text) for text in names])
        columns = np.empty((len(self.times), len(names)))
        ends = [*(first for first, _, _ in self.stretches), len(self.times)][1:]
        for (first, p, sliding), end in zip(self.stretches, ends, strict=True):
            if all(formula in system.layout.constants for formula in formulas):
                columns[first:end] = p[[system.layout.constants[formula] for formula in formulas]]
            else:
                mixed = mode_of(system, sliding).mixed(system.lock(formulas)) if sliding else formulas
                columns[first:end] = system.kernel(mixed).rows(self.times[first:end], self.states[first:end], p)
        return columns
