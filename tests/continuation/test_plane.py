import json
import math
import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from oscillators import BOGDANOV_TAKENS, BRUSSELATOR, RINGS
from pytest import approx

import rxn
from rxn.errors import OptionError


def of(text, **spans):
    return rxn.bifurcation_curves(rxn.parse(text), spans)


def points(diagram):
    return [(point.kind, *point.values.values()) for point in diagram.points]


def shades(diagram):
    """The values of the two parameters at each pixel, and what is stable there."""
    shading, shares = diagram._shading, (np.arange(240) + 0.5) / 240
    x, y = np.meshgrid(*diagram._window.at(np.column_stack([shares, shares])).T, indexing="ij")
    return x, y, np.array(list(map(str, shading.kinds)))[shading.pixels]


def test_a_cusp():
    diagram = pickle.loads(pickle.dumps(of("dx/dt = r*x*(1 - x/k) - x^2/(1 + x^2)", r=(0, 1), k=(1, 40))))
    (curve,), x = diagram.curves, diagram.curves[0]["x"]
    assert points(diagram) == [("cusp", approx(3 * math.sqrt(3) / 8, rel=1e-7), approx(3 * math.sqrt(3), rel=1e-7))]
    assert curve.kind == "fold" and curve["r"] == approx(2 * x**3 / (1 + x**2) ** 2)
    assert curve["k"] == approx(2 * x**3 / (x**2 - 1)) and curve["k"][[0, -1]] == approx([40, 40])
    r, k, stable = shades(diagram)
    b, c = 1 + k / r, -k  # x^3 - k*x^2 + b*x + c has three roots if this discriminant is positive.
    has_three = -18 * k * b * c + 4 * k**3 * c + k**2 * b**2 - 4 * b**3 - 27 * c**2 > 0
    assert (stable == np.where(has_three, "2 equilibria", "1 equilibrium")).mean() > 0.99
    labels = {text.get_text() for text in diagram.plot().get_legend().get_texts()}
    assert labels == {"saddle-node", "cusp", "stable: 1 equilibrium", "stable: 2 equilibria"}
    pyplot.close("all")


def test_bogdanov_and_takens():
    diagram = of(BOGDANOV_TAKENS, a=(-1, 1), b=(-1, 1))
    folds, hopfs = sorted(diagram.curves, key=lambda curve: curve.kind)
    assert points(diagram) == [("bogdanov-takens", 0, 0)]
    assert folds["a"] == approx(folds["b"] ** 2 / 4, abs=1e-9) and np.ptp(folds["b"]) == approx(2)
    assert hopfs["a"] == approx(0, abs=1e-9) and np.sort(hopfs["b"])[[0, -1]] == approx([-1, 0], abs=1e-7)


def test_the_brusselators_hopf_curve():
    diagram = of(BRUSSELATOR, a=(0.5, 2), b=(0.5, 4))
    (curve,), (a, b, stable) = diagram.curves, shades(diagram)
    assert curve.kind == "hopf" and curve["b"] == approx(1 + curve["a"] ** 2) and not diagram.points
    assert (stable == np.where(b > 1 + a**2, "1 cycle", "1 equilibrium")).mean() > 0.99 and diagram.notes == ()


def test_a_bautin_point_and_the_region_with_a_cycle_round_a_stable_state():
    diagram = of(RINGS, m=(-1, 0.5), s=(-1, 2))
    m, s, stable = shades(diagram)
    expected = np.where(
        m > 0, "1 cycle", np.where(s > 2 * np.sqrt(abs(m)), "1 equilibrium and 1 cycle", "1 equilibrium")
    )
    assert (
        points(diagram) == [("bautin", 0, 0)] and (stable == expected).mean() > 0.98 and "roughly" in diagram.notes[0]
    )


def test_gray_and_scott():
    diagram = of("0 -> U @ F; U -> 0 @ F; U + 2 V -> 3 V @ 1; V -> 0 @ F + k", k=(0.01, 0.08), F=(0.005, 0.1))
    assert points(diagram) == [
        ("bautin", approx(9 / 256), approx(3 / 256)),
        ("bogdanov-takens", approx(1 / 16), approx(1 / 16)),
    ]


def test_branch_points_with_a_total_as_a_parameter():
    diagram = rxn.bifurcation_curves(rxn.parse("S + I -> 2 I @ b; I -> S @ 1"), {"b": (0.5, 2), "S(0)": (0.2, 4)})
    (curve,) = diagram.curves
    assert curve.kind == "branch" and curve["b"] * curve["S(0)"] == approx(1) and np.ptp(curve["b"]) == approx(1.5)


def test_folds_that_end_on_pitchforks_have_no_cusp():
    diagram = of("dx/dt = (r - 2)*x + (s - 2)*x^3 - x^5", r=(1, 3), s=(1, 3))
    forks, folds = sorted(diagram.curves, key=lambda curve: curve.kind)
    assert forks["r"] == approx(2) and folds["r"] == approx(2 - (folds["s"] - 2) ** 2 / 4) and not diagram.points


@pytest.mark.parametrize("spans", [{"a": (0, 1)}, [(0, 1), (0, 1)], {"a": (0, 1), "b": (1, 1)}])
def test_faults(spans):
    with pytest.raises(OptionError):
        rxn.bifurcation_curves(rxn.parse(BRUSSELATOR), spans)


def test_the_command(command, tmp_path):
    (tmp_path / "m.rxn").write_text("dx/dt = a - 2 + (b - 2)*x - x^3", encoding="utf-8")
    both = ["bifurcation", "m.rxn", "--vary", "a=1:3", "--vary", "b=1:3"]
    found = json.loads(command(*both, "--json", "--out", "c.csv", "--plot", "c.png").out)
    assert (found["points"][0]["kind"], found["points"][0]["values"]) == ("cusp", approx({"a": 2, "b": 2}))
    assert (tmp_path / "c.csv").read_text("utf-8").startswith("a,b,x,curve,kind\n") and len(found["regions"]) == 2
    for more in (["--vary", "a=0:1"], ["--vary", "c=0:1"], ["--species", "x"]):
        assert command(*both, *more).status == 2


def test_a_huge_rate_makes_no_equilibrium():
    """A stirred tank reactor has one steady state for B < 12, but Newton's method also rests at x = 1, y = 50."""
    tank = "dx/dt = -x + D*(1 - x)*exp(y); dy/dt = -y + B*D*(1 - x)*exp(y) - 2*y; x(0) = 1; y(0) = 50"
    assert list(of(tank, D=(0.01, 0.09), B=(8, 10)).regions) == ["1 equilibrium"]
