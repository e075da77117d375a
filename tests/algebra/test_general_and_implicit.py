"""General solutions of linear systems, and first integrals."""

import json
import random
import re
from pathlib import Path

import numpy as np
import pytest
import sympy
from pytest import approx

import rxn

SIR = "S + I -> 2 I @ 0.0003; I -> R @ 0.1; S = 999; I = 1"


def printed(command, text, *arguments):
    Path("model.rxn").write_text(text)
    return command(arguments[0], "model.rxn", *arguments[1:])


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("dx/dt = x + y; dy/dt = 4*x - 2*y", ["c1*(1, 1)*exp(2*t)", "c2*(1, -4)*exp(-3*t)"]),
        ("dx/dt = -x + y; dy/dt = -y", ["c1*(1, 0)*exp(-t)", "c2*(t, 1)*exp(-t)"]),
        ("dx/dt = 1 - x - 2*y; dy/dt = 2*x - y", ["c1*(cos(2*t), sin(2*t))*exp(-t)", "+ (0.2, 0.4)"]),
    ],
)
def test_the_general_solution(command, text, terms):
    out = printed(command, text, "solve").out
    assert all(term in out for term in terms), out


@pytest.mark.parametrize(
    ("rate", "limit"),
    [
        ("(1 + sin(t))*N", sympy.oo),
        ("(1 + cos(t)/(2 + sin(t)))*N", sympy.oo),
        ("(sin(t) - 1)*N", 0),
        ("sin(t)*N", sympy.nan),
        ("t*cos(t)", sympy.nan),
    ],
)
def test_growth_is_not_called_oscillation(rate, limit):
    assert rxn.solve(rxn.parse(f"dN/dt = {rate}; N(0) = 1"), numeric=True).limits["N"] is sympy.S(limit)


def test_solve_takes_assumptions_for_granted(command):
    assert rxn.solve(rxn.parse("dN/dt = (b - d)*N; assume b < d")).limits["N"] == 0
    assert rxn.solve(rxn.parse("dN/dt = s*N; assume s < 0")).limits["N"] == 0
    assert rxn.solve(rxn.parse("dN/dt = r*N; assume r real")).limits["N"].is_Piecewise
    assert "# The model assumes s < 0" in printed(command, "dN/dt = s*N; assume s < 0", "solve").out


def test_a_first_integral_settles_a_center():
    net = rxn.example("lotka-volterra")
    assert "true center" in rxn.equilibria(net)[1].note and "not decided" not in str(rxn.equilibria(net))
    assert "b*v + d*u - c*log(u) - a*log(v) is constant" in rxn.symbolic_equilibria(net)[1].note
    (spiral,) = rxn.equilibria(rxn.parse("dx/dt = y - x^3; dy/dt = -x"))
    assert spiral.kind == "center" and "true center" not in spiral.note


def test_the_peak_and_the_final_size_of_an_epidemic():
    with pytest.raises(rxn.RxnError, match="given implicitly") as raised:
        rxn.solve(rxn.parse(SIR))
    run = rxn.simulate(rxn.parse(SIR), until=400, points=8001)
    found = [float(number) for number in re.findall(r"here ([\d.]+)", str(raised.value))]
    assert found == approx([run["I"].max(), run["S"][-1]], rel=1e-4) and found[0] == approx(300.8, abs=0.05)


@pytest.mark.parametrize(
    "equations",
    [
        "dx/dt = x*(a - b*y); dy/dt = y*(c*x - 1)",
        "dx/dt = y; dy/dt = -a*sin(x) - b*x^3",
        "dx/dt = a*y + c*x*y^2/5; dy/dt = -b*x - c*y^3/15",
        "dx/dt = -a*x*y/(b + x); dy/dt = c*x*y/(b + x) - y/8",
        "x + y -> 2 y @ a; y -> z @ b",
    ],
)
def test_a_first_integral_is_constant_along_an_orbit(command, equations):
    draw = random.Random(equations)
    names = [x for x in ("a", "b", "c", "x(0)", "y(0)") if x[0] in re.findall(r"\w+", equations)]
    text = "; ".join([equations, *(f"{x} = {draw.uniform(0.5, 2):.2f}" for x in names)])
    integral = json.loads(printed(command, text, "phase", "--json", "--from", "0.5,0.1").out)["first_integral"]
    run = rxn.simulate(rxn.parse(f"{text}; H = {integral}"), until=3, rtol=1e-10)
    assert np.ptp(run["H"]) < 1e-7 and min(np.ptp(run["x"]), np.ptp(run["y"])) > 0.05
