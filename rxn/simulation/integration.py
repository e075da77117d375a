"""One run: integrate to the next event or switch, deal with it, and go on."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from rxn.errors import Diagnostic, listing, warn
from rxn.model.network import Network
from rxn.native.kernel import Array
from rxn.simulation.adaptive import Adaptive
from rxn.simulation.clock import Clock
from rxn.simulation.crossings import Watch
from rxn.simulation.events import Events
from rxn.simulation.failures import growing_without_bound, undefined_rate
from rxn.simulation.fixed_step import fixed_steps
from rxn.simulation.levels import Crossings, Levels
from rxn.simulation.record import Record
from rxn.simulation.settings import Settings
from rxn.simulation.state import State, instant
from rxn.simulation.steps import Step
from rxn.simulation.tolerances import Tolerances
from rxn.simulation.trajectory import Trajectory
from rxn.simulation.volumes import Volumes

_MOST_JUMPS_KEPT = 2000


def integrate(network: Network, settings: Settings) -> Trajectory:
    # Overflow and NaN are found by looking at the values, and are reported in the model's terms.
    with np.errstate(all="ignore"):
        return _Run(network, settings).finish()


class _Run:
    def __init__(self, network: Network, settings: Settings) -> None:
        self.state = state = State.initial(network, settings.start, float(settings.times[-1]))
        self.settings = settings
        self.tolerances = Tolerances(state, settings.rtol, settings.atol)
        self.levels = Levels(state)
        self.clock = Clock(state, landmarks=settings.step is None)
        self.watch = Watch(state, self.levels, None if settings.step else self.tolerances)
        self.events = Events(state, self._follow_event, settings.seed)
        self.record = Record.empty(network, settings.times)
        self.jumps: list[tuple[float, Array, Array]] = []
        self.volumes = Volumes(state)
        if not network.species:
            self.steps = self._idle
        elif settings.step:
            self.steps = partial(fixed_steps, state, method=settings.method, step=settings.step)
        else:
            self.steps = Adaptive(state, settings.method, self.tolerances).steps

    def finish(self) -> Trajectory:
        state, record = self.state, self.record
        crossings: Crossings | None = None
        while True:
            self._settle(crossings)
            if record.filled == len(record.times):
                break
            crossings = self._advance(self.clock.next_change(min(state.end, self.events.next_time())))
        self._review_negatives()
        self._review_end()
        return Trajectory(record, self._jump_record(), np.array(self.events.times))

    def _idle(self, stop: float) -> Iterator[Step]:
        yield Step(self.state.t, 0.0, stop - self.state.t, self.state.y, lambda times: np.empty((len(times), 0)), True)

    def _advance(self, stop: float) -> Crossings:
        """Integrate to `stop`, or to a crossing before it."""
        state, record = self.state, self.record
        watching = self.clock.searched.any()
        radicands = state.mode.radicands
        for step in self.steps(stop):
            crossing = self.watch.first(step, self.clock.searched) if watching else None
            if crossing:
                t, y = min(step.origin + crossing.time, stop), step.states(np.array([crossing.time]))[0]
            else:
                t, y = stop if step.is_last else step.origin + step.stop, step.y
            np.maximum(state.peaks, np.abs(y), out=state.peaks)
            if radicands and radicands(t, y, state.p).min() < 0:
                self._require_real_roots(step, t, y)
            # An output that falls on a stop, to within rounding, shows the state after it.
            last = t - min(1e-12 * abs(t), 1e-9 * state.span) if crossing or step.is_last else t
            if record.times[record.filled] < last:
                times = record.times[record.filled : np.searchsorted(record.times, last)]
                record.add(step.states(times - step.origin))
            if crossing or step.is_last:
                state.t, state.y = t, y.copy()
                return crossing.guards if crossing else {}
        raise AssertionError("an integrator ends with its last step")

    def _require_real_roots(self, step: Step, t: float, y: Array) -> None:
        state = self.state
        p = state.with_margins(np.maximum(self.tolerances.negligible(), np.abs(y) * bool(self.settings.step)))
        if np.isfinite(state.mode.strict_rates(t, y, p)).all():
            return
        times = np.array([step.start, t - step.origin])
        for _ in range(4):
            times = np.linspace(times[0], times[-1], 65)
            bad = ~np.isfinite(state.mode.strict_rates.rows(step.origin + times, step.states(times), p)).all(axis=1)
            first = max(int(bad.argmax()), 1) if bad.any() else 64
            times = times[first - 1 : first + 1]
        if fault := undefined_rate(state, step.origin + times[1], step.states(times)[1]):
            raise fault

    def _settle(self, crossings: Crossings | None) -> None:
        """Bring levels, volumes and events into agreement at a stop; with no `crossings`, at the start."""
        state, fired, at_start = self.state, len(self.events.times), crossings is None
        before = state.t, state.y.copy(), state.p.copy()
        if not at_start:
            self.volumes.note()
        self.levels.arrive(crossings or {}, first=at_start)
        self._follow_volumes([])
        self.events.fire_all()
        while True:
            self.levels.leave()
            self._follow_volumes([])
            if at_start:  # `when t > 0` does not hold at the start, so the first output is from before it fires.
                self._output()
            if not self.events.fire_all():
                break
        self._output()
        np.maximum(state.peaks, np.abs(state.y), out=state.peaks)
        if len(self.events.times) > fired and not at_start and len(self.jumps) < _MOST_JUMPS_KEPT:
            self.jumps += [before, (state.t, state.y.copy(), state.p.copy())]

    def _output(self) -> None:
        state, record = self.state, self.record
        record.begin_stretch(state)
        count = int(np.searchsorted(record.times, state.t + instant(state.t), "right")) - record.filled
        record.add(np.tile(state.y, (count, 1)))

    def _follow_event(self, assigned: list[int]) -> None:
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

    def _review_negatives(self) -> None:
        """A species of reactions that is below zero by the solver's error is zero; further below, it is reported."""
        state, states = self.state, self.record.states
        if not states.size or states.min() >= 0:
            return
        scheme = state.network.scheme
        reacting = np.array([species not in scheme.equations for species in scheme.species])
        states[(states < 0) & (states >= -self.tolerances.negligible()) & reacting] = 0
        if below := np.flatnonzero((states.min(axis=0) < 0) & (state.initial_y >= 0) & reacting).tolist():
            names = [scheme.species[index] for index in below]
            time = self.record.times[(states[:, below] < 0).any(axis=1).argmax()]
            hint = f"a rate or an event takes {names[0]} when there is none; guard it with if {names[0]} > 0 else 0"
            message = f"{listing(names, most=5)} fell below zero by t = {time:.6g}"
            warn(Diagnostic(message, hint="try a smaller step" if self.settings.step else hint))

    def _review_end(self) -> None:
        """A run that ends on a blow-up gives a large number, none of whose digits mean anything."""
        state = self.state
        if self.settings.step or not state.y.size or not state.span:
            return
        rates = state.mode.rates(state.t, state.y, state.p)
        if species := growing_without_bound(state, state.y, rates):
            index = state.network.species.index(species)
            if rates[index] / state.y[index] * state.span > max(1e4, 1e-3 / self.tolerances.rtol):
                message = f"{species} is growing so fast at t = {state.t:.6g} that its last value is not reliable"
                warn(Diagnostic(message, hint="it may become infinite there; stop earlier"))
