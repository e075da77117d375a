"""Branches of equilibria and the points on them, as the user gets them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rxn.arrays import Array, Mask
from rxn.model.expression import Expr
from rxn.model.network import Network
from rxn.stability.cycles.quantities import formula_along, quantity_along

BifurcationKind = Literal["fold", "hopf", "branch"]

Varied = tuple[Network, Expr]  # a network, and the value that varies


@dataclass(frozen=True, eq=False)
class BifurcationPoint:
    """A bifurcation, at a `value` of the parameter and a `state`.

    `kind` is "fold", "branch" or "hopf", and `name` is the textbook's word: "saddle-node", "transcritical" or
    "pitchfork", or "Hopf". At a Hopf point a limit cycle sets in, with `period` and angular frequency `omega`; if
    `supercritical`, it grows from nothing, and is stable if the equilibrium was. That is None at a degenerate point.
    `point["x"]` is the value of any species, derived quantity or named reaction.
    """

    kind: BifurcationKind
    value: float
    state: Mapping[str, float]
    period: float | None = None
    supercritical: bool | None = None
    _model: Varied | None = None
    _is_pitchfork: bool = False

    def __getitem__(self, name: str) -> float:
        states = {species: np.array([value]) for species, value in self.state.items()}
        return float(Branch(np.array([self.value]), states, np.array([False]), self._model)[name][0])

    @property
    def name(self) -> str:
        """The textbook's word for it."""
        if self.kind == "branch":
            return "pitchfork" if self._is_pitchfork else "transcritical"
        return "saddle-node" if self.kind == "fold" else "Hopf"

    @property
    def omega(self) -> float | None:
        """The angular frequency at a Hopf point."""
        return self.period and 2 * np.pi / self.period

    def __repr__(self) -> str:
        return f"<{self.name} at {self.value:.7g}>"


@dataclass(frozen=True, eq=False)
class Branch:
    """A curve of equilibria at `values` of the parameter, with whether it is `stable` at each.

    `states` maps each species to its values along the curve, and so does `branch["A"]`, which also gives any derived
    quantity or named reaction.
    """

    values: Array
    states: Mapping[str, Array]
    stable: Mask
    _model: Varied | None = None

    def __getitem__(self, species: str) -> Array:
        if not self._model:
            return self.states[species]
        return quantity_along(self._model[0], species, self.states, {self._model[1]: self.values})

    def _within(self, margins: Sequence[Expr]) -> list[Branch]:
        """The parts on which no margin is negative, each continued in a straight line to the edge."""
        if not margins or not self._model:
            return [self]
        network, key = self._model
        heights = np.array([formula_along(network, x, self.states, {key: self.values}) for x in margins])
        table = np.column_stack([self.values, *self.states.values()])
        outside = heights < -1e-9 * np.abs(table[:, 1:]).max(axis=1)
        inside, parts = ~outside.any(axis=0), []
        for run in np.split(np.arange(len(inside)), np.flatnonzero(np.diff(inside)) + 1):
            rows, stable = table[run], self.stable[run]
            for end, beyond in ((run[0], run[0] - 1), (run[-1], run[-1] + 1)) if inside[run[0]] else ():
                if 0 <= beyond < len(inside):
                    here, there = heights[outside[:, beyond]][:, [end, beyond]].T
                    edge = table[end] + max((here / (here - there)).min(), 0) * (table[beyond] - table[end])
                    place = 0 if beyond < end else len(rows)
                    rows, stable = np.insert(rows, place, edge, axis=0), np.insert(stable, place, self.stable[end])
            if inside[run[0]] and np.ptp(rows[:, 0]):
                parts.append(Branch(rows[:, 0], dict(zip(self.states, rows.T[1:], strict=True)), stable, self._model))
        return parts

    def __repr__(self) -> str:
        return f"<Branch from {self.values.min():.6g} to {self.values.max():.6g}>"
