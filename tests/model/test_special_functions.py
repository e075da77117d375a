import math

import numpy as np
import pytest
import scipy.special
import sympy
from flint import arb
from pytest import approx

import rxn
from rxn.codegen.ir import Layout
from rxn.codegen.kernel import Kernel
from rxn.model.expression import TIME, Expr
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.formulas.balls import enclosures

CHAIN = "dC/dt = 20*k*(k*t)^n*exp(-k*t)/{}; n = 3.5; k = 2"


def test_a_transit_chain_of_fractional_length_delivers_its_dose():
    run = rxn.simulate(rxn.parse(CHAIN.format("gamma(n + 1)")), until=30)
    assert run["C"] == approx(20 * scipy.special.gammainc(4.5, 2 * run.t), rel=1e-6)


def test_the_factorial_of_a_fraction_warns_and_offers_gamma():
    with pytest.warns(rxn.RxnWarning, match=r"whole part of 3.5(.|\n)*gamma\(n \+ 1\)"):
        rxn.parse(CHAIN.format("factorial(n)"))
    whole = rxn.parse(CHAIN.format("factorial(n)").replace("3.5", "3"))
    with pytest.warns(rxn.RxnWarning, match="whole part of 2.5"):
        rxn.simulate(whole, until=1, values={"n": 2.5})
    assert not rxn.parse(CHAIN.format("factorial(floor(n))")).slips


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("x", [1e-3, 0.7, 3.5, 80, 1e7, -0.3, -4.6])
def test_polygamma_agrees_with_sympy_in_every_arithmetic(order, x):
    formula, wanted = Expr("polygamma", TIME, value=order), float(sympy.polygamma(order, sympy.Float(x, 30)))
    kernel = Kernel([formula], Layout({}, {}))
    interpreted = kernel(x, [], [])[0]
    kernel.compile()
    assert interpreted == kernel(x, [], [])[0] == approx(wanted, rel=1e-12)
    assert evaluate(formula, {TIME: x}) == approx(wanted, rel=1e-12)
    assert float(enclosures([formula], {TIME: arb(x)})[0]) == approx(wanted, rel=1e-10)


@pytest.mark.parametrize(
    ("function", "derivative"),
    [
        ("gamma", lambda x: math.gamma(x) * scipy.special.digamma(x)),
        ("lgamma", scipy.special.digamma),
        ("erf", lambda x: 2 / math.sqrt(math.pi) * math.exp(-x * x)),
    ],
)
def test_derivatives_in_runs_algebra_and_generated_code(function, derivative, command):
    net = rxn.parse(f"dx/dt = {function}(a); dy/dt = {function}(y); a = 0.8; y(0) = 0.8")
    result = rxn.sensitivity(net, times=[0.1], by=["a"])
    assert result["x"][0] == approx(0.1 * getattr(math, function)(0.8))
    assert result["x", "a"][0] == approx(0.1 * derivative(0.8))
    assert float(net.jacobian[1, 1].subs("y", 0.8)) == approx(derivative(0.8))
    rxn.save(net, "m.rxn")
    assert rxn.load("m.rxn") == net
    module = {}
    exec(command("compile", "m.rxn", "--format", "python", "--jacobian").out, module)
    assert module["jacobian"](0, np.array([0, 0.8]))[1, 1] == approx(derivative(0.8))
    with pytest.raises(rxn.RxnError, match=f"SBML has no form for the function {function}"):
        rxn.save(net, "m.xml")


def test_equilibria_through_gamma():
    found = rxn.equilibria(rxn.parse("dx/dt = 2 - gamma(x); x(0) = 2.5; assume 1.5 <= x <= 9"))
    assert [one.state["x"] for one in found] == approx([3])
    assert found[0].eigenvalues == approx([-2 * scipy.special.digamma(3)])


def test_the_new_words_still_work_as_names(tmp_path):
    net = rxn.parse("gamma -> erf @ lgamma; lgamma = gamma(0) + erf(0) + gamma(3); gamma = 1; erf = 2")
    assert net.parameters["lgamma"] == 5
    rxn.save(net, tmp_path / "m.rxn")
    assert rxn.load(tmp_path / "m.rxn") == net
    assert rxn.parse("gamma(x) = 7*x; dy/dt = k; k = gamma(2) + erf(0)").parameters["k"] == 14
