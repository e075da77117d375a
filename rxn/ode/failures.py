"""Why a run cannot go on, or is not to be trusted, in the model's own terms."""

from __future__ import annotations

import math

import numpy as np

from rxn.arrays import Array
from rxn.codegen.native import address, padded, view
from rxn.errors import Diagnostic, RxnError, warn
from rxn.model.checking import describe_undefined, undefined_part
from rxn.model.equations import equations_of, homes
from rxn.model.expression import TIME, name, variables
from rxn.model.formulas.discontinuities import described
from rxn.model.network import Network
from rxn.model.values import Values
from rxn.ode import driver, structs
from rxn.ode.events.faults import bad_value, not_finite, queue_fault, warn_of_waiting
from rxn.ode.record import log_entries
from rxn.ode.structs import Run
from rxn.ode.system import system_of

_GROWTH_TO_BLOW_UP, _OVERFLOWING = 1e4, 1e290
_TROUGH_HINT = "give it a tiny source, end it with an event, or write the equation of its logarithm"
_PILE_UP_HINT = "stop before this time, or leave a gap between where the condition clears and where it acts"


def _fault(network: Network, species: str, message: str, hint: str) -> RxnError:
    return RxnError(message, network.scheme.places.get(name(species)), hint)


def _largest(sizes: Array) -> int:
    return int(np.nan_to_num(np.abs(sizes), nan=np.inf).argmax())


def _rates(run: Run, t: float, y: Array) -> Array:
    """Asking for them leaves the run's own trial point as it was."""
    point, rates, kept = np.zeros(run.width), np.zeros(run.width), (run.trial_time, view(run.trial, run.size).copy())
    point[: run.size] = y
    driver.rates_at(address(run), t, address(point), address(rates))
    run.trial_time, view(run.trial, run.size)[:] = kept
    return rates[: run.size]


def _fastest(run: Run) -> tuple[int, float]:
    """The species that changes fastest for its size, and its rate."""
    rates = _rates(run, run.t, view(run.y, run.size))
    with np.errstate(all="ignore"):
        index = _largest(rates / np.maximum(view(run.peaks, run.size), 1e-300))
    return index, rates[index]


def _undefined_rate(network: Network, run: Run, t: float, y: Array, hint: str | None) -> RxnError | None:
    if math.isnan(t) or not np.isfinite(y).all():
        return None
    state_keys, constant_keys = system_of(network.scheme).layout
    values = [*y.tolist(), *view(run.p, len(constant_keys)).tolist()]
    known: Values = {TIME: float(t)} | dict(zip([*state_keys, *constant_keys], values, strict=True))
    for species, side in zip(network.species, equations_of(network.scheme).right_sides, strict=True):
        if part := undefined_part(side, known):
            message = f"d{species}/dt has no value at t = {t:.6g}: {describe_undefined(part, known)}"
            stop = "stop before this time" if t > run.start else "change the initial values"
            guard = "guard the term: ... if condition else 0" if variables([part]) else "mend the term"
            return _fault(network, species, message, hint or f"{stop}, or {guard}")
    return None


def _growing_without_bound(network: Network, run: Run, y: Array, rates: Array) -> int | None:
    """The species that is at its peak, far above where it began, and rising fastest for its size."""
    initial = system_of(network.scheme).initial
    began = np.abs(view(run.p, initial.stop)[initial])
    with np.errstate(all="ignore"):
        rising = (np.abs(y) >= view(run.peaks, run.size)) & (np.abs(y) > _GROWTH_TO_BLOW_UP * began) & ~(rates / y <= 0)
        rising &= (began > 0) | (np.abs(y) > _GROWTH_TO_BLOW_UP)
        return _largest(np.where(rising, rates / y, 0)) if rising.any() else None


def explained(network: Network, run: Run, hint: str | None = None) -> RxnError | None:
    """The model's own fault, if a solver is stuck by one."""
    t, y, is_off_branch = run.t, view(run.y, run.size), run.is_off_branch
    if (index := _growing_without_bound(network, run, y, _rates(run, t, y))) is not None and t > run.start:
        species = network.species[index]
        message = f"{species} grows without bound near t = {t:.6g}, where it has reached {y[index]:.3g}"
        advice = f"stop before this time, or look for a wrong sign or a missing limit in d{species}/dt"
        return _fault(network, species, message, hint or advice)
    sensitivities = np.abs(view(run.y, run.width)[padded(run.size) :])
    if (sensitivities > _OVERFLOWING).any():
        species = network.species[_largest(sensitivities) // run.keys]
        advice = "stop earlier, or leave out of --by (by= in Python) the start of an absent species that could invade"
        return _fault(network, species, f"a sensitivity of {species} grows without bound near t = {t:.6g}", advice)
    if unknowns := [index for index, text in enumerate(network.species) if text in network.scheme.algebraic]:
        with np.errstate(all="ignore"):
            paces = (_rates(run, t, y) * (t - run.start) / view(run.peaks, run.size))[unknowns]
        if is_off_branch or (np.abs(paces) > _GROWTH_TO_BLOW_UP).any():
            return _without_solution(network, unknowns[_largest(paces)], t)
    points = (t, y), (run.trial_time, view(run.trial, run.size))
    return next(filter(None, (_undefined_rate(network, run, *point, hint) for point in points)), None)


def stuck(network: Network, run: Run, hint: str | None = None) -> RxnError:
    if fault := explained(network, run, hint):
        return fault
    index, rate = _fastest(run)
    species, value = network.species[index], view(run.y, run.size)[index]
    message = (
        f"the solver cannot get past t = {run.t:.6g}, where {species} = {value:.6g} and d{species}/dt = {rate:.3g}"
    )
    advice = "look for a division by something that reaches zero there; or try method radau, or a larger rtol or atol"
    return _fault(network, species, message, hint or advice)


def failure_of(network: Network, run: Run, method: str) -> Exception:
    """The error for the status with which the driver has returned."""
    scheme, system, when = network.scheme, system_of(network.scheme), f"at t = {run.t:.6g}"
    match run.status:
        case structs.NO_RATE:
            return _undefined_rate(network, run, run.trial_time, view(run.trial, run.size), None) or stuck(network, run)
        case structs.OVERFLOW:
            hint, y = f"try a step smaller than {run.fixed_step:g}, or the default method", view(run.trial, run.size)
            if np.all(np.abs(y) < 1e100):
                return stuck(network, run, hint)
            species = network.species[_largest(y)]
            return RxnError(f"{species} grows without bound near t = {run.trial_time:.6g} under {method}", hint=hint)
        case structs.TOO_SLOW:
            species = network.species[_fastest(run)[0]]
            message = f"{when}, {species} changes so fast that reaching the end would take {run.value:.0e} more steps"
            return _fault(network, species, message, "stop earlier, or look for a rate that is far too large")
        case structs.TOO_STIFF:
            species = network.species[run.culprit]
            message = f"the model is too stiff for dop853 {when}: {species} relaxes far faster than it changes"
            return _fault(network, species, message, "use the default method, or bdf or radau")
        case structs.OVER_BUDGET:
            return RxnError("the run takes too many steps")
        case structs.CHATTERING:
            event = scheme.events[run.culprit] if run.culprit >= 0 else None
            what = described(system.switches, -2 - run.culprit) if run.culprit < -1 else "a condition changes"
            message = f"{when}, {'this event fires' if event else what} so often that the end is more than"
            hint = "stop earlier (--until), widen the gap or the period between its changes, or write it as a rate"
            return RxnError(f"{message} {int(run.value):,} stops away", event.place if event else None, hint)
        case structs.PILE_UP:
            return RxnError(_pile_up(network, run.value, run.culprit), hint=_PILE_UP_HINT)
        case structs.BAD_VOLUME:
            home = homes(scheme.compartments)[network.species[run.culprit]]
            message = f"the volume of {home} is {run.value:g} {when}, but must be positive"
            return _fault(network, home, message, "stop before this time")
        case structs.BAD_VALUE:
            target = (
                system.species[run.culprit] if run.culprit >= 0 else list(system.layout.constants)[-1 - run.culprit]
            )
            return bad_value(scheme.events[run.last_event], when, target.value, run.value)
        case structs.NO_SOLUTION:
            return _without_solution(network, run.culprit, run.value)
        case structs.NEGATIVE_DELAY:
            assert system.lookups
            delayed = system.lookups.arguments[run.culprit].reads[0]
            node = next(node for node in equations_of(scheme).delays if delayed in variables(node.args[:1]))
            message = f"{when} the delay of {delayed.value} is {not_finite(run.value) or f'{run.value:.3g}'}"
            return RxnError(message, equations_of(scheme).place_of(node), "a delay must not be negative")
        case structs.SHORT_DELAY:
            message = f"{when} a delay is too short for {method}, which cannot look back into its own step"
            return RxnError(message, hint="use the default method")
        case structs.LOST_IN_TROUGH:
            species = network.species[run.culprit]
            message = f"{when}, {species} has grown below zero from the solver's error in a deep trough"
            return _fault(network, species, message, _TROUGH_HINT)
        case structs.SLIDING:
            message = f"from t = {run.t:.6g} the state slides along a threshold, where rxn has no sensitivities"
            return RxnError(message, hint="smooth the switch, as in S/(S + K) with a small K")
    return (
        queue_fault(scheme.events, run.status, run.culprit, run.value, when) if run.status < 0 else stuck(network, run)
    )


def _without_solution(network: Network, index: int, t: float) -> RxnError:
    unknown = network.species[index]
    message = f"at t = {t:.6g} the algebraic equation for {unknown} has no solution that goes on from the last"
    hint = f"its solution may fold back or meet another there; stop earlier, or let an event set {unknown}"
    return _fault(network, unknown, message, hint)


def _pile_up(network: Network, t: float, switch: int) -> str:
    return f"at t = {t:.6g}, {described(system_of(network.scheme).switches, switch)} ever faster, without end"


def issue_warnings(network: Network, run: Run, log: Array) -> None:
    """The warnings in the driver's log, and that of an end on a blow-up."""
    unreliable = "so the derivatives after that are not reliable"
    for kind, entry in log_entries(log, *range(structs.WAITING, structs.COINCIDENCE + 1)) if run.warnings else ():
        t, index = entry[0], int(entry[1])
        if kind == structs.WAITING:
            warn_of_waiting(network.scheme.events[index])
        elif kind == structs.SLOW_CROSSING:
            what = described(system_of(network.scheme).switches, index)
            message = f"near t = {t:.6g}, {what} too slowly for its event to be timed well"
            warn(Diagnostic(message, hint="compare with a run at a smaller rtol and atol"))
        elif kind == structs.PASSED_PILE_UP:
            warn(
                Diagnostic(f"{_pile_up(network, t, index)}; the run goes on from where that leads", hint=_PILE_UP_HINT)
            )
        elif kind == structs.TROUGH:
            message = f"{network.species[index]} is below 1e-190 of its peak at t = {t:.6g}, and would grow again"
            warn(Diagnostic(f"{message}; from so deep a trough its return is not reliable", hint=_TROUGH_HINT))
        elif kind == structs.GRAZING:
            message = f"at t = {t:.6g} a threshold is reached at zero speed, {unreliable}"
            warn(Diagnostic(message, hint="move the threshold to where the state still moves"))
        else:
            message = f"at t = {t:.6g} conditions change together that a parameter would part, {unreliable}"
            warn(Diagnostic(message, hint="set their times apart"))
    if run.ends_steeply:
        culprit = _growing_without_bound(network, run, view(run.y, run.size), view(run.point, run.size))
        if culprit is not None:
            message = f"is growing so fast at t = {run.t:.6g} that its last value is not reliable"
            warn(Diagnostic(f"{network.species[culprit]} {message}", hint="it may become infinite there; stop earlier"))
