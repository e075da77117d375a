"""Whole runs in machine code, one after another."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable
from pathlib import Path

from rxn.arrays import Array
from rxn.codegen.shared_loops import kernel
from rxn.stochastic.arrays import Model, Workspace, bare, fail, inner, report_before
from rxn.stochastic.codes import (
    CANCELLED,
    EVENTS,
    EXACT,
    HAZARD,
    NARROW,
    NOW,
    REVIEWED,
    ROW,
    STATUS,
    STEPS,
    TOO_MANY_STEPS,
    TOO_SLOW,
    WIDTH,
    WINDOW,
)
from rxn.stochastic.events import begin_events, fire_events, next_event_time, turns_strictly
from rxn.stochastic.gillespie import fire_until, renew_bounds
from rxn.stochastic.randomness import Stream, begin_stream, exponential
from rxn.stochastic.tau_leaping import leap
from rxn.stochastic.time_windows import compute_constants, open_window

_CANDIDATES_AT_A_TIME = 4096  # Between two looks at the flag that Ctrl-C sets
# Progress is judged over about a second's rounds, and is hopeless if it would pass the limit this many times over.
_WORK_A_REVIEW, _LEAST_ROUNDS, _HOPELESS = 4_000_000, 20_000, 3.0


@inner
def _check_progress(run: Workspace, rounds: int) -> None:
    to_go = rounds * (run.last - run.clock[NOW]) / (run.clock[NOW] - run.clock[REVIEWED])
    if to_go > _HOPELESS * run.most_steps:
        fail(run, TOO_SLOW, 0, to_go)
    run.clock[REVIEWED] = run.clock[NOW]


@inner
def _run_one(model: Model, run: Workspace) -> None:
    for slot in range(model.width):
        run.y[slot] = model.initial[slot]
    for position in range(NARROW + 1):
        run.tally[position] = 0
    run.clock[NOW], run.clock[WINDOW], run.clock[WIDTH] = run.start, run.start, math.inf
    run.clock[HAZARD], run.clock[REVIEWED] = exponential(run.stream), run.start
    begin_events(model, run)
    end, is_first, is_stale, is_timed = run.times_due[run.rows - 1], True, True, False
    for dependent in range(model.reactions + model.events):
        is_timed |= model.bounds_code[dependent] != 0
    rounds, period = 0, max(_WORK_A_REVIEW // (1 + model.reactions + model.events), _LEAST_ROUNDS)
    while not run.tally[STATUS]:
        if is_timed and not is_first and turns_strictly(model, run):
            report_before(model, run, run.clock[NOW] + 2e-14 * abs(run.clock[NOW]))
            if run.tally[ROW] == run.rows:
                break
        if (model.events and fire_events(model, run)) or is_first:
            compute_constants(model, run)
            is_first, is_stale, run.tally[NARROW] = False, True, 0
        t = run.clock[NOW]
        if run.tally[STEPS] + run.tally[EVENTS] > run.most_steps:
            fail(run, TOO_MANY_STEPS, 0, 0.0)
        rounds += 1
        if rounds % period == 0:
            _check_progress(run, period)
        if run.cancel[0] or rounds > run.patience:
            fail(run, CANCELLED, 0, 0.0)
        if run.tally[STATUS] or t >= end:
            break
        if run.times_due[run.tally[ROW]] <= t:
            report_before(model, run, max(t + 2e-16 * abs(t), t + 1e-300))
        stop, has_expired = min(end, next_event_time(run)), t >= run.clock[WINDOW]
        if not is_timed:
            run.clock[WINDOW] = math.inf
        elif has_expired:
            open_window(run)
        if run.method != EXACT and leap(model, run, min(stop, run.times_due[run.tally[ROW]])):
            is_stale = True
            continue
        if is_stale or has_expired:
            renew_bounds(model, run, is_stale)
        candidates = _CANDIDATES_AT_A_TIME if run.method == EXACT else 100 + 10 * model.reactions
        if not run.tally[STATUS]:
            is_stale = fire_until(model, run, stop, min(candidates, run.most_steps + 1 - run.tally[STEPS]))
    report_before(model, run, math.inf)


def _compiled(sources: int) -> Callable[[Model, Workspace, Stream, int, Array], int]:
    """numba renews cached code when its own file or its closure changes, but not when a file that it calls does."""

    def run_all(model: Model, run: Workspace, key: Stream, first: int, states: Array) -> int:
        """Fill a row of `states` for each run from number `first` on. Returns how many got through."""
        bare_model, bare_run, _ = bare(model), bare(run), sources
        for row in range(len(states)):
            begin_stream(bare_run.stream, key, first + row)
            _run_one(bare_model, bare_run)
            if run.tally[STATUS]:
                return row
            for slot in range(states.shape[1]):
                states[row, slot] = run.outputs[slot]
        return len(states)

    return kernel(run_all)


run_all = _compiled(zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py"))))))
