"""The times of the timed events, which are the same in every run."""

from __future__ import annotations

import math

import numpy as np

from rxn.arrays import Array, Integers
from rxn.model.scheme import Schedule
from rxn.ode.events.queue import scheduled_times
from rxn.stochastic.plan import Plan


def timetable(plan: Plan, start: float, end: float) -> tuple[Array, Integers]:
    """The times in order, with infinity after the last, and whose each is."""
    entries = [(math.inf, 0)]
    for index, event in enumerate(plan.events):
        if isinstance(event.trigger, Schedule):
            entries += [(time, index) for time in scheduled_times(event, plan.counting.value_at_start, start, end)]
    times, events = zip(*sorted(entries), strict=True)
    return np.array(times), np.array(events, dtype=np.int64)
