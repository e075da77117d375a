"""Native code for the rules of events: which are due, and in what order. Deterministic and stochastic runs share it."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable
from typing import Any

from rxn.codegen.interpreter import Code, evaluate
from rxn.codegen.native import Doubles, Ints, Pointer, Struct, calloc, copy, fill, floor, free, realloc, struct, untyped

MOST_REPEATS = 1_000_000
MOST_AT_ONCE = 10_000
NO_MEMORY, BAD_DELAY, ENDLESS, TOO_MANY_REPEATS = range(-1, -5, -1)
# The parts of a pending event. `REPEAT` counts a schedule's periods; its values follow, and then the owner's extras.
WHEN, WHICH, REPEAT, IS_TRIGGERED, IS_KNOWN, VALUES = range(6)
# A schedule's k-th time is (BASE + k·STRIDE)/SCALE, up to k = LAST.
_BASE, _STRIDE, _SCALE, _LAST, _SCHEDULE = range(5)


@struct
class EventCode(Struct):
    """`schedule` gives the first time, the period or 0, and the last time. It, `delay` and `priority` may be null."""

    schedule: Code
    delay: Code
    priority: Code
    values: Code
    # The position of each in y, or else -1 less its position in p
    targets: Ints
    is_persistent: bool
    takes_values_early: bool
    fires_at_start: bool


@struct
class Events(Struct):
    count: int
    each: Pointer[EventCode]
    # One for each event, which is 0 for one that has a schedule
    conditions: Code
    most_targets: int


@struct
class Queue(Struct):
    """A fault is left in `status`, with the event as its `culprit`."""

    events: Events
    y: Doubles
    p: Doubles
    status: int
    culprit: int
    value: float
    # Whether each condition held when it was last looked at, and whether it holds now
    held: Doubles
    holding: Doubles
    has_begun: bool
    schedules: Doubles
    pending: Doubles
    count: int
    room: int
    stride: int
    # The event that `take_next` has taken
    firing: Doubles
    last_time: float
    at_once: int
    # Lots come from this seed, or from `draw(stream)` if the owner has a stream of random numbers.
    lots: int
    stream: Ints
    draw: Callable[[Ints], float]


_QUEUE_WORDS = ctypes.sizeof(Queue) // 8


def instant(t: float) -> float:
    """Times that differ by less than this differ by rounding alone, and count as one."""
    return max(1e-14 * abs(t), 1e-100)


def open_queue(events: Events, y: Doubles, p: Doubles, start: float, end: float, seed: int, extras: int) -> Queue:
    """For a run whose state and constants are always at these addresses. Null if there is no memory."""
    stride = VALUES + events.most_targets + extras
    words: Pointer[Any] = calloc(_QUEUE_WORDS + (2 + _SCHEDULE) * events.count + stride, 8)
    queue: Queue = untyped(words)
    if not words:
        return queue
    queue.events, queue.y, queue.p, queue.stride, queue.lots, queue.last_time = events, y, p, stride, seed, math.nan
    queue.held, queue.holding = words[_QUEUE_WORDS:], words[_QUEUE_WORDS + events.count :]
    queue.firing = queue.holding[events.count :]
    queue.schedules = queue.firing[stride:]
    for index in range(events.count):
        if events.each[index].schedule:
            _plan(queue, index, start, end)
    return queue


def close_queue(queue: Queue) -> None:
    if queue:
        free(queue.pending)
        free(untyped(queue))


def _fail(queue: Queue, status: int, index: int, value: float) -> None:
    if not queue.status:
        queue.status, queue.culprit, queue.value = status, index, value


def _denominator(x: float) -> float:
    """Of the simple fraction that x is but for rounding, by its continued fraction; or 0."""
    rest, before, denominator = abs(x) - floor(abs(x)), 0.0, 1.0
    while denominator < 1e9:
        if abs(floor(x * denominator + 0.5) / denominator - x) <= 3e-16 * abs(x):
            return denominator
        before, denominator, rest = denominator, floor(1 / rest) * denominator + before, 1 / rest - floor(1 / rest)
    return 0.0


def _plan(queue: Queue, index: int, start: float, end: float) -> None:
    """The times are quotients of whole numbers, so that the 72nd step of 0.1 falls on 7.2."""
    schedule = queue.schedules[_SCHEDULE * index :]
    evaluate(queue.events.each[index].schedule, start, queue.y, queue.p, schedule)
    first, period, last = schedule[0], schedule[1], schedule[2]
    earliest, latest = start - instant(start), min(end + instant(end), last + instant(last))
    low, high = 0.0, 0.0 if earliest <= first <= latest else -1.0
    if period:
        low, high = max(0.0, -floor((first - earliest) / period)), floor((latest - first) / period)
    if not high - low < MOST_REPEATS:
        _fail(queue, TOO_MANY_REPEATS, index, 0.0)
    scale = _denominator(first) * _denominator(period)
    if scale and scale * max(abs(first), abs(latest)) < 2.0**52:
        first, period = floor(first * scale + 0.5), floor(period * scale + 0.5)
    else:
        scale = 1.0
    schedule[_BASE], schedule[_STRIDE], schedule[_SCALE], schedule[_LAST] = first, period, scale, high
    _schedule(queue, index, low)


def _schedule(queue: Queue, index: int, repeat: float) -> None:
    schedule = queue.schedules[_SCHEDULE * index :]
    if repeat <= schedule[_LAST]:
        _add(queue, index, (schedule[_BASE] + repeat * schedule[_STRIDE]) / schedule[_SCALE])[REPEAT] = repeat


def _add(queue: Queue, index: int, time: float) -> Doubles:
    if queue.count == queue.room:
        larger: Doubles = realloc(queue.pending, 8 * queue.stride * (2 * queue.room + 4))
        if not larger:
            _fail(queue, NO_MEMORY, index, 0.0)
            return queue.firing
        queue.pending, queue.room = larger, 2 * queue.room + 4
    pending = queue.pending[queue.count * queue.stride :]
    fill(pending, 0.0, queue.stride)
    pending[WHEN], pending[WHICH] = time, index
    queue.count += 1
    return pending


def _remove(queue: Queue, place: int) -> None:
    queue.count -= 1
    pending = queue.pending[place * queue.stride :]
    copy(pending[queue.stride :], pending, (queue.count - place) * queue.stride)


def next_time(queue: Queue) -> float:
    time = math.inf
    for place in range(queue.count):
        time = min(time, queue.pending[place * queue.stride + WHEN])
    return time


def _value(queue: Queue, code: Code, t: float) -> float:
    evaluate(code, t, queue.y, queue.p, queue.firing)
    return queue.firing[0]


def notice_triggers(queue: Queue, t: float) -> None:
    """Queue each event whose condition has turned true or whose time has come; drop those that have not persisted."""
    evaluate(queue.events.conditions, t, queue.y, queue.p, queue.holding)
    for index in range(queue.events.count):
        event, holds = queue.events.each[index], queue.holding[index] != 0
        if holds and (queue.held[index] == 0 if queue.has_begun else event.fires_at_start):
            _trigger(queue, _add(queue, index, t), t)
        elif queue.held[index] and not holds and not event.is_persistent:
            for place in range(queue.count - 1, -1, -1):
                if queue.pending[place * queue.stride + WHICH] == index:
                    _remove(queue, place)
        queue.held[index] = holds
    queue.has_begun, place = True, 0
    while place < queue.count:
        pending = queue.pending[place * queue.stride :]
        index, place = int(pending[WHICH]), place + 1
        if not pending[IS_TRIGGERED] and pending[WHEN] <= t + instant(t):
            _trigger(queue, pending, t)
            _schedule(queue, index, pending[REPEAT] + 1)


def _trigger(queue: Queue, pending: Doubles, t: float) -> None:
    index = int(pending[WHICH])
    event = queue.events.each[index]
    delay = _value(queue, event.delay, t) if event.delay else 0.0
    if not delay >= 0:
        _fail(queue, BAD_DELAY, index, delay)
    pending[WHEN], pending[IS_TRIGGERED] = pending[WHEN] + delay, True
    if event.takes_values_early:
        evaluate(event.values, t, queue.y, queue.p, pending[VALUES:])


def _draw_lot(queue: Queue) -> float:
    """SplitMix64 (Steele, Lea and Flood, 2014)."""
    queue.lots += 0x9E3779B97F4A7C15
    bits = (queue.lots ^ (queue.lots >> 30)) * 0xBF58476D1CE4E5B9
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB
    return (bits ^ (bits >> 31)) >> 11


def take_next(queue: Queue, t: float) -> int:
    """The event to fire now, with its values in `queue.firing`; or -1.

    Equal priorities are decided by lot, as SBML asks. Events with none come last, in file order.
    """
    first, highest, best_lot = -1, -math.inf, -math.inf
    for place in range(queue.count):
        pending = queue.pending[place * queue.stride :]
        if pending[WHEN] <= t + instant(t):
            priority, lot, code = -math.inf, -pending[WHICH], queue.events.each[int(pending[WHICH])].priority
            if code:
                priority, lot = _value(queue, code, t), queue.draw(queue.stream) if queue.stream else _draw_lot(queue)
            if first < 0 or priority > highest or (priority == highest and lot > best_lot):
                first, highest, best_lot = place, priority, lot
    if first < 0 or queue.status:
        return -1
    copy(queue.pending[first * queue.stride :], queue.firing, queue.stride)
    _remove(queue, first)
    index = int(queue.firing[WHICH])
    event = queue.events.each[index]
    if not event.takes_values_early:
        evaluate(event.values, t, queue.y, queue.p, queue.firing[VALUES:])
    queue.at_once, queue.last_time = queue.at_once + 1 if t == queue.last_time else 1, t
    if queue.at_once > MOST_AT_ONCE + queue.events.count:
        _fail(queue, ENDLESS, index, 0.0)
    return -1 if queue.status else index
