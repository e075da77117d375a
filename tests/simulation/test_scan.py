import _thread
import json
import math
import threading
import tracemalloc

import numpy as np
import pytest
from pytest import approx
from random_models import conserving_text, quietly
from scipy.integrate import solve_ivp

import rxn

ROBERTSON = "X -> Y @ k; 2 Y -> Y + Z @ 3e7; Y + Z -> X + Z @ 1e4; X = 1"


@pytest.fixture
def only_lanes(monkeypatch):
    """A run that the lanes give up on goes to the driver, which would hide their faults from a test."""
    monkeypatch.delattr("rxn.simulation.scan_chunks.integrate")
    monkeypatch.delattr("rxn.ode.driver.run_batch")


def test_values_follow_the_varied_ones(only_lanes):
    p = np.linspace(5, 20, 31)
    result = rxn.scan(rxn.parse("A -> 0 @ k; p=5; k=p/50; A(0)=2*p; twice = 2*A"), {"p": p}, until=5)
    assert result["A"] == approx(2 * p[:, None] * np.exp(-np.outer(p / 50, result.t)))
    assert result["A"][-1, -1] == approx(40 * math.exp(-2))
    assert np.array_equal(result["twice"], 2 * result["A"])
    assert result["k"] == approx(np.tile(p[:, None] / 50, 101))


def test_lists_are_zipped_or_crossed(only_lanes):
    net, vary = rxn.parse("dx/dt = k*t"), {"k": [2, 4], "x(0)": [10, 20]}
    assert rxn.scan(net, vary, times=[2], start=1)["x"] == approx(np.array([[13], [26]]))
    crossed = rxn.scan(net, vary, until=1, grid=True, final=True)
    assert (crossed.t.tolist(), crossed["x"][:, 0]) == ([1], approx([11, 21, 12, 22]))
    assert crossed.to_pandas().columns.tolist() == ["t", "run", "k", "x(0)", "x"]


def test_only_chosen_columns_are_kept():
    result = rxn.scan(rxn.example("lynx-hare"), {"r": [1]}, until=1, columns=["L"])
    assert result.columns == ("L",)
    with pytest.raises(rxn.RxnError, match="not kept"):
        result["H"]


@pytest.mark.parametrize("rtol", [1e-8, None], ids=["in the lanes", "by the driver"])
def test_runs_that_turn_out_stiff_agree_with_scipy(rtol, request):
    if rtol:
        request.getfixturevalue("only_lanes")

    def sides(_, y, k):
        slow, fast = k * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [-slow, slow - fast, fast]

    times, constants = np.geomspace(1e-4, 1e6, 11), [1e-7, 0.04, 3.0]
    result = rxn.scan(rxn.parse(ROBERTSON), {"k": constants}, times=times, rtol=rtol)
    for run, k in enumerate(constants):
        expected = solve_ivp(sides, (0, 1e6), [1, 0, 0], "LSODA", times, args=(k,), rtol=1e-11, atol=1e-40).y
        assert np.array([result[name][run] for name in "XYZ"]) == approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("problem", ["rober", "hires", "orego_reactions"])
def test_the_published_stiff_problems(data, problem):
    case, net = (
        json.loads((data / "stiff" / f"{problem}.json").read_text()),
        rxn.load(data / "stiff" / f"{problem}.rxn"),
    )
    result = rxn.scan(net, {net.species[0]: [net.initial[net.species[0]]]}, until=case["t"], final=True)
    assert {name: result[name][0, 0] for name in case["published"]} == approx(case["published"], rel=1e-6, abs=0)


@pytest.mark.parametrize("seed", range(4))
def test_a_scan_equals_single_runs(seed):
    net = quietly(conserving_text(seed)[0])
    result = rxn.scan(net, {"X0(0)": [0, 0.5, 7]}, until=50)
    for index, value in enumerate(result.varied["X0(0)"]):
        run = rxn.simulate(net, until=50, values={"X0(0)": value})
        assert np.array([result[x][index] for x in net.species]) == approx(np.array([run[x] for x in net.species]))


def test_every_function_works_in_lanes(only_lanes):
    net = rxn.parse("dx/dt = cos(k*t) + (2 if k > 1 and not k > 2 else 0) + exp(-k) + sqrt(k) + floor(k) + k^0.3")
    k = np.linspace(0.1, 3, 11)
    expected = np.sin(k) / k + 2 * ((k > 1) & (k <= 2)) + np.exp(-k) + np.sqrt(k) + np.floor(k) + k**0.3
    assert rxn.scan(net, {"k": k}, until=1)["x"][:, -1] == approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "A -> 0 @ 0.1; at k every 2 until 9: A += 100",
        "A -> 2 A @ k; A = 1; when A > 5: A = A/2",
        "0 -> A @ 1000 if t > k and t < k + 0.001 else 0; A -> 0 @ 0.1",
        "dx/dt = 1; dA/dt = 1 if (x - 5*k)^2 < 1e-6 else 0",
        "dx/dt = 3*t^2 - 12*t + 11; x(0) = -6*k; dA/dt = 0; when x > 0: A += 1",
        "0 -> A @ k*t; A -> 0 @ rate(3 if A > 0 else 0); A = 2.5",
        "A <-> B @ 1e6, 1e6; B -> 0 @ k; A = 1; when A < 0.1: A = 1",
    ],
)
def test_events_and_switches(text, monkeypatch):
    net, values = rxn.parse(text), [0.71, 1.03]
    expected = np.array([rxn.simulate(net, until=10, values={"k": k})["A"] for k in values])
    if "else 0); A" not in text:  # Python takes a run that slides.
        monkeypatch.delattr("rxn.simulation.scan_chunks.integrate")
    assert np.array_equal(rxn.scan(net, {"k": values}, until=10)["A"], expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("dx/dt = k*x^2; x = 1", "x grows without bound near t = 0.5"),
        ("dx/dt = q; q = sqrt(1 - k)", "not a finite real number"),
        ("compartment c = 1 - k: x; x -> 0 @ 1", "must be positive"),
        ("dx/dt = -k; x = 1; at 0.9: x = log(x)", "undefined"),
    ],
)
def test_a_run_that_fails_is_explained_and_the_rest_are_kept(text, cause):
    with pytest.warns(rxn.RxnWarning, match="1 of 3 runs failed; the first, with k = 2"):
        result = rxn.scan(rxn.parse(text), {"k": [0.1, 2, 0.2]}, until=1)
    assert list(result.failures) == [1] and cause in result.failures[1]
    assert np.isnan(result["x"]).all(axis=1).tolist() == [False, True, False]


def test_a_named_method_and_a_negative_species():
    euler = rxn.scan(rxn.parse("A -> 0 @ k; A = 1"), {"k": [1]}, until=1, method="euler", step=0.5)
    assert euler["A"][0, -1] == 0.25
    with pytest.warns(rxn.RxnWarning, match="A fell below zero"):
        rxn.scan(rxn.parse("A -> 0 @ rate(k); A = 1"), {"k": [0.5, 2]}, until=1)


def test_the_numbers_do_not_depend_on_the_workers_or_the_neighbours():
    net, k = rxn.parse(ROBERTSON), np.geomspace(1e-6, 1, 70)
    one, three, reversed_ = (
        rxn.scan(net, {"k": values}, until=10, rtol=1e-6, workers=workers)["Y"]
        for values, workers in ((k, 1), (k, 3), (k[::-1], 2))
    )
    assert np.array_equal(one, three) and np.array_equal(one, reversed_[::-1])


def test_memory_is_the_result_and_a_constant():
    net, extra = rxn.example("lynx-hare"), []
    for runs in (10, 5000, 20_000):
        tracemalloc.start()
        result = rxn.scan(net, {"r": np.linspace(0.3, 0.8, runs)}, until=1, workers=1)
        extra.append(tracemalloc.get_traced_memory()[1] - 2 * result["H"].nbytes)
        tracemalloc.stop()
    assert extra[2] < 12e6


@pytest.mark.parametrize("work", [rxn.simulate, lambda net, **options: rxn.scan(net, {"k": [1] * 9999}, **options)])
def test_ctrl_c_stops_work_that_would_take_hours(work):
    net = rxn.parse("dx/dt = k*y; dy/dt = -k*x; x = 1; k = 1")
    work(net, until=1)
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        work(net, until=1e7, points=3)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({}, "something to vary"),
        ({"r": [1, 2], "d": [1, 2, 3]}, "2 of r and 3 of d"),
        ({"r": [math.nan]}, "finite"),
        ({"H": [1], "H(0)": [2]}, "twice"),
        ({"rr": [1]}, "did you mean r"),
    ],
)
def test_senseless_scans_are_refused(vary, message):
    with pytest.raises(rxn.RxnError, match=message):
        rxn.scan(rxn.example("lynx-hare"), vary, until=1)


def test_a_model_in_which_nothing_changes():
    assert rxn.scan(quietly("a = 1; b = 2*a"), {"a": [1, 2, 3, 4]}, until=1)["b"][:, -1].tolist() == [2, 4, 6, 8]
