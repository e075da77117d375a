"""A cycle as a state to which a run returns: for orbits that pass a jump or a corner, where polynomials do not fit.

The integration stops at each switch, and derivatives are differences of whole runs, so they include the jumps.
"""

from __future__ import annotations

import numpy as np

from rxn.arrays import Array, Complex
from rxn.stability.corrector import CurvePoint, corrected
from rxn.stability.cycles.floquet import log_multipliers, transverse
from rxn.stability.cycles.periodic import CycleField, CycleProblem, TimeSeries, without_noise

SMALLEST_MULTIPLIER = 1e-6  # that differences can tell from zero
_DIFFERENCE = 1e-5
_MOST_STEPS = 100_000


class Shooting(CycleProblem):
    """A point has a state, the logarithm of the period, and the parameter. `sizes` are the species' scales."""

    tolerance, shortest_step = 1e-8, 1e-3

    def __init__(self, field: CycleField, floors: Array, sizes: Array) -> None:
        super().__init__(field, floors)
        self.sizes = sizes

    def period(self, point: Array) -> float:
        return float(np.exp(point[-2]))

    def period_slope(self, point: Array, direction: Array) -> float:
        return float(direction[-2])

    def _run(self, point: Array, times: Array) -> Array:
        """The states at these shares of the period; NaN where the run does not get."""
        states = np.full((len(times), len(self.sizes)), np.nan)
        run = self.field.flow.orbit(
            point[:-2],
            times * self.period(point),
            1e-3 * self.sizes,
            self.field.parameters(point[-1]),
            1e-12,
            most_steps=_MOST_STEPS,
        )
        states[: len(run)] = run
        return states

    def _end(self, point: Array) -> Array:
        return np.asarray(self._run(point, np.array([0.0, 1.0]))[1])

    def course(self, point: Array, samples: int = 1500) -> TimeSeries:
        """The extremes are often at corners, so the times also close in on each switch."""
        shares = np.linspace(0, 1, samples)
        for _ in range(4):
            course = TimeSeries(shares * self.period(point), self._run(point, shares))
            after = np.searchsorted(course.times, self.field.switching_times(course, point[-1])[:200])
            shares = np.union1d(shares, np.linspace(shares[after - 1], shares[after], 24))
        return course

    def scales(self, point: Array) -> Array:
        return np.append(self.sizes, [3, self.field.unit(point[-1])])

    def linearised(self, point: Array) -> tuple[Array, Array]:
        field, size, moves = self.field, len(self.sizes), self.field.is_independent
        end, jacobian = self._end(point), np.zeros((size + 1, size + 2))
        if not np.isfinite(end).all():
            return end, jacobian
        for axis, move in enumerate(np.diag(_DIFFERENCE * self.scales(point))):
            if axis == size:
                jacobian[:size, axis] = self.period(point) * field.rates(end, point[-1])[0]
            elif axis < size and field.flow.nonnegative[axis] and point[axis] < move[axis]:
                jacobian[:size, axis] = (self._end(point + move / 100) - end) / (move[axis] / 100)
            else:
                jacobian[:size, axis] = (self._end(point + move) - self._end(point - move)) / (2 * move[axis])
        jacobian[:size, :size] -= np.eye(size)
        (totals,), (laws,) = field.linearised(point[:-2], point[-1])
        jacobian[:size][~moves] = np.insert(laws[~moves], size, 0, axis=1)
        jacobian[size, :size] = field.rates(point[:-2], point[-1])[0] / self.sizes**2  # fixes the phase
        return np.append(np.where(moves, end - point[:-2], totals), 0), jacobian

    def spectrum(self, point: Array, jacobian: Array) -> Complex:
        size, moves = len(self.sizes), self.field.is_independent
        link, sizes = self.field.flow.dynamics.link_matrix(jacobian[:size, :size][~moves]), self.sizes[moves]
        monodromy = (jacobian[:size, :size] + np.eye(size))[moves] @ link * sizes / sizes[:, None]
        velocity = jacobian[size:, :size][:, moves] * sizes
        return without_noise(log_multipliers(transverse(monodromy[None], velocity)), SMALLEST_MULTIPLIER)

    def longest_step(self, here: CurvePoint, before: CurvePoint | None) -> float:
        return float(1 / max(abs(here.direction[-1]) / (0.06 * self.field.unit(here.point[-1])), 14))

    def renewed(self, here: CurvePoint, is_free: bool = True) -> CurvePoint:
        """If a switch has come near to the start, the start moves away."""
        course = self.course(here.point, 400)
        shares = self.field.switching_times(course, here.point[-1]) / course.period
        if not (np.abs(shares - 0.5) > 0.5 - 0.1 / max(len(shares), 1)).any():
            return here
        there = corrected(*aimed(self.field, self.floors, course, here.point[-1]))
        return heading_like(here, there) if there else here


def aimed(field: CycleField, floors: Array, course: TimeSeries, value: float) -> tuple[Shooting, Array]:
    """The problem and the point for a guess at a cycle. It starts as far from a switch as can be."""
    switches = np.append(field.switching_times(course, value), course.times[-1])
    switches = switches[:-1] if len(switches) > 1 else switches
    gaps = np.diff(switches, append=switches[0] + course.period)
    middle = course.times[0] + (switches + gaps / 2 - course.times[0])[gaps.argmax()] % course.period
    state = course.states[np.abs(course.times - middle).argmin()]
    sizes = np.max([np.ptp(course.states, axis=0), 0.1 * np.abs(course.states).max(axis=0), 0.01 * floors], axis=0)
    return Shooting(field, floors, sizes), np.append(state, [np.log(course.period), value])


def heading_like(here: CurvePoint, there: CurvePoint) -> CurvePoint:
    """The same cycle in another problem, turned so that its period and its parameter change as they do `here`."""
    first, second = (
        np.array([x.problem.period_slope(x.point, x.direction) / 3, x.direction[-1] / x.problem.scales(x.point)[-1]])
        for x in (here, there)
    )
    return there if first @ second > 0 else there.reversed()
