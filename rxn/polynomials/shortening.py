"""Polynomials and conditions in the short forms that a textbook would print."""

from __future__ import annotations

import math
from itertools import combinations

from flint import fmpq

from rxn.polynomials.arithmetic import Poly, all_factors, distinct, variables_in
from rxn.polynomials.cylindrical_decomposition import sample_points
from rxn.polynomials.inequalities import NEVER, Claim, Clause, Condition, length, simplest
from rxn.polynomials.positivity import SignProver

_MOST_TERMS = 12
_MOST_LEFT_OVER = 3
# For each number of variables, the sum of degrees up to which a cylindrical decomposition is quick.
_HIGHEST_DEGREES = {1: 40, 2: 18, 3: 7}
_MOST_SPLIT = 6  # factors


def grouped(polynomial: Poly) -> tuple[Poly, Poly] | None:
    """A part that factors and the few terms left over, as (a + b)^3 and a - b; None unless that is clearly shorter."""
    if not 3 < len(polynomial) <= _MOST_TERMS:
        return None
    ring = polynomial.context()
    terms = [ring.term(size, powers) for powers, size in polynomial.terms()]
    counts = range(1, min(_MOST_LEFT_OVER, len(terms) - 3) + 1)
    rests = (sum(chosen[1:], chosen[0]) for count in counts for chosen in combinations(terms, count))
    rest = min(rests, key=lambda rest: _factored_size(polynomial - rest) + _factored_size(rest))
    has_product = sum(power for factor, power in (polynomial - rest).factor()[1] if len(factor) > 1) > 1
    is_shorter = _factored_size(polynomial - rest) + _factored_size(rest) <= 0.8 * _size(polynomial)
    return (polynomial - rest, rest) if has_product and is_shorter else None


def _size(polynomial: Poly) -> int:
    """How many names and lone numbers it is written with."""
    return sum(max(sum(map(bool, powers)), 1) for powers in polynomial.monoms())


def _factored_size(polynomial: Poly) -> int:
    return sum(_size(factor) for factor, _ in polynomial.factor()[1]) or 1


def pruned(condition: Condition, signs: SignProver) -> Condition:
    """The condition without the clauses that always hold or that the others imply.

    Where there are few variables, a point in each cell of a cylindrical decomposition decides that exactly.
    """
    for clauses in (*([clause] for clause in condition if len(condition) > 1), condition):
        if (points := _cells(clauses, signs)) is None:
            continue
        holds = {index: [_holds(clause, point) for point in points] for index, clause in enumerate(clauses)}
        if holds and points and not any(map(all, zip(*holds.values(), strict=True))):
            return NEVER
        for index in sorted(holds, key=lambda index: -length([clauses[index]])):
            others = [row for other, row in holds.items() if other != index]
            if points and all(mine or not all(theirs) for mine, *theirs in zip(holds[index], *others, strict=True)):
                del holds[index]
                condition = [clause for clause in condition if clause is not clauses[index]]
    return condition


def _cells(condition: Condition, signs: SignProver) -> list[list[fmpq]] | None:
    """A point in each region where the assumptions hold and no factor vanishes; None if that could take long."""
    factors = _factors_in(condition)
    used = {x for factor in factors for x in variables_in(factor)}
    assumed = [fact for fact in signs.assumed if used.issuperset(variables_in(fact))]
    factors = all_factors([*factors, *assumed])
    if not used or sum(factor.total_degree() for factor in factors) > _HIGHEST_DEGREES.get(len(used), 0):
        return None
    places = range(factors[0].context().nvars())
    points = ([cell.get(x, fmpq(0)) for x in places] for cell in sample_points(factors, sorted(used), signs.positive))
    return [point for point in points if all(fact(*point) > 0 for fact in assumed)]


def _holds(clause: Clause, point: list[fmpq]) -> bool:
    return any(math.prod((factor(*point) for factor in claim.factors), start=fmpq(claim.sign)) > 0 for claim in clause)


def _factors_in(condition: Condition) -> list[Poly]:
    return distinct(factor for clause in condition for claim in clause for factor in claim.factors)


def alternatives(condition: Condition, signs: SignProver) -> list[Condition]:
    """Conditions of which one must hold. There are two if a split by one sign leaves no product and is no longer."""
    factors = _factors_in(condition)

    def has_product(part: Condition) -> bool:
        return any(len(claim.factors) > 1 for clause in part for claim in clause)

    is_worth_it = has_product(condition) and len({x for factor in factors for x in variables_in(factor)}) > 1
    for factor in sorted(factors, key=len) if is_worth_it and len(factors) <= _MOST_SPLIT else ():
        parts = [simplest([*condition, (Claim(sign, (factor,)),)], signs) for sign in (-1, 1)]
        if not any(map(has_product, parts)) and sum(map(length, parts)) <= length(condition):
            return parts
    return [condition]
