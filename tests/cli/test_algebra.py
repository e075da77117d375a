import json
import re
from pathlib import Path

import numpy as np
import pytest

import rxn


def test_solve_prints_formulas_and_limits(command):
    status, out, _ = command("solve", "plant-competition")
    assert status == 0
    assert "N = E + (N(0) - E)*exp(-alpha*t)\n" in out
    assert "N -> E\n" in out
    assert "N = N(0)*exp(2*t)\n" in command("solve", "malthus", "--set", "K=2").out


@pytest.mark.parametrize("example", ["pesticide-1", "association", "chemotherapy"])
def test_printed_formulas_read_back_as_the_time_course(command, example):
    net, text = rxn.example(example), command("solve", example, "--numeric").out
    printed, run = (rxn.simulate(model, 45, points=9, rtol=1e-9) for model in (rxn.parse(text + "dclock/dt = 1"), net))
    for species in net.species:
        np.testing.assert_allclose(printed[species], run[species], rtol=1e-6, atol=1e-9)


def test_a_long_root_gets_a_name(command):
    out = command("solve", "pesticide-1").out
    assert out.count("sqrt") == 1
    assert "R1 = sqrt(" in out


def test_solve_as_json_and_latex(command):
    result = json.loads(command("solve", "cancer-cells", "--only", "H", "--json").out)
    assert list(result["species"]) == ["H"]
    assert {case["value"] for case in result["limits"]["H"]} == {"0", "infinity", "H(0)"}
    assert (result["conditions"], result["until"], result["exact"]) == ([], None, True)
    out = command("solve", "malthus", "--format", "latex").out
    assert r"N &= N(0)\,\exp\left(K\,t\right)" in out
    assert r"N &\to \infty" in out


def test_no_closed_form(command):
    status, out, err = command("solve", "lynx-hare")
    assert (status, out) == (1, "")
    assert "rxn simulate" in err


def test_a_blow_up_is_told(command):
    Path("m.rxn").write_text("dx/dt = x^2; x(0) = 1")
    status, out, err = command("solve", "m.rxn", "--numeric")
    assert (status, "It ends at t = 1" in out, "warning" in err) == (0, True, True)


def test_limits_of_rates(command):
    assert "dP2/dt -> 10/3\n" in command("compile", "functional-responses", "--limit", "P2").out
    latex = command("compile", "functional-responses", "--limit", "P1", "--format", "latex").out
    assert r"\frac{dP_{1}}{dt} &\to \infty" in latex
    assert command("compile", "functional-responses", "--limit", "Q").status == 1


def test_the_scaled_model_is_printed_as_a_model(command):
    out = command("nondimensionalize", "logistic-prey", "--scale", "u=K", "--out", "scaled.rxn").out
    assert "dv/dt = alpha*v*(u - beta)\n" in out
    assert "u in units of K\n" in out
    assert rxn.parse(out) == rxn.load("scaled.rxn") == rxn.nondimensionalize(rxn.example("logistic-prey")).network


def test_scaling_as_json_and_latex(command):
    result = json.loads(command("nondimensionalize", "lotka-volterra", "--set", "a=2,c=1", "--json").out)
    assert (result["groups"], result["scales"]["t"]) == ({"alpha": "c/a"}, "1/a")
    assert rxn.parse(result["network"]).parameters["alpha"] == 0.5
    assert r"\frac{c}{a}" in command("nondimensionalize", "lotka-volterra", "--format", "latex").out


@pytest.mark.parametrize(
    "arguments",
    [
        ["solve", "malthus", "--seconds", "0"],
        ["solve", "malthus", "--format", "python"],
        ["nondimensionalize", "malthus", "--scale", "N"],
        ["nondimensionalize", "malthus", "--scale", "N=1", "--scale", "N=2"],
        ["nondimensionalize", "malthus", "--scale", "N=)"],
    ],
)
def test_wrong_usage(command, arguments):
    assert command(*arguments).status == 2


@pytest.mark.parametrize("page", ["closed-forms.md", "scaling.md"])
def test_the_examples_in_the_docs(command, page):
    text = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
    examples = re.findall(r"```console\n\$ rxn (.*)\n((?:.*\n)*?)```", text)
    assert examples
    for line, shown in examples:
        assert command(*line.split()).out == shown
