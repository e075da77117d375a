"""The parts of formulas that are curved functions of time alone, and so may hold a pulse."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from rxn.model.expression import ONE, TIME, Expr, walk
from rxn.model.formulas.discontinuities import Depends
from rxn.model.formulas.functions import SMOOTH

_PRODUCTS = ("*", "/", "neg")


def forcings(formulas: Sequence[Expr], depends: Callable[[Expr], Depends]) -> list[Expr]:
    """Those that stand in a product with other things are multiplied together too, as f(t)·g(t) is for f(t)·x·g(t).

    There are none if each is as plain as sin(a·t + b) or exp(a·t), in which a solver can miss nothing.
    """
    nodes = walk(formulas)
    nodes = [node for node in nodes if Depends.TIME in depends(node)] if TIME in nodes else []
    # For each node, the product of its factors that depend on time alone
    timed: dict[Expr, Expr] = {}
    straight, curved, is_plain = {TIME}, dict[Expr, None](), True
    for node in nodes:
        inner = [timed[arg] for arg in node.args if timed.get(arg, ONE) is not ONE]
        if depends(node) is Depends.TIME:
            timed[node] = node
        elif node.op in _PRODUCTS and inner:
            first, last = (timed.get(arg, ONE) for arg in (node.args[0], node.args[-1]))
            timed[node] = first if node.op == "neg" else first * last if node.op == "*" else first / last
        else:
            continue
        is_scaled = node.op in _PRODUCTS and len(inner) == 1 and not (node.op == "/" and node.args[1] in timed)
        if (is_scaled or node.op in ("+", "if")) and straight.issuperset(inner):
            straight.add(timed[node])
        elif node is not TIME and not is_scaled and (len(inner) > 1 or node.op not in ("+", "if")):
            curved[timed[node]] = None
            is_plain &= node.op in ("+", "if") or _is_plain(node, inner, straight)
    return [] if is_plain else list(curved)


def _is_plain(node: Expr, inner: list[Expr], straight: set[Expr]) -> bool:
    if node.op == "tan" or not (node.op in SMOOTH or node.op == "^") or len(inner) > 1 or inner[0] not in straight:
        return False
    return node.op in ("sin", "cos") or all(part.op != "+" or TIME not in walk([part]) for part in walk(inner))
