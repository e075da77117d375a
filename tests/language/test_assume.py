import pickle
import warnings
from dataclasses import replace

import pytest

import rxn

RANGES = "dN/dt = r*N; dW/dt = a + s*W; assume N >= 0, 0 <= W <= 1; assume r real, a < 1, s < 0"


@pytest.mark.parametrize("suffix", ["rxn", "xml"])
@pytest.mark.parametrize("text", [RANGES, "dμ/dt = -`a b`*μ; assume `a b` < 1, μ(0) real, μ < pi"])
def test_assumptions_survive_saving(text, suffix, tmp_path):
    net = rxn.parse(text)
    rxn.save(net, path := tmp_path / f"model.{suffix}")
    assert rxn.load(path).scheme.assumptions == net.scheme.assumptions != ()
    assert pickle.loads(pickle.dumps(net)) == net != replace(net, scheme=replace(net.scheme, assumptions=()))


def test_a_bare_name_shares_the_next_claim():
    equations = "du/dt = a*u; dv/dt = b*v; assume "
    assert rxn.parse(equations + "a, b real, u, v >= 0") == rxn.parse(equations + "a real, b real, u >= 0, v >= 0")


@pytest.mark.parametrize(
    "text", ["assume A -> real @ k; assume = 2", "assume (x) = x; dx/dt = assume(x)", "assume -> B @ 1; assume [mM]"]
)
def test_the_words_are_still_names(text):
    assert rxn.parse(text).scheme.assumptions == ()


def test_a_bound_is_converted_to_its_variable_s_unit():
    text = "dx/dt = x*(a - x)*(b - x)*k; a = 1 [mM]; b = 2 [mM]; k = 1 [1/(mM^2*s)]; assume x < 1500 [uM]"
    assert [one["x"] for one in rxn.equilibria(rxn.parse(text))] == [0, 1]


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ("y > 0", "nothing named y"),
        ("x^2 < 1", "linear"),
        ("x < t", "cannot mention t"),
        *((claim, "cannot be assumed") for claim in ("x", "x != 1", "x = 1", "x positive", "x + 1 real")),
    ],
)
def test_faults(claim, words):
    with pytest.raises(rxn.RxnError, match=words):
        rxn.parse(f"dx/dt = -x; assume {claim}")


def test_a_value_that_contradicts_an_assumption_gets_a_warning():
    with pytest.warns(rxn.RxnWarning, match="a < 1 is assumed, but a = 2"):
        rxn.parse("dx/dt = -a*x; a = 2; assume a < 1")


def test_a_run_that_leaves_its_range_gets_a_warning():
    net = rxn.parse("dN/dt = -h; N(0) = 1; h = 2; assume N >= 0")
    with pytest.warns(rxn.RxnWarning, match="the run leaves the range N >= 0, by t = 0.51"):
        rxn.simulate(net, until=1)
    with pytest.warns(rxn.RxnWarning, match="1 of the runs leave"):
        rxn.scan(net, {"h": [0.5, 2]}, until=1)
    with warnings.catch_warnings(action="error"):
        rxn.simulate(rxn.parse("dN/dt = -N; dW/dt = 1 - W; N(0) = 1; assume N >= 0, W <= 1"), until=200)


@pytest.mark.parametrize("definition", ["R0 = beta/gamma", "R_0 = beta*S(0)/gamma", "R0 = 2.5"])
def test_r0_is_not_taken_for_an_initial_value(definition):
    with warnings.catch_warnings(action="ignore"):
        net = rxn.parse(f"S + I -> 2 I @ beta; I -> R @ gamma; beta = 2; gamma = 1; S = 1; I = 1; {definition}")
    assert [slip.message for slip in net.slips] == ["nothing uses R0"] * ("2.5" in definition)
