"""A run from the initial state, followed until it rests.

Its outputs are evenly spaced in log t. Where they stop changing there is a plateau, which may be no more than the pause
before a slower process. So a plateau counts only if its rates balance, and no event or input is still to come.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import NamedTuple

import numpy as np

from rxn.arrays import Array, Mask
from rxn.codegen.native import EPSILON, view
from rxn.errors import Diagnostic, RxnError, listing, warn
from rxn.model.network import Network
from rxn.ode import structs
from rxn.ode.events.queue import WHEN, Queue
from rxn.ode.failures import issue_warnings
from rxn.ode.integration import Integration
from rxn.ode.negatives import overshot, warn_of_negatives, with_stops_at_zero
from rxn.ode.problem import Start, compiled_scheme
from rxn.ode.record import Record, log_entries
from rxn.ode.settings import Settings
from rxn.ode.system import system_of
from rxn.stability.steady.frozen import FrozenSystem
from rxn.stability.steady.inputs import LAST_TIME, inputs_of
from rxn.stability.steady.newton import (
    Complex,
    NewtonMatrix,
    Totals,
    regular_root,
    relaxed,
    with_zeros,
    zeroed_eigenvalues,
)
from rxn.stability.steady.unrest import NoSteadyStateError, Swings, drift, next_swings, oscillation

RTOL, TIGHT_RTOL = 1e-8, 1e-12
_TIMES = np.append(0, np.logspace(-12, 30, 85))
_STILL = 1e-6
_FIRST_LOOK, _FIRST_SWINGS = 1000, 16_000  # steps
_MOST_WORK, _FEWEST_STEPS, _MOST_STEPS = 1e7, 4e4, 1e6  # The first is in steps times species.


class Rest(NamedTuple):
    """The `state` at which a run has come to rest by this `time`. It `is_regular` if no eigenvalue is zero."""

    system: FrozenSystem
    totals: Totals
    state: Array
    time: float
    eigenvalues: Complex
    is_regular: bool
    # The species that the run has had at any time
    has_been_present: Mask


def rest_of(network: Network, start: Start | None = None, most_steps: float = math.inf) -> Rest:
    """Where a run from the network's own values, or from `start`, comes to rest; or else NoSteadyStateError."""
    with np.errstate(all="ignore"):
        rest = _settled(network, start, RTOL, most_steps)
        # A solver's long steps damp what should grow, so a state that does not attract must be reached once more.
        return _settled(network, start, TIGHT_RTOL, 5 * most_steps) if _repels(rest) else rest


def _repels(rest: Rest) -> bool:
    """Whether it has an undamped mode, other than the invasion by a species that there has never been."""
    values = rest.eigenvalues
    if not ((values.real >= -1e-9 * np.abs(values)) & (values != 0)).any():
        return False
    present, system = rest.has_been_present, rest.system
    jacobian = np.nan_to_num(system.dense(system.entries(rest.state))) * present[:, None] * present
    values = np.linalg.eigvals(rest.totals.reduced(jacobian)).astype(complex)
    return bool(((values.real >= -1e-9 * np.abs(values)) & (np.abs(values) > 1e-12 * np.abs(values).max())).any())


def _settled(network: Network, start: Start | None, rtol: float, most_steps: float) -> Rest:
    start = start or compiled_scheme(network.scheme).start(network, 0)
    horizons = inputs_of(network.scheme).horizons(start.p[system_of(network.scheme).initial], start.p)
    watched, stops_at_zero, earlier = network, tuple[str, ...](), None
    while True:
        times = np.append(_TIMES[: _TIMES.searchsorted(0.999 * horizons[0])], horizons[0])
        with closing(
            Integration(watched, Settings(0.0, times, "auto", rtol, None, None, 0, min(most_steps, 1e18)), start)
        ) as run:
            follower = _Follower(watched, run, times)
            rest, record = follower.follow(), follower.negative_outputs()
            if record and not set(missed := overshot(record)).issubset(stops_at_zero):
                stops_at_zero = tuple(dict.fromkeys([*stops_at_zero, *missed]))
                watched = with_stops_at_zero(network, stops_at_zero)
                start = compiled_scheme(watched.scheme).like(start, watched)
                continue
            if rest and follower.agrees_with(earlier):
                issue_warnings(watched, run.struct, view(run.struct.log, run.struct.logged))
                if record:
                    warn_of_negatives(record, False)
                return rest
            if rest or len(horizons) == 1 or run.struct.status != structs.DONE:
                raise follower.failure()
            earlier, horizons = follower.states[:-1].copy(), horizons[1:]


def still_between(before: Array, after: Array, peaks: Array, tolerance: float = _STILL) -> Mask:
    """Which values are all but the same at two times. What has all but vanished since its peak is also still."""
    return np.asarray(np.abs(after - before) <= tolerance * (np.abs(after) + 1e-3 * peaks))


class _Follower:
    """Follows one run, and looks at it after ever more steps."""

    def __init__(self, network: Network, run: Integration, times: Array) -> None:
        self._network, self._integration, self._run, self._times = network, run, run.struct, times
        self._inputs = inputs_of(network.scheme)
        self._fault: RxnError | None = None
        self._disturbance: RxnError | None = None
        self._swings: list[Swings] = []

    @property
    def states(self) -> Array:
        return self._integration.states[: self._run.filled]

    def follow(self) -> Rest | None:
        run, size, pauses = self._run, len(self._network.species), self._integration.pauses()
        most, next_look, next_swing = np.clip(_MOST_WORK / size, _FEWEST_STEPS, _MOST_STEPS), _FIRST_LOOK, _FIRST_SWINGS
        run.work_between_pauses = work = 200 * (100 + 100 * size)
        try:
            for _ in pauses:
                if run.steps >= next_look and (rest := self._rest()):
                    return rest
                next_look = max(next_look, run.steps * 3 // 2) if run.steps >= next_look else next_look
                if run.steps >= next_swing:
                    if rest := self._focus():
                        return rest
                    self._swings.append(next_swings(run, pauses, min(run.steps // 2, 20_000)))
                    if run.steps > most or (len(self._swings) > 1 and self._swings[-1].repeat(self._swings[-2])):
                        break
                    run.work_between_pauses, next_swing, run.hopeless_reviews = 10 * work, run.steps * 3 // 2, 0
        except RxnError as fault:
            self._fault = fault
        return self._rest()

    def _plateaus(self, peaks: Array) -> Iterator[tuple[int, int]]:
        """The first and last rows of each stretch, of a factor of ten in time or more, in which nothing moves."""
        states, edges = self.states, np.zeros(self._run.filled + 1, dtype=np.int8)
        edges[1:-1] = still_between(states[:-1], states[1:], peaks).all(axis=1)
        ends = np.flatnonzero(edges[1:] != edges[:-1]).tolist()
        return ((first, last) for first, last in zip(ends[::2], ends[1::2], strict=True) if last - first >= 2)

    def _rest(self) -> Rest | None:
        run, states, times = self._run, self.states, self._times
        if run.filled < 3 or self._is_pending():
            return None
        # Rounding moves the conserved totals in the end, so peaks are those up to each time.
        peaks, system = np.maximum.accumulate(np.abs(states), axis=0), None
        for first, last in self._plateaus(peaks[1:]):
            is_latest = last == run.filled - 1
            if times[last] < run.restarted and not (is_latest and still_between(states[-1], self._y, peaks[-1]).all()):
                continue
            if first == 0 and not is_latest and not self._begins_at_rest():
                continue
            state = states[last]
            system = system or FrozenSystem.of(self._network, run, self._late_time(state))
            first = min(max(first, int(times.searchsorted(run.restarted))), last - 1)
            scales = np.abs(state) + 1e-3 * peaks[last] + 1e3 * view(run.atol, run.size)
            rest = self._polished(system, first, last, scales)
            if rest and self._is_final(rest, times[last], scales):
                return rest
        return None

    def _focus(self) -> Rest | None:
        """A state round which the run makes small swings, that are damped too weakly to wait for their end."""
        run, state = self._run, self._y.copy()
        system, peaks = FrozenSystem.of(self._network, run, self._late_time(state)), view(run.peaks, run.size)
        totals, scales = Totals(system.laws(), state, self._reference()), np.abs(state) + 0.1 * peaks + 1e-300
        with suppress(np.linalg.LinAlgError):
            if run.restarted < run.t / 2 and (root := regular_root(system, totals, state, scales, 1e-3)) is not None:
                around = (root + share * (state - root) for share in (0, 3, -3))
                values, *beside = (NewtonMatrix(system, totals, x).eigenvalues(True) for x in around)
                rest = Rest(system, totals, root, run.t, values, True, peaks > 0)
                is_damped = all(other.real.max() < 0.5 * values.real.max() < 0 for other in beside)
                if is_damped and not self._is_pending() and self._is_final(rest, run.t, scales):
                    return rest
        return None

    @property
    def _y(self) -> Array:
        return view(self._run.y, self._run.size)

    def _late_time(self, state: Array) -> float:
        constants = compiled_scheme(self._network.scheme).struct.constants
        return self._inputs.late_time(state, view(self._run.p, constants))

    def _begins_at_rest(self) -> bool:
        """Whether the first plateau is more than the time before anything has happened."""
        moves = np.abs(self.states[1:] - self.states[0]).max(axis=1)
        row = int((moves > 1e-9 * np.abs(self.states[0]).max()).argmax())
        return bool(self._times[row] > 1e3)

    def _is_pending(self) -> bool:
        """Whether an event has been triggered, and waits for its delay."""
        if not self._run.queue or not any(event.delay for event in self._network.scheme.events):
            return False
        queue = Queue.from_address(self._run.queue)  # type: ignore[arg-type]
        return bool((view(queue.pending, queue.count * queue.stride)[WHEN :: queue.stride] < math.inf).any())

    def _is_final(self, rest: Rest, time: float, scales: Array) -> bool:
        if not self._inputs.exist:
            return True
        system, (rows, columns) = rest.system, rest.system.pattern
        relaxation = np.zeros(system.size)
        relaxation[rows[rows == columns]] = np.abs(np.nan_to_num(system.entries(rest.state)[rows == columns]))
        self._disturbance = self._inputs.disturbance(time, rest.state, system.p, relaxation, scales)
        return not self._disturbance and self._inputs.last_change(rest.state, system.p) <= time

    def _reference(self) -> Array:
        """A state with the totals that the last event has left, from before rounding has had time to move them."""
        run = self._run
        if not run.firings:
            return np.asarray(self.states[0])
        fired = max((entry[0] for _, entry in log_entries(view(run.log, run.logged), structs.FIRING)), default=run.t)
        row = int(self._times.searchsorted(fired, "right"))
        return np.asarray(self.states[row]) if row < run.filled else self._y.copy()

    def _polished(self, system: FrozenSystem, first: int, last: int, scales: Array) -> Rest | None:
        states, row = self.states, min(first + 2, last)
        totals = Totals(system.laws(), states[row], self._reference())
        present = np.asarray(view(self._run.peaks, system.size) > 0)
        for row in dict.fromkeys([min(first + 2, last), last]):
            with suppress(np.linalg.LinAlgError):
                if (root := regular_root(system, totals, states[row], scales, 1e-4)) is not None:
                    linear = NewtonMatrix(system, totals, root)
                    if linear.is_finite and not self._will_leave(values := linear.eigenvalues(True), last):
                        return Rest(system, totals, root, self._times[row], values, True, present)
        # On a continuum or at a multiple root, the run itself has to arrive.
        rows = np.arange(first, last + 1)[totals.hold_at(states[first : last + 1])]
        if len(rows) < 2:
            return None
        moves = np.abs(states[rows[1:]] - states[rows[:-1]])
        best = int(np.maximum((moves / scales).max(axis=1), 1e-13).argmin())
        row, time, move = rows[best + 1], self._times[rows[best + 1]], moves[best]
        faded = (move > 0.1 * np.abs(states[row])) | (np.abs(states[row]) < 1e3 * view(self._run.atol, system.size))
        state = with_zeros(system, states[row], faded | (np.abs(states[last]) < 0.01 * np.abs(states[row])))
        with suppress(np.linalg.LinAlgError):
            near = relaxed(system, totals, state, time)
            state = near if (np.abs(near - state) <= 10 * _STILL * scales).all() else state
        has_lasted = self._times[last] > LAST_TIME / 10 and self._times[first] < LAST_TIME / 1e3
        allowed = (1e-7 if has_lasted else 20 * EPSILON) * system.turnover(state)
        if has_lasted and self._inputs.exist:  # The rates may fade with time, and so need not balance.
            allowed += 1e-9 * scales / LAST_TIME
        if (np.abs(system.rates(state)) > allowed).any():
            return None
        values = zeroed_eigenvalues(system, totals, state, 1e-7 * scales * (state != 0) + 1e-9 * scales + move, time)
        if self._will_leave(values, last):
            return None
        self._warn_of_drift(totals, state, last, scales)
        return Rest(system, totals, state, time, values, False, present)

    def _will_leave(self, eigenvalues: Complex, last: int) -> bool:
        """Whether the state is unstable, and the run has left it or has not yet had the time to."""
        growth = np.nan_to_num(eigenvalues.real)
        if not (growth > 0).any():
            return False
        return last < self._run.filled - 1 or growth[growth > 0].min() * self._times[last] < 1e3

    def _warn_of_drift(self, totals: Totals, state: Array, last: int, scales: Array) -> None:
        later = self.states[last:]
        moved = (np.abs(later - state) > 1e-3 * scales) & totals.hold_at(later)[:, None]
        if names := [self._network.species[index] for index in np.flatnonzero(moved.any(axis=0))]:
            when = self._times[last + moved.any(axis=1).argmax()]
            message = f"the rates balance but for rounding, yet by t = {when:.0e} {listing(names, most=4)} would drift"
            warn(Diagnostic(message, hint="a process 1e15 times slower than the fastest cannot be told from none"))

    def negative_outputs(self) -> Record | None:
        """The outputs, if any species of reactions has been below zero by more than the solver's error."""
        run, states = self._run, self.states
        if not len(states) or states.min() >= 0:
            return None
        negligible = 100 * np.maximum(run.rtol * view(run.peaks, run.size), view(run.atol, run.size))
        below = (states < -negligible) & system_of(self._network.scheme).is_reacting & (states[0] >= 0)
        if not below.any():
            return None
        cleaned = np.where(below | (states > 0), states, np.where(states < -negligible, states, 0))
        return Record(self._network, self._times[: run.filled], cleaned, view(run.log, run.logged).copy())

    def agrees_with(self, earlier: Array | None) -> bool:
        """Whether a shorter run, which could see briefer pulses, went the same way."""
        if earlier is None or len(earlier) > self._run.filled:
            return True
        return bool(still_between(earlier[-1], self.states[len(earlier) - 1], np.abs(earlier).max(axis=0), 1e-3).all())

    def failure(self) -> RxnError:
        run, network, swings = self._run, self._network, self._swings
        times, states = self._times[: run.filled], self.states
        if self._fault and run.filled < 3:
            return self._fault
        if run.t > times[-1] and np.isfinite(self._y).all():
            times, states = np.append(times, run.t), np.vstack([states, self._y])
        if self._inputs.exist and not self._disturbance:
            system, scales = FrozenSystem.of(network, run, run.t), np.abs(states).max(axis=0)
            self._disturbance = self._inputs.disturbance(run.t, states[-1], system.p, np.zeros(run.size), scales)
        is_still = still_between(states[-3], states[-1], np.abs(states).max(axis=0))
        if swings and swings[-1].oscillating.any() and not self._disturbance:
            return oscillation(network, swings[-1], swings[-2] if len(swings) > 1 else None)
        is_explained = self._fault and run.status not in (structs.STUCK, structs.NO_RATE, structs.OVERFLOW)
        if not is_explained and not self._disturbance and (growth := drift(network, times, states, is_still)):
            return growth
        if cause := self._disturbance or self._fault:
            message, place, hint = (getattr(cause.diagnostics[0], part) for part in ("message", "place", "hint"))
            return NoSteadyStateError("no steady state is reached: " * (not self._disturbance) + message, place, hint)
        moving = listing([network.species[index] for index in np.flatnonzero(~is_still)] or ["the state"], most=4)
        message = f"no steady state is reached by t = {run.t:.3g}: {moving} cannot be shown to rest"
        return NoSteadyStateError(message, hint="follow the model with rxn simulate")
