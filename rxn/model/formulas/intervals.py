"""Interval arithmetic: bounds on a formula, as two formulas, so that they can become machine code.

A condition's bounds are whether it surely holds and whether it may.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import reduce

from rxn.model.expression import CONDITIONS, ONE, PI, TWO, ZERO, Expr, Op, choice, fold, number, total
from rxn.model.formulas.functions import primitive

Bounds = tuple[Expr, Expr]

_INFINITY = Expr("inf")
_DOMAINS = {
    **dict.fromkeys(("log", "log10", "log2", "sqrt"), (ZERO, _INFINITY)),
    **dict.fromkeys(("asin", "acos", "atanh"), (-ONE, ONE)),
    "acosh": (ONE, _INFINITY),
}
_LOWEST_GAMMA = number(Fraction("1.4616321449683623"))  # where it is least, of all positive arguments


def enclosures(formulas: Sequence[Expr], ranges: Mapping[Expr, Bounds]) -> list[Bounds]:
    """The least and the greatest that each formula can be while these variables range, and all else stays."""
    return fold(fold(formulas, primitive), _enclose, dict(ranges))


def _hull(*values: Expr) -> Bounds:
    """Undefined values, such as 0 times infinity, are left out."""

    def extreme(sign: Op) -> Expr:
        return reduce(lambda x, y: choice(Expr("or", Expr(sign, y, x), Expr("!=", x, x)), y, x), dict.fromkeys(values))

    return extreme("<"), extreme(">")


def _clipped(value: Expr, low: Expr, high: Expr) -> Expr:
    return choice(Expr("<", value, low), low, choice(Expr(">", value, high), high, value))


def _spans_zero(low: Expr, high: Expr) -> Expr:
    return Expr("and", Expr("<=", low, ZERO), Expr(">=", high, ZERO))


def _unbounded_if(pole: Expr, bounds: Bounds) -> Bounds:
    return choice(pole, -_INFINITY, bounds[0]), choice(pole, _INFINITY, bounds[1])


def _passes(low: Expr, high: Expr, point: Expr, period: Expr) -> Expr:
    return Expr("<", Expr("floor", (low - point) / period), Expr("floor", (high - point) / period))


def _truth(node: Expr, bounds: Bounds) -> Bounds:
    return bounds if node.op in CONDITIONS or bounds[0] is bounds[1] else _compare("!=", *bounds, ZERO, ZERO)


def _compare(sign: Op, a: Expr, b: Expr, c: Expr, d: Expr) -> Bounds:
    if sign in ("<", "<="):
        return Expr(sign, b, c), Expr(sign, a, d)
    if sign in (">", ">="):
        return Expr(sign, a, d), Expr(sign, b, c)
    surely, maybe = Expr("and", Expr("==", a, d), Expr("==", b, c)), _spans_zero(a - d, b - c)
    return (surely, maybe) if sign == "==" else (Expr("not", maybe), Expr("not", surely))


def _enclose(node: Expr, args: list[Bounds]) -> Bounds:
    if all(low is high is arg for arg, (low, high) in zip(node.args, args, strict=True)):
        return node, node
    (a, b), (c, d) = args[0], args[-1]
    match node.op:
        case "+":
            return total(low for low, _ in args), total(high for _, high in args)
        case "neg":
            return -b, -a
        case "*":
            return reduce(lambda left, right: _hull(*(x * y for x in left for y in right)), args)
        case "/":
            return _unbounded_if(_spans_zero(c, d), _hull(a / c, a / d, b / c, b / d))
        case "^":
            corners = _hull(*(base**power for base in (a, b, _clipped(ZERO, a, b)) for power in (c, d)))
            return _unbounded_if(Expr("and", _spans_zero(a, b), Expr("<", c, ZERO)), corners)
        case "if":
            surely, maybe = _truth(node.args[0], args[0])
            sides = zip(args[1], _hull(*args[1], *args[2]), args[2], strict=True)
            low, high = (choice(surely, then, choice(maybe, either, other)) for then, either, other in sides)
            return low, high
        case "not":
            surely, maybe = _truth(node.args[0], args[0])
            return Expr("not", maybe), Expr("not", surely)
        case "and" | "or":
            (a, b), (c, d) = map(_truth, node.args, args)
            return Expr(node.op, a, c), Expr(node.op, b, d)
        case "cosh":
            return _hull(*(Expr("cosh", x) for x in (a, b, _clipped(ZERO, a, b))))
        case "gamma" | "lgamma" | "polygamma":  # From zero downwards they have poles, with at most one turn between.
            values = (node.with_args([x]) for x in (a, b, _clipped(_LOWEST_GAMMA, a, b)))
            left, right = (Expr("polygamma", x, value=0 if node.value is None else node.value + 1) for x in (a, b))
            is_wild = Expr("or", Expr("<=", a, Expr("floor", b)), Expr("<=", left * right, ZERO))
            return _unbounded_if(Expr("and", Expr("<=", a, ZERO), is_wild), _hull(*values))
        case "sin" | "cos":
            crest = PI / TWO if node.op == "sin" else ZERO
            low, high = _hull(Expr(node.op, a), Expr(node.op, b))
            has_trough, has_crest = (_passes(a, b, point, TWO * PI) for point in (crest + PI, crest))
            return choice(has_trough, -ONE, low), choice(has_crest, ONE, high)
        case "tan":
            return _unbounded_if(_passes(a, b, PI / TWO, PI), (Expr("tan", a), Expr("tan", b)))
        case sign if sign in CONDITIONS:
            return _compare(sign, a, b, c, d)
    # The other functions are monotonic where they are defined.
    if node.op in _DOMAINS:
        a, b = (_clipped(x, *_DOMAINS[node.op]) for x in (a, b))
    return _hull(Expr(node.op, a), Expr(node.op, b))
