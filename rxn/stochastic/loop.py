"""Native code for whole runs, one after another."""

from __future__ import annotations

import math

from rxn.codegen.entries import entry
from rxn.codegen.native import Doubles, Ints, copy
from rxn.ode.events.queue import NO_MEMORY, close_queue, instant, next_time, open_queue
from rxn.stochastic.events import fire_events, turns_strictly
from rxn.stochastic.gillespie import fire_until, renew_bounds
from rxn.stochastic.randomness import begin_stream, exponential, uniform
from rxn.stochastic.structs import CANCELLED, EXACT, TOO_MANY_STEPS, TOO_SLOW, Model, Workspace, fail, report_before
from rxn.stochastic.tau_leaping import leap
from rxn.stochastic.time_windows import compute_constants, open_window

_CANDIDATES_AT_A_TIME = 4096  # Between two looks at the flag that Ctrl-C sets
# Progress is judged over about a second's rounds, and is hopeless if it would pass the limit this many times over.
_WORK_A_REVIEW, _LEAST_ROUNDS, _HOPELESS = 4_000_000, 20_000, 3.0


@entry
def run_all(model: Model, run: Workspace, key: Ints, first: int, count: int, states: Doubles) -> int:
    """Fill `states`, by run, time and slot, for `count` runs from number `first` on. Returns how many got through."""
    for index in range(count):
        begin_stream(run.stream, key, first + index)
        copy(model.initial, run.y, model.width)
        run.t, run.outputs, run.filled = run.start, states[index * run.rows * model.width :], 0
        run.queue = open_queue(model.events, run.y, model.constants, run.start, run.last, 0, 0)
        if run.queue:
            run.queue.stream, run.queue.draw = run.stream, uniform
            _run_one(model, run)
        else:
            fail(run, NO_MEMORY, 0, 0.0)
        close_queue(run.queue)
        if run.status:
            return index
    return count


def _run_one(model: Model, run: Workspace) -> None:
    run.steps = run.events = run.logged = 0
    run.window, run.window_width, run.hazard = run.start, math.inf, exponential(run.stream)
    end, reviewed, is_stale = run.times_due[run.rows - 1], run.start, True
    rounds, period = 0, max(_WORK_A_REVIEW // (1 + model.reactions + model.events.count), _LEAST_ROUNDS)
    while not run.status:
        t = run.t
        if model.is_timed and rounds and turns_strictly(model, run):
            report_before(model, run, t + 2 * instant(t))
            if run.filled == run.rows:
                break
        if (model.events.count and fire_events(model, run)) or not rounds:
            compute_constants(model, run)
            is_stale, run.narrow_windows = True, 0
        if run.steps + run.events > run.most_steps:
            fail(run, TOO_MANY_STEPS, 0, 0.0)
        rounds += 1
        if rounds % period == 0:
            to_go, reviewed = period * (run.last - t) / (t - reviewed), t
            if to_go > _HOPELESS * run.most_steps:
                fail(run, TOO_SLOW, 0, to_go)
        if run.cancel[0] or rounds > run.patience:
            fail(run, CANCELLED, 0, 0.0)
        if run.status or t >= end:
            break
        if run.times_due[run.filled] <= t:
            report_before(model, run, max(t + 2e-16 * abs(t), t + 1e-300))
        is_stale = _advance(model, run, min(end, next_time(run.queue)), is_stale)
    report_before(model, run, math.inf)


def _advance(model: Model, run: Workspace, stop: float, is_stale: bool) -> bool:
    """Take a leap or some single firings. `is_stale`, like the result, says whether the bounds need renewing."""
    has_expired = run.t >= run.window
    if not model.is_timed:
        run.window = math.inf
    elif has_expired:
        open_window(run)
    if run.method != EXACT and leap(model, run, min(stop, run.times_due[run.filled])):
        return True
    if is_stale or has_expired:
        renew_bounds(model, run, is_stale)
    candidates = _CANDIDATES_AT_A_TIME if run.method == EXACT else 100 + 10 * model.reactions
    return not run.status and fire_until(model, run, stop, min(candidates, run.most_steps + 1 - run.steps))
