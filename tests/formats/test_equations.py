import math

import numpy as np
import pytest
from matplotlib.mathtext import MathTextParser
from pytest import approx
from random_models import model_text, quietly
from scipy.integrate import solve_ivp

import rxn
from rxn.formats.equations import equations_as_latex, equations_as_text
from rxn.formats.python import equations_as_python
from rxn.formats.storage import example_paths
from rxn.model.equations import equations_of
from rxn.model.formulas.latex import latex_name
from rxn.ode.problem import compiled_scheme

CLAIMED = """S + I -> 2 I @ beta/N; I -> R @ gamma; E -> 0 @ lambda + deg
N=1000; beta=0.3; gamma=0.1; lambda=1; deg=1; S=990; I=10; E=1"""


def module_of(net):
    names = {}
    exec(equations_as_python(net, jacobian=True), names)
    return names


def rates_of(net):
    compiled = compiled_scheme(net.scheme)
    p = compiled.start(net, 0.7).p
    return compiled.system.kernel(equations_of(net.scheme).right_sides)(0.7, p[compiled.system.initial], p)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("P -> 0 @ d; A + B -> P @ k", "dP/dt = k*A*B - d*P"),
        ("2 A -> B @ k", "dA/dt = -2*k*A^2"),
        ("H + L -> (1 + e) L @ b", "dL/dt = e*b*H*L"),
        ("A -> 0.35 B @ 1", "dB/dt = 0.35*A"),
        ("`Ca2+` -> W' @ k", "dW'/dt = k*`Ca2+`"),
    ],
)
def test_text_is_as_a_person_would_write_it(text, line):
    assert line in equations_as_text(rxn.parse(text), False, {}).splitlines()


@pytest.mark.parametrize("seed", range(30))
def test_text_and_python_have_the_values_of_the_machine_code(seed):
    net = quietly(model_text(seed))
    again = quietly(equations_as_text(net, True, {}))
    values = {**net.parameters, **net.initial}
    again = again.with_values({name: values[name] for name in (*again.species, *again.parameters)})
    assert rates_of(again) == approx(rates_of(net))
    module = module_of(net)
    assert module["rhs"](0.7, np.array(module["y0"])) == approx(rates_of(net))


def test_python_runs_under_solve_ivp_with_names_that_python_claims():
    module = module_of(rxn.parse(CLAIMED))
    assert module["rhs"](0, module["y0"])[0] == approx(-2.97)
    result = solve_ivp(module["rhs"], (0, 1), module["y0"], "Radau", jac=module["jacobian"], rtol=1e-9, atol=1e-12)
    assert result.y[module["species"].index("E"), -1] == approx(math.exp(-2))


def test_a_name_cannot_become_python_code():
    net = rxn.parse("dy/dt = np + `raise` + `1); import os; (` + y' + y_prime; np = 1; y' = 2*np; y_prime = 10")
    assert module_of(net)["rhs"](0, [0], 100, 1000, 2) == approx([1116])


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("lambda", r"\lambda"),
        ("μ_max", r"{\mu}_{\mathrm{max}}"),
        ("k1", "k_{1}"),
        ("W'", "W'"),
        (r"\input{x} $%", r"\mathit{\backslash{}input\{x\}\ \$\%}"),
    ],
)
def test_names_in_latex(name, written):
    assert latex_name(name) == written


def test_latex():
    assert equations_as_latex(rxn.parse(CLAIMED), False, {}).splitlines()[1:5:3] == [
        r"\frac{dS}{dt} &= -\frac{\beta\,S\,I}{N} \\",
        r"\frac{dE}{dt} &= -\left(\lambda + \mathit{deg}\right)\,E",
    ]


def test_the_latex_of_every_example_can_be_typeset():
    for name in example_paths():
        for line in equations_as_latex(rxn.example(name), False, {}).splitlines()[1:-1]:
            # Matplotlib knows no environments.
            line = line.replace(r"\begin{cases}", "").replace(r"\end{cases}", "").replace(r" \\ ", " ")
            assert MathTextParser("path").parse("$" + line.removesuffix(r"\\").replace("&", "") + "$").width > 0
