"""What time itself still has in store for a run: events that are due, and rates that depend on t."""

from __future__ import annotations

import math
import weakref
from typing import TYPE_CHECKING

import numpy as np

from rxn.arrays import Array
from rxn.errors import RxnError, listing
from rxn.model.equations import equations_of
from rxn.model.expression import TIME, Expr, name, number, variables, walk
from rxn.model.formulas.discontinuities import Depends
from rxn.model.formulas.intervals import enclosures
from rxn.model.scheme import Event, Schedule, Scheme
from rxn.ode.system import system_of

if TYPE_CHECKING:
    from rxn.stability.steady.frozen import FrozenSystem

LAST_TIME = 1e30
_SAMPLES = np.geomspace(1e-12, LAST_TIME, 170) * 0.9876543
_PERIODIC = ("floor", "ceil", "mod", "sin", "cos", "tan")
_LATEST_TURN = 1e15  # A sum that changes sign later than this may do so by rounding.


class Inputs:
    """The parts of a scheme that depend on time."""

    def __init__(self, scheme: Scheme) -> None:
        self._system = system = system_of(scheme)
        self._species, self._places, equations = scheme.species, scheme.places, equations_of(scheme)
        self._scheduled = [event for event in scheme.events if isinstance(event.trigger, Schedule)]
        times = [x for event in self._scheduled if isinstance(event.trigger, Schedule) for x in event.trigger.in_full()]
        self._schedules = system.written_out(times)
        self._delays = system.written_out([event.delay for event in scheme.events if event.delay])
        switches = [g for g, _ in system.switches if Depends.TIME in system.depends(g)]
        # If time only turns comparisons such as t > 5, nothing follows their last turn, and no rate need be sampled.
        self._is_stepwise = not (
            system.depends_on_time
            or any(is_floor and g in switches for g, is_floor in system.switches)
            or any(node.op in (*_PERIODIC, "level") or system.depends(node) & Depends.STATE for node in walk(switches))
        )
        self._triggered = [x for x in scheme.events if isinstance(x.trigger, Expr) and not self._is_stepwise]
        self._conditions = system.written_out([x for event in self._triggered for x in event.timing()])
        self._sides = [] if self._is_stepwise else system.written_out(equations.right_sides)
        # A pulse or a step has a sum such as t - 100 in it, which changes sign there, under some function.
        formulas = switches if self._is_stepwise else [*self._sides, *self._conditions]
        nodes = [node for node in walk(formulas) if Depends.TIME in system.depends(node)]
        curved = [node for node in nodes if node.op not in ("+", "neg", "*", "if")]
        inside = {*walk([*switches, *(arg for node in curved for arg in node.args[node.op == "/" :])])}
        self._turning = [node for node in nodes if node.op in ("<", "<=", ">", ">=") or node in switches]
        self._turning += [node for node in nodes if node.op == "+" and node in inside]
        self._turning += [node.args[0] - node.args[1] for node in nodes if node.op in ("==", "!=")]
        self._turning += [node.args[0] - x for node in nodes if node.op in ("min", "max") for x in node.args[1:]]
        # Samples could miss a brief pulse that comes again and again, so such formulas are bounded instead.
        periodic = {node for node in nodes if node.op in _PERIODIC}
        self._turning = [x for x in self._turning if not periodic or periodic.isdisjoint(walk([x]))]
        bounded = enclosures(formulas if periodic else [], {TIME: (TIME, number(10**30))})
        self._spreads = [high - low for low, high in bounded]
        self._is_state_free = not any(Depends.STATE in system.depends(x) for x in (*self._turning, *self._schedules))
        self._remembered: tuple[bytes, float] = b"", 0.0
        self._last_rows = [node.value.times[-1] for node in equations.inputs]
        self.exist = bool(self._last_rows or self._sides or switches or self._scheduled or self._delays)

    def _sampled(self, formulas: list[Expr], times: Array, state: Array, p: Array) -> Array:
        return self._system.kernel(formulas).rows(times, state[None].repeat(len(times), axis=0), p)

    def _timetable(self, state: Array, p: Array) -> Array:
        """For each scheduled event its first time, its period or 0, and its last time."""
        if not self._schedules:
            return np.empty((0, 3))
        table = self._system.kernel(self._schedules)(0.0, state, p).reshape(-1, 3)
        table[:, 2] = np.where(table[:, 1] > 0, table[:, 2], table[:, 0])
        return table

    def last_change(self, state: Array, p: Array) -> float:
        """A time by which all has happened that does not go on for ever, if the state stays."""
        key, (known, time) = p[: self._system.margins.start].tobytes(), self._remembered
        if self._is_state_free and key == known:
            return time
        first, _, last = self._timetable(state, p).T
        signs = np.sign(self._sampled(self._turning, _SAMPLES, state, p))
        turns = np.where(np.abs(np.diff(signs, axis=0)) > 0, _SAMPLES[1:, None], 0).max(axis=0)
        turns = turns if self._is_stepwise else turns[turns < _LATEST_TURN]
        times = [*self._last_rows, *np.where(last < math.inf, last, first), *turns]
        self._remembered = key, (time := float(max(times, default=0.0)))
        return time

    def duration(self, p: Array) -> float:
        """About how long a run with these constants has changes in store, the delays of its events included."""
        state = p[self._system.initial]
        delays = self._system.kernel(self._delays)(0.0, state, p).tolist() if self._delays else []
        return max([self.last_change(state, p), *(delay for delay in delays if delay < math.inf)])

    def horizons(self, p: Array) -> list[float]:
        """The ends of ever longer runs. One that is too long for its pulses could miss them."""
        if not self.exist:
            return [LAST_TIME]
        first, timetable = 1e3 * max(self.duration(p), 1.0), self._timetable(p[self._system.initial], p)
        endless = [period for _, period, last in timetable.tolist() if last == math.inf]
        longest = min([LAST_TIME, *(5e5 * period for period in endless)])
        return list(dict.fromkeys(min(first * 1e4**stage, longest) for stage in range(9)))

    def late_time(self, state: Array, p: Array) -> float:
        """The latest time at which the rates can be computed, which stands for infinity."""
        if not self._sides:
            return LAST_TIME
        if np.isfinite(self._system.kernel(self._sides)(_SAMPLES[-1], state, p)).all():
            return float(_SAMPLES[-1])
        is_finite = np.isfinite(self._sampled(self._sides, _SAMPLES, state, p)).all(axis=1)
        return float(_SAMPLES[is_finite][-1]) if is_finite.any() else LAST_TIME

    def disturbance(self, system: FrozenSystem, time: float, state: Array, scales: Array) -> RxnError | None:
        """What would move the state after this time."""
        if self._is_stepwise and not self._scheduled:
            return None
        later, p = _SAMPLES[time < _SAMPLES], system.p
        due = [event for event, row in zip(self._scheduled, self._timetable(state, p), strict=True) if row[2] > time]
        spreads = self._system.kernel(self._spreads)(time, state, p) if self._spreads else np.zeros(0)
        if self._triggered:
            rises = (np.diff(self._sampled(self._conditions, np.append(time, later), state, p), axis=0) > 0).any(axis=0)
            rises = np.logical_or(rises, spreads[len(self._sides) :] != 0 if self._spreads else False)
            due += [self._triggered[index] for index in np.flatnonzero(rises)]
        if event := next((event for event in due if self._acts(event, later, state, p, scales)), None):
            return RxnError("there is no steady state: this event does not stop firing", event.place, _EVENT_HINT)
        if not self._sides:
            return None
        rates, relaxation = self._sampled(self._sides, later, state, p), system.relaxation(state)
        is_finite, allowed = np.isfinite(rates).all(axis=1), 1e-5 * scales * (relaxation + 1 / later[:, None])
        is_driven = (np.abs(rates[is_finite] - rates[is_finite][-1:]) > allowed[is_finite]).any(axis=0)
        if self._spreads:
            is_driven |= spreads[: len(self._sides)] > 1e-5 * scales * (relaxation + 1 / time)
        if driven := [self._species[x] for x in np.flatnonzero(is_driven)]:
            message = f"there is no steady state: the rate of {listing(driven, most=6)} keeps changing with t"
            return RxnError(message, self._places.get(name(driven[0])), "replace that input by a constant")
        return None

    def _acts(self, event: Event, times: Array, state: Array, p: Array, scales: Array) -> bool:
        """Whether its assignments change anything."""
        changes = self._system.written_out([value - name(target) for target, value in event.assignments])
        allowed = [
            1e-9 * scales[self._species.index(target)] if target in self._species else 0.0
            for target, _ in event.assignments
        ]
        times = times if TIME in variables(changes) else times[:1]
        return not (np.abs(self._sampled(changes, times, state, p)) <= allowed).all()


_EVENT_HINT = "give it an end, as in at 0 every 8 until 80; or follow the model with rxn simulate"
_built: weakref.WeakKeyDictionary[Scheme, Inputs] = weakref.WeakKeyDictionary()


def inputs_of(scheme: Scheme) -> Inputs:
    return _built.get(scheme) or _built.setdefault(scheme, Inputs(scheme))
