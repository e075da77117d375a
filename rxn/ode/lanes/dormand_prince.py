"""Dormand and Prince's explicit pair as formulas, with the coefficients of `solvers/dormand_prince.py`."""

from __future__ import annotations

from rxn.model.expression import ONE, total
from rxn.ode.lanes.formulas import STEP, Attempt, Ode, combination, plus
from rxn.ode.solvers.dormand_prince import DENSE, ERROR, POINTS, TIMES


def dormand_prince(problem: Ode) -> Attempt:
    derivatives, points = [problem.right_sides], [problem.y]
    for stage in range(1, 7):
        points.append(plus(problem.y, combination(POINTS[stage * (stage - 1) // 2 :], derivatives), STEP))
        derivatives.append(problem.at(TIMES[stage - 1], points[-1]))
    rise = plus(points[-1], problem.y, -ONE)
    first = plus([-part for part in rise], derivatives[0], STEP)
    second = plus(plus(rise, first, -ONE), derivatives[-1], -STEP)
    error, third = ([STEP * part for part in combination(weights, derivatives)] for weights in (ERROR, DENSE))
    # The last two stages are at one time, so their differences estimate the Jacobian's size.
    above, below = (total(gap * gap for gap in plus(pair[-1], pair[-2], -ONE)) for pair in (derivatives, points))
    return Attempt(points[-1], error, (first, second, third), STEP * STEP * above / below)
