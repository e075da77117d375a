"""The right answers of the shipped networks."""

import numpy as np
import pytest
import sympy
from pytest import approx
from scipy.linalg import expm

import rxn
from rxn.formats.storage import example_paths

GROWTH = "Kmax*C/(Kn + C)"
EQUATIONS = {
    "product-decay": {"A": "-k*A*B", "B": "-k*A*B", "P": "k*A*B - d*P"},
    "association": dict.fromkeys("XY", "k_minus*Z - k_plus*X*Y") | {"Z": "k_plus*X*Y - k_minus*Z"},
    "malthus": {"N": "K*N"},
    "plant-competition": {"N": "alpha*(E - N)"},
    "nutrient-growth": {"N": "kappa*C*N", "C": "-alpha*kappa*C*N"},
    "functional-responses": {"P1": "P1/10", "P2": "10*P2/(100 + 3*P2)", "P3": "2*P3**2/(20 + P3**2)"},
    "saturating-growth": {"P": "a*P/(1 + a*b*P) - d*P"},
    "predation-threshold": {"P": "2*P*(1 - P)**2/(1 + P**2)"},
    "three-equilibria": {"y": "y**3 - 3*y**2 + 2*y"},
    "chemostat": {"N": f"{GROWTH}*N - F*N/V", "C": f"-alpha*{GROWTH}*N - F*C/V + F*C0/V"},
    "lynx-hare": {"H": "r*H - b*H*L", "L": "e*b*H*L - d*L"},
    "lotka-volterra": {"u": "a*u - b*u*v", "v": "-c*v + d*u*v"},
    "logistic-prey": {"u": "a*u*(1 - u/K) - b*u*v", "v": "-c*v + d*u*v"},
    "plane-1": {"x": "x*y - y", "y": "x*y - x"},
    "plane-2": {"x": "x**2 + x*y - x", "y": "x*y - y**2 - y"},
    "plane-3": {"x": "x*(1 - x - y)", "y": "y*(x + 1 - y)"},
    "plane-4": {"x": "5*x - 2*x*y", "y": "x*y - y"},
}

FIRST = ["W S k1", "S W k2", "W F k3"]
THIRD = [*FIRST, "F W' k4", "W' S' k5"]
PESTICIDE = {
    "1": FIRST,
    "2a": [*FIRST, "F W k4"],
    "2b": [*FIRST, "F W' k4"],
    "3a": THIRD,
    "3b": [*THIRD, "S' W' k6"],
    "4a": [*THIRD, "F F' k8", "F' F k9"],
    "4b": [*THIRD, "W' F k7"],
}

CLOSED_FORMS = [
    ("malthus", "N", lambda t: 10 * np.exp(0.3 * t)),
    ("plant-competition", "N", lambda t: 200 - 190 * np.exp(-0.4 * t)),
    ("nutrient-growth", "N", lambda t: 20.2 / (1 + 100 * np.exp(-1.01 * t))),
    ("cooling", "T", lambda t: 18 + 19 * np.exp(-0.15 * t)),
    ("plant-length", "L", lambda t: 2 * np.exp(4 * -np.expm1(-0.1 * t))),
    ("cell-radius", "r", lambda t: 5 - 4 * np.exp(-0.2 * t)),
    ("cancer-cells", "C", lambda t: 1000 * (np.exp(-0.005 * t) - np.exp(-0.01 * t))),
    ("virus-spread", "sick", lambda t: 1000 / (1 + 999 * np.exp(-0.4 * t))),
    (
        "chemotherapy",
        "M",
        lambda t: 5 * np.exp(0.08 * t + sum(0.5 * np.expm1(-0.5 * np.maximum(t - at, 0)) for at in range(10, 41, 3))),
    ),
]


def final(name, until, columns, **options):
    run = rxn.simulate(rxn.example(name), until=until, **options)
    return [run[column][-1] for column in columns]


@pytest.mark.parametrize("name", example_paths())
def test_each_has_a_title_and_all_its_values_and_runs(name):
    net = rxn.example(name)
    report = rxn.check(net)
    assert net.scheme.title and (report.errors, report.warnings, report.missing) == ((), (), ())
    assert np.ptp(rxn.simulate(net, until=20)[net.species[0]]) > 0


@pytest.mark.parametrize("name", EQUATIONS)
def test_equations(name):
    net = rxn.example(name)
    symbols = {text: sympy.Symbol(text) for text in (*net.species, *net.parameters)}
    assert net.species == tuple(EQUATIONS[name])
    for species, side in EQUATIONS[name].items():
        assert sympy.cancel(net.odes[species] - sympy.parse_expr(side, symbols)) == 0


@pytest.mark.parametrize("scheme", PESTICIDE)
def test_pesticide_schemes(scheme):
    net = rxn.example(f"pesticide-{scheme}")
    matrix = sympy.zeros(len(net.species))
    for source, target, constant in map(str.split, PESTICIDE[scheme]):
        matrix[net.species.index(source), net.species.index(source)] -= sympy.Symbol(constant)
        matrix[net.species.index(target), net.species.index(source)] += sympy.Symbol(constant)
    assert net.jacobian == matrix
    assert list(net.conservation_laws) == [dict.fromkeys(net.species, 1)]
    numbers = np.array(matrix.subs({sympy.Symbol(k): value for k, value in net.parameters.items()}), dtype=float)
    assert final(f"pesticide-{scheme}", 20, net.species) == approx(100 * expm(20 * numbers)[:, 0])


def test_where_the_pesticide_ends():
    assert final("pesticide-1", 2000, "WSF") == approx([0, 0, 100])
    assert final("pesticide-2a", 2000, "WSF") == approx(np.array([1, 0.3 / 0.1, 0.2 / 0.1]) * 100 / 6)


@pytest.mark.parametrize(("name", "species", "formula"), CLOSED_FORMS, ids=[form[0] for form in CLOSED_FORMS])
def test_closed_forms(name, species, formula):
    run = rxn.simulate(rxn.example(name), until=50)
    assert run[species] == approx(formula(run.t))


def test_association_settles():
    assert final("association", 20, "Z") == approx([2 - 2**0.5])


def test_predators_and_prey():
    assert final("lynx-hare", 20, "HL") == approx([107.63844, 12.59964], abs=1e-5)
    assert final("lotka-volterra", 13, "uv") == approx([0.594989, 0.320553], abs=1e-6)
    assert final("logistic-prey", 200, "uv") == approx([0.3, 0.7])


@pytest.mark.parametrize("options", [{}, {"method": "rk4", "step": 1}])
def test_weight_change(options):
    net = rxn.example("weight-change")
    assert net.initial == approx({"F": 22.387074, "L": 50.187705}, abs=1e-6)
    assert final("weight-change", 1825, "FL", **options) == approx([15.419907, 46.310331], abs=1e-6)
    assert final("weight-change", 1825, ["weight"], **options) == approx([136.0919], abs=1e-4)
    assert final("weight-change", 1825, ["weight"], values={"K": 54.926135}, **options) == approx([125.276], abs=1e-4)


def test_a_mans_fat():
    fat = 80 * (-103.91 + 37.31 * np.log(80 / 1.8**2) + 0.14 * 38) / 100
    assert rxn.example("weight-change").with_values({"sex": 1, "BW": 80, "height": 1.8}).initial["F"] == approx(fat)


def test_staged_weight_change():
    run = rxn.simulate(rxn.example("weight-change-staged"), times=[112, 224])
    assert [*run["F"], *run["L"]] == approx([15.347786, 15.342929, 46.261575, 46.258283], abs=1e-6)
