"""A bifurcation diagram in one parameter: its branches, its report, its table and its picture."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rxn.arguments import checked_span
from rxn.continuation.cycle_branches import Cycles
from rxn.continuation.cycle_results import NAMES, CycleBranch, CyclePoint, Oscillation
from rxn.continuation.equilibrium_results import BifurcationPoint, Branch
from rxn.errors import OptionError, RxnError, listing
from rxn.model.expression import name
from rxn.model.formulas.notation import typed_name
from rxn.model.network import Network, columns_of
from rxn.simulation.trajectory import resolved
from rxn.stability.equilibria.results import apart_from
from rxn.stability.quadrant import quadrant_note
from rxn.stability.wording import assignments, counted, sentence, wrapped

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_MOST_PANELS = 3
_ONSETS = {
    True: "supercritical: a small oscillation grows from here",
    False: "subcritical: an unstable cycle shrinks to nothing here",
    None: "degenerate: the first Lyapunov coefficient is zero, or several pairs cross together",
}
_MEANINGS = {
    "fold": ("fold of cycles", "two cycles meet and vanish"),
    "period-doubling": ("period doubling", "a multiplier passes -1, and a cycle of twice the period branches off"),
    "torus": ("torus bifurcation", "a pair of multipliers crosses the unit circle, and a second frequency appears"),
    "homoclinic": ("homoclinic bifurcation", "the period grows without bound"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Diagram:
    """A bifurcation diagram: the `branches` of equilibria and the `cycles` as `parameter` runs over `span`.

    `points` and `cycle_points` are their bifurcations, in the order of their values. `oscillations` are the stretches
    of cycles that attract runs. `notes` say what limits the diagram. Cycles are followed when first asked for.
    """

    _network: Network
    parameter: str
    span: tuple[float, float]
    branches: tuple[Branch, ...]
    points: tuple[BifurcationPoint, ...]
    _notes: tuple[str, ...]
    _follow: Callable[[], Cycles]
    _species: tuple[str, ...]
    # The variables that start non-negative and stay so, over the whole span.
    _populations: tuple[str, ...] = ()

    @cached_property
    def _cycles(self) -> Cycles:
        return self._follow()

    @property
    def cycles(self) -> tuple[CycleBranch, ...]:
        """The branches of limit cycles, stable or not."""
        return self._cycles.branches

    @property
    def cycle_points(self) -> tuple[CyclePoint, ...]:
        """The folds of cycles, period doublings, torus points and homoclinic orbits."""
        return tuple(sorted((x for branch in self.cycles for x in branch._marks.values()), key=lambda x: x.value))

    @cached_property
    def oscillations(self) -> tuple[Oscillation, ...]:
        """The stable stretches of the cycles, and then the stretches on which runs are irregular."""
        return (*(part for branch in self.cycles for part in branch._oscillations()), *self._cycles.irregular)

    @property
    def notes(self) -> tuple[str, ...]:
        """What limits the diagram."""
        return (*self._notes, *self._cycles.notes)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_cycles": self._cycles, "_follow": Cycles}

    def plot(
        self,
        species: Sequence[str] | None = None,
        *,
        ax: Axes | None = None,
        window: Mapping[str, Sequence[float]] | None = None,
        logx: bool = False,
        logy: bool = False,
    ) -> Axes:
        """A panel for each of the species, derived quantities or named reactions; and one for the period.

        What is stable is solid. A cycle is drawn as its lowest and its highest value.

        `window` gives ranges for any of them and for the parameter, as in `{"x": (0, 4)}`.
        """
        from rxn.plotting.diagrams.bifurcation import Panel, draw_diagram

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
        cycles = [one for one in self.cycles if not any(one.highest[x].max() < 0 for x in populations)]
        marks = [(NAMES[mark.kind], one, row) for one in cycles for row, mark in one._marks.items()]
        panels = []
        for x in names:
            ranges = {one: one._extremes(x) for one in cycles}
            dots = [(point.name, point.value, point[x]) for point in points]
            dots += [(text, one.values[row], side[row]) for text, one, row in marks for side in ranges[one]]
            bands = [(one.values, one.lowest[x], one.highest[x]) for one in self._cycles.irregular if x in one.lowest]
            curves = [(branch.values, branch[x], branch.stable) for branch in branches]
            swings = [(one.values, *ranges[one], one.stable) for one in cycles]
            panels.append(Panel(x, curves, dots, swings, bands, spans.get(x)))
        dots = [(point.name, point.value, point.period) for point in points if point.period]
        dots += [(text, one.values[row], one.period[row]) for text, one, row in marks]
        periods = Panel("period", [(one.values, one.period, one.stable) for one in cycles], dots, [], [], None)
        remark = f"shown for {', '.join(populations)} ≥ 0" if populations else None
        return draw_diagram(network, self.parameter, span, panels, periods, ax, (logx, logy), remark)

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
        parts += self._cycle_entries() if self.cycles else []
        parts += ["With a negative value, and so out of reach:"] * bool(negative)
        parts += [*map(self._entry, negative), "\n".join(map(sentence, notes))]
        return "\n\n".join(part for part in parts if part)

    def _cycle_entries(self) -> list[str]:
        points = counted(len(self.cycle_points), "bifurcation", "bifurcations")
        lines = [f"{counted(len(self.cycles), 'branch', 'branches')} of limit cycles, and {points}."]
        for branch in self.cycles:
            for rows, is_stable in branch._stretches():
                (low, high), periods = branch.values[rows[[0, -1]]], branch.period[rows]
                where = f"{self.parameter} from {_value(low, self.span)} to {_value(high, self.span)}"
                ends = dict.fromkeys(
                    f"{x:.4g}".replace("inf", "infinity") for x in (np.nanmin(periods), np.nanmax(periods))
                )
                period = f"a period between {' and '.join(ends)}" if len(ends) > 1 else f"period {''.join(ends)}"
                lines.append(f"   {'stable' if is_stable else 'unstable'} for {where}, with {period}")
        entries = ["\n".join(lines)]
        for point in self.cycle_points:
            title, meaning = _MEANINGS[point.kind]
            if point._remark:
                meaning += f", as the cycle runs into a {point._remark}"
            if np.isfinite(point.period):
                meaning = f"period {point.period:.6g}; {meaning}"
            entries.append(f"{title} at {self.parameter} = {point.value:.7g}\n   {meaning}")
        return entries

    @staticmethod
    def _is_negative(point: BifurcationPoint, populations: Sequence[str]) -> bool:
        return any(point.state[x] < 0 for x in populations)

    def _entry(self, point: BifurcationPoint) -> str:
        lines = [f"{point.name} bifurcation at {self.parameter} = {point.value:.7g}"]
        lines.append(wrapped(assignments(point.state), "   ", "   "))
        if point.period:
            lines.append(f"   period {point.period:.6g}; {_ONSETS[point.supercritical]}")
        return "\n".join(lines)


def _value(value: float, span: tuple[float, float]) -> str:
    return f"{value if abs(value) > 1e-8 * (span[1] - span[0]) else 0:.7g}"


def _most_varied(diagram: Diagram) -> list[str]:
    """The species to draw: all of a few; of many, those that change most."""
    species = diagram._species
    cycles: list[CycleBranch | Oscillation] = [*diagram.cycles, *diagram.oscillations]
    tables = [*(x.states for x in diagram.branches), *(part for x in cycles for part in (x.lowest, x.highest))]
    swings = {x: float(np.ptp(np.concatenate([table[x] for table in tables]))) if tables else 0 for x in species}
    moving = [x for x in species if swings[x]]
    widest = sorted(moving, key=lambda x: -swings[x])[: _MOST_PANELS - (len(moving) > 3 and bool(cycles))]
    return [x for x in moving if x in widest] or list(species[:1])


def table_of(diagram: Diagram, also: Sequence[str] = ()) -> tuple[list[str], list[list[Any]]]:
    """The headings and the rows, with a column for each species and for the quantities that `also` names."""
    shown = list(dict.fromkeys([*diagram._species, *resolved(diagram._network, also)]))
    names, rows = [diagram.parameter, *shown], []
    for position, branch in enumerate(diagram.branches, start=1):
        values = np.column_stack([branch.values, *(branch[x] for x in shown)]).tolist()
        rows += [[*row, position, stable] for row, stable in zip(values, branch.stable.tolist(), strict=True)]
    return [*names, *apart_from(names, ["branch", "stable"])], rows
