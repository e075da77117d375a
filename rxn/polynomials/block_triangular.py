"""Directed graphs on the nodes 0, 1, 2, ..."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence


def strong_components(size: int, edges: Iterable[tuple[int, int]]) -> list[list[int]]:
    """The classes of nodes that can reach each other, by Kosaraju's two passes."""
    onward, backward = defaultdict(list), defaultdict(list)
    for source, target in edges:
        onward[source].append(target)
        backward[target].append(source)
    seen: set[int] = set()
    finished = [node for root in range(size) for node in _reached(root, onward, seen)]
    seen = set()
    return sorted(sorted(nodes) for root in finished[::-1] if (nodes := _reached(root, backward, seen)))


def _reached(root: int, neighbours: dict[int, list[int]], seen: set[int]) -> list[int]:
    """The nodes not yet seen, in the order in which a depth-first search leaves them."""
    if root in seen:
        return []
    seen.add(root)
    path, left = [(root, iter(neighbours[root]))], []
    while path:
        node = next((node for node in path[-1][1] if node not in seen), None)
        if node is None:
            left.append(path.pop()[0])
        else:
            seen.add(node)
            path.append((node, iter(neighbours[node])))
    return left


def blocks(nonzero: Sequence[Sequence[bool]]) -> list[list[int]]:
    """The diagonal blocks of a matrix in block triangular form. Their eigenvalues are the matrix's."""
    return strong_components(len(nonzero), [(i, j) for i, row in enumerate(nonzero) for j, on in enumerate(row) if on])
