"""Why a run does not come to rest: which species oscillate, and which grow."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rxn.arrays import Array, Mask
from rxn.codegen.native import view
from rxn.errors import RxnError, listing
from rxn.model.expression import name
from rxn.model.network import Network
from rxn.ode.structs import Run

_FEWEST_SWINGS = 3


class NoSteadyStateError(RxnError):
    """The run from the initial state does not come to rest."""


class Swings(NamedTuple):
    """The least and greatest of each species over some steps, and how often it has risen through its middle."""

    time: float
    low: Array
    high: Array
    counts: Array
    periods: Array

    @property
    def oscillating(self) -> Mask:
        """Small swings that have no period are the solver's error."""
        least = np.where(np.isfinite(self.periods), 1e-5, 1e-3) * np.abs(self.high)
        return np.asarray((self.counts >= _FEWEST_SWINGS) & (self.high - self.low > least))

    def repeat(self, earlier: Swings) -> bool:
        """Whether it oscillates as it did then."""
        moved = np.abs(self.low - earlier.low) + np.abs(self.high - earlier.high)
        both = self.oscillating & earlier.oscillating
        return bool(both.any() and (moved <= 2e-3 * (self.high - self.low))[both].mean() > 0.5)


def next_swings(run: Run, pauses: Iterator[None], steps: int) -> Swings:
    """Watch so many steps of a run."""
    times, rows, run.work_between_pauses = [run.t], [view(run.y, run.size).copy()], 0
    for _ in zip(range(steps), pauses, strict=False):
        times.append(run.t)
        rows.append(view(run.y, run.size).copy())
    states = np.array(rows)
    low, high = states.min(axis=0), states.max(axis=0)
    counts, periods = np.zeros(run.size), np.full(run.size, np.nan)
    for column, shares in enumerate(((states - low) / (high - low)).T):
        clear = np.flatnonzero(np.abs(shares - 0.5) > 0.1)
        rises = np.take(times, clear[1:][np.diff(1 * (shares[clear] > 0.5)) > 0])
        counts[column] = len(rises)
        if len(rises) >= _FEWEST_SWINGS and np.ptp(gaps := np.diff(rises)) < 0.1 * gaps.mean():
            periods[column] = gaps.mean()
    return Swings(run.t, low, high, counts, periods)


def oscillation(network: Network, swings: Swings, earlier: Swings | None) -> NoSteadyStateError:
    names = [network.species[index] for index in np.flatnonzero(swings.oscillating)]
    widths = np.where(swings.oscillating, swings.high - swings.low, 0)
    lead, periods = int(swings.oscillating.argmax()), swings.periods[swings.oscillating]
    period = f", with a period of about {np.nanmedian(periods):.3g}" if np.isfinite(periods).any() else ""
    message = (
        f"the model oscillates{period}: {names[0]} swings between {swings.low[lead]:.4g} and {swings.high[lead]:.4g}"
    )
    message += f", and with it {listing(names[1:], most=4)}" * (len(names) > 1)
    is_fading = earlier and (widths < 0.999 * (earlier.high - earlier.low))[swings.oscillating].all()
    message = f"no steady state is reached by t = {swings.time:.3g}: {message}"
    message += "; the swings are shrinking, but slowly" * bool(is_fading and np.isfinite(periods).any())
    return NoSteadyStateError(message, hint="rxn cycle gives the cycle, and rxn equilibria the states that it circles")


def drift(network: Network, times: Array, states: Array, is_still: Mask) -> NoSteadyStateError | None:
    """The species that grow without bound through these outputs. Some that `is_still` may rest meanwhile."""
    rows = np.minimum(times.searchsorted(times[-1] * np.array([0.0099, 0.099, 1])), len(times) - 1)
    first, second = np.diff(np.abs(states[np.minimum(rows, [len(times) - 3, len(times) - 2, len(times) - 1])]), axis=0)
    sizes = np.abs(states[-1])
    growing = (second > 0.99 * first) & (second > 1e-3 * sizes) & (sizes >= np.abs(states).max(axis=0))
    # Beside one that has gone off to infinity, the rest may have moved by rounding alone.
    order = sorted(np.flatnonzero(growing), key=lambda index: -sizes[index])
    order = [index for index in order if sizes[index] > 1e3 * np.abs(states[0]).max()] or order
    if not order:
        return None
    names, value = [network.species[index] for index in order], states[-1, order[0]]
    verb = ("grow" if value > 0 else "fall") + "s" * (len(names) == 1)
    message = f"there is no steady state: {listing(names, most=4)} {verb} without bound"
    message += f" ({names[0]} = {value:.3g} at t = {times[-1]:.3g})"
    resting = np.flatnonzero(is_still & (states[-1] != states[0]) & (sizes > 1e-9 * np.abs(states).max(axis=0)))
    rests = [f"{network.species[index]} rests at {states[-1, index]:.6g}" for index in resting]
    message += f", while {listing(rests, most=3)}" * bool(rests)
    hint = f"if {names[0]} is only a product that piles up, declare it fixed, or give it a loss"
    return NoSteadyStateError(message, network.scheme.places.get(name(names[0])), hint)
