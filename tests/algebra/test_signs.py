"""One prover of signs serves closed forms, limits and the conditions for equilibria."""

import pytest
import sympy

import rxn
from rxn.algebra.signs import proven

a, b = sympy.symbols("a b", positive=True)
x, n = sympy.Symbol("x", real=True), sympy.Symbol("n", negative=True)


def test_a_cubic_with_no_positive_root_needs_no_condition():
    net = rxn.parse("dx/dt = 1 - (a^3 - a + 1)*x")
    (rest,), solution = rxn.symbolic_equilibria(net), rxn.solve(net)
    assert rest.stable == sympy.true
    assert solution.conditions == () and solution.limits["x"] == rest.state["x"]
    assert rxn.limits(net, "x")["x"] == -sympy.oo


def test_a_cubic_with_a_positive_root_keeps_its_condition():
    net = rxn.parse("dx/dt = 1 - (a^3 - 3*a + 1)*x")
    assert rxn.symbolic_equilibria(net)[0].stable not in (sympy.true, sympy.false)
    assert rxn.solve(net).conditions and rxn.limits(net, "x")["x"].is_Piecewise


@pytest.mark.parametrize(
    ("expression", "sign"),
    [
        (a**2 - a * b + b**2, 1),
        (x - x**2 - 1, -1),
        (n**3 - n - 1, -1),
        (a**2 - sympy.sqrt(2) * a + 1, 1),
        (a**2 - 1.5 * a + 1, 1),
        (sympy.exp(a) * b**2 - sympy.exp(a) * b + sympy.exp(a) + a, 1),
        # These reach zero.
        (a**2 - 2 * sympy.sqrt(2) * a + 2, None),
        (a**2 - 2 * a * b + b**2, None),
        (a**2 - 2 * a * b + b**2 + x**2, None),
        (x**4 - x**3 + x**2, None),
    ],
)
def test_a_proved_sign_is_strict(expression, sign):
    assert proven(expression) == sign
