"""The values of constant formulas: exact while they are rational, so that 0.29*100 is 29."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from types import NoneType
from typing import Any

from rxn.model.expression import Expr, fold, variable
from rxn.model.formulas.functions import NOT_FINITE, SMOOTH
from rxn.model.formulas.polygamma import polygamma

Value = Fraction | float

_ARGUMENT = variable("argument")
_MOST_BITS = 4096  # Beyond this a rational is rounded to a float, so that 9^9^9 costs nothing.


def _bits(value: Fraction | int) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def is_short(base: Fraction, exponent: Fraction) -> bool:
    """Whether the power is quick to write out exactly."""
    return abs(exponent) * _bits(base) <= _MOST_BITS


def _power(base: Value, exponent: Value) -> Value:
    if type(base) is Fraction and type(exponent) is Fraction and exponent.denominator == 1 and is_short(base, exponent):
        return base**exponent.numerator
    return math.pow(base, exponent)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "pi": lambda: math.pi,
    "+": lambda *terms: sum(terms[1:], terms[0]),
    "neg": operator.neg,
    "*": operator.mul,
    "/": operator.truediv,
    "^": _power,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "and": lambda a, b: bool(a) and bool(b),
    "or": lambda a, b: bool(a) or bool(b),
    "not": operator.not_,
    "abs": abs,
    "sign": lambda x: (x > 0) - (x < 0),
    "floor": math.floor,
    "ceil": math.ceil,
    "mod": operator.mod,
    "factorial": lambda x: math.factorial(min(math.floor(x), 171)),
    "min": min,
    "max": max,
    **{function: getattr(math, function) for function in SMOOTH},
}


def evaluate(formula: Expr, known: dict[Expr, Value | None] | None = None) -> Value | None:
    """The formula's value: None if it needs something that is not `known`; NaN if it is undefined or overflows.

    `known` also gains the value of every part.
    """
    if known is None and formula.op == "number":
        return formula.value  # type: ignore[no-any-return]
    return fold([formula], _apply, known)[0]


def is_undefined(value: Value | None) -> bool:
    return isinstance(value, float) and math.isnan(value)


def _apply(node: Expr, args: list[Value | None]) -> Value | None:
    if node.op == "number":
        return node.value  # type: ignore[no-any-return]
    if node.op == "polygamma":
        return evaluate(polygamma(node.value, _ARGUMENT), {_ARGUMENT: args[0] and float(args[0])})
    if node.op == "input" and args[0] is not None and node.value.times:
        return float(node.value.at(float(args[0])))
    if node.op in NOT_FINITE:
        return NOT_FINITE[node.op]
    if node.op == "if" and args[0] is not None:
        return math.nan if is_undefined(args[0]) else args[1] if args[0] else args[2]
    if (node.op == "and" and args[0] == 0) or (node.op == "or" and args[0] == 1):
        return args[0]
    kinds = set(map(type, args))
    if node.op not in OPERATIONS or NoneType in kinds:
        return None
    try:
        if not kinds <= {Fraction, int}:  # A rounded number is compared with its like.
            if any(map(is_undefined, args)):
                return math.nan
            args = [float(arg or 0) for arg in args]
        value = OPERATIONS[node.op](*args)
        rounded = float(value)
    except (ArithmeticError, ValueError):
        return math.nan
    if isinstance(value, float) or _bits(value) > _MOST_BITS:
        return rounded if math.isfinite(rounded) or math.inf in args or -math.inf in args else math.nan
    return value if type(value) is Fraction else Fraction(value)
