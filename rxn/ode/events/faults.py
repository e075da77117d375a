"""What can go wrong with an event, in the same words for deterministic and stochastic runs."""

from __future__ import annotations

import math
from collections.abc import Sequence

from rxn.errors import Diagnostic, RxnError, warn
from rxn.model.scheme import Event
from rxn.ode.events.queue import BAD_DELAY, ENDLESS, MOST_REPEATS, TOO_MANY_REPEATS

UNDEFINED = "look for a division by zero, or a root or logarithm of a negative number"


def not_finite(value: float) -> str | None:
    return "undefined" if math.isnan(value) else "infinite" if math.isinf(value) else None


def bad_value(event: Event, when: str, target: str, value: float) -> RxnError:
    return RxnError(f"{when} this event makes {target} {not_finite(value)}", event.place, UNDEFINED)


def bad_delay(event: Event, when: str, delay: float) -> RxnError:
    return RxnError(f"{when} this event's delay is {delay:g}", event.place, "it must not be negative")


def endless(event: Event, when: str) -> RxnError:
    hint = "make each event leave the others' conditions false"
    return RxnError(f"{when} events set each other off without end", event.place, hint)


def queue_fault(events: Sequence[Event], status: int, culprit: int, value: float, when: str) -> Exception:
    """The error for the status of a `Queue`."""
    if status == TOO_MANY_REPEATS:
        message = f"this event would fire more than {MOST_REPEATS:,} times"
        return RxnError(message, events[culprit].place, "lengthen its period, or write it as a reaction")
    if status == BAD_DELAY:
        return bad_delay(events[culprit], when, value)
    return endless(events[culprit], when) if status == ENDLESS else MemoryError()


def warn_of_waiting(event: Event) -> None:
    message = "this condition already holds at the start, so the event waits until it next turns true"
    warn(Diagnostic(message, event.place, "to fire it then, write when ..., also at start: ..."))
