"""The real roots of a polynomial, each alone in a ball of the present precision."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import flint
from flint import acb, arb, arb_poly, fmpq, fmpq_poly, fmpz_poly

_HIGHEST_BY_FLINT = 24  # Beyond this degree it pays to leave the complex roots alone.


def complex_roots(polynomial: fmpq_poly) -> list[acb]:
    """The distinct complex roots. A real one has an imaginary part of exactly zero."""
    found: Any = polynomial.numer().complex_roots()
    return [root for root, _ in found]


def real_roots(irreducible: fmpq_poly) -> list[arb]:
    """The real roots, in rising order."""
    if irreducible.degree() <= _HIGHEST_BY_FLINT:
        return [root.real for root in complex_roots(irreducible) if root.imag.is_zero()]
    negative = [(-high, -low) for low, high in _brackets(irreducible(fmpq_poly([0, -1])))]
    return [_refined(irreducible, *bracket) for bracket in sorted([*negative, *_brackets(irreducible)])]


def has_real_root(irreducible: fmpq_poly, positive: bool) -> bool:
    """Whether a polynomial of degree 2 or more has a real root; with `positive`, a positive one."""
    sides = [irreducible] if positive else [irreducible, irreducible(fmpq_poly([0, -1]))]
    return any(_sign_changes(side.numer()) % 2 or any(_brackets(side)) for side in sides)


def _sign_changes(polynomial: fmpz_poly) -> int:
    return sum(a != b for a, b in pairwise(term > 0 for term in polynomial.coeffs() if term))


def _bound(terms: list[Any]) -> int:
    """A power of 2 that no root reaches in size, as its exponent (Fujiwara)."""
    top, order = terms[-1].bit_length(), len(terms) - 1
    return int(2 + max(-((top - 1 - term.bit_length()) // (order - k)) for k, term in enumerate(terms[:-1]) if term))


def _brackets(polynomial: fmpq_poly) -> Iterator[tuple[fmpq, fmpq]]:
    """An interval for each positive root, by Descartes' rule of signs. Wide ones are halved by their exponents."""
    terms, two = polynomial.numer().coeffs(), fmpq(2)
    waiting = [(two ** -_bound(terms[::-1]), two ** _bound(terms))] if _sign_changes(polynomial.numer()) else []
    while waiting:
        low, high = waiting.pop()
        # The roots between low and high, carried to all positive numbers. Scalings and shifts by 1 are the quick ones.
        shifted = polynomial(fmpq_poly([0, low])).numer()(fmpz_poly([1, 1]))
        on_unit = fmpq_poly(shifted)(fmpq_poly([0, high / low - 1])).numer()
        changes = _sign_changes(fmpz_poly(on_unit.coeffs()[::-1])(fmpz_poly([1, 1])))
        if changes == 1 and high <= 2 * low:
            yield low, high
        elif changes:
            split = low * two ** (int((high / low).floor().bit_length()) // 2) if high > 2 * low else (low + high) / 2
            waiting += [(low, split), (split, high)]


def _refined(polynomial: fmpq_poly, low: fmpq, high: fmpq) -> arb:
    """The root in a bracket, by bisection and then Newton's method, proved by a change of sign."""
    wanted, rising = flint.ctx.prec, polynomial(low) < 0
    extra = 64
    while True:
        with flint.ctx.workprec(wanted + extra):
            function = arb_poly(polynomial.coeffs())
            slope, root = function.derivative(), arb((low + high) / 2)
            for _ in range(wanted.bit_length() + 2):
                root = (root - function(root).mid() / slope(root).mid()).mid()
            reach = (abs(root) / 2**wanted).mid()
            if low < root - reach and root + reach < high and function(root - reach) * function(root + reach) < 0:
                return arb(root + arb(0, 1) * reach)
            extra *= 2
        for _ in range(8):
            half = (low + high) / 2
            low, high = (half, high) if (polynomial(half) < 0) == rising else (low, half)
