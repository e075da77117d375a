"""Formulas as sympy expressions, whose plain symbols carry the user's names."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import sympy
from sympy.logic.boolalg import Boolean

from rxn.errors import RxnError, TooLargeError
from rxn.model.expression import COMPARISONS, Expr, fold
from rxn.model.formulas.arithmetic import is_short
from rxn.model.formulas.functions import SMOOTH
from rxn.model.formulas.notation import label

_MOST_BITS = 1_000_000


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    factor = base.as_coeff_Mul(rational=True)[0]
    huge = exponent.is_Rational and not is_short(Fraction(factor.p, factor.q), Fraction(exponent.p, exponent.q))
    return sympy.Pow(base, exponent, evaluate=not huge)


def _product(*factors: sympy.Expr) -> sympy.Expr:
    """The product, unless it is too long: repeated squaring doubles a number's digits each time."""
    product = sympy.Mul(*factors)
    size = product.as_coeff_Mul(rational=True)[0]
    if max(abs(size.p), size.q).bit_length() > _MOST_BITS:
        raise TooLargeError("a number has too many digits for algebra")
    return product


def _is_huge(x: sympy.Expr, most: float) -> bool:
    return bool(x.is_number and abs(x.evalf(3)).is_comparable and abs(x.evalf(3)) > most)


def _rounded(function: Any, x: sympy.Expr) -> sympy.Expr:
    """The floor of exp(1e9) has 400 million digits."""
    return function(x, evaluate=x.is_Rational or not _is_huge(x, 1e308))


# The functions that sympy has too.
FUNCTIONS = {function: getattr(sympy, function) for function in (*SMOOTH, "sign", "floor") if hasattr(sympy, function)}
FUNCTIONS |= {"abs": sympy.Abs, "ceil": sympy.ceiling, "mod": sympy.Mod, "min": sympy.Min, "max": sympy.Max}
FUNCTIONS["lgamma"] = sympy.loggamma
_OPERATIONS: dict[str, Callable[..., Any]] = FUNCTIONS | {
    "pi": lambda: sympy.pi,
    "+": sympy.Add,
    "neg": lambda x: -x,
    "*": _product,
    "/": lambda x, y: _product(x, 1 / y),
    "^": _power,
    "log10": lambda x: sympy.log(x, 10),
    "log2": lambda x: sympy.log(x, 2),
    "floor": partial(_rounded, sympy.floor),
    "ceil": partial(_rounded, sympy.ceiling),
    "factorial": lambda x: sympy.factorial(_rounded(sympy.floor, x), evaluate=not _is_huge(x, 1000)),
    "gamma": lambda x: sympy.gamma(x, evaluate=not _is_huge(x, 1000)),
    "lgamma": lambda x: sympy.loggamma(x, evaluate=not _is_huge(x, 1000)),
    "delay": sympy.Function("delay"),
    "rate of": lambda x: sympy.Function("rate_of")(x),
    "inf": lambda: sympy.oo,
    "nan": lambda: sympy.nan,
}


def to_sympy(formulas: Sequence[Expr]) -> list[sympy.Expr]:
    """Convert formulas whose functions are written out. A condition becomes 1 or 0."""
    try:
        return [_as_number(result) for result in fold(formulas, _convert)]
    except RecursionError:
        raise TooLargeError("a formula is nested too deeply for algebra") from None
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
        case "polygamma":
            return sympy.polygamma(node.value, _as_number(args[0]))
        case "input":
            return sympy.Function(node.value.name)(*args)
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
