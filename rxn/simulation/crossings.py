"""Watching a run's switches from step to step, and telling true crossings from a solver's error."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from rxn.errors import Diagnostic, RxnError, warn
from rxn.model.expression import Expr, fold, walk
from rxn.model.notation import show
from rxn.native.kernel import Array
from rxn.simulation.levels import Crossings, Levels
from rxn.simulation.search import Search
from rxn.simulation.state import State, instant
from rxn.simulation.steps import Step
from rxn.simulation.tolerances import Tolerances

MOST_CROSSINGS = 200_000
_MOST_AT_ONCE = 12


class Crossing(NamedTuple):
    time: float  # on the step's own clock
    guards: Crossings


class Watch:
    """`tolerances` is None under a fixed-step method, all of whose crossings count."""

    def __init__(self, state: State, levels: Levels, tolerances: Tolerances | None) -> None:
        self._state, self._levels, self._tolerances = state, levels, tolerances
        self._triggering = {node.value for node in walk(state.system.conditions) if node.op == "level"}
        self._total, self._since = 0, -np.inf
        self._recent: Counter[int] = Counter()

    def first(self, step: Step, searched: np.typing.NDArray[np.bool_]) -> Crossing | None:
        state = self._state
        columns = np.flatnonzero(np.append(searched, [True, True] * len(state.sliding)))
        columns = np.setdiff1d(columns, state.sliding, assume_unique=True) if state.sliding else columns
        if not columns.size:
            return None

        def guards(times: Array) -> Array:
            return state.mode.guards.rows(step.origin + times, step.states(times), state.p)[:, columns]

        noise = 1e-14 * np.nan_to_num(state.mode.guard_rounding(step.origin + step.stop, step.y, state.p))[columns]
        while True:
            low, high = (bound[columns] for bound in self._levels.bounds())
            search = Search(guards, low, high, noise)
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
            if self._are_true(found, step, time):
                self._count(found, step.origin + time)
                return Crossing(time, found)

    def _are_true(self, found: Crossings, step: Step, time: float) -> bool:
        """A state that tends to a threshold, as x to 1 under dx/dt = 1 - x, crosses it only by the solver's error.

        Then the rates do not point across. Such a switch is given slack, once, and the search is repeated.
        A state that arrives at zero speed but in finite time, as under a root, is known by its shrinking steps.
        """
        state, slack = self._state, self._levels.slack
        if self._tolerances is None or step.stop - step.start < 1e-9 * step.stop:
            return True
        y = step.states(np.array([time]))[0]
        p = state.with_margins(10 * self._tolerances.allowed(y))
        flows, reaches = state.mode.flows(step.origin + time, y, p).reshape(2, -1)
        plain = [index for index, direction in found.items() if index < len(slack) and direction and reaches[index] > 0]
        false = [index for index in plain if flows[index] * found[index] <= 0 and slack[index] < reaches[index] / 2]
        slack[false] = reaches[false]
        for index in plain if not false else ():
            if (
                index in self._triggering
                and reaches[index] > 1e-3 * state.span * abs(flows[index])
                and state.levels[index]
            ):
                self._triggering.remove(index)
                message = f"near t = {step.origin + time:.6g}, {self._describe(index)} too slowly to time its event"
                warn(Diagnostic(message, hint="compare with a run at a smaller rtol"))
        return not false

    def _count(self, found: Crossings, time: float) -> None:
        if time - self._since > 1e-10 * abs(time - self._state.start) + instant(time):
            self._recent.clear()
        self._since = time
        self._recent.update(found.keys())
        self._total += 1
        index, count = self._recent.most_common(1)[0] if found else (0, self._total)
        if count > _MOST_AT_ONCE or self._total > MOST_CROSSINGS:
            how = "ever faster, without end" if count > _MOST_AT_ONCE else f"again, after {MOST_CROSSINGS:,} switches"
            raise RxnError(
                f"at t = {time:.6g}, {self._describe(index)} {how}",
                hint="stop before this time, or leave a gap between where the condition clears and where it acts",
            )

    def _describe(self, index: int) -> str:
        switches, sliding = self._state.system.switches, self._state.sliding
        index = index if index < len(switches) else sliding[(index - len(switches)) // 2]
        unlocked: dict[Expr, Expr] = {}
        for position, (function, is_floor) in enumerate(switches[: index + 1]):
            (plain,) = fold([function], Expr.with_args, unlocked)
            unlocked[Expr("level", value=position)] = Expr("floor" if is_floor else "sign", plain)
        return f"{show(plain)[:200]} passes {'a whole number' if is_floor else 'zero'}"
