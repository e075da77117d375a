"""The order in which to eliminate the species, and the pattern of the LU factors that it leads to."""

from __future__ import annotations

import heapq

import numpy as np

from rxn.arrays import Integers
from rxn.codegen.native import indices
from rxn.ode.structs import Pattern

# Factors that take more operations than this, and so many for each entry of the Jacobian, cost more than GMRES does.
_OPERATIONS, _OPERATIONS_AN_ENTRY = 20_000, 12


def pattern_of(size: int, rows: Integers, columns: Integers) -> Pattern:
    """For I - γJ, where J has entries in these rows and columns."""
    cells = np.union1d(rows * size + columns, np.arange(size) * (size + 1))
    found = _eliminate(size, cells, _OPERATIONS + _OPERATIONS_AN_ENTRY * len(cells))
    if found:
        order, cells, operations = found
    else:  # With the species that meet most others last, the incomplete factors leave out least.
        degrees = np.bincount(cells // size, minlength=size) * np.bincount(cells % size, minlength=size)
        order, operations = np.argsort(degrees, kind="stable"), 20 * len(cells)
    rank = np.argsort(order)
    ranked = np.sort(rank[cells // size] * size + rank[cells % size])
    return Pattern(is_complete=bool(found), operations=operations + len(cells)).hold(
        order=indices(order),
        rank=indices(rank),
        starts=indices(ranked.searchsorted(np.arange(size + 1) * size)),
        diagonals=indices(ranked.searchsorted(np.arange(size) * (size + 1))),
        columns=indices(order[ranked % size]),
        places=indices(ranked.searchsorted(rank[rows] * size + rank[columns])),
    )


def _eliminate(size: int, cells: Integers, most_operations: int) -> tuple[Integers, Integers, int] | None:
    """Markowitz's rule down the diagonal: next is the pivot that takes fewest operations. None if it is too dear."""
    in_row: list[set[int]] = [set() for _ in range(size)]
    in_column: list[set[int]] = [set() for _ in range(size)]
    for row, column in zip((cells // size).tolist(), (cells % size).tolist(), strict=True):
        if row != column:
            in_row[row].add(column)
            in_column[column].add(row)
    costs = [len(in_row[k]) * len(in_column[k]) for k in range(size)]
    heap = sorted(zip(costs, range(size), strict=True))
    order: list[int] = []
    filled: list[int] = []
    operations = 0
    while heap:
        cost, pivot = heapq.heappop(heap)
        if cost != costs[pivot]:
            continue
        operations, costs[pivot] = operations + cost, -1
        if operations > most_operations:
            return None
        order.append(pivot)
        right, below = in_row[pivot], in_column[pivot]
        filled += [pivot * (size + 1), *(pivot * size + k for k in right), *(k * size + pivot for k in below)]
        for neighbours, sets, added in ((below, in_row, right), (right, in_column, below)):
            for k in neighbours:
                sets[k] |= added
                sets[k] -= {k, pivot}
        for k in right | below:
            costs[k] = len(in_row[k]) * len(in_column[k])
            heapq.heappush(heap, (costs[k], k))
    return np.array(order, dtype=np.int64), np.array(filled, dtype=np.int64), operations
