"""Native code that keeps a solver from stepping over a smooth pulse in time, such as exp(-(t - 50)^2).

A *forcing* is a part of the rates that is a curved function of time alone. Interval arithmetic bounds each over the
time ahead, and no step may let one change by more than half the size that it has been seen to have. The terms of
a sum are forcings too, so a small pulse on a high baseline is not missed.
"""

from __future__ import annotations

import math

from rxn.codegen.interpreter import evaluate
from rxn.codegen.native import Doubles
from rxn.ode.events.queue import instant
from rxn.ode.structs import Run

# Where large terms cancel, the bounds are far too wide. A forcing that shortens so many windows in vain is left alone.
_MOST_IN_VAIN = 600
_STEEP = 1e6
# What `run.forcings` holds for each
_LEAST, _GREATEST, _IN_VAIN, _PRESENT, RECORD_LENGTH = range(5)


def forget_ranges(run: Run) -> None:
    """At the start, and when an event may have changed the forcings."""
    for index in range(run.problem.forcings.size // 3):
        run.forcings[RECORD_LENGTH * index + _LEAST] = math.inf
        run.forcings[RECORD_LENGTH * index + _GREATEST] = -math.inf
    run.window = math.inf


def _bound(run: Run, end: float) -> Doubles:
    """For each forcing: its least and greatest from now to `end`, and its value there, which is noted."""
    count = run.problem.forcings.size // 3
    bounds = run.forcings[RECORD_LENGTH * count :]
    bounds[3 * count] = end
    evaluate(run.problem.forcings, run.t, bounds[3 * count :], run.p, bounds)
    for index in range(count):
        record, value = run.forcings[RECORD_LENGTH * index :], bounds[3 * index + 2]
        record[_LEAST], record[_GREATEST] = min(record[_LEAST], value), max(record[_GREATEST], value)
        record[_PRESENT] = value if end == run.t else record[_PRESENT]
    return bounds


def look_ahead(run: Run) -> None:
    """Set the `horizon`, up to which a step may go from now."""
    width, shortest = min(2 * run.window, run.stop - run.t), max(1e-12 * (run.end - run.start), 100 * instant(run.t))
    _bound(run, run.t)
    while True:
        run.horizon = run.stop if width >= run.stop - run.t else run.t + width
        bounds, is_too_long = _bound(run, run.horizon), False
        for index in range(run.problem.forcings.size // 3):
            record, own = run.forcings[RECORD_LENGTH * index :], bounds[3 * index :]
            seen = max(record[_GREATEST], 0.0) - min(record[_LEAST], 0.0)
            if own[1] - own[0] > seen / 2 and record[_IN_VAIN] < _MOST_IN_VAIN:
                record[_IN_VAIN], is_too_long = record[_IN_VAIN] + 1, True
            elif own[1] - own[0] <= seen / 2 and abs(own[2] - record[_PRESENT]) > seen / 20:
                record[_IN_VAIN] = 0
        if not is_too_long or width <= shortest:
            run.window = max(width, shortest)
            return
        width /= 2


def is_at_pole(run: Run) -> bool:
    """Whether a forcing is about to pass through infinity. Rounding in t would let very short steps hop over that."""
    near = 1000 * instant(run.t)
    if not run.problem.forcings or run.h > near or min(run.t - run.restarted, run.stop - run.t) < 2 * near:
        return False
    bounds, is_unbounded, is_steep = _bound(run, run.t + near), False, False
    for i in range(run.size):  # The bounds on sin(t)/t are infinite too, but there the rates stay small.
        is_steep |= abs(run.ahead[i] - run.y[i]) * (run.end - run.start) > _STEEP * run.h * run.peaks[i]
    for index in range(run.problem.forcings.size // 3):
        is_unbounded |= bounds[3 * index] == -math.inf and bounds[3 * index + 1] == math.inf
    return is_unbounded and is_steep
