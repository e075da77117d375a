"""Formulas as sympy expressions, whose plain symbols carry the user's names."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import sympy
from sympy.logic.boolalg import Boolean

from rxn.errors import RxnError
from rxn.model.arithmetic import is_short
from rxn.model.expression import COMPARISONS, Expr, fold
from rxn.model.functions import SMOOTH
from rxn.model.notation import label


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    factor = base.as_coeff_Mul(rational=True)[0]
    huge = exponent.is_Rational and not is_short(Fraction(factor.p, factor.q), Fraction(exponent.p, exponent.q))
    return sympy.Pow(base, exponent, evaluate=not huge)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    function: getattr(sympy, function) for function in SMOOTH if hasattr(sympy, function)
} | {
    "pi": lambda: sympy.pi,
    "+": sympy.Add,
    "neg": lambda x: -x,
    "*": sympy.Mul,
    "/": lambda x, y: x / y,
    "^": _power,
    "log10": lambda x: sympy.log(x, 10),
    "log2": lambda x: sympy.log(x, 2),
    "abs": sympy.Abs,
    "sign": sympy.sign,
    "floor": sympy.floor,
    "ceil": sympy.ceiling,
    "mod": sympy.Mod,
    "factorial": lambda x: sympy.factorial(sympy.floor(x)),
    "inf": lambda: sympy.oo,
    "nan": lambda: sympy.nan,
    "min": sympy.Min,
    "max": sympy.Max,
}


def to_sympy(formulas: Sequence[Expr]) -> list[sympy.Expr]:
    """The formulas must have their functions written out. A condition becomes 1 or 0."""
    try:
        return [_as_number(result) for result in fold(formulas, _convert)]
    except RecursionError:
        raise RxnError("a formula is nested too deeply for algebra") from None
    except (TypeError, ValueError, ZeroDivisionError) as fault:
        raise RxnError(f"a formula has no real value: {fault}") from None


def _convert(node: Expr, args: list[Any]) -> Any:
    match node.op:
        case "number":
            return sympy.Rational(node.value.numerator, node.value.denominator)
        case "name" | "start" | "time":
            return sympy.Symbol(label(node))
        case "and" | "or" | "not":
            return getattr(sympy, node.op.capitalize())(*map(_as_condition, args))
        case "if":
            return sympy.Piecewise((_as_number(args[1]), _as_condition(args[0])), (_as_number(args[2]), True))
        case op if op in COMPARISONS:
            return sympy.Rel(*map(_as_number, args), op)
    return _OPERATIONS[node.op](*map(_as_number, args))


def _is_condition(value: Any) -> bool:
    return isinstance(value, Boolean) and not isinstance(value, sympy.Symbol)


def _as_number(value: Any) -> sympy.Expr:
    return sympy.Piecewise((1, value), (0, True)) if _is_condition(value) else value


def _as_condition(value: Any) -> Boolean:
    return value if _is_condition(value) else sympy.Ne(value, 0)
