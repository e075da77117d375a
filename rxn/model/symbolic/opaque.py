"""Formulas made small enough for sympy to multiply out, by giving a name to each part that is not."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from rxn.model.expression import COMPARISONS, Expr, fold, name
from rxn.model.formulas.arithmetic import evaluate

MOST_TERMS = 5000
_LONGEST_SUM = 200_000
_DEEPEST = 40  # sympy recurses some ten times for each level.


class _Part(NamedTuple):
    """A formula, with bounds on the number of its terms when multiplied out and on the work of going over it."""

    formula: Expr
    terms: int = 1
    work: int = 1
    depth: int = 0
    has_cases: bool = False


def tractable(formulas: Sequence[Expr]) -> tuple[list[Expr], list[Expr]]:
    """The formulas, and the new names in them. What holds for any values of those holds for the originals."""
    opaque: list[Expr] = []

    def rule(node: Expr, args: list[_Part]) -> _Part:
        part = _joined(node, args)
        is_small = part.work < _LONGEST_SUM if node.op in ("+", "neg") else max(part.terms, part.work) < MOST_TERMS
        if is_small and part.depth <= _DEEPEST:
            return part
        opaque.append(name(f"`{len(opaque)}"))  # No name of the model's holds a backquote.
        return _Part(opaque[-1])

    return [part.formula for part in fold(formulas, rule)], opaque


def _joined(node: Expr, args: list[_Part]) -> _Part:
    counts, work, has_cases = [x.terms for x in args], 1 + sum(x.work for x in args), any(x.has_cases for x in args)
    terms = sum(counts) if node.op in ("+", "neg") else math.prod(counts) if node.op in ("*", "/") else 1
    if node.op in ("^", "factorial", "gamma") and (value := evaluate(args[-1].formula)) is not None:
        power = math.ceil(abs(float(value))) if -MOST_TERMS < value < MOST_TERMS else MOST_TERMS
        terms, work = math.comb(counts[0] + power - 1, power), work + power * args[0].work
    elif node.op in COMPARISONS:
        # sympy splits a comparison into each case of those inside it.
        work, has_cases = work * (20 if has_cases else 1), True
    depth = max((x.depth for x in args), default=0) + (node.op not in ("*", "/", "neg"))
    return _Part(node.with_args([x.formula for x in args]), terms, work, depth, has_cases)
