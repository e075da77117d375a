"""Where one run has got to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rxn.arguments import exact
from rxn.arrays import Array
from rxn.errors import raise_all
from rxn.model.expression import Expr
from rxn.model.network import Network, require_values
from rxn.model.values import Values, faults_in, work_out
from rxn.ode.modes import Mode, mode_of
from rxn.ode.system import System, system_of


@dataclass
class State:
    network: Network
    system: System
    # The exact value of each parameter and initial value at the start.
    known: Values
    start: float
    end: float
    t: float
    y: Array
    p: Array
    # The largest size that each species has had.
    peaks: Array
    sliding: tuple[int, ...] = ()

    @classmethod
    def initial(cls, network: Network, start: float, end: float) -> State:
        system, known = system_of(network.scheme), network.known
        if start:
            known = work_out(network.scheme, network.definitions, exact(start, "start"))
            raise_all(faults_in(network.scheme, network.definitions, known))
        last, y, p = system.last_start
        if last is not known:
            require_values(network)
            y, p = (np.array([known.get(key) or 0 for key in keys], dtype=np.float64) for keys in system.layout)
            system.last_start = known, y, p
        return cls(network, system, known, start, end, start, y.copy(), p.copy(), np.abs(y))

    @property
    def mode(self) -> Mode:
        return mode_of(self.system, self.sliding)

    @property
    def levels(self) -> Array:
        return self.p[self.system.levels]

    @property
    def initial_y(self) -> Array:
        return self.p[self.system.margins.start - len(self.y) : self.system.margins.start]

    @property
    def span(self) -> float:
        return self.end - self.start

    def evaluate(self, formulas: Sequence[Expr]) -> Array:
        return self.system.kernel(formulas)(self.t, self.y, self.p) if formulas else np.empty(0)

    def with_margins(self, margins: Array) -> Array:
        p = self.p.copy()
        p[self.system.margins] = margins
        return p


def instant(t: float) -> float:
    """Times that differ by less than this differ by rounding alone, and count as one."""
    return max(1e-14 * abs(t), 1e-100)
