import pytest
import sympy
from sympy import Rational, exp, nan, oo

import rxn

a, b, y = sympy.symbols("a b y")


def test_functional_responses():
    net = rxn.example("functional-responses")
    assert [rxn.limits(net, x)[x] for x in net.species] == [oo, Rational(10, 3), 2]
    assert rxn.limits(net, "P2")["P1"] == net.odes["P1"]


@pytest.mark.parametrize(
    ("rate", "limit"),
    [
        ("a*x^n/(K^n + x^n) - b", a - b),
        ("a/(1 + (x/K)^n) - y", -y),
        ("a*x/(K + x + x^2/b)", 0),
        ("a*(1 - exp(-b*x))", a),
        ("a*x*log(K/x)", -oo),
        ("min(b*x, a)", a),
        ("a if x > K else b", a),
        ("sqrt(x^2 + a*x) - x", a / 2),
        ("(1 + a/x)^x", exp(a)),
        ("x*(x/(a + x) - 1)", -a),
        ("x*(2 + sin(x))", oo),
        ("sin(x)/x", 0),
        ("x*sin(x)", nan),
    ],
)
def test_limits_of_rates(rate, limit):
    assert rxn.limits(rxn.parse(f"dx/dt = {rate}; dy/dt = 0"), "x")["x"] == limit


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("(a - b)*x + 7", [-oo, 7, oo]),
        ("3*x^a/(1 + x^b)", [0, 3, oo]),
        ("(a/b)^x", [0, 1, oo]),
        ("x*(1 if a > b else 0) + 1", [1, 1, oo]),
    ],
)
def test_a_limit_that_depends_on_the_parameters(rate, expected):
    net = rxn.parse(f"dx/dt = {rate}")
    limit = rxn.limits(net, "x")["x"]
    assert [limit.subs({a: value, b: 2}) for value in (1, 2, 3)] == expected
    assert [rxn.limits(net, "x", values={"a": value, "b": 2})["x"] for value in (1, 2, 3)] == expected


def test_a_negative_value_is_not_taken_for_positive():
    assert rxn.limits(rxn.parse("dx/dt = a*x; a = -1"), "x")["x"] == -oo


def test_named_reactions_and_numbers():
    net = rxn.parse("uptake: S -> P @ rate(V*S/(K + S)); V = 2; K = 1")
    assert dict(rxn.limits(net, "S", numeric=True)) == {"S": -2, "P": 2, "uptake": 2}


def test_an_unknown_species():
    with pytest.raises(rxn.RxnError, match=r"no species named p2(.|\n)*did you mean P2"):
        rxn.limits(rxn.example("functional-responses"), "p2")
