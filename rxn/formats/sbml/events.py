"""From SBML's events to ours, with only those options that make a difference."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

from rxn.formats.sbml.document import members
from rxn.formats.sbml.mathml import as_condition
from rxn.formats.sbml.symbols import Identifiers
from rxn.model.equations import equations_of
from rxn.model.expression import ONE, TIME, ZERO, name, variables
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.network import Network
from rxn.model.scheme import Event
from rxn.model.values import changing, followers, volume_changes


def read_events(symbols: Identifiers, is_ruled: Callable[[str], bool]) -> Iterator[Event]:
    for element in members(symbols.model.getListOfEvents()):
        trigger = element.getTrigger()
        condition, assignments = symbols.math(trigger), {}
        for assignment in members(element.getListOfEventAssignments()):
            target = symbols.name_of(assignment.getVariable(), assignment)
            if is_ruled(target) or target in assignments:
                raise symbols.fault(f"invalid SBML: {target} is set here and also elsewhere", assignment)
            if value := symbols.math(assignment):
                assignments[target] = value
        if condition and assignments:
            yield Event(
                as_condition(condition),
                tuple(assignments.items()),
                delay=symbols.math(element.getDelay()) or (None if trigger.getPersistent() else ZERO),
                persistent=trigger.getPersistent(),
                priority=symbols.math(element.getPriority()),
                values_at_trigger=element.getUseValuesFromTriggerTime(),
                at_start=not trigger.getInitialValue(),
                place=symbols.document.place(element),
            )


def finished(network: Network) -> tuple[Event, ...]:
    """The network's events in our conventions, and without the options that change nothing."""
    scheme, known = network.scheme, dict(network.known)
    written_out = equations_of(scheme).written_out
    unsteady = {*map(name, scheme.species), *changing(scheme, network.definitions)}
    following, events = followers(scheme, network.definitions), []
    for event in scheme.events:
        # SBML reads a concentration that an event sets as one in the old volume, and we in the new.
        growth = volume_changes(scheme, following, event)
        event = replace(event, assignments=tuple((x, value / growth.get(x, ONE)) for x, value in event.assignments))
        read = set(variables(written_out([value for _, value in event.assignments])))
        waits = event.delay not in (None, ZERO)
        can_differ = (waits and TIME in read) or (read & unsteady and (waits or len(scheme.events) > 1))
        quiet_at_start = not event.at_start and evaluate(written_out(event.timing())[0], known) == 0
        events.append(
            replace(
                event,
                values_at_trigger=event.values_at_trigger and bool(can_differ),
                at_start=None if quiet_at_start else event.at_start,
            )
        )
    return tuple(events)
