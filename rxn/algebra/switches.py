"""A piecewise formula reduced to the piece that applies."""

from __future__ import annotations

import operator
from collections.abc import Callable, Collection
from functools import reduce
from typing import Any

import sympy

from rxn.model.formulas.arithmetic import OPERATIONS


def resolved(formula: sympy.Expr, variables: Collection[sympy.Symbol], sign: Callable[[sympy.Expr], int]) -> sympy.Expr:
    """The piece that `sign` chooses at each switch on the variables. It is not asked about pieces not reached."""

    def pick(part: Any) -> Any:
        if part.is_Atom or part.free_symbols.isdisjoint(variables):
            return part
        if part.func is sympy.Piecewise:
            cases = []
            for value, condition in part.args:
                if (truth := pick(condition)) is not sympy.false:
                    cases.append((pick(value), truth))
                if truth is sympy.true:
                    break
            return sympy.Piecewise(*cases)
        args = [pick(arg) for arg in part.args]
        if part.is_Relational:
            return sympy.true if OPERATIONS[part.rel_op](sign(operator.sub(*args)), 0) else sympy.false
        if part.func in (sympy.Abs, sympy.sign):
            return sign(args[0]) * (args[0] if part.func is sympy.Abs else sympy.S.One)
        if part.func in (sympy.Min, sympy.Max):
            better = 1 if part.func is sympy.Max else -1
            return reduce(lambda best, other: other if sign(other - best) == better else best, args)
        return part.func(*args)

    return pick(formula)
