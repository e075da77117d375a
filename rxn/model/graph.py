"""A scheme as nodes and arrows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, NamedTuple

from rxn.model.equations import equations_of, rate
from rxn.model.expression import name, variables
from rxn.model.formulas.notation import show
from rxn.model.scheme import Reaction, Scheme, as_formula

_LONGEST_LABEL = 14


class Node(NamedTuple):
    """A species by its name; or, by a step's position, the point where its arrows meet, or its empty side."""

    kind: Literal["species", "junction", "nothing"]
    key: str | int


class Arrow(NamedTuple):
    """An edge of the graph. An `influence` acts on a rate without being used up."""

    source: Node
    target: Node
    label: str = ""
    influence: bool = False


class Graph(NamedTuple):
    nodes: dict[Node, str]
    arrows: list[Arrow]


def graph_of(scheme: Scheme) -> Graph:
    """A step from one thing to one other is a single arrow. Any other has a junction, marked ⇌ if reversible."""
    graph = Graph({Node("species", species): species for species in scheme.species}, [])
    for index, reaction in enumerate(scheme.reactions):
        steps = reaction.steps()
        influences = dict.fromkeys(node for step in steps for node in _influences(scheme, step))
        labels = [_label(step, reaction) for step in steps]
        left, right = (
            {Node("species", x): "" if size == 1 else show(as_formula(size)) for x, size in side}
            or {Node("nothing", index): ""}
            for side in (reaction.reactants, reaction.products)
        )
        graph.nodes.update({node: "∅" for node in left | right if node.kind == "nothing"})
        if (
            len(left) == 1 == len(right)
            and left.keys() != right.keys()
            and not influences
            and not any([*left.values(), *right.values()])
        ):
            (source,), (target,) = left, right
            graph.arrows.append(Arrow(source, target, labels[0]))
            graph.arrows.extend([Arrow(target, source, labels[-1] * (len(labels) > 1))] * reaction.reversible)
            continue
        junction = Node("junction", index)
        graph.nodes[junction] = " ⇌ ".join([*labels, ""][: 1 + reaction.reversible]).strip()
        arrows = [Arrow(node, junction, size) for node, size in left.items()]
        arrows += [Arrow(junction, node, size) for node, size in right.items()]
        graph.arrows.extend(dict.fromkeys([*arrows, *(Arrow(node, junction, influence=True) for node in influences)]))
    for species, side in scheme.equations.items():
        for used in variables(equations_of(scheme).written_out([side])):
            if Node("species", used.value) in graph.nodes and used.op == "name" and used is not name(species):
                graph.arrows.append(Arrow(Node("species", used.value), Node("species", species), influence=True))
    return graph


def _influences(scheme: Scheme, step: Reaction) -> Iterator[Node]:
    taking_part = {species for species, _ in step.reactants + step.products}
    for used in variables(equations_of(scheme).written_out([rate(step)])):
        if used.op == "name" and used.value in scheme.species and used.value not in taking_part:
            yield Node("species", used.value)


def _label(step: Reaction, reaction: Reaction) -> str:
    text = show(step.law.formula)
    return text if len(text) <= _LONGEST_LABEL else reaction.name or ("…" if step.law.mass_action else "rate(…)")
