"""Dormand and Prince's explicit pair of orders 5 and 4, with Shampine's dense output.

The coefficients are in Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, sections II.5 and II.6.
"""

from __future__ import annotations

from rxn.model.expression import ONE, total
from rxn.ode.lanes.formulas import STEP, Attempt, Ode, combination, plus

_STAGES = (
    ("1/5", "1/5"),
    ("3/10", "3/40 9/40"),
    ("4/5", "44/45 -56/15 32/9"),
    ("8/9", "19372/6561 -25360/2187 64448/6561 -212/729"),
    ("1", "9017/3168 -355/33 46732/5247 49/176 -5103/18656"),
    ("1", "35/384 0 500/1113 125/192 -2187/6784 11/84"),
)
_ERROR = "71/57600 0 -71/16695 71/1920 -17253/339200 22/525 -1/40"
_DENSE = (
    "-12715105075/11282082432 0 87487479700/32700410799 -10690763975/1880347072 "
    "701980252875/199316789632 -1453857185/822651844 69997945/29380423"
)


def dormand_prince(problem: Ode) -> Attempt:
    slopes, points = [problem.sides], [problem.y]
    for fraction, weights in _STAGES:
        points.append(plus(problem.y, combination(weights, slopes), STEP))
        slopes.append(problem.at(fraction, points[-1]))
    rise = plus(points[-1], problem.y, -ONE)
    first = plus([-part for part in rise], slopes[0], STEP)
    second = plus(plus(rise, first, -ONE), slopes[-1], -STEP)
    error, third = ([STEP * part for part in combination(weights, slopes)] for weights in (_ERROR, _DENSE))
    # The last two stages are at one time, so their differences estimate the Jacobian's size.
    above, below = (total(gap * gap for gap in plus(pair[-1], pair[-2], -ONE)) for pair in (slopes, points))
    return Attempt(points[-1], error, (first, second, third), STEP * STEP * above / below)
