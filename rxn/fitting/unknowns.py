"""What a fit is to find, and within which bounds."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from rxn.errors import OptionError, RxnError, listing
from rxn.model.equations import equations_of
from rxn.model.expression import Expr, name, start, variables
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.formulas.notation import label
from rxn.model.network import Network
from rxn.model.values import followers
from rxn.simulation.sensitivity import keys_named

Bounds = Mapping[str, tuple[float | None, float | None]]


class Unknown(NamedTuple):
    """A value to fit. `experiment` is None if all share it, and `guess` is None if the model has no value."""

    key: Expr
    experiment: str | None
    guess: float | None
    low: float
    high: float

    @property
    def label(self) -> str:
        return label(self.key) + ("" if self.experiment is None else f"[{self.experiment}]")


def sources(net: Network, formulas: Iterable[Expr]) -> dict[Expr, None]:
    """The variables that the formulas mention, and those from which the parameters among them are defined."""
    written_out, waiting = equations_of(net.scheme).written_out, list(formulas)
    found: dict[Expr, None] = {}
    while waiting:
        new = [variable for variable in variables(written_out(waiting)) if variable not in found]
        found |= dict.fromkeys(new)
        waiting = [net.definitions[variable] for variable in new if variable in net.definitions]
    return found


def rate_constants(net: Network) -> list[Expr]:
    """The parameters in rate laws and equations, but for volumes and those that are defined from others."""
    scheme, equations = net.scheme, equations_of(net.scheme)
    used = sources(net, [*(step.law.formula for step in equations.steps), *scheme.equations.values()])
    kept_out = {*scheme.compartments, *scheme.structural, *(scheme.units.pinned if scheme.units else ())}
    keys = [name(text) for text in scheme.parameters if text not in kept_out and name(text) in used]
    return [key for key in keys if key not in net.definitions or not sources(net, [net.definitions[key]])]


def _never_negative(net: Network) -> dict[Expr, None]:
    """Whatever reactions use, their species' initial values, volumes, and the periods and delays of events."""
    scheme, steps = net.scheme, equations_of(net.scheme).steps
    sides = [term for step in steps for term in (*step.reactants, *step.products)]
    formulas = [step.law.formula for step in steps] + [size for _, size in sides if isinstance(size, Expr)]
    formulas += [*(start(species) for species, _ in sides), *map(name, scheme.compartments)]
    formulas += [part for event in scheme.events for part in (event.delay, *event.timing()[1:2]) if part]
    return sources(net, formulas)


def _assumed(net: Network, key: Expr) -> tuple[float | None, float | None]:
    """The bounds that `assume` puts on a value by comparing it with numbers."""
    lows, highs = list[float](), list[float]()
    for claim in (assumption.claim for assumption in net.scheme.assumptions):
        if claim.op in ("<", "<=", ">", ">="):
            smaller, larger = claim.args if "<" in claim.op else claim.args[::-1]
            for side, other, ends in (larger, smaller, lows), (smaller, larger, highs):
                if side == key and (end := evaluate(other)) is not None:
                    ends.append(float(end))
    return max(lows, default=None), min(highs, default=None)


def unknowns_of(
    net: Network, shared: Sequence[Expr], separate: Sequence[Expr], experiments: Sequence[str], bounds: Bounds | None
) -> list[Unknown]:
    keys = list(dict.fromkeys([*shared, *separate]))
    if not keys:
        raise RxnError("the model has no rate constants to fit", hint="name what to fit with --free (free= in Python)")
    if stuck := [label(key) for key in keys if key in followers(net.scheme, net.definitions)]:
        hint = "fit the parameters that it is defined from"
        raise RxnError(f"{stuck[0]} follows a parameter that events change, so it has no one value", hint=hint)
    given, positive, unknowns = _checked(net, bounds, keys), _never_negative(net), []
    for key in keys:
        guess = None if (known := net.known[key]) is None else float(known)
        pairs = zip(given.get(key, (None, None)), _assumed(net, key), strict=True)
        low, high = (assumed if end is None else end for end, assumed in pairs)
        if low is not None and high is not None and low >= high:
            hint = "give both of its bounds, or change the assumption"
            raise OptionError(f"{label(key)} cannot be both above {low:g} and below {high:g}", hint=hint)
        high = math.inf if high is None else high
        if low is None:
            low = 0.0 if key in positive and (guess or 0) >= 0 and high > 0 else -math.inf
        owners: Sequence[str | None] = experiments if key in separate else [None]
        unknowns += [Unknown(key, owner, guess, low, high) for owner in owners]
    return unknowns


def _checked(net: Network, bounds: Bounds | None, keys: list[Expr]) -> dict[Expr, tuple[float | None, float | None]]:
    if bounds is not None and not isinstance(bounds, Mapping):
        raise OptionError('bounds must be a mapping, such as {"k": (0, 10)}')
    checked = {}
    for text, pair in (bounds or {}).items():
        (key,) = keys_named(net, [text])
        if key not in keys:
            hint = f"the free values are {listing([label(key) for key in keys], most=12)}"
            raise OptionError(f"{text} has bounds, but is not being fitted", hint=hint)
        try:
            low, high = (None if end is None else float(end) for end in (() if isinstance(pair, str) else pair))
        except (TypeError, ValueError):
            raise OptionError(f"the bounds of {text} must be two numbers, or None for no bound, not {pair!r}") from None
        if not (-math.inf if low is None else low) < (math.inf if high is None else high):
            hint = "to hold a value, set it and do not free it"
            raise OptionError(f"the lower bound of {text}, {low}, must be below the upper, {high}", hint=hint)
        checked[key] = low, high
    return checked
