"""Hard cases of integration, through `simulate`, `scan`, `sensitivity` and a fit's predictions alike."""

import math
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

import rxn
from rxn.fitting.predictions import FINE, predictor_of
from rxn.model.expression import name


def by_simulate(net, times, quantity):
    return rxn.simulate(net, times=times)[quantity]


def by_scan(net, times, quantity):
    """The last of these runs is made without Python."""
    return rxn.scan(net, {"u": [1] * 5}, times=times, workers=1)[quantity][-1]


def by_sensitivity(net, times, quantity):
    return rxn.sensitivity(net, times=times, by=["u"])[quantity]


def by_prediction(net, times, quantity):
    return predictor_of(net, [name("u")], [], 0).values(np.ones(1), np.array(times, float), (quantity,), FINE)[:, 0]


def by_gradient(net, times, quantity):
    predictor = predictor_of(net, [name("u")], [], 0)
    return predictor.derivatives(np.ones(1), np.array(times, float), (quantity,), FINE, np.ones(1))[0][:, 0]


CALLERS = [by_simulate, by_scan, by_sensitivity, by_prediction, by_gradient]
TRAIN = sum(
    quad(lambda t: math.sin(t) ** 1000 * math.exp(-t / 5), peak - 0.3, peak + 0.3)[0]
    for peak in np.arange(0.5, 10) * math.pi
)
# Each has the parameter u = 1.
CASES = {
    "a brief condition": ("dx/dt = u; n = 0; when 1/(1 + (x - 70)^2) > 0.5: n += 1", "n", {100: 1}),
    "a very brief one": ("dx/dt = u; n = 0; when exp(-(x - 70)^2/1e-10) > 0.5: n += 1", "n", {100: 1}),
    "a brief switch": ("dx/dt = 1; dy/dt = 3*u if 1/(1 + (x - 70)^2) > 0.5 else 0", "y", {60: 0, 100: 6}),
    "two species that are equal": ("dx/dt = -x; dy/dt = -y; x = 1; y = 1; dz/dt = u if x >= y else 0", "z", {9: 9}),
    "a condition that bounds cannot decide": (
        "dx/dt = 1; dy/dt = u if sin(x)^2 + cos(x)^2 > 1 + 1e-12 or x > 9 else 0",
        "y",
        {10: 1},
    ),
    "a skewed pulse": ("dx/dt = u*(10*t)^10*exp(-10*t)/362880; x(0) = 1", "x", {0: 1, 24: 2}),
    "a species between its factors": ("dx/dt = (10*t)^10*y*exp(-10*t)/362880; dy/dt = 0; y = u", "x", {2400: 1}),
    "a pulse on a ramp": ("dx/dt = u*t + 1e3*exp(-(t - 50.3)^2/1e-6)", "x", {100: 5000 + math.sqrt(math.pi)}),
    "a difference of steps": ("dx/dt = y*tanh(100*(t - 50)) - y*tanh(100*(t - 50.5)); dy/dt = 0; y = u", "x", {99: 1}),
    "a fading train of pulses": ("dx/dt = u*sin(t)^1000*exp(-t/5)", "x", {10 * math.pi: TRAIN}),
    "a removable singularity": ("dx/dt = u*sin(t - 1)/(t - 1)", "x", {2: 2 * 0.946083070367183}),
    "a start on a guard's edge": ("dV/dt = 1; dM/dt = 2*u - 0.5*c; c = M/V if V > 0 else 0", "M", {1: 4 / 3}),
    "an infinite rate": ("G -> C @ 0.35*u*(t/2)^-0.3 if t > 0 else 0; G = 100", "C", {2: 100 - 100 / math.e}),
    "the same, late": ("G -> C @ 0.35*u*((t - 5)/2)^-0.3 if t > 5 else 0; G = 100", "C", {7: 100 - 100 / math.e}),
    "a strict threshold": ("dx/dt = 0; when t > 5: x = u", "x", {5: 0, 6: 1}),
    "a strict threshold at the end": ("dx/dt = 0; when t > 5: x = u", "x", {5: 0}),
    "a threshold that counts": ("dx/dt = 0; when t >= 5: x = u", "x", {4: 0, 5: 1}),
    "a timed event": ("dx/dt = 0; at 5: x = u", "x", {4: 0, 5: 1}),
    "a rise from zero late": (
        "0 -> A @ rate(u*min(max(t - 1800, 0), 1)); A -> B @ 1; B -> 0 @ 1",
        "B",
        {1800: 0, 1801: 3 / math.e - 1, 1900: 1},
    ),
}


@pytest.mark.parametrize("caller", CALLERS)
@pytest.mark.parametrize("case", CASES)
def test_the_right_value(case, caller):
    text, quantity, expected = CASES[case]
    found = caller(rxn.parse(f"{text}\nu = 1"), list(expected), quantity)
    assert found == approx(list(expected.values()), rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("method", ["lsoda", "radau", "dop853"])
@pytest.mark.parametrize("case", ["a very brief one", "a skewed pulse", "a pulse on a ramp", "a strict threshold"])
def test_scipys_methods_miss_nothing_either(case, method):
    text, quantity, expected = CASES[case]
    run = rxn.simulate(rxn.parse(f"{text}\nu = 1"), times=list(expected), method=method)
    assert run[quantity] == approx(list(expected.values()), rel=1e-6) and run.solver.method == method


def test_a_scan_finds_a_brief_condition_wherever_it_is():
    net = rxn.parse("dx/dt = 1; c = 70; n = 0; when 1/(1 + (x - c)^2) > 0.5: n += 1")
    assert rxn.scan(net, {"c": np.arange(10, 91)}, until=100, final=True)["n"].ravel().tolist() == [1] * 81


def test_a_fit_sees_a_brief_switch():
    net = rxn.parse("dx/dt = 1; dy/dt = a if 1/(1 + (x - 70)^2) > 0.5 else 0; a = 1")
    assert rxn.fit(net, {"t": [20, 40, 60, 80, 100], "y": [0, 0, 0, 6, 6]}, ["a"]).values["a"] == approx(3)


THERMOSTAT = "0 -> M @ u if P < 0.5 else 0; M -> P @ 1; P -> 0 @ 1; u = 1"


@pytest.mark.parametrize("caller", [by_simulate, by_scan, by_prediction])
def test_feedback_that_switches_ever_faster_comes_to_slide(caller):
    net = rxn.parse(THERMOSTAT)
    assert [caller(net, [100], quantity)[0] for quantity in "MP"] == approx([0.5, 0.5])


def test_such_sliding_ends_with_a_dose_or_when_the_supply_falls_short():
    dosed = rxn.simulate(rxn.parse(f"{THERMOSTAT}; at 50: M += 1"), times=[51, 200])
    assert dosed["M"] == approx([1.5 / math.e, 0.5], rel=1e-4) and dosed["P"] == approx([2 / math.e, 0.5], rel=1e-4)
    fading = rxn.simulate(rxn.parse(THERMOSTAT.replace("u = 1", "u = 1 - t/200")), times=[90, 150])
    assert fading["P"] == approx([0.5, 0.26])


def test_an_oscillation_that_is_not_damped_is_not_averaged_away():
    run = rxn.simulate(rxn.parse("dx/dt = v; dv/dt = -sign(x); x = 1e-6"), until=10)
    assert np.abs(run["x"]) + run["v"] ** 2 / 2 == approx(1e-6, rel=1e-5)


@pytest.mark.parametrize("text", ["dx/dt = 1/(t - 1)", "dx/dt = 1/(t - 1)^2", "dx/dt = tan(pi*t/2); x = 1"])
def test_a_pole_in_time_is_not_stepped_over(text):
    with pytest.raises(rxn.RxnError, match=r"t = 1\b"):
        rxn.simulate(rxn.parse(text), until=1.7)


def test_the_defaults_cost_a_few_times_what_a_plain_atol_does_where_species_leave_zero_late():
    net = rxn.parse("0 -> A1 @ rate(min(max(t - 1800, 0), 1))\nfor i in 1..160: A{i} -> A{i+1} @ 1")
    default, plain = (rxn.simulate(net, until=2000, atol=atol) for atol in (None, 1e-12))
    assert default["A160"] == approx(plain["A160"], rel=1e-5, abs=1e-9)
    assert default.solver.steps < 5 * plain.solver.steps


def test_a_model_whose_species_leave_zero_late_runs_at_the_defaults(data):
    with warnings.catch_warnings(action="ignore"):
        net = rxn.load(next((data / "petab" / "problems" / "Chen_MSB2009").glob("*.xml")))
    default, plain = (rxn.simulate(net, until=9000, atol=atol).to_pandas(net.species) for atol in (None, 1e-12))
    assert default.to_numpy() == approx(plain.to_numpy(), rel=1e-4, abs=1e-8)


def test_an_atol_that_dwarfs_a_species_does_not_send_it_off_to_infinity():
    net = rxn.parse("A + B -> C @ 1; C -> A + B @ 0.1; A = 3000; B = 3000")
    assert rxn.simulate(net, until=100, rtol=1e-6, atol=6e5)["C"][-1] == approx(2982.7, rel=0.01)


@pytest.mark.parametrize("method", ["auto", "radau", "lsoda"])
def test_threads_leave_the_streams_and_the_warning_filters_alone(method):
    net = rxn.parse("A1 = 1\nfor i in 1..40: A{i} -> A{i+1} @ 1")
    rxn.simulate(net, until=0.01, method=method, atol=1e-8)
    before, changes = (sys.stdout, sys.stderr, warnings.filters), set()
    with ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(rxn.simulate, net, until=30, method=method, atol=1e-8) for _ in range(4)]
        while not all(run.done() for run in runs):
            changes |= {
                now is not old for now, old in zip((sys.stdout, sys.stderr, warnings.filters), before, strict=True)
            }
    assert True not in changes
    assert [run.result()["A31"][-1] for run in runs] == approx(
        [30**30 * math.exp(-30) / math.factorial(30)] * 4, rel=1e-4
    )


def test_a_result_counts_what_its_solver_did():
    run = rxn.simulate(rxn.parse("A -> 0 @ 1; A = 1; at 0.5 every 0.25: A += 1"), until=1, method="rk4", step=0.125)
    assert (run.solver.method, run.solver.steps, run.solver.rejected_steps, run.solver.events) == ("rk4", 8, 0, 3)
    assert 32 <= run.solver.evaluations <= 36 and run.solver.jacobians == 0
    assert rxn.simulate(rxn.parse("A -> 0 @ 1; A = 1"), until=1, method="ssa", seed=1).solver is None
