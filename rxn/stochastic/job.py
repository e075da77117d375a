"""A network with its options and seed, from which any run can be made by its number."""

from __future__ import annotations

import math
import secrets
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rxn.arguments import exact, whole_number
from rxn.arrays import Array, Integers
from rxn.errors import Diagnostic, RxnError, warn
from rxn.memory import FEWER_POINTS, require_room
from rxn.model.expression import Expr
from rxn.model.network import Network
from rxn.model.scheme import Event, Schedule
from rxn.ode.events.faults import warn_of_waiting
from rxn.ode.events.queue import MOST_REPEATS, instant
from rxn.ode.settings import STOCHASTIC, Settings
from rxn.parallel import Flag
from rxn.stochastic import codes
from rxn.stochastic.arrays import Workspace
from rxn.stochastic.faults import check_volumes, fault_of
from rxn.stochastic.loop import run_all
from rxn.stochastic.plan import Plan, plan_for
from rxn.stochastic.randomness import key_of
from rxn.stochastic.sum_tree import tree_shape
from rxn.stochastic.tau_leaping import FEW_MOLECULES

MOST_STEPS = 100_000_000
ACCURACY = 0.03
_LONGEST_QUEUE = 1 << 16
_NOTABLE_SCARCITY = 0.1


class Outcome(NamedTuple):
    """Finished runs. `states` is by run, time and slot, and the last run's own record is in `run`."""

    states: Array
    run: Workspace


@dataclass(frozen=True)
class Job:
    """A stochastic problem. It can be pickled, and each process compiles the network for itself."""

    network: Network
    settings: Settings
    seed: int
    volume: float | None
    most_steps: int
    schedule: tuple[Array, Integers]

    @classmethod
    def of(cls, network: Network, settings: Settings, volume: float | None, max_steps: int | None) -> Job:
        """Prepare the job. A fresh seed has 53 bits, so that it survives JSON and a spreadsheet."""
        seed = secrets.randbits(53) if settings.seed is None else settings.seed
        most_steps = MOST_STEPS if max_steps is None else min(whole_number(max_steps, "max_steps"), 2**62)
        plan = plan_for(network, settings.start, volume, settings.method != "langevin")
        require_room(3 * len(settings.times) * plan.model.width, FEWER_POINTS)
        for warning in plan.warnings:
            warn(warning)
        return cls(network, settings, seed, volume, most_steps, timetable(plan, settings.start, settings.times[-1]))

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "plan"}

    @cached_property
    def plan(self) -> Plan:
        return plan_for(self.network, self.settings.start, self.volume, self.settings.method != "langevin")

    def runs(
        self, first: int, count: int, cancel: Flag, event_room: int = 0, log_room: int = 0, patience: int = 2**62
    ) -> Outcome:
        plan, key = self.plan, key_of(self.seed)
        states = np.empty((count, len(self.settings.times), plan.model.width))
        queue_size = 16 + 2 * plan.model.events
        while True:
            run = self._room(plan, cancel, queue_size, event_room, log_room, patience)
            done = run_all(plan.model, run, key, first, states.reshape(count, -1))
            if run.tally[codes.STATUS] != codes.QUEUE_FULL or queue_size >= _LONGEST_QUEUE:
                break
            queue_size *= 8
        if run.tally[codes.STATUS] not in (codes.FINE, codes.CANCELLED):
            raise fault_of(plan, run, f"seed {self.seed}" + (f", run {first + done}" if first + done else ""))
        check_volumes(plan, self.settings.times, states[:done])
        return Outcome(states, run)

    def _room(
        self, plan: Plan, cancel: Flag, queue_size: int, event_room: int, log_room: int, patience: int
    ) -> Workspace:
        model, settings, times = plan.model, self.settings, self.settings.times
        first_leaf, nodes = tree_shape(model.reactions)
        # An output that falls on an event, to within rounding, shows the state after it.
        due = np.where(times > settings.start, times + np.maximum(1e-14 * np.abs(times), 1e-100), times)
        return Workspace(
            method=STOCHASTIC.index(settings.method),
            accuracy=settings.rtol or ACCURACY,
            longest_step=settings.step or np.inf,
            most_steps=self.most_steps,
            start=settings.start,
            last=float(times[-1]),
            rows=len(times),
            times_due=np.append(due, np.inf),
            schedule_times=self.schedule[0].copy(),
            schedule_events=self.schedule[1].copy(),
            cancel=cancel,
            patience=patience,
            stream=np.zeros(4, dtype=np.uint64),
            clock=np.zeros(codes.CULPRIT_VALUE + 1),
            tally=np.zeros(codes.NARROW + 1, dtype=np.int64),
            y=np.zeros(model.width),
            results=np.zeros(plan.most_results),
            rate_constants=np.zeros(model.reactions),
            first_leaf=first_leaf,
            tree=np.zeros(nodes),
            before=np.zeros(nodes),
            ceilings=np.zeros(model.width),
            allowance=np.zeros(model.width, dtype=np.int64),
            rates=np.zeros(model.reactions),
            later_rates=np.zeros(model.reactions),
            is_critical=np.zeros(model.reactions, dtype=np.int64),
            room=np.zeros(model.width),
            gains=np.zeros(model.width),
            losses=np.zeros(model.width),
            holds=np.zeros(model.events, dtype=np.int64),
            held_at_start=np.zeros(model.events, dtype=np.int64),
            queue_size=queue_size,
            queue_times=np.zeros(queue_size),
            queue_events=np.zeros(queue_size, dtype=np.int64),
            queue_values=np.zeros(queue_size * model.most_targets),
            values=np.zeros(model.most_targets),
            outputs=np.empty(len(times) * model.width),
            event_room=event_room,
            event_times=np.empty(event_room),
            log_room=log_room,
            log=np.empty(log_room * (model.width + 1)),
        )

    def review(self, held_at_start: Integers, scarce_time: float) -> None:
        """Warn of what the runs met. `scarce_time` is how long a run had a species near zero, on average."""
        for event, held in zip(self.network.scheme.events, held_at_start, strict=True):
            if held and event.at_start is None:
                warn_of_waiting(event)
        span = self.settings.times[-1] - self.settings.start
        if scarce_time > _NOTABLE_SCARCITY * span:
            message = (
                f"the Langevin equation is not reliable here: for {scarce_time / span:.0%} of the time "
                f"a reacting species has fewer than {FEW_MOLECULES} molecules"
            )
            warn(Diagnostic(message, hint="use the method tau or ssa"))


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


def timetable(plan: Plan, start: float, end: float) -> tuple[Array, Integers]:
    """The times of the timed events in order, with infinity after the last, and whose each is."""
    entries = [(np.inf, 0)]
    for index, event in enumerate(plan.events):
        if isinstance(event.trigger, Schedule):
            entries += [(time, index) for time in scheduled_times(event, plan.counting.value_at_start, start, end)]
    times, events = zip(*sorted(entries), strict=True)
    return np.array(times), np.array(events, dtype=np.int64)
