"""A whole stretch between two stops in one call to a solver, where no switch needs watching on the way."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from rxn.arrays import Array
from rxn.codegen.callback import for_odeint
from rxn.codegen.kernel import Bound
from rxn.ode.jacobians import dense_code, dense_jacobian, jacobian_diagonal
from rxn.ode.solvers.steps import COMPILED_STEP_COST
from rxn.ode.state import State
from rxn.ode.tolerances import Tolerances

LARGEST_DENSE = 150  # species; beyond this, factoring a dense Jacobian costs more than a Krylov solver does
MOST_STEPS_IF_MOVING = 20_000_000
_MOST_STEPS = 20_000  # between two outputs. A harder stretch is taken step by step, with an eye on its progress.
# Started near an equilibrium at a fine tolerance, LSODA can keep to its explicit formulas, with steps that are this
# fraction of the fastest relaxation time or more.
UNNOTICED_STIFFNESS = 0.3

Function = Callable[[Array, float], Array]


def strict_rates(state: State, tolerances: Tolerances) -> Bound:
    mode = state.mode
    return mode.strict.bind(state.with_margins(tolerances.negligible()) if mode.roots else state.p)


class Lsoda:
    """Solves from the present state, for no longer than `size`. Times count from the present."""

    def __init__(self, state: State, size: float, tolerances: Tolerances) -> None:
        self._state = state
        self._options: dict[str, Any] = {"rtol": tolerances.rtol, "atol": tolerances.atol, "tcrit": np.array([size])}
        self._options |= {"Dfun": _jacobian(state), "full_output": True}
        self._report: dict[str, Any] = {}

    def states(self, rates: Function, times: Array, most_steps: int, first_step: float = 0.0) -> Array | None:
        """None if the solver did not get through."""
        self._report = {}
        options: dict[str, Any] = self._options | {"h0": first_step, "mxstep": most_steps}
        try:
            with warnings.catch_warnings(action="ignore", category=ODEintWarning):
                states, self._report = odeint(rates, self._state.y, times, **options)
        except FloatingPointError:
            return None
        return states if self._report["message"] == "Integration successful." and np.isfinite(states).all() else None

    @property
    def jacobians(self) -> int:
        """How many the last solve took."""
        return int(self._report["nje"][-1])

    def steps_wanted(self, times: Array) -> int:
        """After a solve that ran out of steps: how many the interval would take, or 0 if the solver had stalled.

        Many cycles between two outputs take many steps too, but unlike a stall they keep up a fair pace.
        """
        if not self._report.get("message", "").startswith("Excess work"):
            return 0
        row = int(np.argmax(~(self._report["tcur"] >= times[1:] * (1 - 1e-12))))
        interval = times[row + 1] - times[row]
        needed = _MOST_STEPS * interval / (self._report["tcur"][row] - times[row])
        state, step = self._state, self._report["hu"][row]
        is_moving = 0 < needed < MOST_STEPS_IF_MOVING and needed * step > 1e-3 * interval
        if is_moving and not self._report["nje"][row]:
            is_moving = not (-step * jacobian_diagonal(state, state.t, state.y) > UNNOTICED_STIFFNESS).any()
        return int(needed) if is_moving else 0


def _jacobian(state: State) -> Function:
    if state.mode.has_needed_jacobian:
        return for_odeint(dense_code(state), state.t, (len(state.y), len(state.y)))
    lazy = dense_jacobian(state, state.t)
    return lambda y, t: lazy(t, y)


def leap(state: State, times: Array, tolerances: Tolerances, spend: Callable[[float], None]) -> Array | None:
    """The states at `times`, which count from the present. None if the solver did not get through."""
    solver, rates = Lsoda(state, times[-1], tolerances), for_odeint(strict_rates(state, tolerances), state.t)
    states = solver.states(rates, times, _MOST_STEPS)
    if states is None and (wanted := solver.steps_wanted(times)):
        spend(wanted * COMPILED_STEP_COST)
        return solver.states(rates, times, 3 * wanted)
    return states
