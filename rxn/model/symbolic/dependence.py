"""Linear relations between formulas, found from their values at random points in ball arithmetic."""

from __future__ import annotations

import random
from collections.abc import Collection, Sequence
from itertools import count, islice

import flint
from flint import arb, arb_mat

from rxn.model.expression import Expr, variables
from rxn.model.formulas.balls import enclosures_at

PRECISION = 640  # bits
NEGLIGIBLE = 1e-100


def null_space(formulas: Sequence[Expr], moving: Collection[Expr]) -> list[list[arb]] | None:
    """A basis of the weights that may cancel the formulas for all values of `moving`. An empty one proves none do.

    None if the formulas are undefined at the samples.
    """
    draw, symbols, size = random.Random(0), variables(formulas), len(formulas)
    fixed = {symbol: arb(draw.uniform(0.1, 1)) for symbol in symbols}
    weights, basis = arb_mat(size, size) ** 0, list(range(size))
    with flint.ctx.workprec(PRECISION + 2 * size):
        points = (fixed | {x: arb(10 ** draw.uniform(-2, 1)) for x in symbols if x in moving} for _ in count())
        samples = (row for _ in range(4) for row in enclosures_at(formulas, list(islice(points, size + 3))))
        confirmed = 0
        for values in (row for row in samples if all(value.is_finite() for value in row)):
            sums = (weights * arb_mat(size, 1, values)).entries()
            if clear := [row for row in basis if not sums[row].contains(0)]:
                basis.remove(pivot := max(clear, key=lambda row: abs(sums[row]).mid()))
                shares = arb_mat(size, 1, [sums[row] / sums[pivot] if row in basis else 0 for row in range(size)])
                weights -= shares * arb_mat(1, size, [weights[pivot, column] for column in range(size)])
            confirmed = 0 if clear else confirmed + 1
            if not basis or confirmed == 4:
                return [[weights[row, column] for column in range(size)] for row in basis]
    return None if formulas else []
