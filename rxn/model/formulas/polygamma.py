"""The derivatives of lgamma, as formulas in functions that every back end has."""

from __future__ import annotations

from fractions import Fraction
from math import factorial

from rxn.model.expression import ONE, PI, ZERO, Expr, number, total

_BERNOULLI = tuple(map(Fraction, "1/6 -1/30 1/42 -1/30 5/66 -691/2730 7/6 -3617/510".split()))  # B₂, B₄ …
_SHIFT = 12  # From here on the asymptotic series has all of a double's digits.


def polygamma(order: int, x: Expr) -> Expr:
    """ψ⁽ⁿ⁾(x), by the recurrence, the asymptotic series and the reflection formula (Abramowitz and Stegun, 6.4)."""
    is_negative, sign = Expr("<", x, ZERO), (-1) ** order
    positive = Expr("if", is_negative, ONE - x, x)
    far = positive + number(_SHIFT)

    def over(size: int | Fraction, base: Expr, power: int) -> Expr:
        return number(size) / base ** number(power)

    terms = [over(factorial(order), positive + number(k), order + 1) for k in range(_SHIFT)]
    terms += [over(factorial(order - 1), far, order) if order else -Expr("log", far)]
    terms += [over(Fraction(factorial(order), 2), far, order + 1)]
    for k, size in enumerate(_BERNOULLI, start=1):
        terms.append(over(size * factorial(2 * k + order - 1) / factorial(2 * k), far, 2 * k + order))
    value = number(-sign) * total(reversed(terms))
    reflected = number(sign) * value - PI ** number(order + 1) * _of_cotangent(order, ONE / Expr("tan", PI * x))
    return Expr("if", is_negative, reflected, value)


def _of_cotangent(order: int, cotangent: Expr) -> Expr:
    """A derivative of cot, which is a polynomial in cot, since cot' = -1 - cot²."""
    sizes = {1: 1}
    for _ in range(order):
        powers = range(max(sizes) + 2)
        sizes = {k: -(k + 1) * sizes.get(k + 1, 0) - (k - 1) * sizes.get(k - 1, 0) for k in powers}
    return total(number(size) * cotangent ** number(power) for power, size in sizes.items())
