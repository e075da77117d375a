"""A rate of change as the sum of the processes in it."""

from __future__ import annotations

from collections.abc import Callable, Set

from rxn.errors import TooLargeError
from rxn.model.expression import Expr, depths, variables

_MOST_TERMS = 2000
_DEEPEST = 200


def expanded(side: Expr, moving: Set[Expr], is_kept: Callable[[Expr], bool] = lambda _: False) -> list[Expr]:
    """The signed terms, with the sums that mention what is `moving` multiplied out.

    A sum for which `is_kept` holds stays whole, if it is multiplied by something that moves.
    """

    def moves(part: Expr) -> bool:
        return not moving.isdisjoint(variables([part]))

    def split(part: Expr, is_factor: bool) -> list[Expr]:
        if not moves(part) or (part.op == "+" and is_factor and is_kept(part)):
            return [part]
        match part.op, part.args:
            case "+", summands:
                return [term for summand in summands for term in split(summand, is_factor)]
            case "neg", (inner,):
                return [-term for term in split(inner, is_factor)]
            case "/", (numerator, denominator):
                return [term / denominator for term in split(numerator, is_factor)]
            case "*", (left, right):
                first, second = split(left, is_factor or moves(right)), split(right, is_factor or moves(left))
                if len(first) * len(second) > _MOST_TERMS:
                    raise TooLargeError("a rate has too many terms to be multiplied out")
                return [one * other for one in first for other in second]
        return [part]

    if depths([side])[0] > _DEEPEST:
        raise TooLargeError("a rate is nested too deeply to be multiplied out")
    return split(side, False)
