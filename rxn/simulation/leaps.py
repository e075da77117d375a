"""A whole stretch between two stops in one call to a solver, where no switch needs watching on the way."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from rxn.native.callback import for_odeint
from rxn.native.kernel import Array, Bound
from rxn.simulation.jacobians import dense_jacobian
from rxn.simulation.state import State
from rxn.simulation.tolerances import Tolerances

LARGEST_DENSE = 150  # species; beyond this, factoring a dense Jacobian costs more than a Krylov solver does
_LARGEST_COMPILED_DENSE = 20
_MOST_STEPS_IF_MOVING = 20_000_000
_MOST_STEPS = 20_000  # between two outputs. A harder stretch is taken step by step, with an eye on its progress.


def leap(state: State, times: Array, tolerances: Tolerances, method: str) -> Array | None:
    """The states at `times`, of which the first is the present. None if the solver did not get through."""
    mode = state.mode
    rates = mode.strict.bind(state.with_margins(tolerances.negligible()) if mode.roots else state.p)
    try:
        if method == "auto" and len(state.y) > LARGEST_DENSE:
            from rxn.simulation.krylov import krylov_leap

            return krylov_leap(state, rates, times - state.t, tolerances)
        return _lsoda(state, rates, times - state.t, tolerances)
    except FloatingPointError:
        return None


def _lsoda(state: State, rates: Bound, times: Array, tolerances: Tolerances, most: int = _MOST_STEPS) -> Array | None:
    def in_python(y: Array, t: float) -> Array:
        return dense_jacobian(state, state.t + t, y)

    # Many models never need their Jacobian, so its quickest form is compiled only for one that has.
    size = len(state.y)
    jacobian: Callable[[Array, float], Array] = in_python
    if size <= _LARGEST_COMPILED_DENSE and state.mode.has_needed_jacobian:
        jacobian = for_odeint(state.mode.dense_jacobian.bind(state.p), state.t, (size, size))
    with warnings.catch_warnings(action="ignore", category=ODEintWarning):
        states, report = odeint(  # type: ignore[call-overload, unused-ignore]  # Older stubs lack these options.
            for_odeint(rates, state.t),
            state.y,
            times,
            Dfun=jacobian,
            rtol=tolerances.rtol,
            atol=tolerances.atol,
            tcrit=times[-1:],
            mxstep=most,
            full_output=True,
        )
    if report["message"] == "Integration successful.":
        return states if np.isfinite(states).all() else None
    # Many cycles between two outputs take many steps too, but unlike a stall they keep up a fair pace.
    row = int(np.argmax(~(report["tcur"] >= times[1:] * (1 - 1e-12))))
    if most == _MOST_STEPS and report["message"].startswith("Excess work"):
        needed = _MOST_STEPS * (times[row + 1] - times[row]) / (report["tcur"][row] - times[row])
        if 0 < needed < _MOST_STEPS_IF_MOVING and needed * report["hu"][row] > 1e-3 * (times[row + 1] - times[row]):
            return _lsoda(state, rates, times, tolerances, int(3 * needed))
    return None
