"""Which species can come back from a deep trough, so that a solver must follow even a tiny remnant of them.

They are those that multiply: by themselves, as prey do, or by way of others, as the exposed and the infectious do.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from rxn.model.equations import equations_of
from rxn.model.expression import ZERO, Expr, fold, literal, name
from rxn.model.formulas.tidy import terms
from rxn.model.scheme import Scheme


class _Production(NamedTuple):
    """The `target` is made in proportion to the `source`. That `multiplies`, unless it uses the source up."""

    source: str
    target: str
    multiplies: bool


def regrowing_species(scheme: Scheme) -> set[str]:
    """Those on a circle of gains, of which at least one multiplies."""
    gains = {*_gains_of_reactions(scheme), *_gains_of_equations(scheme)}
    if not any(gain.multiplies for gain in gains):
        return set()
    component = _strong_components([gain[:2] for gain in gains])
    growing = {component[x] for x, target, multiplies in gains if multiplies and component[x] == component[target]}
    return {species for species, root in component.items() if root in growing}


def _gains_of_reactions(scheme: Scheme) -> Iterator[_Production]:
    equations = equations_of(scheme)
    laws = list(dict.fromkeys(step.law.formula for step in equations.steps))
    in_law = dict(zip(laws, _proportional_to(equations.written_out(laws), scheme), strict=True))
    for step in equations.steps:
        used, made = dict(step.reactants), dict(step.products)
        targets = [x for x, count in made.items() if count != used.get(x) and x not in scheme.fixed]
        for source in in_law[step.law.formula].union(used if step.law.mass_action else ()):
            is_kept = source in made or source not in used
            yield from (_Production(source, x, is_kept or (made[x] != 1 and len(made) == 1)) for x in targets)


def _gains_of_equations(scheme: Scheme) -> Iterator[_Production]:
    sides = equations_of(scheme).written_out(list(scheme.equations.values()))
    parts = dict(zip(scheme.equations, map(terms, sides), strict=True))
    gains = [(species, term) for species, found in parts.items() for term in found if term.op != "neg"]
    for (species, term), sources in zip(gains, _proportional_to([term for _, term in gains], scheme), strict=True):
        yield from (_Production(source, species, -term not in parts.get(source, ())) for source in sources)


def _proportional_to(formulas: list[Expr], scheme: Scheme) -> list[frozenset[str]]:
    """For each formula, the species that make it positive and without all of which it is zero."""

    def sources(node: Expr, args: list[frozenset[str]]) -> frozenset[str]:
        match node.op:
            case "*" | "min":
                return frozenset().union(*args)
            case "/" | "neg" | "sqrt" | "abs" | "sin" | "tanh":
                return args[0]
            case "^" if node.args[1].op != "neg" and literal(node.args[1]) != 0:
                return args[0]
            case "+" | "if" | "max":
                pieces = [pair for pair in zip(node.args, args, strict=True) if pair[0] is not ZERO][node.op == "if" :]
                if all(found for _, found in pieces):
                    return frozenset().union(*(found for piece, found in pieces if piece.op != "neg"))
        return frozenset()

    return fold(formulas, sources, {name(species): frozenset([species]) for species in scheme.species})


def _strong_components(edges: Collection[tuple[str, str]]) -> Mapping[str, str]:
    """For each node, one node that stands for its strongly connected component (Kosaraju's method).

    SciPy has this too, but importing it takes longer than most runs.
    """
    successors, predecessors = defaultdict(list), defaultdict(list)
    for source, target in edges:
        successors[source].append(target)
        predecessors[target].append(source)
    finished, seen, stack = [], set(), [("", iter(list(successors)))]
    while stack:
        if node := next((x for x in stack[-1][1] if x not in seen), None):
            seen.add(node)
            stack.append((node, iter(successors[node])))
        else:
            finished.append(stack.pop()[0])
    component: dict[str, str] = {}
    for root in reversed(finished[:-1]):
        waiting = [root]
        while waiting:
            if (node := waiting.pop()) not in component:
                component[node] = root
                waiting += predecessors[node]
    return component
