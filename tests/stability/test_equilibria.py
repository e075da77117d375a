import math
import pickle

import numpy as np
import pytest
import sympy
from pytest import approx

import rxn
from rxn.stability.autonomous import dynamics_of
from rxn.stability.equilibria.local_analysis import LocalAnalysis

R2, R5 = math.sqrt(2), math.sqrt(5)


def of(text, **options):
    return rxn.equilibria(rxn.parse(text), **options)


def agree(found, expected):
    """Each expected row is a state, its eigenvalues, its kind and its stability."""
    assert found.complete and not found.continua
    assert len(found) == len(expected)
    for one, (state, eigenvalues, kind, stable) in zip(found, sorted(expected, key=lambda row: row[0]), strict=True):
        assert list(one.state.values()) == approx(state, rel=1e-12, abs=0)
        assert list(one.eigenvalues) == approx(eigenvalues, rel=1e-12, abs=0)
        assert (one.kind, one.stable) == (kind, stable)


SPIRAL = complex(-0.15, math.sqrt(3) / 4)
SHIPPED = [
    ("association", {}, [([R2, R2 - 1, 2 - R2], [-2 * R2], "stable node", True)]),
    ("plant-competition", {"E": 7, "alpha": 3}, [([7], [-3], "stable node", True)]),
    (
        "saturating-growth",
        {"a": 0.1, "b": 0.5, "d": 1},
        [([0], [-0.9], "stable node", True), ([-18], [9], "unstable node", False)],
    ),
    ("predation-threshold", {}, [([0], [2], "unstable node", False), ([1], [0], "semi-stable", False)]),
    (
        "three-equilibria",
        {},
        [([0], [2], "unstable node", False), ([1], [-1], "stable node", True), ([2], [2], "unstable node", False)],
    ),
    (
        "chemostat",
        {},
        [([0, 10], [10 / 12 - 0.4, -0.4], "saddle", False), ([13 / 3, 4 / 3], [-0.4, -1.56], "stable node", True)],
    ),
    (
        "lynx-hare",
        {},
        [
            ([0, 0], [0.5, -0.9], "saddle", False),
            ([187.5, 125 / 6], [0.45**0.5 * 1j, -(0.45**0.5) * 1j], "center", None),
        ],
    ),
    (
        "lotka-volterra",
        {"a": 2, "b": 5, "c": 8, "d": 4},
        [([0, 0], [2, -8], "saddle", False), ([2, 0.4], [4j, -4j], "center", None)],
    ),
    (
        "logistic-prey",
        {},
        [
            ([0, 0], [1, -0.3], "saddle", False),
            ([1, 0], [0.7, -1], "saddle", False),
            ([0.3, 0.7], [SPIRAL, SPIRAL.conjugate()], "stable spiral", True),
        ],
    ),
    ("logistic-prey", {"c": 1.1}, [([0, 0], [1, -1.1], "saddle", False), ([1, 0], [-0.1, -1], "stable node", True)]),
    ("plane-1", {}, [([0, 0], [1, -1], "saddle", False), ([1, 1], [1, 1], "unstable node", False)]),
    (
        "plane-2",
        {},
        [
            ([0, 0], [-1, -1], "stable node", True),
            ([0, -1], [1, -2], "saddle", False),
            ([1, 0], [1, 0], "non-hyperbolic", False),
        ],
    ),
    (
        "plane-3",
        {},
        [
            ([0, 0], [1, 1], "unstable node", False),
            ([1, 0], [2, -1], "saddle", False),
            ([0, 1], [0, -1], "non-hyperbolic", None),
        ],
    ),
    ("plane-4", {}, [([0, 0], [5, -1], "saddle", False), ([1, 2.5], [R5 * 1j, -R5 * 1j], "center", None)]),
]


@pytest.mark.parametrize(("name", "values", "expected"), SHIPPED)
def test_shipped_models(name, values, expected):
    agree(rxn.equilibria(rxn.example(name), values=values), expected)


def test_the_pesticide_ends_in_the_fish_unless_they_return_it():
    net = rxn.example("pesticide-1")
    assert dict(rxn.equilibria(net)[0].state) == {"W": 0, "S": 0, "F": net.initial["W"]}
    (one,) = rxn.equilibria(rxn.example("pesticide-2a"), values={"k1": 2, "k2": 5, "k3": 3, "k4": 7})
    assert [one.state[x] / one.state["W"] for x in "SF"] == approx([2 / 5, 3 / 7])


def test_the_totals_are_those_of_the_initial_state():
    text = "A <-> B @ 1, 3; A=1; B=2"
    agree(of(text), [([2.25, 0.75], [-4], "stable node", True)])
    agree(of(text, values={"A(0)": 10}), [([9, 3], [-4], "stable node", True)])


def test_none_at_all_is_an_answer():
    found = of("0 -> A @ 1")
    assert (len(found), found.complete, found.continua) == (0, True, ())
    assert "no equilibrium" in str(found)


def test_roots_with_no_formula():
    found = of("0 -> X @ 0.1 + 2*X^4/(1 + X^4); X -> 0 @ 1")
    assert [one.state["X"] for one in found] == approx([0.100202, 0.906807, 1.977162], abs=5e-7)
    assert [one.stable for one in found] == [True, False, True] and found.complete


@pytest.mark.parametrize(
    ("text", "states"),
    [
        ("dx/dt = (x^2 - 1)/(x - 1)", [[-1]]),
        ("dx/dt = (x - 1)^2/(x - 1)", []),
        ("0 -> X @ rate(2/(1 + (1/X)^2)); X -> 0 @ 0.5", [[0], [2 - 3**0.5], [2 + 3**0.5]]),
        ("dx/dt = x^2 + y^2; dy/dt = x*(x^2 + y^2)", [[0, 0]]),
        ("dx/dt = x^2 - 2; dy/dt = (y - x)^2", [[-R2, -R2], [R2, R2]]),
        ("dx/dt = x^2 - 2; dy/dt = y^2 - x", [[R2, -(2**0.25)], [R2, 2**0.25]]),
        ("0 -> A @ 8; A -> 0 @ rate(A^1.5)", [[4]]),
        ("0 -> A @ 1; A -> 0 @ rate(min(2*A, 3))", [[0.5]]),
        ("0 -> A @ 4; A -> 0 @ rate(min(2*A, 3))", []),
        ("A <-> B @ 1, 2; A = 3e-21", [[2e-21, 1e-21]]),
        ("0 -> A @ 2e40; 2 A -> 0 @ 1e-20", [[1e30]]),
        ("compartment c = 2: A; compartment m = 10: B; A <-> B @ 1, 1; A = 10", [[5, 1]]),
        ("fixed A; A + X -> 2 X @ 1; 2 X -> X @ 1; A = 3", [[3, 0], [3, 3]]),
        ("A <-> n B @ 1, 1; n = 2; A = 3", [[2.25, 1.5]]),
        ("dx/dt = a*sin(t) - x; a = 0", [[0]]),
        ("0 -> A @ 1; A -> 0 @ ln(2)/5", [[5 / math.log(2)]]),
    ],
)
def test_complete_lists(text, states):
    found = of(text)
    assert found.complete and not found.continua
    assert [list(one.state.values()) for one in found] == [approx(state, rel=1e-13, abs=0) for state in states]


@pytest.mark.parametrize(
    ("text", "kinds"),
    [
        ("dx/dt = 1e-30*x - y; dy/dt = x", ["unstable spiral"]),
        ("dx/dt = (x - 1)*(x - 1 - 1e-20)", ["stable node", "unstable node"]),
        ("dx/dt = y; dy/dt = 1 + x - x^5", ["center"]),
        ("dx/dt = y; dy/dt = 1 + x - x^5; dz/dt = -z", ["non-hyperbolic"]),
        ("dx/dt = y; dy/dt = 2 - x^2 - 2*y*sqrt(2*x)", ["stable node"]),
        ("dx/dt = -x + y; dy/dt = -1e-40*x - y", ["stable spiral"]),
        ("dx/dt = ln(2)*x - x*y; dy/dt = x*y - pi*y", ["saddle", "center"]),
    ],
)
def test_zero_is_decided_exactly(text, kinds):
    assert [one.kind for one in of(text)] == kinds


@pytest.mark.parametrize(
    ("text", "kind", "stable"),
    [
        ("dx/dt = -x^3", "non-hyperbolic", True),
        ("dx/dt = (x - 1)^5", "non-hyperbolic", False),
        ("dx/dt = -x^2", "semi-stable", False),
        ("2 A -> 0 @ 1", "non-hyperbolic", True),
        ("A + B -> C @ 1; A = 1; B = 1", "non-hyperbolic", True),
        ("A -> B @ rate(sqrt(A)); A = 1", "non-hyperbolic", True),
        ("S -> P @ rate(100 if S > 0 else 0); S = 10", "non-hyperbolic", True),
        ("dx/dt = -abs(x)", "semi-stable", False),
        ("dx/dt = sign(x) - 2*x if abs(x) < 0.1 else 1", "non-hyperbolic", False),
        ("dx/dt = exp(x) - 1 - x", "semi-stable", False),
        ("A -> 0 @ rate(max(A, 0))", "stable node", True),
    ],
)
def test_on_a_line_the_sides_decide(text, kind, stable):
    (one,) = of(text)
    assert (one.kind, one.stable) == (kind, stable)


def test_a_corner_in_the_plane_gets_no_verdict():
    (one,) = of("dx/dt = -x + 3*max(y, 0); dy/dt = 3*max(x, 0) - y")
    assert one.stable is None and "corner" in one.note


def test_a_center_says_that_it_is_the_linear_verdict():
    center = rxn.equilibria(rxn.example("plane-4"))[1]
    assert "linear" in center.note
    assert (center.trace, center.determinant) == (0, approx(5))


def test_an_epidemic_can_end_anywhere():
    found = of("S + I -> 2 I @ 0.3; I -> R @ 0.1; S=0.99; I=0.01")
    (line,), s = found.continua, sympy.Symbol("S")
    assert (len(found), found.complete, line.dimension) == (0, True, 1)
    assert line.state == {"S": s, "I": 0, "R": 1 - s}
    assert line.stable == (s < sympy.Rational(1, 3))
    assert "I = 0" in str(found) and "S < 1/3" in str(found) and "0 <= S <= 1" in str(found)


@pytest.mark.parametrize(
    ("text", "isolated", "dimensions"),
    [
        ("dx/dt = x*(1 - x^2 - y^2); dy/dt = y*(1 - x^2 - y^2)", 1, [1]),
        # The curve y^2 = x^2*(x - 1) has a point of its own at the origin.
        ("dx/dt = x*(y^2 - x^2*(x - 1)); dy/dt = y^2 - x^2*(x - 1)", 1, [1]),
        ("dx/dt = max(x - 1, 0)", 0, [1]),
        ("A -> B @ 0; A = 1", 0, [1]),
        ("A -> B @ 1; A -> C @ 1; A -> D @ 1; A = 1", 0, [2]),
        ("dx/dt = x*y; dy/dt = -x*y^2", 0, [1, 1]),
    ],
)
def test_continua(text, isolated, dimensions):
    net = rxn.parse(text)
    found = rxn.equilibria(net)
    assert (found.complete, len(found), [part.dimension for part in found.continua]) == (True, isolated, dimensions)
    for part in found.continua:
        assert [float(side.subs(part.sample)) for side in net.odes.values()] == approx(
            [0] * len(net.species), abs=1e-12
        )


def test_a_circle_of_equilibria_attracts():
    assert of("dx/dt = x*(1 - x^2 - y^2); dy/dt = y*(1 - x^2 - y^2)").continua[0].stable == sympy.true


@pytest.mark.parametrize(
    ("text", "states", "stable"),
    [
        ("dx/dt = x*log(5/x); x(0) = 1", [5], [True]),
        ("dx/dt = x*(2*exp(-x) - 1)", [0, math.log(2)], [False, True]),
        ("dx/dt = exp(-x)", [], []),
        ("dx/dt = x*exp(-x^2)", [0], [False]),
        ("0 -> A @ 1e-18; A -> 0 @ rate(1e-18*(exp(1e15*A) - 1))", [1e-15 * math.log(2)], [True]),
        ("dx/dt = x^2 - 2*sqrt(2)*x + 2", [R2], [False]),
    ],
)
def test_other_rates_are_proved_by_intervals_but_for_a_double_root(text, states, stable):
    found = of(text)
    assert [next(iter(one.state.values())) for one in found] == approx(states, rel=1e-13, abs=0)
    assert [one.stable for one in found] == stable
    assert found.complete == ("sqrt" not in text)
    assert found.complete or ("not proved" in str(found) and "numeric search" in found.notes[0])


def test_a_search_finds_a_continuum_and_lists_none_of_its_points():
    found = of("S + I -> 2 I @ rate(0.3*S*(1 - exp(-I))); I -> R @ 0.1; S = 0.99; I = 0.01")
    assert (len(found), [part.dimension for part in found.continua]) == (0, [1])
    assert found.continua[0].state["I"] == 0


def test_a_pendulum_has_no_end_of_equilibria():
    found = of("dx/dt = y; dy/dt = -sin(x)")
    assert all(one.kind == ("saddle" if round(one.state["x"] / math.pi) % 2 else "center") for one in found)
    assert any("there are more" in note for note in found.notes)


def test_out_of_time_the_search_takes_over():
    net = rxn.example("logistic-prey")
    hurried, exact = rxn.equilibria(net, seconds=1e-6), rxn.equilibria(net)
    assert not hurried.complete
    assert [(dict(one.state), one.kind) for one in hurried] == [(approx(dict(one.state)), one.kind) for one in exact]


def test_a_cascade_of_twenty_two_species_rests_where_a_simulation_ends():
    steps = ["R E1 Ra", "Ra E2 R", "M Ra Mp", "Mp Ra Mpp", "Mpp P2 Mp", "Mp P2 M"]
    steps += ["K Mpp Kp", "Kp Mpp Kpp", "Kpp P1 Kp", "Kp P1 K"]
    lines = ["{0} + {1} <-> {0}_{1} @ 1000, 150; {0}_{1} -> {2} + {1} @ 150".format(*step.split()) for step in steps]
    net = rxn.parse("\n".join(lines) + "\nR = 0.003; E1 = 3e-5; E2 = 3e-4; M = 1.2; K = 1.2; P2 = 3e-4; P1 = 0.12")
    found, run = rxn.equilibria(net, seconds=100), rxn.simulate(net, until=1e5, rtol=1e-10)
    assert found.complete and [one.stable for one in found] == [True]
    assert dict(found[0].state) == approx({species: run[species][-1] for species in net.species}, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("text", "words"),
    [("dx/dt = sin(t) - x", "depends on t"), ("A -> B @ k", "k has no value"), ("dx/dt = x/k; k = 0", "undefined")],
)
def test_faults_name_their_cause(text, words):
    with pytest.raises(rxn.RxnError, match=words):
        of(text)


def test_events_are_left_out_with_a_warning():
    with pytest.warns(rxn.RxnWarning, match="events are left out"):
        found = rxn.equilibria(rxn.example("chemotherapy"))
    assert "events" in str(found)


def test_the_result_is_a_table_and_can_be_pickled():
    found = pickle.loads(pickle.dumps(rxn.equilibria(rxn.example("plane-1"))))
    table = found.to_pandas()
    assert list(table["kind"]) == ["saddle", "unstable node"]
    assert np.array_equal(table[["x", "y"]], [[0, 0], [1, 1]])


WILSON_COWAN = (
    "dE/dt = f(16*E - 12*I + 0.2, 1.3, 4) - E; dI/dt = f(15*E - 3*I, 2, 3.7) - I; f(x, a, h) = 1/(1 + exp(-a*(x - h)))"
)


def test_sigmoids_need_no_algebra_for_their_conservation_laws(monkeypatch):
    monkeypatch.delattr("rxn.stability.conserved_totals._declared")
    net = rxn.parse(WILSON_COWAN)
    (one,), run = rxn.equilibria(net), rxn.simulate(net, until=60, rtol=1e-10)
    assert dict(one.state) == approx({x: run[x][-1] for x in "EI"}, rel=1e-7)


def test_samples_find_a_total_if_the_algebra_for_it_does_not_end(monkeypatch):
    monkeypatch.setattr("rxn.stability.conserved_totals._SECONDS", 0)
    monkeypatch.setattr("rxn.stability.conserved_totals._declared", None)
    (one,) = of("dC/dt = O - C*exp(V); dO/dt = 0.3*(C*exp(V) - O); dV/dt = -V; C(0) = 1.3")
    assert dict(one.state) == approx({"C": 0.3, "O": 0.3, "V": 0}) and list(one.eigenvalues) == approx([-1, -1.3])


def test_a_total_that_only_the_rates_keep_is_named():
    found = of("A -> B @ 1; A -> C @ 2; A = 3")
    assert "keep" in found.notes[0] and not of("S + I -> 2 I @ 0.3; I -> R @ 0.1; S = 1").notes


def test_the_slope_at_the_edge_of_a_root():
    absent, full = of("dN/dt = 2*N*(1 - (N/50)^0.73)")
    assert [(one.kind, one.trace) for one in (absent, full)] == [
        ("unstable node", approx(2)),
        ("stable node", approx(-1.46)),
    ]


def test_a_steep_slope_is_no_root():
    """At x = 1 and y = 300 Newton's step is 1e-130, although dy/dt is far from zero."""
    net = rxn.parse("dx/dt = 0.1*(1 - x)*exp(y) - x; dy/dt = 1.4*(1 - x)*exp(y) - 3*y")
    local = LocalAnalysis(dynamics_of(net))
    assert local.polished([1, 300], [1e-3] * 2) is None
    assert list(map(float, local.polished([0.2117, 0.9881], [1e-3] * 2))) == approx([0.211743, 0.988133], rel=1e-5)
