"""From libSBML's formula trees to ours. What the language has no word for is written out."""

from __future__ import annotations

import math
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache, reduce
from itertools import combinations, pairwise
from typing import Any

import libsbml

from rxn.arguments import exact
from rxn.model.expression import CONDITIONS, ONE, PI, TIME, TWO, ZERO, Expr, number, op_named

NAN, INFINITY = Expr("nan"), Expr("inf")
DELAY = "the delay symbol"  # It is called like a function, by a name that no function can have.
_AVOGADRO = number(602214179 * 10**15)  # The value that SBML level 3 fixes.
_MOST_UNEQUAL = 100  # MathML allows two, but some tools write more, and each pair is a comparison.


class UnsupportedError(Exception):
    """A construct of SBML that rxn lacks. The text names it."""


@lru_cache(maxsize=256)
def real(value: float) -> Expr:
    if math.isfinite(value):
        return number(exact(float(value), "a number"))
    return NAN if math.isnan(value) else INFINITY if value > 0 else -INFINITY


def as_condition(formula: Expr) -> Expr:
    return formula if formula.op in CONDITIONS else Expr("!=", formula, ZERO)


def _joined(op: str, args: list[Expr], empty: Expr) -> Expr:
    return reduce(lambda left, right: Expr(op_named(op), left, right), args) if args else empty


def _sum(*terms: Expr) -> Expr:
    """(a + b) - c is one sum, as it is when read from text."""
    terms = (*terms[0].args, *terms[1:]) if terms and terms[0].op == "+" else terms
    return Expr("+", *terms) if len(terms) > 1 else terms[0] if terms else ZERO


def _minus(a: Expr, b: Expr | None = None) -> Expr:
    return _sum(a, Expr("neg", b)) if b else Expr("neg", a)


def _times(*factors: Expr) -> Expr:
    """The sign goes in front, as it does when -a*b is read from text."""
    parts, signs = list(factors), 0
    while len(parts) > 1 and parts[0].op == "neg":
        parts[0], signs = parts[0].args[0], signs + 1
    return reduce(lambda product, _: Expr("neg", product), range(signs), _joined("*", parts, ONE))


def _piecewise(*args: Expr) -> Expr:
    result = args[-1] if len(args) % 2 else NAN
    for value, condition in reversed(list(zip(args[::2], args[1::2], strict=False))):
        result = Expr("if", condition, value, result)
    return result


def _quotient(a: Expr, b: Expr) -> Expr:
    ratio = Expr("/", a, b)
    return Expr("if", Expr("<", ratio, ZERO), Expr("ceil", ratio), Expr("floor", ratio))


def _logarithm(*args: Expr) -> Expr:
    base, x = args if len(args) == 2 else (number(10), *args)
    named = {number(10): "log10", TWO: "log2"}.get(base)
    return Expr(op_named(named), x) if named else Expr("log", x) / Expr("log", base)


def _root(*args: Expr) -> Expr:
    degree, x = args if len(args) == 2 else (TWO, *args)
    return Expr("sqrt", x) if degree is TWO else Expr("^", x, ONE / degree)


def _relation(op: str) -> Callable[..., Expr]:
    def holds(*args: Expr) -> Expr:
        if op == "!=" and len(args) > _MOST_UNEQUAL:
            raise ValueError(f"neq is given {len(args)} arguments")
        pairs = combinations(args, 2) if op == "!=" else pairwise(args)
        return _joined("and", [Expr(op_named(op), *pair) for pair in pairs], ONE)

    return holds


def _plain(op: str) -> Callable[[Expr], Expr]:
    return lambda x: Expr(op_named(op), x)


def _over(op: str) -> Callable[[Expr], Expr]:
    return lambda x: ONE / Expr(op_named(op), x)


def _of_reciprocal(op: str) -> Callable[[Expr], Expr]:
    return lambda x: Expr(op_named(op), ONE / x)


_RECIPROCALS = {"SEC": "cos", "CSC": "sin", "COT": "tan", "SECH": "cosh", "CSCH": "sinh", "COTH": "tanh"}
RULES_BY_NAME: dict[str, Callable[..., Expr]] = {
    "PLUS": _sum,
    "MINUS": _minus,
    "TIMES": _times,
    "DIVIDE": lambda a, b: Expr("/", a, b),
    "POWER": lambda a, b: Expr("^", a, b),
    "FUNCTION_POWER": lambda a, b: Expr("^", a, b),
    "FUNCTION_ROOT": _root,
    "FUNCTION_LOG": _logarithm,
    "FUNCTION_LN": _plain("log"),
    "FUNCTION_CEILING": _plain("ceil"),
    "FUNCTION_PIECEWISE": _piecewise,
    "FUNCTION_QUOTIENT": _quotient,
    "FUNCTION_REM": lambda a, b: a - b * _quotient(a, b),
    "FUNCTION_MIN": lambda a, *rest: Expr("min", a, *rest) if rest else a,
    "FUNCTION_MAX": lambda a, *rest: Expr("max", a, *rest) if rest else a,
    "FUNCTION_RATE_OF": _plain("rate of"),
    "LOGICAL_AND": lambda *args: _joined("and", list(map(as_condition, args)), ONE),
    "LOGICAL_OR": lambda *args: _joined("or", list(map(as_condition, args)), ZERO),
    "LOGICAL_XOR": lambda *args: _joined("!=", list(map(as_condition, args)), ZERO),
    "LOGICAL_NOT": _plain("not"),
    "LOGICAL_IMPLIES": lambda a, b: Expr("or", Expr("not", a), b),
    "CONSTANT_E": lambda: Expr("exp", ONE),
    "CONSTANT_PI": lambda: PI,
    "CONSTANT_TRUE": lambda: ONE,
    "CONSTANT_FALSE": lambda: ZERO,
    "NAME_TIME": lambda: TIME,
    "NAME_AVOGADRO": lambda: _AVOGADRO,
    **{f"FUNCTION_{op.upper()}": _plain(op) for op in ("abs", "exp", "floor", "factorial", *_RECIPROCALS.values())},
    **{f"FUNCTION_ARC{op.upper()}": _plain(f"a{op}") for op in _RECIPROCALS.values()},
    **{f"FUNCTION_{function}": _over(op) for function, op in _RECIPROCALS.items()},
    **{f"FUNCTION_ARC{function}": _of_reciprocal(f"a{op}") for function, op in _RECIPROCALS.items()},
    **{
        f"RELATIONAL_{relation}": _relation(op)
        for relation, op in {"LT": "<", "LEQ": "<=", "GT": ">", "GEQ": ">=", "EQ": "==", "NEQ": "!="}.items()
    },
}
_RULES = {getattr(libsbml, f"AST_{kind}"): rule for kind, rule in RULES_BY_NAME.items()}


def read_math(root: Any, symbol: Callable[[str], Expr], call: Callable[[str, list[Expr]], Expr]) -> Expr:
    """libSBML's tree as a formula, in which a rateOf is a node `rate of`. Raises ValueError if it is malformed."""
    results: list[Expr] = []
    # A node comes twice: first with its kind, and then also with the place in `results` of its first argument.
    stack: list[tuple[Any, int, int | None]] = [(root, root.getType(), None)]
    while stack:
        node, kind, first = stack.pop()
        if kind == libsbml.AST_NAME:
            results.append(symbol(node.getName()))
        elif first is not None:
            results[first:] = [_convert(node, kind, results[first:], call)]
        else:
            stack.append((node, kind, len(results)))
            stack += _last_to_first(node)
            while kind == libsbml.AST_PLUS and stack[-1][1:] == (kind, None):  # libSBML nests a long sum in pairs.
                stack += _last_to_first(stack.pop()[0])
    return results[0]


def _last_to_first(node: Any) -> list[tuple[Any, int, None]]:
    return [(child, child.getType(), None) for child in map(node.getChild, range(node.getNumChildren() - 1, -1, -1))]


def _convert(node: Any, kind: int, args: list[Expr], call: Callable[[str, list[Expr]], Expr]) -> Expr:
    match kind:
        case libsbml.AST_FUNCTION:
            return call(node.getName(), args)
        case libsbml.AST_FUNCTION_DELAY:
            if len(args) != 2:
                raise ValueError(f"delay is given {len(args)} arguments")
            return call(DELAY, args)
        case libsbml.AST_INTEGER:
            return number(node.getInteger())
        case libsbml.AST_REAL:
            return real(node.getReal())
        case libsbml.AST_REAL_E:
            return real(float(f"{Decimal(repr(node.getMantissa())):f}e{node.getExponent()}"))
        case libsbml.AST_RATIONAL:
            return Expr("/", number(node.getNumerator()), number(node.getDenominator()))
    if kind not in _RULES:
        raise UnsupportedError(f"the MathML operator {_operator(node)}")
    try:
        return _RULES[kind](*args)
    except TypeError:
        raise ValueError(f"{_operator(node)} is given {len(args)} arguments") from None


def _operator(node: Any) -> str:
    return str(node.getName() or node.getOperatorName() or "an unknown operator")
