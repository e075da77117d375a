"""Linear equations solved as formulas, so that the solution can be differentiated and compiled like any other."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from rxn.model.expression import ONE, TIME, ZERO, Expr, choice, substitute, total
from rxn.model.formulas.calculus import gradients, rounding_bounds

# The `value` of a comparison that chooses between two ways to one result, and so is no switch.
_PIVOTING = "pivoting"


def solved(rows: Sequence[Mapping[Expr, Expr]], right_sides: Sequence[Expr]) -> dict[Expr, Expr]:
    """Gaussian elimination on rows of coefficients by unknown. The formulas choose their pivots as they are evaluated.

    Where the matrix is singular, the solution is not finite.
    """
    waiting = [{**row, ONE: side} for row, side in zip(rows, right_sides, strict=True)]
    pivots: list[tuple[Expr, dict[Expr, Expr]]] = []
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
    solution: dict[Expr, Expr] = {}
    for unknown, row in reversed(pivots if len(pivots) == len(rows) else []):
        known = total(row[key] * solution[key] for key in row if key in solution)
        solution[unknown] = Expr("/", row[ONE] - known, row[unknown])
    return solution


def _larger_first(one: dict[Expr, Expr], other: dict[Expr, Expr], unknown: Expr) -> list[dict[Expr, Expr]]:
    swaps = Expr(">", other[unknown] * other[unknown], one[unknown] * one[unknown], value=_PIVOTING)
    orders = (other, one), (one, other)
    return [{key: choice(swaps, a.get(key, ZERO), b.get(key, ZERO)) for key in one | other} for a, b in orders]


def _by(formulas: Sequence[Expr], unknowns: Sequence[Expr], right_sides: Sequence[Expr]) -> list[Expr]:
    """The solution x of (∂formulas/∂unknowns) x = right sides."""
    solution = solved(gradients(formulas, unknowns), right_sides)
    return [solution.get(unknown, Expr("nan")) for unknown in unknowns]


def newton_steps(residuals: Sequence[Expr], unknowns: Sequence[Expr]) -> list[Expr]:
    """What Newton's method takes off each unknown."""
    return _by(residuals, unknowns, residuals)


def newton_formulas(residuals: Sequence[Expr], unknowns: Sequence[Expr]) -> list[Expr]:
    """The steps, then the residuals, and then bounds on the rounding in those."""
    return [*newton_steps(residuals, unknowns), *residuals, *rounding_bounds(residuals)]


def index_reduced(sides: Mapping[Expr, Expr], residuals: Mapping[Expr, Expr]) -> list[Expr]:
    """The sides, with each unknown's derivative found from that of its equation: g_y y' = -(g_x x' + g_t).

    In `sides` an unknown's derivative is a variable. The others may be linear in it, as when it is a volume.
    """
    rates, rows = [sides[unknown] for unknown in residuals], gradients(list(residuals.values()), [*sides, TIME])
    flows = [total(entry * sides.get(x, ONE) for x, entry in row.items()) for row in rows]
    without = dict(zip(sides, substitute(list(sides.values()), dict.fromkeys(rates, ZERO)), strict=True))
    drifts = [-total(entry * without.get(x, ONE) for x, entry in row.items()) for row in rows]
    return substitute(list(sides.values()), dict(zip(rates, _by(flows, rates, drifts), strict=True)))
