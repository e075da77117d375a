"""Which terms of a model are new infections, and which species are the infected ones."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from functools import partial
from typing import NamedTuple

from rxn.model.expression import ZERO, Expr, name, substitute, variables
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.formulas.tidy import terms
from rxn.model.values import Values
from rxn.stability.autonomous import simplified
from rxn.stability.terms import expanded

_MOST_TRIED = 2000  # sets of species


class Gain(NamedTuple):
    """A positive term of a species' rate of change, and the species that it `needs`: without any of them it is zero.

    One that `has_remainder` has a factor such as N - I, which stands for the susceptibles.
    """

    species: str
    term: Expr
    needs: frozenset[str]
    has_remainder: bool

    def is_infection(self, infected: Collection[str]) -> bool:
        return self.species in infected and (self.has_remainder or not self.needs.issubset(infected))


def gains_in(sides: Mapping[str, Expr], values: Values) -> list[Gain]:
    """The gains of every species. Their signs are those at these `values` of the symbols, with few of any species."""
    moving = set(map(name, sides))
    point: Values = {**values, **dict.fromkeys(moving, 1e-30)}
    found = []
    for species, side in sides.items():
        is_remainder = partial(_is_remainder, name(species), moving)
        for term in expanded(side, moving, is_remainder):
            if (evaluate(term, dict(point)) or 0) > 0:
                used = moving.intersection(variables([term]))
                needs = frozenset(x.value for x in used if simplified(substitute([term], {x: ZERO}))[0] is ZERO)
                has_remainder = len(expanded(term, moving)) > 1
                found.append(Gain(species, term, needs, has_remainder))
    return found


def _is_remainder(x: Expr, moving: set[Expr], factor: Expr) -> bool:
    """Whether it is a constant less x, and perhaps less other species."""
    gains = [term for term in terms(factor) if term.op != "neg"]
    return bool(gains) and moving.isdisjoint(variables(gains)) and x in variables([factor])


def infected_sets(gains: list[Gain], species: Collection[str]) -> list[tuple[str, ...]]:
    """The smallest sets of species that have new infections, and that stay absent if they all are: minimal siphons."""
    tried: set[frozenset[str]] = set()

    def completed(members: frozenset[str]) -> Iterator[frozenset[str]]:
        if members not in tried and len(tried) < _MOST_TRIED:
            tried.add(members)
            fed = [gain.needs for gain in gains if gain.species in members and gain.needs.isdisjoint(members)]
            if not fed:
                yield members
            for other in sorted(min(fed, key=len, default=())):
                yield from completed(members | {other})

    siphons = [members for x in species for members in completed(frozenset([x]))]
    smallest = [members for members in siphons if not any(other < members for other in siphons)]
    with_infections = [members for members in smallest if any(gain.is_infection(members) for gain in gains)]
    return [tuple(x for x in species if x in members) for members in with_infections]
