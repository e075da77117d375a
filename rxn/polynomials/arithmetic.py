"""Polynomials and quotients of them, with rational coefficients. A variable is its index in flint's ring."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import sympy
from flint import fmpq, fmpq_mpoly, fmpq_poly

Poly: TypeAlias = fmpq_mpoly


def degree(polynomial: Poly, variable: int) -> int:
    return int(polynomial.degrees()[variable])


def variables_in(polynomial: Poly) -> list[int]:
    return [variable for variable, power in enumerate(polynomial.degrees()) if power > 0]


def coefficients(polynomial: Poly, variable: int) -> list[Poly]:
    """The coefficient of each power of the variable, from the lowest. Zero has none."""
    x, found = polynomial.context().gen(variable), []
    while not polynomial.is_zero():
        polynomial, remainder = divmod(polynomial, x)
        found.append(remainder)
    return found


def horner(terms: Sequence[Any], numerator: Any, denominator: Any = 1) -> Any:
    """The sum of terms[k] * numerator^k * denominator^(n - k), where n is the last k."""
    result, power = terms[-1], 1
    for term in terms[-2::-1]:
        power = power * denominator
        result = result * numerator + term * power
    return result


def cleared(polynomial: Poly, variable: int, numerator: Poly, denominator: Poly) -> Poly:
    """The polynomial at variable = numerator/denominator, times the power of the latter that clears fractions."""
    if degree(polynomial, variable) <= 0:
        return polynomial
    result: Poly = horner(coefficients(polynomial, variable), numerator, denominator)
    return result


def factors(polynomial: Poly) -> list[Poly]:
    """The distinct irreducible factors, each in a form that is the same for all its multiples."""
    return [factor for factor, _ in polynomial.factor()[1]]


def all_factors(polynomials: Iterable[Poly]) -> list[Poly]:
    """The distinct irreducible factors of them all."""
    return distinct(factor for polynomial in polynomials for factor in factors(polynomial))


def to_formula(polynomial: Poly, symbols: Mapping[int, sympy.Expr] | Sequence[sympy.Expr]) -> sympy.Expr:
    """The polynomial as a sympy sum, with these symbols for the variables."""
    used = variables_in(polynomial)
    terms = ((size, [symbols[x] ** int(powers[x]) for x in used]) for powers, size in polynomial.terms())
    return sympy.Add(*(sympy.Mul(sympy.Rational(int(size.p), int(size.q)), *powers) for size, powers in terms))


def distinct(polynomials: Iterable[Poly]) -> list[Poly]:
    kept: list[Poly] = []
    for polynomial in polynomials:
        if polynomial not in kept:
            kept.append(polynomial)
    return kept


def value_at(polynomial: Poly, values: Mapping[int, Any]) -> Any:
    """The polynomial's value, for numbers of any kind that can be added to and multiplied by rationals."""
    used, result = variables_in(polynomial), fmpq(0)
    powers: dict[tuple[int, int], Any] = {}
    for exponents, term in polynomial.terms():
        for variable in used:
            if power := int(exponents[variable]):
                if (variable, power) not in powers:
                    powers[variable, power] = values[variable] ** power
                term = powers[variable, power] * term
        result = term + result
    return result


def univariate(polynomial: Poly, variable: int) -> fmpq_poly:
    """A polynomial that has no other variable, as FLINT's type for one variable."""
    terms = [fmpq(0)] * (degree(polynomial, variable) + 1)
    for exponents, coefficient in polynomial.terms():
        terms[int(exponents[variable])] = coefficient
    return fmpq_poly(terms)


def subresultants(first: Poly, second: Poly, variable: int) -> list[Poly]:
    """The regular subresultants, by rising degree, and last `second`, whose degree must not be the greater.

    Wherever the leading coefficient of `second` is not zero, the greatest common divisor of the two is the first
    of these whose own leading coefficient is not zero. The recurrence is that of Brown and Traub.
    """
    x, chain = first.context().gen(variable), [second]
    upper, lower = coefficients(first, variable), coefficients(second, variable)
    scale = lower[-1] ** (len(upper) - len(lower))
    upper, lower = lower, _pseudo_remainder(upper, lower)
    while lower:
        gap = len(upper) - len(lower)
        regular = lower if gap == 1 else [term * lower[-1] ** (gap - 1) / scale ** (gap - 1) for term in lower]
        chain.append(horner(regular, x))
        if len(lower) == 1:
            break
        divisor = scale**gap * upper[-1]
        upper, lower, scale = regular, [term / divisor for term in _pseudo_remainder(upper, lower)], regular[-1]
    return chain[::-1]


def _pseudo_remainder(upper: list[Poly], lower: list[Poly]) -> list[Poly]:
    remainder = list(upper)
    while len(remainder) >= len(lower):
        lead = remainder.pop()
        shift = len(remainder) - len(lower) + 1
        remainder = [term * lower[-1] for term in remainder]
        for power, term in enumerate(lower[:-1]):
            remainder[shift + power] -= lead * term
    while remainder and remainder[-1].is_zero():
        remainder.pop()
    return remainder


def determinant(matrix: Sequence[Sequence[Poly]]) -> Poly:
    """The determinant, by Bareiss's elimination, in which every division is exact."""
    rows = [list(row) for row in matrix]
    previous, sign = rows[0][0].context().constant(1), 1
    while len(rows) > 1:
        usable = [index for index, row in enumerate(rows) if not row[0].is_zero()]
        if not usable:
            return rows[0][0]
        index = min(usable, key=lambda index: len(rows[index][0]))
        (pivot, *top), sign = rows.pop(index), sign * (-1) ** index
        rows = [[(pivot * a - row[0] * b) / previous for a, b in zip(row[1:], top, strict=True)] for row in rows]
        previous = pivot
    return rows[0][0] * sign


@dataclass(frozen=True)
class Quotient:
    """A rational function. `of` makes one in lowest terms."""

    numerator: Poly
    denominator: Poly

    @classmethod
    def of(cls, numerator: Poly, denominator: Poly | None = None) -> Self:
        if denominator is None:
            return cls(numerator, numerator.context().constant(1))
        if denominator.is_zero():
            raise ZeroDivisionError
        common = numerator.gcd(denominator) * denominator.leading_coefficient()
        return cls(numerator / common, denominator / common)

    @property
    def parts(self) -> tuple[Poly, Poly]:
        return self.numerator, self.denominator

    def __bool__(self) -> bool:
        return not self.numerator.is_zero()

    def __neg__(self) -> Self:
        return type(self)(-self.numerator, self.denominator)

    def __add__(self, other: Self) -> Self:
        common = self.denominator.gcd(other.denominator)
        mine, theirs = self.denominator / common, other.denominator / common
        return self.of(self.numerator * theirs + other.numerator * mine, mine * other.denominator)

    def __sub__(self, other: Self) -> Self:
        return self + -other

    def __mul__(self, other: Self) -> Self:
        return self.of(self.numerator * other.numerator, self.denominator * other.denominator)

    def __truediv__(self, other: Self) -> Self:
        return self.of(self.numerator * other.denominator, self.denominator * other.numerator)

    def __pow__(self, power: int) -> Self:
        numerator, denominator = self.parts if power >= 0 else self.parts[::-1]
        return self.of(numerator ** abs(power), denominator ** abs(power))

    def derivative(self, variable: int) -> Quotient:
        p, q = self.parts
        return Quotient.of(p.derivative(variable) * q - p * q.derivative(variable), q * q)

    def at(self, values: Mapping[int, Quotient]) -> Self:
        """Substitute for variables. No value may mention another variable that is replaced."""
        result = self
        for variable, value in values.items():
            top, bottom = max(degree(result.numerator, variable), 0), degree(result.denominator, variable)
            if top or bottom:
                p, q = (cleared(part, variable, *value.parts) for part in result.parts)
                scale = value.denominator ** abs(bottom - top)
                result = self.of(p * scale, q) if bottom > top else self.of(p, q * scale)
        return result
