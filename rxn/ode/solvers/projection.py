"""Native code that puts a state back on its algebraic equations, by Newton's method with a line search.

The solvers integrate the equations' derivatives, and would slowly drift off them; an event can leave them far behind.
"""

from __future__ import annotations

import math

from rxn.codegen.interpreter import evaluate
from rxn.codegen.native import Doubles, copy
from rxn.model.algebraic.consistent_start import MOST_HALVINGS, MOST_ITERATIONS, NEAR_ZERO, ROUNDING
from rxn.ode.delays.history import look_back
from rxn.ode.sensitivity.forward_equations import chain, derivatives_of
from rxn.ode.structs import NO_SOLUTION, Run
from rxn.ode.workspace import fail

# `run.newton` has a row of each, for the unknowns.
_STEPS, _RESIDUALS, _BOUNDS, _DIRECTION, _SCALES, _BASE, _GUESS, NEWTON_ROWS = range(8)


def _row(run: Run, number: int) -> Doubles:
    return run.newton[number * run.problem.unknown_count :]


def _worst(run: Run, t: float, y: Doubles) -> int:
    """Evaluates the equations, and gives the position of one whose unknown is not within its tolerance, or -1."""
    look_back(run, t, y)
    evaluate(run.problem.newton, t, y, run.p, run.newton)
    for k in range(run.problem.unknown_count):
        i, bound = run.problem.unknowns[k], _row(run, _BOUNDS)[k]
        is_rounding = abs(_row(run, _RESIDUALS)[k]) <= ROUNDING * bound < math.inf
        if not (is_rounding or abs(run.newton[k]) <= run.rtol * abs(y[i]) + run.atol[i]):
            return k
    return -1


def _misfit(run: Run) -> float:
    total = 0.0
    for k in range(run.problem.unknown_count):
        residual, scale = _row(run, _RESIDUALS)[k], _row(run, _SCALES)[k]
        total = math.hypot(total, residual / scale if 0 < scale < math.inf else residual)
    return total


def _converges(run: Run, t: float, y: Doubles, keeps_signs: bool) -> bool:
    count, unknowns, direction, base = (
        run.problem.unknown_count,
        run.problem.unknowns,
        _row(run, _DIRECTION),
        _row(run, _BASE),
    )
    for _ in range(MOST_ITERATIONS):
        if _worst(run, t, y) < 0:
            return True
        copy(run.newton, direction, count)
        copy(_row(run, _BOUNDS), _row(run, _SCALES), count)
        share, misfit, is_better = 1.0, _misfit(run), False
        for k in range(count):
            base[k] = y[unknowns[k]]
            if keeps_signs and 0 < base[k] * direction[k] > base[k] * base[k]:
                share = min(share, NEAR_ZERO * base[k] / direction[k])
        for _ in range(MOST_HALVINGS):
            for k in range(count):
                y[unknowns[k]] = base[k] - share * direction[k]
            if _worst(run, t, y) < 0 or _misfit(run) < misfit:
                is_better = True
                break
            share /= 2
        if not is_better:
            break
    return False


def project(run: Run, t: float, y: Doubles, is_stop: bool) -> bool:
    """With the sensitivities. Says whether y was beyond the tolerance; if not, at a stop it is left alone."""
    count, unknowns, guess = run.problem.unknown_count, run.problem.unknowns, _row(run, _GUESS)
    culprit = _worst(run, t, y)
    for k in range(count):
        guess[k] = y[unknowns[k]]
    is_solved = culprit < 0
    for attempt in range(2):
        if not is_solved:
            is_solved = _converges(run, t, y, attempt == 0)
            for k in range(0 if is_solved else count):
                y[unknowns[k]] = guess[k]
    if not is_solved:
        fail(run, NO_SOLUTION, unknowns[culprit], t)
        return False
    for k in range(count if culprit >= 0 or not is_stop else 0):
        y[unknowns[k]] -= run.newton[k] if math.isfinite(run.newton[k]) else 0.0
    if run.keys:
        rows = chain(run, run.derivatives.projection, t, y, run.chained)
        for k in range(count):
            copy(rows[k * run.keys :], derivatives_of(run, y, unknowns[k]), run.keys)
    return culprit >= 0
