"""A tree of sums, from which a reaction is picked in proportion to its bound in log₈(reactions) steps.

The children of node n are nodes 8n + 1 to 8n + 8, and reaction j is node `first_leaf + j`. `tree` holds each node's
sum, and `before[n - 1]` that of its earlier siblings. Each is formed afresh from its parts, so rounding errors do not
build up.
"""

from __future__ import annotations

from rxn.codegen.native import simd
from rxn.stochastic.randomness import uniform
from rxn.stochastic.structs import Workspace

_CHILDREN = 8


def tree_shape(reactions: int) -> tuple[int, int]:
    """The first leaf, and the number of nodes."""
    first_leaf, leaves = 1, _CHILDREN
    while leaves < reactions:
        first_leaf, leaves = first_leaf + leaves, leaves * _CHILDREN
    return first_leaf, first_leaf + leaves


def add_up(run: Workspace, node: int) -> None:
    total = 0.0
    for child in range(_CHILDREN):
        run.before[_CHILDREN * node + child] = total
        total += run.tree[_CHILDREN * node + child + 1]
    run.tree[node] = total


def set_bound(run: Workspace, reaction: int, bound: float) -> None:
    node = run.first_leaf + reaction
    if run.tree[node] != bound:
        run.tree[node] = bound
        while node > 0:
            node = (node - 1) // _CHILDREN
            add_up(run, node)


def pick_candidate(run: Workspace) -> None:
    """Find the leaf in whose share a draw below the whole sum falls, and how far into that share."""
    node, draw = 0, uniform(run.stream) * run.tree[0]
    while node < run.first_leaf:
        # Counting the children that begin below the draw leaves no branch to mispredict.
        before, passed = run.before[_CHILDREN * node :], 0
        for child in simd(_CHILDREN):
            passed += before[child] <= draw
        node = _CHILDREN * node + passed
        draw -= run.before[node - 1]
    run.leaf, run.draw = node, draw
