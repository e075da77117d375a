"""The built-in functions. Each back end knows the primitive ones; the rest are written in terms of those."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce

from rxn.model.expression import CONDITIONS, ONE, PI, TWO, Expr, Op, number
from rxn.model.formulas.polygamma import polygamma

# Each has one argument, the same name in Python's `math`, and this derivative.
SMOOTH: dict[Op, Callable[[Expr], Expr]] = {
    "exp": lambda x: Expr("exp", x),
    "log": lambda x: ONE / x,
    "log10": lambda x: ONE / (x * Expr("log", number(10))),
    "log2": lambda x: ONE / (x * Expr("log", TWO)),
    "sqrt": lambda x: ONE / (TWO * Expr("sqrt", x)),
    "sin": lambda x: Expr("cos", x),
    "cos": lambda x: -Expr("sin", x),
    "tan": lambda x: ONE / Expr("cos", x) ** TWO,
    "asin": lambda x: ONE / Expr("sqrt", ONE - x**TWO),
    "acos": lambda x: -ONE / Expr("sqrt", ONE - x**TWO),
    "atan": lambda x: ONE / (ONE + x**TWO),
    "sinh": lambda x: Expr("cosh", x),
    "cosh": lambda x: Expr("sinh", x),
    "tanh": lambda x: ONE - Expr("tanh", x) ** TWO,
    "asinh": lambda x: ONE / Expr("sqrt", x**TWO + ONE),
    "acosh": lambda x: ONE / Expr("sqrt", x**TWO - ONE),
    "atanh": lambda x: ONE / (ONE - x**TWO),
    "gamma": lambda x: Expr("gamma", x) * Expr("polygamma", x, value=0),
    "lgamma": lambda x: Expr("polygamma", x, value=0),
    "erf": lambda x: TWO / Expr("sqrt", PI) * Expr("exp", -(x**TWO)),
}

# The jumps and corners of these become comparisons and floors, which the simulator locates.
PIECEWISE: dict[Op, Callable[..., Expr]] = {
    "abs": lambda x: Expr("if", Expr("<", x, number(0)), -x, x),
    "sign": lambda x: Expr(">", x, number(0)) - Expr("<", x, number(0)),
    "ceil": lambda x: -Expr("floor", -x),
    "mod": lambda x, y: x - y * Expr("floor", x / y),
    "factorial": lambda x: Expr("gamma", Expr("floor", x) + ONE),
    "min": lambda *xs: reduce(lambda x, y: Expr("if", Expr(">", x, y), y, x), xs),
    "max": lambda *xs: reduce(lambda x, y: Expr("if", Expr("<", x, y), y, x), xs),
}

# The operators whose value jumps, and with them those that only have a corner.
DISCONTINUOUS = CONDITIONS | frozenset[Op]({"if", "sign", "floor", "ceil", "mod", "factorial"})
NOT_SMOOTH = DISCONTINUOUS.union(PIECEWISE)

ALIASES = {"ln": "log", "pow": "^", "ceiling": "ceil"} | {
    f"arc{function[1:]}": function for function in ("asin", "acos", "atan", "asinh", "acosh", "atanh")
}

# These are called with no arguments, so that inf and nan stay free as names.
NOT_FINITE = {"inf": math.inf, "nan": math.nan}

BUILT_IN = frozenset({*SMOOTH, *PIECEWISE, *ALIASES, *NOT_FINITE, "floor", "delay"})
# Older files may have a species of such a name, and mean its initial value by `gamma(0)`.
YIELDING = frozenset({"gamma", "lgamma", "erf", "delay"})


def argument_count(function: str) -> int | None:
    """How many arguments the function takes. None stands for two or more."""
    return {"min": None, "max": None, "mod": 2, "delay": 2, "pow": 2, "inf": 0, "nan": 0}.get(function, 1)


def primitive(node: Expr, args: list[Expr]) -> Expr:
    """A rule for `fold` that writes out the piecewise functions."""
    return PIECEWISE[node.op](*args) if node.op in PIECEWISE else node.with_args(args)


def computable(node: Expr, args: list[Expr]) -> Expr:
    """A rule for `fold` that leaves only what C's library has."""
    if node.op == "past":
        return args[0]
    return polygamma(node.value, *args) if node.op == "polygamma" else primitive(node, args)
