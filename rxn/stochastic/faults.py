"""Why a run stopped, in the model's terms."""

from __future__ import annotations

import numpy as np

from rxn.arrays import Array
from rxn.codegen.native import view
from rxn.errors import RxnError
from rxn.model.expression import name
from rxn.ode.events.faults import UNDEFINED, bad_value, not_finite, queue_fault
from rxn.stochastic import structs
from rxn.stochastic.counting import written
from rxn.stochastic.events import MOST_WAITING
from rxn.stochastic.plan import Plan
from rxn.stochastic.structs import Workspace

_RAISE_THE_LIMIT = "raise --max-steps (max_steps= in Python)"


def fault_of(plan: Plan, run: Workspace, which: str) -> Exception:
    """The error for a run that stopped. `which` says how to repeat the run."""
    culprit, value = run.culprit, run.value
    when = f"at t = {run.t:.6g} ({which})"
    if run.status < 0:
        return queue_fault(plan.events, run.status, culprit, value, when)
    match run.status:
        case structs.BAD_RATE:
            step = plan.counting.steps[culprit]
            hint = "write a backward flow as a reaction of its own, or cut the rate off with max(0, ...)"
            message = f"{when} the propensity of {written(step)} is {not_finite(value) or 'negative'}"
            return RxnError(message, step.place, UNDEFINED if not_finite(value) else hint)
        case structs.BAD_VALUE:
            event, target = plan.events[run.last_event], plan.names[culprit]
            if not_finite(value):
                return bad_value(event, when, target, value)
            hint = f"a count is a whole number, 0 or more: use {'max(0, ...)' if value < 0 else 'floor(...)'}"
            return RxnError(f"{when} this event leaves {value:.10g} molecules of {target}", event.place, hint)
        case structs.TOO_SLOW:
            message = f"{when} the steps are so short that reaching the end would take {value:.0e} more"
            causes = "frequent events" if run.method == structs.EXACT else "a very fast reaction, a small rtol or step"
            return RxnError(message, hint=f"look for {causes}; or stop earlier, or {_RAISE_THE_LIMIT}")
        case structs.QUEUE_FULL:
            message = f"{when} more than {MOST_WAITING:,} firings of events are waiting"
            return RxnError(message, plan.events[culprit].place, "shorten the delay, or write it as reactions")
        case structs.UNDECIDED:
            message = f"{when} this condition stays too near to its boundary to tell when it turns"
            return RxnError(message, plan.events[culprit].place, "write it so that t appears once")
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
    counts, species = view(run.y, plan.model.species), plan.counting.species
    largest = species[counts.argmax()] if species else None
    size = f", with {counts.max():.4g} molecules of {largest}" if largest else ""
    place = plan.counting.places.get(name(largest)) if largest else None
    if run.status == structs.TOO_LARGE:
        hint = "if the population explodes, stop earlier; otherwise use a deterministic method"
        return RxnError(f"{when} the numbers are too large to count{size}", place, hint)
    hint = f"if the population explodes, stop earlier; otherwise {_RAISE_THE_LIMIT}"
    if run.method == structs.EXACT:
        hint += ", or use the method tau"
    steps = "firings" if run.method == structs.EXACT else "steps"
    return RxnError(f"{when} the run reached the limit of {run.most_steps:,} {steps}{size}", place, hint)
