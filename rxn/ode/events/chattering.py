"""A run whose conditions change so often that it would never end is refused by its pace, long before that."""

from __future__ import annotations

from collections import deque

import numpy as np

from rxn.arrays import Array
from rxn.errors import RxnError
from rxn.model.formulas.discontinuities import described
from rxn.model.scheme import Event
from rxn.ode.events.switch_states import same
from rxn.ode.state import State

# At the pace of so many stops, the most that may be left. A burst is not refused unless it is long as well as fast.
_LIMITS = {5_000: 10_000_000, 50_000: 1_000_000}


class Pace:
    def __init__(self, state: State) -> None:
        self._state = state
        self._times: deque[float] = deque(maxlen=max(_LIMITS) + 1)

    def count(self, event: Event | None, levels_before: Array) -> None:
        """For a stop that a condition has brought about, with the last event that fired there."""
        state, times = self._state, self._times
        times.append(state.t)
        for stops, most in _LIMITS.items():
            if len(times) > stops and stops * (state.end - state.t) > most * (state.t - times[-1 - stops]):
                changed = np.flatnonzero(~same(levels_before, state.levels))
                what = described(state.system.switches, changed[0]) if changed.size else "a condition changes"
                raise RxnError(
                    f"at t = {state.t:.6g}, {'this event fires' if event else what} so often "
                    f"that the end is more than {most:,} stops away",
                    event.place if event else None,
                    "stop earlier (--until), widen the gap or the period between its changes, or write it as a rate",
                )
