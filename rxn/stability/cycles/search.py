"""Runs from several starts at one value of the parameter, which between them find the cycles that there are."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from rxn.arrays import Array
from rxn.budget import clock
from rxn.stability.cycles.periodic import CycleField, TimeSeries
from rxn.stability.cycles.settling import Fate, Settling, are_alike, beside

_ROUNDS = 5
_MOST_EQUILIBRIA = 4
_MOST_RUNS = 24
_REACH = 1e5  # times the sizes, beyond which a run has escaped


class CycleSearch:
    """`sizes` are typical of the species. `backward` runs find the unstable cycles of a plane too."""

    def __init__(self, field: CycleField, sizes: Array, deadline: float, backward: bool = True) -> None:
        self.field, self.flow, self.sizes, self.deadline = field, field.flow, sizes, deadline
        self._backward = backward and field.flow.dimension == 2
        self._draw = np.random.default_rng(0)

    def starts(self, value: float, equilibria: Sequence[Array], given: Sequence[Array]) -> list[tuple[Array, int]]:
        """Each with its direction of time: beside what repels, those `given`, and far from everything."""
        points, found = [self.field.points(state, value)[0] for state in equilibria], []
        for direction in (1, -1) if self._backward else (1,):
            near = [
                beside(self.flow, x, self.sizes, 0.02, direction) for x in points if direction > 0 or self._is_sink(x)
            ]
            found += [(x, direction) for some in sorted(filter(None, near), key=len)[:_MOST_EQUILIBRIA] for x in some]
        center = max([*equilibria, *given], key=np.count_nonzero)
        return [*found, *((start, 1) for start in (*given, *self._far_from(center, value)))]

    def _is_sink(self, point: Array) -> bool:
        return not beside(self.flow, point, self.sizes, 0.02)

    def _far_from(self, state: Array, value: float) -> Iterator[Array]:
        """Two states with the same totals, on opposite sides of this one."""
        flow, free = self.flow, self.flow.dynamics.independent
        link = self.field.link_matrix(state, value)
        draws = self._draw.choice([-1, 1], flow.size) * self._draw.uniform(0.7, 1.5, flow.size)
        for side in (1, -1.3):
            scaled = np.where(state > 0, state, 0.1 * self.sizes) * np.exp(side * draws) - state
            push = link @ np.where(flow.nonnegative | (state > 0), scaled, side * draws * self.sizes)[free]
            falling = flow.nonnegative & (push < 0)
            yield state + push * min(1, 0.95 * (state / -push)[falling].min(initial=np.inf))

    def fates(
        self,
        value: float,
        starts: Sequence[tuple[Array, int]],
        is_known: Callable[[TimeSeries, int], bool] | None = None,
    ) -> Iterator[Fate]:
        """What becomes of the runs, with each cycle once. A lap that `is_known`, in its direction, is not solved for.

        In a plane, runs also start on both sides of each cycle, away from it. They find the next cycles in a nest.
        """
        waiting, laps, is_irregular = list(starts), list[TimeSeries](), False

        def is_old(lap: TimeSeries) -> bool:
            return any(are_alike(lap, other, 1e-3 * self.sizes, 0.01) for other in laps)

        def is_met(direction: int, lap: TimeSeries) -> bool:
            return is_old(lap) or bool(is_known and is_known(lap, direction))

        for _ in range(_MOST_RUNS):
            if not waiting or clock() > self.deadline:
                return
            state, direction = waiting.pop(0)
            run = Settling(self.field, value, np.maximum(np.abs(state), 1e-3 * self.sizes), direction)
            run.reach = _REACH * (self.sizes + np.abs(state)).max()
            fate = run.fate(state, 3 if is_irregular else _ROUNDS, self.deadline, partial(is_met, direction))
            if fate.kind == "unsettled" and np.abs(fate.course.states[-1]).max() > 1e-3 * run.reach:
                continue  # It is on its way out.
            is_irregular |= fate.kind == "irregular"
            if fate.kind in ("cycle", "known"):
                if is_old(fate.course):
                    continue
                laps.append(fate.course)
                waiting += [(start, -direction) for start in self._across(fate.course, value)]
            yield fate
            if fate.kind == "family":
                return

    def _across(self, lap: TimeSeries, value: float) -> list[Array]:
        """A state just inside a cycle of the plane, and one just outside."""
        if not self._backward:
            return []
        # The species that is at its highest there moves at right angles to the orbit.
        species = self.flow.dynamics.independent[0]
        top = lap.states[lap.states[:, species].argmax()]
        link = self.field.link_matrix(top, value)
        starts = [top + side * 0.03 * np.ptp(lap.states[:, species]) * link[:, 0] for side in (-1, 1)]
        return [start for start in starts if (start[self.flow.nonnegative] >= 0).all()]
