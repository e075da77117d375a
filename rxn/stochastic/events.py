"""Events within a compiled run. They follow the rules of `rxn.ode.events.queue`."""

from __future__ import annotations

import math

import numpy as np

from rxn.ode.events.queue import MOST_AT_ONCE
from rxn.stochastic.arrays import Model, Workspace, compute, fail, inner, log_state
from rxn.stochastic.codes import (
    ANY,
    BAD_DELAY,
    BAD_VALUE,
    ENDLESS,
    EVENTS,
    LANGEVIN,
    LARGEST_COUNT,
    NOW,
    QUEUE_FULL,
    QUEUED,
    SCHEDULED,
    STATUS,
    WHOLE,
)
from rxn.stochastic.randomness import uniform


@inner
def begin_events(model: Model, run: Workspace) -> None:
    for event in range(model.events):
        code = model.code[model.reactions + event]
        waits = code != 0 and not model.fires_at_start[event] and compute(model, run, code, run.start) != 0
        run.holds[event] = run.held_at_start[event] = waits


@inner
def turns_strictly(model: Model, run: Workspace) -> bool:
    """Whether a condition has just turned true by leaving a threshold in time, as `t > 5` does."""
    for event in range(model.events):
        if model.boundary_code[event] and not run.holds[event]:
            holds = compute(model, run, model.code[model.reactions + event], run.clock[NOW]) != 0
            if holds and not compute(model, run, model.boundary_code[event], run.clock[NOW]):
                return True
    return False


@inner
def next_event_time(run: Workspace) -> float:
    time = run.schedule_times[run.tally[SCHEDULED]]
    for place in range(run.tally[QUEUED]):
        time = min(time, run.queue_times[place])
    return float(time)


@inner
def _enqueue(model: Model, run: Workspace, event: int, time: float) -> None:
    place = run.tally[QUEUED]
    if place == run.queue_size:
        fail(run, QUEUE_FULL, event, 0.0)
        return
    run.queue_times[place], run.queue_events[place] = time, event
    run.tally[QUEUED] += 1
    if model.takes_values_early[event]:
        compute(model, run, model.values_code[event], run.clock[NOW])
        for position in range(model.most_targets):
            run.queue_values[place * model.most_targets + position] = run.results[position]


@inner
def _dequeue(model: Model, run: Workspace, place: int) -> None:
    run.tally[QUEUED] -= 1
    for later in range(place, run.tally[QUEUED]):
        run.queue_times[later], run.queue_events[later] = run.queue_times[later + 1], run.queue_events[later + 1]
    for slot in range(place * model.most_targets, run.tally[QUEUED] * model.most_targets):
        run.queue_values[slot] = run.queue_values[slot + model.most_targets]


@inner
def _notice_triggers(model: Model, run: Workspace) -> None:
    t = run.clock[NOW]
    for event in range(model.events):
        code = model.code[model.reactions + event]
        holds = code != 0 and compute(model, run, code, t) != 0
        if holds and not run.holds[event]:
            delay = compute(model, run, model.delay_code[event], t) if model.delay_code[event] else 0.0
            if not delay >= 0:
                fail(run, BAD_DELAY, event, delay)
            _enqueue(model, run, event, t + delay)
        elif run.holds[event] and not holds and not model.is_persistent[event]:
            for place in range(run.tally[QUEUED] - 1, -1, -1):
                if run.queue_events[place] == event:
                    _dequeue(model, run, place)
        run.holds[event] = holds


@inner
def _first_due(model: Model, run: Workspace, due: float) -> int:
    """Its place in the queue, or -1. Equal priorities go by lot; events with none come last, in file order."""
    first, best = -1, (-math.inf, -math.inf)
    for place in range(run.tally[QUEUED]):
        if run.queue_times[place] <= due:
            event = run.queue_events[place]
            rank = -math.inf, -float(event)
            if model.priority_code[event]:
                rank = compute(model, run, model.priority_code[event], run.clock[NOW]), uniform(run.stream)
            if first < 0 or rank > best:
                first, best = place, rank
    return first


@inner
def _assign(model: Model, run: Workspace, entry: int, value: float) -> None:
    slot = model.targets[entry]
    if model.scale_code[entry]:
        value *= compute(model, run, model.scale_code[entry], run.clock[NOW])
    is_sound = abs(value) < math.inf and (model.demands[slot] == ANY or value > -1e-9)
    if is_sound and model.demands[slot] == WHOLE and run.method != LANGEVIN:
        is_sound = value < LARGEST_COUNT and (model.rounds or abs(value - np.rint(value)) <= 1e-9 + 1e-14 * value)
        value = np.rint(value) if is_sound else value
    if not is_sound:
        fail(run, BAD_VALUE, entry, value)
    run.y[slot] = value if model.demands[slot] == ANY else abs(value)


@inner
def fire_events(model: Model, run: Workspace) -> bool:
    """Fire what is due, and what that sets off. Says whether anything fired."""
    t, fired = run.clock[NOW], 0
    due = t + 1e-14 * abs(t)
    while run.schedule_times[run.tally[SCHEDULED]] <= due:
        _enqueue(model, run, run.schedule_events[run.tally[SCHEDULED]], t)
        run.tally[SCHEDULED] += 1
    while True:
        _notice_triggers(model, run)
        place = _first_due(model, run, due)
        if place < 0 or run.tally[STATUS]:
            return fired > 0
        event, fired = run.queue_events[place], fired + 1
        if fired > MOST_AT_ONCE + run.queue_size:
            fail(run, ENDLESS, event, 0.0)
        compute(model, run, model.values_code[event], t)
        for position in range(model.most_targets):
            early = run.queue_values[place * model.most_targets + position]
            run.values[position] = early if model.takes_values_early[event] else run.results[position]
        _dequeue(model, run, place)
        for entry in range(model.target_starts[event], model.target_starts[event + 1]):
            _assign(model, run, entry, run.values[entry - model.target_starts[event]])
        if run.tally[EVENTS] < run.event_room:
            run.event_times[run.tally[EVENTS]] = t
        run.tally[EVENTS] += 1
        log_state(model, run, t)
