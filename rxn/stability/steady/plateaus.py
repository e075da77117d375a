"""Whether a run is at rest, judged from its outputs so far, which are evenly spaced in log t.

Where they stop changing there is a plateau, which may be no more than the pause before a slower process. So a plateau
counts only if its rates balance, and no event or input is still to come.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rxn.arrays import Array, Complex, Mask
from rxn.codegen.native import EPSILON, view
from rxn.errors import Diagnostic, RxnError, listing, warn
from rxn.model.expression import variables
from rxn.model.network import Network
from rxn.ode import structs
from rxn.ode.events.queue import WHEN, Queue
from rxn.ode.integration import Integration
from rxn.ode.problem import compiled_scheme
from rxn.ode.record import log_entries
from rxn.ode.system import system_of
from rxn.stability.steady.frozen import FrozenSystem, Polisher, prepared_mode
from rxn.stability.steady.inputs import LAST_TIME, inputs_of
from rxn.stability.steady.newton import (
    NewtonMatrix,
    Totals,
    is_stiff,
    relaxed,
    zeroed_eigenvalues,
)
from rxn.stability.steady.polishing import STILL

_PATIENCE = 8000  # steps
_LARGEST_UNSAID, _STALLED = 1e-5, 0.02  # shares of rounding in a rise


@dataclass(frozen=True, eq=False)
class Rest:
    """The `state` at which a run has come to rest by this `time`. It `is_regular` if no eigenvalue is zero.

    It has the totals of the `reference`. The `peaks` are the largest that each species has been.
    """

    system: FrozenSystem
    reference: Array
    state: Array
    time: float
    eigenvalues: Complex
    is_regular: bool
    peaks: Array
    # Whether each eigenvalue's real part is clearly negative
    attracts: bool = False

    @cached_property
    def totals(self) -> Totals:
        return Totals(self.system.laws(), self.state, self.reference)


def still_between(before: Array, after: Array, peaks: Array, tolerance: float = STILL) -> Mask:
    """Which values are all but the same at two times. What has all but vanished since its peak is also still."""
    return np.asarray(np.abs(after - before) <= tolerance * (np.abs(after) + 1e-3 * peaks))


class Plateaus:
    """Those of one run. After a look, `disturbance` is what would have moved the last of them."""

    def __init__(self, network: Network, run: Integration, times: Array) -> None:
        self._network, self._integration, self._run, self._times = network, run, run.struct, times
        self._inputs, self.polisher = inputs_of(network.scheme), Polisher(network, prepared_mode(network, ()))
        self.disturbance: RxnError | None = None
        # The output after which rounding has stopped the run, or 0
        self.stalled = 0

    @property
    def states(self) -> Array:
        return self._integration.states[: self._run.filled]

    def _plateaus(self, peaks: Array) -> Iterator[tuple[int, int]]:
        """The first and last rows of each stretch, of a factor of ten in time or more, in which nothing moves."""
        states, edges = self.states, np.zeros(self._run.filled + 1, dtype=np.int8)
        edges[1:-1] = still_between(states[:-1], states[1:], peaks).all(axis=1)
        ends = np.flatnonzero(edges[1:] != edges[:-1]).tolist()
        return ((first, last) for first, last in zip(ends[::2], ends[1::2], strict=True) if last - first >= 2)

    def _regular(self, system: FrozenSystem, root: Array, reduced: Array, time: float) -> Rest | None:
        """None if the root is singular after all, as it may be once the species that vanish are gone."""
        values, peaks = np.linalg.eigvals(reduced).astype(complex), view(self._run.peaks, system.size).copy()
        sizes, reference = np.abs(values), self._reference().copy()
        if len(sizes) and (is_stiff(sizes) or not sizes.all()):
            if not self.polisher.root_near(system, root, reference, np.abs(root) + 1e-3 * peaks + 1e-200, 1e-9):
                return None
            with suppress(np.linalg.LinAlgError):
                values = NewtonMatrix(system, Totals(system.laws(), root, reference), root).refined(values)
                sizes = np.abs(values)
        return Rest(system, reference, root, time, values, True, peaks, bool((values.real < -0.02 * sizes).all()))

    def nearby(self) -> Rest | None:
        """The root that was found beside the run, if it attracts so firmly that the run cannot but go there."""
        rest = self._regular(FrozenSystem.of(self._network, self._run, LAST_TIME), *self.polisher.root(), self._run.t)
        return rest if rest and rest.attracts else None

    def rest(self, may_be_singular: bool) -> Rest | None:
        run, states, times = self._run, self.states, self._times
        if run.filled < 3 or self._is_pending():
            return None
        # Rounding moves the conserved totals in the end, so peaks are those up to each time.
        peaks, system = np.maximum.accumulate(np.abs(states), axis=0), None
        for first, last in self._plateaus(peaks[1:]):
            if first == 0 and last < run.filled - 1 and times[last] < 1e3:  # Nothing had begun to happen.
                continue
            if self._is_before_a_change(last, peaks[last]):
                continue
            state = states[last]
            system = system or FrozenSystem.of(self._network, run, self._late_time(state))
            changed = run.restarted if run.restarted <= times[last] else self._last_firing()
            first = min(max(first, int(times.searchsorted(changed))), last - 1)
            scales = np.abs(state) + 1e-3 * peaks[last] + self._floors(peaks[last])
            rest = self._polished(system, first, last, scales)
            if not rest and (may_be_singular or not self.polisher.is_possible):
                rest = self._arrived(system, first, last, scales)
            if rest and self._is_final(rest, times[last], scales):
                return rest
        return None

    def focus(self) -> Rest | None:
        """A state round which the run makes small swings, that are damped too weakly to wait for their end."""
        run, state = self._run, self.y.copy()
        system, peaks = FrozenSystem.of(self._network, run, self._late_time(state)), view(run.peaks, run.size)
        scales = np.abs(state) + 0.1 * peaks + 1e-300
        found = self.polisher.root_near(system, state, self._reference(), scales, 1e-3)
        with suppress(np.linalg.LinAlgError):
            if found and run.restarted < run.t / 2 and (rest := self._regular(system, *found, run.t)):
                around, values = (rest.state + share * (state - rest.state) for share in (3, -3)), rest.eigenvalues
                beside = (NewtonMatrix(system, rest.totals, x).eigenvalues(True) for x in around)
                is_damped = all(other.real.max() < 0.5 * values.real.max() < 0 for other in beside)
                if is_damped and not self._is_pending() and self._is_final(rest, run.t, scales):
                    return rest
        return None

    @property
    def y(self) -> Array:
        return view(self._run.y, self._run.size)

    def _floors(self, peaks: Array) -> Array:
        """Below these the solver does not follow a species. Late in a run its tolerances are far wider."""
        floors, atol = (view(x, self._run.size) for x in (self._run.floors, self._run.atol))
        return np.asarray(1e3 * np.minimum(atol, floors + 1e-14 * peaks))

    def _is_before_a_change(self, row: int, peaks: Array) -> bool:
        """Whether an event or a switch has since made the equations other than they were at this output.

        A state at a switch crosses it again and again by rounding alone, and that does not count.
        """
        run, system = self._run, system_of(self._network.scheme)
        if self._times[row] >= run.restarted:
            return False
        is_still = still_between(self.states[row], self.y, peaks)
        if row == run.filled - 1 or self._inputs.exist or self._last_firing() > self._times[row]:
            return row < run.filled - 1 or not is_still.all()
        compared = variables([switch.function for switch in system.switches])
        return not is_still[[system.layout.state[x] for x in compared if x in system.layout.state]].all()

    def _last_firing(self) -> float:
        entries = log_entries(view(self._run.log, self._run.logged), structs.FIRING) if self._run.firings else ()
        return max((entry[0] for _, entry in entries), default=-math.inf)

    def _late_time(self, state: Array) -> float:
        constants = compiled_scheme(self._network.scheme).struct.constants
        return self._inputs.late_time(state, view(self._run.p, constants))

    def _is_pending(self) -> bool:
        """Whether an event has been triggered, and waits for its delay."""
        if not self._run.queue or not any(event.delay for event in self._network.scheme.events):
            return False
        queue = Queue.from_address(self._run.queue)  # type: ignore[arg-type]
        return bool((view(queue.pending, queue.count * queue.stride)[WHEN :: queue.stride] < math.inf).any())

    def _is_final(self, rest: Rest, time: float, scales: Array) -> bool:
        if not self._inputs.exist:
            return True
        self.disturbance = self._inputs.disturbance(rest.system, time, rest.state, scales)
        return not self.disturbance and self._inputs.last_change(rest.state, rest.system.p) <= time

    def _reference(self) -> Array:
        """A state with the totals that the last event has left, from before rounding has had time to move them."""
        run = self._run
        if not run.firings:
            return np.asarray(self.states[0])
        row = int(self._times.searchsorted(self._last_firing(), "right"))
        return np.asarray(self.states[row]) if row < run.filled else self.y.copy()

    def _polished(self, system: FrozenSystem, first: int, last: int, scales: Array) -> Rest | None:
        for row in dict.fromkeys([min(first + 2, last), last]):
            if found := self.polisher.root_near(system, self.states[row], self._reference(), scales, 1e-4):
                rest = self._regular(system, *found, self._times[row])
                if rest and not self._will_leave(rest.eigenvalues, last):
                    return rest
        return None

    def _arrived(self, system: FrozenSystem, first: int, last: int, scales: Array) -> Rest | None:
        """On a continuum or at a multiple root the run itself has to arrive, and so it has in a very large model."""
        states, reference = self.states, self._reference().copy()
        totals = Totals(system.laws(), states[min(first + 2, last)], reference)
        rows = np.arange(first, last + 1)[totals.hold_at(states[first : last + 1])]
        if len(rows) < 2:
            return None
        rise, error = self._last_rise(system, first, scales)
        if error >= _STALLED:
            self.stalled = min(self.stalled or rise, rise)
            return None
        moves = np.abs(states[rows[1:]] - states[rows[:-1]])
        best = int(np.maximum((moves / scales).max(axis=1), 1e-13).argmin())
        row, time, move = rows[best + 1], self._times[rows[best + 1]], moves[best]
        faded = np.abs(states[last]) < self._floors(np.abs(states[: last + 1]).max(axis=0))
        # What falls only as a power of the time may yet level off, so it gets as long as the run can go.
        if self._run.status != structs.PAUSED or self._run.steps > _PATIENCE:
            faded |= (move > 0.1 * np.abs(states[row])) | (np.abs(states[last]) < 0.5 * np.abs(states[first]))
        elif ((move > 0.1 * np.abs(states[row])) & ~faded).any():
            return None
        is_reacting = system_of(self._network.scheme).is_reacting
        faded |= is_reacting & (states[row] < 0) & (states[row] > -1e-25 * np.abs(states[0]).max())
        state = system.without(states[row], faded)
        passed_on = np.zeros(system.size)
        with suppress(np.linalg.LinAlgError):
            near, rounding = relaxed(system, totals, state, time)
            if (np.abs(near - state) <= 10 * STILL * scales).all():
                state, passed_on = near, rounding
        has_lasted = self._times[last] > LAST_TIME / 10 and self._times[first] < LAST_TIME / 1e3
        allowed = (1e-7 if has_lasted else 20 * EPSILON) * system.turnover(state) + 20 * passed_on
        if has_lasted and self._inputs.exist:  # The rates may fade with time, and so need not balance.
            allowed += 1e-9 * scales / LAST_TIME
        is_far = np.abs(state - states[row]) > 20 * STILL * scales + 1e-25 * scales.max()
        if is_far.any() or (np.abs(system.rates(state)) > allowed).any():
            return None
        values = zeroed_eigenvalues(system, totals, state, 1e-7 * scales * (state != 0) + 1e-9 * scales + move, time)
        if self._will_leave(values, last):
            return None
        self._warn_of_drift(totals, state, last, scales)
        if error > _LARGEST_UNSAID:
            message = f"rounding in the fastest rates may have moved this steady state by {error:.0e} of its size"
            warn(Diagnostic(message, hint="make the fastest reactions slower, or remove them with rxn reduce"))
        peaks, is_regular = view(self._run.peaks, system.size).copy(), not self.polisher.is_possible and values.all()
        return Rest(system, reference, state, time, values, bool(is_regular), peaks)

    def _last_rise(self, system: FrozenSystem, first: int, scales: Array) -> tuple[int, float]:
        """The row of the last large rise before a plateau, and the share of it that rounding in the rates may be.

        That is near 1 where a steady source is lost beside the ever larger rates of what it feeds.
        """
        moves = np.diff(np.abs(self.states[: first + 1]), axis=0)
        if not len(rows := np.flatnonzero((moves > 0.1 * scales).any(axis=1))):
            return 0, 0.0
        row = int(rows[-1])
        for turnover in (system.turnover, system.net_turnover):  # The first is quicker, and mostly small enough.
            shares = EPSILON * turnover(self.states[row]) * self._times[row] / moves[row]
            if (share := float(shares[moves[row] > 0.1 * scales].min())) < _LARGEST_UNSAID:
                break
        return row, share

    def _will_leave(self, eigenvalues: Complex, last: int) -> bool:
        """Whether the state is unstable, and the run has left it or has not yet had the time to."""
        growth = eigenvalues.real[eigenvalues.real > 0]
        return bool(len(growth)) and (last < self._run.filled - 1 or growth.min() * self._times[last] < 1e3)

    def _warn_of_drift(self, totals: Totals, state: Array, last: int, scales: Array) -> None:
        later = self.states[last:]
        moved = (np.abs(later - state) > 1e-3 * scales + 1e-25 * scales.max()) & totals.hold_at(later)[:, None]
        if names := [self._network.species[index] for index in np.flatnonzero(moved.any(axis=0))]:
            when = self._times[last + moved.any(axis=1).argmax()]
            message = f"the rates balance but for rounding, yet by t = {when:.0e} {listing(names, most=4)} would drift"
            warn(Diagnostic(message, hint="a process 1e15 times slower than the fastest cannot be told from none"))
