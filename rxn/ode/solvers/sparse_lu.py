"""Native code for the LU factors of I - γJ, on the pattern that `ordering.py` has worked out for the model.

There is no pivoting. A small pivot fails the step, and a shorter step brings the matrix nearer to I. If the pattern
leaves out the fill, these are the incomplete factors, ILU(0).
"""

from __future__ import annotations

import math

from rxn.codegen.native import Doubles, fill, simd
from rxn.ode.structs import NEEDS_PATTERN, Run
from rxn.ode.workspace import allocate, fail

_SMALLEST_PIVOT = 1e-5


def has_pattern(run: Run) -> bool:
    """Makes room for the factors, or else asks Python for their pattern."""
    pattern = run.mode.pattern
    if not pattern:
        fail(run, NEEDS_PATTERN, 0, 0.0)
    elif run.factors_room < pattern.starts[run.size] + run.size:
        run.factors_room = pattern.starts[run.size] + run.size
        run.factors = allocate(run, run.factors_room)
    return not run.status


def factor(run: Run, gamma: float) -> bool:
    """Row by row. `run.pivots` receives the reciprocal of each species' pivot."""
    pattern, values, pivots = run.mode.pattern, run.factors, run.pivots
    starts, diagonals, columns = pattern.starts, pattern.diagonals, pattern.columns
    row = values[starts[run.size] :]
    run.work += pattern.operations
    run.factored_gamma = 0.0
    fill(values, 0.0, starts[run.size])
    for k in range(run.mode.jacobian.entries.size):
        values[pattern.places[k]] = -gamma * run.jacobian[k]
    for r in range(run.size):
        values[diagonals[r]] += 1
        if diagonals[r] > starts[r]:
            for k in range(starts[r], starts[r + 1]):
                row[columns[k]] = values[k]
            for k in range(starts[r], diagonals[r]):
                above = pattern.rank[columns[k]]
                multiplier = values[k] = row[columns[k]] * pivots[columns[k]]
                for j in range(diagonals[above] + 1, starts[above + 1]):
                    row[columns[j]] -= multiplier * values[j]
            for k in range(diagonals[r], starts[r + 1]):
                values[k] = row[columns[k]]
        if not _SMALLEST_PIVOT < abs(values[diagonals[r]]) < math.inf:
            return False
        pivots[pattern.order[r]] = 1 / values[diagonals[r]]
    run.factored_gamma = gamma
    return True


def solve(run: Run, x: Doubles) -> None:
    """In place."""
    pattern, values = run.mode.pattern, run.factors
    order, starts, diagonals, columns = pattern.order, pattern.starts, pattern.diagonals, pattern.columns
    run.work += starts[run.size]
    for r in range(run.size):
        total = x[order[r]]
        for k in range(starts[r], diagonals[r]):
            total -= values[k] * x[columns[k]]
        x[order[r]] = total
    for r in range(run.size - 1, -1, -1):
        total = x[order[r]]
        for k in range(starts[r + 1] - 1, diagonals[r], -1):
            total -= values[k] * x[columns[k]]
        x[order[r]] = total * run.pivots[order[r]]


def solve_rows(run: Run, x: Doubles) -> None:
    """For all the keys at once: `x` has a row of `run.keys` for each species."""
    pattern, keys = run.mode.pattern, run.keys
    run.work += pattern.starts[run.size] * keys
    for r in range(run.size):
        _subtract_rows(run, x, r, pattern.starts[r], pattern.diagonals[r])
    for r in range(run.size - 1, -1, -1):
        _subtract_rows(run, x, r, pattern.diagonals[r] + 1, pattern.starts[r + 1])
        row, pivot = x[pattern.order[r] * keys :], run.pivots[pattern.order[r]]
        for j in simd(keys):
            row[j] *= pivot


def _subtract_rows(run: Run, x: Doubles, r: int, first: int, end: int) -> None:
    pattern, keys = run.mode.pattern, run.keys
    row = x[pattern.order[r] * keys :]
    for k in range(first, end):
        other, weight = x[pattern.columns[k] * keys :], run.factors[k]
        for j in simd(keys):
            row[j] -= weight * other[j]
