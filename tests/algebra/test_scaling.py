import random

import numpy as np
import pytest
import sympy

import rxn
from rxn.errors import OptionError
from rxn.language.writer import to_text

a, b, c, d, K, u, v, alpha, beta = sympy.symbols("a b c d K u v alpha beta")


@pytest.fixture
def scales_back(at_values):
    def check(scaling, net):
        units = {name: float(at_values(scale, net)) for name, scale in scaling.scales.items()}
        times = np.linspace(0, 6.13, 12)
        original = rxn.simulate(net, times=times, rtol=1e-10)
        scaled = rxn.simulate(rxn.parse(to_text(scaling.network)), times=times / units["t"], rtol=1e-10)
        for x in net.species:
            np.testing.assert_allclose(scaled[x] * units[x], original[x], rtol=1e-6, atol=1e-7 * abs(original[x]).max())
        groups = {name: float(at_values(group, net)) for name, group in scaling.groups.items()}
        assert groups == pytest.approx(dict(scaling.network.parameters), rel=1e-12)

    return check


def test_lotka_volterra():
    scaling = rxn.nondimensionalize(rxn.example("lotka-volterra"))
    assert scaling.groups == {"alpha": c / a}
    assert scaling.scales == {"u": c / d, "v": a / b, "t": 1 / a}
    assert dict(scaling.network.odes) == {"u": u * (1 - v), "v": alpha * v * (u - 1)}


def test_a_group_is_not_named_after_a_greek_letter_of_the_model():
    scaling = rxn.nondimensionalize(rxn.parse("du/dt = α*u - β*u*v; dv/dt = δ*u*v - γ*v"))
    assert scaling.groups == {"epsilon": sympy.Symbol("γ") / sympy.Symbol("α")}


def test_logistic_prey():
    scaling = rxn.nondimensionalize(rxn.example("logistic-prey"))
    assert scaling.groups == {"alpha": d * K / a, "beta": c / (d * K)}
    assert dict(scaling.network.odes) == {"u": u * (1 - u - v), "v": alpha * v * (u - beta)}


@pytest.mark.parametrize(("example", "left"), [("chemostat", 2), ("lynx-hare", 1), ("malthus", 0), ("chemotherapy", 2)])
def test_examples(example, left, scales_back):
    net = rxn.example(example)
    scaling = rxn.nondimensionalize(net)
    assert len(scaling.groups) == len(scaling.network.parameters) == left
    scales_back(scaling, net)


KINDS = {
    "a sum": ("A -> 0 @ a + b; A = 1; a = 1; b = 2", 0),
    "a sum and its parts": ("A -> B @ a; A -> C @ b; A = 1; a = 1; b = 2", 0),
    "a negative difference": ("dN/dt = (b - d)*N - c*N^2; b = 1; d = 2; c = 3; N(0) = 1", 0),
    "negative values": ("dx/dt = a*x + c; a = -2; c = -1; x(0) = 1", 0),
    "a value of 0": ("dx/dt = a*x*(1 - x) - h; a = 2; h = 0; x(0) = 0.1", 1),
    "Hill": ("dx/dt = a*x^n/(K^n + x^n) - d*x; a = 3; K = 2; n = 2.5; d = 0.4; x(0) = 3", 2),
    "an exponent": ("dx/dt = r*x - k*x^n; r = 1.5; k = 2; n = 3; x(0) = 1", 1),
    "an exponent of 1": ("dx/dt = r*x - k*x^n; r = 1.5; k = 2; n = 1; x(0) = 1", 0),
    "a varying exponent": ("dx/dt = (x/K)^(x/L); K = 2; L = 300; x(0) = 0.1", 1),
    "a root in the scales": ("dx/dt = a - b*x^2; a = 2; b = 3; x(0) = 2", 0),
    "logarithms": ("dx/dt = r*x*(log(K) - log(x)); r = 2; K = 5; x(0) = 1", 0),
    "functions": ("dx/dt = a*exp(-b*x) + f*sin(w*t); a = 1; b = 2; f = 0.5; w = 3; x(0) = 1", 2),
    "no free scale": ("dx/dt = a*exp(-x) - b*x; a = 2; b = 3; x(0) = 2", 1),
    "definitions": ("A -> B @ k; B -> 0 @ j; k = 5*exp(-E/T); j = 3*k; E = 2; T = 3; A(0) = 2*T", 0),
    "switches": ("0 -> A @ s if t < T else 0; A -> 0 @ rate(min(k*A, V)); s = 3; T = 2; k = 0.5; V = 1", 2),
    "numbers in events": ("dN/dt = r*N*(1 - N/K); when N > 5: N -= 2; at 1: N = 4; r = 2; K = 9; N(0) = 1", 0),
    "a changed parameter": ("0 -> A @ j; A -> 0 @ d; j = 2*k; k = 0.5; d = 3; at 2: k = 3*k", 1),
    "a jump in volume": ("compartment c = 2: A; compartment m = 9: B; A -> B @ k; k = 2; A = 3; at 3: m = 5", 1),
    "claimed names": ("S + I -> 2 I @ beta/N; I -> R' @ alpha; N = 100; beta = 3; alpha = 2; S = 99; I = 1", 0),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_scaled_model_scaled_back_is_the_original(kind, scales_back):
    text, left = KINDS[kind]
    net = rxn.parse(text)
    scaling = rxn.nondimensionalize(net)
    assert len(scaling.groups) == left
    scales_back(scaling, net)


@pytest.mark.parametrize("seed", range(12))
def test_random_mass_action_networks(seed, scales_back):
    rng = random.Random(seed)
    sides = ["A", "B", "C", "A + B", "2 A", "B + C"]
    steps = [("0", "A"), *rng.sample([(x, y) for x in sides for y in ("0", "A", "B", "C") if x != y], 5)]
    lines = [f"{x} -> {y} @ k{i}; k{i} = {rng.randint(1, 40) / 10}" for i, (x, y) in enumerate(steps)]
    net = rxn.parse("; ".join([*lines, "A = 1.5; B(0) = 2; C(0) = 0.5"]))
    scaling = rxn.nondimensionalize(net)
    # Time and one common concentration can always be stretched.
    assert len(scaling.groups) <= len(steps) - 2
    assert len(rxn.nondimensionalize(scaling.network).groups) <= len(scaling.groups)
    scales_back(scaling, net)


@pytest.mark.parametrize("scales", [{"u": "c/d"}, {"t": 1 / c}, {"u": "2*K", "v": "c/b", "t": "1/(d*K)"}])
def test_chosen_scales(scales, scales_back):
    net = rxn.example("logistic-prey")
    scaling = rxn.nondimensionalize(net, scales=scales)
    assert len(scaling.groups) == 2
    for name, scale in scales.items():
        assert str(scaling.scales[name]).replace("K*d", "d*K") == str(scale)
    scales_back(scaling, net)


def test_an_initial_value_as_the_scale():
    scaling = rxn.nondimensionalize(rxn.example("malthus"), scales={"N": "N(0)"})
    assert (scaling.scales["N"], scaling.network.initial["N"]) == (sympy.Symbol("N(0)"), 1)


def test_a_poor_scale_is_kept_with_a_warning(scales_back):
    net = rxn.example("logistic-prey").with_values({"b": 2, "K": 3})
    with pytest.warns(rxn.RxnWarning, match="leave 3 parameters, where others would leave 2"):
        scales_back(rxn.nondimensionalize(net, scales={"u": "b"}), net)


@pytest.mark.parametrize(
    ("scales", "error", "message"),
    [
        ({"w": "K"}, rxn.RxnError, "neither a species nor t"),
        ({"u": "k"}, rxn.RxnError, "did you mean K"),
        ({"u": "v"}, rxn.RxnError, "changes in time"),
        ({"t": "-a"}, rxn.RxnError, "must be a positive"),
        ({"u": "a - b"}, rxn.RxnError, "must be a positive"),
        ({"u": "K +"}, OptionError, "cannot read"),
        ({"u": None}, OptionError, "finite number"),
        (["u=K"], OptionError, "must map"),
    ],
)
def test_scales_that_make_no_sense(scales, error, message):
    with pytest.raises(error, match=message):
        rxn.nondimensionalize(rxn.example("logistic-prey"), scales=scales)


def test_values_are_carried_over_and_not_put_in():
    scaling = rxn.nondimensionalize(rxn.example("lotka-volterra"), values={"a": 4, "c": 1})
    assert (scaling.groups, dict(scaling.network.parameters)) == ({"alpha": c / a}, {"alpha": 0.25})


def test_a_model_with_no_values():
    scaling = rxn.nondimensionalize(rxn.parse("dN/dt = (b - d)*N - c*N^2"))
    assert (scaling.groups, scaling.scales["t"], scaling.conditions) == ({}, 1 / (b - d), (b > d,))


def test_a_start_that_cannot_be_converted_is_not_dropped():
    scaling = rxn.nondimensionalize(rxn.parse("dN/dt = r*N*(1 - N/K); N(0) = 3"))
    assert scaling.groups == {"N_0": sympy.Symbol("N(0)") / K}
    assert scaling.network.initial["N"] is None


def test_an_initial_value_that_is_its_own_scale_is_no_parameter(recwarn):
    net = rxn.parse("E + S <-> C @ k_on, k_off; C -> E + P @ k_cat; E(0) = e0; S(0) = s0")
    scaled = rxn.nondimensionalize(net, scales={"S": "s0", "C": "e0", "E": "e0", "t": "1/(k_on*e0)"}).network
    assert (len(scaled.parameters), scaled.initial, len(recwarn)) == (3, {"E": 1, "S": 1, "C": 0, "P": 0}, 0)
