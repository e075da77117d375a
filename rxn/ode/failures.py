"""Why a run cannot go on, in the model's own terms."""

from __future__ import annotations

import numpy as np

from rxn.arrays import Array
from rxn.errors import RxnError
from rxn.model.checking import describe_undefined, undefined_part
from rxn.model.equations import equations_of
from rxn.model.expression import TIME, name, variables
from rxn.model.values import Values
from rxn.ode.state import State

_GROWTH_TO_BLOW_UP = 1e4


def largest(state: State, sizes: Array) -> str:
    return state.network.species[int(np.nan_to_num(np.abs(sizes), nan=np.inf).argmax())]


def _fault(state: State, species: str, message: str, hint: str) -> RxnError:
    return RxnError(message, state.network.scheme.places.get(name(species)), hint)


def undefined_rate(state: State, t: float, y: Array, hint: str | None = None) -> RxnError | None:
    if not np.isfinite(y).all():
        return None
    state_keys, constant_keys = state.system.layout
    known: Values = {TIME: float(t)} | dict(
        zip([*state_keys, *constant_keys], [*y.tolist(), *state.p.tolist()], strict=True)
    )
    for species, side in zip(state.network.species, equations_of(state.network.scheme).right_sides, strict=True):
        if part := undefined_part(side, known):
            message = f"d{species}/dt has no value at t = {t:.6g}: {describe_undefined(part, known)}"
            stop = "stop before this time" if t > state.start else "change the initial values"
            guard = "guard the term: ... if condition else 0" if variables([part]) else "mend the term"
            return _fault(state, species, message, hint or f"{stop}, or {guard}")
    return None


def growing_without_bound(state: State, y: Array, rates: Array) -> str | None:
    """The species that is at its peak, far above where it began, and rising fastest for its size."""
    began = np.abs(state.initial_y)
    with np.errstate(all="ignore"):
        rising = (np.abs(y) >= state.peaks) & (np.abs(y) > _GROWTH_TO_BLOW_UP * began) & ~(rates / y <= 0)
        rising &= (began > 0) | (np.abs(y) > _GROWTH_TO_BLOW_UP)
        return largest(state, np.where(rising, rates / y, 0)) if rising.any() else None


def failure(
    state: State, t: float, y: Array, hint: str | None = None, trial: tuple[float, Array] | None = None
) -> RxnError:
    """`trial` is a point just beyond the last good one at which the rates were not finite."""
    rates = state.mode.rates(t, y, state.p)
    if (species := growing_without_bound(state, y, rates)) and t > state.start:
        value = y[state.network.species.index(species)]
        return _fault(
            state,
            species,
            f"{species} grows without bound near t = {t:.6g}, where it has reached {value:.3g}",
            hint or f"stop before this time, or look for a wrong sign or a missing limit in d{species}/dt",
        )
    for point in ((t, y), trial or (t, y)):
        if fault := undefined_rate(state, *point, hint):
            return fault
    with np.errstate(all="ignore"):
        species = largest(state, rates / np.maximum(state.peaks, 1e-300))
    index = state.network.species.index(species)
    return _fault(
        state,
        species,
        f"the solver cannot get past t = {t:.6g}, where {species} = {y[index]:.6g} "
        f"and d{species}/dt = {rates[index]:.3g}",
        hint
        or "look for a division by something that reaches zero there; or try method radau, or a larger rtol or atol",
    )


def too_slow(state: State, t: float, y: Array, steps: float) -> RxnError:
    species = largest(state, state.mode.rates(t, y, state.p) / np.maximum(state.peaks, 1e-300))
    message = f"at t = {t:.6g}, {species} changes so fast that reaching the end would take {steps:.0e} more steps"
    return _fault(state, species, message, "stop earlier, or look for a rate that is far too large")


def too_stiff(state: State, t: float, species: str) -> RxnError:
    message = f"the model is too stiff for dop853 at t = {t:.6g}: {species} relaxes far faster than it changes"
    return _fault(state, species, message, "use the default method, or bdf or radau")
