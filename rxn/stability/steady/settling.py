"""A run from the initial state, followed until it rests or is seen not to."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import cache, partial
from typing import Any

import numpy as np

from rxn.arrays import Array
from rxn.codegen.entries import address_of
from rxn.codegen.native import address, view
from rxn.errors import RxnError, listing
from rxn.model.network import Network
from rxn.ode import driver, structs
from rxn.ode.failures import issue_warnings
from rxn.ode.integration import Integration
from rxn.ode.negatives import overshot, warn_of_negatives, with_stops_at_zero
from rxn.ode.problem import Start, compiled_scheme
from rxn.ode.record import Record
from rxn.ode.settings import Settings
from rxn.ode.system import system_of
from rxn.stability.steady.frozen import FrozenSystem
from rxn.stability.steady.inputs import LAST_TIME, inputs_of
from rxn.stability.steady.plateaus import Plateaus, Rest, still_between
from rxn.stability.steady.polishing import advance_to_rest
from rxn.stability.steady.unrest import NoSteadyStateError, Swings, drift, next_swings, oscillation

RTOL, TIGHT_RTOL = 1e-8, 1e-12
_TIMES = np.append(0, np.logspace(-12, 30, 85))
_FIRST_LOOK, _FIRST_SWINGS = 1000, 16_000  # steps
_MOST_WORK, _FEWEST_STEPS, _MOST_STEPS = 1e7, 4e4, 1e6  # The first is in steps times species.


def rest_of(network: Network, start: Start | None = None, most_steps: float = math.inf) -> Rest:
    """Where a run from the network's own values, or from `start`, comes to rest; or else NoSteadyStateError."""
    with np.errstate(all="ignore"):
        # A solver's long steps damp what should grow, so a state that does not attract must be reached once more.
        # So must one that the solver's own error keeps moving, as by crossing a corner of the rates again and again.
        with suppress(_JitterError):
            if not _repels(rest := _settled(network, start, RTOL, most_steps)):
                return rest
        return _settled(network, start, TIGHT_RTOL, 5 * most_steps)


class _JitterError(Exception):
    """The run takes many steps, though it neither oscillates nor gets anywhere."""


def _repels(rest: Rest) -> bool:
    """Whether it has an undamped mode, other than the invasion by a species that there has never been."""
    values = rest.eigenvalues
    if rest.attracts or not ((values.real >= -1e-9 * np.abs(values)) & (values != 0)).any():
        return False
    present, system = rest.peaks > 0, rest.system
    jacobian = np.nan_to_num(system.dense(system.entries(rest.state))) * present[:, None] * present
    values = np.linalg.eigvals(rest.totals.reduced(jacobian)).astype(complex)
    return bool(((values.real >= -1e-9 * np.abs(values)) & (np.abs(values) > 1e-12 * np.abs(values).max())).any())


def _settled(network: Network, start: Start | None, rtol: float, most_steps: float) -> Rest:
    start = start or compiled_scheme(network.scheme).start(network, 0)
    horizons = inputs_of(network.scheme).horizons(start.p)
    watched, stops_at_zero, earlier = network, tuple[str, ...](), None
    while True:
        times = _TIMES if horizons[0] == LAST_TIME else np.append(_TIMES[0.999 * horizons[0] > _TIMES], horizons[0])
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
                if run.struct.warnings:
                    issue_warnings(watched, run.struct, view(run.struct.log, run.struct.logged))
                if record:
                    warn_of_negatives(record, False)
                return rest
            if rest or len(horizons) == 1 or run.struct.status != structs.DONE:
                raise follower.failure()
            earlier, horizons = follower.states[:-1].copy(), horizons[1:]


@cache
def _driver() -> Any:
    return address_of(driver.advance)


class _Follower:
    """Follows one run, and looks at it after ever more steps."""

    def __init__(self, network: Network, run: Integration, times: Array) -> None:
        self._network, self._integration, self._run, self._times = network, run, run.struct, times
        self._inputs = inputs_of(network.scheme)
        self._fault: RxnError | None = None
        self._swings: list[Swings] = []
        self._plateaus = Plateaus(network, run, times)
        polisher = self._plateaus.polisher
        is_plain = compiled_scheme(network.scheme).struct.is_smooth and not self._inputs.exist
        polisher.struct.advance, polisher.struct.may_polish = _driver(), is_plain and polisher.is_possible

    @property
    def states(self) -> Array:
        return self._integration.states[: self._run.filled]

    def _pauses(self) -> Iterator[None]:
        run, polishing = self._run, address(self._plateaus.polisher.struct)
        for _ in self._integration.pauses(partial(advance_to_rest, polishing)):
            # The driver's guards against endless work reckon with the end of the run, which it need not reach.
            run.hopeless_reviews, run.counted_stops = 0, min(run.counted_stops, 1)
            yield

    def follow(self) -> Rest | None:
        run, size, polishing = self._run, len(self._network.species), self._plateaus.polisher.struct
        plateaus, pauses = self._plateaus, self._pauses()
        most, next_look, next_swing = (
            min(max(_MOST_WORK / size, _FEWEST_STEPS), _MOST_STEPS),
            _FIRST_LOOK,
            _FIRST_SWINGS,
        )
        run.work_between_pauses = work = 500 * (100 + 100 * size)
        try:
            for _ in pauses:
                if polishing.free >= 0 and (
                    rest := plateaus.nearby() if polishing.may_polish else plateaus.rest(False)
                ):
                    return rest
                if run.steps >= next_look and (rest := plateaus.rest(True)):
                    return rest
                next_look = max(next_look, run.steps * 3 // 2) if run.steps >= next_look else next_look
                if run.steps >= next_swing:
                    if rest := plateaus.focus():
                        return rest
                    self._swings.append(next_swings(run, pauses, min(run.steps // 2, 20_000)))
                    if run.rtol > TIGHT_RTOL and run.stops > run.steps / 10 and self._is_all_but_still():
                        raise _JitterError
                    if run.steps > most or (len(self._swings) > 1 and self._swings[-1].repeat(self._swings[-2])):
                        break
                    run.work_between_pauses, next_swing = 4 * work, run.steps * 3 // 2
        except RxnError as fault:
            self._fault = fault
        return plateaus.rest(True)

    def _is_all_but_still(self) -> bool:
        states = self.states
        is_calm = still_between(states[max(len(states) - 3, 0)], self._plateaus.y, np.abs(states).max(axis=0), 1e-3)
        return bool(is_calm.all() and not self._swings[-1].oscillating.any() and not self._inputs.exist)

    def negative_outputs(self) -> Record | None:
        """The outputs, if any species of reactions has been below zero by more than the solver's error."""
        run, states = self._run, self.states
        if not len(states) or states.min() >= 0:
            return None
        negligible = 100 * np.maximum(run.rtol * view(run.peaks, run.size), view(run.atol, run.size))
        negligible += 1e-25 * np.abs(states[0]).max()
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
        times, states, disturbance = self._times[: run.filled], self.states, self._plateaus.disturbance
        if self._fault and run.filled < 3:
            return self._fault
        if (stalled := self._plateaus.stalled) > 3:
            times, states = times[:stalled], states[:stalled]
        elif run.t > times[-1] and np.isfinite(self._plateaus.y).all():
            times, states = np.append(times, run.t), np.vstack([states, self._plateaus.y])
        if self._inputs.exist and not disturbance:
            system, scales = FrozenSystem.of(network, run, run.t), np.abs(states).max(axis=0)
            disturbance = self._inputs.disturbance(system, run.t, states[-1], scales)
        is_still = still_between(states[-3], states[-1], np.abs(states).max(axis=0))
        if swings and swings[-1].oscillating.any() and not disturbance:
            return oscillation(network, swings[-1], swings[-2] if len(swings) > 1 else None)
        is_explained = self._fault and run.status not in (structs.STUCK, structs.NO_RATE, structs.OVERFLOW)
        if not is_explained and not disturbance and (growth := drift(network, times, states, is_still)):
            return growth
        if cause := disturbance or self._fault:
            message, place, hint = (getattr(cause.diagnostics[0], part) for part in ("message", "place", "hint"))
            return NoSteadyStateError("no steady state is reached: " * (not disturbance) + message, place, hint)
        moving = listing([network.species[index] for index in np.flatnonzero(~is_still)] or ["the state"], most=4)
        message = f"no steady state is reached by t = {run.t:.3g}: {moving} cannot be shown to rest"
        return NoSteadyStateError(message, hint="follow the model with rxn simulate")
