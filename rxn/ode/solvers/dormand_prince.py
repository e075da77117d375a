"""Native code for Dormand and Prince's explicit pair of orders 5 and 4, with Shampine's dense output.

The coefficients are in Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, sections II.5 and II.6.
"""

from __future__ import annotations

import math

from rxn.codegen.native import Doubles, constants, inlined, simd
from rxn.ode.sensitivity.forward_equations import extended_rates
from rxn.ode.solvers.step_size import planned_step, reject, time_after
from rxn.ode.structs import Run
from rxn.ode.tolerances import norm, set_weights

TIMES = constants(1 / 5, 3 / 10, 4 / 5, 8 / 9, 1.0, 1.0)
# The weights of the stages so far in each next point, row after row
POINTS = constants(
    *(1 / 5,),
    *(3 / 40, 9 / 40),
    *(44 / 45, -56 / 15, 32 / 9),
    *(19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    *(9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    *(35 / 384, 0.0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
ERROR = constants(71 / 57600, 0.0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
DENSE = constants(
    *(-12715105075 / 11282082432, 0.0, 87487479700 / 32700410799, -10690763975 / 1880347072),
    *(701980252875 / 199316789632, -1453857185 / 822651844, 69997945 / 29380423),
)
_NODES, _SCALES = constants(0.0, 1.0, 0.0, 1.0), constants(1.0, -1.0, 1.0, -1.0)
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.85, 0.1, 10.0


def explicit_step(run: Run) -> float:
    """Takes one step, from the rates in the first stage. Returns h times the fastest rate, as far as it shows."""
    most, errors = _MOST_FACTOR, run.stages[7 * run.width :]
    while not run.status:
        run.h = planned_step(run)
        has_rates = _stage(run, 1) and _stage(run, 2) and _stage(run, 3) and _stage(run, 4) and _stage(run, 5)
        has_rates, error = has_rates and _stage(run, 6), math.nan
        if has_rates:
            for i in simd(run.width):
                errors[i] = run.h * _weighted(run, ERROR, 7, i)
            set_weights(run, 0, run.width)
            error = norm(run, errors)
        # The step should scale as the error to the -1/5. Square roots are quicker than a power, and give -3/16.
        eighth = math.sqrt(math.sqrt(math.sqrt(error)))
        factor = max(_LEAST_FACTOR, _SAFETY / (eighth * math.sqrt(eighth)))
        if error <= 1:
            run.next_h = run.next_h if run.is_last else run.h * min(factor, most)
            stiffness = _stiffness(run)
            _fill_dense_output(run)
            return stiffness
        reject(run, factor, has_rates)
        most = 1.0
    return 0.0


@inlined
def _weighted(run: Run, weights: Doubles, count: int, i: int) -> float:
    """A sum over the first stages. Since `count` is a constant at each call, no branch is left in the machine code."""
    k, width = run.stages[i:], run.width
    total = weights[0] * k[0]
    total = total + weights[1] * k[width] if count > 1 and weights[1] else total
    total = total + weights[2] * k[2 * width] if count > 2 else total
    total = total + weights[3] * k[3 * width] if count > 3 else total
    total = total + weights[4] * k[4 * width] if count > 4 else total
    total = total + weights[5] * k[5 * width] if count > 5 else total
    return total + weights[6] * k[6 * width] if count > 6 else total


@inlined
def _stage(run: Run, stage: int) -> bool:
    """The last two points are left in `point` and `ahead`."""
    point = run.ahead if stage == 6 else run.point
    for i in simd(run.width):
        point[i] = run.y[i] + run.h * _weighted(run, POINTS[stage * (stage - 1) // 2 :], stage, i)
    return extended_rates(run, time_after(run, TIMES[stage - 1] * run.h), point, run.stages[stage * run.width :])


def _stiffness(run: Run) -> float:
    """The last two stages are at one time, so their differences estimate the Jacobian's size."""
    sixth, last, rates, points = run.stages[5 * run.width :], run.stages[6 * run.width :], 0.0, 0.0
    for i in simd(run.size):
        gap, distance = (last[i] - sixth[i]) * run.weights[i], (run.ahead[i] - run.point[i]) * run.weights[i]
        rates += gap * gap
        points += distance * distance
    return run.h * math.sqrt(rates / points)


def _fill_dense_output(run: Run) -> None:
    """Also makes the last stage the first of the next step."""
    width, dense, first, last = run.width, run.dense, run.stages, run.stages[6 * run.width :]
    for i in simd(width):
        rise, dense[4 * width + i] = run.ahead[i] - run.y[i], run.h * _weighted(run, DENSE, 7, i)
        curve = run.h * first[i] - rise
        dense[i], dense[width + i], dense[2 * width + i] = run.y[i], rise, curve
        dense[3 * width + i], first[i] = rise - run.h * last[i] - curve, last[i]
    run.degree, run.nodes, run.scales = 4, _NODES, _SCALES
