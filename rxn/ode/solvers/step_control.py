"""Native code that chooses the method for each step, and watches a run's progress.

Each stretch between stops begins with the explicit method, which needs no history. The implicit one takes over once
the steps come near the fastest relaxation time, and hands back if they stay far below it.
"""

from __future__ import annotations

import math

from rxn.codegen.native import Doubles, fill
from rxn.ode.delays.steps import limit_step, repeated_explicit_step, repeated_fixed_step, stop_within_delay
from rxn.ode.events.pulses import is_at_pole, look_ahead
from rxn.ode.events.queue import instant
from rxn.ode.rates import has_jacobian, note_branch, prepare, update_jacobian
from rxn.ode.sensitivity.forward_equations import extended_rates
from rxn.ode.solvers.bdf import STALE, implicit_step, take_over
from rxn.ode.solvers.dormand_prince import explicit_step
from rxn.ode.solvers.fixed_step import fixed_step
from rxn.ode.solvers.sparse_lu import has_pattern
from rxn.ode.solvers.troughs import watch_troughs
from rxn.ode.structs import (
    EXPLICIT,
    IMPLICIT,
    NEEDS_ROUNDING,
    NEEDS_STEP,
    POLE,
    SCIPY,
    STUCK,
    TOO_SLOW,
    TOO_STIFF,
    Run,
)
from rxn.ode.tolerances import follow_rounding, follow_sizes, raise_floor, rescale
from rxn.ode.workspace import fail

REVIEW_EVERY = 250  # steps
RUNAWAY = 1e24  # A run that grows by this factor in steps too short to move the time has blown up.
_STIFF_STEPS = 3
_LONG_RUN = 5000  # steps
_MOST_SHORT_STEPS = 20_000
_HOPELESS = 1e9  # steps still to go, at the present pace
_HOPELESS_REVIEWS = 800


def restart(run: Run) -> None:
    """After a stop."""
    if run.keys and not has_jacobian(run):
        return
    run.restarted = run.t
    prepare(run, run.p)
    if run.newton:
        note_branch(run)
    has_rates = extended_rates(run, run.t, run.y, run.stages)
    rescale(run, run.stages)
    if run.fixed_step:
        return
    if not has_rates:
        fail(run, STUCK, 0, 0.0)
    fastest = 0.0
    for i in range(run.size):
        if run.y[i]:
            fastest = max(fastest, abs(run.stages[i]) / (abs(run.y[i]) + run.atol[i] / run.rtol))
    if run.method == IMPLICIT and run.mode == run.stiff_mode:  # A longer step would only be unstable.
        fastest = max(fastest, run.stiff_above / 20 * run.point[_relaxation_rates(run, run.point)])
    # An output far inside the first step would lose digits.
    longest = min(run.next_h if run.steps else 1e-4 * (run.end - run.start), run.times[run.filled] - run.t)
    accurate = math.pow(run.rtol, 0.2)  # about what accuracy alone makes h times the fastest rate
    run.next_h, run.stiff_above = max(min(longest, accurate / fastest), 1e-280), min(2.0, 12 * accurate)
    run.method = SCIPY if run.method == SCIPY and not run.is_last_resort else EXPLICIT
    run.horizon = run.t if run.problem.forcings else math.inf
    if run.method == SCIPY and run.problem.forcings:  # These solvers take no limit for one step.
        look_ahead(run)
        run.stop = run.horizon
    if run.method == SCIPY and run.history:
        stop_within_delay(run)
    run.stiff_steps, run.short_steps, run.has_new_tolerances = 0, 0, True


def take_step(run: Run) -> None:
    has_delays = run.history and run.problem.delays.columns
    if has_delays:
        limit_step(run)
    if run.fixed_step:
        if has_delays:
            repeated_fixed_step(run)
        else:
            fixed_step(run)
        return
    follow_sizes(run)
    if run.method == SCIPY:
        fail(run, NEEDS_STEP, 0, 0.0)
        return
    if run.method == EXPLICIT and run.stiff_steps >= _STIFF_STEPS and run.stop - run.t > 5 * run.h:
        if not (has_jacobian(run) and has_pattern(run)):
            return
        take_over(run)
        run.method, run.calm_reviews, run.stiff_mode = IMPLICIT, 0, run.mode
    if run.horizon < run.stop and run.horizon - run.t < run.next_h:
        look_ahead(run)
        run.next_h = run.next_h if run.horizon == run.stop else min(run.next_h, run.horizon - run.t)
    if run.method == IMPLICIT:
        if has_delays and run.history.overlaps:  # Then the Jacobian depends on the step.
            run.jacobian_age, run.history.overlaps = STALE, False
        implicit_step(run)
    else:
        stiffness = repeated_explicit_step(run) if has_delays else explicit_step(run)
        run.stiff_steps = run.stiff_steps + 1 if stiffness > run.stiff_above else max(run.stiff_steps - 1, 0)
    run.short_steps = run.short_steps + 1 if run.h < instant(run.t) else 0
    if is_at_pole(run):
        fail(run, POLE, 0, 0.0)
    if run.short_steps and _is_lost(run):
        fail(run, STUCK, 0, 0.0)


def _is_lost(run: Run) -> bool:
    """For a run whose steps are too short to move the time."""
    is_lost = run.short_steps > _MOST_SHORT_STEPS
    for i in range(run.size):
        is_lost |= abs(run.y[i]) > RUNAWAY * run.size_before
    return is_lost


def _may_be_noisy(run: Run) -> bool:
    """Bounds on the rounding take longer to derive than most runs do, so only a long or stumbling one gets them."""
    return not run.given_atol and (run.steps > _LONG_RUN or run.rejections > run.steps / 10)


def review(run: Run) -> None:
    """Judge the steps since the last review."""
    steps = run.steps - run.reviewed_steps
    if not run.fixed_step:
        if not has_jacobian(run):
            return
        if _may_be_noisy(run) and not run.mode.rounding:
            fail(run, NEEDS_ROUNDING, 0, 0.0)
            return
        _review(run, steps, run.t - run.reviewed_time)
    run.reviewed_steps, run.reviewed_time, run.newton_failures = run.steps, run.t, 0


def _relaxation_rates(run: Run, out: Doubles) -> int:
    """Of each species, by the last Jacobian. Returns the fastest."""
    jacobian, fastest = run.mode.jacobian, 0
    fill(out, 0.0, run.size)
    for k in range(jacobian.entries.size):
        if jacobian.rows[k] == jacobian.columns[k]:
            out[jacobian.rows[k]] = -run.jacobian[k]
            fastest = jacobian.rows[k] if -run.jacobian[k] > out[fastest] else fastest
    return fastest


def _review(run: Run, steps: int, advance: float) -> None:
    update_jacobian(run, run.t, run.y)
    relaxation = run.point
    fastest = _relaxation_rates(run, relaxation)
    stiffness, to_go = advance / steps * relaxation[fastest], steps * (run.end - run.t) / advance
    if _may_be_noisy(run):
        follow_rounding(run, relaxation, run.stages[run.width :])
    watch_troughs(run, False)
    if run.newton_failures > steps / 10:
        raise_floor(run)
    run.hopeless_reviews = run.hopeless_reviews + 1 if to_go > _HOPELESS else 0
    if run.hopeless_reviews > _HOPELESS_REVIEWS:
        fail(run, TOO_SLOW, 0, to_go)
    elif run.refuses_stiffness and to_go > 1e6 and stiffness > 1:
        fail(run, TOO_STIFF, fastest, 0.0)
    elif run.method == EXPLICIT and stiffness > run.stiff_above:
        run.stiff_steps = _STIFF_STEPS
    elif run.method == IMPLICIT:
        run.calm_reviews = run.calm_reviews + 1 if stiffness < run.stiff_above / 10 else 0
        if run.calm_reviews > run.patience and extended_rates(run, run.t, run.y, run.stages):
            run.method, run.stiff_steps, run.patience = EXPLICIT, 0, 2 * run.patience + 1
