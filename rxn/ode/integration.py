"""One run: integrate to the next event or switch, deal with it, and go on."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from rxn.arrays import Array
from rxn.errors import Diagnostic, RxnError, warn
from rxn.model.network import Network
from rxn.model.scheme import Schedule
from rxn.ode.events.chattering import Pace
from rxn.ode.events.crossings import Watch
from rxn.ode.events.detection import scouted_steps
from rxn.ode.events.queue import Events, Pending
from rxn.ode.events.switch_states import Crossings, Levels
from rxn.ode.events.time_events import Clock
from rxn.ode.events.volumes import Volumes
from rxn.ode.failures import failure, growing_without_bound, undefined_rate
from rxn.ode.negatives import clip_negatives, overshot, warn_of_negatives, with_stops_at_zero
from rxn.ode.record import Record
from rxn.ode.settings import Settings
from rxn.ode.solvers.adaptive import LARGEST_DENSE_BY_STEPS, Adaptive
from rxn.ode.solvers.fixed_step import fixed_steps
from rxn.ode.solvers.lsoda import LARGEST_DENSE, leap
from rxn.ode.solvers.steps import Step
from rxn.ode.state import State, instant
from rxn.ode.tolerances import Tolerances

_MOST_JUMPS_KEPT = 2000
_OUTPUTS_AT_A_TIME = 2048
_STOP_COST = 10  # steps


class Run:
    def __init__(
        self, network: Network, settings: Settings, stops_at_zero: tuple[str, ...] = (), most_work: float = math.inf
    ) -> None:
        """`most_work` is for runs that are only tried, as in a fit. Its unit is a step that passes through Python."""
        self._network, self._stops_at_zero = network, stops_at_zero
        network = with_stops_at_zero(network, stops_at_zero) if stops_at_zero else network
        self.state = state = State.initial(network, settings.start, float(settings.times[-1]))
        self.settings, self._most_work, self._work_left = settings, most_work, most_work
        self.tolerances = Tolerances(state, settings.rtol, settings.atol)
        self.record = Record.empty(network, settings.times)
        self.jumps: list[tuple[float, Array, Array]] = []
        self.is_smooth = not state.system.switches and not network.scheme.events
        self.may_leap = settings.method in ("auto", "lsoda")
        self.steps: Callable[[float], Iterator[Step]]
        if not network.species:
            self.steps = self._idle
        elif settings.step:
            self.steps = partial(fixed_steps, state, method=settings.method, step=settings.step)
        else:
            self.steps = Adaptive(state, settings.method, self.tolerances).steps

    # A smooth model needs none of these, and making them would be a tenth of a small one's run.

    @cached_property
    def levels(self) -> Levels:
        return Levels(self.state)

    @cached_property
    def clock(self) -> Clock:
        return Clock(self.state, landmarks=self.settings.step is None)

    @cached_property
    def watch(self) -> Watch:
        return Watch(self.state, self.levels, None if self.settings.step else self.tolerances)

    @cached_property
    def events(self) -> Events:
        return Events(self.state, self, self.settings.seed)

    @cached_property
    def volumes(self) -> Volumes:
        return Volumes(self.state)

    @cached_property
    def pace(self) -> Pace:
        return Pace(self.state)

    def finish(self) -> Record:
        # Overflow and NaN are found by looking at the values, and are reported in the model's terms.
        with np.errstate(all="ignore"):
            return self._finish()

    def _finish(self) -> Record:
        state, record = self.state, self.record
        crossings: Crossings | None = None
        while True:
            self._settle(crossings)
            if record.filled == len(record.times):
                break
            stop = state.end if self.is_smooth else self.clock.next_change(min(state.end, self.events.next_time()))
            self.spend(_STOP_COST)
            crossings = self._advance(stop)
        if record.states.min(initial=0) < 0 and (again := self._review_negatives()):
            return again.finish()
        self._review_end()
        record.jumps, record.event_times = self._jump_record(), np.array([] if self.is_smooth else self.events.times)
        return record

    def _review_negatives(self) -> Run | None:
        """Gives the run to make instead, if this one has stepped over a zero."""
        network, record, has_fixed_step = self.state.network, self.record, bool(self.settings.step)
        below = clip_negatives(network, record.states, self.state.initial_y, self.tolerances.negligible())
        if not below.any():
            return None
        missed = [] if has_fixed_step else overshot(network, below, record.times, record.states, record.constants_at)
        if set(missed).difference(self._stops_at_zero):
            return self._again(tuple(dict.fromkeys([*self._stops_at_zero, *missed])))
        warn_of_negatives(network, below, record.times, has_fixed_step)
        return None

    def _again(self, stops_at_zero: tuple[str, ...]) -> Run:
        return Run(self._network, self.settings, stops_at_zero, self._most_work)

    def _idle(self, stop: float) -> Iterator[Step]:
        yield Step(self.state.t, 0.0, stop - self.state.t, self.state.y, lambda times: np.empty((len(times), 0)), True)

    def _advance(self, stop: float) -> Crossings:
        """Integrate to `stop`, or to a crossing before it."""
        state, record = self.state, self.record
        watching = not self.is_smooth and self.clock.searched.any()
        if state.y.size and not self.settings.step:
            self.tolerances.rescale()
            if self.may_leap and not watching and self._leap(stop):
                return {}
            if not np.isfinite(state.mode.rates(state.t, state.y, state.p)).all():
                raise failure(state, state.t, state.y)
        if watching:
            self.watch.begin(self.clock.searched)
        for step in self._quickest_steps(stop) if watching and self.may_leap else self.steps(stop):
            self.spend(1)
            is_searched = watching and step.stop > step.start and not step.is_clear
            crossing = self.watch.first(step, self.spend) if is_searched else None
            if crossing:
                t, y = min(step.origin + crossing.time, stop), step.states(np.array([crossing.time]))[0]
            else:
                t, y = stop if step.is_last else step.origin + step.stop, step.y
            np.maximum(state.peaks, np.abs(y), out=state.peaks)
            if state.mode.roots and state.mode.radicands(t, y, state.p).min() < 0:
                self._require_real_roots(step, t, y)
            last = self.just_before(t) if crossing or step.is_last else t
            while record.times[record.filled] < last:
                times = record.times[record.filled : record.times.searchsorted(last)][:_OUTPUTS_AT_A_TIME]
                record.add(step.states(times - step.origin))
            if crossing or step.is_last:
                state.t, state.y = t, y.copy()
                return crossing.guards if crossing else {}
        raise AssertionError("an integrator ends with its last step")

    def _quickest_steps(self, stop: float) -> Iterator[Step]:
        size = len(self.state.y)
        if size > LARGEST_DENSE_BY_STEPS and self.settings.method == "auto":
            from rxn.ode.solvers.krylov import krylov_steps

            yield from krylov_steps(self.state, stop, self.tolerances)
        elif 0 < size <= LARGEST_DENSE_BY_STEPS:
            yield from scouted_steps(self.state, stop, self.tolerances, self.watch)
        yield from self.steps(stop)

    def just_before(self, stop: float) -> float:
        """An output that falls on a stop, to within rounding, shows the state after it."""
        return stop - min(1e-12 * abs(stop), 1e-9 * self.state.span)

    def _leap(self, stop: float) -> bool:
        state, record = self.state, self.record
        outputs = record.times[record.filled : record.times.searchsorted(self.just_before(stop))]
        times = np.concatenate([[state.t], outputs, [stop]]) - state.t
        if len(state.y) > LARGEST_DENSE and self.settings.method == "auto":
            from rxn.ode.solvers.krylov import krylov_leap

            states = krylov_leap(state, times, self.tolerances)
        else:
            states = leap(state, times, self.tolerances, self.spend)
        if states is None:
            self.may_leap = False
            return False
        record.add(states[1:-1])
        state.t, state.y = stop, states[-1].copy()
        np.maximum(state.peaks, np.abs(states, out=states).max(axis=0), out=state.peaks)
        return True

    def _require_real_roots(self, step: Step, t: float, y: Array) -> None:
        state = self.state
        p = state.with_margins(np.maximum(self.tolerances.negligible(), np.abs(y) * bool(self.settings.step)))
        if np.isfinite(state.mode.strict_parts(t, y, p)).all():
            return
        times = np.array([step.start, t - step.origin])
        for _ in range(4):
            times = np.linspace(times[0], times[-1], 65)
            bad = ~np.isfinite(state.mode.strict_parts.rows(step.origin + times, step.states(times), p)).all(axis=1)
            first = max(int(bad.argmax()), 1) if bad.any() else 64
            times = times[first - 1 : first + 1]
        if fault := undefined_rate(state, step.origin + times[1], step.states(times)[1]):
            raise fault

    def _settle(self, crossings: Crossings | None) -> None:
        """Bring levels, volumes and events into agreement at a stop; with no `crossings`, at the start."""
        if self.is_smooth:
            self._output()
            return
        state, fired, at_start = self.state, len(self.events.times), crossings is None
        before = state.t, state.y.copy(), state.p.copy()
        if not at_start:
            self.volumes.note()
        self.levels.arrive(crossings or {}, first=at_start)
        self._follow_volumes([])
        self.events.fire_all()
        while True:
            self._leave()
            self._follow_volumes([])
            if at_start:  # `when t > 0` does not hold at the start, so the first output is from before it fires.
                self._output()
            if not self.events.fire_all():
                break
        self._output()
        np.maximum(state.peaks, np.abs(state.y), out=state.peaks)
        events = self.events.fired[fired:]
        if events and not at_start and len(self.jumps) < _MOST_JUMPS_KEPT:
            self.jumps += [before, (state.t, state.y.copy(), state.p.copy())]
        if not any(isinstance(event.trigger, Schedule) for event in events):
            self.pace.count(events[-1] if events else None, before[2][state.system.levels])

    def _leave(self) -> None:
        self.levels.leave()

    def _output(self) -> None:
        state, record = self.state, self.record
        record.begin_stretch(state)
        count = int(record.times.searchsorted(state.t + instant(state.t), "right")) - record.filled
        if count:
            record.add(state.y[None].repeat(count, axis=0))

    def spend(self, work: float) -> None:
        self._work_left -= work
        if self._work_left < 0:
            raise RxnError("the run takes too many steps")

    def before_event(self, pending: Pending) -> None:
        pass

    def on_trigger(self, pending: Pending) -> None:
        pass

    def after_event(self, assigned: list[int]) -> None:
        self.tolerances.follow_resets(assigned)
        self.levels.refresh()
        self._follow_volumes(assigned)

    def _follow_volumes(self, assigned: list[int]) -> None:
        if self.volumes.follow(assigned):
            self.levels.refresh()

    def _jump_record(self) -> Record:
        """The states just before and after the events, with which a picture draws each jump upright."""
        record = Record.empty(self.state.network, np.array([t for t, _, _ in self.jumps]))
        for row, (_, y, p) in enumerate(self.jumps):
            record.states[row] = y
            record.stretches.append((row, p, ()))
        return record

    def _review_end(self) -> None:
        """A run that ends on a blow-up gives a large number, none of whose digits mean anything."""
        state = self.state
        before = self.record.states[-2] if self.record.times[-2:][0] < state.t else state.initial_y
        if self.settings.step or not (np.abs(state.y) > 2 * np.abs(before)).any():
            return
        rates = state.mode.strict(state.t, state.y, state.p)
        is_sudden = rates / state.y * state.span > max(1e4, 1e-3 / self.tolerances.rtol)
        if is_sudden.any() and (species := growing_without_bound(state, state.y, np.where(is_sudden, rates, 0))):
            message = f"{species} is growing so fast at t = {state.t:.6g} that its last value is not reliable"
            warn(Diagnostic(message, hint="it may become infinite there; stop earlier"))
