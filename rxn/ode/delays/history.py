"""Native code for a run's history: the dense output of each step, for the names that are delayed.

A record is the step's start and length, and then a coefficient for each name and power of the fraction of the step,
followed by its derivatives by the keys. Records are numbered from the start of the run, whether or not they are kept.
"""

from __future__ import annotations

import math

from rxn.codegen.interpreter import evaluate
from rxn.codegen.native import Doubles, copy, fill, padded
from rxn.ode.events.queue import instant
from rxn.ode.structs import IMPLICIT, Argument, Run
from rxn.ode.workspace import allocate

# A breakpoint is its time, the order of the derivative that jumps there, its first record, and its time's derivatives.
WHERE, ORDER, FIRST, SHIFT = range(4)
_FARTHEST = 2.0  # steps, by which a record is extrapolated past a breakpoint. Beyond, it goes on straight.


def record(run: Run, number: int) -> Doubles:
    return run.history.records[(number - run.history.dropped) * run.history.stride :]


def breakpoint(run: Run, number: int) -> Doubles:
    return run.history.breakpoints[number * (SHIFT + run.keys) :]


def _coefficients(run: Run, of: Doubles, column: int) -> Doubles:
    return of[2 + column * run.history.terms * (1 + run.keys) :]


def _own_row(run: Run, slot: int) -> Doubles:
    return run.p_derivatives[run.derivatives.row_of[slot] * run.keys :]


def write_record(run: Run, dense: Doubles, degree: int, h: float) -> None:
    """After the last, from a polynomial in Newton's form. It counts as a trial until `keep_record`."""
    history, delays, length = run.history, run.problem.delays, 1 + run.keys
    made = record(run, history.count)
    fill(made, 0.0, history.stride)
    made[0], made[1], history.has_trial = run.t + run.t_low, h, True
    for column in range(delays.columns):
        source, powers = delays.sources[column], _coefficients(run, made, column)
        if source < 0:
            powers[0] = run.p[-1 - source]
            if run.keys and run.derivatives.row_of[-1 - source] >= 0:
                copy(_own_row(run, -1 - source), powers[1:], run.keys)
        for j in range(length if source >= 0 else 0):
            place = padded(run.size) + source * run.keys + j - 1 if j else source
            powers[j] = dense[degree * run.width + place]
            for k in range(degree - 1, -1, -1):
                for m in range(degree - k, -1, -1):
                    lower = powers[(m - 1) * length + j] if m else 0.0
                    powers[m * length + j] = run.scales[k] * (lower - run.nodes[k] * powers[m * length + j])
                powers[j] += dense[k * run.width + place]


def keep_record(run: Run) -> None:
    """Also makes room for the next: from the records that no delay can reach any more, or else by doubling."""
    history, code = run.history, run.problem.delays.earliest
    history.count, history.has_trial = history.count + 1, False
    if history.count - history.dropped < history.room:
        return
    history.scratch[code.size] = run.end
    evaluate(code, run.t, history.scratch[code.size :], run.p, history.scratch)
    needed = history.count - 2
    for index in range(code.size):
        while needed > history.dropped and not record(run, needed + 1)[0] < history.scratch[index]:
            needed -= 1
    records = history.records
    if needed - history.dropped < history.room // 2:
        records = allocate(run, 2 * history.room * history.stride)
        if not records:
            history.count -= 1
            return
        history.room *= 2
    copy(record(run, needed), records, (history.count - needed) * history.stride)
    history.records, history.dropped = records, needed


def last_record(run: Run, index: int) -> int:
    """Of those between an argument's two breakpoints."""
    history, segment = run.history, run.history.segments[index]
    if segment + 1 < history.breakpoint_count:
        return max(int(breakpoint(run, segment + 1)[FIRST]) - 1, history.dropped)
    return history.count - 1 + history.has_trial


def first_record(run: Run, index: int) -> int:
    """The level record at a breakpoint has no slope, so it counts only until a step follows it."""
    level = int(breakpoint(run, run.history.segments[index])[FIRST])
    return max(min(level + 1, last_record(run, index)), run.history.dropped)


def record_at(run: Run, index: int, then: float) -> int:
    """The nearest between the argument's breakpoints, so that what a solver sees of the history is smooth."""
    first, last = first_record(run, index), last_record(run, index)
    number = max(min(run.history.cursors[index], last), first)
    while number < last and record(run, number + 1)[0] <= then:
        number += 1
    while number > first and record(run, number)[0] > then:
        number -= 1
    run.history.cursors[index] = number
    return number


def time_of(run: Run, argument: Argument, t: float, y: Doubles) -> float:
    evaluate(argument.time, t, y, run.p, run.history.scratch)
    return run.history.scratch[0]


def _value(run: Run, powers: Doubles, s: float, beyond: float) -> float:
    """Leaves the derivative by s in the history."""
    value, slope = 0.0, 0.0
    for k in range(run.history.terms - 1, -1, -1):
        value, slope = value * s + powers[k * (1 + run.keys)], slope * s + value
    run.history.slope = slope
    return value + beyond * slope


def _weight(run: Run, then: float, t: float) -> float:
    """The share that the state at t has in the value at `then`: all with no delay, and some in an implicit step."""
    history = run.history
    history.overlaps |= then > run.t + instant(run.t) and (then < t or run.keys != 0)
    if then >= t:
        return 1.0
    weight = 1.0 * (run.method == IMPLICIT and then > run.t and not history.has_trial)
    for j in range(run.order if weight else 0):
        weight *= ((then - run.t) / (t - run.t) + j) / (j + 1)
    return weight


def look_up(run: Run, index: int, then: float, t: float, y: Doubles) -> None:
    """Set the constants of one argument. The polynomial of the last step is bent to pass through y."""
    delays, argument = run.problem.delays, run.problem.delays.arguments[index]
    found, is_open = (
        record(run, record_at(run, index, then)),
        run.history.segments[index] + 1 == run.history.breakpoint_count,
    )
    weight, now, s = _weight(run, then, t) if is_open else 0.0, (t - found[0]) / found[1], (then - found[0]) / found[1]
    near = max(s if is_open else min(s, 1 + _FARTHEST), -_FARTHEST)
    for position in range(argument.count):
        column, slot = argument.columns[position], argument.slot + 2 + 3 * position
        source, powers = delays.sources[column], _coefficients(run, found, column)
        for j in range(run.keys, -1, -1):
            present = _value(run, powers[j:], now, 0.0) if weight else 0.0
            value = _value(run, powers[j:], near, s - near) - weight * present
            if j:
                _own_row(run, slot)[j - 1] = value
            else:
                run.p[slot] = value + weight * (y[source] if source >= 0 else run.p[-1 - source]) if weight else value
        run.p[slot + 1], run.p[slot + 2] = run.history.slope / found[1], weight
    if math.isnan(then):
        fill(run.p[argument.slot + 2 :], math.nan, 3 * argument.count)


def look_back(run: Run, t: float, y: Doubles) -> None:
    """Bring every delayed value up to date, for formulas that are to be evaluated at this point."""
    for index in range(run.problem.delays.count if run.history else 0):
        argument = run.problem.delays.arguments[index]
        if argument.count:
            look_up(run, index, time_of(run, argument, t, y), t, y)
