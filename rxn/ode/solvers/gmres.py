"""Native code that solves (I - γJ)x = b by GMRES, for networks whose LU factors would fill in.

The incomplete factors precondition it from the right, so that it judges the true residual. From the left, they could
hide an error in a slow mode.
"""

from __future__ import annotations

import math

from rxn.codegen.native import Doubles, padded, simd
from rxn.ode.solvers.sparse_lu import solve
from rxn.ode.structs import Run
from rxn.ode.workspace import allocate

_MOST_VECTORS = 30
_RESIDUAL = 0.03  # the root mean square that is left, in tolerances


def _basis(run: Run) -> Doubles:
    """Five more vectors, and then the small matrices, follow it."""
    if not run.krylov:
        run.krylov = allocate(run, (_MOST_VECTORS + 5) * padded(run.size) + (_MOST_VECTORS + 4) * (_MOST_VECTORS + 1))
    return run.krylov


def _dot(a: Doubles, b: Doubles, count: int) -> float:
    total = 0.0
    for i in simd(count):
        total += a[i] * b[i]
    return total


def _apply(run: Run, vector: Doubles, weights: Doubles, x: Doubles, out: Doubles) -> None:
    """The preconditioned matrix times a vector, in tolerances."""
    jacobian, k = run.mode.jacobian, 0
    for i in simd(run.size):
        x[i] = vector[i] / weights[i]
    solve(run, x)
    for i in range(run.size):
        total = 0.0
        while k < jacobian.entries.size and jacobian.rows[k] == i:
            total += run.jacobian[k] * x[jacobian.columns[k]]
            k += 1
        out[i] = (x[i] - run.factored_gamma * total) * weights[i]


def solve_iteratively(run: Run, b: Doubles, weights: Doubles) -> bool:
    """In place. Says whether it has converged."""
    basis, length, side = _basis(run), padded(run.size), _MOST_VECTORS + 1
    if not basis:
        return False
    x, cosines = basis[side * length :], basis[(_MOST_VECTORS + 5) * length :]
    sines, right, triangle = cosines[side:], cosines[2 * side :], cosines[3 * side :]
    for i in simd(length):
        basis[i] = b[i] * weights[i]
    right[0] = size = math.sqrt(_dot(basis, basis, length))
    goal, count = min(_RESIDUAL * math.sqrt(run.size), size / 2), 0
    while abs(right[count]) > goal:
        if count == _MOST_VECTORS:
            return False
        vector, new, column = basis[count * length :], basis[(count + 1) * length :], triangle[count * side :]
        for i in simd(length):
            vector[i] /= size
        _apply(run, vector, weights, x, new)
        for j in range(count + 1):
            vector = basis[j * length :]
            column[j] = part = _dot(new, vector, length)
            for i in simd(length):
                new[i] -= part * vector[i]
        size = math.sqrt(_dot(new, new, length))
        for j in range(count):  # Givens rotations keep the least-squares problem triangular.
            a, c = column[j], column[j + 1]
            column[j], column[j + 1] = cosines[j] * a + sines[j] * c, cosines[j] * c - sines[j] * a
        diagonal = math.sqrt(column[count] * column[count] + size * size)
        cosines[count], sines[count], column[count] = column[count] / diagonal, size / diagonal, diagonal
        right[count], right[count + 1] = cosines[count] * right[count], -sines[count] * right[count]
        count += 1
    for i in simd(length):
        b[i] = 0.0
    for j in range(count - 1, -1, -1):
        part, vector = right[j] / triangle[j * side + j], basis[j * length :]
        for i in range(j):
            right[i] -= part * triangle[j * side + i]
        for i in simd(length):
            b[i] += part * vector[i] / weights[i]
    solve(run, b)
    return math.isfinite(right[count])


def solve_rows_iteratively(run: Run, x: Doubles, weights: Doubles) -> bool:
    """For each key in turn: `x` and `weights` have a row of `run.keys` for each species."""
    length = padded(run.size)
    if not _basis(run):
        return False
    column, its_weights = run.krylov[(_MOST_VECTORS + 2) * length :], run.krylov[(_MOST_VECTORS + 3) * length :]
    for j in range(run.key_count):
        for i in range(length):
            column[i] = x[i * run.keys + j] if i < run.size else 0.0
            its_weights[i] = weights[i * run.keys + j] if i < run.size else 1.0
        if not solve_iteratively(run, column, its_weights):
            return False
        for i in range(run.size):
            x[i * run.keys + j] = column[i]
    return True
