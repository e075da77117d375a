"""The driver: native code that takes a run from its start to its end, from stop to stop and from step to step.

It returns to Python only to have some formulas compiled, to have SciPy take a step, or to let Ctrl-C be noticed.
"""

from __future__ import annotations

import ctypes
import math
from typing import Any

from rxn.codegen.entries import entry
from rxn.codegen.interpreter import Code, evaluate
from rxn.codegen.native import Doubles, Ints, Pointer, copy, padded, simd, untyped
from rxn.ode.delays.breakpoints import open_history
from rxn.ode.delays.history import keep_record, look_back, write_record
from rxn.ode.events.crossings import first_crossing
from rxn.ode.events.pulses import RECORD_LENGTH, forget_ranges
from rxn.ode.events.stops import next_stop, open_events, settle
from rxn.ode.outputs import output_before, review_outputs, tabulate
from rxn.ode.rates import all_finite, has_jacobian, update_jacobian
from rxn.ode.sensitivity.forward_equations import extended_rates, open_sensitivities
from rxn.ode.solvers.dense_output import interpolate
from rxn.ode.solvers.projection import NEWTON_ROWS, project
from rxn.ode.solvers.step_control import REVIEW_EVERY, restart, review, take_step
from rxn.ode.solvers.troughs import watch_troughs
from rxn.ode.structs import (
    ACCEPT,
    DONE,
    IMPLICIT,
    NEEDS_STEP,
    NO_RATE,
    OVER_BUDGET,
    PAUSED,
    RESTART,
    REVIEW,
    RUNNING,
    SCIPY,
    SETTLE,
    SHORT_DELAY,
    STEP,
    Run,
)
from rxn.ode.tolerances import negligible
from rxn.ode.workspace import allocate, fail, release

_STOP_COST = 10  # steps
_RUN_WORDS = ctypes.sizeof(Run) // 8


@entry
def advance(run: Run) -> int:
    """Go on until the run is done, has failed or needs something, and say which."""
    run.status, run.work = RUNNING, 0
    while not run.status:
        if run.phase == STEP:
            take_step(run)
            run.phase = ACCEPT if run.status == RUNNING or run.status == NEEDS_STEP else STEP
        elif run.phase == ACCEPT:
            _accept(run)
        elif run.phase == REVIEW:
            review(run)
            run.phase = REVIEW if run.status else STEP
        elif run.phase == RESTART:
            restart(run)
            run.phase = RESTART if run.status else STEP
        elif run.phase == SETTLE:
            _stop(run)
        else:
            _begin(run)
    return run.status


def _begin(run: Run) -> None:
    problem, tail = run.problem, 0
    run.size, run.mode, run.trial_time = problem.size, problem.modes[0], math.nan
    run.keys = padded(run.key_count)
    run.width = width = padded(run.size) + run.size * run.keys
    run.t, run.end, run.reviewed_time = run.start, run.times[run.outputs - 1], run.start
    run.known_modes = problem.mode_count
    for index in range(run.known_modes):
        mode = problem.modes[index]
        tail = max(tail, mode.prepare.size, mode.radicands.size if mode.radicands else 0)
    run.p, run.spare_p = allocate(run, problem.constants + tail), allocate(run, problem.constants + tail)
    vectors: Doubles = allocate(run, 11 * width)
    run.y, run.ahead, run.point, run.trial = vectors, vectors[width:], vectors[2 * width :], vectors[3 * width :]
    run.peaks, run.floors, run.noise = vectors[4 * width :], vectors[5 * width :], vectors[6 * width :]
    run.atol, run.weights, run.from_zero = vectors[7 * width :], vectors[8 * width :], vectors[9 * width :]
    run.pivots, run.stages, run.dense = vectors[10 * width :], allocate(run, 8 * width), allocate(run, 8 * width)
    run.basis = allocate(run, 36)
    if problem.forcings:
        run.forcings = allocate(run, (RECORD_LENGTH + 3) * problem.forcings.size // 3 + 1)
    if run.status:
        return
    copy(run.given_p, run.p, problem.constants)
    for i in range(width):
        run.atol[i] = 1 if i >= run.size else 0
    for i in range(run.size):
        run.y[i] = run.p[problem.initial + i]
        run.peaks[i] = abs(run.y[i])
    if problem.forcings:
        forget_ranges(run)
    if not problem.is_smooth:
        open_events(run)
    if run.keys:
        open_sensitivities(run)
    if problem.newton:
        run.newton = allocate(run, NEWTON_ROWS * problem.unknown_count)
        run.branch_signs = allocate(run, 2 * problem.branch_signs.size)
    if problem.delays and not run.status:
        open_history(run)
    run.phase = SETTLE


def _stop(run: Run) -> None:
    if run.keys and not has_jacobian(run):
        return
    settle(run)
    run.stops += 1
    run.work += 100 * _STOP_COST
    if run.status:
        return
    if run.filled == run.outputs:
        review_outputs(run)
        watch_troughs(run, True)
        run.status = run.status if run.status else DONE
    else:
        run.stop, run.phase = next_stop(run), RESTART


def _accept(run: Run) -> None:
    """Move to the end of the step that has been taken, or to a crossing within it."""
    has_history = run.history and run.problem.delays.columns
    if has_history:
        write_record(run, run.dense, run.degree, run.h)
        if run.method == SCIPY and run.history.overlaps:
            fail(run, SHORT_DELAY, 0, 0.0)
    elapsed = first_crossing(run) if run.mode.enclosure else math.inf
    is_stop = run.is_last or elapsed <= run.h
    if elapsed < run.h:
        interpolate(run, elapsed, run.width, run.ahead)
    run.elapsed = elapsed = min(elapsed, run.h)
    t = run.stop if run.is_last and elapsed == run.h else min(run.t + (run.t_low + elapsed), run.stop)
    for i in simd(run.size):
        run.peaks[i] = max(run.peaks[i], abs(run.ahead[i]))
    if run.mode.radicands:
        _require_real_roots(run, elapsed)
    if run.status:
        return
    output_before(run, t, is_stop)
    run.t, run.t_low = t, 0.0 if is_stop else (run.t_low + elapsed) - (t - run.t)
    for i in simd(run.width):
        run.y[i] = run.ahead[i]
    if has_history:
        keep_record(run)
    if run.newton:
        project(run, t, run.y, False)
        copy(run.y, run.dense, run.width if run.method == IMPLICIT else 0)
    run.steps += 1
    run.work += 100 + 20 * run.width + 3 * run.mode.rates.length
    run.phase = SETTLE if is_stop else REVIEW if run.steps - run.reviewed_steps >= REVIEW_EVERY else STEP
    if run.steps + _STOP_COST * run.stops > run.most_steps:
        fail(run, OVER_BUDGET, 0, 0.0)
    elif run.work > run.work_between_pauses:
        fail(run, PAUSED, 0, 0.0)


def _require_real_roots(run: Run, elapsed: float) -> None:
    """The rates count a negative radicand as 0, but that is right only if the solver's error has made it so."""
    mode, p, is_negative = run.mode, run.spare_p, False
    look_back(run, run.t + elapsed, run.ahead)
    evaluate(mode.radicands, run.t + elapsed, run.ahead, run.p, p)
    for index in range(mode.radicands.size):
        is_negative |= p[index] < 0
    if not is_negative:
        return
    copy(run.p, p, run.problem.constants)
    for i in range(run.size):
        margin = negligible(run.rtol, run.atol[i], run.peaks[i])
        p[run.problem.margins + i] = max(margin, abs(run.ahead[i])) if run.fixed_step else margin
    good, bad = 0.0, elapsed
    for _ in range(0 if _has_real_roots(run, bad) else 30):
        middle = (good + bad) / 2
        if _has_real_roots(run, middle):
            good = middle
        else:
            bad = middle
        run.trial_time = run.t + bad
        interpolate(run, bad, run.size, run.trial)
        fail(run, NO_RATE, 0, 0.0)


def _has_real_roots(run: Run, elapsed: float) -> bool:
    interpolate(run, elapsed, run.size, run.point)
    evaluate(run.mode.strict_parts, run.t + elapsed, run.point, run.spare_p, run.trial)
    return math.isfinite(run.trial[0])


@entry
def close(run: Run) -> None:
    release(run)


@entry
def rates_at(run: Run, t: float, y: Doubles, out: Doubles) -> int:
    """For SciPy's solvers and for messages. Says whether the rates are finite."""
    return extended_rates(run, t, y, out) and all_finite(out, run.width)


@entry
def jacobian_at(run: Run, t: float, y: Doubles) -> None:
    """Leaves the entries in `run.jacobian`."""
    status, run.status = run.status, RUNNING
    if has_jacobian(run):
        update_jacobian(run, t, y)
    run.status = status


@entry
def states_at(run: Run, fractions: Doubles, count: int, out: Doubles) -> None:
    """A padded row of the species for each fraction of the step that has just been accepted."""
    for row in range(count):
        interpolate(run, fractions[row] * run.elapsed, run.size, out[row * padded(run.size) :])


@entry
def advance_logged(run: Run, fractions: Doubles, count: int, times: Doubles, states: Doubles, last: int) -> int:
    """`advance` up to step number `last`. Each step's end time and its `states_at` are kept, by its number."""
    run.work_between_pauses = 0
    while advance(run) == PAUSED:
        times[run.steps - 1] = run.t
        states_at(run, fractions, count, states[(run.steps - 1) * count * padded(run.size) :])
        if run.steps >= last:
            break
    return run.status


@entry
def run_batch(model: Run, p: Doubles, count: int, columns: Code, table: Doubles, stride: int, cancel: Ints) -> int:
    """Runs like `model`, each with its row of constants, into a table by column, run and time.

    Stops at the first of which there is anything to say, or that needs anything, and returns how many came before it.
    """
    words: Pointer[Any] = allocate(model, _RUN_WORDS + columns.size)
    run: Run = untyped(words)
    for index in range(count if words else 0):
        copy(untyped(model), words, _RUN_WORDS)
        run.given_p, run.blocks = p[index * model.problem.constants :], untyped(model.log)  # null
        while advance(run) == PAUSED and not cancel[0]:
            continue
        is_plain = run.status == DONE and not (run.warnings or run.has_fallen or run.ends_steeply)
        is_plain = is_plain and tabulate(run, columns, table[index * run.outputs :], stride, words[_RUN_WORDS:])
        release(run)
        if not is_plain or cancel[0]:
            return index + is_plain
    return count if words else 0
