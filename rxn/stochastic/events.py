"""Native code for the events of a stochastic run: `rxn.ode.events.queue` says which fire, and this sets the counts."""

from __future__ import annotations

import math

from rxn.codegen.native import copy, rint
from rxn.ode.events.queue import VALUES, WHICH, notice_triggers, take_next
from rxn.stochastic.structs import (
    ANY,
    BAD_VALUE,
    LANGEVIN,
    LARGEST_COUNT,
    QUEUE_FULL,
    WHOLE,
    Model,
    Workspace,
    compute,
    fail,
    log_state,
)

MOST_WAITING = 100_000


def turns_strictly(model: Model, run: Workspace) -> bool:
    """Whether a condition has just turned true by leaving a threshold in time, as `t > 5` does."""
    for event in range(model.events.count):
        if model.boundary_code[event] and not run.queue.held[event]:
            holds = compute(model, run, model.code[model.reactions + event], run.t) != 0
            if holds and not compute(model, run, model.boundary_code[event], run.t):
                return True
    return False


def _assign(model: Model, run: Workspace, slot: int, value: float) -> None:
    if model.scale_code[slot]:
        value *= compute(model, run, model.scale_code[slot], run.t)
    is_sound = math.isfinite(value) and (model.demands[slot] == ANY or value > -1e-9)
    if is_sound and model.demands[slot] == WHOLE and run.method != LANGEVIN:
        is_sound = value < LARGEST_COUNT and (model.rounds or abs(value - rint(value)) <= 1e-9 + 1e-14 * value)
        value = rint(value) if is_sound else value
    if not is_sound:
        fail(run, BAD_VALUE, slot, value)
    run.y[slot] = value if model.demands[slot] == ANY else abs(value)


def fire_events(model: Model, run: Workspace) -> bool:
    """Fire what is due, and what that sets off. Says whether anything fired."""
    queue, earlier = run.queue, run.events
    while not run.status:
        is_first = not queue.has_begun
        notice_triggers(queue, run.t)
        copy(queue.held, run.held_at_start, model.events.count if is_first else 0)
        if queue.count > MOST_WAITING + model.events.count:
            fail(run, QUEUE_FULL, int(queue.pending[(queue.count - 1) * queue.stride + WHICH]), 0.0)
        index = take_next(queue, run.t)
        if queue.status:
            fail(run, queue.status, queue.culprit, queue.value)
        if index < 0:
            break
        event, run.last_event = model.events.each[index], index
        for position in range(event.values.size):
            _assign(model, run, event.targets[position], queue.firing[VALUES + position])
        if run.events < run.event_room:
            run.event_times[run.events] = run.t
        run.events += 1
        log_state(model, run, run.t)
    return run.events > earlier
