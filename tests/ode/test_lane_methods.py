"""The orders of the compiled integrators, measured on a nonlinear problem that depends on time."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import rxn
from rxn.codegen.ir import Layout
from rxn.codegen.kernel import Kernel
from rxn.model.expression import TIME
from rxn.ode.lanes.dormand_prince import dormand_prince
from rxn.ode.lanes.formulas import STEP, Ode
from rxn.ode.lanes.rosenbrock import rosenbrock
from rxn.ode.system import system_of

NET = rxn.parse("dx/dt = cos(t)*x + log(x) - y*x; dy/dt = y^2/x - y^2/exp(sin(t)) + x - y")


def exact(t):
    def sides(t, state):
        x, y = state
        return [math.cos(t) * x + math.log(x) - y * x, y**2 / x - y**2 / math.exp(math.sin(t)) + x - y]

    return solve_ivp(sides, (0.3, t), [1.2, 0.7], "DOP853", rtol=3e-14, atol=1e-16).y[:, -1]


@pytest.mark.parametrize(
    ("method", "orders", "h"),
    [(dormand_prince, (5, 4, 4), 0.04), (lambda problem: rosenbrock(problem, lambda slope: slope), (4, 3, 3), 0.004)],
    ids=["Dormand-Prince", "RODAS"],
)
def test_the_orders_of_the_step_the_error_estimate_and_the_dense_output(method, orders, h):
    system = system_of(NET.scheme)
    attempt = method(Ode(system.species, system.right_sides))
    inputs = {key: index for index, key in enumerate([*system.species, TIME, STEP])}
    kernel = Kernel(
        [*attempt.end, *attempt.error, *(part for bend in attempt.dense for part in bend)], Layout(inputs, {})
    )

    def errors(h, s=0.4):
        y = np.array([1.2, 0.7])
        end, estimate, a, b, c = kernel(0, [*y, 0.3, h], []).reshape(5, 2)
        within = y + s * (end - y + (1 - s) * (a + s * (b + (1 - s) * c)))
        return np.linalg.norm([end - exact(0.3 + h), estimate, within - exact(0.3 + s * h)], axis=1)

    measured = np.log2(errors(h) / errors(h / 2)) - 1
    # Dormand and Prince made their leading error term so small that the next one shows at any usable step.
    assert orders[0] - 0.25 < measured[0] < orders[0] + 1.5
    assert measured[1:] == approx(orders[1:], abs=0.25)
