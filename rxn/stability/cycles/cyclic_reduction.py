"""The linear equations A[j]·y[j] + B[j]·y[j+1] = C[j] round a ring, solved by orthogonal cyclic reduction.

Unlike marching from y[0], this is stable however fast the solutions grow or decay (Wright, 1992).
"""

from __future__ import annotations

import numpy as np

from rxn.arrays import Array

_DENSE = 72  # So few equations are solved faster as one matrix.


def ring_solutions(first: Array, second: Array, sides: Array) -> Array:
    """With two right sides r and d: a solution (y, s) of A·y + B·y' + d·s = r, and one of the same with r = 0.

    They are the columns of the result, whose rows are all of y and then the number s.
    """
    size, levels = first.shape[1], []
    rows = np.concatenate([first, second, sides], axis=2)
    rows /= np.abs(rows[:, :, : 2 * size]).max(axis=2, keepdims=True) + 1e-300
    while len(rows) > 1 and len(rows) * size > _DENSE:
        # Two neighbouring equations share one y. The columns are: that one, the one before, the one after, the sides.
        pairs = len(rows) // 2
        left, right, joined = rows[: 2 * pairs : 2], rows[1::2], np.zeros((pairs, 2 * size, 3 * size + 2))
        joined[:, :size, :size], joined[:, :size, size : 2 * size] = left[..., size : 2 * size], left[..., :size]
        joined[:, size:, :size], joined[:, size:, 2 * size :] = right[..., :size], right[..., size:]
        joined[:, :size, -2:] = left[..., -2:]
        joined = np.linalg.qr(joined[..., :size], mode="complete")[0].transpose(0, 2, 1) @ joined
        levels.append(joined[:, :size])
        rows = np.concatenate([joined[:, size:, size:], rows[2 * pairs :]])
        rows /= np.abs(rows[:, :, : 2 * size]).max(axis=2, keepdims=True) + 1e-300
    count, ring = len(rows), np.arange(len(rows))
    blocks = np.zeros((count, size, count, size))
    blocks[ring, :, ring] = rows[..., :size]
    blocks[ring, :, (ring + 1) % count] += rows[..., size:-2]
    last = np.column_stack([blocks.reshape(count * size, -1), rows[..., -1].ravel()])
    basis, triangle = np.linalg.qr(last.T, mode="complete")
    ends = np.column_stack([basis[:, :-1] @ np.linalg.solve(triangle[:-1].T, rows[..., -2].ravel()), basis[:, -1]])
    known, weights = ends[:-1].reshape(count, size, 2), np.array([[1, 0], -ends[-1]])
    for level in reversed(levels):
        pairs = len(level)
        around = np.concatenate([known, np.roll(known, -1, axis=0)], axis=1)[:pairs]
        middle = np.linalg.solve(level[..., :size], level[..., -2:] @ weights - level[..., size:-2] @ around)
        known = np.insert(known, np.arange(1, pairs + 1), middle, axis=0)
    return np.vstack([known.reshape(-1, 2), ends[-1]])
