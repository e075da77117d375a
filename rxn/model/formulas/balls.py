"""Formulas in ball arithmetic: any precision, no underflow, and a bound on every rounding error."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

from flint import acb, arb, fmpq

from rxn.model.expression import COMPARISONS, Expr, fold
from rxn.model.formulas.arithmetic import OPERATIONS
from rxn.model.formulas.functions import NOT_FINITE, SMOOTH, primitive

_CANCELLED = 1e-20


def rational(value: Fraction | float) -> fmpq:
    return fmpq(*value.as_integer_ratio())


def middle(ball: arb) -> fmpq:
    mantissa, exponent = ball.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def sign_of(ball: arb) -> int | None:
    """The ball's sign, or None if it holds numbers of several signs."""
    return 1 if ball > 0 else -1 if ball < 0 else 0 if ball.is_zero() else None


def _power(base: arb, exponent: arb) -> arb:
    if base.is_zero() and exponent > 0:
        return arb(0)
    return base ** int(exponent.unique_fmpz() or 0) if exponent.is_integer() else base**exponent


def _comparison(op: str) -> Callable[[arb, arb], arb]:
    return lambda a, b: arb(int(OPERATIONS[op](1 if a > b else -1 if a < b else 0, 0)))


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{function: operator.methodcaller(function) for function in (*SMOOTH, "floor")},
    **{op: OPERATIONS[op] for op in ("+", "neg", "*", "/")},
    **{op: _comparison(op) for op in COMPARISONS},
    "^": _power,
    "pi": arb.pi,
    "lgamma": lambda x: x.lgamma() if x > 0 else abs(x.gamma()).log(),
    **{op: partial(arb, value) for op, value in NOT_FINITE.items()},
    "log10": lambda x: x.log_base(10),
    "log2": lambda x: x.log_base(2),
    "and": lambda a, b: arb(int(not a.is_zero() and not b.is_zero())),
    "or": lambda a, b: arb(int(not a.is_zero() or not b.is_zero())),
    "not": lambda a: arb(int(a.is_zero())),
    "if": lambda condition, then, otherwise: otherwise if condition.is_zero() else then,
}


def _apply(node: Expr, args: list[arb]) -> arb:
    if node.op == "polygamma":
        return acb(args[0]).polygamma(node.value).real
    return arb(rational(node.value)) if node.op == "number" else _OPERATIONS[node.op](*args)


def enclosures(formulas: Sequence[Expr], values: Mapping[Expr, arb]) -> list[arb]:
    """The formulas' values at flint's present precision. What is undefined is not finite."""
    return fold(fold(formulas, primitive), _apply, dict(values))


def enclosures_at(formulas: Sequence[Expr], points: Sequence[Mapping[Expr, arb]]) -> list[tuple[arb, ...]]:
    """The formulas' values at each point, in one pass over the formulas."""

    def rule(node: Expr, args: list[list[arb]]) -> list[arb]:
        if not args:
            return [_apply(node, [])] * len(points)
        return list(map(_OPERATIONS.get(node.op) or (lambda x: _apply(node, [x])), *args))

    columns = {symbol: [point[symbol] for point in points] for symbol in points[0]}
    return list(zip(*fold(fold(formulas, primitive), rule, columns), strict=True))


def all_cancel(formulas: Sequence[Expr], values: Mapping[Expr, arb]) -> bool:
    """Whether each is zero to twenty digits of its own terms, or has a factor that is."""
    formulas, balls = fold(formulas, primitive), dict(values)
    if not all(ball.is_finite() for ball in fold(formulas, _apply, balls)):
        return False

    def cancels(node: Expr, inner: list[bool]) -> bool:
        if balls[node].contains(0):
            return True
        match node.op:
            case "+":
                return all(inner) or bool(abs(balls[node]) < _CANCELLED * sum(abs(balls[arg]) for arg in node.args))
            case "*":
                return any(inner)
            case "neg" | "/" | "^" | "sqrt":
                return inner[0]
            case "if":
                return inner[2 if balls[node.args[0]].is_zero() else 1]
        return node.op in SMOOTH and node.op != "exp" and bool(abs(balls[node]) < _CANCELLED)

    return all(fold(formulas, cancels))
