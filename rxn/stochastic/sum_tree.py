"""A tree of sums, from which a reaction is picked in proportion to its bound in log₈(reactions) steps.

The children of node n are nodes 8n + 1 to 8n + 8, and reaction j is node `first_leaf + j`. `tree` holds each node's
sum, and `before[n - 1]` that of its earlier siblings. Each is formed afresh from its parts, so rounding errors do not
build up.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

from rxn.arrays import Array
from rxn.stochastic.arrays import Workspace, inlined, inner

_CHILDREN = 8


def tree_shape(reactions: int) -> tuple[int, int]:
    """The first leaf, and the number of nodes."""
    first_leaf, leaves = 1, _CHILDREN
    while leaves < reactions:
        first_leaf, leaves = first_leaf + leaves, leaves * _CHILDREN
    return first_leaf, first_leaf + leaves


def _vector_count(_: Any, values: Any, first: Any, limit: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        shape, index = ir.VectorType(ir.DoubleType(), _CHILDREN), ir.IntType(32)
        row = builder.load(builder.bitcast(builder.gep(args[0], [args[1]]), shape.as_pointer()), align=8)
        limits = ir.Constant(shape, None)
        for lane in range(_CHILDREN):
            limits = builder.insert_element(limits, args[2], index(lane))
        bits = builder.bitcast(builder.fcmp_ordered("<=", row, limits), ir.IntType(_CHILDREN))
        return builder.ctpop(builder.zext(bits, ir.IntType(64)))

    return numba.int64(values, first, limit), build


# How many of the eight values from `first` on are within a limit: one comparison, and no branch to mispredict.
_count_within: Callable[[Array, int, float], int] = intrinsic(_vector_count)


@inner
def add_up(run: Workspace, node: int) -> None:
    total = 0.0
    for child in range(_CHILDREN):
        run.before[_CHILDREN * node + child] = total
        total += run.tree[_CHILDREN * node + child + 1]
    run.tree[node] = total


@inner
def set_bound(run: Workspace, reaction: int, bound: float) -> None:
    node = run.first_leaf + reaction
    if run.tree[node] != bound:
        run.tree[node] = bound
        while node > 0:
            node = (node - 1) // _CHILDREN
            add_up(run, node)


@inlined
def descend(run: Workspace, draw: float) -> tuple[int, float]:
    """The leaf in whose share a draw below the whole sum falls, and how far into that share."""
    node = 0
    while node < run.first_leaf:
        node = _CHILDREN * node + _count_within(run.before, _CHILDREN * node, draw)
        draw -= run.before[node - 1]
    return node, draw
