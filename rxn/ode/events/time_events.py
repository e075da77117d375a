"""When a condition on time alone next changes: solved ahead, so that no pulse is too short to be seen."""

from __future__ import annotations

import math

import numpy as np

from rxn.arrays import Mask
from rxn.model.expression import TIME, ZERO, walk
from rxn.model.formulas.calculus import gradients
from rxn.ode.events.intervals import enclose
from rxn.ode.events.switch_states import levels_of, same
from rxn.ode.modes import mode_of
from rxn.ode.state import State, instant

_PARTS = 32
_MOST_ROUNDS = 1000


class Clock:
    def __init__(self, state: State, landmarks: bool) -> None:
        self._state = state
        system = state.system
        wanted = len(system.switches) if landmarks else system.first_landmark
        functions = {index: system.switches[index].function for index in range(wanted) if system.is_timed[index]}
        slopes = {index: gradients([g], [TIME])[0].get(TIME, ZERO) for index, g in functions.items()}
        self._slopes = {index: slope for index, slope in slopes.items() if not system.depends(slope)}
        # For each curved function, its largest constant parts.
        self._curved = {
            index: [arg for node in walk([g]) if system.depends(node) for arg in node.args if not system.depends(arg)]
            for index, g in functions.items()
            if index not in self._slopes
        }
        # The switches that are searched for within each step instead.
        self.searched = ~system.is_timed

    def next_change(self, limit: float) -> float:
        """The first time after the present at which a level changes, or `limit`."""
        state = self._state
        if self._slopes:
            indices = list(self._slopes)
            slopes = state.evaluate(list(self._slopes.values()))
            values = mode_of(state.system).guards(state.t, state.y, state.p)[indices]
            levels, is_floor = state.levels[indices], state.system.is_floor[indices]
            with np.errstate(all="ignore"):
                waits = (np.where(is_floor, levels + (slopes > 0), 0) - values) / slopes
                waits[~np.isfinite(waits) | (~is_floor & (levels * slopes > 0))] = np.inf
            first = int(waits.argmin())
            if state.t + waits[first] < limit:
                limit = self._confirmed(indices[first], state.t + max(waits[first], instant(state.t)), limit)
        for index in list(self._curved):
            limit = self._first_change(index, limit)
        return float(limit)

    def _changed(self, index: int, times: np.typing.ArrayLike) -> Mask:
        state = self._state
        values = mode_of(state.system).guards.rows(times, np.tile(state.y, (np.size(times), 1)), state.p)
        return ~same(levels_of(values[:, index], state.system.is_floor[index]), state.levels[index])

    def _confirmed(self, index: int, time: float, limit: float) -> float:
        """Rounding in the function can put its change a little after the time that was solved for."""
        nudge = instant(time)
        while time < limit and not self._changed(index, time + instant(time))[0]:
            time, nudge = time + nudge, 2 * nudge
        return min(time, limit)

    def _first_change(self, index: int, limit: float) -> float:
        """Split the time ahead, earliest part first, and drop the parts on which the level provably holds."""
        state = self._state
        function, is_floor = state.system.switches[index]
        constants = dict(zip(self._curved[index], state.evaluate(self._curved[index]), strict=True))
        first = state.t + instant(state.t)
        stack, found = [(first, limit)] if first < limit else [], limit
        for _ in range(_MOST_ROUNDS):
            if not stack:
                return found
            edges = np.linspace(*stack.pop(), _PARTS + 1)
            changed = self._changed(index, edges[1:])
            low, high = (
                levels_of(bound, np.array(is_floor)) for bound in enclose(function, (edges[:-1], edges[1:]), constants)
            )
            doubtful = changed | ~(same(low, state.levels[index]) & same(high, state.levels[index]))
            if changed.any():
                last = int(changed.argmax())
                stack, found, doubtful[last + 1 :] = [], edges[last + 1], False
            if edges[1] - edges[0] > max(math.ulp(edges[-1]), math.ulp(edges[0]), instant(0)):
                stack += [(edges[part], edges[part + 1]) for part in np.flatnonzero(doubtful)[::-1]]
        del self._curved[index]
        self.searched[index] = index < state.system.first_landmark
        return found
