"""Native code for the right-hand side and its Jacobian, in a run's present mode."""

from __future__ import annotations

import math

from rxn.codegen.interpreter import evaluate
from rxn.codegen.native import Doubles, copy, floor, simd
from rxn.ode.delays.history import look_back
from rxn.ode.structs import NEEDS_JACOBIAN, Run
from rxn.ode.workspace import allocate, fail


def level_of(value: float, is_floor: int) -> float:
    return floor(value) if is_floor else 1.0 if value > 0 else -1.0 if value < 0 else value * 0 + 0


def prepare(run: Run, p: Doubles) -> None:
    """Follow a change of the constants or the mode."""
    evaluate(run.mode.prepare, run.t, run.y, p, p[run.problem.constants :])


def all_finite(values: Doubles, count: int) -> bool:
    total = 0.0
    for i in simd(count):
        total += values[i] - values[i]
    return total == 0


def rates(run: Run, t: float, y: Doubles, out: Doubles) -> bool:
    """dy/dt of the species. Says whether it is finite."""
    run.evaluations += 1
    if run.history:
        look_back(run, t, y)
    evaluate(run.mode.rates, t, y, run.p, out)
    if run.newton and _is_off_branch(run, t, y):
        return False
    return all_finite(out, run.size) or _unlocked_rates(run, t, y, out)


def note_branch(run: Run) -> None:
    evaluate(run.problem.branch_signs, run.t, run.y, run.p, run.branch_signs)


def _is_off_branch(run: Run, t: float, y: Doubles) -> bool:
    """Two solutions of an algebraic equation can come so close that a step would go on from one to the other."""
    count, run.is_off_branch = run.problem.branch_signs.size, False
    evaluate(run.problem.branch_signs, t, y, run.p, run.branch_signs[count:])
    for k in range(count):
        run.is_off_branch |= run.branch_signs[k] * run.branch_signs[count + k] < 0
    if run.is_off_branch:
        run.trial_time = t
        copy(y, run.trial, run.size)
    return run.is_off_branch


def _unlocked_rates(run: Run, t: float, y: Doubles, out: Doubles) -> bool:
    """`log(x) if x > 0 else 0` has no value on or past its switch while that is locked; so try it unlocked."""
    problem, p = run.problem, run.spare_p
    copy(run.p, p, problem.constants)
    for _ in range(0 if run.mode.slider_count else problem.switches):
        evaluate(run.mode.guards, t, y, p, run.spare_guards)
        for index in range(problem.switches):
            p[problem.levels + index] = level_of(run.spare_guards[index], problem.is_floor[index])
        prepare(run, p)
        evaluate(run.mode.rates, t, y, p, out)
        if all_finite(out, run.size):
            return True
    run.trial_time = t
    copy(y, run.trial, run.size)
    return False


def has_jacobian(run: Run) -> bool:
    """Makes room for it, or else asks Python for it."""
    jacobian = run.mode.jacobian
    if not jacobian:
        fail(run, NEEDS_JACOBIAN, 0, 0.0)
    elif run.jacobian_room <= jacobian.entries.size:
        run.jacobian, run.jacobian_room = allocate(run, jacobian.entries.size + 1), jacobian.entries.size + 1
    return not run.status


def without_infinities(values: Doubles, count: int) -> None:
    """The derivative of a root at zero is infinite. It counts as 0, which is right if the state only passes through."""
    for k in simd(count):
        values[k] = values[k] if math.isfinite(values[k]) else 0.0


def update_jacobian(run: Run, t: float, y: Doubles) -> None:
    entries = run.mode.jacobian.entries
    if run.history:
        look_back(run, t, y)
    evaluate(entries, t, y, run.p, run.jacobian)
    without_infinities(run.jacobian, entries.size)
    run.jacobians += 1
    run.jacobian_age, run.factored_gamma = 0, 0.0
