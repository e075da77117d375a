"""The loop that takes runs through their steps. It is the same for every model, so numba compiles it once."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxn.arrays import Array
from rxn.codegen.shared_loops import call_lanes, call_one, kernel

# What a run is waiting for: either method, a look at its last step, leave to take more steps, or nothing.
EXPLICIT, STIFF, SUSPECT, TIRED, DONE, FAILED = range(6)

_NODES = (1 - np.cos(np.pi * np.arange(9) / 8)) / 2


class Runs(NamedTuple):
    """A row for each run."""

    t: Array
    h: Array
    y: Array
    p: Array
    atol: Array
    peaks: Array
    status: NDArray[np.int64]
    filled: NDArray[np.int64]
    states: Array


class Span(NamedTuple):
    """Runs go on until `stop`, and fill in their states at `times`. Setting `cancel[0]` ends the loop."""

    times: Array
    stop: float
    rtol: float
    cancel: NDArray[np.int64]
    most_steps: int


class Guards(NamedTuple):
    """The code for the guards and the bounds of each, or 0 for none.

    `step` receives a suspect step's first state, its bends and its first time.
    """

    function: int
    low: Array
    high: Array
    step: Array


@kernel
def advance(stepper: int, lanes: int, method: int, runs: Runs, course: Span, guards: Guards) -> None:
    """Take on each run that waits for `method`, a lane for each, and refill a lane as soon as its run leaves it."""
    t, h, y, p, atol, peaks, status, filled, states = runs
    times, stop, rtol, cancel, most_steps = course
    n = y.shape[1]
    inputs, constants = np.ones((2 * n + 3, lanes)), np.ones((p.shape[1], lanes))
    results = np.empty((4 * n + 3, lanes))
    for lane in range(lanes):
        inputs[2 * n + 2, lane] = rtol
    occupant, steps, strikes = np.full(lanes, -1), np.zeros(lanes, np.int64), np.zeros(lanes, np.int64)
    waiting, busy = 0, 0
    while not cancel[0]:
        for lane in range(lanes if busy < lanes else 0):
            while waiting < len(status) and status[waiting] != method:
                waiting += 1
            if occupant[lane] < 0 and waiting < len(status):
                for i in range(n):
                    inputs[i, lane], inputs[n + i, lane] = y[waiting, i], atol[waiting, i]
                for i in range(p.shape[1]):
                    constants[i, lane] = p[waiting, i]
                inputs[2 * n, lane], inputs[2 * n + 1, lane] = t[waiting], min(h[waiting], stop - t[waiting])
                occupant[lane], steps[lane], strikes[lane] = waiting, 0, 0
                waiting, busy = waiting + 1, busy + 1
        if not busy:
            return
        call_lanes(stepper, inputs.ctypes.data, constants.ctypes.data, results.ctypes.data)
        for lane in range(lanes):
            run = occupant[lane]
            if run < 0:
                continue
            now, size, verdict = inputs[2 * n, lane], inputs[2 * n + 1, lane], method
            factor = results[4 * n + 1, lane]
            factor = min(factor, 6.0) if factor > 0.2 else 0.2
            steps[lane] += 1
            if results[4 * n, lane] <= 1:
                ahead = stop if size >= stop - now else now + size
                if guards.function and _is_suspect(guards, inputs, results, p[run]):
                    verdict = SUSPECT
                else:
                    row = filled[run]
                    while row < len(times) and times[row] <= ahead:
                        s = (times[row] - now) / size
                        for i in range(n):
                            bend = results[2 * n + i, lane] + (1 - s) * results[3 * n + i, lane]
                            rise = results[i, lane] - inputs[i, lane] + (1 - s) * (results[n + i, lane] + s * bend)
                            states[run, row, i] = inputs[i, lane] + s * rise
                        row += 1
                    filled[run] = row
                    # Steps near the edge of the explicit method's stability, with far still to go, mean stiffness.
                    if results[4 * n + 2, lane] > (4.0 if steps[lane] < 1500 else 0.1):
                        strikes[lane] += 1
                        verdict = STIFF if strikes[lane] > 10 and stop - ahead > 200 * size else method
                    elif steps[lane] % 16 == 0:
                        strikes[lane] //= 2
                    verdict = DONE if ahead == stop else verdict
                for i in range(n):
                    inputs[i, lane] = results[i, lane]
                    peaks[run, i] = max(peaks[run, i], abs(results[i, lane]))
                now = inputs[2 * n, lane] = ahead
            size *= factor
            inputs[2 * n + 1, lane] = min(size, stop - now)
            if verdict == method and size < 1e-14 * abs(now) + 1e-200:
                verdict = FAILED
            elif verdict == method and steps[lane] >= most_steps:
                verdict = TIRED
            if verdict != method:
                for i in range(n):
                    y[run, i] = inputs[i, lane]
                t[run], h[run], status[run] = now, size, verdict
                occupant[lane], busy = -1, busy - 1


@kernel
def _is_suspect(guards: Guards, inputs: Array, results: Array, p: Array) -> bool:
    """Whether a guard leaves its bounds within the step of the first lane, or turns near enough that it might."""
    n, count = (len(results) - 3) // 4, len(guards.low)
    point, values = np.empty(n), np.empty((len(_NODES), count))
    for node, s in enumerate(_NODES):
        for i in range(n):
            bend = results[n + i, 0] + s * (results[2 * n + i, 0] + (1 - s) * results[3 * n + i, 0])
            point[i] = inputs[i, 0] + s * (results[i, 0] - inputs[i, 0] + (1 - s) * bend)
        time = inputs[2 * n, 0] + s * inputs[2 * n + 1, 0]
        call_one(guards.function, time, point.ctypes.data, p.ctypes.data, values[node].ctypes.data)
    for j in range(count):
        if guards.low[j] == -math.inf and guards.high[j] == math.inf:
            continue
        room, travel = math.inf, 0.0
        for node in range(len(_NODES)):
            room = min(room, values[node, j] - guards.low[j], guards.high[j] - values[node, j])
            travel += abs(values[node, j] - values[max(node - 1, 0), j])
        is_straight = travel <= 1.001 * abs(values[-1, j] - values[0, j])
        if not room >= (0.1 * travel if is_straight else travel) or math.isnan(guards.low[j]):
            for i in range(4 * n):
                guards.step[i] = inputs[i, 0] if i < n else results[i, 0]
            guards.step[4 * n] = inputs[2 * n, 0]
            return True
    return False
