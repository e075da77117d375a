"""RODAS, a stiffly accurate Rosenbrock method of order 4 with dense output of order 3.

The coefficients are those of Hairer and Wanner, Solving Ordinary Differential Equations II, section VI.4.
"""

from __future__ import annotations

from collections.abc import Callable

from rxn.model.expression import ONE, TIME, ZERO, Expr, total
from rxn.model.formulas.calculus import gradients
from rxn.ode.lanes.formulas import STEP, Attempt, Ode, Vector, combination, decimal, plus

_LAST = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
# For each stage after the first: its time, the weight of df/dt, and the weights in its point and its right side.
_STAGES = (
    (0.386, -0.1043, (1.544,), (-5.6688,)),
    (0.21, 0.1035, (0.9466785280815826, 0.2557011698983284), (-2.430093356833875, -0.2063599157091915)),
    (
        0.63,
        -0.0362,
        (3.314825187068521, 2.896124015972201, 0.9986419139977817),
        (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    ),
    (1.0, 0.0, _LAST, (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160)),
    (
        1.0,
        0.0,
        (*_LAST, 1.0),
        (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
    ),
)
_DENSE = (
    (10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662),
    (-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872),
)
_GAMMA = decimal(0.25)


def rosenbrock(problem: Ode, finite: Callable[[Expr], Expr]) -> Attempt:
    """`finite` guards each entry of the Jacobian."""
    derivatives, frequency = gradients(problem.right_sides, [TIME, *problem.y]), ONE / STEP
    drift = [STEP * finite(row.get(TIME, ZERO)) for row in derivatives]
    matrix = [{j: -finite(row[x]) for j, x in enumerate(problem.y) if x in row} for row in derivatives]
    for i, entries in enumerate(matrix):
        entries[i] = frequency / _GAMMA + entries.get(i, ZERO)
    solve = _factored(matrix)
    stages, point = [solve(plus(problem.right_sides, drift, _GAMMA))], problem.y
    for fraction, lean, ahead, behind in _STAGES:
        point = plus(problem.y, combination(ahead, stages), ONE)
        right = plus(problem.at(fraction, point), combination(behind, stages), frequency)
        stages.append(solve(plus(right, drift, decimal(lean))))
    first, second = (combination(weights, stages[:5]) for weights in _DENSE)
    return Attempt(plus(point, stages[-1], ONE), stages[-1], (first, second, [ZERO] * len(point)), ZERO)


def _factored(rows: list[dict[int, Expr]]) -> Callable[[Vector], Vector]:
    """Sparse Gaussian elimination down the diagonal, in the order that fills in least (Markowitz's).

    There is no pivoting. A poor pivot fails the step, and a shorter step makes the diagonal dominant.
    """
    left = set(range(len(rows)))
    order: list[tuple[int, Expr, dict[int, Expr]]] = []
    while left:
        users = {k: [i for i in left if i != k and k in rows[i]] for k in left}
        pivot = min(sorted(left), key=lambda k: len(users[k]) * (len(rows[k]) - 1))
        left.remove(pivot)
        inverse = ONE / rows[pivot].pop(pivot)
        multipliers = {i: rows[i].pop(pivot) * inverse for i in sorted(users[pivot])}
        for i, multiplier in multipliers.items():
            for j, entry in rows[pivot].items():
                rows[i][j] = rows[i].get(j, ZERO) - multiplier * entry
        order.append((pivot, inverse, multipliers))

    def solve(right: Vector) -> Vector:
        x = list(right)
        for pivot, _, multipliers in order:
            for i, multiplier in multipliers.items():
                x[i] = x[i] - multiplier * x[pivot]
        for pivot, inverse, _ in reversed(order):
            x[pivot] = (x[pivot] - total(entry * x[j] for j, entry in rows[pivot].items())) * inverse
        return x

    return solve
