"""A rational point in each open cell of a cylindrical decomposition: every region in which no polynomial vanishes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, pairwise

import flint
from flint import fmpq, fmpq_poly

from rxn.model.formulas.balls import middle
from rxn.polynomials.algebraic_points import precisions
from rxn.polynomials.arithmetic import Poly, all_factors, coefficients, degree, univariate
from rxn.polynomials.elimination import Eliminated
from rxn.polynomials.real_roots import real_roots


def projection(polynomials: Iterable[Poly], steps: Sequence[Eliminated]) -> list[Poly]:
    """Polynomials in the free variables, away from whose zeros the steps' real roots and the signs do not change."""
    found = all_factors(polynomials)
    for variable, step in reversed(steps):
        met = [p.resultant(step, variable) if degree(p, variable) else p for p in found]
        found = all_factors([*met, coefficients(step, variable)[-1], step.discriminant(variable)])
    return found


def sample_points(
    polynomials: Sequence[Poly], free: Sequence[int], positive: frozenset[int]
) -> Iterator[dict[int, fmpq]]:
    """A point in each open cell. The polynomials must be irreducible, and in the `free` variables only."""
    if not free:
        yield {}
        return
    *lower, top = free
    holders = [p for p in polynomials if degree(p, top)]
    below = [p for p in polynomials if not degree(p, top)]
    if lower:
        below += [part for p in holders for part in (*coefficients(p, top)[:: degree(p, top)], p.discriminant(top))]
        below += [first.resultant(second, top) for first, second in combinations(holders, 2)]
    for base in sample_points(all_factors(below), lower, positive):
        product = fmpq_poly([0, 1] if top in positive else [1])
        for polynomial in holders:
            product *= univariate(polynomial.subs({x: base[x] for x in lower}), top)
        yield from (base | {top: value} for value in _between_roots(product) if value > 0 or top not in positive)


def _between_roots(polynomial: fmpq_poly) -> list[fmpq]:
    for precision in precisions():
        with flint.ctx.workprec(precision):
            roots = [root for factor, _ in polynomial.factor()[1] for root in real_roots(factor)]
            ends = sorted((middle(root.lower()), middle(root.upper())) for root in roots)
        if all(left[1] < right[0] for left, right in pairwise(ends)):
            break
    if not ends:
        return [fmpq(1)]
    gaps = [(left[1], right[0]) for left, right in pairwise(ends)]
    first, last = ends[0][0], ends[-1][1]
    return [_short(*gap) for gap in (*gaps, (last, last + 2 * abs(last) + 2), (first - 2 * abs(first) - 2, first))]


def _short(low: fmpq, high: fmpq) -> fmpq:
    """A number with few digits, near the middle."""
    scale = fmpq(1)
    while scale * (high - low) < 16:
        scale *= 2
    return fmpq(((low + high) / 2 * scale).floor()) / scale
