"""What becomes of a run: it settles on a limit cycle, comes to rest, grows without bound, or never repeats itself.

The run is followed in rounds of growing length. Whenever it nearly returns to an earlier state, that lap is the guess
from which the cycle is solved for.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from rxn.arrays import Array
from rxn.budget import clock
from rxn.stability.corrector import CurvePoint, corrected
from rxn.stability.cycles.collocation import FEWEST_INTERVALS, collocated, node_times
from rxn.stability.cycles.periodic import CycleField, CycleProblem, TimeSeries
from rxn.stability.cycles.shooting import aimed
from rxn.stability.vector_field import Flow

FateKind = Literal["cycle", "known", "rest", "unbounded", "failed", "family", "irregular", "unsettled"]
_Ending = Literal["open", "ended", "escaped", "failed"]

_FRACTIONS = np.array([0.25, 0.5, 0.75, 1.0])  # of each step
_FIRST_STEPS = 600
_NEAR = 0.03  # A return is so near, as a share of the swing.
_MOST_TURNS = 64  # in one lap
_ROUNDS_IF_IRREGULAR = 7  # some ten thousand turns
_CLOSED = 3e-9  # the gap in a closed orbit, as a share of the swing


class Fate(NamedTuple):
    """`course` is the last stretch of the run, which ends at `time`; or one lap, for a family of closed orbits."""

    kind: FateKind
    course: TimeSeries
    time: float
    cycle: CurvePoint | None = None


class Settling:
    """A run at one value of the parameter, forward or backward in time. `sizes` are rough scales for the species."""

    def __init__(self, field: CycleField, value: float, sizes: Array, direction: int = 1) -> None:
        self.field, self.flow, self.value, self.direction = field, field.flow, value, direction
        self.peaks, self.reach = sizes, 1e100

    def fate(
        self,
        state: Array,
        rounds: int,
        deadline: float = np.inf,
        is_known: Callable[[TimeSeries], bool] = lambda _: False,
    ) -> Fate:
        """Each round is about three times as long as the last. A lap that `is_known` ends the run at once."""
        time, steps, growths, swings = 0.0, _FIRST_STEPS, 0, list[Array]()
        for number in range(rounds):
            course, ending = self._recorded(state, steps, time)
            time, state = time + course.period, course.states[-1]
            is_growing = ending != "open" and self._has_grown(course)
            if (growths := growths + is_growing) > 1 or ending == "escaped" or (is_growing and ending == "failed"):
                return Fate("unbounded", course, time)
            if self._is_at_rest(course, ending == "ended"):
                return Fate("rest", course, time)
            if ending == "failed" or not course.period:
                return Fate("failed", course, time)
            returns = self._returns(course)
            for lap in islice(self._laps(course, returns), 3):
                if is_known(lap):
                    return Fate("known", lap, time)
                if found := self._judged(lap, course, returns, time):
                    return found
            swings.append(np.ptp(course.states, axis=0))
            is_last = number == rounds - 1
            is_due = is_last or (number >= _ROUNDS_IF_IRREGULAR and not self._is_fading(swings))
            if is_due and self._is_irregular(course):
                return Fate("irregular", course, time)
            if is_last or clock() > deadline:
                break
            if len(returns) > 2:
                # Many turns pass unrecorded. The outputs keep what has been gained if the steps run out.
                skipped = np.linspace(0, (returns[-1] - returns[0]) * 1.5**number * 4, 9)
                states = self._run(state, skipped, 1e-8, 8 * steps * 1.5**number)
                time, state = time + skipped[len(states) - 1], states[-1]
            steps = min(
                steps * (1 if len(returns) > 40 else 2 if len(returns) > 4 else 4),
                max(min(2_000_000 // len(state), 500 * rounds**2), steps),
            )
        # At a pole of a rate the steps go on, but time does not.
        return Fate("unsettled" if course.period > 1e-6 * time else "failed", course, time)

    def _run(self, state: Array, times: Array, rtol: float, steps: float) -> Array:
        scales = self._tolerances() / 1e-7
        return self.flow.orbit(
            state, times, scales, self.field.parameters(self.value), rtol, direction=self.direction, most_steps=steps
        )

    def _tolerances(self) -> Array:
        """A population that cannot be replenished keeps its digits in a deep trough, from which it may come back."""
        edges = np.where(np.eye(len(self.peaks), dtype=bool), 0, self.peaks)
        return np.where(np.diag(self.field.rates(edges, self.value)) == 0, 1e-150, 1e-14) * self.peaks

    def _recorded(self, state: Array, steps: int, elapsed: float) -> tuple[TimeSeries, _Ending]:
        """The next steps; and whether the run is still open, has ended after an age, has escaped, or has failed."""
        _, eigenvalues = self.field.towards_equilibrium(state, self.value)
        rates = np.abs([*eigenvalues, *self.field.rates(state, self.value)[0] / self.peaks])
        rates = np.append(rates[np.isfinite(rates)], 0)
        slowest = rates[rates > 1e-12 * rates.max()].min() if rates.max() > 0 else 1.0
        until = max(1e6 / slowest, 1e4 * elapsed)
        with self.flow.stepping(
            state, self.direction, until, self._tolerances(), self.field.parameters(self.value)
        ) as run:
            ends, states = run.logged(_FRACTIONS, steps, self._has_escaped)
        ends = np.append(0, ends)
        ending: _Ending = "ended" if ends[-1] >= until else "open" if len(ends) > steps else "failed"
        times = np.append(0, ends[:-1, None] + np.diff(ends)[:, None] * _FRACTIONS)
        course = TimeSeries(times, np.vstack([state, states.reshape(-1, len(state))]))
        self.peaks = np.fmax(self.peaks, np.abs(course.states).max(axis=0))
        return course, "escaped" if self._has_escaped(course.states[-1]) else ending

    def _has_escaped(self, state: Array) -> bool:
        is_negative = self.direction < 0 and (state < -1e-9 * self.peaks)[self.flow.nonnegative].any()
        return bool(is_negative or not (np.abs(state) < self.reach).all())

    def _has_grown(self, course: TimeSeries) -> bool:
        earlier, last = np.abs(course.at(np.array([course.period / 10]))[0]), np.abs(course.states[-1])
        return bool(((last > 1.1 * earlier) & (last > 0.99 * self.peaks)).any())

    def _is_at_rest(self, course: TimeSeries, has_ended: bool) -> bool:
        """Whether the run is beside an equilibrium that attracts it, or has not moved for an age."""
        state = course.states[-1]
        scales = np.abs(state) + 1e-3 * self.peaks
        if has_ended and (np.abs(course.at(np.array([course.period / 10])) - state) < 1e-5 * scales).all():
            return True
        step, eigenvalues = self.field.towards_equilibrium(state, self.value)
        attracts = (self.direction * eigenvalues.real < -1e-9 * np.abs(eigenvalues)).all()
        return bool(attracts and (np.abs(step) < 1e-4 * scales).all())

    def _scales(self, course: TimeSeries) -> Array:
        return np.asarray(np.abs(course.states).max(axis=0) + 1e-7 * self.peaks)

    def _returns(self, course: TimeSeries) -> Array:
        """The times at which a species rises through the middle of its range. It is the one that does so least."""
        late = TimeSeries(*(part[len(part) // 5 :] for part in course))
        swings = np.ptp(late.states, axis=0) / self._scales(late)
        levels = late.states - late.ranges.mean(axis=0)
        rises = (levels[:-1] < 0) & (levels[1:] >= 0)
        counts = np.where((swings > max(0.05 * swings.max(), 1e-6)) & (rises.sum(axis=0) > 2), rises.sum(axis=0), 10**9)
        if counts.min() == 10**9:
            return np.empty(0)
        species = int(np.argmin(counts - swings / 3))
        before = np.flatnonzero(rises[:, species])
        low, high = levels[before, species], levels[before + 1, species]
        return np.asarray(late.times[before] + np.diff(late.times)[before] * low / (low - high))

    def _laps(self, course: TimeSeries, returns: Array) -> Iterator[TimeSeries]:
        """The last stretches after which the run is nearly where it was, each one nearer than the shorter ones."""
        states, nearest = course.at(returns), _NEAR
        for turns in range(1, min((len(returns) + 1) // 2, _MOST_TURNS)):
            first, last = np.searchsorted(course.times, returns[[-1 - turns, -1]])
            lap = TimeSeries(course.times[first:last], course.states[first:last])
            swings = np.ptp(lap.states, axis=0) + 0.05 * self._scales(lap)
            if (gap := (np.abs(states[-1] - states[-1 - turns]) / swings).max()) < nearest:
                # It is cut where the steps are longest, since there a small error in the period matters least.
                nearest, end = gap / 4, first + int(np.diff(lap.times).argmax())
                begin = course.times[end] - (returns[-1] - returns[-1 - turns])
                times = np.append(begin, course.times[np.searchsorted(course.times, begin, "right") : end + 1])
                states_there = course.at(times)[:: self.direction]
                yield TimeSeries(times - begin if self.direction > 0 else times[-1] - times[::-1], states_there)

    def _judged(self, lap: TimeSeries, course: TimeSeries, returns: Array, time: float) -> Fate | None:
        """The fate, if this lap is near a cycle that attracts it or is one of a family of closed orbits."""
        floors = np.maximum(1e-3 * np.abs(lap.states).max(axis=0), 1e-7 * self.peaks)
        cycle = solved(self.field, floors, lap, self.value)
        is_doubtful = cycle is None or np.abs(cycle.spectrum.real).min() < 1e-4
        if is_doubtful and self._is_in_family(lap, len(course.times) // len(_FRACTIONS)):
            return Fate("family", lap, time)
        if cycle is None:
            return None
        if (growth := (self.direction * cycle.spectrum.real).max()) >= 0:
            # A run can stay on an unstable cycle, if what would take it away is absent or forbidden by a symmetry.
            turns = int((returns > returns[-1] - 0.9999 * lap.period).sum())
            states = course.at(returns[::-turns])
            has_stayed = (np.ptp(states, axis=0) <= 3e-3 * np.ptp(lap.states, axis=0) + 1e-6 * floors).all()
            is_cut_off = (np.abs(course.states).max(axis=0) == 0).sum() >= cycle.unstable > 0 and len(states) > 2
            if not (has_stayed and (is_cut_off or growth * (len(states) - 1) > 25) and self.direction > 0):
                return None
        found = cycle.problem.course(cycle.point)
        return Fate("cycle", found, time, cycle) if are_alike(found, lap, floors, 0.02) else None

    def _is_in_family(self, lap: TimeSeries, steps: int) -> bool:
        """Whether this orbit closes, and a different one beside it does too."""
        if not self._closes(lap):
            return False
        start = lap.states[0] + 0.02 * (lap.states.mean(axis=0) - lap.states[0])
        course, _ = self._recorded(self._run(start, np.array([0, 30 * lap.period]), 1e-9, 1e6)[-1], 2 * steps, 0)
        other = next(self._laps(course, self._returns(course)), None)
        return other is not None and not are_alike(lap, other, 1e-3 * self.peaks, 1e-3) and self._closes(other)

    def _closes(self, lap: TimeSeries) -> bool:
        sizes, period = np.ptp(lap.states, axis=0) + 1e-3 * self._scales(lap), lap.period
        # The lap's own states are interpolated, and so may be off a surface that attracts.
        fastest = lap.times[(np.abs(np.diff(lap.states, axis=0) / sizes).max(axis=1) / np.diff(lap.times)).argmax()]
        state = self._run(lap.states[0], np.array([0, 3 * period + fastest * self.direction]), 1e-12, 1e5)[-1]
        for _ in range(4):
            ends = self._run(state, np.array([0, period]), 1e-12, 1e5)
            gap, velocity = (ends[-1] - state) / sizes, self.field.rates(ends[-1], self.value)[0] / sizes
            period -= self.direction * (gap @ velocity) / (velocity @ velocity)
            if len(ends) < 2 or not abs(period / lap.period - 1) < 0.1:
                return False
        return bool(np.abs(gap).max() < _CLOSED)

    def _is_fading(self, swings: list[Array]) -> bool:
        """Whether some species has swung less in each of the last two rounds, as in a long transient."""
        first, second, third = swings[-3:]
        return bool(((second < 0.97 * first) & (third < 0.97 * second) & (third > 1e-6 * self.peaks)).any())

    def _is_irregular(self, course: TimeSeries) -> bool:
        """Whether the swings go up and down, and neither grow nor shrink for good."""
        if len(returns := self._returns(course)) < 12:
            return False
        states = course.at(returns) / (np.ptp(course.states, axis=0) + 1e-3 * self._scales(course))
        spreads = np.array([np.ptp(half, axis=0).max() for half in np.array_split(states, 2)])
        travelled = np.abs(np.diff(states, axis=0)).max(axis=1).sum()
        return bool(spreads.min() > max(0.4 * spreads.max(), 2e-3) and travelled > 2.5 * np.ptp(states, axis=0).max())


def solved(field: CycleField, floors: Array, lap: TimeSeries, value: float) -> CurvePoint | None:
    """The cycle that is near a lap of a run."""
    if len(field.switching_times(lap, value)):
        cycle = corrected(*aimed(field, floors, lap, value))
    else:
        count = max(len(lap.times) // (4 * len(_FRACTIONS)), FEWEST_INTERVALS)
        mesh = np.interp(np.linspace(0, len(lap.times) - 1, count + 1), np.arange(len(lap.times)), lap.times)
        cycle = corrected(*collocated(field, floors, mesh, lap.at(node_times(mesh)), value), iterations=10)
    if cycle is None:
        return None
    problem: CycleProblem = cycle.problem
    swings = np.ptp(problem.course(cycle.point, 100).states, axis=0)
    if not (swings > 0.3 * np.ptp(lap.states, axis=0) + 1e-3 * floors).any() or _is_repeated(cycle):
        return None
    return problem.renewed(cycle, is_free=False)


def asymmetry(course: TimeSeries, parts: int, shares: Array) -> Array:
    """How far the states at these shares of the period are from those a part of the period later, beside the swings."""
    now, later = (course.at((shares + shift) % 1 * course.period) for shift in (0, 1 / parts))
    swings, sizes = np.ptp(course.states, axis=0), np.abs(course.states).max(axis=0)
    return np.asarray((later - now) / (swings + 1e-6 * sizes + 1e-300))


def _is_repeated(cycle: CurvePoint) -> bool:
    """Whether it is a shorter cycle, gone round several times."""
    course, shares = cycle.problem.course(cycle.point, 8000), np.linspace(0, 1, 100)
    return any(np.median(np.abs(asymmetry(course, parts, shares)).max(axis=1)) < 3e-5 for parts in (2, 3, 5, 7))


def are_alike(one: TimeSeries, other: TimeSeries, floors: Array, tolerance: float) -> bool:
    """Whether two laps have the same period and the same ranges."""
    swings = np.ptp(one.states, axis=0) + floors
    has_period = abs(one.period / other.period - 1) < tolerance
    return bool(has_period and (np.abs(one.ranges - other.ranges) < tolerance * swings).all())


def beside(flow: Flow, point: Array, sizes: Array, share: float, direction: int = 1) -> list[Array]:
    """Starts on either side of an equilibrium, along the mode that grows fastest in this direction of time, if any."""
    (values, modes), state = flow.modes(point), point[: flow.size]
    if not (direction * values.real > 1e-9 * np.abs(values) + 1e-14 * np.abs(values).max()).any():
        return []
    leading = int(np.argmax(direction * values.real))
    push = modes[:, leading].real
    push = np.where(np.abs(push / sizes) < 1e-12 * np.abs(push / sizes).max(), 0, push)
    push *= share / np.abs(push / np.where(flow.nonnegative & (state > 0), np.minimum(state, sizes), sizes)).max()
    starts = [start for start in (state + push, state - push) if (start[flow.nonnegative] >= 0).all()]
    return sorted(starts, key=lambda start: (start < 0).sum())[: 1 if values[leading].imag else 2]
