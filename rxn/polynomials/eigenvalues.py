"""The eigenvalues at an exact point. A real or imaginary part is given as zero only where it is proved to be."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import flint
from flint import acb, acb_mat, acb_poly, arb, arb_mat, fmpq, fmpq_mat

from rxn.polynomials.algebraic_points import AlgebraicPoint, Number, precisions
from rxn.polynomials.arithmetic import Quotient, value_at
from rxn.polynomials.block_triangular import blocks
from rxn.polynomials.real_roots import complex_roots

Matrix = Sequence[Sequence[Quotient]]
Terms = list[Number]  # a polynomial's, from the lowest power

_BITS = 64


def eigenvalues_at(point: AlgebraicPoint, matrix: Matrix) -> list[complex]:
    """The eigenvalues of the matrix at the point. ZeroDivisionError if an entry is undefined there."""
    if not all(point.sign(entry.denominator) for row in matrix for entry in row if not entry.denominator.is_constant()):
        raise ZeroDivisionError
    found = []
    nonzero = [[bool(entry) and not point.rough(entry.numerator).is_zero() for entry in row] for row in matrix]
    for block in blocks(nonzero):
        part = [[matrix[i][j] for j in block] for i in block]
        found += (None if point.is_rational else _if_generic(point, part)) or list(_exactly(point, part))
    return found


def _entries(matrix: Matrix, values: dict[int, Any]) -> list[list[Any]]:
    return [[value_at(x.numerator, values) / value_at(x.denominator, values) for x in row] for row in matrix]


def _if_generic(point: AlgebraicPoint, matrix: Matrix) -> list[complex] | None:
    """The eigenvalues from balls alone, if none is on the imaginary axis and the leading one is not repeated.

    Whether another repeated one is real changes no verdict, and lies below the digits of a float.
    """
    for precision in islice(precisions(), 3):
        with flint.ctx.workprec(precision):
            roots = _enclosed(arb_mat(_entries(matrix, point.balls())))
            real = [z for z in roots if z.imag.contains(0) and z.real.rel_accuracy_bits() > _BITS]
            repeated = [z for z in real if sum(map(z.overlaps, roots)) > 1 and any(x.real > z.real for x in roots)]
            others = [root for root in roots if not any(root is other for other in repeated)]
            apart = not any(root.conjugate().overlaps(other) for root in others for other in repeated)
            if roots and apart and (found := _settled(others, mirrored=False)):
                return found + [complex(float(root.real)) for root in repeated]
    return None


def _enclosed(matrix: arb_mat) -> list[acb]:
    """Balls that hold all eigenvalues, a connected group of them as many as it has balls; none if that fails.

    They are Smith's discs for the characteristic polynomial, around estimates that are moved a little apart.
    """
    if not all(entry.is_finite() for entry in matrix.entries()):
        return []
    estimates = acb_mat(matrix.mid()).eig(algorithm="approx")
    centres = [(z + z * index / 2**110).mid() for index, z in enumerate(estimates)]
    polynomial, found = acb_poly(matrix.charpoly()), []
    for z in centres:
        radius = abs(len(centres) * polynomial(z) / math.prod(z - other for other in centres if other is not z)).upper()
        found.append(z + acb(arb(0, 1), arb(0, 1)) * radius)
    return found if all(z.is_finite() for z in found) else []


def _settled(roots: Sequence[acb], mirrored: bool) -> list[complex] | None:
    """Roots that come in conjugate pairs and, if `mirrored`, in opposite pairs. None if the balls are too wide.

    A root whose mirror image in an axis can be no other root lies on that axis.
    """

    def part(value: arb, image: acb | None) -> float | None:
        if image is not None and value.contains(0) and sum(image.overlaps(other) for other in roots) == 1:
            return 0.0
        return float(value) if not value.contains(0) and value.rel_accuracy_bits() > _BITS else None

    found = []
    for root in roots:
        real, imaginary = part(root.real, -root.conjugate() if mirrored else None), part(root.imag, root.conjugate())
        if real is None or imaginary is None:
            return None
        found.append(complex(real, imaginary))
    return found


def _exactly(point: AlgebraicPoint, matrix: Matrix) -> Iterator[complex]:
    entries = _entries(matrix, point.exact)
    if not point.is_rational:
        for terms, mirrored in _simple_parts(_characteristic(entries)):
            yield from _roots(point, terms, mirrored)
        return
    for factor, multiplicity in fmpq_mat(entries).charpoly().factor()[1]:
        mirrored = not any(factor.coeffs()[1::2]) or not any(factor.coeffs()[::2])
        for precision in precisions():
            with flint.ctx.workprec(precision):
                if found := _settled(complex_roots(factor), mirrored):
                    yield from found * multiplicity
                    break


def _roots(point: AlgebraicPoint, terms: Terms, mirrored: bool) -> list[complex]:
    for precision in precisions():
        with flint.ctx.workprec(precision):
            try:
                roots = acb_poly([point.ball(term) for term in terms]).roots(tol=arb(2) ** (-precision // 2))
            except ValueError:
                continue
            if found := _settled(roots, mirrored):
                return found
    raise AssertionError


def _characteristic(matrix: list[list[Number]]) -> Terms:
    """The characteristic polynomial, by Faddeev and LeVerrier's recurrence, which divides by integers only."""
    size, power = range(len(matrix)), matrix
    terms: Terms = [fmpq(1)]
    for order in range(1, len(matrix) + 1):
        terms.append(sum((power[i][i] for i in size), fmpq(0)) * fmpq(-1, order))
        power = [
            [sum((matrix[i][k] * power[k][j] for k in size), matrix[i][j] * terms[-1]) for j in size] for i in size
        ]
    return terms[::-1]


def _simple_parts(terms: Terms) -> Iterator[tuple[Terms, bool]]:
    """Factors with no repeated root. All roots on the imaginary axis are in those that are marked as mirrored."""
    while len(terms) > 1:
        repeated = _gcd(terms, [term * fmpq(power) for power, term in enumerate(terms)][1:])
        simple, terms = _divided(terms, repeated)[0], repeated
        mirrored = _gcd(simple, [-term if power % 2 else term for power, term in enumerate(simple)])
        yield from (part for part in ((mirrored, True), (_divided(simple, mirrored)[0], False)) if len(part[0]) > 1)


def _divided(dividend: Terms, divisor: Terms) -> tuple[Terms, Terms]:
    quotient: Terms = []
    remainder = list(dividend)
    while len(remainder) >= len(divisor):
        quotient.append(remainder.pop() / divisor[-1])
        for power, term in enumerate(divisor[:-1], start=len(remainder) - len(divisor) + 1):
            remainder[power] -= quotient[-1] * term
    while remainder and not remainder[-1]:
        remainder.pop()
    return quotient[::-1], remainder


def _gcd(first: Terms, second: Terms) -> Terms:
    while second:
        first, second = second, _divided(first, second)[1]
    return first
