"""The solutions of a triangular system as formulas, with the conditions for each to exist and to be stable."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from graphlib import TopologicalSorter

import sympy

from rxn.model.symbolic.to_sympy import to_sympy
from rxn.polynomials.arithmetic import Poly, Quotient, coefficients, degree, factors, horner, variables_in
from rxn.polynomials.elimination import Eliminated, TriangularSet
from rxn.polynomials.inequalities import NEVER, Condition, facts_in, is_positive, length, reduced, simplest
from rxn.polynomials.positivity import SignProver, evident_sign
from rxn.polynomials.routh_hurwitz import characteristic_factors, hurwitz_products
from rxn.polynomials.shortening import pruned
from rxn.stability.equilibria.polynomial_system import SPARE_VARIABLES, PolynomialSystem, directional_derivative
from rxn.stability.symbolic.writing import FormulaWriter

_LONGEST_EIGENVALUE = 45  # operations
_LONGEST_CASES = 500  # terms
_LARGEST_UNSOLVED = 5  # species
_HIGHEST_DERIVATIVE = 12


@dataclass(frozen=True)
class SolutionFormula:
    """One solution: `values` gives unknowns by parameters, radicals, free unknowns and roots of `implicit` steps."""

    system: PolynomialSystem
    triangle: TriangularSet
    values: dict[int, Quotient] = field(default_factory=dict)
    radicals: tuple[tuple[int, Poly], ...] = ()
    implicit: tuple[Eliminated, ...] = ()

    def at(self, function: Quotient | Poly) -> Quotient:
        value = (function if isinstance(function, Quotient) else Quotient.of(function)).at(self.values)
        if not self.radicals:
            return value
        return Quotient.of(reduced(value.numerator, self.radicals), reduced(value.denominator, self.radicals))

    def rationalised(self, value: Quotient) -> Quotient:
        """The value with no radical in the denominator, if that is no longer."""
        result = value
        for variable, _ in reversed(self.radicals):
            if degree(result.denominator, variable) == 1:
                rest, slope = coefficients(result.denominator, variable)
                conjugate = rest - slope * self.system.ring.gen(variable)
                result = self.at(Quotient(result.numerator * conjugate, result.denominator * conjugate))
        return min(result, value, key=lambda option: len(option.numerator) + len(option.denominator))

    @cached_property
    def signs(self) -> SignProver:
        positive = self.system.signed | {variable for variable, _ in self.radicals}
        return SignProver(self.system.ring, positive, self.system.facts)

    @cached_property
    def _powers(self) -> dict[int, Quotient]:
        """The unknowns that are the positive root of x^n = c, each with its c."""
        found = {}
        for variable, polynomial in self.implicit:
            if _is_power(self, variable, terms := coefficients(polynomial, variable)):
                found[variable] = Quotient.of(-terms[0], terms[-1])
        return found

    @cached_property
    def writer(self) -> FormulaWriter:
        writer = FormulaWriter(dict(enumerate(to_sympy(self.system.meanings))), self.system.unknowns, self.signs)
        roots = {variable: (Quotient.of(radicand), 2) for variable, radicand in self.radicals}
        roots |= {x: (self._powers[x], degree(step, x)) for x, step in self.implicit if x in self._powers}
        needs = {x: variables_in(base.numerator * base.denominator) for x, (base, _) in roots.items()}
        for variable in filter(roots.__contains__, TopologicalSorter(needs).static_order()):
            writer.symbols[variable] = sympy.root(writer.factored(roots[variable][0]), roots[variable][1])
        return writer

    @cached_property
    def guards(self) -> list[Quotient]:
        """What must be positive, apart from the radicands: switches, and species or margins that are not zero."""
        system = self.system
        signed = [self.at(system.ring.gen(x)) for x in sorted(system.signed) if x < system.unknowns]
        signed += [self.at(margin) for margin, strict in system.bounds if not strict]
        strictly = [*system.positive, *(margin for margin, strict in system.bounds if strict)]
        return [value for value in signed if value] + list(map(self.at, strictly))

    def positive(self, *parts: Poly) -> Condition:
        return is_positive(parts, self.signs, self.radicals)

    @cached_property
    def exists(self) -> Condition:
        if not all(self.at(polynomial) for polynomial in self.triangle.nonzero):
            return NEVER
        needs = [*(Quotient.of(radicand) for _, radicand in self.radicals), *self._powers.values(), *self.guards]
        # An equation whose terms have one sign has no root.
        needs += [Quotient.of(0 * polynomial) for _, polynomial in self.implicit if self.signs.of(polynomial)]
        return self.shortest([clause for need in needs for clause in self.positive(*need.parts)])

    def shortest(self, condition: Condition) -> Condition:
        condition = simplest(condition, self.signs)
        return condition if self.triangle.free else pruned(condition, self.signs)

    def nowhere_negative(self) -> Condition:
        """The condition that it exists, with the variables of dx/dt equations positive too, unless they are 0."""
        values = [self.at(self.system.ring.gen(x)) for x in range(len(self.system.dynamics.species))]
        return self.shortest(self.exists + [clause for x in values if x for clause in self.positive(*x.parts)])

    def state(self) -> dict[str, sympy.Expr]:
        dynamics, facts = self.system.dynamics, facts_in(self.exists)
        values = [self.rationalised(self.at(self.system.ring.gen(x))) for x in range(len(dynamics.species))]
        state = {x: self.writer.factored(value, facts) for x, value in zip(dynamics.species, values, strict=True)}
        state |= zip(dynamics.constants, to_sympy(list(dynamics.constants.values())), strict=True)
        return {species: state[species] for species in dynamics.every_species}

    def equations(self) -> tuple[sympy.Expr, ...]:
        """What must vanish, for the unknowns that have no formula."""
        return tuple(self.writer.collected(polynomial, x) for x, polynomial in self.implicit if x not in self._powers)

    def written(self, condition: Condition, strict: bool = True) -> sympy.Basic:
        """The condition in sympy, with the signs of the remaining unknowns, which the simplification assumed."""
        remaining = [*self.triangle.free, *(x for x, _ in self.implicit if x not in self._powers)]
        signed = [self.writer.symbols[x].as_base_exp()[0] for x in remaining if x in self.system.signed]
        signs = [sympy.Rel(symbol, 0, ">" if strict else ">=") for symbol in signed]
        return sympy.And(*signs, self.writer.condition(condition, strict))

    @cached_property
    def characteristic(self) -> list[list[Poly]]:
        """The factors of the characteristic polynomial. ZeroDivisionError if there is no Jacobian here."""
        if self.system.on_a_switch:
            raise ZeroDivisionError
        return characteristic_factors([list(map(self.at, row)) for row in self.system.jacobian], self.radicals)

    def stability(self) -> tuple[Condition, bool]:
        """Routh and Hurwitz's conditions, across the free directions; and whether some of them are equalities.

        If so, those are left out: where the rest hold, an eigenvalue may be on the imaginary axis.
        """
        if (self.radicals or self.implicit) and self._is_evidently_stable():
            return [], False
        found = list(self.characteristic)
        if self.triangle.free and self.implicit:
            eigenvalue = self.system.ring.nvars() - 1
            whole = reduce(operator.mul, (horner(terms, self.system.ring.gen(eigenvalue)) for terms in found))
            found = [coefficients(whole, eigenvalue)[len(self.triangle.free) :]]
        elif self.triangle.free:
            zeros = [terms for terms in found if terms[0].is_zero()]
            found = [terms for terms in found if terms not in zeros] + zeros[len(self.triangle.free) :]
        if len(self.system.rates) == 1 and found and found[0][0].is_zero() and not self.implicit:
            return self._by_higher_derivatives()
        products = [[self._shortest(part) for part in parts] for terms in found for parts in hurwitz_products(terms)]
        strict = [parts for parts in products if not any(part.is_zero() for part in parts)]
        return self._briefly_positive(strict), len(strict) < len(products)

    def _is_evidently_stable(self) -> bool:
        """Whether the signs of the terms show stability, with each species that is present left as a symbol."""
        system = self.system
        if system.on_a_switch or self.triangle.free or len(system.rates) > _LARGEST_UNSOLVED:
            return False
        absent = {x: value for x, value in self.values.items() if not value}
        found = characteristic_factors([[entry.at(absent) for entry in row] for row in system.jacobian], ())
        factored = (parts for terms in found for parts in hurwitz_products(terms))
        products = (math.prod(evident_sign(part, system.signed) or 0 for part in parts) for parts in factored)
        return all(sign == 1 for sign in products)

    def _briefly_positive(self, products: list[list[Poly]]) -> Condition:
        """A short condition for the products to be positive. Removing a radical can make one far longer."""
        each = [self.positive(*parts) for parts in products]
        cases = [clause for condition in each for clause in condition]
        if not self.radicals or len(self.system.meanings) - self.system.unknowns <= 1:
            return cases  # In one parameter they become intervals.
        mixed: Condition = []
        for parts, condition in zip(products, each, strict=True):
            short = length(condition) <= _LONGEST_CASES
            condition = simplest(self.exists + condition, self.signs) if short else condition
            plain = short and all(len(clause) <= 1 or clause in self.exists for clause in condition)
            mixed += condition if plain else is_positive(parts, self.signs)
        if length(cases) > _LONGEST_CASES:
            return mixed
        cases, mixed = (simplest(self.exists + option, self.signs) for option in (cases, mixed))
        return cases if length(cases) <= 2 * length(mixed) else mixed

    def _shortest(self, polynomial: Poly) -> Poly:
        """The shortest polynomial that has the same value at this solution."""
        for _, equation in self.implicit:
            polynomial = min(polynomial, polynomial % equation, key=len)
        return reduced(polynomial, self.radicals)

    def _by_higher_derivatives(self) -> tuple[Condition, bool]:
        system, (moves,) = self.system, self.system.tangents
        slope = system.rates[0]
        for order in range(1, _HIGHEST_DERIVATIVE):
            slope = directional_derivative(slope, moves)
            if value := self.at(slope):
                absent = [x for x in moves if x in system.signed and not self.at(system.ring.gen(x))]
                boundaries = [self.at(moves[x]) for x in absent]
                if order % 2 == 0 and not boundaries:
                    return NEVER, False
                inward = () if order % 2 else (boundaries[0].numerator, boundaries[0].denominator)
                return self.positive(-value.numerator, value.denominator, *inward), False
        return [], True

    def trace_and_determinant(self) -> tuple[sympy.Expr | None, ...]:
        """The sum and the product of the eigenvalues, each None if it is long."""
        one = Quotient.of(self.system.ring.constant(1))
        trace, determinant = one - one, one
        if sum(len(term) for terms in self.characteristic for term in terms) > _LONGEST_CASES:
            return None, None
        for terms in self.characteristic:
            trace -= Quotient.of(terms[-2], terms[-1])
            determinant *= Quotient.of(terms[0] * (-1) ** (len(terms) - 1), terms[-1])
        values = (self.rationalised(self.at(value)) for value in (trace, determinant))
        facts = facts_in(self.exists)
        return tuple(
            self.writer.factored(x, facts) if sum(map(len, x.parts)) <= _LONGEST_CASES else None for x in values
        )

    def eigenvalues(self) -> tuple[sympy.Expr, ...] | None:
        """The eigenvalues as formulas, or None unless all of them are short."""
        found, facts = [], facts_in(self.exists)
        for terms in self.characteristic:
            if len(terms) > 3 or sum(map(len, terms)) > _LONGEST_EIGENVALUE:
                return None
            if len(terms) == 2:
                found.append(self.writer.factored(self.rationalised(Quotient.of(-terms[0], terms[1])), facts))
                continue
            c, b, a = terms
            outside, inside = _square_part(reduced(b * b - 4 * a * c, self.radicals))
            turns = self.signs.of(inside, facts) == -1
            size = self.writer.factored(Quotient.of(outside, 2 * a), facts) * (sympy.I if turns else 1)
            root = size * sympy.sqrt(self.writer.factored(Quotient.of(-inside if turns else inside), facts))
            middle = self.writer.factored(Quotient.of(-b, 2 * a), facts)
            found += [middle + root, middle - root]
        return tuple(found) if all(sympy.count_ops(value) <= _LONGEST_EIGENVALUE for value in found) else None


def _square_part(polynomial: Poly) -> tuple[Poly, Poly]:
    """m and d, where the polynomial is m^2*d."""
    size, found = polynomial.factor()
    whole = int(size.p * size.q)
    square = math.prod(int(p) ** (n // 2) for p, n in (size.p * size.q).factor_smooth(16)) if whole else 1
    outside = math.prod((p ** (power // 2) for p, power in found), start=polynomial.context().constant(square))
    outside /= size.q
    return outside, polynomial / outside**2


def solutions(system: PolynomialSystem, triangle: TriangularSet, radicals: bool = True) -> list[SolutionFormula]:
    """The solutions of a triangular set. An isolated root of a quadratic in x or x^2 gets radicals."""
    found = [SolutionFormula(system, triangle)]
    for step in triangle.steps:
        found = [new for old in found for new in _extended(old, step, radicals and not triangle.free)]
    return found


def _extended(solution: SolutionFormula, step: Eliminated, radical: bool) -> Iterator[SolutionFormula]:
    variable = step.variable
    if not solution.at(coefficients(step.polynomial, variable)[-1]):
        return
    for factor in factors(solution.at(step.polynomial).numerator):
        terms = coefficients(factor, variable)
        room = (SPARE_VARIABLES - 1 - len(solution.radicals)) * (radical and not solution.implicit)
        if len(terms) == 2:
            roots = [(solution, Quotient.of(-terms[0], terms[1]))]
        elif len(terms) == 3 and room:
            roots = list(_quadratic_roots(solution, *terms))
        elif len(terms) == 5 and room > 1 and not any(terms[1::2]) and not _is_power(solution, variable, terms):
            squares = _quadratic_roots(solution, *terms[::2])
            roots = [y for one, x in squares for y in _quadratic_roots(one, -x.numerator, terms[1], x.denominator)]
        else:
            if len(terms) > 2:
                yield replace(solution, implicit=(*solution.implicit, Eliminated(variable, factor)))
            continue
        yield from (replace(one, values=one.values | {variable: value}) for one, value in roots)


def _is_power(solution: SolutionFormula, variable: int, terms: list[Poly]) -> bool:
    """Whether the equation is x^n = c for an x that is not negative."""
    return variable in solution.system.signed and all(term.is_zero() for term in terms[1:-1])


def _quadratic_roots(
    solution: SolutionFormula, c: Poly, b: Poly, a: Poly
) -> Iterator[tuple[SolutionFormula, Quotient]]:
    """The roots of a*x^2 + b*x + c, each with the solution that has its radical."""
    outside, inside = _square_part(reduced(b * b - 4 * a * c, solution.radicals))
    slots = [slot for slot, radicand in solution.radicals if radicand == inside]
    rational = inside.is_zero() or inside.is_one()
    slot = slots[0] if slots else len(solution.system.meanings) + len(solution.radicals)
    radicals = solution.radicals if slots or rational else (*solution.radicals, (slot, inside))
    root = outside * (inside if rational else solution.system.ring.gen(slot))
    for sign in (1,) if inside.is_zero() else (-1, 1):
        yield replace(solution, radicals=radicals), Quotient.of(sign * root - b, 2 * a)
