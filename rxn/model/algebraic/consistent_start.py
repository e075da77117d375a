"""The first values of the names that algebraic equations determine, by Newton's method with a line search."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

from rxn.errors import Diagnostic, Place, listing, raise_all
from rxn.model.algebraic.linear import newton_formulas
from rxn.model.expression import Expr, name, variables
from rxn.model.formulas.arithmetic import Value, evaluate

MOST_ITERATIONS, MOST_HALVINGS = 100, 40
ROUNDING = 1e-15  # of a residual's bound
NEAR_ZERO = 0.9  # how much of the way to zero a step may go, if it must not pass it

_formulas = lru_cache(maxsize=16)(newton_formulas)


def consistent_start(
    residuals: Mapping[Expr, Expr], known: Mapping[Expr, Value | None], places: Mapping[Expr, Place]
) -> dict[Expr, Value | None]:
    """The root that is reached from the unknowns' `known` values: if that can be, with none changing its sign.

    A guess of 0 that leads nowhere is replaced by 1. The values are None if another that is needed is missing.
    """
    unknowns, count = tuple(residuals), len(residuals)
    given = {key: known.get(key) for key in variables([*unknowns, *residuals.values()])}
    if None in given.values():
        return dict.fromkeys(unknowns)
    formulas = _formulas(tuple(residuals.values()), unknowns)

    def at(point: Sequence[float]) -> list[list[float]]:
        values = given | dict(zip(unknowns, point, strict=True))
        found = [float(evaluate(formula, values) or 0) for formula in formulas]
        return [found[:count], found[count : 2 * count], found[2 * count :]]

    guess = [float(given[unknown] or 0) for unknown in unknowns]
    guesses = dict.fromkeys([tuple(guess), tuple(value or 1.0 for value in guess)])
    for first in guesses:
        for keeps_signs in (True, False):
            if root := _newton(at, list(first), keeps_signs):
                return {unknown: value + 0.0 for unknown, value in zip(unknowns, root, strict=True)}
    names = listing([unknown.value for unknown in unknowns], most=8)
    subject = "the algebraic equation does" if count == 1 else "the algebraic equations do"
    if any(all(map(math.isfinite, at(first)[0])) for first in guesses):
        message = f"{subject} not give {names} at the start: no solution is found from the first guess"
        hint = f"give a better one, as in {unknowns[0].value}(0) = ..., or check that there is a solution"
    else:
        message = f"{subject} not determine {names} at the start: the Jacobian by {names} is singular or undefined"
        hint = "try another first guess; if an equation repeats others, or the index is above 1, rewrite it"
    raise_all(Diagnostic(message, places.get(name(unknown.value)), hint) for unknown in unknowns[:5])
    return {}


def _newton(at: Callable[[Sequence[float]], list[list[float]]], y: list[float], keeps_signs: bool) -> list[float]:
    """An empty list if it fails."""
    steps, residuals, bounds = at(y)
    for _ in range(MOST_ITERATIONS):
        if not all(map(math.isfinite, steps)):
            return []
        rows = zip(y, steps, residuals, bounds, strict=True)
        if all(abs(step) <= 1e-13 * abs(x) or abs(g) <= ROUNDING * bound < math.inf for x, step, g, bound in rows):
            return [x - step for x, step in zip(y, steps, strict=True)]
        passing = [x / step for x, step in zip(y, steps, strict=True) if keeps_signs and 0 < x * step > x * x]
        share, scales = min([1.0, *(NEAR_ZERO * ratio for ratio in passing)]), bounds
        misfit = _misfit(residuals, scales)
        for _ in range(MOST_HALVINGS):
            trial = [x - share * step for x, step in zip(y, steps, strict=True)]
            if _misfit((found := at(trial))[1], scales) < misfit:
                break
            share /= 2
        else:
            return []
        y, (steps, residuals, bounds) = trial, found
    return []


def _misfit(residuals: Sequence[float], scales: Sequence[float]) -> float:
    return math.hypot(*(g / scale if 0 < scale < math.inf else g for g, scale in zip(residuals, scales, strict=True)))
