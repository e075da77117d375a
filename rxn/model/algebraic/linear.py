"""Linear equations solved as formulas, so that the solution can be differentiated and compiled like any other."""

from __future__ import annotations

import operator
from collections.abc import Mapping, Sequence
from functools import reduce

from rxn.model.expression import ONE, TIME, ZERO, Expr, choice, fold, substitute, total, variables, walk
from rxn.model.formulas.calculus import gradients, rounding_bounds
from rxn.model.formulas.radicands import finite_or_zero, radicands

# The `value` of a comparison that chooses between two ways to one result, and so is no switch.
_PIVOTING = "pivoting"

Row = dict[Expr, Expr]  # coefficients by unknown, and the right side under ONE


def _eliminated(rows: Sequence[Mapping[Expr, Expr]], right_sides: Sequence[Expr]) -> list[tuple[Expr, Row]]:
    """Gaussian elimination: each unknown with its pivot row. The formulas choose their pivots as they are evaluated."""
    waiting = [{**row, ONE: side} for row, side in zip(rows, right_sides, strict=True)]
    pivots: list[tuple[Expr, Row]] = []
    while waiting and len(pivot := waiting.pop(min(range(len(waiting)), key=lambda k: len(waiting[k])))) > 1:
        unknown, is_forced = next(key for key in pivot if key is not ONE), len(pivot) == 2
        for position, other in enumerate(waiting):
            if unknown in other:
                if not is_forced:
                    pivot, other = _larger_first(pivot, other, unknown)
                ratio = choice(Expr("!=", pivot[unknown], ZERO, value=_PIVOTING), other[unknown] / pivot[unknown], ZERO)
                keys = (key for key in other | pivot if key is not unknown)
                waiting[position] = {key: other.get(key, ZERO) - ratio * pivot.get(key, ZERO) for key in keys}
        pivots.append((unknown, pivot))
    return pivots if len(pivots) == len(rows) else []


def _larger_first(one: Row, other: Row, unknown: Expr) -> tuple[Row, Row]:
    """A row that is moved down changes its sign, so that the determinant does not."""
    swaps = Expr(">", other[unknown] * other[unknown], one[unknown] * one[unknown], value=_PIVOTING)
    pairs = {key: (one.get(key, ZERO), other.get(key, ZERO)) for key in one | other}
    return {key: choice(swaps, b, a) for key, (a, b) in pairs.items()}, {
        key: choice(swaps, -a, b) for key, (a, b) in pairs.items()
    }


def _by(formulas: Sequence[Expr], unknowns: Sequence[Expr], right_sides: Sequence[Expr]) -> list[Expr]:
    """The solution x of (∂formulas/∂unknowns) x = right sides. Where that matrix is singular, it is not finite."""
    solution: Row = {}
    for unknown, row in reversed(_eliminated(gradients(formulas, unknowns), right_sides)):
        known = total(row[key] * solution[key] for key in row if key in solution)
        solution[unknown] = Expr("/", row[ONE] - known, row[unknown])
    return [solution.get(unknown, Expr("nan")) for unknown in unknowns]


def newton_steps(residuals: Sequence[Expr], unknowns: Sequence[Expr]) -> list[Expr]:
    """What Newton's method takes off each unknown."""
    return _by(residuals, unknowns, residuals)


def newton_formulas(residuals: Sequence[Expr], unknowns: Sequence[Expr]) -> list[Expr]:
    """The steps, then the residuals, and then bounds on the rounding in those."""
    return [*newton_steps(residuals, unknowns), *residuals, *rounding_bounds(residuals)]


def branch_signs(residuals: Sequence[Expr], unknowns: Sequence[Expr]) -> list[Expr]:
    """Signs that one solution keeps: those of the Jacobian's determinant, and of each divisor that holds an unknown."""
    pivots = [row[unknown] for unknown, row in _eliminated(gradients(residuals, unknowns), residuals)]
    signs = [Expr("sign", pivot) for pivot in pivots if variables([pivot])]
    if any(node.op == ">" and node.value for node in walk(pivots)):
        signs = [reduce(operator.mul, signs, ONE)]

    def divisors(node: Expr, inner: list[frozenset[Expr]]) -> frozenset[Expr]:
        own = node.args[1:] if node.op == "/" else node.args[:1] if node.op == "^" and node.args[1].op == "neg" else ()
        return frozenset() if node.op == "if" else frozenset(own).union(*inner)

    found = frozenset[Expr]().union(*fold(residuals, divisors))
    return signs + [
        Expr("sign", x) for x in walk(residuals) if x in found and not {*unknowns}.isdisjoint(variables([x]))
    ]


def index_reduced(sides: Mapping[Expr, Expr], residuals: Mapping[Expr, Expr]) -> list[Expr]:
    """The sides, with each unknown's derivative found from that of its equation: g_y y' = -(g_x x' + g_t).

    In `sides` an unknown's derivative is a variable. The others may be linear in it, as when it is a volume.
    """
    rates, rows = [sides[unknown] for unknown in residuals], gradients(list(residuals.values()), [*sides, TIME])
    for row in rows:
        steep = [x for x in row if x not in residuals and radicands([row[x]], lambda part: variables([part]))]
        row |= {x: finite_or_zero(row[x]) for x in steep}
    flows = [total(entry * sides.get(x, ONE) for x, entry in row.items()) for row in rows]
    without = dict(zip(sides, substitute(list(sides.values()), dict.fromkeys(rates, ZERO)), strict=True))
    drifts = [-total(entry * without.get(x, ONE) for x, entry in row.items()) for row in rows]
    return substitute(list(sides.values()), dict(zip(rates, _by(flows, rates, drifts), strict=True)))
