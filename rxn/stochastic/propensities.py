"""Each reaction's propensity: the expected number of its firings in a unit of time.

With the scale s of each reactant and S of the reaction, mass action is k * S * product of n(n-1)...(n-m+1) / s^m,
and a whole rate is S times itself.
"""

from __future__ import annotations

from typing import NamedTuple

from rxn.errors import RxnError
from rxn.model.equations import homes, site
from rxn.model.expression import ONE, ZERO, Expr, number
from rxn.model.scheme import Reaction, Scheme
from rxn.stochastic.counting import UNIT, Counting, count, written

_HIGHEST_ORDER = 170  # The factorial of any more overflows.


class Propensity(NamedTuple):
    """`constant * first * (second - 1 if they are one species else second)`; or else `law`, if there is one."""

    constant: Expr = ZERO
    first: Expr = UNIT
    second: Expr = UNIT
    law: Expr | None = None


def propensities_of(scheme: Scheme, counting: Counting) -> list[Propensity]:
    home = homes(scheme.compartments)
    wholes = [step.law.formula * site(step, home) * counting.size for step in counting.steps]
    pairs = zip(counting.steps, counting.in_counts(wholes), strict=True)
    return [_propensity(step, formula, counting) for step, formula in pairs]


def _propensity(step: Reaction, formula: Expr, counting: Counting) -> Propensity:
    if not step.law.mass_action:
        return Propensity(law=formula)
    molecules: list[tuple[Expr, int]] = []
    for species, coefficient in step.reactants:
        if (order := counting.whole(coefficient, species, step)) > _HIGHEST_ORDER:
            message = f"mass action in {written(step)} is of too high an order to compute"
            raise RxnError(message, step.place, "write the whole propensity with rate(...)")
        molecules += [(count(species), taken) for taken in range(order)]
        if counting.scales[species] is not ONE:
            formula = formula / counting.scales[species] ** number(order)
    if len(molecules) <= 2 and not counting.moves(formula):
        first, second, *_ = *(molecule for molecule, _ in molecules), UNIT, UNIT
        return Propensity(formula, first, second)
    for molecule, taken in molecules:
        formula = formula * (Expr("max", molecule - number(taken), ZERO) if taken else molecule)
    return Propensity(law=formula)
