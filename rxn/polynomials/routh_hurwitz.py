"""The characteristic polynomial of a matrix of formulas, and when all its roots have negative real parts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from rxn.polynomials.arithmetic import Poly, Quotient, coefficients, degree, determinant
from rxn.polynomials.block_triangular import blocks
from rxn.polynomials.inequalities import Radicals, reduced


def characteristic_factors(matrix: Sequence[Sequence[Quotient]], radicals: Radicals) -> list[list[Poly]]:
    """The factors of the characteristic polynomial, with repeats, as coefficients from the lowest power."""
    found = []
    for block in blocks([list(map(bool, row)) for row in matrix]):
        ring = matrix[0][0].numerator.context()
        eigenvalue, rows = ring.nvars() - 1, []
        for i in block:
            common = ring.constant(1)
            for j in block:
                common *= matrix[i][j].denominator / common.gcd(matrix[i][j].denominator)
            diagonal = ring.gen(eigenvalue) * common
            cleared = {j: matrix[i][j].numerator * (common / matrix[i][j].denominator) for j in block}
            rows.append([diagonal * int(i == j) - entry for j, entry in cleared.items()])
        for factor, power in reduced(determinant(rows), radicals).factor()[1]:
            if degree(factor, eigenvalue):
                found += [coefficients(factor, eigenvalue)] * power
    return found


def hurwitz_products(terms: list[Poly]) -> Iterator[list[Poly]]:
    """Products that are all positive just if the polynomial is stable.

    In Liénard and Chipart's form: the coefficients have one sign, and every second Hurwitz minor is positive.
    """
    order, lead = len(terms) - 1, terms[-1]
    yield from ([term, lead] for term in terms[:-1])
    for size in range(order - 1, 1, -2):
        places = [[order - (2 * j - i + 1) for j in range(size)] for i in range(size)]
        minor = determinant([[terms[k] if 0 <= k <= order else 0 * lead for k in row] for row in places])
        yield [minor, lead] if size % 2 else [minor]
