"""Which name each algebraic equation determines: a matching of equations and names."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple


class Matching(NamedTuple):
    """The unknown of each equation, by its position. One that is missing has none.

    Each of the `spare` names could as well be an unknown, of the equations that are listed with it.
    """

    unknowns: dict[int, str]
    spare: dict[str, list[int]]


def match(equations: Sequence[Collection[str]], ranks: Mapping[str, int]) -> Matching:
    """Each equation is given as its names. Those in `ranks` can be unknowns, and a lower rank is preferred.

    The names are added in that order, each by a shortest augmenting path (Kuhn's algorithm).
    """
    holding: dict[str, list[int]] = {}
    for position, names in enumerate(equations):
        for text in names:
            if text in ranks:
                holding.setdefault(text, []).append(position)
    found = Matching({}, {})
    owned: dict[str, int] = {}
    for text in sorted(holding, key=ranks.__getitem__):
        reached_from, free, waiting = dict[int, str](), None, [text]
        for current in waiting:  # The list grows as it is read.
            new = [position for position in holding[current] if position not in reached_from]
            reached_from |= dict.fromkeys(new, current)
            if (free := next((position for position in new if position not in found.unknowns), None)) is not None:
                break
            waiting += [found.unknowns[position] for position in new]
        if free is None and any(ranks[other] == ranks[text] for other in waiting[1:]):
            found.spare[text] = sorted(reached_from)
        while free is not None:
            mover = found.unknowns[free] = reached_from[free]
            owned[mover], free = free, owned.get(mover)
    return found
