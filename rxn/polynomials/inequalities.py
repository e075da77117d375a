"""Conditions on parameters, stripped of what is always positive and of what the others imply.

A condition is a list of clauses that must all hold, a clause a list of claims of which one must hold, and a claim
says that a product of irreducible polynomials is positive.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from rxn.polynomials.arithmetic import Poly, coefficients, degree
from rxn.polynomials.positivity import SignProver


class Claim(NamedTuple):
    sign: int
    factors: tuple[Poly, ...]


Clause = tuple[Claim, ...]
Condition = list[Clause]
# The variable that stands for a square root, and what it is the root of. Later ones may mention earlier ones.
Radicals = Sequence[tuple[int, Poly]]

NEVER: Condition = [()]


def reduced(polynomial: Poly, radicals: Radicals) -> Poly:
    """The polynomial with each radical to the first power at most."""
    for variable, radicand in reversed(radicals):
        if degree(polynomial, variable) > 1:
            root, terms = polynomial.context().gen(variable), coefficients(polynomial, variable)
            polynomial = sum((term * radicand ** (k // 2) * root ** (k % 2) for k, term in enumerate(terms)), 0 * root)
    return polynomial


def is_positive(parts: Sequence[Poly], signs: SignProver, radicals: Radicals = ()) -> Condition:
    """The condition, free of radicals, that the product of the parts is positive."""
    sign, odd = 1, list[Poly]()
    for part in parts:
        if part.is_zero():
            return NEVER
        size, factors = part.factor()
        sign *= 1 if size > 0 else -1
        for factor in (factor for factor, power in factors if power % 2):
            if known := signs.of(factor):
                sign *= known
            elif factor in odd:
                odd.remove(factor)
            else:
                odd.append(factor)
    if not radicals:
        return [(Claim(sign, tuple(odd)),)]
    *inner, (variable, radicand) = radicals
    plain = [factor for factor in odd if not degree(factor, variable)]
    product = radicand.context().constant(sign)
    for factor in (factor for factor in odd if degree(factor, variable)):
        product = reduced(product * factor, radicals)
    if degree(product, variable) <= 0:
        return is_positive([*plain, product], signs, inner)
    # a + b*sqrt(d) has the sign of a where a^2 > b^2*d, and elsewhere that of b.
    a, b = coefficients(product, variable)
    norm = reduced(a * a - b * b * radicand, inner)
    by_a, by_b = (is_positive([*plain, part], signs, inner) for part in (a, b))
    a_wins, b_wins = (is_positive([part], signs, inner) for part in (norm, -norm))
    return [x + y for first, second in ((by_a, by_b), (by_a, b_wins), (by_b, a_wins)) for x in first for y in second]


def facts_in(condition: Condition) -> list[Poly]:
    claims = [clause[0] for clause in condition if len(clause) == 1]
    return [claim.factors[0] * claim.sign for claim in claims if len(claim.factors) == 1]


def simplest(condition: Condition, signs: SignProver) -> Condition:
    """An equivalent condition. A product is split where one sign of a factor leads to a contradiction."""
    condition = _propagated(condition, signs)
    tried: list[Poly] = []
    while untried := [
        factor
        for clause in condition
        if len(clause) == 1 and len(clause[0].factors) > 1
        for factor in clause[0].factors
        if factor not in tried
    ]:
        tried.append(factor := min(untried, key=len))
        for sign in (1, -1):
            if _propagated([*condition, (Claim(-sign, (factor,)),)], signs) == NEVER:
                condition = _propagated([*condition, (Claim(sign, (factor,)),)], signs)
                break
    return condition


def length(condition: Condition) -> int:
    """The number of terms in the condition."""
    return sum(map(_length, condition))


def _length(clause: Clause) -> int:
    return sum(len(factor) for claim in clause for factor in claim.factors)


def _propagated(condition: Condition, signs: SignProver) -> Condition:
    """Simplify each clause, the longest first, by the others, until none changes."""
    clauses, changed = list(condition), True
    while changed:
        changed = False
        for clause in sorted(clauses, key=_length, reverse=True):
            clauses.remove(clause)
            facts = sorted(facts_in(clauses), key=len)
            claims = [_stripped(claim, signs, facts) for claim in clause]
            kept = tuple(claim for k, claim in enumerate(claims) if claim.factors and claim not in claims[:k])
            certain = Claim(1, ()) in claims or any(Claim(-claim.sign, claim.factors) in kept for claim in kept)
            if certain or any(other and all(claim in kept for claim in other) for other in clauses):
                continue
            if not kept:
                return NEVER
            clauses.append(kept)
            changed |= kept != clause
    return sorted(clauses, key=_length)


def _stripped(claim: Claim, signs: SignProver, facts: Sequence[Poly]) -> Claim:
    sign, kept = claim.sign, []
    for factor in claim.factors:
        if known := signs.of(factor, facts):
            sign *= known
        else:
            kept.append(factor)
    return Claim(sign, tuple(sorted(kept, key=lambda factor: (len(factor), str(factor)))))
