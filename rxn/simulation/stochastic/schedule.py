"""The times of the timed events, which are the same in every run."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from rxn.errors import RxnError
from rxn.model.expression import Expr
from rxn.model.scheme import Schedule
from rxn.model.values import exact
from rxn.native.kernel import Array
from rxn.simulation.events import MOST_REPEATS
from rxn.simulation.state import instant
from rxn.simulation.stochastic.machine import Integers
from rxn.simulation.stochastic.plan import Plan


def _exactly(plan: Plan, time: Expr | None) -> Fraction | None:
    """As a fraction, so that the 72nd step of 0.1 falls on 7.2."""
    return None if time is None else exact(plan.counting.value_at_start(time), "a time")


def timetable(plan: Plan, start: float, end: float) -> tuple[Array, Integers]:
    """The times in order, with infinity after the last, and whose each is."""
    entries = [(math.inf, 0)]
    for index, event in enumerate(plan.events):
        if isinstance(event.trigger, Schedule):
            first, period, last = (_exactly(plan, part) for part in event.trigger)
            assert first is not None
            stop = float(first if period is None else end if last is None else last)
            earliest, latest = Fraction(start - instant(start)), Fraction(min(x + instant(x) for x in (stop, end)))
            gap = period or Fraction(1)
            turns = range(max(0, math.ceil((earliest - first) / gap)), (latest - first) // gap + 1 if period else 1)
            if turns.stop - turns.start > MOST_REPEATS:
                hint = "lengthen its period, or write it as a reaction"
                raise RxnError(f"this event would fire more than {MOST_REPEATS:,} times", event.place, hint)
            entries += [(float(first + turn * gap), index) for turn in turns]
    times, events = zip(*sorted(entries), strict=True)
    return np.array(times), np.array(events, dtype=np.int64)
