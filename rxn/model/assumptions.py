"""What `assume` says: the ranges of variables, and what formulas may take for granted of parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from rxn.errors import Diagnostic, did_you_mean
from rxn.model.equations import equations_of
from rxn.model.expression import COMPARISONS, TIME, ZERO, Expr, name, start, variables
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.formulas.calculus import gradients
from rxn.model.formulas.notation import label, show
from rxn.model.network import Network
from rxn.model.scheme import Assumption, Scheme


class Inequality(NamedTuple):
    """An inequality as `margin > 0`, or `margin >= 0` unless it is `strict`."""

    margin: Expr
    strict: bool
    assumption: Assumption


def claims_in(formula: Expr) -> list[Expr]:
    """The parts that `and` joins, as it does those of 0 <= W <= 1."""
    return [claim for part in formula.args for claim in claims_in(part)] if formula.op == "and" else [formula]


def bounds_of(scheme: Scheme, on_species: bool) -> list[Inequality]:
    """The inequalities that mention species, or else the others, with derived quantities written out."""
    moving, found = set(map(name, scheme.species)), []
    for assumption in scheme.assumptions:
        if assumption.claim.op in COMPARISONS:
            left, right = equations_of(scheme).written_out(assumption.claim.args)
            margin = left - right if ">" in assumption.claim.op else right - left
            if moving.isdisjoint(variables([margin])) != on_species:
                found.append(Inequality(margin, "=" not in assumption.claim.op, assumption))
    return found


def declared_real(scheme: Scheme) -> list[Expr]:
    return [assumption.claim for assumption in scheme.assumptions if not assumption.claim.args]


def declared_signs(scheme: Scheme) -> dict[Expr, int | None]:
    """The sign of each name that is declared real, or is bounded by a number. None is either sign.

    An upper bound above zero leaves the sign open, and so is not listed.
    """
    signs: dict[Expr, int | None] = dict.fromkeys(declared_real(scheme))
    for claim in (assumption.claim for assumption in scheme.assumptions if assumption.claim.args):
        for side, other, above in (claim.args[0], claim.args[1], ">"), (claim.args[1], claim.args[0], "<"):
            if side.op in ("name", "start") and (bound := evaluate(other)) is not None:
                sign = 1 if above in claim.op else -1
                if sign * bound >= 0:
                    signs[side] = sign
                elif sign > 0:
                    signs.setdefault(side, None)
    return signs


def with_nonnegative(net: Network, species: Iterable[str] | None = None) -> Network:
    """The network with `assume x >= 0` for these species; by default for each variable of a dx/dt equation."""
    chosen = net.scheme.equations if species is None else species
    added = tuple(Assumption(Expr(">=", name(x), ZERO)) for x in chosen)
    if not added:
        return net
    assumptions = tuple(dict.fromkeys(net.scheme.assumptions + added))
    return replace(net, scheme=replace(net.scheme, assumptions=assumptions))


def written_claim(assumption: Assumption, write: Callable[[Expr], str] = show) -> str:
    return write(assumption.claim) if assumption.claim.args else f"{write(assumption.claim)} real"


def faulty_assumptions(scheme: Scheme) -> Iterator[Diagnostic]:
    """Assumptions about what the model lacks, and ranges whose edges are not flat."""
    moving = [*map(name, scheme.species)]
    known = {*moving, *map(start, scheme.species), *map(name, (*scheme.parameters, *equations_of(scheme).quantities))}
    for assumption in scheme.assumptions:
        written = equations_of(scheme).written_out([assumption.claim])
        if TIME in variables(written):
            yield Diagnostic("an assumption holds at all times, so it cannot mention t", assumption.place)
        elif unknown := [used for used in variables([assumption.claim]) if used not in known]:
            hint = did_you_mean(label(unknown[0]), map(label, known))
            yield Diagnostic(f"the model has nothing named {label(unknown[0])}", assumption.place, hint)
    for margin, _, assumption in bounds_of(scheme, on_species=True):
        (slopes,) = gradients([margin], moving)
        if not slopes or not set(moving).isdisjoint(variables(slopes.values())):
            hint = "bound a variable or a sum of them, as in assume 0 <= x <= K, x + y <= 1"
            yield Diagnostic("a range must be linear in the variables", assumption.place, hint)


def broken_assumptions(net: Network) -> Iterator[Diagnostic]:
    """Warnings for the assumptions that the values contradict, or the initial values if the file gives any."""
    has_start = any(key.op == "start" for key in net.definitions)
    for assumption in (assumption for assumption in net.scheme.assumptions if assumption.claim.args):
        (claim,) = equations_of(net.scheme).written_out([assumption.claim])
        used = variables([claim])
        if (has_start or all(key in net.definitions for key in used)) and evaluate(claim, dict(net.known)) == 0:
            values = ", ".join(f"{label(key)} = {float(net.known[key] or 0):.6g}" for key in used)
            yield Diagnostic(f"{written_claim(assumption)} is assumed, but {values or 'is false'}", assumption.place)
