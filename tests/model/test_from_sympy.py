import random

import pytest
import sympy
from sympy import Rational, exp, sqrt

from rxn import RxnError
from rxn.model.formulas.latex import Latex
from rxn.model.formulas.notation import show
from rxn.model.symbolic.from_sympy import from_sympy
from rxn.model.symbolic.to_sympy import to_sympy

a, b, k, t, x = sympy.symbols("a b k t x")
START, INFECTED = sympy.Symbol("A(0)"), sympy.Symbol("I")


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        (b - a, "b - a"),
        (-k * (a - b), "k*(b - a)"),
        (sympy.Mul(k, -a - b), "-k*(a + b)"),
        (x**2 + 1, "1 + x^2"),
        (2 * a / (3 * b * (k + x)), "2*a/(3*b*(k + x))"),
        (50 * t * exp(-t / 2), "50*t*exp(-t/2)"),
        (START * exp(-(a + b) * t), "A(0)*exp(-(a + b)*t)"),
        (Rational(3, 100) * x, "0.03*x"),
        (Rational(-10, 3), "-10/3"),
        (sympy.Float(-1.25e-9) * x, "-1.25e-9*x"),
        (1 / sqrt(x), "1/sqrt(x)"),
        (x ** Rational(2, 3) / a**k, "x^(2/3)/a^k"),
        (INFECTED * sympy.I, "sqrt(-1)*I"),
        (sympy.E * sympy.pi, "exp(1)*pi"),
        (sympy.Piecewise((x, t < 2), (0, True)), "x if t < 2 else 0"),
        ((a > b) & ((x <= 1) | sympy.Eq(k, 0)), "a > b and (k == 0 or x <= 1)"),
        (sympy.LambertW(x), "LambertW(x)"),
        (sympy.S.Zero, "0"),
    ],
)
def test_formulas_read_as_a_person_writes_them(expression, text):
    assert show(from_sympy(expression)) == text
    assert Latex()(from_sympy(expression))


def test_names_follow_the_given_order():
    assert show(from_sympy(a * k * x + b * x * k, order=["k", "x", "b", "a"])) == "k*x*b + k*x*a"


@pytest.mark.parametrize(
    "expression", [sympy.oo, -sympy.oo * x, sympy.nan, sympy.Integral(x, x), sympy.Piecewise((1, x > 0))]
)
def test_what_has_no_formula_is_an_error(expression):
    with pytest.raises(RxnError, match="cannot be written"):
        from_sympy(expression)


def _random_expression(rng, depth):
    if depth == 0:
        return rng.choice([a, b, t, START, Rational(rng.randint(1, 9), rng.choice([-20, -1, 1, 3, 10]))])
    left, right = _random_expression(rng, depth - 1), _random_expression(rng, depth - 1)
    power = rng.choice([-3, -2, -1, 2, Rational(1, 2), Rational(-1, 3), -a])
    return rng.choice([left + right, left - right, left * right, -left * right, (left - k) ** power, sympy.sin(left)])


def test_arranging_keeps_the_value():
    rng = random.Random(4)
    point = {symbol: sympy.Float(rng.uniform(0.5, 2), 30) for symbol in (a, b, k, t, START)}
    for _ in range(150):
        expression = _random_expression(rng, 3)
        (back,) = to_sympy([from_sympy(expression)])
        assert complex(back.xreplace(point)) == pytest.approx(complex(expression.xreplace(point)), rel=1e-12)
