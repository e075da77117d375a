"""Native code that keeps each deviating argument between two breakpoints, and adds to those as they propagate.

Where an argument passes a jump in the k-th derivative, the run gets a jump in the next (Bellen and Zennaro, Numerical
Methods for Delay Differential Equations, 2003, section 2.1).
"""

from __future__ import annotations

import ctypes
import math

from rxn.codegen.native import Doubles, copy, fill, untyped
from rxn.ode.delays.history import FIRST, ORDER, SHIFT, WHERE, breakpoint, keep_record, look_up, time_of, write_record
from rxn.ode.events.queue import instant
from rxn.ode.events.switch_states import functions_at, levels, put_beside, same
from rxn.ode.solvers.dense_output import HIGHEST_DEGREE
from rxn.ode.structs import LONG_AGO, NEGATIVE_DELAY, SCIPY, Argument, History, Run
from rxn.ode.workspace import allocate, fail

_HISTORY_WORDS = ctypes.sizeof(History) // 8
_ROUGHEST_UNSEEN = 6  # No method's error depends on a jump in this derivative.
_INPUT_ROW, _INPUT_VALUE = 4, 2
_STEPS_A_BREAKPOINT = 40  # which a run's budget of steps gains


def open_history(run: Run) -> None:
    """Before the start, all has its initial value."""
    delays = run.problem.delays
    history: History = untyped(allocate(run, _HISTORY_WORDS))
    if not history:
        return
    history.terms, history.room, history.breakpoint_room = 1 + (HIGHEST_DEGREE if run.method == SCIPY else 5), 64, 16
    history.stride, history.order = 2 + delays.columns * history.terms * (1 + run.keys), 1
    history.records = allocate(run, history.room * history.stride)
    history.breakpoints = allocate(run, history.breakpoint_room * (SHIFT + run.keys))
    history.segments, history.cursors = allocate(run, delays.count), allocate(run, delays.count)
    history.crossings = allocate(run, delays.count)
    history.settled, history.passed = allocate(run, delays.count), allocate(run, delays.count)
    history.scratch, history.is_kink = allocate(run, delays.count + 1), allocate(run, run.problem.switches)
    history.first_stage, history.last_trial = allocate(run, run.width), allocate(run, run.width)
    if not run.status:
        run.history = history
        _add_breakpoint(run, LONG_AGO, _ROUGHEST_UNSEEN)
        fill(history.settled, math.nan, delays.count)
        follow_arguments(run)


def _add_breakpoint(run: Run, time: float, order: int) -> None:
    """With a level record, which stands for the history from here on until a step has been taken."""
    history, length = run.history, SHIFT + run.keys
    if history.breakpoint_count == history.breakpoint_room:
        larger: Doubles = allocate(run, 2 * history.breakpoint_room * length)
        if not larger:
            return
        copy(history.breakpoints, larger, history.breakpoint_count * length)
        history.breakpoints, history.breakpoint_room = larger, 2 * history.breakpoint_room
    made = breakpoint(run, history.breakpoint_count)
    made[WHERE], made[ORDER], made[FIRST] = time, order, history.count
    if run.keys:
        copy(run.p_derivatives[(run.derivatives.moving - 1) * run.keys :], made[SHIFT:], run.keys)
    history.breakpoint_count += 1
    write_record(run, run.y, 0, 1.0)
    keep_record(run)


def _row(run: Run, argument: Argument, number: int) -> Doubles:
    return argument.rows[number * _INPUT_ROW :] if argument.rows else breakpoint(run, number)


def _move(run: Run, index: int, then: float, may_fall: bool) -> None:
    """To the two breakpoints around that time."""
    history, argument = run.history, run.problem.delays.arguments[index]
    count, segment = argument.row_count if argument.rows else history.breakpoint_count, history.segments[index]
    roughest = math.inf
    while segment + 1 < count and then >= _row(run, argument, segment + 1)[WHERE]:
        segment += 1
        roughest = min(roughest, _row(run, argument, segment)[ORDER])
    while may_fall and segment and then < _row(run, argument, segment)[WHERE]:
        roughest = min(roughest, _row(run, argument, segment)[ORDER])
        segment -= 1
    if segment != history.segments[index] and may_fall:
        history.order = min(history.order, int(roughest) + (1 if argument.rows else run.problem.delays.smoothing))
        run.is_scheduled, run.most_steps = True, run.most_steps + _STEPS_A_BREAKPOINT
    history.segments[index] = segment
    for end in range(2):
        row, slot = _row(run, argument, min(segment + end, count - 1)), argument.slot + end
        run.p[slot] = row[WHERE] if segment + end < count else -LONG_AGO
        history.is_kink[argument.upper if end else argument.lower] = row[ORDER] > 0
        if run.keys and not argument.rows:
            copy(row[SHIFT:], run.p_derivatives[run.derivatives.row_of[slot] * run.keys :], run.keys)
    if argument.rows:
        copy(_row(run, argument, segment)[_INPUT_VALUE:], run.p[argument.slot + 2 :], 2)


def require_past(run: Run, index: int, then: float) -> None:
    if not then - run.t <= run.rtol * (run.end - run.start) + instant(run.t):
        fail(run, NEGATIVE_DELAY, index, run.t - then)


def take_crossings(run: Run) -> None:
    """An argument that has passed a breakpoint goes on to the next, so its switches never rest on their boundaries."""
    for index in range(run.problem.delays.count):
        lower, upper = run.problem.delays.arguments[index].lower, run.problem.delays.arguments[index].upper
        run.history.crossings[index] = 1 if run.crossed[upper] > 0 else -1 if run.crossed[lower] < 0 else 0
        run.crossed[lower] = run.crossed[upper] = run.is_damped[lower] = run.is_damped[upper] = 0


def follow_arguments(run: Run) -> None:
    """At a stop. An argument that is on a breakpoint, but for rounding, is put on the side to which it is going."""
    history, moment = run.history, 4 * instant(run.t)
    for index in range(run.problem.delays.count):
        argument = run.problem.delays.arguments[index]
        is_falling = time_of(run, argument, run.t + moment, run.y) < time_of(run, argument, run.t - moment, run.y)
        then = time_of(run, argument, run.t, run.y)
        rounding = moment + instant(then)
        target = then - rounding if is_falling else then + rounding
        has_risen, has_fallen = history.crossings[index] > 0, history.crossings[index] < 0
        if has_risen or has_fallen or not abs(then - history.settled[index]) <= rounding:
            target = max(target, run.p[argument.slot + 1]) if has_risen else target
            _move(run, index, min(target, run.p[argument.slot] - rounding) if has_fallen else target, True)
            history.settled[index] = then
        history.crossings[index] = 0
        if argument.count:
            look_up(run, index, then, run.t, run.y)


def leave_breakpoint(run: Run) -> None:
    """At the end of a stop: note how rough the run is here, and set the switches of the arguments."""
    history, problem, delays = run.history, run.problem, run.problem.delays
    earlier_p, order = run.before[1 + run.size :], history.order
    for index in range(delays.count):
        levels(run)[delays.arguments[index].lower], levels(run)[delays.arguments[index].upper] = 1, -1
    for index in range(problem.switches):
        order = order if same(levels(run)[index], earlier_p[problem.levels + index]) else min(order, 1)
    for column in range(delays.columns):
        source = delays.sources[column]
        before = run.before[1 + source] if source >= 0 else earlier_p[-1 - source]
        after = run.y[source] if source >= 0 else run.p[-1 - source]
        order = 0 if abs(after - before) > 1e-12 * abs(after) else order
    if delays.columns and order <= delays.highest_order:
        _add_breakpoint(run, run.t, order)
    history.order, history.passed_at = _ROUGHEST_UNSEEN, math.nan
    for index in range(0 if run.status else delays.count):
        argument = delays.arguments[index]
        then = time_of(run, argument, run.t, run.y)
        if argument.count:
            require_past(run, index, then)
            _move(run, index, then + instant(then) if then >= run.t - instant(run.t) else LONG_AGO, False)
            look_up(run, index, then, run.t, run.y)
        values = functions_at(run, run.t, run.guards)
        run.edges[argument.lower] = run.edges[argument.upper] = 0.0
        put_beside(run, argument.lower, 1, values[argument.lower])
        put_beside(run, argument.upper, -1, values[argument.upper])
        history.settled[index] = math.nan
