"""Native code for the implicit method: the numerical differentiation formulas of orders 1 to 5.

They are the backward differentiation formulas with a smaller error (Shampine and Reichelt, The MATLAB ODE Suite, 1997).
Row j of `run.dense` is the j-th backward difference of the solution, for a constant step.
"""

from __future__ import annotations

import math

from rxn.codegen.native import Doubles, constants, copy, fill, padded, simd
from rxn.ode.rates import rates, update_jacobian
from rxn.ode.sensitivity.forward_equations import sensitivity_rates
from rxn.ode.solvers.dense_output import interpolate
from rxn.ode.solvers.gmres import solve_iteratively, solve_rows_iteratively
from rxn.ode.solvers.sparse_lu import factor, solve, solve_rows
from rxn.ode.solvers.step_size import planned_step, reject, time_after
from rxn.ode.structs import Run
from rxn.ode.tolerances import norm, set_weights, species_norm

HIGHEST_ORDER = 5
_KAPPA = (0.0, -0.1850, -1 / 9, -0.0823, -0.0415, 0.0)
_HARMONIC = tuple(math.fsum(1 / j for j in range(1, k + 1)) for k in range(6))
_ALPHA = tuple((1 - kappa) * harmonic for kappa, harmonic in zip(_KAPPA, _HARMONIC, strict=True))
_ERROR = tuple(_KAPPA[k] * _HARMONIC[k] + 1 / (k + 1) for k in range(6))
_NODES, _SCALES = constants(1.0, 0.0, -1.0, -2.0, -3.0), constants(1.0, 1 / 2, 1 / 3, 1 / 4, 1 / 5)

_AIM = 0.25  # the error at which the next step aims, in tolerances
_NEWTON_TOLERANCE, _MOST_ITERATIONS = 0.15, 4
_OLDEST_JACOBIAN = 20  # steps
STALE = 1000


def take_over(run: Run) -> None:
    """From the explicit method, whose last dense output gives the differences for order 4."""
    width, values, h = run.width, run.stages, run.h / 3
    for j in range(5):
        interpolate(run, run.h - j * h, width, values[j * width :])
    copy(run.y, values, width)
    for j in range(5):
        copy(values, run.dense[j * width :], width)
        for i in range((4 - j) * width):
            values[i] -= values[i + width]
    fill(run.dense[5 * width :], 0.0, 3 * width)
    run.h = run.next_h = h
    run.order, run.equal_steps, run.contraction, run.jacobian_age = 4, 2, 1.0, STALE


def implicit_step(run: Run) -> None:
    """Takes one step."""
    change, failures = run.stages, 0
    while not run.status:
        _change_step(run, planned_step(run))
        _predict(run)
        gamma, t, is_fresh = run.h / _ALPHA[run.order], time_after(run, run.h), False
        if run.jacobian_age > (_OLDEST_JACOBIAN if gamma == run.factored_gamma else 3):
            update_jacobian(run, t, run.ahead)
            is_fresh = True
        run.trial_time = math.nan
        if not _correct(run, t, gamma):
            run.jacobian_age, run.contraction = STALE, 1.0
            if is_fresh:
                run.newton_failures += 1
                reject(run, 0.3, math.isnan(run.trial_time))
            continue
        error = _ERROR[run.order] * species_norm(run, change)
        if error <= 1 and run.keys:
            error = _ERROR[run.order] * norm(run, change) if _correct_sensitivities(run, t, gamma) else math.inf
        if error <= 1:
            _update(run, error)
            return
        failures += 1
        reject(run, max(0.1, _factor(error, run.order)), True)
        if failures > 1:
            run.order, run.jacobian_age, run.contraction = max(run.order - 1, 1), STALE, 1.0


def _factor(error: float, order: int) -> float:
    return math.pow(_AIM / error, 1 / (order + 1))


def _change_step(run: Run, h: float) -> None:
    """Take the differences of the same polynomial at the new spacing."""
    if h == run.h:
        return
    order, width, ratio, table = run.order, run.width, h / run.h, run.basis
    # Row j of the table is the j-th basis polynomial at the new points, and then its differences there.
    for m in range(order + 1):
        value = 1.0
        for j in range(1, order + 1):
            value *= (j - 1 - m * ratio) * _SCALES[j - 1]
            table[6 * j + m] = value
    for new in range(1, order + 1):
        row = run.dense[new * width :]
        for j in range(new, order + 1):
            for m in range(order + 1 - new):
                table[6 * j + m] -= table[6 * j + m + 1]
            old, weight, kept = run.dense[j * width :], table[6 * j], 1.0 * (j > new)
            for i in simd(width):
                row[i] = kept * row[i] + weight * old[i]
    run.h, run.equal_steps = h, 0


def _predict(run: Run) -> None:
    """Extrapolate to `ahead`, and sum the history ψ that the formula needs."""
    width, ahead, change, history = run.width, run.ahead, run.stages, run.stages[run.width :]
    d, order, scale = run.dense, run.order, 1 / _ALPHA[run.order]
    for i in simd(width):
        d1, d2 = d[width + i], d[2 * width + i] * (order > 1)
        d3, d4, d5 = d[3 * width + i] * (order > 2), d[4 * width + i] * (order > 3), d[5 * width + i] * (order > 4)
        ahead[i], change[i] = d[i] + (d1 + ((d2 + d3) + (d4 + d5))), 0.0
        history[i] = scale * ((d1 + _HARMONIC[2] * d2 + _HARMONIC[3] * d3) + (_HARMONIC[4] * d4 + _HARMONIC[5] * d5))
    set_weights(run, 0, run.size)


def _correct(run: Run, t: float, gamma: float) -> bool:
    """Solve d + ψ = γ f(t, prediction + d) by Newton's method. One iteration is enough while it contracts well."""
    change, history, step, last = run.stages, run.stages[run.width :], run.stages[2 * run.width :], 0.0
    if gamma != run.factored_gamma and not factor(run, gamma):
        return False
    for iteration in range(_MOST_ITERATIONS):
        if not rates(run, t, run.ahead, step):
            return False
        for i in simd(run.size):
            step[i] = gamma * step[i] - history[i] - change[i]
        if run.mode.pattern.is_complete:
            solve(run, step)
        elif not solve_iteratively(run, step, run.weights):
            return False
        for i in simd(run.size):
            change[i] += step[i]
            run.ahead[i] += step[i]
        size = species_norm(run, step)
        if iteration:
            run.contraction = max(0.1 * run.contraction, size / last, 0.003)
            run.jacobian_age = STALE if size > 0.2 * last else run.jacobian_age
        if size * min(run.contraction, 1.0) <= _NEWTON_TOLERANCE:
            return True
        if not size < (2 * last if iteration else math.inf):
            return False
        last = size
    return False


def _correct_sensitivities(run: Run, t: float, gamma: float) -> bool:
    """Their equations are linear, so one solution with the Jacobian at the new state is exact."""
    first = padded(run.size)
    change, history, ahead = run.stages[first:], run.stages[run.width + first :], run.ahead[first:]
    sensitivity_rates(run, t, run.ahead, run.stages)
    for i in simd(run.width - first):
        change[i] = gamma * change[i] - history[i]
    if not factor(run, gamma):
        return False
    if run.mode.pattern.is_complete:
        solve_rows(run, change)
    else:
        set_weights(run, first, run.width)
        if not solve_rows_iteratively(run, change, run.weights[first:]):
            return False
    for i in simd(run.width - first):
        ahead[i] += change[i]
    set_weights(run, first, run.width)
    return True


def _update(run: Run, error: float) -> None:
    """Add the step to the differences, and choose the next step and order."""
    order, width, change = run.order, run.width, run.stages
    above, top = run.dense[(order + 1) * width :], run.dense[(order + 2) * width :]
    for i in simd(width):
        top[i], above[i] = change[i] - above[i], change[i]
    for j in range(order, -1, -1):
        row: Doubles = run.dense[j * width :]
        for i in simd(width):
            row[i] += above[i]
        above = row
    for i in simd(width):
        run.ahead[i] = above[i]
    run.degree, run.nodes, run.scales = order, _NODES, _SCALES
    run.equal_steps += 1
    run.jacobian_age += 1
    run.implicit_steps += 1
    run.contraction *= 1.2  # so that it is measured again from time to time
    if run.equal_steps <= order:
        run.next_h = run.h * _factor(error, order) if error > 0.75 else run.next_h
        return
    best = _factor(error, order)
    lower = _factor(_ERROR[order - 1] * norm(run, run.dense[order * width :]), order - 1) if order > 1 else 0.0
    higher = 0.9 * _factor(_ERROR[order + 1] * norm(run, top), order + 1) if order < HIGHEST_ORDER else 0.0
    growth = max(best, lower, higher)
    if 0.93 < growth < 1.15:
        run.equal_steps = order - 1
    else:
        run.order = order if growth == best else order - 1 if growth == lower else order + 1
        run.next_h = run.h * min(growth, 10.0)
