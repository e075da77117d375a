"""Branches of equilibria and the points on them, as the user gets them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from rxn.arguments import checked_span
from rxn.arrays import Array, Mask
from rxn.errors import OptionError, RxnError, listing
from rxn.model.expression import Expr, name, substitute
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.formulas.notation import typed_name
from rxn.model.network import Network, columns_of
from rxn.model.symbolic.symbols import values_but
from rxn.simulation.trajectory import resolved
from rxn.stability.autonomous import simplified
from rxn.stability.equilibria.linearisation import quantity
from rxn.stability.equilibria.results import apart_from
from rxn.stability.quadrant import quadrant_note
from rxn.stability.wording import assignments, counted, sentence, wrapped

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

BifurcationKind = Literal["fold", "hopf", "branch"]

Varied = tuple[Network, Expr]  # a network, and the value that varies

_MOST_PANELS = 3
_NAMES = {"fold": "fold", "hopf": "Hopf point", "branch": "branch point"}


@dataclass(frozen=True, eq=False)
class BifurcationPoint:
    """A bifurcation, at a `value` of the parameter and a `state`.

    `kind` is "fold" (saddle-node), "hopf" or "branch" (transcritical or pitchfork). At a Hopf point a limit cycle
    sets in, with `period` and angular frequency `omega`; if `supercritical`, it is stable and grows from nothing.
    `point["x"]` is the value of any species, derived quantity or named reaction.
    """

    kind: BifurcationKind
    value: float
    state: Mapping[str, float]
    period: float | None = None
    supercritical: bool | None = None
    _model: Varied | None = None

    def __getitem__(self, name: str) -> float:
        states = {species: np.array([value]) for species, value in self.state.items()}
        return float(Branch(np.array([self.value]), states, np.array([False]), self._model)[name][0])

    @property
    def omega(self) -> float | None:
        """The angular frequency at a Hopf point."""
        return self.period and 2 * np.pi / self.period

    def __repr__(self) -> str:
        return f"<{_NAMES[self.kind]} at {self.value:.7g}>"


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
        return (
            self.states[species]
            if species in self.states or not self._model
            else self._along(quantity(self._model[0], species))
        )

    def _along(self, formula: Expr) -> Array:
        assert self._model
        network, key = self._model
        (formula,) = simplified(substitute([formula], values_but(network, [key])))
        rows = np.column_stack([self.values, *self.states.values()]).tolist()
        keys = [key, *map(name, self.states)]
        return np.array([evaluate(formula, dict(zip(keys, row, strict=True))) for row in rows], dtype=float)

    def _within(self, margins: Sequence[Expr]) -> list[Branch]:
        """The parts on which no margin is negative, each continued in a straight line to the edge."""
        if not margins:
            return [self]
        heights = np.array([self._along(margin) for margin in margins])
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
    # The variables that start non-negative and stay so, over the whole span.
    _populations: tuple[str, ...] = ()

    @cached_property
    def oscillations(self) -> tuple[Oscillation, ...]:
        """What orbits settle on beyond each Hopf point. It is simulated when first asked for."""
        return self._measure()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "oscillations": self.oscillations, "_measure": tuple}

    def plot(
        self,
        species: Sequence[str] | None = None,
        *,
        ax: Axes | None = None,
        window: Mapping[str, Sequence[float]] | None = None,
        logx: bool = False,
        logy: bool = False,
    ) -> Axes:
        """A panel for each of the species, derived quantities or named reactions, with stable branches solid.

        `window` gives ranges for any of them and for the parameter, as in `{"x": (0, 4)}`.
        """
        from rxn.plotting.bifurcation import Panel, draw_diagram

        network = self._network
        known = [self.parameter, *columns_of(network)]
        spans = {typed_name(text, known): checked_span(span, text) for text, span in (window or {}).items()}
        names = resolved(network, [text for text in spans if text != self.parameter] if species is None else species)
        names = names if names or species is not None else _most_varied(self)[: 1 if ax else _MOST_PANELS]
        if others := [text for text in (*names, *spans) if text not in known or text not in (*names, self.parameter)]:
            hint = f"it can show {listing(known[1:], most=12)}"
            raise RxnError(f"the diagram has no panel for {listing(list(dict.fromkeys(others)))}", hint=hint)
        if not names or (ax and len(names) > 1):
            raise OptionError(f"one pair of axes shows one species, not {len(names)}")
        span = spans.pop(self.parameter, self.span)
        populations = () if any(low < 0 for low, _ in spans.values()) else self._populations
        branches = [part for branch in self.branches for part in branch._within(list(map(name, populations)))]
        points = [point for point in self.points if not self._is_negative(point, populations)]
        panels = [
            Panel(
                x,
                [(branch.values, branch[x], branch.stable) for branch in branches],
                [(_NAMES[point.kind], point.value, point[x]) for point in points],
                [
                    (one.values, one.lowest[x], one.highest[x], one.period)
                    for one in self.oscillations
                    if x in one.lowest
                ],
                spans.get(x),
            )
            for x in names
        ]
        remark = f"shown for {', '.join(populations)} ≥ 0" if populations else None
        return draw_diagram(network, self.parameter, span, panels, ax, (logx, logy), remark)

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
        negative, notes = [point for point in self.points if self._is_negative(point, self._populations)], self.notes
        if any(
            (branch[x] < -1e-9 * np.abs(branch[x]).max()).any() for branch in self.branches for x in self._populations
        ):
            notes = (*notes, quadrant_note(self._populations, "only non-negative states are drawn"))
        parts = [heading, *(self._entry(point) for point in self.points if point not in negative)]
        parts += ["With a negative value, and so out of reach:"] * bool(negative)
        parts += [*map(self._entry, negative), "\n".join(map(sentence, notes))]
        return "\n\n".join(part for part in parts if part)

    @staticmethod
    def _is_negative(point: BifurcationPoint, populations: Sequence[str]) -> bool:
        return any(point.state[x] < 0 for x in populations)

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


def table_of(diagram: Diagram, also: Sequence[str] = ()) -> tuple[list[str], list[list[Any]]]:
    """The headings and the rows, with a column for each species and for the quantities that `also` names."""
    shown = list(dict.fromkeys([*diagram._network.species, *resolved(diagram._network, also)]))
    names, rows = [diagram.parameter, *shown], []
    for position, branch in enumerate(diagram.branches, start=1):
        values = np.column_stack([branch.values, *(branch[x] for x in shown)]).tolist()
        rows += [[*row, position, stable] for row, stable in zip(values, branch.stable.tolist(), strict=True)]
    return [*names, *apart_from(names, ["branch", "stable"])], rows
