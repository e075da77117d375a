"""Proofs by interval arithmetic: they never exclude a root, and they agree with the exact method."""

import math
import random
from fractions import Fraction

import flint
import numpy as np
import pytest
from scipy.optimize import brentq

import rxn
from rxn.model.expression import ZERO, Expr, name, number, substitute
from rxn.model.formulas.balls import enclosures
from rxn.stability.autonomous import AutonomousSystem, dynamics_of
from rxn.stability.equilibria import methods
from rxn.stability.equilibria.exact import exact_answers
from rxn.stability.equilibria.interval_method import IntervalMethod
from rxn.stability.equilibria.newton_search import NewtonSearch
from rxn.stability.proofs.bisection import ALL_EXCLUDED, SMALL_BOX
from rxn.stability.proofs.prover import Prover

FUNCTIONS = (
    "exp log log10 sqrt sin cos tan atan asin acos sinh cosh tanh asinh acosh atanh abs erf floor ceil sign".split()
)


def random_formula(draw, leaves, depth):
    if not depth or draw.random() < 0.1:
        return draw.choice(leaves) if draw.random() < 0.75 else number(Fraction(draw.randint(-30, 30), 10))
    a, b, c = (random_formula(draw, leaves, depth - 1) for _ in range(3))
    return draw.choice(
        [
            *[Expr("+", a, b), Expr("+", a, -b), Expr("*", a, b), Expr("/", a, b)] * 2,
            *[Expr(draw.choice(FUNCTIONS), a)] * 4,
            Expr("/", a, Expr("+", a, b)),
            Expr("/", a, Expr("exp", a) - number(1)),
            Expr("^", a, number(Fraction(draw.choice([-30, -20, -5, 3, 5, 20, 27, 30, 40]), 10))),
            Expr("^", a, b),
            Expr(draw.choice(["min", "max"]), a, b),
            Expr("if", Expr(draw.choice(["<", ">="]), a, number(Fraction(1, 7))), b, c),
        ]
    )


def planted(seed):
    """Equations f(x) = f(r) of every kind, and the point r, which may be at zero or far from 1."""
    draw = random.Random(seed)
    species = ("x", "y", "z")[: draw.randint(1, 3)]
    nonnegative = tuple(draw.random() < 0.5 for _ in species)
    sizes = [
        Fraction(draw.choice([0, *range(11, 20)]), 10) * Fraction(10) ** draw.choice([-7, -1, -1, 0, 0, 2])
        for _ in species
    ]
    root = {
        name(x): number(r if up else r * draw.choice([1, -1]))
        for x, r, up in zip(species, sizes, nonnegative, strict=True)
    }
    sides = []
    while len(sides) < len(species):
        formula = random_formula(draw, list(root), 3) + name(species[len(sides)])
        (level,) = substitute([formula], root)
        with flint.ctx.workprec(100):
            if all(abs(x) < 1e100 and x.rad() < 1e-9 for x in enclosures(parts_of(level), {})):
                sides.append(Expr("+", formula, -level))
    system = AutonomousSystem(species, tuple(sides), (ZERO,) * len(species), nonnegative, (), (), {}, species)
    return system, np.array([float(x) for x in enclosures(list(root.values()), {})])


def parts_of(formula):
    """It, and the arguments of all but the branches of a condition."""
    return [formula, *(x for arg in formula.args[: 1 if formula.op == "if" else None] for x in parts_of(arg))]


def keeps_its_root(seed):
    """Whether some box that is left over holds the planted root."""
    system, root = planted(seed)
    prover = Prover(system, np.full(len(root), 1e-4))
    for reach in (math.inf, 1, 1e-3):
        prover.begin(math.inf)
        # All but the root's surroundings is declared known, so only the root itself stands in the way of a proof.
        for x in range(len(root) if reach < math.inf else 0):
            for side in (-1, 1):
                box = np.tile([-math.inf, math.inf], (len(root), 1))
                box[x, int(side < 0)] = root[x] + side * reach * (abs(root[x]) or 1e-6)
                prover.leave_out(box)
        if prover.exclude(2e5) == ALL_EXCLUDED:
            return False
    return True


def test_a_planted_root_is_never_excluded():
    assert [seed for seed in range(400) if not keeps_its_root(seed)] == []


def random_network(seed):
    draw = random.Random(seed)
    species = "ABCD"[: draw.randint(2, 4)]

    def side():
        return " + ".join(draw.choices(species, k=draw.choice([0, 1, 1, 2, 2, 3]))) or "0"

    steps = [(side(), side()) for _ in range(draw.randint(3, 6))]
    steps = [step for step in steps if sorted(step[0]) != sorted(step[1])] + [(x, "0") for x in species[1:]]
    x = draw.choice(species)  # Schlögl's reactions make several states likely.
    text = [f"{a} -> {b} @ {10 ** draw.uniform(-1.5, 0.5):.2g}" for a, b in steps]
    text.append(f"2 {x} <-> 3 {x} @ {draw.randint(3, 9)}, 1; {x} -> 0 @ {draw.randint(1, 5)}")
    return dynamics_of(rxn.parse("; ".join([*text, *(f"{x} = 1" for x in species)])))


def states(answer):
    return sorted((np.array(list(one.state.values())) for one in answer.isolated), key=lambda x: [*np.float32(x)])


@pytest.mark.filterwarnings("ignore::rxn.RxnWarning", "ignore::RuntimeWarning")
def test_random_networks_have_the_exact_list_and_no_proof_without_a_root():
    proved = withheld = 0
    for seed in range(40):
        system = random_network(seed)
        exact, method = next(exact_answers(system)), IntervalMethod(NewtonSearch(system), [])
        method.prove(60, 2e6)
        if not method.bound:
            assert exact.continua or not all(one.eigenvalues.all() for one in exact.isolated)
            continue
        proved += 1
        expected = [state for state in states(exact) if np.abs(state).max() < method.bound]
        assert not exact.continua
        assert np.ravel(states(method.findings())) == pytest.approx(np.ravel(expected), rel=1e-12, abs=0)
        assert sorted(one.kind for one in method.findings().isolated) == sorted(one.kind for one in exact.isolated)
        for missing in method.roots:
            prover = Prover(system, np.full(len(missing), 1e-4))
            for root in (root for root in method.roots if root is not missing):
                prover.leave_out(
                    next(x for fixed in (root < 0, root == 0) if (x := prover.neighbourhood(root, fixed)) is not None)
                )
            prover.begin(1e9)
            assert prover.exclude(1e8) == SMALL_BOX
            assert prover.box.mean(axis=1) == pytest.approx(missing, rel=1e-3, abs=1e-6)
            withheld += 1
    assert proved >= 30 and withheld >= 60


def test_a_root_that_the_search_misses_is_found(monkeypatch):
    monkeypatch.setattr(NewtonSearch, "first_roots", lambda self, guesses: np.empty((0, 1)))
    found = rxn.equilibria(rxn.parse("dx/dt = log(x)*log(x/1.0001)*log(x/1e7)*log(x*1e7); x(0) = 2"))
    assert [one["x"] for one in found] == pytest.approx([1e-7, 1, 1.0001, 1e7], rel=1e-12)
    assert found.complete and found.complete_below == math.inf


@pytest.mark.parametrize(
    ("text", "roots"),
    [
        ("dx/dt = 1/(x - 1) - exp(x)", [brentq(lambda x: (x - 1) * math.exp(x) - 1, 1, 2)]),
        ("dx/dt = exp(x) if x < 0 else -1", []),
        ("dx/dt = exp(abs(x)) - 2", [-math.log(2), math.log(2)]),
        ("dx/dt = (log(x) if x > 0 else x + 2)", [-2, 1]),
        ("dx/dt = x/(1 - exp(-x)) - 2", [brentq(lambda x: x / (1 - math.exp(-x)) - 2, 1, 3)]),
        ("dx/dt = x^x - 4; assume x >= 0.01", [2]),
        ("dx/dt = sin(x); assume -1 <= x <= 7", [0, math.pi, 2 * math.pi]),
        ("dx/dt = exp(x) - 1; assume x > 0", []),
        (
            "0 -> x @ rate(2*x^2.71/(1 + x^2.71)); x -> 0 @ 1",
            [0, 1, brentq(lambda x: 2 * x**1.71 - 1 - x**2.71, 1.1, 3)],
        ),
        ("0 -> x @ rate(x^0.31); x -> 0 @ 1", [0, 1]),
        ("0 -> x @ rate(2/(1 + 1/x)); x -> 0 @ rate(x*exp(x - 1))", [0, 1]),
        ("x -> 0 @ rate(x*(exp(x) - 1))", [0]),
        ("x <-> y @ exp(x), 1; x = 1 + exp(1)", [1]),
        ("x -> 0 @ rate(x*(exp(x) - 1)); dy/dt = 2 + x - exp(y)", [0]),
        ("0 -> x @ rate(exp(-x)); x -> 0 @ rate(1.0000000001 + x/(1 + 1/x))", []),
        ("0 -> x @ 1; x -> 0 @ min(2, 5/x)", [0.5]),
        ("x -> 0 @ min(1, 2/x) if x > 0 else 1", [0]),
        ("dx/dt = y - x; dy/dt = 1 - y; dz/dt = 1/(1 + exp(-2*log(x))) - z", [1]),
    ],
)
def test_poles_jumps_bounds_and_zeros(text, roots):
    found = rxn.equilibria(rxn.parse(text))
    assert [one["x"] for one in found] == pytest.approx(roots, rel=1e-10, abs=0)
    assert found.complete


@pytest.mark.parametrize(
    "text",
    [
        "x -> 0 @ min(1, 2/x); x = 3",
        "dx/dt = -x*(2 if 2/x > 1 else 1); x(0) = 3",
        "dx/dt = 5*max(0, log(x)) - x; x(0) = 5; assume x >= 0",
        "dx/dt = x*(2*exp(-1/x) - 1); x(0) = 5",
        "dx/dt = x*(2/(1 + (1/x)^2.53) - 1); x(0) = 5",
    ],
)
def test_no_proof_overlooks_a_run_that_rests_on_a_pole(text):
    net = rxn.parse(text)
    assert rxn.simulate(net, until=1, values={"x(0)": 0})["x"][-1] == 0
    found = rxn.equilibria(net, seconds=1)
    assert found.complete_below is None and "has no value where x is 0" in " ".join(found.notes)


def test_a_rate_in_pieces_has_the_note_on_its_pole():
    found = rxn.equilibria(rxn.parse("dx/dt = 3/(1 + (1/x)^2.5) - min(x, 9)"))
    assert found.notes == ("a rate is undefined where x = 0, so no such state is listed",)


@pytest.mark.parametrize(
    "text",
    [
        "dx/dt = 1 - 1.0000000001*gamma(x + 2); assume x >= 0",
        "dx/dt = 1 - 0.9999999999*gamma(x + 2); assume -0.1 <= x <= 1e-11",
        "dx/dt = -x*exp(y); dy/dt = y*(x - 0.11) + x^x - 1.5; assume x >= 0, y >= 0",
    ],
)
def test_a_root_that_is_out_of_range_is_not_listed(text):
    """The roots are at x = -2.4e-10, at x = 2.4e-10, and at y = -4.5."""
    assert not rxn.equilibria(rxn.parse(text), seconds=1)


@pytest.mark.parametrize("more", ["", "; dz/dt = -z - z/(1 + 1/z); assume z >= 0", "; dz/dt = gamma(2 + x) - z"])
def test_a_huge_rate_makes_no_equilibrium(more):
    """Newton's method in floats rests at the start of this stirred tank reactor, whose one equilibrium has y = 3x."""
    tank = "r = 0.05*(1 - x)*exp(y); dx/dt = r - x; dy/dt = 9*r - 3*y; x(0) = 1; y(0) = 50"
    (one,) = rxn.equilibria(rxn.parse(tank + more), seconds=1)
    assert one["x"] == pytest.approx(brentq(lambda x: 0.05 * (1 - x) * math.exp(3 * x) - x, 0, 1))


def test_a_bound_is_not_a_whole_proof():
    found = rxn.equilibria(rxn.parse("dx/dt = 2 + 1e-10*x*sin(x) - exp(-x^2)*exp(1)"))
    assert (len(found), found.complete, found.complete_below) == (2, False, 1e9)
    assert str(found).startswith("2 equilibria. It is proved that there is no other whose values are all below 1e9")


@pytest.mark.parametrize(
    "text",
    [
        "dx/dt = exp(x) - 1 - x",
        "dx/dt = sin(x)",
        "dx/dt = (exp(x) - 2)*y; dy/dt = -y",
        "dx/dt = max(0, log(x)); x(0) = 0.5",
        "dx/dt = exp(x) - 2 + x/(inf() + x)",
    ],
)
def test_what_is_singular_or_endless_is_not_proved(text):
    found = rxn.equilibria(rxn.parse(text), seconds=1)
    assert (found.complete, found.complete_below) == (False, None)
    assert "interval arithmetic gave no proof" in found.notes[1]


def test_the_first_proof_ends_the_work(monkeypatch):
    turns = []
    monkeypatch.setattr(methods._ExactMethod, "answer", lambda self, seconds, absent=(): turns.append(seconds))
    assert rxn.equilibria(rxn.example("logistic-prey")).complete and len(turns) == 1


def test_the_list_has_the_continuum_that_a_run_ends_on():
    net = rxn.parse("A -> B @ exp(A); A -> C @ 2; A -> D @ 1; E <-> F @ exp(B), 1; A = 1; E = 1")
    through = rxn.equilibria(net, seconds=1).continua[0]
    assert through.sample == pytest.approx(rxn.steady_state(net).state)
    assert (through.dimension, through.state["A"]) == (2, 0)


def test_a_large_report_is_a_screenful():
    net = rxn.parse("0 -> A1 @ exp(-A60)\nfor i in 1..59: A{i} -> A{i+1} @ 1 + i\nA60 -> 0 @ 1")
    found = rxn.equilibria(net)
    assert found.complete and found[0]["A60"] == pytest.approx(0.5671432904097838)
    assert len(str(found).splitlines()) < 12 and "leading eigenvalues" in str(found) and "of 60 in all" in str(found)


def test_a_negative_concentration_is_marked():
    report = str(rxn.equilibria(rxn.parse("compartment V = 1: x; dx/dt = 1 - x^2; x(0) = 2; assume x real")))
    assert report.count("with a negative concentration of x") == 1
