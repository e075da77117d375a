"""Watching a run's switches from step to step, and telling true crossings from a solver's error."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxn.arrays import Array, Mask
from rxn.errors import Diagnostic, RxnError, warn
from rxn.model.expression import walk
from rxn.model.formulas.discontinuities import described
from rxn.ode.events.search import RootSearch, fitted
from rxn.ode.events.switch_states import Crossings, Levels
from rxn.ode.solvers.steps import Step
from rxn.ode.state import State, instant
from rxn.ode.tolerances import Tolerances

_MOST_AT_ONCE = 12


class Crossing(NamedTuple):
    time: float  # on the step's own clock
    guards: Crossings


class Watch:
    """`tolerances` is None under a fixed-step method, all of whose crossings count."""

    def __init__(self, state: State, levels: Levels, tolerances: Tolerances | None) -> None:
        self._state, self._levels, self._tolerances = state, levels, tolerances
        self._triggering = {node.value for node in walk(state.system.conditions) if node.op == "level"}
        self._columns: NDArray[np.intp] = np.empty(0, dtype=np.intp)
        # The range in which each guard may move. Those that are not searched have no limits.
        self.bounds = np.empty(0), np.empty(0)
        self._since = -np.inf
        self._recent: dict[int, list[float]] = defaultdict(list)
        self._passed: set[int] = set()

    def begin(self, searched: Mask) -> None:
        """Get ready for the steps up to the next stop."""
        is_watched = np.append(searched, np.full(2 * len(self._state.sliding), True))
        is_watched[list(self._state.sliding)] = False
        self._columns = np.flatnonzero(is_watched)
        self._take_bounds()

    def _take_bounds(self) -> None:
        low, high = self._levels.bounds()
        self.bounds = np.full(len(low), -np.inf), np.full(len(low), np.inf)
        self.bounds[0][self._columns], self.bounds[1][self._columns] = low[self._columns], high[self._columns]

    def doubtful(self, times: Array, states: Array) -> list[int]:
        """Of many steps, given by node and step, those in which a guard may leave its bounds."""
        (nodes, steps), state = times.shape, self._state
        values = state.mode.guards.rows(times.ravel(), states, state.p)[:, self._columns]
        low, high = (bound[None, self._columns].repeat(steps, axis=0).ravel() for bound in self.bounds)
        is_clear = fitted(values.reshape(nodes, -1), low, high)[-1]
        return np.flatnonzero(~is_clear.reshape(steps, -1).all(axis=1)).tolist()

    def first(self, step: Step, spend: Callable[[float], None]) -> Crossing | None:
        state, columns = self._state, self._columns

        def guards(times: Array) -> Array:
            spend(1)
            return state.mode.guards.rows(step.origin + times, step.states(times), state.p)[:, columns]

        def noise() -> Array:
            return 1e-14 * np.nan_to_num(state.mode.guard_rounding(step.origin + step.stop, step.y, state.p))[columns]

        while True:
            low, high = (bound[columns] for bound in self.bounds)
            search = RootSearch(guards, low, high, noise)
            time = search.first_exit(step.start, step.stop)
            if time is None:
                return None
            # What crosses within an instant crosses together.
            values = guards(np.array([time, min(time + instant(step.origin + time), step.stop)]))
            directions = (values > high).astype(int) - (values < low)
            found = {
                int(columns[column]): int(directions[row, column])
                for row, column in zip(*np.nonzero(search.outside(values)), strict=True)
            }
            t, y = step.origin + time, step.states(np.array([time]))[0]
            flows, reaches = self._flows(t, y)
            if self._are_true(found, t, y, flows, reaches) and self._count(found, t, flows, reaches):
                self._doubt_slow(found, t, flows, reaches)
                return Crossing(time, found)
            self._take_bounds()

    def _flows(self, t: float, y: Array) -> tuple[Array, Array]:
        """How fast each switch's function moves, and how far the solver's error could move it."""
        p = self._state.with_margins(10 * self._tolerances.allowed(y) if self._tolerances else 0 * y)
        flows, reaches = self._state.mode.flows(t, y, p).reshape(2, -1)
        return flows, reaches

    def _are_true(self, found: Crossings, t: float, y: Array, flows: Array, reaches: Array) -> bool:
        """A state that tends to a threshold, as x to 1 under dx/dt = 1 - x, crosses it only by the solver's error.

        Then the rates do not point across. Such a switch is given slack, once, and the search is repeated.
        """
        slack = self._levels.slack
        plain = [index for index, direction in found.items() if index < len(slack) and direction]
        false = [index for index in plain if flows[index] * found[index] <= 0 and slack[index] < reaches[index] / 2]
        false = [index for index in false if not self._arrives(index, t, y)]
        slack[false] = reaches[false]
        return not false

    def _arrives(self, index: int, t: float, y: Array) -> bool:
        """Where its rate has an infinite slope, as under a root, a state arrives at zero speed in finite time."""
        state = self._state
        if not state.mode.roots:
            return False
        (rows, columns, entries), positions = state.mode.jacobian, state.system.layout.state
        compared = [positions[node] for node in walk([state.system.switches[index].function]) if node in positions]
        return not np.isfinite(entries(t, y, state.p)[np.isin(rows, compared) & np.isin(columns, compared)]).all()

    def _doubt_slow(self, found: Crossings, time: float, flows: Array, reaches: Array) -> None:
        for index in self._triggering.intersection(found):
            if reaches[index] > 1e-3 * self._state.span * abs(flows[index]) > 0 and self._state.levels[index]:
                self._triggering.remove(index)
                message = f"near t = {time:.6g}, {self._describe(index)} too slowly for its event to be timed well"
                warn(Diagnostic(message, hint="compare with a run at a smaller rtol and atol"))

    def _count(self, found: Crossings, time: float, flows: Array, reaches: Array) -> bool:
        """Refuse crossings that pile up, as a ball's bounces do. Says whether this one stands.

        If they pile up at an undiminished speed, the state does go on beyond them; slack then takes it there.
        """
        if time - self._since > 1e-10 * abs(time - self._state.start) + instant(time):
            self._recent.clear()
        self._since = time
        hint = "stop before this time, or leave a gap between where the condition clears and where it acts"
        for index in found:
            speeds = self._recent[index]
            speeds.append(abs(flows[index]) if index < len(flows) else 0)
            if len(speeds) > _MOST_AT_ONCE:
                message = f"at t = {time:.6g}, {self._describe(index)} ever faster, without end"
                if not (
                    0 < 0.99 * speeds[0] < speeds[-1] and index in self._triggering - self._passed and reaches[index]
                ):
                    raise RxnError(message, hint=hint)
                warn(Diagnostic(f"{message}; the run goes on from where that leads", hint=hint))
                self._passed.add(index)
                self._levels.slack[index] = max(reaches[index], 1e-9 * speeds[-1] * (time - self._state.start))
                self._recent.clear()
                return False
        return True

    def _describe(self, index: int) -> str:
        switches, sliding = self._state.system.switches, self._state.sliding
        return described(switches, index if index < len(switches) else sliding[(index - len(switches)) // 2])
