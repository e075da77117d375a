"""One branch of cycles in one direction: its bifurcations, and the ways in which it can end."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from rxn.arrays import Array
from rxn.budget import report
from rxn.continuation.cycle_crossings import cycle_crossings
from rxn.continuation.cycle_results import CycleKind
from rxn.continuation.pseudo_arclength import Continuation, Ending, between
from rxn.continuation.special_points import SpecialPoint
from rxn.model.formulas.notation import label
from rxn.stability.corrector import CurvePoint, corrected
from rxn.stability.cycles.collocation import FEWEST_INTERVALS, Collocation, collocated, node_times
from rxn.stability.cycles.periodic import CycleField, CycleProblem, TimeSeries
from rxn.stability.cycles.precision import on_finer_mesh
from rxn.stability.cycles.settling import asymmetry, solved
from rxn.stability.cycles.shooting import aimed, heading_like

CycleEnding = Literal[Ending, "hopf", "homoclinic", "halved", "family", "slow", "trough", "canard", "known"]

_MOST_STEPS = 1500
_LONGEST_CANARD = 120  # the logarithm of the factor by which it repels
_SAMPLES = 4000  # of a period, from which its extremes are taken
_SHARES = np.linspace(0, 1, 200)


class Orbit(NamedTuple):
    """A cycle of a branch. `unstable` counts the multipliers outside the unit circle; it is None if one is on it."""

    value: float
    period: float
    ranges: Array
    states: Array
    unstable: int | None
    kind: Literal[CycleKind, "branch", "hopf"] | None = None
    remark: str = ""


class CyclePath:
    """Follows a branch. Then `orbits` has its cycles, and `ending` says why it ends; at `hopf`, if that is known.
    It also ends where it runs into one of the `known` branches.

    `beyond` has a value and a state just past each place where the cycles stop being stable, but go on.
    """

    def __init__(
        self, field: CycleField, points: Sequence[SpecialPoint], known: Sequence[list[Orbit]], deadline: float
    ) -> None:
        self.field, self.span, self._points, self._deadline = field, field.span, points, deadline
        self._known = [pair for curve in known for pair in pairwise(curve) if pair[0].unstable == pair[1].unstable]
        self._width = self.span[1] - self.span[0]
        self.orbits: list[Orbit] = []
        self.beyond: list[tuple[float, Array]] = []
        self.ending: CycleEnding = "stalled"
        self.hopf: SpecialPoint | None = None
        self._away = np.inf  # from a saddle
        self._decided: CurvePoint | None = None  # the last cycle with no multiplier on the unit circle

    def from_hopf(self, hopf: SpecialPoint, sizes: Array, floors: Array, is_degenerate: bool) -> None:
        """The first cycle is an ellipse along the eigenvector, so small that the nonlinear terms hardly count."""
        (*state, value), period = hopf.point, 2 * np.pi / hopf.frequency
        mode = self.field.flow.hopf_mode(hopf.point, hopf.frequency)
        mode = np.where(np.abs(mode / sizes) < 1e-12 * np.abs(mode / sizes).max(), 0, mode / np.abs(mode / sizes).max())
        mesh = np.linspace(0, period, FEWEST_INTERVALS + 1)
        ellipse = (np.exp(1j * hopf.frequency * node_times(mesh))[:, None] * mode).real
        self.orbits = [_at_hopf(hopf)]
        for amplitude in 0.02 / 6.0 ** np.arange(8):
            states, small = state + amplitude * ellipse, floors * min(1, 500 * amplitude)
            problem, guess = collocated(self.field, small, mesh, states, value)
            first = corrected(problem, guess, np.append(ellipse, np.zeros(len(mesh))))
            if first and self.span[0] < first.point[-1] < self.span[1]:
                shift = abs(first.point[-1] - value) / problem.scales(guess)[-1]
                if shift < 5e-3 and abs(problem.period(first.point) / period - 1) < 0.01:
                    return self.follow(first, is_degenerate)

    def follow(self, start: CurvePoint, is_degenerate: bool = False) -> None:
        """From a Hopf point that `is_degenerate`, the branch may be a family of closed orbits at one value."""
        self.orbits.append(_orbit(start))
        self._decided = None if self.orbits[-1].unstable is None else start
        restart: CurvePoint | None = start
        while restart:
            steps, restart = Continuation(restart, [self.span], self._deadline, _MOST_STEPS), None
            steps.limit = max(_room_to_halve(start, _course(start)), 1e-3)
            for here, there in steps:
                course = _course(there)
                switches = len(self.field.switching_times(course, there.point[-1])) > 0
                if isinstance(there.problem, Collocation) and switches:
                    restart = _by_shooting(here, there)
                    break
                steps.limit = _room_to_halve(there, course)
                if ending := self._stepped(here, there, course, is_degenerate) if steps.limit else "halved":
                    self.ending = ending
                    return
                if not (isinstance(there.problem, Collocation) or switches) and (restart := _by_collocation(there)):
                    break
            else:
                self.ending = "stalled" if steps.ending == "steps" else steps.ending

    def _stepped(
        self, here: CurvePoint, there: CurvePoint, course: TimeSeries, is_degenerate: bool
    ) -> CycleEnding | None:
        """Records a step, and says whether the branch ends there."""
        orbits, orbit, flow = self.orbits, _orbit(there, course), self.field.flow
        report(f"following cycles, at {label(flow.parameters[0])} = {orbit.value:.4g}")
        if not is_allowed(self.field, orbit):
            return "boundary"
        if orbit.unstable is not None:
            for kind, point in cycle_crossings(here, there, self._decided):
                orbits.append(_orbit(point)._replace(unstable=None, kind=kind))
                if kind != "fold" and (here.stable or there.stable):
                    far = there if here.stable else here
                    reach = (far.point[-1] - point.point[-1]) * 0.3 / max(far.spectrum[0].real, 0.05)
                    self.beyond.append((float(point.point[-1] + reach), orbits[-1].states[0]))
            self._decided = there
        orbits += map(_orbit, _within_a_bend(here, there))
        if len(orbits) > 8 and orbits[0].kind is None and is_between(orbits[0], orbits[-1], orbit, 0.1, 0.002):
            orbits.append(orbits[0])
            return "loop"
        orbits.append(orbit)
        if orbits[0].kind is None and any(
            orbit.unstable == first.unstable and is_between(orbit, first, second, 0.1, 2e-4)
            for first, second in self._known
        ):
            return "known"
        if is_degenerate and len(orbits) > 9 and np.ptp([x.value for x in orbits]) < 1e-8 * self._width:
            return "family"
        largest = np.max([np.abs(one.ranges).max(axis=0) for one in orbits[:3]], axis=0) + there.problem.floors
        if (np.abs(orbit.ranges) > 1e8 * largest).any():
            return "infinity"
        if isinstance(there.problem, Collocation) and (logarithmic := there.problem.logarithmic).any():
            if (orbit.ranges[1] < 1e-7 * largest)[logarithmic].any():
                return "boundary"
            if (orbit.ranges[0] < 1e-200)[logarithmic].any():
                return "trough"
        return self._shrunk(orbit) or self._slowed(there, orbit, course) or self._exploded(there)

    def _exploded(self, there: CurvePoint) -> CycleEnding | None:
        """Whether it is a canard so long that each further cycle is costly, and at the same value to all digits."""
        problem, values = there.problem, [one.value for one in self.orbits[-3:]]
        if not isinstance(problem, Collocation) or np.ptp(values) > 2e-8 * self.field.unit(values[-1]):
            return None
        repulsion = problem.rates_of_growth(there.point).real.max(axis=1).clip(0).sum()
        # An orbit that lingers at a saddle is repelled as much, and is followed on to its homoclinic end.
        is_at_saddle = self._away <= 1e-3 and repulsion < 5 * _LONGEST_CANARD
        return "canard" if repulsion > _LONGEST_CANARD and not is_at_saddle else None

    def _shrunk(self, orbit: Orbit) -> CycleEnding | None:
        """Whether the cycle has shrunk to an equilibrium, at a Hopf point."""
        swings = np.array([np.ptp(one.ranges, axis=0) for one in self.orbits])
        widest = swings.max(axis=0) + 1e-9 * np.abs(orbit.ranges).max(axis=0) + 1e-300
        before, now = (swings[-2:] / widest).max(axis=1)
        if now > min(before, 0.03):
            return None
        middle, reach = orbit.ranges.mean(axis=0), 0.03 * widest + 1e-6 * np.abs(orbit.ranges[1])
        for end in self._points:
            is_near = abs(end.point[-1] - orbit.value) < 2e-3 * self._width
            if is_near and (np.abs(end.point[:-1] - middle) < reach).all():
                if end.kind != "hopf":  # There a pair of eigenvalues is imaginary as well.
                    return "hopf"
                if abs(orbit.period * end.frequency / (2 * np.pi) - 1) < 0.01:
                    self.hopf = end
                    self.orbits.append(_at_hopf(end))
                    return "hopf"
        return "hopf" if now < 1e-5 else None

    def _slowed(self, there: CurvePoint, orbit: Orbit, course: TimeSeries) -> CycleEnding | None:
        """Whether the period grows without bound. `drift` is the parameter's change while it grows by a factor e."""
        problem: CycleProblem = there.problem
        if (slope := problem.period_slope(there.point, there.direction)) <= 0:
            return None
        drift, growth = abs(there.direction[-1]) / slope, orbit.period / min(one.period for one in self.orbits)
        swings = np.ptp(orbit.ranges, axis=0) + problem.floors / 100
        scale = min(max(abs(orbit.value), 0.01 * self._width), self._width)
        if growth > 300 and abs(orbit.value) < min(1e-3 * self._width, 10 * drift) and 0 in self.span:
            return "slow"
        # Beside a saddle-node the period grows as the inverse square root of the distance.
        for fold in (point.point for point in self._points if point.kind == "fold" and drift < 1e-3 * scale):
            is_on_it = (np.abs(course.states - fold[:-1]) / swings).max(axis=1).min() < 0.02
            if is_on_it and abs((fold[-1] - orbit.value) * np.sign(there.direction[-1]) / drift - 0.5) < 0.05:
                return self._homoclinic(orbit._replace(value=fold[-1]), "saddle-node")
        # Along a canard the parameter stands still too, but the orbit does not close in on a saddle.
        before = self._away
        self._away = _distance_to_saddle(self.field, course, orbit.value, swings) if drift < 1e-2 * scale else np.inf
        is_near = self._away < min(0.5 * before, 1e-3) and np.isfinite(before)
        if (is_near and drift < 3e-7 * scale) or (self._away < 1e-8 and drift < 1e-4 * scale):
            return self._homoclinic(orbit._replace(value=on_finer_mesh(problem.renewed(there)).point[-1]), "saddle")
        return self._homoclinic(orbit, "") if growth > 1e5 and drift < 1e-5 * scale else None

    def _homoclinic(self, orbit: Orbit, remark: str) -> CycleEnding:
        self.orbits.append(orbit._replace(period=np.inf, unstable=None, kind="homoclinic", remark=remark))
        return "homoclinic"


def _at_hopf(hopf: SpecialPoint) -> Orbit:
    state = hopf.point[None, :-1]
    return Orbit(hopf.point[-1], 2 * np.pi / hopf.frequency, np.vstack([state, state]), state, None, "hopf")


def _course(cycle: CurvePoint) -> TimeSeries:
    problem: CycleProblem = cycle.problem
    return problem.course(cycle.point, _SAMPLES)


def _orbit(cycle: CurvePoint, course: TimeSeries | None = None) -> Orbit:
    course = course or _course(cycle)
    unstable = cycle.unstable if cycle.spectrum.real.all() else None
    states = course.states[:: 1 + len(course.states) // 300].copy()
    return Orbit(float(cycle.point[-1]), course.period, course.ranges, states, unstable)


def _within_a_bend(here: CurvePoint, there: CurvePoint) -> Iterator[CurvePoint]:
    """Stable cycles within a step, as many as make a straight line between two give the period to four digits."""
    problem, change = here.problem, there.point[-1] - here.point[-1]
    if here.stable and there.stable and abs(change) > 1e-3 * problem.field.unit(here.point[-1]):
        first, second = (problem.period_slope(x.point, x.direction) / x.direction[-1] for x in (here, there))
        pieces = min(np.sqrt(abs((second - first) * change) / 8e-4) + 1, 5 if problem.field.flow.size < 9 else 2)
        for share in np.arange(1, int(pieces)) / int(pieces) if pieces > 1 else ():
            if (middle := between(here, there, share)) and middle.stable:
                yield middle


def _by_shooting(here: CurvePoint, there: CurvePoint) -> CurvePoint | None:
    """The cycle has begun to cross a switch, so the step is taken again in the other way."""
    for near in (there, here):
        problem: CycleProblem = near.problem
        if found := corrected(*aimed(problem.field, problem.floors, problem.course(near.point), near.point[-1])):
            return heading_like(near, found)
    return None


def _by_collocation(here: CurvePoint) -> CurvePoint | None:
    """The cycle no longer crosses a switch."""
    problem: CycleProblem = here.problem
    found = solved(problem.field, problem.floors, problem.course(here.point, 800), here.point[-1])
    return found and heading_like(here, found)


def is_allowed(field: CycleField, orbit: Orbit) -> bool:
    """Whether no species is negative, and what is assumed holds."""
    flow, sizes = field.flow, np.abs(orbit.ranges).max(axis=0)
    if (orbit.ranges[0] < -1e-4 * sizes)[flow.nonnegative].any():
        return False
    return bool((flow.margins(field.points(orbit.states, orbit.value)) > -1e-9 * sizes.max()).all())


def is_between(orbit: Orbit, first: Orbit, second: Orbit, of_step: float, of_swing: float) -> bool:
    """Whether it is the cycle that a step has at its value, to within these shares of the step and of the swings."""
    if not (first.value - orbit.value) * (second.value - orbit.value) <= 0 or first.value == second.value:
        return False
    one, start, end = (np.append(x.ranges, np.log(min(x.period, 1e300))) for x in (orbit, first, second))
    swings = np.ptp(orbit.ranges, axis=0) + 1e-2 * np.abs([orbit.ranges, first.ranges]).max(axis=(0, 1))
    # A run keeps a trace of a species that is dying out, where the branch has none.
    highest = orbit.ranges[1]
    swings += np.where((first.ranges[1] == 0) & (highest < 1e-6 * highest.max()), 1e4 * highest, 0)
    expected = start + (orbit.value - first.value) / (second.value - first.value) * (end - start)
    return bool((np.abs(one - expected) <= of_step * np.abs(end - start) + of_swing * np.append([swings] * 2, 1)).all())


def _room_to_halve(cycle: CurvePoint, course: TimeSeries) -> float:
    """A step too short for the two halves of a doubled cycle to meet; or zero, if they all but have."""
    now = np.abs(asymmetry(course, 2, _SHARES)).max(axis=1).mean()
    if now > 0.15 or not isinstance(cycle.problem, Collocation):
        return np.inf if now > 2e-3 else 0
    ahead = cycle.problem.course(cycle.point + 1e-5 * cycle.direction, _SAMPLES)
    rate = (now - np.abs(asymmetry(ahead, 2, _SHARES)).max(axis=1).mean()) / 1e-5
    return 0 if now < (8e-3 if rate > 0 else 5e-4) else float(0.4 * now / rate) if rate > 0 else np.inf


def _distance_to_saddle(field: CycleField, course: TimeSeries, value: float, swings: Array) -> float:
    """How far the orbit's slowest state is from a saddle, beside the swings; infinite if it is not near one."""
    state = course.states[np.abs(field.rates(course.states, value) / swings).max(axis=1).argmin()]
    away, rates = field.towards_equilibrium(state, value)
    return float(np.abs(away / swings).max()) if rates.real.min() < 0 < rates.real.max() else np.inf
