"""Steps by SciPy's solvers, started afresh when one loses its way."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.integrate import BDF, DOP853, LSODA, Radau

from rxn.native.kernel import Array
from rxn.simulation.failures import failure, largest, too_slow, too_stiff
from rxn.simulation.jacobians import dense_jacobian, jacobian_diagonal, sparse_jacobian
from rxn.simulation.levels import levels_of
from rxn.simulation.state import State, instant
from rxn.simulation.steps import Step
from rxn.simulation.tolerances import Tolerances

ADAPTIVE: dict[str, Any] = {"lsoda": LSODA, "bdf": BDF, "radau": Radau, "dop853": DOP853}

_LARGEST_DENSE = 400  # species; SciPy's sparse BDF is slow, so it pays only beyond this
_REVIEW_EVERY = 500  # steps
_HOPELESS = 1e9  # steps still to go, at the present pace
_PATIENCE = 400  # reviews
_RUNAWAY = 1e24  # A solver that fails after growth by this factor is not started again.


class _UndefinedError(Exception):
    """A solver has tried a point at which the rates are not finite."""


class Adaptive:
    """`auto` is LSODA, which moves between Adams and BDF formulas; a large model takes sparse BDF.

    Where that fails, `auto` tries the other implicit methods before it gives up.
    """

    def __init__(self, state: State, method: str, tolerances: Tolerances) -> None:
        self._state, self._tolerances = state, tolerances
        self._sparse = len(state.y) > _LARGEST_DENSE
        self._methods = (
            [method] if method != "auto" else ["bdf", "radau"] if self._sparse else ["lsoda", "bdf", "radau"]
        )
        self._hopeless = 0
        self._trial: tuple[float, Array] | None = None

    def steps(self, stop: float) -> Iterator[Step]:
        state = self._state
        t, y = state.t, state.y.copy()
        failures, failed_at, longest = 0, t, math.inf
        size_before = max(1.0, state.peaks.max())
        while True:
            origin, size = t, stop - t
            # After a point with no rates, creep up to it with short steps; then go on freely.
            horizon = min(size, 8 * longest)
            try:
                solver = self._solver(self._methods[min(failures // 2, len(self._methods) - 1)], t, y, horizon, longest)
                for step in self._run(solver, origin, is_final=horizon == size):
                    yield step
                    t, y = origin + step.stop, step.y
                    if step.is_last:
                        return
                longest = math.inf
                if solver.status != "failed":
                    continue
            except _UndefinedError:
                assert self._trial
                longest = min(longest, abs(self._trial[0] - t) or size) / 4
                if longest > instant(t) + 1e-30 * state.span:
                    continue
                raise failure(state, t, y, trial=self._trial) from None
            if t - failed_at > 1e-6 * (t - state.start):
                failures, failed_at = 0, t
            failures += 1
            self._tolerances.follow_rounding(t, y)
            if failures >= 2 * len(self._methods) or np.abs(y).max() > _RUNAWAY * size_before:
                raise failure(state, t, y, trial=self._trial)

    def _run(self, solver: Any, origin: float, is_final: bool) -> Iterator[Step]:
        """Ends when the solver has finished, has failed, or needs other tolerances."""
        count, reviewed, jacobians = 0, 0.0, 0
        while solver.status == "running":
            start, y = solver.t, solver.y
            solver.step()
            if solver.status == "failed" or not solver.t > start or not math.isfinite(solver.y.sum()):
                solver.status = "failed"
                return
            yield Step(
                origin,
                start,
                solver.t,
                solver.y,
                _interpolant(solver, start, y),
                is_final and solver.status == "finished",
            )
            count += 1
            if count % _REVIEW_EVERY == 0:
                if self._tolerances.review(origin + solver.t, solver.y, (solver.njev - jacobians) / _REVIEW_EVERY):
                    return
                jacobians = solver.njev
                to_go = _REVIEW_EVERY * (self._state.end - origin - solver.t) / (solver.t - reviewed)
                if isinstance(solver, DOP853) and to_go > 1e6:
                    self._refuse_stiffness(solver, origin, (solver.t - reviewed) / _REVIEW_EVERY)
                self._hopeless = self._hopeless + 1 if to_go > _HOPELESS else 0
                if self._hopeless > _PATIENCE:
                    raise too_slow(self._state, origin + solver.t, solver.y, to_go)
                if solver.t - reviewed < instant(origin + solver.t) and solver.t < 2 * reviewed:
                    solver.status = "failed"
                reviewed = solver.t

    def _refuse_stiffness(self, solver: Any, origin: float, step: float) -> None:
        """Steps as long as the fastest relaxation time are limited by stability, not by accuracy."""
        relaxation = -jacobian_diagonal(self._state, origin + solver.t, solver.y)
        if step * np.nanmax(relaxation) > 1:
            raise too_stiff(self._state, origin + solver.t, largest(self._state, relaxation))

    def _solver(self, method: str, t: float, y: Array, size: float, longest: float) -> Any:
        state, tolerances = self._state, self._tolerances
        options: dict[str, Any] = {"rtol": tolerances.rtol, "atol": tolerances.atol, "max_step": longest}
        if method != "dop853":
            jacobian = sparse_jacobian if self._sparse and method != "lsoda" else dense_jacobian
            options["jac"] = jacobian(state, t)
        return ADAPTIVE[method](
            state.mode.rates.bind(state.p).callable(t, self._beyond_a_switch), 0.0, y.copy(), size, **options
        )

    def _beyond_a_switch(self, t: float, y: Array) -> Array:
        """`log(x) if x > 0 else 0` has no value past its switch while that is locked; so try it unlocked."""
        state, p = self._state, self._state.p.copy()
        system = state.system
        for _ in system.switches if not state.sliding and not system.is_timed.all() else ():
            levels = levels_of(state.mode.guards(t, y, p), system.is_floor)
            p[system.levels] = np.where(system.is_timed, state.levels, levels)
            if np.isfinite(rates := state.mode.rates(t, y, p)).all():
                return rates
        self._trial = t, np.array(y)
        raise _UndefinedError


def _interpolant(solver: Any, start: float, y: Array) -> Callable[[Array], Array]:
    """The solver's own, tilted to pass through the state at the start of the step, which LSODA's misses."""
    made: list[Any] = []

    def states(times: Array) -> Array:
        if not made:
            dense = solver.dense_output()
            made.extend([dense, y - dense(start)])
        dense, miss = made
        return np.asarray(dense(times).T + ((solver.t - times) / (solver.t - start))[:, None] * miss)

    return states
