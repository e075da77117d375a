"""`rxn.steady_state`, against closed forms and long runs."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy.optimize import brentq

import rxn
from rxn.stability.steady import frozen, newton

BISTABLE = "dx/dt = x*(1 - x)*(x - 0.5)"
TOGGLE = "du/dt = 3/(1 + v^2) - u; dv/dt = 3/(1 + u^2) - v"
BRUSSELATOR = "0 -> X @ 1; X -> Y @ {}; 2 X + Y -> 3 X @ 1; X -> 0 @ 1"
HIGH, LOW = (3 + 5**0.5) / 2, (3 - 5**0.5) / 2


def rest(text):
    return rxn.steady_state(rxn.parse(text))


@pytest.mark.parametrize(
    ("text", "state"),
    [
        ("A <-> B @ 1, 3; A = 4", [3, 1]),
        (f"{BISTABLE}; x(0) = 0.5 + 1e-9", [1]),
        (f"{BISTABLE}; x(0) = 0.5 - 1e-9", [0]),
        (f"{TOGGLE}; u(0) = 1e-9", [HIGH, LOW]),
        (f"{TOGGLE}; v(0) = 1e-9", [LOW, HIGH]),
        ("dx/dt = x*(1 - x); x(0) = 1e-100", [1]),
        ("dx/dt = x*(1e-12 - x); x(0) = 1", [1e-12]),
        ("dX/dt = X*log(10/X); X(0) = 1", [10]),
        ("A <-> B @ 1e6, 1e6; B -> C @ 1e-6; A = 1", [0, 0, 1]),
        ("A -> B @ 1e-15; A = 1", [0, 1]),
        ("A <-> B @ 1, 1e-20; A = 1", [1e-20, 1]),
        ("S -> P @ rate(S/(1e-12 + S)); S = 1", [0, 1]),
        (BRUSSELATOR.format(1.999), [1, 1.999]),
        ("compartment V = 2: A; compartment W = 1: B; A <-> B @ 1, 2; A = 3", [2, 2]),
        # Events and inputs
        (f"{BISTABLE} + (1 if 1e6 < t < 1e6 + 1 else 0)", [1]),
        (f"{BISTABLE} + exp(-(t - 1e4)^2)", [1]),
        (f"{BISTABLE}; when t > 1e9: x = 0.6", [1]),
        (f"{BISTABLE}; when t > 1e20: x = 0.6", [1]),
        ("dx/dt = k - x; k = 1; s = 1e40; when x > 0.5: s = t + 1e6; when t > s: k = 2", [2]),
        ("dx/dt = 1 - x + a*tanh(mod(t, 41.5) - 41); a = 1; when t > 300: a = 0", [1]),
        ("dx/dt = t/(1 + t) - x", [1]),
        ("dx/dt = (1 if mod(t, 24) < 12 and t < 100 else 0) + 1 - x", [1]),
        ("A -> B @ 1; at 0 every 8 until 80: A += 1", [0, 11]),
        ("A -> B @ 1; d = 0; A = 1; at 0 every 8: A += d", [0, 1]),
        ("dx/dt = k - x; k = 1; when x > 0.5, after 1e5: k = 2", [2]),
        ("dx/dt = k - x; k = 1; when x > 1 - 1e-5: k = 2", [2]),
    ],
)
def test_a_stable_state_has_all_its_digits(text, state):
    point = rest(text)
    assert list(point.state.values()) == pytest.approx(state, rel=1e-12, abs=0)
    assert point.stable


@pytest.mark.parametrize(
    ("text", "state"),
    [
        ("2 A -> B @ 1; A = 1", [0, 1 / 2]),
        ("3 A -> B @ 1; A = 1", [0, 1 / 3]),
        ("A -> B @ 1; A -> C @ 3; A = 1", [0, 1 / 4, 3 / 4]),
        ("A -> B @ 0; A = 1", [1, 0]),
        ("dx/dt = -(x - 1)^3", [1]),
        ("0 -> A @ 1; A -> 0 @ rate(1); 0 -> B @ 0.1; B -> 0 @ 0.3; A = 1; B = 1/3", [1, 1 / 3]),
        ("dx/dt = (1 - x)/(1 + t)^2", [1 - 1 / math.e]),
        ("dx/dt = t^20*exp(-t)/factorial(20)", [1]),
        ("A -> B @ 0.04; 2 B -> B + C @ 3e7; B + C -> A + C @ 1e4; A = 1", [0, 0, 1]),
        ("A -> B @ rate(sqrt(A)); A = 1", [0, 1]),
        ("dx/dt = 1 if x < 1 else -1", [1]),
        ("0 -> M @ 1 if P < 0.5 else 0; M -> P @ 1; P -> 0 @ 1", [0.5, 0.5]),
    ],
)
def test_a_singular_state_is_where_the_run_arrives(text, state):
    point = rest(text)
    assert list(point.state.values()) == pytest.approx(state, rel=1e-6, abs=0)
    assert (point.kind, point.stable) == ("non-hyperbolic", None)


def test_what_rounding_alone_would_move_has_a_warning():
    with pytest.warns(rxn.RxnWarning, match="z would drift"):
        point = rest("dx/dt = 1 - 3*x; dz/dt = max(x - 1/3, 0); x(0) = 4/3")
    assert point["z"] == pytest.approx(1 / 3)


def test_the_solvers_error_at_a_corner_is_not_taken_for_growth():
    text = "dx/dt = x*(1/y - 1); dy/dt = x - 3*y^0.12; x(0) = 4; y(0) = 1; dz/dt = max(x - 3, 0) - max(y - 1, 0)"
    expected = rxn.simulate(rxn.parse(text), times=[300], method="radau", rtol=1e-11)["z"][0]
    assert rest(text).state == pytest.approx({"x": 3, "y": 1, "z": expected}, rel=1e-6)


def test_a_slow_loss_behind_fast_exchanges_is_not_taken_for_growth():
    gene = "0 -> M @ rate(0.5*A/(1 + A)); M -> 0 @ 1e-3; M -> M + P @ 0.04; P -> 0 @ 5e-3"
    point = rest(f"0 -> A @ 1e-3; A <-> B @ 2e5, 2e6; B -> 0 @ 2e-3; A + P <-> C @ 3e6, 4e3; {gene}")
    assert (point["A"], point["B"], point["C"]) == pytest.approx((5, 0.5, 1.25e7), rel=1e-6)


def test_digits_that_rounding_may_have_cost_are_warned_of():
    with pytest.warns(rxn.RxnWarning, match="rounding in the fastest rates"):
        point = rest("dA/dt = 1e-5 - 1.3e7*A + 1e7*B; dB/dt = 1.3e7*A - 1e7*B - 1e-5*B")
    assert point["B"] == pytest.approx(1, rel=1e-3)


@pytest.mark.filterwarnings("ignore::rxn.RxnWarning")
@pytest.mark.parametrize("values", [{"blood": 10}, {"re2_k1": 0.08}, {"Cortisol_CBG_k2": 540}])
def test_slow_rates_need_balance_only_to_the_rounding_of_the_fast_ones(data, values):
    net = rxn.load(data / "biomodels" / "BIOMD0000000576.xml").with_values(values)
    run = rxn.simulate(net, times=[1e6], method="bdf", rtol=1e-8, atol=1e-14)
    assert rxn.steady_state(net).state == pytest.approx({x: run[x][0] for x in net.species}, rel=1e-5, abs=1e-12)


def test_an_epidemic_ends_at_its_final_size():
    point = rest("S + I -> 2 I @ 0.3; I -> R @ 0.1; S = 0.99; I = 0.01")
    left = brentq(lambda s: s - 0.99 * math.exp(-3 * (1 - s)), 0, 0.3)
    assert point.state == pytest.approx({"S": left, "I": 0, "R": 1 - left}, rel=1e-6, abs=0)
    assert point.eigenvalues == pytest.approx([0, 0.3 * left - 0.1], rel=1e-6, abs=0)
    assert "continuum" in point.note


@pytest.mark.parametrize(("text", "kind"), [("dx/dt = x*(1 - x)", "unstable node"), (TOGGLE, "saddle")])
def test_an_unstable_state_that_is_reached_has_a_warning(text, kind):
    with pytest.warns(rxn.RxnWarning, match="unstable"):
        assert rest(text).kind == kind


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("0 -> A @ 1; A -> P @ 1", "P grows without bound .* while A rests at 1"),
        ("0 -> A @ 1e-5; A <-> B @ 1, 3", "A and B grow without bound"),
        ("0 -> A @ 1e-5; 2 A <-> B @ 1e-7, 1e-5; 2 B <-> C @ 1e-6, 1e-4", "C, B and A grow without bound"),
        ("dx/dt = x; x(0) = 1", "x grows without bound"),
        ("dx/dt = x^2; x(0) = 1", "x grows without bound"),
        ("dx/dt = exp(-x)", "x grows without bound"),
        ("A -> 0 @ rate(1); A = 1", "A falls without bound"),
        (BRUSSELATOR.format(3), "oscillates, with a period of about 7.16: X swings between 0.3706 and 3.752"),
        (BRUSSELATOR.format(2.001) + "; X = 1; Y = 2.0010001", "oscillates"),
        ("dx/dt = x - x*y; dy/dt = x*y - y; x(0) = 2; y(0) = 1", "oscillates"),
        ("dx/dt = 1 - x; when x > 0.5: x = 0", "oscillates, with a period of about 0.693"),
        ("dx/dt = 1e3*((1 if 5 < mod(t, 24) < 5.01 else 0) + 1 - x)", "the rate of x keeps changing with t"),
        ("dx/dt = 1e3*(1 - x); when 5 < mod(t, 24) < 5.01: x = 2", "this event does not stop firing"),
        ("dx/dt = sin(t) - x", "the rate of x keeps changing with t"),
        ("A -> 0 @ 1e3; at 0 every 8: A += 1", "this event does not stop firing"),
    ],
)
def test_a_run_that_never_rests_is_explained(text, said):
    with pytest.raises(rxn.RxnError, match=said):
        rest(text)


@pytest.mark.parametrize("name", ["chemostat", "logistic-prey", "association"])
def test_it_is_the_equilibrium_of_the_list(name):
    net = rxn.example(name)
    point = pickle.loads(pickle.dumps(rxn.steady_state(net)))
    (listed,) = (one for one in rxn.equilibria(net) if one.state == pytest.approx(point.state))
    assert point.kind == listed.kind
    for part in ("eigenvalues", "jacobian", "eigenvectors", "trace", "determinant"):
        assert getattr(point, part) == pytest.approx(getattr(listed, part))


def test_quantities_have_their_last_values():
    point = rest("feed: 0 -> A @ k; A -> 0 @ 1; k = 1; twice = 2*A*(t > 3); at 5: k = 4")
    assert [point[x] for x in ("A", "feed", "twice", "k")] == pytest.approx([4, 4, 8, 4])


@pytest.mark.parametrize("how", ["", ", stepwise"])
def test_a_measured_input_counts_to_its_last_row(tmp_path, how):
    (tmp_path / "u.csv").write_text("t,u\n0,0\n100000,0\n100002,1\n100004,0\n100006,0.01", encoding="utf-8")
    (tmp_path / "m.rxn").write_text(f'input u from "u.csv"{how}\n{BISTABLE} + u', encoding="utf-8")
    c = rxn.control(rxn.load(tmp_path / "m.rxn"))
    assert c.state["x"] == pytest.approx(brentq(lambda x: x * (1 - x) * (x - 0.5) + 0.01, 1, 2), rel=1e-10)
    assert (c.state["u"], c["x", "x(0)"]) == (0.01, 0)


def test_a_large_model_has_its_slowest_eigenvalues(monkeypatch):
    net = rxn.parse("for i in 1..40: A{i} <-> A{i+1} @ 1, 1\nA1 = 41")
    monkeypatch.setattr(frozen, "LARGEST_POLISHED", 10)
    monkeypatch.setattr(newton, "LARGEST_DENSE", 10)
    point = rxn.steady_state(net)
    assert list(point.state.values()) == pytest.approx([1] * 41, rel=1e-12)
    assert point.eigenvalues == pytest.approx(2 * np.cos(np.pi * np.arange(1, 21) / 41) - 2)
    assert math.isnan(point.trace) and "20 eigenvalues nearest to zero" in point.note


def test_the_command(command, tmp_path):
    listed = json.loads(command("equilibria", "chemostat", "--json").out)["equilibria"]
    found = json.loads(command("steady-state", "chemostat", "--json", "--out", tmp_path / "state.csv").out)
    (stable,) = (one for one in listed if one["stable"])
    assert found.keys() == stable.keys() and found["state"] == pytest.approx(stable["state"])
    assert "stable node,True" in (tmp_path / "state.csv").read_text("utf-8")
