"""Quotients and conditions as sympy formulas, factored, and each inequality solved for a parameter if it can be."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import sympy

from rxn.polynomials.arithmetic import Poly, Quotient, coefficients, degree, distinct, to_formula, variables_in
from rxn.polynomials.inequalities import Claim, Condition
from rxn.polynomials.positivity import SignProver, evident_sign
from rxn.polynomials.shortening import alternatives, grouped

_LONGEST = 1500  # terms
_HIGHEST_SOLVED = 12


class TooLongError(Exception):
    """A formula is too long to read, and sympy would take long to build it."""


class FormulaWriter:
    def __init__(self, symbols: Mapping[int, sympy.Expr], unknowns: int, signs: SignProver) -> None:
        self.symbols, self.unknowns, self.signs = dict(symbols), unknowns, signs

    def expanded(self, polynomial: Poly) -> sympy.Expr:
        if len(polynomial) > _LONGEST:
            raise TooLongError
        if parts := grouped(polynomial):
            return sympy.Add(*(self.factored(Quotient.of(part)) for part in parts))
        return to_formula(polynomial, self.symbols)

    def factored(self, quotient: Quotient, facts: Sequence[Poly] = ()) -> sympy.Expr:
        """The quotient in factors. One that the facts give a sign is written so that it is positive."""
        size, parts = sympy.S.One, []
        for polynomial, side in ((quotient.numerator, 1), (quotient.denominator, -1)):
            content, factors = polynomial.factor()
            size *= sympy.Rational(int(content.p), int(content.q)) ** side
            for factor, power in factors:
                sign = self.signs.of(factor, facts) or 1
                size *= sign**power
                parts.append(self.expanded(factor * sign) ** (side * power))
        return size * sympy.Mul(*parts)

    def condition(self, condition: Condition, strict: bool = True) -> sympy.Basic:
        """The condition in sympy. The clauses that bear on one symbol alone become its intervals."""
        return sympy.Or(*(self._clauses(part, strict) for part in alternatives(condition, self.signs)))

    def _clauses(self, condition: Condition, strict: bool) -> sympy.Basic:
        alone: dict[int, Condition] = {}
        others = []
        for clause in condition:
            factors = [factor for claim in clause for factor in claim.factors]
            used = list({x for factor in factors for x in variables_in(factor)})
            if (
                len(used) == 1
                and self.symbols[used[0]].is_Symbol
                and max(degree(p, used[0]) for p in factors) <= _HIGHEST_SOLVED
            ):
                alone.setdefault(used[0], []).append(clause)
            else:
                others.append(sympy.Or(*(self._claim(claim, strict) for claim in clause)))
        return sympy.And(*(self._intervals(clauses, x, strict) for x, clauses in alone.items()), *others)

    def collected(self, polynomial: Poly, variable: int) -> sympy.Expr:
        """The polynomial by powers of the variable."""
        if max(variables_in(polynomial)) < self.unknowns:
            return to_formula(polynomial, self.symbols)
        terms = enumerate(coefficients(polynomial, variable))
        return sympy.Add(*(self.factored(Quotient.of(term)) * self.symbols[variable] ** k for k, term in terms))

    def _claim(self, claim: Claim, strict: bool) -> sympy.Basic:
        greater, less = (">", "<") if strict else (">=", "<=")
        polynomial, positive = math.prod(claim.factors[1:], start=claim.factors[0]) * claim.sign, self.signs.positive
        used = [x for x in variables_in(polynomial) if self.symbols[x].is_Symbol]
        if used == variables_in(polynomial) and len(used) == 1 and 1 < polynomial.total_degree() <= _HIGHEST_SOLVED:
            return self._intervals([(claim,)], used[0], strict)
        if len(claim.factors) > 1:
            return sympy.Rel(sympy.Mul(*map(self.expanded, claim.factors)), 0, greater if claim.sign > 0 else less)
        if len({size > 0 for size in polynomial.coeffs()}) == 1 and all(map(any, polynomial.monoms())):
            sign = 1 if polynomial.leading_coefficient() > 0 else -1
            return sympy.Rel(self.expanded(polynomial * sign), 0, greater if sign > 0 else less)
        # A bound on a state says more than one on a parameter. The variable in most terms leaves the shortest.
        options = []
        for x in [x for x in used if x < self.unknowns] or used:
            if degree(polynomial, x) == 1:
                rest, slope = coefficients(polynomial, x)
                rising, fixed = evident_sign(slope, positive) or 0, evident_sign(rest, positive) or 0
                rank = (not rising, not fixed and x in positive, -len(slope), slope.total_degree(), x)
                if fixed or (rising and (x < self.unknowns or x not in positive)):
                    options.append((rank, rising, fixed, rest, slope))
        if options:
            (*_, x), rising, fixed, rest, slope = min(options, key=lambda option: option[0])
            if rising:
                return sympy.Rel(
                    self.symbols[x], self.factored(Quotient.of(-rest, slope)), greater if rising > 0 else less
                )
            left, right = -fixed * slope * polynomial.context().gen(x), fixed * rest
            return sympy.Rel(
                *(self.factored(Quotient.of(side)) for side in (left, right)), less if fixed > 0 else greater
            )
        gains = polynomial.context().from_dict({powers: size for powers, size in polynomial.terms() if size > 0})
        if parts := grouped(polynomial):
            gains = parts[self.signs.of(parts[0]) == -1]
        left, right = (self.factored(Quotient.of(part)) for part in (gains, gains - polynomial))
        return sympy.Rel(right, left, less) if left.is_number else sympy.Rel(left, right, greater)

    def _intervals(self, condition: Condition, variable: int, strict: bool) -> sympy.Basic:
        """The intervals where it holds, from the top down: an irreducible factor changes sign at each real root."""
        x, signed = self.symbols[variable], variable in self.signs.positive
        factors = distinct(factor for clause in condition for claim in clause for factor in claim.factors)
        roots = [
            (root, k) for k, p in enumerate(factors) for root in sympy.Poly(to_formula(p, self.symbols), x).real_roots()
        ]
        roots = sorted((pair for pair in roots if not signed or pair[0] > 0), key=lambda pair: -pair[0].evalf(50))
        signs = [1 if factor.leading_coefficient() > 0 else -1 for factor in factors]

        def holds() -> bool:
            return all(
                any(claim.sign * math.prod(signs[factors.index(p)] for p in claim.factors) > 0 for claim in clause)
                for clause in condition
            )

        inside = holds()
        stretches = [[sympy.true]] if inside else []
        for root, index in roots:
            signs[index] *= -1
            if inside != (inside := holds()):
                stretches += [[]] if inside else []
                stretches[-1].append(sympy.Rel(x, root, ("<" if inside else ">") + "=" * (not strict)))
        return sympy.Or(*(sympy.And(*bounds) for bounds in stretches))
