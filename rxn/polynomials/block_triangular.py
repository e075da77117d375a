"""The block triangular form of a matrix."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from sympy.utilities.iterables import strongly_connected_components


def strong_components(size: int, edges: Iterable[tuple[int, int]]) -> list[list[int]]:
    """The strongly connected components of a directed graph on the nodes 0, 1, 2, ..., in order."""
    # sympy is loaded already, whereas importing scipy.sparse.csgraph takes longer than most searches for equilibria.
    return sorted(map(sorted, strongly_connected_components((range(size), edges))))


def blocks(nonzero: Sequence[Sequence[bool]]) -> list[list[int]]:
    """The diagonal blocks of a matrix in block triangular form. Their eigenvalues are the matrix's."""
    return strong_components(len(nonzero), [(i, j) for i, row in enumerate(nonzero) for j, on in enumerate(row) if on])
