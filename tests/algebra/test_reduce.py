import random

import numpy as np
import pytest
import sympy
from pytest import approx

import rxn

k_on, k_off, k_cat, S, Km, E_0 = sympy.symbols("k_on k_off k_cat S Km E_0")


def test_michaelis_and_menten():
    reduced = rxn.reduce(rxn.example("enzyme"), fast=["C"])
    net, total = reduced.network, sympy.Symbol("E(0)")
    assert net.odes == {"S": -k_cat * E_0 * S / (Km + S), "P": k_cat * E_0 * S / (Km + S)}
    assert (net.parameters["E_0"], net.with_values({"k_on": 3}).parameters["Km"]) == (0.2, 0.5)
    assert sympy.cancel(reduced.eliminated["C"] - total * S / ((k_off + k_cat) / k_on + S)) == 0
    assert sympy.cancel(reduced.eliminated["E"] + reduced.eliminated["C"]) == total
    assert rxn.parse(str(reduced)) == net
    # The substrate that the enzyme holds at first is what the reduced model misses.
    assert reduced.error["S"] == approx(0.2 * 10 / 10.75 / 10, rel=0.05)


@pytest.mark.parametrize(
    ("text", "fast"),
    [
        ("E + S <-> C @ a/eps, b/eps; C -> E + P @ c/eps; E = eps; S = 2", "C"),
        ("E + S <-> C @ a/eps, b/eps; C -> E + P @ c/eps; E + I <-> D @ b/eps, a/eps; E = eps; S = 2; I = 1", "CD"),
        ("dm/dt = (a/(1 + p^2) - b*m)/eps; dp/dt = m - c*p", "m"),
        ("0 -> A @ a; A -> A + X @ b/eps; 2 X -> 0 @ 1/eps; A + X -> X @ c", "X"),
    ],
)
def test_the_reduced_model_approaches_the_full_one(text, fast):
    draw = random.Random(text)
    net = rxn.parse(text).with_values({x: round(draw.uniform(0.5, 2), 2) for x in "abc"} | {"eps": 0.1})
    errors = []
    for eps in (0.03, 0.0003):
        reduced = rxn.reduce(net, fast=list(fast), until=5, values={"eps": eps})
        whole, slow = (rxn.simulate(model, 5) for model in (net.with_values({"eps": eps}), reduced.network))
        errors.append(max(np.abs(slow[x] - whole[x]).max() / whole[x].max() for x in reduced.network.species))
        assert max(reduced.error.values()) == approx(errors[-1], rel=0.3)
    assert errors[1] < errors[0] / 20 and errors[1] < 1e-3


def test_events_and_derived_quantities_are_carried_over():
    net = rxn.parse("dm/dt = 1000*(a - m); make: 0 -> p @ m; twice = 2*m; a = 1; at 1: a = 3")
    run = rxn.simulate(rxn.reduce(net, fast=["m"], until=2).network, times=[0.5, 2])
    assert np.array([run[x] for x in ("p", "m", "twice", "make")]) == approx(
        np.array([[0.5, 4], [1, 3], [2, 6], [1, 3]])
    )


def test_a_model_with_no_values_is_reduced_but_not_measured():
    reduced = rxn.reduce(rxn.parse("0 -> M @ a; M -> 0 @ d; M -> M + P @ k"), fast=["M"])
    assert (reduced.eliminated, reduced.error) == ({"M": sympy.Symbol("a") / sympy.Symbol("d")}, {})
    assert "not measured" in str(reduced)
    enzyme = rxn.reduce(rxn.parse("E + S <-> C @ k_on, k_off; C -> E + P @ k_cat"), fast=["C"]).network
    assert enzyme.odes["P"].subs("C_0", 0) == k_cat * E_0 * S / (Km + S)


def test_a_fast_species_follows_time():
    reduced = rxn.reduce(rxn.parse("dx/dt = 500*(sin(t) - x); dy/dt = x - y"), fast=["x"])
    assert reduced.eliminated == {"x": sympy.sin(sympy.Symbol("t"))} and reduced.error["y"] < 0.01


def test_a_poor_approximation_is_called_so():
    assert "poor" in str(rxn.reduce(rxn.parse("A <-> B @ 100, 200; B -> C @ 1; A = 1"), fast=["B"]))


@pytest.mark.parametrize(
    ("text", "fast", "words"),
    [
        ("dv/dt = v - v^3/3 - w + 0.5; dw/dt = 0.08*(v + 0.7 - 0.8*w)", "v", "v has 2 stable states"),
        ("dx/dt = x + y; dy/dt = -y; y(0) = 1", "x", "no stable non-negative state"),
        ("0 -> S @ 1; S -> P @ 1", "P", "no stable non-negative state"),
        ("S + I -> 2 I @ 1; I -> R @ 1; 0 -> X @ 1; S = 3; I = 1", "SI", "continuum"),
        ("X -> 2 X @ y; 2 X -> X @ 1; X -> 0 @ 1; dy/dt = 1; X = 1", "X", "one of 2 states"),
        ("A + B <-> C @ 1, 1; A = 1; B = 2", "C", "no species is left"),
        ("0 -> M @ 1; M -> P @ 1; at 1: M = 5", "M", "an event sets M"),
    ],
)
def test_refusals(text, fast, words):
    with pytest.raises(rxn.RxnError, match=words):
        rxn.reduce(rxn.parse(text), fast=list(fast), until=3)
