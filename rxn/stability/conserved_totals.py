"""The weighted sums of species that stay constant, told from the rates at sample states where algebra is slow."""

from __future__ import annotations

import random
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction

import flint
from flint import arb

from rxn.budget import OutOfTimeError, within
from rxn.model.equations import equations_of
from rxn.model.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    fold,
    name,
    number,
    substitute,
    total,
    variables,
    walk,
)
from rxn.model.formulas.balls import enclosures, middle, rational
from rxn.model.formulas.functions import DISCONTINUOUS, primitive
from rxn.model.formulas.notation import show
from rxn.model.network import Network
from rxn.model.symbolic.from_sympy import from_sympy

Law = dict[str, Expr]  # species → weight

_SECONDS = 5.0
_MOST_SAMPLED = 40  # species
_PRECISION = 640  # bits
_LONGEST_WEIGHT = 10**40


def laws_of(network: Network, put_in: Mapping[Expr, Expr]) -> list[Law]:
    """The network's conservation laws.

    Those of dx/dt equations need algebra, which may not end. Samples mostly prove that there are none to find.
    """
    scheme, equations = network.scheme, equations_of(network.scheme)
    moving = {TIME, *map(name, scheme.species)}
    if not scheme.equations and moving.isdisjoint(variables(equations.volumes.values())):
        return _declared(network)
    written = dict(zip(scheme.species, equations.right_sides, strict=True))
    still: list[Law] = [{x: ONE} for x, side in written.items() if side is ZERO]
    sides = {x: substitute([side], put_in)[0] for x, side in written.items() if side is not ZERO}
    if _null_space(list(sides.values()), moving) == []:
        return still
    try:
        return within(_SECONDS, _declared, network)
    except OutOfTimeError:
        return still + sampled_laws(sides)


def _declared(network: Network) -> list[Law]:
    return [{x: from_sympy(weight) for x, weight in law.items()} for law in network.conservation_laws]


def sampled_laws(sides: Mapping[str, Expr]) -> list[Law]:
    """Those with rational weights that hold to a hundred digits at random values of all that the rates mention.

    None if a rate has pieces, since the samples may miss one.
    """
    formulas = fold(list(sides.values()), primitive)
    if any(node.op in DISCONTINUOUS for node in walk(formulas)):
        return []
    laws = []
    for balls in _null_space(formulas, variables(formulas)) or ():
        weights = [Fraction(int(x.p), int(x.q)).limit_denominator(_LONGEST_WEIGHT) for x in map(middle, balls)]
        with flint.ctx.workprec(_PRECISION):
            if all(abs(ball - rational(weight)) < 1e-100 for ball, weight in zip(balls, weights, strict=True)):
                laws.append({x: number(weight) for x, weight in zip(sides, weights, strict=True) if weight})
    return laws


def _null_space(sides: Sequence[Expr], moving: Collection[Expr]) -> list[list[arb]] | None:
    """Weights that may cancel the sides wherever what is `moving` goes. An empty list proves that none do.

    None if the sides are too many to try, or are undefined at the samples.
    """
    if len(sides) > _MOST_SAMPLED:
        return None
    draw, symbols = random.Random(0), variables(sides)
    fixed = {symbol: arb(draw.uniform(0.1, 1)) for symbol in symbols}
    basis = [[arb(int(i == j)) for j in range(len(sides))] for i in range(len(sides))]
    with flint.ctx.workprec(_PRECISION):
        confirmed = 0
        for _ in range(4 * len(sides) + 12):
            rates = enclosures(sides, fixed | {x: arb(10 ** draw.uniform(-2, 1)) for x in symbols if x in moving})
            if not all(rate.is_finite() for rate in rates):
                continue
            sums = [sum(map(arb.__mul__, weights, rates), arb(0)) for weights in basis]
            clear = [index for index, size in enumerate(sums) if not size.contains(0)]
            if clear:
                index = max(clear, key=lambda index: abs(sums[index]).mid())
                pivot, lead = basis.pop(index), sums.pop(index)
                basis = [
                    [a - b * size / lead for a, b in zip(weights, pivot, strict=True)]
                    for weights, size in zip(basis, sums, strict=True)
                ]
            confirmed = 0 if clear else confirmed + 1
            if not basis or confirmed == 4:
                return basis
    return None


def written_sum(law: Law) -> str:
    return show(total(weight * name(x) for x, weight in law.items()))
