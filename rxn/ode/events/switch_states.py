"""The levels of a run's switches: what they are at a stop, and which way each goes from there."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from rxn.arrays import Array, Mask
from rxn.model.expression import ONE
from rxn.model.formulas.calculus import gradients
from rxn.ode.modes import mode_of
from rxn.ode.state import State, instant

# The guards that have left their bounds, each upwards (1), downwards (-1) or from or to NaN (0).
Crossings = Mapping[int, int]


def levels_of(values: Array, is_floor: Mask) -> Array:
    return np.where(is_floor, np.floor(values), np.sign(values))


def same(one: Array, other: Array) -> Mask:
    return np.asarray((one == other) | (np.isnan(one) & np.isnan(other)))


class Levels:
    """A stop has two moments. In the first a switch is on its boundary, where `x >= 1` holds and `x > 1` does
    not; in the second it has left.

    A located crossing is exact only to rounding, so a level is recomputed only if its function has since moved.
    """

    def __init__(self, state: State) -> None:
        self._state = state
        self._count, self._timed = len(state.system.switches), np.flatnonzero(state.system.is_timed)
        # How far past its boundary each function may be without that counting as a crossing.
        self.slack = np.zeros(self._count)
        self._seen: Array | None = None
        self._leaving = False
        # The switches that are on a boundary: its value, and the direction in which they were going.
        self._edges: dict[int, tuple[float, int]] = {}

    def _functions(self) -> Array:
        state = self._state
        return mode_of(state.system).guards(state.t, state.y, state.p)

    def bounds(self) -> tuple[Array, Array]:
        """The closed range in which each guard of the present mode may move."""
        levels, is_floor, sliding = self._state.levels, self._state.system.is_floor, list(self._state.sliding)
        low = np.where(is_floor, levels, np.where(levels < 0, -np.inf, levels * 0)) - self.slack
        high = np.where(is_floor, levels + 1, np.where(levels > 0, np.inf, levels * 0)) + self.slack
        if not sliding:
            return low, high
        low[sliding], high[sliding] = -np.inf, np.inf
        return np.append(low, [0, -np.inf] * len(sliding)), np.append(high, [np.inf, 0] * len(sliding))

    def arrive(self, crossings: Crossings, first: bool = False) -> None:
        state, levels = self._state, self._state.levels
        self._leaving = False
        if not self._count:
            return
        self._edges = {index: (levels[index], 0) for index in state.sliding}
        values = self._functions()
        released = {
            state.sliding[(guard - self._count) // 2]: side for guard, side in crossings.items() if guard >= self._count
        }
        for index, side in released.items():
            self._set(index, self._edges.pop(index)[0], side, values[index])
        for index, direction in crossings.items():
            if index >= self._count:
                continue
            if not direction:
                levels[index] = levels_of(values, state.system.is_floor)[index]
                continue
            is_floor = state.system.is_floor[index]
            boundary = levels[index] + (direction > 0) if is_floor else 0.0
            if index in self._thresholds and (is_floor or levels[index]):
                species, slope = self._thresholds[index]
                state.y[species] -= (self._functions()[index] - boundary) * slope
            levels[index], self._edges[index] = boundary, (boundary, direction)
        self._seen = None if first else self._functions()
        self.refresh()

    @cached_property
    def _thresholds(self) -> dict[int, tuple[int, int]]:
        """The switches that compare one species with a value, onto which a crossing puts it exactly."""
        columns = self._state.system.layout.state
        slopes = gradients([switch.function for switch in self._state.system.switches], columns)
        return {
            index: (columns[species], 1 if slope is ONE else -1)
            for index, gradient in enumerate(slopes)
            for species, slope in gradient.items()
            if len(gradient) == 1 and slope in (ONE, -ONE)
        }

    def refresh(self) -> None:
        """Follow a change of the state or the parameters. Each pass settles one more layer of nested switches."""
        state, system = self._state, self._state.system
        for _ in range(self._count + 1 if self._count else 0):
            values, before = self._functions(), state.levels.tobytes()
            if self._timed.size:
                state.levels[self._timed] = self._timed_levels()
            if self._seen is None or values.tobytes() != self._seen.tobytes():
                moved = ~system.is_timed & (True if self._seen is None else ~same(values, self._seen))
                self._follow(moved.nonzero()[0].tolist(), values)
            self._seen = values
            if state.levels.tobytes() == before:
                return

    def _timed_levels(self) -> Array:
        """A switch on time alone is on its boundary if it changes within an instant of the present."""
        state, is_floor = self._state, self._state.system.is_floor[self._timed]
        moments = state.t + instant(state.t) * np.array([-1.0, 0.0, 1.0])
        values = mode_of(state.system).guards.rows(moments, state.y[None].repeat(3, axis=0), state.p)
        before, now, after = levels_of(values[:, self._timed], is_floor)
        if self._leaving:
            return np.asarray(after)
        return np.asarray(np.where(is_floor, np.fmax(before, after), np.where(before == -after, 0 * now, now)))

    def _follow(self, moved: list[int], values: Array) -> None:
        state, is_floor = self._state, self._state.system.is_floor
        levels = levels_of(values, is_floor)
        for index in moved:
            state.levels[index], self.slack[index] = levels[index], 0
            self._edges.pop(index, None)
            state.sliding = tuple(other for other in state.sliding if other != index)
            if values[index] == (levels[index] if is_floor[index] else 0):
                self._edges[index] = levels[index], 0

    def leave(self) -> None:
        """Take each switch that is on a boundary the way that the rates take it."""
        self._leaving = True
        self.refresh()
        state = self._state
        for _ in range(len(self._edges) + 1 if self._edges else 0):
            earlier = state.levels.copy(), set(state.sliding)
            for index in list(self._edges):
                if index in self._edges:
                    self._decide(index, *self._edges[index])
                    self.refresh()
            if same(earlier[0], state.levels).all() and earlier[1] == set(state.sliding):
                return

    def _decide(self, index: int, boundary: float, direction: int) -> None:
        state = self._state
        flows = mode_of(state.system, tuple(other for other in state.sliding if other != index)).flows
        flow = {}
        for side in (-1, 0, 1):
            state.levels[index] = self._beside(index, boundary, side)
            flow[side] = flows(state.t, state.y, state.p)[index]
        heading = 1 if flow[0] > 0 else -1 if flow[0] < 0 else 0 if flow[0] == 0 else direction
        if direction and flow[direction] * direction > 0:
            heading = direction
        opposed = heading and flow[heading] * heading < 0
        if flow[-1] > 0 > flow[1] or (opposed and flow[-heading] == 0):
            state.levels[index] = boundary
            state.sliding = tuple(sorted({*state.sliding, index}))
        else:
            self._set(index, boundary, -heading if opposed else heading, self._functions()[index])

    def _beside(self, index: int, boundary: float, side: int) -> float:
        return boundary + (min(side, 0) if self._state.system.is_floor[index] else side)

    def _set(self, index: int, boundary: float, side: int, value: float) -> None:
        state = self._state
        state.sliding = tuple(other for other in state.sliding if other != index)
        state.levels[index] = self._beside(index, boundary, side)
        rounding = 1e-15 * mode_of(state.system).guard_rounding(state.t, state.y, state.p)[index]
        shortfall = 0 if (value - boundary) * side > 0 else abs(value - boundary)
        self.slack[index] = (rounding if math.isfinite(rounding) else 0) + 2 * shortfall
