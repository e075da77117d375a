"""Rational functions of many symbols, on FLINT's polynomials, whose greatest common divisors take microseconds."""

from __future__ import annotations

from collections.abc import Iterable

import flint
import sympy

from rxn.polynomials.arithmetic import Quotient, coefficients, to_formula

_HIGHEST_POWER = 1000


class Ratio(Quotient):
    """A rational function, which `degree`, `remainder` and the like take as a polynomial in the first symbol."""

    def divided(self, divisor: int) -> Ratio:
        return Ratio(self.numerator / divisor, self.denominator)

    def degree(self) -> int:
        return int(self.numerator.degrees()[0])

    def coefficients(self) -> list[Ratio]:
        """The coefficients, from the constant term up."""
        return [Ratio.of(part, self.denominator) for part in coefficients(self.numerator, 0)]

    def differentiated(self) -> Ratio:
        return Ratio.of(self.numerator.derivative(0), self.denominator)

    def remainder(self, divisor: Ratio) -> Ratio:
        """The remainder, by pseudo-division, which in lexicographic order is FLINT's own division."""
        if (excess := self.degree() - divisor.degree() + 1) <= 0:
            return self
        scale = coefficients(divisor.numerator, 0)[-1] ** excess
        return Ratio.of((self.numerator * scale) % divisor.numerator, self.denominator * scale)

    def inverse_modulo(self, modulus: Ratio) -> Ratio:
        """The inverse, by Euclid's algorithm. The two must have no common root."""
        earlier, later = (modulus, self - self), (self, self / self)
        while later[0].degree() > 0:
            rest = earlier[0].remainder(later[0])
            lead = rest.coefficients()[-1]
            earlier, later = later, (rest / lead, (earlier[1] - (earlier[0] - rest) / later[0] * later[1]) / lead)
        return later[1] / later[0]


class Field:
    """The rational functions of `first` and of whatever else the expressions are built from.

    A root or a function counts as one more symbol, so the field does not know that sqrt(2)^2 is 2.
    """

    def __init__(self, expressions: Iterable[sympy.Expr], first: sympy.Symbol | None = None) -> None:
        found = {atom for expression in expressions for atom in _atoms(expression)} - {first}
        self.atoms = [first or sympy.Dummy(), *sorted(found, key=sympy.default_sort_key)]
        self._ring = flint.fmpq_mpoly_ctx.get(("x", len(self.atoms)), "lex")
        self._elements = dict(zip(self.atoms, map(Ratio.of, self._ring.gens()), strict=True))

    def element(self, expression: sympy.Expr) -> Ratio:
        if expression not in self._elements:
            if expression.is_Rational:
                result = Ratio.of(self._ring.constant(flint.fmpq(expression.p, expression.q)))
            elif expression.is_Add or expression.is_Mul:
                result, *others = map(self.element, expression.args)
                for other in others:
                    result = result + other if expression.is_Add else result * other
            else:
                base, power = _as_whole_power(expression)
                result = self.element(base) ** power
            self._elements[expression] = result
        return self._elements[expression]

    def expression(self, element: Ratio) -> sympy.Expr:
        """The element as a factored sympy expression."""
        size, factors = sympy.S.One, []
        for polynomial, side in ((element.numerator, 1), (element.denominator, -1)):
            content, parts = polynomial.factor()
            size *= sympy.Rational(int(content.p), int(content.q)) ** side
            factors += [to_formula(part, self.atoms) ** (side * int(power)) for part, power in parts]
        return sympy.Mul(size, *factors)


def _as_whole_power(expression: sympy.Expr) -> tuple[sympy.Expr, int]:
    """k^(-2*n) is (k^n)^-2, and k^(3/2) is sqrt(k)^3."""
    if expression.is_Pow:
        count = expression.exp.as_coeff_Mul(rational=True)[0].p
        if abs(count) <= _HIGHEST_POWER and not (expression.base.is_Rational and expression.exp.is_Rational):
            return expression.base ** (expression.exp / count), int(count)
    return expression, 1


def _atoms(expression: sympy.Expr) -> set[sympy.Expr]:
    if expression.is_Rational:
        return set()
    if expression.is_Add or expression.is_Mul:
        return set().union(*map(_atoms, expression.args))
    base, _ = _as_whole_power(expression)
    return {expression} if base == expression else _atoms(base)
