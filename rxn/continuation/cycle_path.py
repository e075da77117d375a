"""One branch of cycles in one direction: its bifurcations, and the ways in which it can end."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from rxn.arrays import Array
from rxn.budget import report
from rxn.continuation.cycle_results import CycleKind
from rxn.continuation.pseudo_arclength import Continuation, Ending, located
from rxn.continuation.special_points import SpecialPoint
from rxn.model.formulas.notation import label
from rxn.stability.corrector import CurvePoint, corrected
from rxn.stability.cycles.collocation import FEWEST_INTERVALS, Collocation, collocated, node_times
from rxn.stability.cycles.periodic import Course, CycleField, CycleProblem, with_value
from rxn.stability.cycles.settling import asymmetry, solved
from rxn.stability.cycles.shooting import aimed, heading_like

CycleEnding = Literal[Ending, "hopf", "homoclinic", "halved", "family", "slow", "trough"]

_MOST_STEPS = 1500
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

    `beyond` has a value and a state just past each place where the cycles stop being stable, but go on.
    """

    def __init__(
        self, field: CycleField, span: tuple[float, float], points: Sequence[SpecialPoint], deadline: float
    ) -> None:
        self.field, self.span, self._points, self._deadline = field, span, points, deadline
        self._width = span[1] - span[0]
        self.orbits: list[Orbit] = []
        self.beyond: list[tuple[float, Array]] = []
        self.ending: CycleEnding = "stalled"
        self.hopf: SpecialPoint | None = None

    def from_hopf(self, hopf: SpecialPoint, sizes: Array, floors: Array, is_degenerate: bool) -> None:
        """The first cycle is an ellipse along the eigenvector, so small that the nonlinear terms hardly count."""
        flow, (*state, value), period = self.field.flow, hopf.point, 2 * np.pi / hopf.frequency
        jacobian = flow.linearised(hopf.point)[1][0]
        values, vectors = np.linalg.eig(flow.reduced_jacobian(jacobian))
        mode = flow.link_matrix(jacobian) @ vectors[:, np.abs(values - 1j * hopf.frequency).argmin()]
        mode = np.where(np.abs(mode / sizes) < 1e-12 * np.abs(mode / sizes).max(), 0, mode / np.abs(mode / sizes).max())
        mesh = np.linspace(0, period, FEWEST_INTERVALS + 1)
        ellipse = (np.exp(1j * hopf.frequency * node_times(mesh))[:, None] * mode).real
        self.orbits = [at_hopf(hopf)]
        for amplitude in 0.02 / 6.0 ** np.arange(8):
            states, small = state + amplitude * ellipse, floors * min(1, 500 * amplitude)
            problem, guess = collocated(self.field, small, mesh, states, value)
            first = corrected(problem, guess, np.append(ellipse, np.zeros(len(mesh))))
            if first and self.span[0] < first.point[-1] < self.span[1]:
                shift = abs(first.point[-1] - value) / problem.scales(guess)[-1]
                if shift < 5e-3 and abs(problem.period(first.point) / period - 1) < 0.01:
                    return self.follow(first, value if is_degenerate else None)

    def follow(self, start: CurvePoint, degenerate: float | None = None) -> None:
        """If the branch starts at a degenerate Hopf point, `degenerate` is its value."""
        self.orbits.append(_orbit(start, start.problem.course(start.point, 4000)))
        restart: CurvePoint | None = start
        while restart:
            steps, restart = Continuation(restart, [self.span], self._deadline, _MOST_STEPS), None
            for here, there in steps:
                course = there.problem.course(there.point, 4000)
                switches = len(self.field.switching_times(course, there.point[-1])) > 0
                if isinstance(there.problem, Collocation) and switches:
                    restart = _by_shooting(here, there)
                    break
                if ending := self._stepped(here, there, course, degenerate):
                    self.ending = ending
                    return
                if not (isinstance(there.problem, Collocation) or switches) and (restart := _by_collocation(there)):
                    break
            else:
                self.ending = "stalled" if steps.ending == "steps" else steps.ending

    def _stepped(
        self, here: CurvePoint, there: CurvePoint, course: Course, degenerate: float | None
    ) -> CycleEnding | None:
        """Records a step, and says whether the branch ends there."""
        orbits, orbit, flow = self.orbits, _orbit(there, course), self.field.flow
        report(f"following cycles, at {label(flow.parameters[0])} = {orbit.value:.4g}")
        if not is_allowed(self.field, orbit):
            return "boundary"
        if _halves(here, there, course):
            return "halved"
        decided = next((one.unstable for one in orbits[::-1] if one.unstable is not None), None)
        if None not in (decided, orbit.unstable) and decided != orbit.unstable:
            orbits += self._crossings(here, there, decided or 0)
        if len(orbits) > 8 and orbits[0].kind is None and is_between(orbits[0], orbits[-1], orbit, 0.1, 0.002):
            orbits.append(orbits[0])
            return "loop"
        orbits.append(orbit)
        if degenerate is not None and len(orbits) > 9:
            if all(abs(one.value - degenerate) < 1e-8 * self._width for one in orbits):
                return "family"
        largest = np.max([np.abs(one.ranges).max(axis=0) for one in orbits[:3]], axis=0) + there.problem.floors
        if (np.abs(orbit.ranges) > 1e8 * largest).any():
            return "infinity"
        if isinstance(there.problem, Collocation) and (logarithmic := there.problem.logarithmic).any():
            if (orbit.ranges[1] < 1e-7 * largest)[logarithmic].any():
                return "boundary"
            if (orbit.ranges[0] < 1e-200)[logarithmic].any():
                return "trough"
        return self._shrunk(orbit) or self._slowed(there, orbit, course)

    def _crossings(self, here: CurvePoint, there: CurvePoint, before: int) -> list[Orbit]:
        """The bifurcations at which multipliers cross the unit circle within a step."""
        found, way = [], 1 if there.unstable > before else -1
        indices = list(range(min(before, there.unstable), max(before, there.unstable))[::way])
        while indices:
            index = indices.pop(0)
            point = located(here, there, lambda x, k=index: float(np.arcsinh(max(x.spectrum[k].real, -8))))  # type: ignore[misc]
            angle, slopes = abs(point.spectrum[index].imag), np.array([here.direction[-1], there.direction[-1]])
            kind: Literal[CycleKind, "branch"] = "period-doubling" if angle > np.pi - 1e-4 else "torus"
            if angle < 1e-4:  # Along a canard the parameter all but stands still, and its turning cannot be seen.
                kind = "fold" if slopes.prod() < 0 or np.abs(slopes).min() < 1e-5 * self.field.unit else "branch"
            indices = indices[kind == "torus" :]
            found.append(_orbit(point, point.problem.course(point.point, 4000))._replace(unstable=None, kind=kind))
            if kind != "fold" and not min(before, there.unstable):
                far = there if way > 0 else here
                reach = (far.point[-1] - point.point[-1]) * 0.3 / max(far.spectrum[0].real, 0.1)
                self.beyond.append((float(point.point[-1] + reach), found[-1].states[0]))
        return found

    def _shrunk(self, orbit: Orbit) -> CycleEnding | None:
        """Whether the cycle has shrunk to an equilibrium, at a Hopf point."""
        swings = np.array([np.ptp(one.ranges, axis=0) for one in self.orbits])
        widest = swings.max(axis=0) + 1e-9 * np.abs(orbit.ranges).max(axis=0) + 1e-300
        before, now = (swings[-2:] / widest).max(axis=1)
        if now > min(before, 0.03):
            return None
        for hopf in (point for point in self._points if point.kind == "hopf"):
            is_near = (np.abs(hopf.point[:-1] - orbit.ranges.mean(axis=0)) < 0.03 * widest + 1e-6 * np.abs(orbit.ranges[1])).all()
            if is_near and abs(orbit.period * hopf.frequency / (2 * np.pi) - 1) < 0.01:
                if abs(hopf.point[-1] - orbit.value) < 2e-3 * self._width:
                    self.hopf = hopf
                    self.orbits.append(at_hopf(hopf))
                    return "hopf"
        return "hopf" if now < 1e-5 else None

    def _slowed(self, there: CurvePoint, orbit: Orbit, course: Course) -> CycleEnding | None:
        """Whether the period grows without bound. `drift` is the parameter's change while it grows by a factor e."""
        problem: CycleProblem = there.problem
        if (slope := problem.period_slope(there.point, there.direction)) <= 0:
            return None
        drift, growth = abs(there.direction[-1]) / slope, orbit.period / min(one.period for one in self.orbits)
        swings, scale = np.ptp(orbit.ranges, axis=0) + problem.floors / 100, problem.scales(there.point)[-1]
        if growth > 300 and abs(orbit.value) < min(1e-3 * self._width, 10 * drift) and 0 in self.span:
            return "slow"
        # Beside a saddle-node the period grows as the inverse square root of the distance.
        for fold in (point.point for point in self._points if point.kind == "fold" and drift < 1e-3 * scale):
            is_on_it = (np.abs(course.states - fold[:-1]) / swings).max(axis=1).min() < 0.02
            if is_on_it and abs((fold[-1] - orbit.value) * np.sign(there.direction[-1]) / drift - 0.5) < 0.05:
                return self._homoclinic(orbit._replace(value=fold[-1]), "saddle-node")
        has_stopped = drift < 1e-7 * scale and abs(orbit.value - self.orbits[-2].value) < 1e-6 * scale
        if has_stopped and _passes_a_saddle(self.field, course, orbit.value, swings):
            return self._homoclinic(orbit, "saddle")
        return self._homoclinic(orbit, "") if growth > 1e5 and drift < 1e-5 * scale else None

    def _homoclinic(self, orbit: Orbit, remark: str) -> CycleEnding:
        self.orbits.append(orbit._replace(period=np.inf, unstable=None, kind="homoclinic", remark=remark))
        return "homoclinic"


def at_hopf(hopf: SpecialPoint) -> Orbit:
    state = hopf.point[None, :-1]
    return Orbit(hopf.point[-1], 2 * np.pi / hopf.frequency, np.vstack([state, state]), state, None, "hopf")


def _orbit(cycle: CurvePoint, course: Course) -> Orbit:
    unstable = cycle.unstable if cycle.spectrum.real.all() else None
    states = course.states[:: 1 + len(course.states) // 300].copy()
    return Orbit(float(cycle.point[-1]), course.period, course.ranges, states, unstable)


def _by_shooting(here: CurvePoint, there: CurvePoint) -> CurvePoint | None:
    """The cycle has begun to cross a switch, so the step is taken again in the other way."""
    for near in (there, here):
        problem: CycleProblem = near.problem
        if found := corrected(*aimed(problem.field, problem.floors, problem.course(near.point), near.point[-1])):
            return heading_like(near, found)
    return None


def _by_collocation(here: CurvePoint) -> CurvePoint | None:
    problem: CycleProblem = here.problem
    found = solved(problem.field, problem.floors, problem.course(here.point, 800), here.point[-1])
    return found and heading_like(here, found)


def is_allowed(field: CycleField, orbit: Orbit) -> bool:
    """Whether no species is negative, and what is assumed holds."""
    flow, sizes = field.flow, np.abs(orbit.ranges).max(axis=0)
    if (orbit.ranges[0] < -1e-4 * sizes)[flow.nonnegative].any():
        return False
    margins = [bound.margin for bound in flow.dynamics.bounds]
    return not margins or bool((flow.evaluate(margins, with_value(orbit.states, orbit.value)) > -1e-9 * sizes.max()).all())


def is_between(orbit: Orbit, first: Orbit, second: Orbit, of_step: float, of_swing: float) -> bool:
    """Whether it is the cycle that a step has at its value, to within these shares of the step and of the swings."""
    if not (first.value - orbit.value) * (second.value - orbit.value) <= 0 or first.value == second.value:
        return False
    one, start, end = (np.append(x.ranges, np.log(min(x.period, 1e300))) for x in (orbit, first, second))
    swings = np.ptp(orbit.ranges, axis=0) + 1e-2 * np.abs([orbit.ranges, first.ranges]).max(axis=(0, 1))
    swings += (orbit.ranges[1] * (first.ranges[1] == 0)) * 1e4 * (orbit.ranges[1] < 1e-6 * orbit.ranges[1].max())
    expected = start + (orbit.value - first.value) / (second.value - first.value) * (end - start)
    return bool((np.abs(one - expected) <= of_step * np.abs(end - start) + of_swing * np.append([swings] * 2, 1)).all())


def _halves(here: CurvePoint, there: CurvePoint, course: Course) -> bool:
    """Whether the two halves of a doubled cycle have met within this step, and changed places."""
    after = asymmetry(course, 2, _SHARES)
    if np.median(np.abs(after).max(axis=1)) > 0.2 or here.direction[-1] * there.direction[-1] > 0:
        return False
    before = asymmetry(here.problem.course(here.point, 4000), 2, _SHARES)
    return bool((np.tanh(30 * before) * np.tanh(30 * after)).sum() < 0)


def _passes_a_saddle(field: CycleField, course: Course, value: float, swings: Array) -> bool:
    flow = field.flow
    state = course.states[np.abs(flow.rates(with_value(course.states, value)) / swings).max(axis=1).argmin()]
    (residual,), (jacobian,) = flow.linearised(with_value(state, value))
    try:
        away, rates = np.linalg.solve(jacobian[:, :-1], residual), np.linalg.eigvals(flow.reduced_jacobian(jacobian))
    except np.linalg.LinAlgError:
        return False
    return bool(np.abs(away / swings).max() < 0.01 and rates.real.min() < 0 < rates.real.max())
