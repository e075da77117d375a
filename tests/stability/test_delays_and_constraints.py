import inspect
import math

import numpy as np
import pytest
from pytest import approx
from scipy.special import lambertw

import rxn

HUTCHINSON = "dN/dt = r*N*(1 - delay(N, tau)); r = 1; tau = 1; N(0) = 0.5"


@pytest.mark.parametrize(("r", "tau"), [(1, 0.2), (1, 1.57), (1, 1.572), (0.01, 150), (0.01, 160), (3, 40), (2, 0)])
def test_the_delayed_logistic_equation_is_stable_below_half_pi(r, tau):
    empty, full = rxn.equilibria(rxn.parse(HUTCHINSON), values={"r": r, "tau": tau})
    assert (empty.stable, full.stable) == (False, r * tau < math.pi / 2)
    assert full.state == {"N": 1}
    assert full.eigenvalues[0] == approx(lambertw(-r * tau) / tau if tau else -r, rel=1e-9)
    assert np.isnan(full.jacobian).all() == bool(tau)


def test_the_verdict_agrees_with_a_run_for_random_linear_systems():
    draw, verdicts = np.random.default_rng(4), set()
    for _ in range(12):
        a, lags = draw.normal(size=6).round(2), draw.uniform(0.2, 3, 2).round(2)
        net = rxn.parse(
            f"dx/dt = -x + ({a[0]})*y + ({a[1]})*delay(x, {lags[0]}) + ({a[2]})*delay(y, {lags[1]})\n"
            f"dy/dt = -y + ({a[3]})*x + ({a[4]})*delay(x, {lags[1]}) + ({a[5]})*delay(y, {lags[0]}); x(0) = 1"
        )
        (point,) = rxn.equilibria(net)
        run = rxn.simulate(net, until=200, points=2001)
        early, late = (np.hypot(run["x"], run["y"])[part].max() for part in (slice(900, 1000), slice(1900, 2000)))
        assert point.eigenvalues[0].real == approx(math.log(late / early) / 100, abs=0.02)
        verdicts.add(point.stable)
    assert verdicts == {True, False}


def test_an_instability_at_a_high_frequency_is_found_or_left_open():
    text = "dx/dt = v; dv/dt = -w^2*x - 0.1*v + 0.3*delay(v, 7); w = 30.5"
    (point,) = rxn.equilibria(rxn.parse(text))
    assert point.stable is False and point.eigenvalues[0].imag == approx(30.5, abs=0.1)
    (point,) = rxn.equilibria(rxn.parse(text), values={"w": 1e5})
    assert point.stable is not True and "may have been missed" in point.note


def test_a_total_includes_what_is_under_way():
    net = rxn.parse(
        "S + I -> 2 I @ 0.3; I -> R @ g; R -> S @ rate(delay(g*I, tau)); g = 1; tau = 1.5; S = 9; I = 1; R = 1.5"
    )
    run, found = rxn.simulate(net, times=[400]), rxn.equilibria(net)
    (endemic,) = (point for point in found if point.stable)
    assert dict(endemic.state) == approx({x: run[x][0] for x in "SIR"})
    assert endemic["R"] == approx(1.5 * endemic["I"])
    assert len(found) == 2 and "characteristic equation" in str(found)


def test_a_delay_that_depends_on_the_state_counts_at_its_value_there():
    (point,) = rxn.equilibria(rxn.parse("dx/dt = 2 - delay(x, x); z = delay(x, 1)^2"))
    assert point.eigenvalues[0] == approx(lambertw(-2) / 2) and point["z"] == 4


def test_the_stability_with_an_algebraic_equation_does_not_depend_on_its_sign():
    for sign in "+-":
        net = rxn.parse(f"dx/dt = 2 - y; 0 = {sign}(y^3 + y - x)")
        (point,) = rxn.equilibria(net)
        assert dict(point.state) == {"x": 10, "y": 2}
        assert point.eigenvalues == approx([-1 / 13]) and point.kind == "stable node"
        assert point.jacobian @ point.eigenvectors == approx(point.eigenvectors * point.eigenvalues)
    (point,) = rxn.equilibria(rxn.parse("dx/dt = 2 - delay(y, 21); 0 = y^3 + y - x"))
    assert point.eigenvalues[0] == approx(lambertw(-21 / 13) / 21) and point.stable is False


def test_what_cannot_be_judged_says_so():
    (point,) = rxn.equilibria(rxn.parse("dx/dt = -y; 0 = y - x - 2*delay(y, 1)"))
    assert point.stable is None and "neutral" in point.note
    (point,) = rxn.equilibria(rxn.parse("dx/dt = -y; 0 = y - delay(k, 1)*x; k = 2"))
    assert point.eigenvalues == approx([-2])
    (line,) = rxn.equilibria(rxn.parse("dx/dt = -y*delay(x, 2); dy/dt = -x*y^2")).continua[:1]
    assert line.stable is None
    with pytest.raises(rxn.RxnError, match="depends on t"):
        rxn.equilibria(rxn.parse("dx/dt = -delay(x, 2 + sin(t))"))
    with pytest.raises(rxn.RxnError, match="part of a conserved total"):
        rxn.equilibria(rxn.parse("dx/dt = delay(x, 1 + x^2) - x; dy/dt = -y"))


MODELS = {
    "a delay": "S + I -> 2 I @ k; I -> S @ rate(delay(I, 1)); k = 1; S = 2; I = 1",
    "an algebraic equation": "S + I -> 2 I @ k; I -> S @ y; 0 = y^3 - S; k = 1; S = 2; I = 1",
    "an input": "S + I -> 2 I @ k; I -> S @ T; input T from (0: 1, 1: 2); k = 1; S = 2; I = 1",
}
ARGUMENTS = {
    "bifurcation": ("k", (0, 1)),
    "bifurcation_curves": ({"k": (0, 1), "S(0)": (1, 2)},),
    "limits": ({"k": 0},),
    "rate_curves": ("I", (0, 1)),
}
OPTIONS = {"reduce": {"fast": ["I"]}, "reproduction_number": {"infected": ["I"]}, "ensemble": {"until": 1, "runs": 2}}
TAKE_THEM = {"check", "explore", "fit", "graph", "save", "scan", "sensitivity", "simulate"}
FUNCTIONS = [name for name in rxn.__all__ if inspect.isfunction(getattr(rxn, name))]
ANALYSES = [name for name in FUNCTIONS if "net" in inspect.signature(getattr(rxn, name)).parameters]


def test_a_steady_state_is_that_after_an_inputs_last_row():
    net = rxn.parse("0 -> A @ T; A -> 0 @ k; k = 2; input T from (0: 1, 1e4: 1, 2e4: 6)")
    assert rxn.steady_state(net)["A"] == approx(3)
    assert rxn.control(net)["A", "k"] == approx(-1.5)


@pytest.mark.parametrize(
    ("function", "what"),
    [
        (function, what)
        for function in sorted(set(ANALYSES) - TAKE_THEM)
        for what in MODELS
        if function not in ("steady_state", "control") or what != "an input"
    ],
)
def test_every_other_analysis_refuses_by_name(function, what):
    net = rxn.parse(MODELS[what])
    with pytest.raises(rxn.RxnError, match=f"cannot take {what}") as caught:
        result = getattr(rxn, function)(net, *ARGUMENTS.get(function, ()), **OPTIONS.get(function, {}))
        result.plot() if function == "equilibria" else None
    assert caught.value.line == 1


@pytest.mark.parametrize("what", MODELS)
def test_the_commands_that_describe_a_model_take_it(what, command):
    with open("m.rxn", "w", encoding="utf-8") as file:
        file.write(MODELS[what])
    assert "conserved: S + I" in command("check", "m.rxn").out
    text = command("compile", "m.rxn").out
    assert {"a delay": "delay(I, 1)", "an input": "T*I"}.get(what, "0 = y^3 - S for y") in text
    latex = command("compile", "m.rxn", "--format", "latex").out
    assert {"a delay": r"I\left(t - 1\right)", "an input": "T(t)"}.get(what, "0 &= y^{3} - S") in latex
    assert f"cannot take {what}" in command("compile", "m.rxn", "--format", "python").err
    assert command("graph", "m.rxn", "--plot", "m.png").status == 0
    assert rxn.load("m.rxn").odes["S"].free_symbols
    for suffix in (".xml", ".rxn"):
        rxn.save(rxn.load("m.rxn"), f"again{suffix}")
        ours, theirs = (rxn.simulate(rxn.load(path), until=1)["I"] for path in ("m.rxn", f"again{suffix}"))
        assert theirs == approx(ours)
