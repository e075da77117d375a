"""Branches of equilibria and the points on them, as the user gets them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from rxn.arrays import Array, Mask
from rxn.errors import OptionError, RxnError, listing
from rxn.model.network import Network
from rxn.simulation.trajectory import resolved
from rxn.stability.equilibria.results import apart_from
from rxn.stability.wording import assignments, counted, sentence, wrapped

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

BifurcationKind = Literal["fold", "hopf", "branch"]

_MOST_PANELS = 3
_NAMES = {"fold": "fold", "hopf": "Hopf point", "branch": "branch point"}


@dataclass(frozen=True, eq=False)
class BifurcationPoint:
    """A bifurcation, at a `value` of the parameter and a `state`.

    `kind` is "fold" (saddle-node), "hopf" or "branch" (transcritical or pitchfork). At a Hopf point a limit cycle
    sets in, with `period` and angular frequency `omega`; if `supercritical`, it is stable and grows from nothing.
    """

    kind: BifurcationKind
    value: float
    state: Mapping[str, float]
    period: float | None = None
    supercritical: bool | None = None

    @property
    def omega(self) -> float | None:
        """The angular frequency at a Hopf point."""
        return self.period and 2 * np.pi / self.period

    def __repr__(self) -> str:
        return f"<{_NAMES[self.kind]} at {self.value:.7g}>"


@dataclass(frozen=True, eq=False)
class Branch:
    """A curve of equilibria at `values` of the parameter, with whether it is `stable` at each.

    `states` maps each species to its values along the curve, and so does `branch["A"]`.
    """

    values: Array
    states: Mapping[str, Array]
    stable: Mask

    def __getitem__(self, species: str) -> Array:
        return self.states[species]

    def __repr__(self) -> str:
        return f"<Branch from {self.values.min():.6g} to {self.values.max():.6g}>"


@dataclass(frozen=True, eq=False)
class Oscillation:
    """A limit cycle's `period`, and each species' `lowest` and `highest` value, at `values` of the parameter.

    All are NaN where orbits settle on no oscillation, and the period alone where they do not repeat.
    """

    values: Array
    lowest: Mapping[str, Array]
    highest: Mapping[str, Array]
    period: Array


@dataclass(frozen=True, eq=False, repr=False)
class Diagram:
    """A bifurcation diagram: the `branches` of equilibria as `parameter` runs over `span`.

    `points` are the bifurcations, in the order of their values, and `oscillations` the limit cycles beyond each
    Hopf point. `notes` say what limits the diagram.
    """

    _network: Network
    parameter: str
    span: tuple[float, float]
    branches: tuple[Branch, ...]
    points: tuple[BifurcationPoint, ...]
    notes: tuple[str, ...]
    _measure: Callable[[], tuple[Oscillation, ...]] = field(default=tuple)

    @cached_property
    def oscillations(self) -> tuple[Oscillation, ...]:
        """What orbits settle on beyond each Hopf point. It is simulated when first asked for."""
        return self._measure()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "oscillations": self.oscillations, "_measure": tuple}

    def plot(self, species: Sequence[str] | None = None, *, ax: Axes | None = None) -> Axes:
        """A panel for each of the species, with stable branches solid and the others dashed."""
        from rxn.plotting.bifurcation import Panel, draw_diagram

        network = self._network
        species = [species] if isinstance(species, str) else species
        names = _most_varied(self)[: 1 if ax else _MOST_PANELS] if species is None else resolved(network, species)
        if others := [text for text in names if text not in network.species]:
            hint = f"they are {listing(network.species, most=12)}"
            raise RxnError(f"a diagram shows species, which {listing(others)} is not", hint=hint)
        if not names or (ax and len(names) > 1):
            raise OptionError(f"one pair of axes shows one species, not {len(names)}")
        panels = [
            Panel(
                x,
                [(branch.values, branch[x], branch.stable) for branch in self.branches],
                [(_NAMES[point.kind], point.value, point.state[x]) for point in self.points],
                [(part.values, part.lowest[x], part.highest[x], part.period) for part in self.oscillations],
            )
            for x in names
        ]
        return draw_diagram(network, self.parameter, self.span, panels, ax)

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each computed equilibrium: the parameter, the state, its branch, and whether it is stable."""
        import pandas

        headings, rows = table_of(self)
        return pandas.DataFrame(rows, columns=headings)

    def __repr__(self) -> str:
        low, high = self.span
        branches = counted(len(self.branches), "branch", "branches")
        points = counted(len(self.points), "bifurcation", "bifurcations")
        heading = f"For {self.parameter} from {low:g} to {high:g}: {branches} of equilibria, and {points}."
        parts = [heading, *map(self._entry, self.points), "\n".join(map(sentence, self.notes))]
        return "\n\n".join(part for part in parts if part)

    def _entry(self, point: BifurcationPoint) -> str:
        lines = [f"{_NAMES[point.kind]} at {self.parameter} = {point.value:.7g}"]
        lines.append(wrapped(assignments(point.state), "   ", "   "))
        if point.period:
            onset = {
                True: "supercritical: a small oscillation grows from here",
                False: "subcritical: an unstable cycle shrinks to nothing here",
                None: "whether a small oscillation grows from here is not decided",
            }
            lines.append(f"   period {point.period:.6g}; {onset[point.supercritical]}")
        return "\n".join(lines)


def _most_varied(diagram: Diagram) -> list[str]:
    """The species to draw: all of a few; of many, those that change most."""
    species = diagram._network.species
    if not diagram.branches:
        return list(species[:1])
    swings = {x: float(np.ptp(np.concatenate([branch[x] for branch in diagram.branches]))) for x in species}
    cycles = diagram.oscillations
    moving = [x for x in species if swings[x] or any(np.nanmax(part.highest[x] - part.lowest[x]) for part in cycles)]
    widest = sorted(moving, key=lambda x: -swings[x])[:_MOST_PANELS]
    return [x for x in moving if x in widest] or list(species[:1])


def table_of(diagram: Diagram) -> tuple[list[str], list[list[Any]]]:
    names = [diagram.parameter, *diagram._network.species]
    rows = []
    for position, branch in enumerate(diagram.branches, start=1):
        values = np.column_stack([branch.values, *branch.states.values()]).tolist()
        rows += [[*row, position, stable] for row, stable in zip(values, branch.stable.tolist(), strict=True)]
    return [*names, *apart_from(names, ["branch", "stable"])], rows
