"""Polynomial equations, split into triangular systems that have no solution in common and miss none.

An equation that factors splits the problem, which is how states with absent species are found. A variable that
occurs linearly is substituted, with a separate case for where its coefficient vanishes. What is left is
eliminated by subresultants, as in Wang's method. Parameters are generic: no polynomial in them alone vanishes.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from flint import fmpq_mpoly_ctx

from rxn.polynomials.arithmetic import (
    Poly,
    all_factors,
    cleared,
    coefficients,
    degree,
    distinct,
    factors,
    subresultants,
    variables_in,
)
from rxn.polynomials.groebner import lex_basis
from rxn.polynomials.positivity import evident_sign

Product = tuple[Poly, ...]  # An equation, as the irreducible factors of which one must vanish.

_HIGHEST_RESULTANT = 1500  # degree; beyond this there is no hope, and the search had better start at once
_LONGEST_REMEMBERED = 2000  # terms; what is known not to vanish only saves work, so long ones are let go


class UnsolvableError(Exception):
    """Exact algebra cannot do this. The message says what is in the way."""


class Eliminated(NamedTuple):
    """A step of elimination: the variable is a root of the polynomial, whose leading coefficient is not zero."""

    variable: int
    polynomial: Poly

    @property
    def degree(self) -> int:
        return degree(self.polynomial, self.variable)


@dataclass(frozen=True)
class TriangularSet:
    """A triangular system: each step mentions only the `free` variables and those of the steps before it."""

    steps: tuple[Eliminated, ...]
    nonzero: tuple[Poly, ...]
    free: tuple[int, ...]


@dataclass(frozen=True)
class _Case:
    equations: tuple[Product, ...]
    # What this case assumes not to vanish, as first stated, and all that is known not to, in the present variables.
    assumed: tuple[Poly, ...] = ()
    known: tuple[Poly, ...] = ()
    steps: tuple[Eliminated, ...] = ()
    # The variable that is being eliminated. Keeping to one makes sure that the work ends.
    focus: int | None = None

    def assuming(self, nonzero: Sequence[Poly]) -> _Case:
        new = [polynomial for polynomial in nonzero if polynomial not in self.known]
        return replace(self, assumed=(*self.assumed, *new), known=(*self.known, *new))

    def exchanging(self, old: Sequence[Poly], new: Iterable[Product]) -> _Case:
        kept = [equation for equation in self.equations if len(equation) > 1 or equation[0] not in old]
        return replace(self, equations=(*kept, *new))


def _products(polynomials: Iterable[Poly]) -> list[Product]:
    return [tuple(factors(polynomial)) for polynomial in polynomials if not polynomial.is_zero()]


def triangular_sets(
    equations: Iterable[Poly],
    nonzero: Iterable[Poly],
    ring: fmpq_mpoly_ctx,
    signed: frozenset[int],
    mentions: list[int],
) -> Iterator[TriangularSet]:
    """Triangular systems that hold every real solution with no `signed` variable negative, and may hold others.

    The unknowns are the ring's first variables, one for each entry of `mentions`. Of two that are equally easy to
    eliminate, the one with fewer mentions goes first, and the other may stay free.
    """
    elimination = _Elimination(ring, signed, mentions)
    waiting = [_Case(tuple(_products(equations))).assuming(all_factors(nonzero))]
    while waiting:
        if (branch := elimination.tidied(waiting.pop())) is None:
            continue
        if branch.equations:
            waiting += reversed(list(elimination.cases(branch)))
        else:
            solved = {step.variable for step in branch.steps}
            free = tuple(x for x in range(len(mentions)) if x not in solved)
            yield TriangularSet(branch.steps[::-1], branch.assumed, free)


class _Elimination:
    def __init__(self, ring: fmpq_mpoly_ctx, signed: frozenset[int], mentions: list[int]) -> None:
        self.gens, self.signed, self.mentions, self.count = ring.gens(), signed, mentions, len(mentions)

    def unknowns(self, polynomial: Poly) -> list[int]:
        return [x for x in variables_in(polynomial) if x < self.count]

    def terms_that_vanish(self, polynomial: Poly, branch: _Case) -> list[Product] | None:
        """An equation for each term, if all have one sign, so that each must vanish. Otherwise None."""
        if not evident_sign(polynomial, self.signed):
            return None
        undecided = [x for x in self.unknowns(polynomial) if self.gens[x] not in branch.known]
        supports = dict.fromkeys(tuple(x for x in undecided if powers[x]) for powers in polynomial.monoms())
        return [tuple(self.gens[x] for x in support) for support in supports]

    def may_vanish(self, factor: Poly, branch: _Case) -> bool:
        if not self.unknowns(factor) or factor in branch.known:
            return False
        return () not in (self.terms_that_vanish(factor, branch) or [])

    def tidied(self, branch: _Case) -> _Case | None:
        """The case without the factors that cannot vanish; None if that leaves an equation with no solution."""
        equations: list[Product] = []
        for equation in branch.equations:
            kept = tuple(factor for factor in equation if self.may_vanish(factor, branch))
            if not kept:
                return None
            terms = self.terms_that_vanish(kept[0], branch) if len(kept) == 1 else None
            equations += [product for product in terms or [kept] if product not in equations]
        single = [equation[0] for equation in equations if len(equation) == 1]
        alone = [unknowns[0] for polynomial in single if len(unknowns := self.unknowns(polynomial)) == 1]
        if len(set(alone)) < len(alone):
            return None  # Different irreducible polynomials in one variable have no root in common.
        open_ = [product for product in equations if len(product) == 1 or not any(f in single for f in product)]
        return replace(branch, equations=tuple(open_))

    def cases(self, branch: _Case) -> Iterator[_Case]:
        single = [equation[0] for equation in branch.equations if len(equation) == 1]
        for polynomial in single:
            if len(unknowns := self.unknowns(polynomial)) == 1 and degree(polynomial, unknowns[0]) == 1:
                return self.solve_for(branch, unknowns[0], polynomial)
        if products := [equation for equation in branch.equations if len(equation) > 1]:
            return self.split(branch, min(products, key=lambda product: sum(map(len, product))))
        degrees = [[int(power) for power in polynomial.degrees()[: self.count]] for polynomial in single]
        present = [x for x in range(self.count) if any(row[x] for row in degrees)]
        choices = [branch.focus] if branch.focus in present else present
        pivots = [(x, p) for x in choices for p, row in zip(single, degrees, strict=True) if row[x] == 1]
        if pivots:
            variable, pivot = min(pivots, key=lambda pair: self.cost(branch, pair[0], pair[1], single, degrees))
            return self.solve_for(branch, variable, pivot)
        variable = min(choices, key=lambda x: self.difficulty([row[x] for row in degrees if row[x]], x))
        holders = sorted((p for p in single if degree(p, variable)), key=lambda p: (degree(p, variable), len(p)))
        if len(holders) == 1:
            return self.solve_for(branch, variable, holders[0])
        plain = all(variables_in(p) == self.unknowns(p) for p in single)
        if len(single) >= len(present) > 2 and plain and branch.focus not in present and (basis := lex_basis(single)):
            return iter([replace(branch, equations=tuple(_products(basis)))])
        return self.eliminate(replace(branch, focus=variable), variable, holders[1], holders[0])

    def difficulty(self, degrees: list[int], variable: int) -> tuple[int, ...]:
        return len(degrees) > 1, min(degrees) * (sum(degrees) - min(degrees)), min(degrees), self.mentions[variable]

    def cost(
        self, branch: _Case, variable: int, pivot: Poly, others: list[Poly], degrees: list[list[int]]
    ) -> tuple[float, ...]:
        """An estimate of how much the substitution lengthens the other equations and raises their degrees."""
        rest, lead = coefficients(pivot, variable)
        growth, size = 0.0, max(len(rest), len(lead))
        for other, row in zip(others, degrees, strict=True):
            if (power := row[variable]) and other is not pivot:
                terms = len(other) * len(lead) ** power + math.comb(size + power - 1, power) - 1
                height = other.total_degree() + power * (pivot.total_degree() - 1)
                growth += int(terms * height) - len(other) * int(other.total_degree())
        undecided = bool(self.unknowns(lead)) and () not in (self.terms_that_vanish(lead, branch) or [])
        # A value that is positive on its face leaves no condition behind, and keeps the signs of other terms known.
        signs = {evident_sign(part, self.signed) for part in (lead, -rest)}
        growth *= 1 if signs in ({1}, {-1}) or growth < 0 else 3
        return growth, undecided, self.mentions[variable], len(lead), -variable

    def split(self, branch: _Case, product: Product) -> Iterator[_Case]:
        rest = tuple(equation for equation in branch.equations if equation is not product)
        ordered = sorted(product, key=len)
        for index, factor in enumerate(ordered):
            yield replace(branch, equations=(*rest, (factor,))).assuming(ordered[:index])

    def degenerate(self, branch: _Case, variable: int, polynomial: Poly) -> tuple[list[Poly], list[_Case]]:
        """The factors of the leading coefficient, and the case that it vanishes, if it can."""
        terms = coefficients(polynomial, variable)
        lead = factors(terms[-1])
        if not any(self.may_vanish(factor, branch) for factor in lead):
            return lead, []
        rest = polynomial - terms[-1] * self.gens[variable] ** (len(terms) - 1)
        return lead, [branch.exchanging([polynomial], [tuple(lead), *_products([rest])])]

    def solve_for(self, branch: _Case, variable: int, polynomial: Poly) -> Iterator[_Case]:
        lead, special = self.degenerate(branch, variable, polynomial)
        yield from special
        branch = branch.assuming(lead).exchanging([polynomial], [])
        branch = replace(branch, steps=(*branch.steps, Eliminated(variable, polynomial)))
        if degree(polynomial, variable) > 1:
            yield branch
            return
        rest, slope = coefficients(polynomial, variable)

        def substituted(polynomials: Iterable[Poly]) -> list[Poly] | None:
            """The factors afterwards; None if one becomes zero."""
            found = []
            for old in polynomials:
                if (new := cleared(old, variable, -rest, slope)).is_zero():
                    return None
                found += [old] if new is old else factors(new)
            return distinct(found)

        known = substituted(p for p in branch.known if not degree(p, variable) or _is_short(p, variable, polynomial))
        if known is not None:
            equations = (substituted(equation) for equation in branch.equations)
            yield replace(branch, equations=tuple(tuple(e) for e in equations if e is not None), known=tuple(known))

    def eliminate(self, branch: _Case, variable: int, first: Poly, second: Poly) -> Iterator[_Case]:
        """One case for each degree that the greatest common divisor of the two can have."""
        orders = [degree(first, variable), degree(second, variable)]
        others = zip(first.degrees()[: self.count], second.degrees(), strict=False)
        heights = [int(a * orders[1] + b * orders[0]) for x, (a, b) in enumerate(others) if x != variable]
        if max(heights, default=0) > _HIGHEST_RESULTANT:
            raise UnsolvableError("the equations are too large to solve exactly")
        lead, special = self.degenerate(branch, variable, second)
        yield from special
        branch = branch.assuming(lead).exchanging([first, second], [])
        for divisor in subresultants(first, second, variable):
            terms = coefficients(divisor, variable)
            lead = factors(terms[-1])
            if len(terms) > 1:
                yield branch.assuming(lead).exchanging([], _products([divisor]))
            if (tidied := self.tidied(branch.exchanging([], [tuple(lead)]))) is None:
                return
            branch = tidied


def _is_short(polynomial: Poly, variable: int, pivot: Poly) -> bool:
    return bool(len(polynomial) * len(pivot) ** min(degree(polynomial, variable), 3) <= _LONGEST_REMEMBERED)
