"""Proofs that a polynomial keeps one sign where some variables, and some other polynomials, are positive.

It may touch zero, since parameters are generic, unless a `strict` sign is asked for.
What is not proved is left open, never guessed.
"""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from functools import partial

from flint import fmpq, fmpq_mpoly_ctx

from rxn.polynomials.arithmetic import Poly, cleared, coefficients, degree, univariate, variables_in
from rxn.polynomials.real_roots import has_real_root

_SAMPLES = 200
_MOST_ATTEMPTS = 300
_TERMS_IN_AN_ATTEMPT = 20
_LONGEST = 3000  # terms


def evident_sign(polynomial: Poly, positive: frozenset[int], strict: bool = False) -> int | None:
    """The sign that all terms share. If `strict`, they must not all be able to vanish."""
    signs = {1 if coefficient > 0 else -1 for coefficient in polynomial.coeffs()}
    if len(signs) != 1:
        return None
    unsigned = [x for x in variables_in(polynomial) if x not in positive]
    terms = [[powers[x] for x in unsigned] for powers in polynomial.monoms()] if unsigned else [[]]
    is_even = not any(power % 2 for term in terms for power in term)
    return signs.pop() if is_even and not (strict and all(map(any, terms))) else None


class SignProver:
    """Proves signs under further inequalities, after trying to refute them at sample points.

    What is `assumed` counts as positive throughout.
    """

    def __init__(self, ring: fmpq_mpoly_ctx, positive: frozenset[int], assumed: Sequence[Poly] = ()) -> None:
        self.positive, draw = positive, random.Random(0)
        self.assumed = [_without_content(fact, positive) for fact in assumed]
        self._samples = [
            [
                fmpq(int(1000 * 10 ** draw.uniform(-spread, spread)) + 1, 997)
                * (1 if x in positive else draw.choice((-1, 1)))
                for x in range(ring.nvars())
            ]
            for spread in (0.5, 1, 2, 3) * (_SAMPLES // 4)
        ]
        self._above_zero: dict[str, list[bool]] = {}
        self._proved: dict[tuple[str, ...], int | None] = {}

    def of(self, polynomial: Poly, facts: Sequence[Poly] = ()) -> int | None:
        """The sign, given that the facts are positive; None if it may be either."""
        if sign := evident_sign(polynomial, self.positive):
            return sign
        facts = [*facts, *self.assumed]
        if polynomial in facts or -polynomial in facts:
            return 1 if polynomial in facts else -1
        if len(polynomial) > _LONGEST:
            return None
        key = tuple(map(str, (polynomial, *facts)))
        if key not in self._proved:
            samples = zip(*map(self._sampled, (polynomial, *facts)), strict=True)
            refuted = len({is_positive for is_positive, *holds in samples if all(holds)}) == 2
            self._proved[key] = None if refuted else self._given(polynomial, list(facts), self.positive)
        return self._proved[key]

    def _sampled(self, polynomial: Poly) -> list[bool]:
        if (key := str(polynomial)) not in self._above_zero:
            self._above_zero[key] = [polynomial(*sample) > 0 for sample in self._samples]
        return self._above_zero[key]

    def _given(self, polynomial: Poly, facts: list[Poly], positive: frozenset[int]) -> int | None:
        """The sign, by solving each fact in turn for a variable, which then ranges over all positive numbers."""
        level, attempts = [(polynomial, facts, positive)], 0
        for _ in range(4):
            deeper: list[tuple[Poly, list[Poly], frozenset[int]]] = []
            for goal, known, signed in level:
                attempts += 1 + len(goal) // _TERMS_IN_AN_ATTEMPT
                if attempts > _MOST_ATTEMPTS:
                    return None
                if sign := proved_sign(goal, signed):
                    return sign
                for x, numerator, denominator, rest in (
                    _solved(goal, known, signed) if len(deeper) < _MOST_ATTEMPTS else ()
                ):
                    if len(goal) * (len(numerator) + len(denominator)) ** degree(goal, x) < 30 * _LONGEST:
                        moved = [_without_content(cleared(p, x, numerator, denominator), signed | {x}) for p in rest]
                        deeper.append((cleared(goal, x, numerator, denominator), moved, signed | {x}))
            level = deeper
        return None


def _without_content(fact: Poly, positive: frozenset[int]) -> Poly:
    size, factors = fact.factor()
    kept = fact.context().constant(size / abs(size) if size else 0)
    for factor, power in factors:
        kept *= (evident_sign(factor, positive) or factor) ** (power % 2)
    return kept


def _solved(goal: Poly, facts: list[Poly], positive: frozenset[int]) -> Iterator[tuple[int, Poly, Poly, list[Poly]]]:
    """A variable, what it equals as a quotient with a positive denominator, and the facts that remain."""
    for index, fact in enumerate(facts):
        others = facts[:index] + facts[index + 1 :]
        for x in variables_in(fact):
            if degree(fact, x) != 1 or degree(goal, x) <= 0:
                continue
            (rest, slope), new = coefficients(fact, x), fact.context().gen(x)
            rising = evident_sign(slope, positive)
            if rising == -1 and x in positive:
                # 0 < x < rest/-slope, so rest is positive too.
                yield x, rest * new, -slope * (1 + new), others + [rest] * (not evident_sign(rest, positive))
            elif rising:
                yield x, (new - rest) * rising, slope * rising, others


def proved_sign(polynomial: Poly, positive: frozenset[int], strict: bool = False, depth: int = 2) -> int | None:
    """The sign where the `positive` variables are positive and the others real; None if it is not proved."""
    if (sign := evident_sign(polynomial, positive, strict)) or len(polynomial) > _LONGEST or polynomial.is_zero():
        return sign
    size, factors = polynomial.factor()
    sign = 1 if size > 0 else -1
    for factor, power in factors:
        if power % 2 or strict:
            found = evident_sign(factor, positive, strict) or (depth and _by_parts(factor, positive, strict, depth - 1))
            if not found:
                return None
            sign *= found if power % 2 else 1
    return sign


def _by_parts(polynomial: Poly, positive: frozenset[int], strict: bool, depth: int) -> int | None:
    """The sign of an irreducible one, taken in one variable: it has no root, or all its coefficients have one sign."""
    if len(used := variables_in(polynomial)) == 1 and polynomial.total_degree() > 1:
        crosses = has_real_root(univariate(polynomial, used[0]), used[0] in positive)
        return None if crosses else 1 if polynomial.leading_coefficient() > 0 else -1
    sign_of = partial(proved_sign, positive=positive, strict=strict, depth=depth)
    for x in used if len(polynomial) <= _LONGEST // 20 else ():
        terms = coefficients(polynomial, x)
        if not (sign := sign_of(terms[-1])) or sign_of(terms[0]) != sign:
            continue
        inner = [(power, term) for power, term in enumerate(terms) if power and not term.is_zero()]
        if all((x in positive or power % 2 == 0) and sign_of(term) == sign for power, term in inner):
            return sign
        if len(terms) == 3 and sign_of(terms[1] ** 2 - 4 * terms[0] * terms[2]) == -1:
            return sign
    return None
