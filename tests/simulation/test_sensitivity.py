import numpy as np
import pytest
from pytest import approx

import rxn


def test_closed_forms_raw_and_scaled():
    result = rxn.sensitivity(rxn.parse("A -> B @ k; k = p/50; p = 20; A(0) = 2*p; half = A/2"), until=5)
    t, decay = result.t, np.exp(-0.4 * result.t)
    assert result.by == ("k", "p", "A(0)", "B(0)")
    assert result["A"] == approx(40 * decay)
    assert result["A", "k"] == approx(-40 * t * decay)
    assert result["A", "A(0)"] == approx(decay)
    assert result["A", "p"] == approx((2 - 0.8 * t) * decay, abs=1e-8)
    assert result["half", "k"] == approx(-20 * t * decay)
    assert result.scaled["A", "k"] == approx(-0.4 * t)
    assert np.isnan(result.scaled["B", "k"][0])
    assert result.to_pandas(["A"]).columns.tolist() == ["t", "dA/dk", "dA/dp", "dA/dA(0)", "dA/dB(0)"]


def test_the_time_of_a_dose():
    result = rxn.sensitivity(rxn.parse("A -> 0 @ 0.1; at T: A += 5; T = 2"), times=[1, 7], by=["T"])
    assert result["A", "T"] == approx([0, 0.5 * np.exp(-0.5)])


@pytest.mark.parametrize(
    "text",
    [
        "A -> 0 @ k2; k2 = 2*k; k = 0.1; A = 3; at T every P until 9: A += D; T = 1.03; P = 2.01; D = 4; q = k*A^2",
        "X -> 2 X @ k; X = 1; k = 0.7; c = 5; when X > c, after d: X = X/2 + t/10; d = 0.1",
        "X -> 2 X @ k; X = 1; k = 0.7; n = 0.1; when X > 2, after 1, values at trigger: n = X*t; dy/dt = n",
        "0 -> A @ a if t > T else 0; A -> 0 @ rate(k if A > c else k*A/5); a = 2; k = 1; c = 1; T = 0.55",
        "compartment c = 2: A; A = 3; A -> 0 @ k; k = 0.3; at T: c = c*f + t, k = 2*k; f = 2; T = 1.03",
        "compartment c = 2 if t < T else V + t: A; A = 3; T = 1.1; V = 4",
        "dx/dt = v; dv/dt = -g; g = 4; e = 0.8; x = 5; when x < 0: v = -e*v",
        "S -> P @ rate(v if S > 0 else 0); S = 10; v = 4; P -> 0 @ 0.3",
        "dx/dt = floor(t/P) - x; dy/dt = min(x, c); P = 1.3; c = 1",
        "A -> 0 @ k2; k2 = 3*k; k = 0.1; A = 1; at 2: k = k*A; at T: A += 1; at U: A += 2; T = 3; U = 3",
    ],
)
def test_across_events_and_switches_they_equal_finite_differences(text):
    net, options = rxn.parse(text), {"until": 5, "points": 8}
    result = rxn.sensitivity(net, **options)
    for key in result.by:
        value = net.parameters[key] if key in net.parameters else net.initial[key.removesuffix("(0)")]
        above, below = (rxn.simulate(net, rtol=1e-12, values={key: value + h}, **options) for h in (1e-5, -1e-5))
        for name in result.columns:
            assert result[name, key] == approx((above[name] - below[name]) / 2e-5, rel=1e-5, abs=1e-5), (name, key)


def test_a_stiff_network_keeps_its_conservation_law():
    net = rxn.parse("X -> Y @ k; 2 Y -> Y + Z @ 3e7; Y + Z -> X + Z @ 1e4; X = 1; k = 0.04")
    result = rxn.sensitivity(net, until=1e4, by=["k", "X(0)"])
    assert sum(result[x, "k"] for x in "XYZ") == approx(np.zeros(101), abs=1e-8)
    assert sum(result[x, "X(0)"] for x in "XYZ") == approx(np.ones(101))


def test_what_has_no_sensitivities_is_refused():
    with pytest.raises(rxn.RxnError, match="slides along a threshold"):
        rxn.sensitivity(rxn.parse("0 -> S @ k; S -> 0 @ rate(3 if S > 0 else 0); S = 1; k = 1"), until=2)
    with pytest.raises(rxn.RxnError, match="no derivative of H by d"):
        rxn.sensitivity(rxn.example("lynx-hare"), until=1, by=["r"])["H", "d"]


def test_a_hill_exponent_of_a_species_that_starts_at_zero():
    result = rxn.sensitivity(rxn.parse("dx/dt = 1; dy/dt = x^n; n = 2"), times=[1], by=["n"])
    assert result["y", "n"] == approx([-1 / 9])


def test_a_root_that_starts_at_zero_or_ends_there():
    filling = rxn.sensitivity(rxn.parse("dx/dt = a; dy/dt = x^n; a = 1; n = 0.5"), times=[1])
    assert [filling["y", key][0] for key in ("a", "n", "x(0)")] == approx([1 / 3, -4 / 9, 1], rel=1e-5)
    emptying = rxn.sensitivity(rxn.parse("dh/dt = -k*sqrt(h); k = 1; h = 1"), times=[1, 3], by="k")
    assert emptying["h", "k"] == approx([-0.5, 0], abs=1e-7)


@pytest.mark.parametrize(
    ("text", "key", "message"),
    [
        ("dx/dt = 0; dy/dt = sqrt(x)", "x(0)", r"by x\(0\) are not reliable"),
        ("dh/dt = -k*sqrt(h); k = 1; h = 1; when h <= 0: h = 1", "k", "at t = 2 a threshold is reached at zero"),
    ],
)
def test_a_derivative_that_cannot_be_told_is_doubted(text, key, message):
    with pytest.warns(rxn.RxnWarning, match=message):
        rxn.sensitivity(rxn.parse(text), until=3, by=key)
