"""Interval arithmetic: bounds on a formula of time alone, over many stretches of time at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from rxn.arrays import Array, Mask
from rxn.model.expression import CONDITIONS, TIME, Expr, fold

Interval = tuple[Array, Array]

_MONOTONIC: dict[str, Callable[[Array], Array]] = {
    function: getattr(np, function)
    for function in "exp log log10 log2 sqrt asin acos atan sinh tanh asinh acosh atanh floor".split()
} | {"neg": np.negative}


def enclose(formula: Expr, times: Interval, constants: Mapping[Expr, float]) -> Interval:
    """`constants` holds every largest part that does not depend on time. Unknown bounds are NaN or infinite."""
    done = {part: (np.array(value), np.array(value)) for part, value in constants.items()} | {TIME: times}
    with np.errstate(all="ignore"):
        return fold([formula], _enclose, done)[0]


def _hull(*values: Array) -> Interval:
    stacked = np.array(np.broadcast_arrays(*values))
    return stacked.min(axis=0), stacked.max(axis=0)


def _unbounded_where(pole: Array | Mask, bounds: Interval) -> Interval:
    return np.where(pole, -np.inf, bounds[0]), np.where(pole, np.inf, bounds[1])


def _holds(low: Array, high: Array, point: float, period: float) -> Mask:
    return np.greater_equal(np.floor((high - point) / period), np.ceil((low - point) / period))


def _enclose(node: Expr, args: list[Interval]) -> Interval:
    assert node.op not in CONDITIONS, "conditions on time are locked as levels"
    (a, b), (c, d) = args[0], args[-1]
    match node.op:
        case "+":
            return sum((low for low, _ in args[1:]), a), sum((high for _, high in args[1:]), b)
        case "*":
            return _hull(a * c, a * d, b * c, b * d)
        case "/":
            return _unbounded_where((c <= 0) & (d >= 0), _hull(a / c, a / d, b / c, b / d))
        case "^":
            nearest_zero = np.clip(0.0, a, b)
            bounds = _hull(*(base**power for base in (a, b, nearest_zero) for power in (c, d)))
            return _unbounded_where((nearest_zero == 0) & (c < 0), bounds)
        case "if":
            return args[1] if a else args[2]
        case "cosh":
            return _hull(np.cosh(a), np.cosh(b), np.cosh(np.clip(0.0, a, b)))
        case "sin" | "cos":
            wave, crest = (np.sin, math.pi / 2) if node.op == "sin" else (np.cos, 0.0)
            low, high = _hull(wave(a), wave(b))
            has_trough, has_crest = (_holds(a, b, point, math.tau) for point in (crest + math.pi, crest))
            return np.where(has_trough, -1.0, low), np.where(has_crest, 1.0, high)
        case "tan":
            return _unbounded_where(_holds(a, b, math.pi / 2, math.pi), (np.tan(a), np.tan(b)))
    return _hull(_MONOTONIC[node.op](a), _MONOTONIC[node.op](b))
