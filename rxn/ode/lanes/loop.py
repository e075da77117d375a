"""Native code that takes many smooth runs through their steps side by side, one in each of the processor's lanes."""

from __future__ import annotations

import math
from collections.abc import Callable

from rxn.codegen.entries import entry
from rxn.codegen.native import Doubles, Ints, Struct, struct
from rxn.ode.tolerances import absolute_tolerances, negligible

# What a run is waiting for: either method, or nothing. One that has failed is left to the driver.
EXPLICIT, STIFF, DONE, FAILED = range(4)
_MOST_STEPS = 20_000  # A longer run may be held back by rounding or stiffness, which the driver knows how to meet.


@struct
class Batch(Struct):
    """The arrays have a row for each run. The runs end at the last of the `times`, or when `cancel[0]` is set."""

    runs: int
    size: int
    constants: int
    margins: int
    can_regrow: Ints
    times: Doubles
    outputs: int
    rtol: float
    cancel: Ints
    t: Doubles
    h: Doubles
    y: Doubles
    p: Doubles
    atol: Doubles
    peaks: Doubles
    status: Ints
    filled: Ints
    states: Doubles
    # The stepper's arguments, in which each number is followed by its copies for the other lanes; see `steppers.py`.
    lanes: int
    inputs: Doubles
    lane_p: Doubles
    results: Doubles
    # For each lane: its run or -1, its steps, and its steps that have looked stiff.
    occupants: Ints
    steps: Ints
    stiff_steps: Ints


@entry
def set_tolerances(batch: Batch, speeds: Doubles) -> None:
    """To the default, from the rates at the start."""
    span = batch.times[batch.outputs - 1] - batch.t[0]
    for run in range(batch.runs):
        at = run * batch.size
        absolute_tolerances(
            batch.size, batch.can_regrow, batch.y[at:], batch.peaks[at:], speeds[at:], span, batch.atol[at:]
        )


@entry
def advance_lanes(batch: Batch, stepper: Callable[[Doubles, Doubles, Doubles], None], method: int) -> None:
    """Take on each run that waits for `method`, and refill a lane as soon as its run leaves it."""
    waiting, busy = 0, 0
    while not batch.cancel[0]:
        for lane in range(batch.lanes if busy < batch.lanes else 0):
            while waiting < batch.runs and batch.status[waiting] != method:
                waiting += 1
            if batch.occupants[lane] < 0 and waiting < batch.runs:
                _occupy(batch, lane, waiting)
                waiting, busy = waiting + 1, busy + 1
        if not busy:
            return
        stepper(batch.inputs, batch.lane_p, batch.results)
        for lane in range(batch.lanes):
            if batch.occupants[lane] >= 0:
                busy -= _judge_step(batch, lane, method)


def _set_margins(batch: Batch, run: int) -> None:
    for i in range(batch.size):
        at = run * batch.size + i
        batch.p[run * batch.constants + batch.margins + i] = negligible(batch.rtol, batch.atol[at], batch.peaks[at])


def _occupy(batch: Batch, lane: int, run: int) -> None:
    n, lanes, inputs = batch.size, batch.lanes, batch.inputs[lane:]
    _set_margins(batch, run)
    for i in range(n):
        inputs[i * lanes], inputs[(n + i) * lanes] = batch.y[run * n + i], batch.atol[run * n + i]
    for i in range(batch.constants):
        batch.lane_p[i * lanes + lane] = batch.p[run * batch.constants + i]
    inputs[2 * n * lanes], inputs[(2 * n + 2) * lanes] = batch.t[run], batch.rtol
    inputs[(2 * n + 1) * lanes] = min(batch.h[run], batch.times[batch.outputs - 1] - batch.t[run])
    batch.occupants[lane], batch.steps[lane], batch.stiff_steps[lane] = run, 0, 0


def _judge_step(batch: Batch, lane: int, method: int) -> bool:
    """Accept or reject the lane's step. Says whether its run has left it."""
    n, lanes, inputs, results = batch.size, batch.lanes, batch.inputs[lane:], batch.results[lane:]
    run, stop, verdict = batch.occupants[lane], batch.times[batch.outputs - 1], method
    now, size, factor = inputs[2 * n * lanes], inputs[(2 * n + 1) * lanes], results[(4 * n + 1) * lanes]
    batch.steps[lane] += 1
    if results[4 * n * lanes] <= 1:
        ahead = stop if size >= stop - now else now + size
        _fill_outputs(batch, lane, now, size, ahead)
        # Steps near the edge of the explicit method's stability, with far still to go, mean stiffness.
        if results[(4 * n + 2) * lanes] > (4.0 if batch.steps[lane] < 1500 else 0.1):
            batch.stiff_steps[lane] += 1
            verdict = STIFF if batch.stiff_steps[lane] > 10 and stop - ahead > 200 * size else method
        elif batch.steps[lane] % 16 == 0:
            batch.stiff_steps[lane] //= 2
        verdict, peaks = DONE if ahead == stop else verdict, batch.peaks[run * n :]
        for i in range(n):
            inputs[i * lanes], peaks[i] = results[i * lanes], max(peaks[i], abs(results[i * lanes]))
        now = inputs[2 * n * lanes] = ahead
    size *= min(factor, 6.0) if factor > 0.2 else 0.2
    inputs[(2 * n + 1) * lanes] = min(size, stop - now)
    if verdict == method and (size < 1e-14 * abs(now) + 1e-200 or batch.steps[lane] >= _MOST_STEPS or math.isnan(size)):
        verdict = FAILED
    if verdict != method:
        for i in range(n):
            batch.y[run * n + i] = inputs[i * lanes]
        batch.t[run], batch.h[run], batch.status[run], batch.occupants[lane] = now, size, verdict, -1
        _set_margins(batch, run)
    return verdict != method


def _fill_outputs(batch: Batch, lane: int, now: float, size: float, ahead: float) -> None:
    n, lanes, inputs, results = batch.size, batch.lanes, batch.inputs[lane:], batch.results[lane:]
    run = batch.occupants[lane]
    row = batch.filled[run]
    while row < batch.outputs and batch.times[row] <= ahead:
        s, state = (batch.times[row] - now) / size, batch.states[(run * batch.outputs + row) * n :]
        for i in range(n):
            curve = results[(2 * n + i) * lanes] + (1 - s) * results[(3 * n + i) * lanes]
            rise = results[i * lanes] - inputs[i * lanes] + (1 - s) * (results[(n + i) * lanes] + s * curve)
            state[i] = inputs[i * lanes] + s * rise
        row += 1
    batch.filled[run] = row
