"""The one or two species that a portrait shows, the states behind its points, and the window on them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from rxn.arguments import checked_span, exact
from rxn.arrays import Array, Mask
from rxn.errors import OptionError, RxnError, did_you_mean, listing
from rxn.model.expression import variables
from rxn.model.formulas.notation import typed_name
from rxn.stability.autonomous import AutonomousSystem, as_float
from rxn.stability.vector_field import Flow

Start = Mapping[str, float] | Sequence[float]


class View:
    """The axes of a portrait. They are `faithful` if each point stands for one state, and otherwise a projection."""

    def __init__(self, dynamics: AutonomousSystem, species: Sequence[str] | None) -> None:
        if not dynamics.independent:
            raise RxnError("nothing in this model can change, so it has no phase portrait")
        self.dynamics, self.flow = dynamics, Flow(dynamics)
        self.initial = np.array([as_float(value) for value in dynamics.start])
        self.tangents = self.flow.link_matrix(self.flow.linearised(self.initial)[1][0])
        self.axes = self._chosen() if species is None else [self.index(text) for text in species]
        if len(set(self.axes)) != len(self.axes) or not 1 + (self.flow.dimension > 1) <= len(self.axes) <= 2:
            wanted = "two different species" if self.flow.dimension > 1 else "one species, or two"
            raise OptionError(f"a portrait of this model shows {wanted}, not {listing(list(species or ['none']))}")
        self.names = [dynamics.species[index] for index in self.axes]
        self.faithful = len(self.axes) == self.flow.dimension == np.linalg.matrix_rank(self.tangents[self.axes])
        if len(self.axes) == 1 and not self.faithful:
            raise RxnError(f"{self.names[0]} does not change", hint="choose another species")

    def _chosen(self) -> list[int]:
        """The first species that the rates depend on and that the totals leave independent."""
        used, count = variables(self.dynamics.right_sides), min(self.flow.dimension, 2)
        order = sorted(range(self.flow.size), key=lambda index: self.dynamics.unknowns[index] not in used)
        choices = map(list, combinations(order, count))
        return next(sorted(axes) for axes in choices if np.linalg.matrix_rank(self.tangents[axes]) == count)

    def index(self, text: str) -> int:
        species, wanted = self.dynamics.species, typed_name(text, self.dynamics.every_species)
        if wanted in self.dynamics.constants:
            raise RxnError(f"{wanted} does not change", hint=f"the species that do are {listing(species, most=12)}")
        if wanted not in species:
            hint = did_you_mean(wanted, species) or f"it has {listing(species, most=12)}"
            raise RxnError(f"the model has no species named {text}", hint=hint)
        return species.index(wanted)

    def states(self, points: ArrayLike, axes: list[int] | None = None) -> Array:
        """For each row of values of the axes, the state with the initial totals that is nearest to the initial one."""
        axes = self.axes if axes is None else axes
        rows = np.reshape(points, (-1, len(axes)))
        states = self.initial + (rows - self.initial[axes]) @ (self.tangents @ np.linalg.pinv(self.tangents[axes])).T
        states = np.where(np.abs(states) < 1e-14 * np.abs(self.initial), 0, states)
        if np.linalg.matrix_rank(self.tangents[axes]) == len(axes):
            states[:, axes] = rows
        return states

    def allowed(self, states: Array) -> Mask:
        return np.asarray((states[..., self.flow.nonnegative] >= 0).all(axis=-1))

    def start(self, start: Start) -> Array:
        if isinstance(start, Mapping):
            axes, values = [self.index(text) for text in start], list(start.values())
        else:
            axes, values = self.axes, list(np.ravel(start))
        if len(values) != len(axes) or not axes:
            raise OptionError(f"a start needs a value for {listing(self.names)}, but {len(values)} are given")
        numbers = [float(exact(value, "a start")) for value in values]
        (state,) = self.states(numbers, axes)
        where = ", ".join(f"{self.dynamics.species[x]} = {value:g}" for x, value in zip(axes, numbers, strict=True))
        if not self.allowed(state) or not np.allclose(state[axes], numbers, atol=0):
            hint = "species cannot be negative, and the conserved totals are those of the initial state"
            raise RxnError(f"no state has {where}", hint=hint)
        return np.asarray(state)

    def extent(self) -> Array:
        """A row for each axis: its least and greatest value that the totals and the signs allow."""
        bounds = np.array([[0 if self.flow.nonnegative[index] else -np.inf, np.inf] for index in self.axes])
        if self.dynamics.laws and self.flow.nonnegative.any():
            from scipy.optimize import linprog

            signed, unit = self.flow.nonnegative, np.abs(self.initial).max() or 1.0
            for row, index in enumerate(self.axes):
                for side, sign in enumerate((1, -1)):
                    cost = sign * self.tangents[index]
                    best = linprog(cost, -self.tangents[signed], self.initial[signed] / unit, bounds=(None, None))
                    if best.status == 0 and best.fun is not None:
                        bounds[row, side] = self.initial[index] + sign * best.fun * unit
        return bounds

    def window(self, points: Array, given: Mapping[str, Sequence[float]] | None = None, spare: float = 0.3) -> Array:
        """A row for each axis: a range that holds the points with room to spare, and zero if that is near."""
        window = []
        for values, (floor, ceiling) in zip(points.T, self.extent(), strict=True):
            low, high = values.min(), values.max()
            if 0 < low < (1.5 if floor == 0 else 0.5) * (high - low) or (floor == 0 and low == high):
                low = 0
            size = high - low if high - low > 1e-6 * abs(high) else abs(high) or np.abs(points).max() or 1.0
            room = spare * size * (1 if floor == 0 else 1.5) if high - low > size / 2 else size
            low, high = low - room, high + room
            if ceiling - floor < 4 * (high - low) and ceiling > floor:
                low, high = floor, ceiling
            margin = 0.035 * (min(high, ceiling) - max(low, floor)) or room
            left = max(low, floor - margin) - margin * (low == floor)
            window.append([left, min(high, ceiling + margin) + margin * (high == ceiling)])
        for text, span in (given or {}).items():
            if (index := self.index(text)) not in self.axes:
                raise OptionError(f"the window names {text}, but the portrait shows {listing(self.names)}")
            window[self.axes.index(index)] = list(checked_span(span, text))
        return np.array(window)
