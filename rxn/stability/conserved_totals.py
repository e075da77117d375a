"""The weighted sums of species that stay constant, told from the rates at sample states where algebra is slow."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

import flint

from rxn.budget import OutOfTimeError, within
from rxn.model.equations import equations_of
from rxn.model.expression import ONE, TIME, ZERO, Expr, fold, name, number, substitute, total, variables, walk
from rxn.model.formulas.balls import middle, rational
from rxn.model.formulas.functions import DISCONTINUOUS, primitive
from rxn.model.formulas.notation import show
from rxn.model.network import Network
from rxn.model.symbolic.dependence import NEGLIGIBLE, PRECISION, null_space
from rxn.model.symbolic.from_sympy import from_sympy

Law = dict[str, Expr]  # species → weight

_SECONDS = 5.0
_MOST_SAMPLED = 40  # species
_LONGEST_WEIGHT = 10**40


def laws_of(network: Network, put_in: Mapping[Expr, Expr]) -> list[Law]:
    """The network's conservation laws.

    Those of dx/dt equations need algebra, which may not end. Samples mostly prove that there are none to find.
    """
    scheme, equations = network.scheme, equations_of(network.scheme)
    moving = {TIME, *map(name, scheme.species)}
    if equations.inputs or (not scheme.equations and moving.isdisjoint(variables(equations.volumes.values()))):
        return _declared(network)
    written = dict(zip(scheme.species, equations.right_sides, strict=True))
    still: list[Law] = [{x: ONE} for x, side in written.items() if side is ZERO]
    right_sides = {x: substitute([side], put_in)[0] for x, side in written.items() if side is not ZERO}
    if len(right_sides) <= _MOST_SAMPLED and null_space(list(right_sides.values()), moving) == []:
        return still
    try:
        return within(_SECONDS, _declared, network)
    except OutOfTimeError:
        return still + sampled_laws(right_sides)


def _declared(network: Network) -> list[Law]:
    return [{x: from_sympy(weight) for x, weight in law.items()} for law in network.conservation_laws]


def sampled_laws(right_sides: Mapping[str, Expr]) -> list[Law]:
    """The laws with rational weights that hold to a hundred digits at random values of all in the rates.

    There are none if a rate has pieces, since the samples may miss one.
    """
    formulas = fold(list(right_sides.values()), primitive)
    if len(right_sides) > _MOST_SAMPLED or any(node.op in DISCONTINUOUS for node in walk(formulas)):
        return []
    laws = []
    for balls in null_space(formulas, variables(formulas)) or ():
        weights = [Fraction(int(x.p), int(x.q)).limit_denominator(_LONGEST_WEIGHT) for x in map(middle, balls)]
        with flint.ctx.workprec(PRECISION):
            if all(abs(ball - rational(weight)) < NEGLIGIBLE for ball, weight in zip(balls, weights, strict=True)):
                laws.append({x: number(weight) for x, weight in zip(right_sides, weights, strict=True) if weight})
    return laws


def written_sum(law: Law) -> str:
    return show(total(weight * name(x) for x, weight in law.items()))
