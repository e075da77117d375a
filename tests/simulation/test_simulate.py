import json
import math

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

import rxn

ADAPTIVE = ["auto", "lsoda", "bdf", "radau", "dop853"]

ROBERTSON = "X -> Y @ 0.04; 2 Y -> Y + Z @ 3e7; Y + Z -> X + Z @ 1e4; X = 1"


def last(text, until, name, **options):
    return rxn.simulate(rxn.parse(text), until=until, **options)[name][-1]


def test_names_that_libraries_claim():
    net = rxn.parse(
        "S + I -> 2 I @ beta/N; I -> R @ gamma; E -> 0 @ lambda + deg\n"
        "N=1000; beta=0.3; gamma=0.1; lambda=1; deg=1; S=990; I=10; E=1"
    )
    values = {**net.parameters, **net.initial}
    assert float(net.odes["S"].subs({x: values[x.name] for x in net.odes["S"].free_symbols})) == approx(-2.97)
    assert rxn.simulate(net, until=1)["E"][-1] == approx(math.exp(-2))


@pytest.mark.parametrize("method", ADAPTIVE)
class TestEveryAdaptiveMethod:
    def test_a_dimer(self, method):
        run = rxn.simulate(rxn.parse("2 A -> B @ 1; A=1"), until=1, method=method)
        assert run["A"] == approx(1 / (1 + 2 * run.t))
        assert run["B"][-1] == approx(1 / 3)

    def test_a_fractional_yield_on_both_sides(self, method):
        run = rxn.simulate(rxn.parse("A + X -> 0.35 X + 0.65 P @ 1; A=1; X=1"), until=100, method=method)
        assert (run["X"][-1], run["P"][-1]) == approx((0.35, 0.65))

    def test_tiny_scales(self, method):
        assert last("A -> B @ 1; A = 1e-21", 1, "A", method=method) == approx(1e-21 / math.e, rel=1e-6, abs=0)

    def test_a_root_of_what_runs_out(self, method):
        run = rxn.simulate(rxn.parse("A -> 0 @ rate(sqrt(A)); A=1"), until=5, method=method)
        assert run["A"] == approx(np.maximum(1 - run.t / 2, 0) ** 2, abs=1e-7)
        assert run["A"].min() == 0

    def test_a_blow_up(self, method):
        with pytest.raises(rxn.RxnError, match=r"x grows without bound near t = 1\b"):
            last("dx/dt = x^2; x(0) = 1; dy/dt = 1000", 2, "x", method=method)


@pytest.mark.parametrize("method", ["auto", "lsoda", "bdf", "radau"])
def test_robertsons_published_values(method):
    """From the Test Set for IVP Solvers, by Mazzia and Magherini."""
    run = rxn.simulate(rxn.parse(ROBERTSON), until=1e11, method=method)
    assert [run[name][-1] for name in "XYZ"] == approx(
        [2.0833401497e-8, 8.3333607703e-14, 0.9999999791665], rel=1e-6, abs=0
    )


@pytest.mark.parametrize("problem", ["rober", "hires", "orego_reactions"])
def test_the_published_stiff_problems(data, problem):
    case = json.loads((data / "stiff" / f"{problem}.json").read_text())
    run = rxn.simulate(rxn.load(data / "stiff" / f"{problem}.rxn"), until=case["t"])
    assert {name: run[name][-1] for name in case["published"]} == approx(case["published"], rel=1e-6, abs=0)


def test_a_large_stiff_chain_equals_its_matrix_exponential():
    rates = np.array([10.0 ** (i % 5) for i in range(450)])
    net = rxn.parse("for i in 0..449: A{i} -> A{i+1} @ 10^mod(i, 5)\nA0 = 1")
    expected = expm(3 * (np.diag(np.append(-rates, 0)) + np.diag(rates, -1)))[:, 0]
    run = rxn.simulate(net, until=3, points=2, rtol=1e-7, atol=1e-12)
    assert [run[name][-1] for name in net.species] == approx(expected, rel=1e-5, abs=1e-10)


def test_each_species_has_its_own_scale():
    run = rxn.simulate(rxn.parse("A -> 0 @ 1e-3; 0 -> B @ 1e-40; B -> 0 @ 5; A = 1e23"), until=1)
    assert run["B"] == approx(2e-41 * -np.expm1(-5 * run.t), rel=1e-6, abs=0)


def test_a_population_comes_back_from_a_deep_trough():
    run = rxn.simulate(rxn.parse("dx/dt = (t - 15)*x; x(0) = 1"), until=30)
    assert run["x"] == approx(np.exp(run.t * (run.t / 2 - 15)), rel=1e-5, abs=0)


@pytest.mark.parametrize(
    "text",
    [
        "J -> A @ 1; J -> 0 @ 8; A -> 0 @ 9; A -> A + J @ b",
        "J -> A @ 1; J -> 0 @ 8; A -> 0 @ 9; 0 -> J @ rate(b*(A/4 + 3*A/4))",
        "dJ/dt = b*A - 9*J; dA/dt = J - 9*A",
    ],
)
def test_so_does_one_that_multiplies_by_way_of_another_stage(text):
    """The eigenvalues are -9 ± sqrt(b), and the start is on the slow mode."""
    run = rxn.simulate(rxn.parse(f"{text}; b = 1 if t < 25 else 289; J(0) = 1; A(0) = 1"), times=[25, 50])
    assert run["A"] == approx([np.exp(-200), (1 + 1 / 17) / 2], rel=1e-5, abs=0)


@pytest.mark.parametrize(
    "text",
    ["dx/dt = (t - 40)*x; x(0) = 1", "J -> A @ 1; J -> 0 @ 19; A -> 0 @ 20; A -> A + J @ 6*t; A = 1"],
)
def test_a_return_from_too_deep_a_trough_is_warned_of(text):
    with pytest.warns(rxn.RxnWarning, match="is below 1e-190 of its peak"):
        rxn.simulate(rxn.parse(text), times=[80])


def test_an_extinction_and_a_new_start_are_not():
    text = "J -> A @ 1; J -> 0 @ 19; A -> 0 @ 20; A -> A + J @ 100; A = 1"
    assert last(text, 200, "A") == approx(0, abs=1e-190)
    assert last(f"{text}; at 100: A = 1, J = 10", 110, "A") == approx(np.exp(-100), rel=1e-5, abs=0)


def test_rounding_noise_does_not_stall_a_run():
    assert last("dx/dt = 1 - exp(x); dy/dt = sin(t)^2 + cos(t)^2 - 1; x = 1", 1000, "x") == approx(0, abs=1e-14)


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("rk4", 4)])
def test_order_of_convergence(method, order):
    errors = [
        abs(last("dx/dt = cos(t)*x; x = 1", 2, "x", method=method, step=step) - math.exp(math.sin(2)))
        for step in (0.02, 0.01)
    ]
    assert math.log2(errors[0] / errors[1]) == approx(order, abs=0.1)


def test_euler_gives_the_numbers_worked_by_hand():
    run = rxn.simulate(rxn.parse("A -> 0 @ 1; A = 1"), until=1, points=5, method="euler", step=0.5)
    assert run["A"].tolist() == [1, 0.75, 0.5, 0.375, 0.25]


def test_a_fixed_step_method_says_which_step_it_took_and_when_it_went_negative():
    with pytest.warns(rxn.RxnWarning, match="no step.* 0.1"):
        assert last("A -> 0 @ 1; A = 1", 1, "A", method="euler", points=11) == approx(0.9**10)
    with pytest.warns(rxn.RxnWarning, match="A fell below zero"):
        last("A -> 0 @ 3; A = 1", 1, "A", method="euler", step=0.5)


def test_integration_begins_at_start_whatever_the_times():
    net = rxn.parse("dx/dt = t; x(0) = 1")
    run = rxn.simulate(net, times=[3, 3, 4], start=2)
    assert (run.t.tolist(), run["x"]) == ([3, 3, 4], approx([3.5, 3.5, 7]))
    assert rxn.simulate(net, times=[0])["x"].tolist() == [1]
    assert rxn.simulate(net, until=1, points=11).t.tolist() == [i / 10 for i in range(11)]


def test_a_result_has_every_kind_of_name():
    net = rxn.parse("compartment c = 2: A, B; v: A <-> B @ k, 1; k = 3; A = 4; share = B/(A + B)")
    run = rxn.simulate(net, until=1)
    assert run.columns == ("A", "B", "share", "v")
    assert run["share"] == approx(0.75 * -np.expm1(-4 * run.t))
    assert run["v"] == approx(12 * np.exp(-4 * run.t))
    assert (run["k"].tolist(), run["c"].tolist()) == ([3] * 101, [2] * 101)
    assert list(run.to_pandas().columns) == ["t", "A", "B", "share", "v"]
    assert np.array_equal(run.to_pandas()["B"], run["B"])
    with pytest.raises(rxn.RxnError, match="did you mean share"):
        run["shar"]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("dx/dt = -1; dy/dt = sqrt(x); x = 1", {}, r"dy/dt has no value at t = 1: sqrt\(x\)"),
        ("dx/dt = -1; dy/dt = log(x); x = 1", {}, r"dy/dt has no value at t = 1: log\(x\)"),
        ("dx/dt = 1/x", {}, r"dx/dt has no value at t = 0: 1/x is undefined with x = 0"),
        ("dx/dt = 1/(t - 1)", {}, r"t = 1\b"),
        ("dx/dt = -1/x; x = 1", {}, r"past t = 0.5, where x ="),
        ("dx/dt = 1000*x; x = 1", {}, r"x grows without bound near t = 0.70"),
        ("dx/dt = 1e9*y; dy/dt = -1e9*x; x = 1", {}, r"at t = .* changes so fast"),
        (ROBERTSON, {"method": "dop853", "until": 1e6}, r"(?s)too stiff.*Y relaxes.*bdf"),
        ("A -> 0 @ 1e4; A = 1", {"method": "rk4", "step": 0.01}, r"(?s)A grows.*step smaller"),
    ],
)
def test_a_failure_names_the_time_and_the_species(text, options, message):
    with pytest.raises(rxn.RxnError, match=message):
        rxn.simulate(rxn.parse(text), **{"until": 2, **options})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs an end"),
        ({"until": -1}, "after the start"),
        ({"until": math.inf}, "finite"),
        ({"until": 1, "points": 1}, "points"),
        ({"until": 1, "method": "rk45"}, "did you mean rk4"),
        ({"until": 1, "rtol": -1}, "positive"),
        ({"times": [2, 1]}, "decrease"),
        ({"times": [1], "start": 2}, "before the start"),
    ],
)
def test_senseless_options_are_refused(options, message):
    with pytest.raises(rxn.RxnError, match=message):
        rxn.simulate(rxn.example("malthus"), **options)


@pytest.mark.parametrize("method", ["auto", "bdf", "radau"])
def test_an_autocatalyst_that_is_absent_stays_absent(method):
    text = f"{ROBERTSON}; Z + V -> W @ 1e6; W -> 2 V @ 1e5; W + Y -> V + X @ 1e9"
    assert last(text, 100, "V", method=method) == 0


def test_a_run_that_ends_on_a_blow_up_says_so():
    with pytest.warns(rxn.RxnWarning, match="x is growing so fast"):
        last("dx/dt = x^2; x = 1", 1 - 1e-6, "x", rtol=1e-8)


def test_thousands_of_cycles_between_two_outputs():
    assert last("dx/dt = y; dy/dt = -x; x = 1", 2000 * math.pi, "x", points=2) == approx(1, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "end"),
    [
        ("dx/dt = 1; dy/dt = x^-0.5; x = 1e-60", 2),
        ("dy/dt = 0.5*(t + 1e-100)^-0.5", 1),
        ("dy/dt = 1/y; y = 1e-100", 2**0.5),
    ],
)
def test_a_rate_that_is_huge_for_a_moment_does_not_loosen_the_rest(text, end):
    assert rxn.simulate(rxn.parse(text), until=1)["y"][-1] == approx(end)
