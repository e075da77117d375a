"""Native code for the steps of a run with delays: how long one may be, and what to do if a delay is shorter."""

from __future__ import annotations

import math

from rxn.codegen.native import copy
from rxn.ode.delays.breakpoints import require_past
from rxn.ode.delays.history import first_record, last_record, look_up, record, record_at, time_of, write_record
from rxn.ode.events.queue import instant
from rxn.ode.solvers.dormand_prince import explicit_step
from rxn.ode.solvers.fixed_step import fixed_step
from rxn.ode.solvers.step_size import reject
from rxn.ode.structs import SHORT_DELAY, Run
from rxn.ode.tolerances import norm
from rxn.ode.workspace import fail

_MOST_RECORDS = 6
_MOST_TRIALS, _FIXED_TRIALS, _AGREEMENT = 8, 5, 0.1


def limit_step(run: Run) -> float:
    """No step may look back over more than a few earlier ones, or it could miss a pulse. Gives the shortest delay."""
    history, shortest = run.history, math.inf
    for index in range(run.problem.delays.count):
        argument = run.problem.delays.arguments[index]
        if argument.count:
            then = time_of(run, argument, run.t, run.y)
            require_past(run, index, then)
            look_up(run, index, then, run.t, run.y)
            speed = (then - history.passed[index]) / (run.t - history.passed_at) if run.t > history.passed_at else 1.0
            far = record_at(run, index, then) + (_MOST_RECORDS if speed > 0 else -_MOST_RECORDS)
            if first_record(run, index) <= far <= last_record(run, index):
                run.next_h = min(run.next_h, max(abs((record(run, far)[0] - then) / speed), 100 * instant(run.t)))
            history.passed[index], shortest = then, min(shortest, run.t - then)
    history.passed_at = run.t
    return shortest


def stop_within_delay(run: Run) -> None:
    """SciPy's solvers cannot take a step again, so they go by the method of steps."""
    shortest = limit_step(run)
    run.stop, run.history.overlaps = min(run.stop, run.t + shortest / 2), False
    if shortest < 1e-4 * (run.end - run.start):
        fail(run, SHORT_DELAY, 0, shortest)


def repeated_explicit_step(run: Run) -> float:
    """A step that looks back into itself is taken again, with its own dense output, until that stays the same.

    If that is slow, the delayed terms are stiff, and it says so.
    """
    history, trials, last_h, stiffness = run.history, 0, 0.0, 0.0
    copy(run.stages, history.first_stage, run.width)
    while not run.status:
        history.overlaps = False
        stiffness = max(stiffness, explicit_step(run))
        if run.status or not history.overlaps:
            break
        for i in range(run.width):
            history.last_trial[i] -= run.ahead[i]
        if run.h == last_h and norm(run, history.last_trial) <= _AGREEMENT:
            break
        trials, last_h = trials + 1, run.h
        copy(run.ahead, history.last_trial, run.width)
        copy(history.first_stage, run.stages, run.width)
        write_record(run, run.dense, run.degree, run.h)
        run.next_h = run.next_h if run.is_last else run.h
        if trials % _MOST_TRIALS == 0:
            history.has_trial = False
            reject(run, 0.4, True)
    return math.inf if trials > _MOST_TRIALS // 2 else stiffness


def repeated_fixed_step(run: Run) -> None:
    """Each trial gains one order."""
    for _ in range(_FIXED_TRIALS):
        run.history.overlaps = False
        fixed_step(run)
        if run.status or not run.history.overlaps:
            return
        write_record(run, run.dense, run.degree, run.h)
