"""Gröbner bases, which eliminate several variables at once, where resultants of resultants would grow too fast."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from flint import fmpq, fmpq_mat, fmpz_mpoly_ctx, fmpz_mpoly_vec

from rxn.polynomials.arithmetic import Poly, horner, variables_in

Powers = tuple[int, ...]

_MOST_SOLUTIONS = 100
_LIMITS = (150, 600, 12_000)  # polynomials in the basis, terms in each, and bits in each coefficient


def lex_basis(equations: Sequence[Poly]) -> list[Poly] | None:
    """The lexicographic Gröbner basis f(z), x - g(z), y - h(z), ..., for one of the variables z.

    None if the solutions are too many or not finitely many, or if no variable tells them all apart.
    """
    ring, used = equations[0].context(), sorted({x for equation in equations for x in variables_in(equation)})
    if math.prod(sorted(int(p.total_degree()) for p in equations)[: len(used)]) > 3 * _MOST_SOLUTIONS:
        return None
    # The last variable is in no equation. It keeps the scale of a remainder, which flint gives up to a factor.
    small = fmpz_mpoly_ctx.get(("x", len(used) + 1), "degrevlex")
    whole = [equation * math.lcm(*(int(size.q) for size in equation.coeffs())) for equation in equations]
    start = [small.from_dict({(*(powers[x] for x in used), 0): size.p for powers, size in p.terms()}) for p in whole]
    outcome: Any = fmpz_mpoly_vec(start, small).buchberger_naive(limits=_LIMITS)
    basis, finished = outcome
    if not finished:
        return None
    basis = basis.autoreduction()
    leads = [tuple(map(int, basis[index].monomial(0))) for index in range(len(basis))]
    if (monomials := _standard_monomials(leads, len(used))) is None:
        return None
    if not monomials:
        return [ring.constant(1)]
    *gens, marker = small.gens()

    def remainder(polynomial: Any) -> list[fmpq]:
        terms = (polynomial - marker).reduction_primitive_part(basis).to_dict()
        return [fmpq(terms.get(powers, 0), -terms[marker.monomial(0)]) for powers in monomials]

    for variable, gen in zip(used[::-1], gens[::-1], strict=True):
        times = fmpq_mat([remainder(gen * small.term(1, powers)) for powers in monomials])
        rows = [fmpq_mat([remainder(small.constant(1))])]
        for _ in monomials:
            rows.append(rows[-1] * times)
        powers_of_z = fmpq_mat([row.entries() for row in rows[:-1]]).transpose()
        try:
            found = powers_of_z.solve(fmpq_mat([rows[-1].entries(), *map(remainder, gens)]).transpose())
        except ZeroDivisionError:
            continue
        z = ring.gen(variable)
        targets = [z ** len(monomials), *map(ring.gen, used)]
        return [x - horner(terms, z) for x, terms in zip(targets, found.transpose().tolist(), strict=True)]
    return None


def _standard_monomials(leads: list[Powers], count: int) -> list[Powers] | None:
    """The monomials that no leading one divides. There are as many as there are complex solutions."""
    found: list[Powers] = []
    waiting = [(0,) * (count + 1)]
    while waiting:
        powers = waiting.pop()
        if powers not in found and not any(all(map(int.__le__, lead, powers)) for lead in leads):
            found.append(powers)
            waiting += [(*powers[:x], powers[x] + 1, *powers[x + 1 :]) for x in range(count)]
        if len(found) > _MOST_SOLUTIONS:
            return None
    return found
