"""A run's events: which are due, in what order they fire, and what they change."""

from __future__ import annotations

import math
import random
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Protocol

from rxn.arguments import exact
from rxn.arrays import Array
from rxn.errors import RxnError
from rxn.model.expression import Expr, name
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.scheme import Event, Schedule
from rxn.model.values import followers
from rxn.ode.events.faults import bad_delay, bad_value, endless, warn_of_waiting
from rxn.ode.state import State, instant

MOST_REPEATS = 1_000_000
MOST_AT_ONCE = 10_000


def scheduled_times(event: Event, value_of: Callable[[Expr], object], start: float, end: float) -> Iterator[float]:
    """Worked out exactly, so that the 72nd step of 0.1 falls on 7.2 and the last time is included."""
    assert isinstance(event.trigger, Schedule)
    first, period, last = (None if time is None else exact(value_of(time), "a time") for time in event.trigger)
    assert first is not None
    earliest, latest = Fraction(start - instant(start)), Fraction(end + instant(end))
    latest = latest if last is None else min(latest, last + Fraction(instant(float(last))))
    if not period:
        return iter([float(first)] * (earliest <= first <= latest))
    low, high = max(0, math.ceil((earliest - first) / period)), math.floor((latest - first) / period)
    if high - low >= MOST_REPEATS:
        message = f"this event would fire more than {MOST_REPEATS:,} times"
        raise RxnError(message, event.place, "lengthen its period, or write it as a reaction")
    scale = first.denominator * period.denominator
    base, stride = int(first * scale), int(period * scale)
    return ((base + count * stride) / scale for count in range(low, high + 1))


@dataclass(eq=False)
class Pending:
    time: float
    index: int
    values: Array | None = None


class Listener(Protocol):
    def on_trigger(self, pending: Pending) -> None:
        """A condition has turned true, and its event's values have not yet been taken."""

    def before_event(self, pending: Pending) -> None: ...

    def after_event(self, assigned: list[int]) -> None:
        """`assigned` holds the positions of the species that the event has set."""


class Events:
    def __init__(self, state: State, listener: Listener, seed: int | None) -> None:
        self._seed = seed or 0
        self._state, self._listener = state, weakref.proxy(listener)
        self._events = state.network.scheme.events
        # The time of each firing, and whose it was.
        self.times: list[float] = []
        self.fired: list[Event] = []
        self._pending: list[Pending] = []
        self._conditional = [i for i, event in enumerate(self._events) if not isinstance(event.trigger, Schedule)]
        self._held: list[bool] | None = None
        self._schedules = {i: self._times(event) for i, event in enumerate(self._events) if i not in self._conditional}
        for index in self._schedules:
            self._schedule(index)
        self._prepared: dict[tuple[Expr, ...], list[Expr]] = {}
        self._followers = followers(state.network.scheme, state.network.definitions) if self._events else {}

    def _times(self, event: Event) -> Iterator[float]:
        state, known = self._state, dict(self._state.known)
        return scheduled_times(
            event, lambda time: evaluate(state.system.written_out([time])[0], known), state.start, state.end
        )

    def _schedule(self, index: int) -> None:
        if (time := next(self._schedules[index], None)) is not None:
            self._pending.append(Pending(time, index))

    def next_time(self) -> float:
        return min((pending.time for pending in self._pending), default=math.inf)

    def _evaluate(self, formulas: tuple[Expr, ...]) -> Array:
        if formulas not in self._prepared:
            system = self._state.system
            self._prepared[formulas] = system.written_out(formulas)
        return self._state.evaluate(self._prepared[formulas])

    def fire_all(self) -> bool:
        """Fire what is due, and what that sets off. Says whether anything fired."""
        state, earlier = self._state, len(self.times)
        while self._events:
            self._notice_triggers()
            due = [pending for pending in self._pending if pending.time <= state.t + instant(state.t)]
            if not due:
                break
            first = min(due, key=self._rank) if len(due) > 1 else due[0]
            self._pending = [pending for pending in self._pending if pending is not first]
            if first.index in self._schedules:
                self._schedule(first.index)
            self._fire(first)
        return len(self.times) > earlier

    @cached_property
    def _lots(self) -> random.Random:
        return random.Random(self._seed)

    def _rank(self, pending: Pending) -> tuple[float, float]:
        """Equal priorities are decided by lot, as SBML asks. Events with none come last, in file order."""
        priority = self._events[pending.index].priority
        return (-self._evaluate((priority,))[0], self._lots.random()) if priority else (math.inf, pending.index)

    def _notice_triggers(self) -> None:
        state = self._state
        holding = [bool(value) for value in state.evaluate(state.system.conditions)]
        for position, (index, holds) in enumerate(zip(self._conditional, holding, strict=True)):
            event = self._events[index]
            if self._held is None and holds and event.at_start is None:
                warn_of_waiting(event)
            if holds and (event.at_start if self._held is None else not self._held[position]):
                delay = self._evaluate((event.delay,))[0] if event.delay else 0.0
                if not delay >= 0:
                    raise bad_delay(event, f"at t = {state.t:.6g}", delay)
                pending = Pending(state.t + delay, index)
                self._listener.on_trigger(pending)
                pending.values = self._values(event) if event.values_at_trigger else None
                self._pending.append(pending)
            elif not holds and not event.persistent:
                self._pending = [pending for pending in self._pending if pending.index != index]
        self._held = holding

    def _values(self, event: Event) -> Array:
        return self._evaluate(tuple(value for _, value in event.assignments))

    def _fire(self, pending: Pending) -> None:
        state, event = self._state, self._events[pending.index]
        most = MOST_AT_ONCE + len(self._events)
        if len(self.times) >= most and self.times[-most] == state.t:
            raise endless(event, f"at t = {state.t:.6g}")
        self.times.append(state.t)
        self.fired.append(event)
        self._listener.before_event(pending)
        species = []
        values = self._values(event) if pending.values is None else pending.values
        for (target, _), value in zip(event.assignments, values, strict=True):
            self._set(name(target), value, event)
            species += [state.system.layout.state[name(target)]] if name(target) in state.system.layout.state else []
        for parameter, value in zip(self._followers, state.evaluate(list(self._followers.values())), strict=True):
            self._set(parameter, value, event)
        self._listener.after_event(species)

    def _set(self, target: Expr, value: float, event: Event) -> None:
        state = self._state
        if not math.isfinite(value):
            raise bad_value(event, f"at t = {state.t:.6g}", target.value, value)
        species, constants = state.system.layout
        if target in species:
            state.y[species[target]] = value
        else:
            state.p[constants[target]] = value
