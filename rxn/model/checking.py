"""What can be said about a network before it runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from rxn.errors import Diagnostic
from rxn.model.equations import equations_of
from rxn.model.expression import Expr, name, start, variables
from rxn.model.formulas.arithmetic import evaluate, is_undefined
from rxn.model.formulas.notation import abridged, label
from rxn.model.network import Network, given, missing_values
from rxn.model.values import Values


@dataclass(frozen=True)
class CheckReport:
    """The result of `rxn.check`. `errors` would stop a simulation, and `warnings` are likely mistakes.

    Each of those prints as a message with its place. `missing` names the parameters that have no value, and `units`
    holds each unit that is declared or inferred.
    """

    errors: tuple[Diagnostic, ...]
    warnings: tuple[Diagnostic, ...]
    missing: tuple[str, ...]
    units: Mapping[str, str] = field(default_factory=dict, hash=False)


def check(net: Network, *, values: Mapping[str, object] | None = None) -> CheckReport:
    """Look for likely mistakes, missing values, and equations that have no value at the initial state.

    >>> rxn.check(rxn.parse("A -> 0 @ k; A = 1")).missing
    ('k',)
    """
    net = given(net, values)
    errors: dict[Expr, Diagnostic] = {}
    if any(start(species) in net.definitions for species in net.species):
        known = dict(net.known)
        for species, side in zip(net.species, equations_of(net.scheme).right_sides, strict=True):
            if part := undefined_part(side, known):
                message = f"d{species}/dt has no value at the start: {describe_undefined(part, known)}"
                hint = "change the initial values, or guard the term: ... if condition else 0"
                errors.setdefault(part, Diagnostic(message, net.scheme.places.get(name(species)), hint))
    return CheckReport(tuple(errors.values()), net.slips, tuple(missing_values(net)), dict(net.units))


def undefined_part(formula: Expr, known: Values) -> Expr | None:
    """The innermost part that leaves the formula without a value, if there is one."""
    if not is_undefined(evaluate(formula, known)):
        return None
    while True:
        args = formula.args
        if formula.op == "if" and not is_undefined(known[args[0]]):
            args = (args[1] if known[args[0]] else args[2],)
        inner = next((arg for arg in args if is_undefined(known[arg])), None)
        if inner is None:
            return formula
        formula = inner


def describe_undefined(part: Expr, known: Values) -> str:
    values = [f"{label(used)} = {float(known[used] or 0):.6g}" for used in variables([part])[:6]]
    return f"{abridged(part)} is undefined" + (f" with {', '.join(values)}" if values else "")
