"""Native code for a stop: where the next one is, and how switches, volumes and events come to agree at it."""

from __future__ import annotations

import math

from rxn.codegen.interpreter import evaluate
from rxn.codegen.native import Doubles, Ints, copy
from rxn.ode.delays.breakpoints import follow_arguments, leave_breakpoint, take_crossings
from rxn.ode.delays.history import look_back
from rxn.ode.events.chattering import count_stop
from rxn.ode.events.pulses import forget_ranges
from rxn.ode.events.queue import NO_MEMORY, VALUES, instant, next_time, notice_triggers, open_queue, take_next
from rxn.ode.events.search import first_exit
from rxn.ode.events.switch_states import arrive, leave, levels, refresh, same, set_bounds
from rxn.ode.events.volumes import follow_volumes, note_volumes
from rxn.ode.outputs import has_output_now, output_now
from rxn.ode.sensitivity.jump_conditions import (
    before_leaving,
    enter_stop,
    follow_parameters,
    leave_stop,
    note_triggers,
    output_unshifted,
    pass_event,
)
from rxn.ode.solvers.dense_output import HIGHEST_DEGREE
from rxn.ode.solvers.projection import project
from rxn.ode.structs import BAD_VALUE, FIRING, JUMP, NO_SOLUTION, WAITING, Run
from rxn.ode.tolerances import follow_reset
from rxn.ode.workspace import allocate, fail, log, log_warning

_MOST_JUMPS_KEPT = 1000
_MOST_ROUNDS = 100


def open_events(run: Run) -> None:
    """Make room for the switches and events. Each switch may slide, and then has two more guards."""
    problem, count = run.problem, 3 * run.problem.switches
    parts, volumes = problem.timed.parts if problem.timed else 0, problem.volumes.size if problem.volumes else 0
    for index in range(run.known_modes):
        parts = max(parts, problem.modes[index].enclosure.parts if problem.modes[index].enclosure else 0)
    numbers: Doubles = allocate(run, 11 * count)
    run.edges, run.slack, run.seen, run.low = numbers, numbers[count:], numbers[2 * count :], numbers[3 * count :]
    run.high, run.guards, run.spare_guards = numbers[4 * count :], numbers[5 * count :], numbers[6 * count :]
    run.flows, run.earlier_levels, run.first_speeds = numbers[7 * count :], numbers[8 * count :], numbers[9 * count :]
    flags: Ints = allocate(run, 11 * count + run.size)
    run.is_sliding, run.is_on_edge, run.headings = flags, flags[count:], flags[2 * count :]
    run.crossed, run.is_sampled, run.pile = flags[3 * count :], flags[4 * count :], flags[5 * count :]
    run.has_warned, run.is_passed, run.wanted_mode = flags[6 * count :], flags[7 * count :], flags[8 * count :]
    run.crossings, run.is_damped, run.marked_speeds = flags[9 * count :], flags[10 * count :], numbers[10 * count :]
    run.is_assigned, run.before = flags[11 * count :], allocate(run, 1 + run.size + problem.constants)
    run.polynomials, run.ranges = (
        allocate(run, (3 * parts + 1) * (HIGHEST_DEGREE + 1)),
        allocate(run, 4 * (parts + count)),
    )
    run.volumes, run.earlier_volumes = allocate(run, volumes), allocate(run, volumes)
    extras = run.keys * (1 + problem.events.most_targets)
    run.queue = open_queue(problem.events, run.y, run.p, run.start, run.end, run.seed, extras)
    run.last_crossing = -1e300
    if not run.queue:
        fail(run, NO_MEMORY, 0, 0.0)


def next_stop(run: Run) -> float:
    """The end, the next event that is due, or the next change of a condition on time alone."""
    problem = run.problem
    if problem.is_smooth:
        return run.end
    stop = min(run.end, next_time(run.queue))
    set_bounds(run)
    if problem.timed:
        run.origin = run.origin_low = 0.0
        stop = min(stop, first_exit(run, problem.timed, run.t + instant(run.t), stop))
    for guard in range(3 * problem.switches):
        run.crossed[guard] = 0
    return stop


def settle(run: Run) -> None:
    """An output at a stop shows what `t >= 5` and `at 5` have done there, but not yet what `t > 5` does."""
    if run.problem.is_smooth:
        output_now(run)
        return
    firings, run.last_event, run.is_scheduled = run.firings, -1, False
    look_back(run, run.t, run.y)
    _take_snapshot(run, run.before)
    if run.keys:
        enter_stop(run)
    if run.stops:
        note_volumes(run)
    if run.history:
        take_crossings(run)
    arrive(run)
    _make_consistent(run)
    _fire_all(run)
    while not run.status:
        if run.keys:
            before_leaving(run)
        leave(run)
        if has_output_now(run):
            if run.keys:
                output_unshifted(run)
            output_now(run)
        if run.filled == run.outputs:
            break
        _make_consistent(run)
        if not _fire_all(run):
            break
    if run.history and not run.status:
        run.history.order = min(run.history.order, 1) if run.firings > firings else run.history.order
        leave_breakpoint(run)
    if run.keys:
        leave_stop(run, run.firings > firings)
    for i in range(run.size):
        run.peaks[i] = max(run.peaks[i], abs(run.y[i]))
    run.is_new_stretch = True
    if run.firings > firings and run.stops and run.jumps < _MOST_JUMPS_KEPT:
        _log_jump(run)
    if run.firings > firings and run.problem.forcings:
        forget_ranges(run)
    if not run.is_scheduled:
        count_stop(run, run.last_event)


def _take_snapshot(run: Run, out: Doubles) -> None:
    out[0] = run.t
    copy(run.y, out[1:], run.size)
    copy(run.p, out[1 + run.size :], run.problem.constants)


def _log_jump(run: Run) -> None:
    """The time, state and constants before and after, with which a picture draws the jump upright."""
    length = 1 + run.size + run.problem.constants
    entry = log(run, JUMP, 2 * length)
    if entry:
        copy(run.before, entry, length)
        _take_snapshot(run, entry[length:])
        run.jumps += 1


def _fire_all(run: Run) -> bool:
    """Fire what is due, and what that sets off. Says whether anything fired."""
    queue, firings = run.queue, run.firings
    while queue.events.count and not run.status:
        is_first = not queue.has_begun
        notice_triggers(queue, run.t)
        for index in range(queue.events.count if is_first else 0):
            if queue.held[index] and run.problem.warns_of_waiting[index]:
                log_warning(run, WAITING, run.t, index)
        if run.keys:
            note_triggers(run)
        index = take_next(queue, run.t)
        if queue.status:
            fail(run, queue.status, queue.culprit, queue.value)
        if index < 0:
            break
        _fire(run, index)
    return run.firings > firings


def _fire(run: Run, index: int) -> None:
    event, entry = run.queue.events.each[index], log(run, FIRING, 1)
    if entry:
        entry[0] = run.t
    run.firings += 1
    run.last_event, run.is_scheduled = index, run.is_scheduled or bool(event.schedule)
    if run.keys:
        pass_event(run, index)
    for position in range(event.values.size):
        _assign(run, event.targets[position], run.queue.firing[VALUES + position])
    if run.followers:
        evaluate(run.followers.code, run.t, run.y, run.p, run.spare_p)
        for position in range(run.followers.code.size):
            _assign(run, -1 - run.followers.slots[position], run.spare_p[position])
        if run.keys:
            follow_parameters(run)
    refresh(run)
    _make_consistent(run)


def _make_consistent(run: Run) -> None:
    """After a change at a stop. Delayed values, algebraic unknowns, switches and volumes may each move the others."""
    for _ in range(_MOST_ROUNDS if run.history or run.newton else 0):
        if run.history:
            follow_arguments(run)
        has_moved = project(run, run.t, run.y, True) if run.newton else False
        copy(levels(run), run.earlier_levels, run.problem.switches)
        refresh(run)
        has_moved |= follow_volumes(run)
        for index in range(run.problem.switches):
            has_moved |= not same(run.earlier_levels[index], levels(run)[index])
        if not has_moved or run.status:
            return
    if run.newton:
        fail(run, NO_SOLUTION, run.problem.unknowns[0], run.t)
    follow_volumes(run)


def _assign(run: Run, target: int, value: float) -> None:
    if not math.isfinite(value):
        fail(run, BAD_VALUE, target, value)
    elif target < 0:
        run.p[-1 - target] = value
    else:
        run.y[target], run.is_assigned[target] = value, True
        follow_reset(run, target)
