import math
import multiprocessing
import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
import sympy
from random_models import model_text, quietly

import rxn

FOLLOWING = "A -> 0 @ k; p=5; k=p/50; A(0)=2*p"


def test_values_follow_those_they_are_defined_from():
    net = rxn.parse(FOLLOWING)
    assert rxn.simulate(net, until=5, values={"p": 20})["A"][-1] == pytest.approx(40 * math.exp(-2))
    assert net.with_values({"k": 1}).with_values({"p": 20}).parameters == {"k": 1, "p": 20}


def test_there_is_no_hidden_state():
    net = rxn.parse(FOLLOWING)
    before = rxn.simulate(net, until=5)["A"]
    one, other = net.with_values({"k": 2}).with_values({"A(0)": 5}), net.with_values({"A": 5}).with_values({"k": 2})
    runs = [rxn.simulate(changed, until=5)["A"] for changed in (one, other, one)]
    assert one == other and np.array_equal(runs[0], runs[1]) and np.array_equal(runs[0], runs[2])
    assert net == rxn.parse(FOLLOWING) and np.array_equal(rxn.simulate(net, until=5)["A"], before)


def test_a_network_is_immutable():
    net = rxn.parse(FOLLOWING)
    with pytest.raises(AttributeError):
        net.species = ()
    for mapping in (net.parameters, net.initial, net.odes):
        with pytest.raises(TypeError):
            mapping["k"] = 1


def test_a_spawned_process_gets_the_same_numbers():
    net = rxn.example("chemotherapy")
    run = rxn.simulate(net, until=30)
    assert pickle.loads(pickle.dumps(net)) == net
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert np.array_equal(pool.apply(rxn.simulate, (net, 30))["M"], run["M"])


@pytest.mark.parametrize("value", [np.float32(0.5), np.array(0.5), Fraction(1, 2), sympy.Rational(1, 2)])
def test_any_kind_of_number_is_a_value(value):
    assert rxn.parse(FOLLOWING).with_values({"k": value}).parameters["k"] == 0.5


@pytest.mark.parametrize(
    ("values", "phrase"),
    [({"kk": 1}, "did you mean k"), ({"k": math.nan}, "finite"), ({"k": "2"}, "finite"), ({"q": 1}, "computed")],
)
def test_bad_values_are_refused(values, phrase):
    with pytest.raises(rxn.RxnError, match=phrase):
        rxn.parse("A -> 0 @ k; q = 2*A").with_values(values)


def test_a_numeric_job_names_every_missing_value():
    net = rxn.parse("A <-> B @ on, off; A(0) = dose")
    assert (net.initial, rxn.check(net).missing) == ({"A": None, "B": 0}, ("on", "off", "dose"))
    with pytest.raises(rxn.RxnError, match="on, off and dose have no value"):
        rxn.simulate(net, until=1)


def test_check_finds_a_rate_that_has_no_value_at_the_start():
    (error,) = rxn.check(rxn.parse("dx/dt = x/y; dy/dt = 1; x(0) = 1")).errors
    assert "x/y is undefined with x = 1, y = 0" in error.message


def test_stoichiometry():
    e = sympy.Symbol("e")
    net = rxn.parse("H + L -> (1 + e) L @ b; 2 H <-> D @ 1, 1")
    assert net.stoichiometry == sympy.Matrix([[-1, -2, 2], [e, 0, 0], [0, 1, -1]])


@pytest.mark.parametrize("seed", range(8))
def test_the_jacobian_is_sympys_derivative_of_the_equations(seed):
    net = quietly(model_text(seed, smooth=True))
    expected = sympy.Matrix(list(net.odes.values())).jacobian([sympy.Symbol(name) for name in net.species])
    point = {sympy.Symbol(name): value for name, value in {**net.parameters, **net.initial, "t": 0.3}.items()}
    ours, theirs = (np.array(matrix.xreplace(point).evalf(), dtype=float) for matrix in (net.jacobian, expected))
    assert ours == pytest.approx(theirs, rel=1e-9, abs=1e-12)


def test_a_model_that_outlives_the_modules_it_uses_ends_quietly():
    script = "import fractions, sys, rxn; fractions.kept = rxn.parse('A -> 0 @ 0.37'); sys.kept = fractions"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr == ""
