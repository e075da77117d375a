"""All branches of cycles over a span of one parameter: from each Hopf point, and from cycles that runs settle on."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import combinations, groupby, pairwise
from typing import NamedTuple

import numpy as np

from rxn.arrays import Array
from rxn.budget import clock, report
from rxn.continuation.cycle_path import CycleEnding, CyclePath, Orbit, is_allowed, is_between
from rxn.continuation.cycle_results import CycleBranch, CyclePoint, Oscillation
from rxn.continuation.equilibrium_branches import EquilibriumBranches, near_values
from rxn.continuation.equilibrium_results import Varied
from rxn.continuation.normal_forms import is_supercritical
from rxn.continuation.seeds import OFFSET
from rxn.continuation.special_points import SpecialPoint
from rxn.model.formulas.notation import label
from rxn.stability.corrector import CurvePoint
from rxn.stability.cycles.periodic import CycleField, TimeSeries
from rxn.stability.cycles.search import CycleSearch

_GRID = 8
_MOST_FOUND = 10  # branches that start from runs
_GENERATIONS = 2  # of period doublings

_NOTES = {
    "stalled": "a branch of cycles could not be followed {}, where Newton's method finds no next cycle",
    "boundary": "a branch of cycles leaves the range of a species {}",
    "infinity": "a branch of cycles grows without bound {}",
    "slow": "the period grows without bound {}",
    "trough": "a branch of cycles is not followed further {}, where a species falls below 1e-200",
    "canard": "a branch of cycles is not followed further {}, where it grows explosively (a canard)",
    "explosion": "cycles grow explosively {} (a canard); those of middling size are left out",
    "family": "there is a family of closed orbits {}, none of which is a limit cycle",
    "branch": "cycles change stability {}, where another branch of cycles crosses theirs",
    "irregular": "runs oscillate irregularly {}, as in chaos, on a torus, or in a transient of very many turns",
    "unsettled": "a run neither came to rest nor repeated itself {}, so a cycle may be missing there",
    "neutral": "a multiplier stays at 1 {}, so those cycles are not counted as stable",
    "time": "time ran out {}, so cycles may be missing; --seconds (seconds=) allows more",
}


class Cycles(NamedTuple):
    """The oscillations of a diagram: its branches of cycles, and the stretches on which runs are irregular."""

    branches: tuple[CycleBranch, ...] = ()
    irregular: tuple[Oscillation, ...] = ()
    notes: tuple[str, ...] = ()


def cycles_of(equilibria: EquilibriumBranches, model: Varied, seconds: float) -> Cycles:
    if equilibria.flow.dimension < 2:
        return Cycles()
    with np.errstate(all="ignore"):
        found = _CycleBranches(equilibria, clock() + seconds)
        found.run()
    return Cycles(tuple(found.branch(x, model) for x in found.curves), tuple(found.irregular()), tuple(found.notes()))


class _CycleBranches:
    """After `run`, `curves` has the cycles of each branch in order."""

    def __init__(self, equilibria: EquilibriumBranches, deadline: float) -> None:
        self.equilibria, self.flow, self.deadline = equilibria, equilibria.flow, deadline
        self.span = low, high = equilibria.seeds.span
        self.field, self.points = CycleField(self.flow, self.span), equilibria.distinct_crossings()
        initial = np.abs(self._initial(low + OFFSET * (high - low)))
        sizes = np.maximum(equilibria.problem.largest, initial) if equilibria.curves else initial
        self.search = CycleSearch(self.field, np.where(sizes > 0, sizes, sizes.max() or 1.0), deadline)
        self.curves: list[list[Orbit]] = []
        self._remarks: list[tuple[str, float]] = []  # a key of the notes, and the value at which it holds
        self._beyond: list[tuple[float, Array]] = []  # as in `CyclePath`
        self._samples: dict[float, Array | None] = {}  # the ranges of an irregular run, at each value that is tried
        self._ends: list[tuple[CycleEnding, Orbit]] = []
        self._found = 0  # branches that start from runs

    def _initial(self, value: float) -> Array:
        return self.flow.evaluate(self.flow.dynamics.start, self.field.points(np.zeros(self.flow.size), value)).ravel()

    def run(self) -> None:
        reached: list[SpecialPoint | None] = []
        for hopf in (point for point in self.points if point.kind == "hopf"):
            if not any(hopf is other for other in reached):
                reached.append(self._from_hopf(hopf))
        for value in self._values():
            states = [one.point[:-1] for one in self.equilibria.at(value)]
            self._try(value, self.search.starts(value, states, [self._initial(value)]))
        self._follow_doublings()
        self._join_doublings()
        self._join_canards()

    def _path(self) -> CyclePath:
        return CyclePath(self.field, self.points, self.curves, self.deadline)

    def _from_hopf(self, hopf: SpecialPoint) -> SpecialPoint | None:
        problem, state, path = self.equilibria.problem, hopf.point[:-1], self._path()
        is_positive = self.flow.nonnegative & (state > 0)
        sizes = np.where(is_positive, state, np.maximum(np.abs(state), 0.3 * problem.largest))
        verdict = is_supercritical(self.flow, hopf.point, hopf.frequency, problem.scales(hopf.point))
        path.from_hopf(hopf, sizes, np.where(is_positive, problem.floors, sizes), verdict is None)
        self._keep([] if path.ending == "family" else path.orbits, [path])
        return path.hopf

    def _from_cycle(self, cycle: CurvePoint) -> None:
        paths = [self._path()]
        paths[0].follow(cycle)
        if paths[0].ending != "loop":
            paths.append(self._path())
            paths[1].follow(cycle.reversed())
        self._found += 1
        orbits = [orbit for path in paths[1:] for orbit in path.orbits[:0:-1]] + paths[0].orbits
        if paths[0].ending == "loop" and (fold := next((k for k, x in enumerate(orbits) if x.kind == "fold"), 0)):
            # A closed branch is cut at a fold, so that no stretch of it falls into two.
            orbits = [*orbits[fold:-1], *orbits[:fold], orbits[fold]._replace(kind=None)]
        self._keep(orbits, paths)

    def _keep(self, orbits: list[Orbit], paths: list[CyclePath]) -> None:
        for path in paths:
            self._remarks.append((path.ending, path.orbits[-1].value))
            self._beyond += path.beyond
            self._ends.append((path.ending, path.orbits[-1]))
        self._remarks += [("branch", orbit.value) for orbit in orbits if orbit.kind == "branch"]
        if len(orbits) > 1:
            self.curves.append(orbits)
            if all(orbit.unstable is None for orbit in orbits):
                self._remarks.append(("neutral", orbits[-1].value))

    def _ending_in(self, end: Orbit) -> list[Orbit]:
        return next((curve for curve in self.curves if end is curve[0] or end is curve[-1]), [])

    def _join_doublings(self) -> None:
        """A branch whose cycles have all but halved ends where the shorter cycle doubles its period."""
        doublings = [orbit for curve in self.curves for orbit in curve if orbit.kind == "period-doubling"]
        for end in (end for why, end in self._ends if why == "halved"):
            halves = [x for x in doublings if abs(2 * x.period / end.period - 1) < 0.05]
            if (curve := self._ending_in(end)) and halves:
                half = min(halves, key=lambda x: abs(x.value - end.value))
                if abs(half.value - end.value) < 0.02 * self.field.unit(end.value):
                    curve.insert(0 if end is curve[0] else len(curve), half._replace(period=2 * half.period, kind=None))

    def _join_canards(self) -> None:
        """Two branches that end in a canard at one value are the two sides of an explosion."""
        for first, second in combinations([end for why, end in self._ends if why == "canard"], 2):
            curves = [self._ending_in(end) for end in (first, second)]
            if not curves[0] or not curves[1] or abs(first.value - second.value) > 1e-6 * self.field.unit(first.value):
                continue
            before = curves[0][::-1] if first is curves[0][0] else curves[0]
            after = curves[1] if second is curves[1][0] else curves[1][::-1]
            if first.unstable != second.unstable:
                fold = Orbit(first.value, np.nan, (first.ranges + second.ranges) / 2, first.states, None, "fold")
                before = [*before, fold]
            joined = before + (after[:1] if curves[0] is curves[1] else after)
            self.curves = [x for x in self.curves if x is not curves[0] and x is not curves[1]] + [joined]
            self._remarks = [x for x in self._remarks if x not in (("canard", first.value), ("canard", second.value))]
            self._remarks.append(("explosion", first.value))

    def _values(self) -> list[float]:
        """A grid; on a logarithmic scale too, if the span is wide; and a value between each two bifurcations."""
        low, high = self.span
        shares = np.array([OFFSET / 50, *(np.arange(_GRID) + OFFSET) / _GRID, 1 - OFFSET / 50])
        values = [*(low + (high - low) * shares)]
        if low > 0 and high > 30 * low:
            values += [*(low * (high / low) ** shares[1:-2:2])]
        ends = [one.value for curve in self.curves for one in curve if one.kind]
        ends += [end.value for why, end in self._ends if why != "slow"]
        for left, right in pairwise(sorted({low, high, *ends, *(point.point[-1] for point in self.points)})):
            if not any(left < value < right for value in values) and right - left > 1e-4 * (high - low):
                values.append(left + OFFSET * (right - left))
        return sorted(map(float, values))

    def _follow_doublings(self) -> None:
        """Where a cycle hands its stability to another, as at a period doubling, a run just beyond finds that one."""
        for _ in range(_GENERATIONS):
            places, self._beyond = self._beyond, []
            for value, state in places[:4]:
                self._try(float(np.clip(value, *self.span)), [(state, 1)])
        self._beyond = []

    def _try(self, value: float, starts: list[tuple[Array, int]]) -> None:
        report(f"looking for cycles at {label(self.flow.parameters[0])} = {value:.4g}")
        if len(starts) > 1:
            self._samples[value] = None
        for fate in self.search.fates(value, starts, partial(self._is_known, value)):
            orbit = _as_orbit(value, fate.course)
            if fate.cycle and self._found < _MOST_FOUND and is_allowed(self.field, orbit):
                if not self._is_on_a_branch(orbit, fate.cycle.unstable):
                    self._from_cycle(fate.cycle)
            elif fate.kind == "irregular" and is_allowed(self.field, orbit):
                self._samples[value] = orbit.ranges
            if fate.kind == "irregular" or (fate.kind == "unsettled" and self._samples.get(value, 0) is None):
                self._remarks.append((fate.kind, value))
        if clock() > self.deadline and not any(why == "time" for why, _ in self._remarks):
            self._remarks.append(("time", value))

    def _is_known(self, value: float, lap: TimeSeries, direction: int) -> bool:
        return self._is_on_a_branch(_as_orbit(value, lap), int(direction < 0))

    def _is_on_a_branch(self, orbit: Orbit, unstable: int) -> bool:
        steps = (pair for curve in self.curves for pair in pairwise(curve))
        return any(unstable in (x.unstable, y.unstable) and is_between(orbit, x, y, 0.35, 0.02) for x, y in steps)

    def branch(self, orbits: list[Orbit], model: Varied) -> CycleBranch:
        values, periods = np.clip([x.value for x in orbits], *self.span), np.array([x.period for x in orbits])
        low, high = (self._states([x.ranges[side] for x in orbits], values) for side in (0, 1))
        marks = {}
        for row, orbit in enumerate(orbits):
            if orbit.kind and orbit.kind not in ("hopf", "branch"):
                ends = ({x: float(column[row]) for x, column in part.items()} for part in (low, high))
                value = orbit.value if abs(orbit.value) > 1e-8 * self.field.unit(0) else 0.0
                marks[row] = CyclePoint(orbit.kind, float(value), float(orbit.period), *ends, orbit.remark)  # type: ignore
        # Beside a bifurcation, a multiplier can be too near to 1 to decide. Those cycles are left out.
        rows = [k for k, x in enumerate(orbits) if x.unstable is not None or x.kind or k in (0, len(orbits) - 1)]
        rows = rows if any(x.unstable is not None for x in orbits) else list(range(len(orbits)))
        counts = [len(orbits[k].states) for k in rows]
        along = self._states(list(np.vstack([orbits[k].states for k in rows])), np.repeat(values[rows], counts))
        low, high = ({x: column[rows] for x, column in part.items()} for part in (low, high))
        stable, firsts = np.array([orbits[k].unstable == 0 for k in rows]), np.cumsum([0, *counts[:-1]]).tolist()
        marks = {rows.index(row): mark for row, mark in marks.items()}
        return CycleBranch(values[rows], periods[rows], stable, low, high, along, firsts, model, marks)

    def _states(self, states: list[Array] | Array, values: Array) -> dict[str, Array]:
        points = np.column_stack([states, values])
        points[:, :-1][:, self.flow.nonnegative] = points[:, :-1][:, self.flow.nonnegative].clip(0)
        return self.flow.states(points)

    def irregular(self) -> Iterator[Oscillation]:
        """One for each row of neighbouring values at which a run was irregular."""
        for is_irregular, group in groupby(sorted(self._samples), lambda value: self._samples[value] is not None):
            if is_irregular:
                values = np.array(list(group))
                ranges = np.array([self._samples[value] for value in values])
                low, high = (self._states(ranges[:, side], values) for side in (0, 1))
                yield Oscillation(values, low, high, np.full(len(values), np.nan))

    def notes(self) -> Iterator[str]:
        for why, text in _NOTES.items():
            if values := [value for remark, value in self._remarks if remark == why]:
                yield text.format(near_values(label(self.flow.parameters[0]), values, self.span))
        if self._found >= _MOST_FOUND:
            yield f"of the cycles that runs settle on, only the first {_MOST_FOUND} were followed"


def _as_orbit(value: float, lap: TimeSeries) -> Orbit:
    return Orbit(value, lap.period, lap.ranges, lap.states, None)
