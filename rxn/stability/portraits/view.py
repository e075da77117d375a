"""The one or two species that a portrait shows, the states behind its points, and the window on them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from rxn.arguments import exact
from rxn.arrays import Array, Mask
from rxn.errors import OptionError, RxnError, did_you_mean, listing
from rxn.model.formulas.notation import typed_name
from rxn.stability.autonomous import AutonomousSystem, as_float
from rxn.stability.subsystem import free_species
from rxn.stability.vector_field import Flow

Start = Mapping[str, float] | Sequence[float]


class View:
    """The axes of a portrait. They are `faithful` if each point stands for one state, and otherwise a projection."""

    def __init__(self, dynamics: AutonomousSystem, species: Sequence[str] | None) -> None:
        if not dynamics.independent:
            raise RxnError("nothing in this model can change, so it has no phase portrait")
        self.dynamics, self.flow = dynamics, Flow(dynamics)
        self.initial = np.array([as_float(value) for value in dynamics.start])
        self.tangents = self.flow.link_matrix(self.flow.jacobian(self.initial))
        self.axes = (
            free_species(dynamics, min(self.flow.dimension, 2)) if species is None else list(map(self.index, species))
        )
        if len(set(self.axes)) != len(self.axes) or not 1 + (self.flow.dimension > 1) <= len(self.axes) <= 2:
            wanted = "two different species" if self.flow.dimension > 1 else "one species, or two"
            raise OptionError(f"a portrait of this model shows {wanted}, not {listing(list(species or ['none']))}")
        self.names = [dynamics.species[index] for index in self.axes]
        self.faithful = len(self.axes) == self.flow.dimension == np.linalg.matrix_rank(self.tangents[self.axes])
        if len(self.axes) == 1 and not self.faithful:
            raise RxnError(f"{self.names[0]} does not change", hint="choose another species")
        # The margins of the ranges are linear, so their values at the origin and one unit along each species give them.
        corners = np.vstack([np.zeros(self.flow.size), np.eye(self.flow.size)])
        margins = np.hstack([corners[:, self.flow.nonnegative], self.flow.margins(corners)])
        self._offsets, self._slopes = margins[0], (margins[1:] - margins[0]).T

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

    def margins(self, states: Array) -> Array:
        """How far each state is inside each edge of the species' ranges."""
        return np.asarray(np.nan_to_num(states) @ self._slopes.T + self._offsets)

    def allowed(self, states: Array, slack: Array | float = 0.0) -> Mask:
        """Whether each is in range, or would be if each species were moved by its `slack`."""
        room = np.abs(self._slopes) @ np.broadcast_to(slack, self.flow.size) + 1e-14 * np.abs(self._offsets)
        return np.asarray((self.margins(states) >= -room).all(axis=-1))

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
            hint = "species must be in their ranges, and the conserved totals are those of the initial state"
            raise RxnError(f"no state has {where}", hint=hint)
        return np.asarray(state)

    def extent(self) -> Array:
        """A row for each axis: its least and greatest value that the totals and the ranges allow."""
        bounds = np.array([[0 if self.flow.nonnegative[index] else -np.inf, np.inf] for index in self.axes])
        if (self.dynamics.laws and len(self._offsets)) or self.dynamics.bounds:
            from scipy.optimize import linprog

            margins = self.margins(self.initial)
            unit = np.abs(margins).max() or 1.0
            for row, index in enumerate(self.axes):
                for side, sign in enumerate((1, -1)):
                    cost = sign * self.tangents[index]
                    best = linprog(cost, -self._slopes @ self.tangents, margins / unit, bounds=(None, None))
                    if best.status == 0 and best.fun is not None:
                        end = self.initial[index] + sign * best.fun * unit
                        bounds[row, side] = end if abs(end) > 1e-12 * unit else 0
        return bounds


def listed_starts(starts: Sequence[Start] | None) -> list[Start]:
    """The starts that were given. One mapping need not be in a list."""
    return [starts] if isinstance(starts, Mapping) else [] if starts is None else list(starts)


def names_in(
    species: Sequence[str] | None, starts: Sequence[Start] | None, window: Mapping[str, Sequence[float]] | None
) -> list[str]:
    """The species that a portrait's arguments name."""
    parts = [window, *listed_starts(starts)]
    named = [species] if isinstance(species, str) else list(species or ())
    return named + [text for part in parts if isinstance(part, Mapping) for text in part]
