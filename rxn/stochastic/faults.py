"""Why a run stopped, in the model's terms."""

from __future__ import annotations

import numpy as np

from rxn.arrays import Array
from rxn.errors import RxnError
from rxn.model.expression import name
from rxn.ode.events.faults import UNDEFINED, bad_delay, bad_value, endless, not_finite
from rxn.stochastic import codes
from rxn.stochastic.arrays import Workspace
from rxn.stochastic.counting import written
from rxn.stochastic.plan import Plan

_RAISE_THE_LIMIT = "raise --max-steps (max_steps= in Python)"


def fault_of(plan: Plan, run: Workspace, which: str) -> RxnError:
    """The error for a run that stopped. `which` says how to repeat the run."""
    culprit, value = int(run.tally[codes.CULPRIT]), float(run.clock[codes.CULPRIT_VALUE])
    when = f"at t = {run.clock[codes.NOW]:.6g} ({which})"
    match int(run.tally[codes.STATUS]):
        case codes.BAD_RATE:
            step = plan.counting.steps[culprit]
            hint = "write a backward flow as a reaction of its own, or cut the rate off with max(0, ...)"
            message = f"{when} the propensity of {written(step)} is {not_finite(value) or 'negative'}"
            return RxnError(message, step.place, UNDEFINED if not_finite(value) else hint)
        case codes.BAD_VALUE:
            event, target = plan.assignments[culprit]
            if not_finite(value):
                return bad_value(event, when, target, value)
            hint = f"a count is a whole number, 0 or more: use {'max(0, ...)' if value < 0 else 'floor(...)'}"
            return RxnError(f"{when} this event leaves {value:.10g} molecules of {target}", event.place, hint)
        case codes.BAD_DELAY:
            return bad_delay(plan.events[culprit], when, value)
        case codes.ENDLESS:
            return endless(plan.events[culprit], when)
        case codes.TOO_SLOW:
            message = f"{when} the steps are so short that reaching the end would take {value:.0e} more"
            causes = "frequent events" if run.method == codes.EXACT else "a very fast reaction, a small rtol or step"
            return RxnError(message, hint=f"look for {causes}; or stop earlier, or {_RAISE_THE_LIMIT}")
        case codes.QUEUE_FULL:
            message = f"{when} more than {run.queue_size:,} firings of events are waiting"
            return RxnError(message, plan.events[culprit].place, "shorten the delay, or write it as reactions")
        case codes.UNDECIDED:
            message = f"{when} this condition stays too near to its boundary to tell when it turns"
            return RxnError(message, plan.event_of(culprit).place, "write it so that t appears once")
    return _explosion(plan, run, when)


def check_volumes(plan: Plan, times: Array, states: Array) -> None:
    """Raise an error if a volume is not positive. `states` is by run, time and slot."""
    if len(states) and (homes := plan.counting.changing_compartments):
        times = np.tile(times, len(states))
        for home, sizes in zip(homes, plan.values(homes, times, states.reshape(len(times), -1)), strict=True):
            if not (sizes > 0).all():
                row = (sizes > 0).argmin()
                message = f"the volume of {home} is {sizes[row]:g} at t = {times[row]:.6g}, but must be positive"
                raise RxnError(message, plan.counting.places.get(name(home)), "stop before this time")


def _explosion(plan: Plan, run: Workspace, when: str) -> RxnError:
    counts, species = run.y[: plan.model.species], plan.counting.species
    largest = species[counts.argmax()] if species else None
    size = f", with {counts.max():.4g} molecules of {largest}" if largest else ""
    place = plan.counting.places.get(name(largest)) if largest else None
    if run.tally[codes.STATUS] == codes.TOO_LARGE:
        hint = "if the population explodes, stop earlier; otherwise use a deterministic method"
        return RxnError(f"{when} the numbers are too large to count{size}", place, hint)
    hint = f"if the population explodes, stop earlier; otherwise {_RAISE_THE_LIMIT}"
    if run.method == codes.EXACT:
        hint += ", or use the method tau"
    steps = "firings" if run.method == codes.EXACT else "steps"
    return RxnError(f"{when} the run reached the limit of {run.most_steps:,} {steps}{size}", place, hint)
