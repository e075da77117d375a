"""Steps by SciPy's solvers, started afresh when one loses its way."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.integrate import BDF, DOP853, LSODA, Radau

from rxn.arrays import Array
from rxn.ode.events.switch_states import levels_of
from rxn.ode.failures import failure, largest, too_slow, too_stiff
from rxn.ode.jacobians import dense_jacobian, jacobian_diagonal, sparse_jacobian
from rxn.ode.solvers.lsoda import UNNOTICED_STIFFNESS
from rxn.ode.solvers.steps import Step
from rxn.ode.state import State, instant
from rxn.ode.tolerances import Tolerances

ADAPTIVE: dict[str, Any] = {"lsoda": LSODA, "bdf": BDF, "radau": Radau, "dop853": DOP853}

LARGEST_DENSE_BY_STEPS = 400  # species; each step of a sparse solver passes through Python, so it pays only beyond this
_REVIEW_EVERY = 500  # steps
_HOPELESS = 1e9  # steps still to go, at the present pace
_PATIENCE = 400  # reviews
_OVERFLOWING = 1e140  # per unit of time; its square is near the largest number
_RUNAWAY = 1e24  # A solver that fails after growth by this factor is not started again.


class _NotFiniteError(Exception):
    """A solver has tried a point at which the rates are not finite."""


class Adaptive:
    """`auto` is LSODA, which moves between Adams and BDF formulas; a large model takes sparse BDF.

    Where that fails, `auto` tries the other implicit methods before it gives up.
    """

    def __init__(self, state: State, method: str, tolerances: Tolerances) -> None:
        self._state, self._tolerances = state, tolerances
        self._sparse = len(state.y) > LARGEST_DENSE_BY_STEPS
        self._methods = (
            [method] if method != "auto" else ["bdf", "radau"] if self._sparse else ["lsoda", "bdf", "radau"]
        )
        self._hopeless = 0
        # Whether Radau is to take the steps up to the next review, in place of an LSODA that has missed stiffness.
        self._is_relieving = False
        self._trial: tuple[float, Array] | None = None

    def steps(self, stop: float) -> Iterator[Step]:
        state = self._state
        t, y = state.t, state.y.copy()
        failures, failed_at, longest, self._is_relieving = 0, t, math.inf, False
        size_before = max(1.0, state.peaks.max())
        while True:
            origin, size = t, stop - t
            # After a point with no rates, creep up to it with short steps; then go on freely.
            horizon = min(size, 8 * longest)
            try:
                method = "radau" if self._is_relieving else self._methods[min(failures // 2, len(self._methods) - 1)]
                solver = self._solver(method, t, y, horizon, longest, has_failed=failures > 0)
                for step in self._run(solver, origin, is_final=horizon == size):
                    yield step
                    t, y = origin + step.stop, step.y
                    if step.is_last:
                        return
                longest = math.inf
                if solver.status != "failed":
                    continue
            except _NotFiniteError:
                assert self._trial
                longest = min(longest, abs(self._trial[0] - t) or size) / 4
                if longest > instant(t) + 1e-30 * state.span:
                    continue
                raise failure(state, t, y, trial=self._trial) from None
            if t - failed_at > 1e-6 * (t - state.start):
                failures, failed_at = 0, t
            failures, self._is_relieving = failures + 1, False
            self._tolerances.follow_rounding(t, y)
            if failures >= 2 * len(self._methods) or np.abs(y).max() > _RUNAWAY * size_before:
                raise failure(state, t, y, trial=self._trial)

    def _run(self, solver: Any, origin: float, is_final: bool) -> Iterator[Step]:
        """Ends when the solver has finished, has failed, or needs other tolerances."""
        count, reviewed, jacobians = 0, 0.0, 0
        while solver.status == "running":
            start, y = solver.t, solver.y
            # LSODA warns as well as failing, and the others raise ValueError if a matrix overflows.
            with warnings.catch_warnings(action="ignore", category=UserWarning), contextlib.suppress(ValueError):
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
                if not self._may_go_on(solver, origin, solver.t - reviewed, solver.njev - jacobians):
                    return
                reviewed, jacobians = solver.t, solver.njev

    def _may_go_on(self, solver: Any, origin: float, advance: float, jacobians: int) -> bool:
        """Judges the steps since the last review. A solver that has lost its way is marked as failed."""
        state, t = self._state, origin + solver.t
        if self._tolerances.review(t, solver.y, jacobians / _REVIEW_EVERY):
            return False
        to_go = _REVIEW_EVERY * (state.end - t) / advance
        self._hopeless = self._hopeless + 1 if to_go > _HOPELESS else 0
        if self._hopeless > _PATIENCE:
            raise too_slow(state, t, solver.y, to_go)
        if self._is_relieving:
            self._is_relieving = False
            return False
        if to_go > 1e6 and not jacobians and isinstance(solver, DOP853 | LSODA):
            # Explicit steps near the fastest relaxation time are limited by stability, not by accuracy.
            relaxation = -jacobian_diagonal(state, t, solver.y)
            stiffness = advance / _REVIEW_EVERY * np.nanmax(relaxation)
            if isinstance(solver, DOP853) and stiffness > 1:
                raise too_stiff(state, t, largest(state, relaxation))
            if stiffness > UNNOTICED_STIFFNESS and "radau" in self._methods:
                self._is_relieving = True
                return False
        if advance < instant(t) and 2 * advance < solver.t:
            solver.status = "failed"
        return bool(solver.status != "failed")

    def _solver(self, method: str, t: float, y: Array, size: float, longest: float, has_failed: bool) -> Any:
        state, tolerances = self._state, self._tolerances
        options: dict[str, Any] = {"rtol": tolerances.rtol, "atol": tolerances.atol, "max_step": longest}
        if has_failed:
            options["first_step"] = self._first_step(method, t, y, size)
        if method != "dop853":
            jacobian = sparse_jacobian if self._sparse and method != "lsoda" else dense_jacobian
            options["jac"] = jacobian(state, t)
        return ADAPTIVE[method](
            state.mode.rates.bind(state.p).callable(t, self._beyond_a_switch), 0.0, y.copy(), size, **options
        )

    def _first_step(self, method: str, t: float, y: Array, size: float) -> float | None:
        """The solvers' own guess overflows where a rate dwarfs its tolerance, and LSODA's is far too long at a stiff
        equilibrium.
        """
        state = self._state
        fastest = np.fmax.reduce(np.abs(state.mode.rates(t, y, state.p)) / self._tolerances.allowed(y))
        if fastest < _OVERFLOWING:
            fastest = np.fmax.reduce(np.abs(jacobian_diagonal(state, t, y))) if method == "lsoda" else 0
        return float(0.1 / fastest) if 1 < fastest * size < math.inf else None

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
        raise _NotFiniteError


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
