import math
import pickle

import numpy as np
import pytest
from pytest import approx

import rxn
from rxn.errors import OptionError

HOPF = "dx/dt = r*x - 2*y + s*x*(x^2 + y^2); dy/dt = 2*x + r*y + s*y*(x^2 + y^2)"


def of(text, parameter, span, **options):
    return rxn.bifurcation(rxn.parse(text), parameter, span, **options)


def test_a_detached_branch():
    diagram = of("0 -> X @ v*X^2/(1 + X^2); X -> 0 @ 1", "v", (0, 4))
    (fold,), (absent, pair) = diagram.points, sorted(diagram.branches, key=lambda branch: branch["X"].max())
    assert (fold.kind, fold.value, fold.state["X"]) == ("fold", approx(2, rel=1e-9), approx(1, rel=1e-8))
    assert not absent["X"].any() and absent.stable.all() and list(np.sort(absent.values)[[0, -1]]) == approx([0, 4])
    assert pair.values == approx(pair["X"] + 1 / pair["X"], rel=1e-9)
    assert list(pair.stable) == list(pair["X"] > 1 + 1e-8)


@pytest.mark.parametrize(
    ("text", "span", "points"),
    [
        ("dx/dt = r - x^2", (-1, 1), [("fold", 0)]),
        ("dx/dt = r*x - x^2", (-1, 1), [("branch", 0)]),
        ("dx/dt = r*x - x^3", (-1, 1), [("branch", 0)]),
        ("dx/dt = r*x + x^3 - x^5", (-1, 1), [("fold", -0.25), ("fold", -0.25), ("branch", 0)]),
        ("dx/dt = r - x^3", (-1, 1), []),
        ("dx/dt = 1e-6 + r*x - x^3", (-1, 1), [("fold", 3 * 5e-7 ** (2 / 3))]),
        ("dx/dt = 1e-8 - (x - 3)^2 - (r - 2)^2", (0, 10), [("fold", 1.9999), ("fold", 2.0001)]),
        ("dx/dt = r*x - x^3; dy/dt = r*y - y^3", (-1, 1), [("branch", 0)]),
        ("dx/dt = y; dy/dt = x + r*y", (-1, 1), []),
        ("dx/dt = (1e-4 - (r - 0.3)^2)*x - y - x^3; dy/dt = x", (-1, 1), [("hopf", 0.29), ("hopf", 0.31)]),
        ("dx/dt = r + exp(x) - x", (-3, 1), [("fold", -1)]),
        ("0 -> X @ r*X^2/(1e-40 + X^2); X -> 0 @ 1", (0, 1e-19), [("fold", 2e-20)]),
        ("0 -> X @ r*X^2/(1 + X^2); X -> 0 @ 1", (0, 1e6), [("fold", 2)]),
        # The symmetric state U = V = 1 has the eigenvalue r/2 - 1.
        ("0 -> U @ 2/(1 + V^r); U -> 0 @ 1; 0 -> V @ 2/(1 + U^r); V -> 0 @ 1", (1, 4), [("branch", 2)]),
        ("0 -> X @ k*X^2/(1 + X^2); X -> 0 @ 1; k = r^2", (0, 4), [("fold", math.sqrt(2))]),
    ],
)
def test_points_to_six_digits(text, span, points):
    found = [(point.kind, point.value) for point in of(text, "r", span).points]
    assert found == [(kind, approx(value, rel=1e-7, abs=0)) for kind, value in points]


def test_the_chemostat_exchanges_stability_at_washout():
    (point,) = rxn.bifurcation(rxn.example("chemostat"), "F", (0.1, 2.5)).points
    assert (point.kind, point.value, point.state) == ("branch", approx(20 / 12, rel=1e-9), {"N": 0, "C": approx(10)})


def test_an_initial_value_varies_a_total_or_a_fixed_species():
    (point,) = of("S + I -> 2 I @ 1; I -> S @ 0.5", "S(0)", (0, 2)).points
    assert (point.kind, point.value) == ("branch", approx(0.5))
    (point,) = of("fixed A; A + 2 X <-> 3 X @ 1, 1; X -> 0 @ 1", "A", (0, 4)).points
    assert point.state == approx({"A": 2, "X": 1})


def test_the_oscillation_beyond_a_hopf_point():
    diagram = pickle.loads(pickle.dumps(of(HOPF, "r", (-1, 1), values={"s": -1})))
    (point,), (cycle,) = diagram.points, diagram.oscillations
    assert (point.kind, point.period, point.omega, point.supercritical) == ("hopf", approx(math.pi), approx(2), True)
    assert cycle.highest["x"] == approx(np.sqrt(np.abs(cycle.values)), rel=2e-3, abs=1e-5)
    assert cycle.lowest["y"] == approx(-cycle.highest["x"], rel=1e-3)
    assert cycle.period == approx(math.pi, rel=1e-4)


@pytest.mark.parametrize(("s", "supercritical"), [(1, False), (0, None)])
def test_no_oscillation_is_invented(s, supercritical):
    diagram = of(HOPF, "r", (-1, 1), values={"s": s})
    assert ([point.supercritical for point in diagram.points], diagram.oscillations) == ([supercritical], ())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("dx/dt = 1 - r*x", "infinity"),
        ("dx/dt = r - abs(x)", "corner"),
        ("dx/dt = (r + 2)*x - x*y; dy/dt = x*y - y", "center"),
        ("S + I -> 2 I @ r + 2; I -> R @ 0.1; S = 1", "continua"),
        ("dx/dt = r - exp(x)", "numeric search"),
    ],
)
def test_limits_are_told_and_are_no_bifurcations(text, words):
    diagram = of(text, "r", (-1, 1))
    assert not diagram.points and words in " ".join(diagram.notes)


@pytest.mark.parametrize(
    ("parameter", "span", "error", "words"),
    [
        ("kk", (0, 1), rxn.RxnError, "did you mean k"),
        ("A(0)", (0, 1), rxn.RxnError, "do not depend"),
        ("k", (1, 1), OptionError, "different ends"),
        ("k", 3, OptionError, "two numbers"),
        ("k", (0, math.inf), OptionError, "finite"),
    ],
)
def test_faults(parameter, span, error, words):
    with pytest.raises(error, match=words):
        of("0 <-> A @ 1, k; k = 1", parameter, span)


def test_no_branch_is_made_of_false_roots():
    diagram = of("dx/dt = r*(1 - x)*exp(y) - x; dy/dt = 14*r*(1 - x)*exp(y) - 3*y", "r", (0.05, 0.12))
    (branch,) = diagram.branches
    assert branch["y"] == approx(14 * branch["x"] / 3) and len(diagram.notes) == 1
    assert [point.state["x"] for point in diagram.points] == approx([0.5 + 28**-0.5, 0.5 - 28**-0.5], rel=1e-6)


def test_a_branch_with_an_eigenvalue_of_zero_is_kept():
    diagram = of("dx/dt = r*x^3 - x^5", "r", (-1, 1))
    (flat,) = (branch for branch in diagram.branches if not branch["x"].any())
    assert list(flat.stable) == list(flat.values < 0) and "eigenvalue is zero" in diagram.notes[0]
    (branch,) = of("2 A -> B @ r; A = 4", "r", (1, 2)).branches
    assert branch.stable.all() and branch["B"] == approx(2)


def test_a_branch_at_the_edge_of_a_root():
    diagram = of("dN/dt = N*(1 - N^r)", "r", (0.3, 2))
    assert sorted((branch["N"][0], np.ptp(branch.values)) for branch in diagram.branches) == [
        approx((0, 1.7)),
        approx((1, 1.7)),
    ]
    assert len(diagram.notes) == 1


def test_births_that_equal_deaths_keep_the_total():
    text = "0 -> S @ m*N; S -> 0 @ m; I -> 0 @ m; R -> 0 @ m; S + I -> 2 I @ r; I -> R @ 0.1; N = S + I + R"
    diagram = of(text + "; m = 0.02; S = 99; I = 1", "r", (0, 0.01))
    (point,) = diagram.points
    assert (point.value, point.state["S"]) == approx((0.12 / 100, 100)) and "S + I + R" in diagram.notes[0]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("dx/dt = r - x^2", "saddle-node"),
        ("dx/dt = r*x - x^2", "transcritical"),
        ("dx/dt = r*x + 0.01*x^2 - x^3; assume x >= 0", "transcritical"),
        ("S + I -> 2 I @ 1e-9*(2 + r); I -> S @ 2; S = 1e9", "transcritical"),
        ("dx/dt = r*x", "transcritical"),
        ("dx/dt = r*x - x^3", "pitchfork"),
        ("dx/dt = r*x - x^5", "pitchfork"),
        ("dx/dt = r*x + x^3; dy/dt = x^2 - y", "pitchfork"),
        ("dx/dt = r*x - x*y; dy/dt = x^2 - y", "pitchfork"),
        ("0 -> U @ 2/(1 + V^(2 + r)); U -> 0 @ 1; 0 -> V @ 2/(1 + U^(2 + r)); V -> 0 @ 1", "pitchfork"),
    ],
)
def test_textbook_names(text, name):
    diagram = of(text, "r", (-0.5, 0.5))
    assert diagram.points[-1].name == name and f"{name} bifurcation at r = 0\n" in str(diagram)


@pytest.mark.parametrize(
    "text",
    [
        "dx/dt = k - x; dy/dt = 1e15*(x - y)",
        "0 -> A @ k; A <-> B @ 1e15, 1e15; B -> 0 @ 1",
        "0 -> A @ k; A <-> B @ 1e9, 3e9; B -> 0 @ 1",
        "dx/dt = k - y; dy/dt = x - 1e-13*y",
    ],
)
def test_a_stiff_or_barely_damped_branch_is_stable(text):
    diagram = of(text, "k", (1, 2))
    (branch,) = diagram.branches
    assert branch.stable.all() and np.ptp(branch.values) > 0.99 and not diagram.points
