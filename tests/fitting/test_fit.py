"""Fits against closed forms, SciPy on those, and published answers."""

import json
import pickle
from functools import partial

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq, curve_fit, minimize, minimize_scalar
from scipy.special import expit
from scipy.stats import t as student

import rxn
from rxn.errors import OptionError
from rxn.fitting.optimisers.local_optimiser import Iterate
from rxn.fitting.predictions import EXACT, FAIR, ROUGH, predictor_of
from rxn.model.expression import name

T = np.array([0.5, 1, 2, 3, 5, 7, 10, 14, 21, 28])
DECAY = rxn.parse("A -> 0 @ k; k = 1; A(0) = 1")
FREE = ["k", "A(0)"]


def decay(t, k, first):
    return first * np.exp(-k * t)


def noisy(values, size, seed=0):
    return values + size * np.random.default_rng(seed).normal(size=len(values))


MEASURED = {"t": T, "A": noisy(decay(T, 0.1, 100), 2)}


@pytest.mark.parametrize(
    "case", ["boxbod", "focus_c_sfo", "focus_d_rates", "lynx_hare", "misra1a", "pinene", "uba_river"]
)
def test_published_cases(data, case):
    known = json.loads((data / "fit" / f"{case}.json").read_text())
    fit = rxn.fit(rxn.load(data / "fit" / f"{case}.rxn"), data / "fit" / known["data"], free=known["free"])
    assert fit.converged
    assert fit.rss == pytest.approx(known["rss"], rel=1e-6)
    assert fit.values == pytest.approx(known["values"], rel=1e-6, abs=0)
    assert fit.stderr == pytest.approx(known["stderr"], rel=1e-4)
    for key, expected in known["extra"].items():
        assert getattr(fit, key.lower()) == pytest.approx(expected, rel=1e-6)


def test_no_sample_at_the_start():
    fit = rxn.fit(rxn.parse("A -> 0 @ k"), {"t": [2, 5, 10, 20], "A": [81.8731, 60.6531, 36.7879, 13.5335]}, FREE)
    assert fit.values == pytest.approx({"k": 0.1, "A(0)": 100}, rel=1e-5)
    assert fit.network.initial["A"] == fit.values["A(0)"]


def test_shared_and_separate_values():
    tables = {"high": {"t": T, "A": decay(T, 0.1, 100)}, "low": {"t": T[:6], "A": decay(T[:6], 0.1, 40)}}
    fit = rxn.fit(DECAY, tables, separate=["A(0)"])
    assert fit.values == pytest.approx({"k": 0.1, "A(0)[high]": 100, "A(0)[low]": 40}, rel=1e-7)
    assert fit.networks["low"].initial["A"] == pytest.approx(40)
    assert fit.dt50 == pytest.approx({"A": np.log(2) / 0.1})


def test_a_table_sets_each_experiments_conditions():
    net = rxn.parse("A -> 0 @ k*c; k = 1; c = 1; A(0) = 1")
    c, first = np.repeat([1, 3], len(T)), np.repeat([100, 40], len(T))
    t = np.tile(T, 2)
    fit = rxn.fit(net, {"experiment": c, "c": c, "A(0)": first, "t": t, "A": decay(t, 0.1 * c, first)})
    assert fit.values == pytest.approx({"k": 0.1})


def test_values_that_follow_others():
    fit = rxn.fit(rxn.parse("A -> 0 @ k; p = 5; k = p/50; A(0) = 2*p"), {"t": T, "A": decay(T, 0.4, 40)})
    assert fit.values == pytest.approx({"p": 20})
    assert "fitting the rate constants: p" in fit.notes


@pytest.mark.parametrize("weighting", ["none", "sd", "cv", "relative"])
def test_agrees_with_scipy_on_the_closed_form(weighting):
    y, sd = MEASURED["A"], np.linspace(3, 1, len(T))
    extra = {"sd": {"A_sd": sd}, "cv": {"A cv (%)": 100 * sd / y}}.get(weighting, {})
    fit = rxn.fit(DECAY, MEASURED | extra, FREE, relative=weighting == "relative")
    if weighting == "relative":
        values, covariance = curve_fit(lambda *a: np.log(decay(*a)), T, np.log(y), (0.1, 100), ftol=1e-14)
        deviations = y * np.sqrt(fit.rss / len(T))
    else:
        values, covariance = curve_fit(decay, T, y, (0.1, 100), sigma=sd if extra else None, ftol=1e-14)
        deviations = (sd if extra else np.ones(len(T))) * np.sqrt(fit.rss / len(T))
    errors = np.sqrt(np.diag(covariance))
    assert list(fit.values.values()) == pytest.approx(values, rel=1e-6)
    assert list(fit.stderr.values()) == pytest.approx(errors, rel=1e-4)
    assert fit.correlations["k"]["A(0)"] == pytest.approx(covariance[0, 1] / errors.prod(), rel=1e-4)
    assert fit.aic == pytest.approx(np.log(2 * np.pi * deviations**2).sum() + len(T) + 6)
    assert fit.aicc - fit.aic == pytest.approx(2 * 3 * 4 / (len(T) - 4))


@pytest.mark.parametrize("relative", [False, True])
def test_intervals_cover_the_truth(relative):
    truth, covered = decay(T, 0.1, 100), []
    for seed in range(200):
        y = np.exp(noisy(np.log(truth), 0.15, seed)) if relative else noisy(truth, 3, seed)
        fit = rxn.fit(DECAY, {"t": T, "A": y}, FREE, relative=relative, starts=1, values={"k": 0.2, "A(0)": 80})
        covered.append(
            [low < true < high for (low, high), true in zip(fit.intervals.values(), (0.1, 100), strict=True)]
        )
    assert np.mean(covered, axis=0) == pytest.approx(0.95, abs=2.6 * np.sqrt(0.95 * 0.05 / 200))


def test_profile_intervals_against_the_closed_form():
    y = noisy(decay(T, 0.3, 100), 12)
    fit = rxn.fit(DECAY, {"t": T, "A": y}, FREE, profile=True, level=0.9)
    limit, k = fit.rss * (1 + student.ppf(0.95, 8) ** 2 / 8), fit.values["k"]

    def excess(k):
        return minimize_scalar(lambda first: np.sum((decay(T, k, first) - y) ** 2)).fun - limit

    assert fit.intervals["k"] == pytest.approx((brentq(excess, 0, k), brentq(excess, k, 5)), rel=1e-4)


def doses(t, ka, ke):
    since = np.maximum(t[:, None] - [0, 8, 16], 0)
    return 100 * ka / (ka - ke) * (np.exp(-ke * since) - np.exp(-ka * since)).sum(axis=1)


def harvested(t, r, capacity):
    """Logistic growth from 1, halved each time that it reaches 8."""
    odds = np.log(np.array([1, 4, 8]) / (capacity - np.array([1, 4, 8])))
    level = odds[0] + r * t
    return capacity * expit(np.where(level < odds[2], level, odds[1] + (level - odds[2]) % (odds[2] - odds[1])))


FINE = np.linspace(0.7, 28, 25)
KINDS = {
    "scales far from the start": (
        "2 A -> 0 @ k; k = 1; A(0) = 1",
        {"t": T * 1e-6, "A": 1e-9 / (1 + 2 * 3e14 * 1e-9 * T * 1e-6)},
        {"k": 3e14, "A(0)": 1e-9},
    ),
    "negative values and an oscillation": (
        "dx/dt = a*x + b*y; dy/dt = x + a*y; x(0) = 1; a = 1; b = 1",
        {"t": FINE, "x": np.exp(-0.1 * FINE) * np.cos(0.9 * FINE)},
        {"a": -0.1, "b": -0.81},
    ),
    "doses": (
        "G -> C @ ka; C -> 0 @ ke; at 0 every 8 until 16: G += 100; ka = 10; ke = 10",
        {"t": FINE, "C": doses(FINE, 1.2, 0.15)},
        {"ka": 1.2, "ke": 0.15},
    ),
    "a jump at a threshold": (
        "dx/dt = r*x*(1 - x/K); x = 1; when x > 8: x = x/2; r = 1; K = 20",
        {"t": FINE / 2, "x": harvested(FINE / 2, 0.7, 12)},
        {"r": 0.7, "K": 12},
    ),
    "the time of a switch": (
        "A -> 0 @ k1 if t < tb else k2; A(0) = 100; k1 = 1; k2 = 1; tb = 20",
        {"t": T, "A": 100 * np.exp(-0.3 * np.minimum(T, 4) - 0.02 * np.maximum(T - 4, 0))},
        {"k1": 0.3, "k2": 0.02, "tb": 4},
    ),
    "an exponent of zero": (
        "0 -> A @ 1; 0 -> B @ rate(v*A^n); v = 1; n = 1",
        {"t": T, "B": 2 * T**2.5 / 2.5},
        {"v": 2, "n": 1.5},
    ),
    "a state that slides": (
        "0 -> S @ a; S -> P @ rate(v if S > 0 else 0); S(0) = 6; a = 1; v = 1.1",
        {"t": T, "P": np.minimum(T, 6 + 0.5 * T)},
        {"a": 0.5, "v": 1},
    ),
    "a derived quantity": (
        "A -> B @ k; signal = e*B; A(0) = 1; k = 50; e = 1",
        {"t": T, "signal": 3e4 * (1 - np.exp(-0.2 * T))},
        {"k": 0.2, "e": 3e4},
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_recovers_the_truth_from_a_poor_start(kind):
    text, table, truth = KINDS[kind]
    fit = rxn.fit(rxn.parse(text), table, list(truth))
    assert fit.converged
    assert fit.values == pytest.approx(truth, rel=1e-6, abs=0)


def test_doses_at_set_times_make_no_corner():
    text, table, truth = KINDS["doses"]
    fit = rxn.fit(rxn.parse(text), table | {"C": noisy(table["C"], 2)}, list(truth), starts=2)
    assert fit.converged and not any("corner" in note or "jumps" in note for note in fit.notes)


def test_says_that_jumps_can_hide_a_better_fit():
    text, table, truth = KINDS["a jump at a threshold"]
    fit = rxn.fit(rxn.parse(text), table | {"x": noisy(table["x"], 0.05)}, values=truth, starts=1)
    assert any("x jumps" in note for note in fit.notes)


def test_more_constants_than_lanes():
    rates = np.linspace(0.3, 1.3, 11)
    matrix = np.diag([*-rates, 0]) + np.diag(rates, -1)
    states = np.array([expm(matrix * t)[:, 0] for t in FINE])
    net = rxn.parse("for i in 0..10: A{i} -> A{i+1} @ k{i}\nfor i in 0..10: k{i} = 1\nA0 = 1")
    fit = rxn.fit(net, {"t": FINE} | {f"A{i}": states[:, i] for i in range(11)}, starts=1)
    assert list(fit.values.values()) == pytest.approx(rates, rel=1e-6)


def test_a_later_start():
    fit = rxn.fit(DECAY, {"t": T + 1900, "A": decay(T, 0.1, 100)}, FREE, start=1900)
    assert fit.values == pytest.approx({"k": 0.1, "A(0)": 100})


def test_bounds():
    rising = {"t": T, "A": np.exp(0.05 * T)}
    fit = rxn.fit(DECAY, rising)
    assert fit.values == {"k": 0}
    assert any("k ended on its bound" in note for note in fit.notes)
    assert rxn.fit(DECAY, rising, bounds={"k": (-np.inf, None)}).values["k"] == pytest.approx(-0.05)
    assert rxn.fit(DECAY, MEASURED, FREE, bounds={"k": (0.2, 0.5)}).values["k"] == 0.2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A -> 0 @ a; A -> B @ b", r"a and b separately, only a \+ b = 0.1$"),
        ("A -> 0 @ a*b", r"a and b separately, only a\*b = 0.1$"),
        ("A -> 0 @ a/b", "a and b separately, only a/b = 0.1$"),
        ("A -> B @ 0.1; B -> 0 @ a + b", "do not determine a and b: "),
    ],
)
def test_says_what_the_data_do_not_determine(text, message):
    with pytest.warns(rxn.RxnWarning, match=message):
        fit = rxn.fit(rxn.parse(f"{text}; a = 1; b = 1; A(0) = 1"), {"t": T, "A": decay(T, 0.1, 100)}, also=["A(0)"])
    assert fit.undetermined == ("a", "b")
    assert fit.stderr["a"] == np.inf > fit.stderr["A(0)"]
    assert "not determined" in str(fit)


def test_a_rate_too_fast_to_see_is_not_determined():
    with pytest.warns(rxn.RxnWarning, match="do not determine k"):
        rxn.fit(rxn.parse("A -> B @ k; A(0) = 100; k = 1"), {"t": T, "B": noisy(np.full(len(T), 102.0), 0.5)})


def test_says_when_another_answer_fits_as_well():
    net = rxn.parse("G -> C @ ka; C -> 0 @ ke; ka = 1; ke = 0.1; G(0) = 50")
    fit = rxn.fit(net, {"t": T, "C": noisy(100 * (np.exp(-0.1 * T) - np.exp(-T)), 1)}, also=["G(0)"])
    assert fit.values["ka"] > fit.values["ke"]
    assert any("not unique" in note for note in fit.notes)


def test_says_when_it_has_not_converged(monkeypatch):
    for user in ("local_optimiser", "multistart"):
        monkeypatch.setattr(
            f"rxn.fitting.optimisers.{user}.minimise", lambda p, theta, e, **_: Iterate(theta, p.rss(theta, e))
        )
    monkeypatch.setattr("rxn.fitting.optimisers.local_optimiser._target", lambda p, theta, *_: theta * 0.999)
    with pytest.warns(rxn.RxnWarning, match="has not converged"):
        fit = rxn.fit(DECAY, MEASURED, values={"A(0)": 100}, starts=1)
    assert not fit.converged
    assert "NOT CONVERGED" in str(fit)


def test_a_fit_whose_least_rss_is_at_infinity_stops_near_it_and_says_so():
    """Two exponentials tend to (a + b·t)·exp(-k·t) as their rates merge and their sizes grow."""
    t = np.linspace(0.2, 8, 40)
    y = noisy(t**2 * np.exp(-t), 0.01, seed=1)
    net = rxn.parse("y = a*exp(-k1*t) + b*exp(-k2*t) + c*exp(-k3*t); a = 1; b = -2; c = 1; k1 = 0.5; k2 = 1; k3 = 2")
    with pytest.warns(rxn.RxnWarning):
        fit = rxn.fit(net, {"t": t, "y": y}, list(net.parameters), starts=1)

    def merged(rates):
        pair, single = np.exp(-np.outer(rates, t))
        return np.linalg.lstsq(np.column_stack([pair, t * pair, single]), y)[1][0]

    limit = minimize(merged, [1.2, 0.8], method="Nelder-Mead", options={"fatol": 1e-12})
    assert limit.fun < fit.rss < limit.fun * (1 + 0.1 / (len(t) - 6))
    assert "drift on along a valley" in fit.warnings[0]
    assert {"a", "b", "c"} <= set(fit.undetermined)


PULSES = rxn.parse("0 -> A @ rate(1 if mod(t, period) < period/2 else 0); A -> 0 @ k; k = 0.3; period = 2")


def test_a_trial_run_at_absurd_values_is_given_up():
    predictor = predictor_of(PULSES, [name("period")], [], 0)
    run = partial(predictor.values, times=np.array([1.0, 50]), names=("A",), effort=ROUGH)
    assert run(np.array([2.0]))[0, 0] == pytest.approx(-np.expm1(-0.3) / 0.3, rel=1e-4)
    with pytest.raises(rxn.RxnError, match="too many steps"):
        run(np.array([0.01]))


def test_trial_runs_may_take_the_work_that_the_model_itself_needs(monkeypatch):
    for key, effort in {"ROUGH": ROUGH, "FAIR": FAIR}.items():
        monkeypatch.setattr(f"rxn.fitting.optimisers.multistart.{key}", effort._replace(steps=100))
    data = {"t": T[:7], "A": rxn.simulate(PULSES, times=T[:7], values={"k": 0.5})["A"]}
    fit = rxn.fit(PULSES, data, ["k"], starts=2)
    assert fit.values["k"] == pytest.approx(0.5)
    assert "2 of 2 starts" in str(fit)


def test_the_same_numbers_for_any_number_of_workers_and_after_pickling():
    one, three = (rxn.fit(DECAY, MEASURED, FREE, workers=workers, profile=True) for workers in (1, 3))
    copy = pickle.loads(pickle.dumps(three))
    assert (one.values, one.intervals, one.rss, one.dt50) == (copy.values, copy.intervals, copy.rss, copy.dt50)


def test_decline_times_of_a_curve_that_is_not_exponential():
    net = rxn.parse("A -> 0 @ a/(b + t); A(0) = 100; a = 1; b = 1")
    fit = rxn.fit(net, {"t": T, "A": 100 * (1 + T / 3) ** -0.6})
    assert [fit.dt50["A"], fit.dt90["A"]] == pytest.approx(3 * (np.array([2, 10]) ** (1 / 0.6) - 1), rel=1e-6)
    assert "extrapolated" in str(fit)


def test_growth_is_no_degradation_study():
    fit = rxn.fit(rxn.parse("dy/dt = k*(1 - y); k = 1"), {"t": T, "y": 1 - decay(T, 0.1, 1)})
    assert fit.dt50 == fit.chi2_error_percent == {}


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"free": ["kk"]}, rxn.RxnError, "did you mean k"),
        ({"free": []}, OptionError, "nothing to fit"),
        ({"free": {"k": 1}}, OptionError, "list of names"),
        ({"bounds": {"k": (2, 1)}}, OptionError, "must be below"),
        ({"bounds": {"k": 2}}, OptionError, "two numbers"),
        ({"bounds": {"A(0)": (0, 1)}}, OptionError, "not being fitted"),
        ({"level": 95}, OptionError, "between 0 and 1"),
        ({"starts": 0}, OptionError, "starts"),
        ({"start": 1}, rxn.RxnError, "before the start"),
    ],
)
def test_senseless_options(options, error, message):
    with pytest.raises(error, match=message):
        rxn.fit(DECAY, MEASURED, **options)


def test_faults_of_the_problem():
    with pytest.raises(rxn.RxnError, match="2 values cannot be found from 1 "):
        rxn.fit(DECAY, {"t": [1], "A": [1]}, FREE)
    with pytest.raises(rxn.RxnError, match="c has no value"):
        rxn.fit(rxn.parse("A -> 0 @ k*c; A(0) = 1"), MEASURED, ["k"])
    with pytest.raises(rxn.RxnError, match="could not be run from any start"):
        rxn.fit(rxn.parse("dA/dt = A^2 + k^2; A(0) = 1; k = 1"), MEASURED, starts=2)


def test_a_first_order_loss_is_known_though_an_initial_value_has_worked_out_its_rate():
    net = rxn.parse("dA/dt = -k*A; dB/dt = k*A - m*B; A(0) = 100; B(0) = k*A; k = 0.1; m = 0.02")
    times = np.array([0, 2, 5, 10, 20, 40.0])
    run = rxn.simulate(net, times=times)
    fit = rxn.fit(net, {"t": times, "A": run["A"], "B": run["B"]}, starts=1)
    assert fit.dt50 == pytest.approx({"A": np.log(2) / 0.1, "B": np.log(2) / 0.02})


@pytest.mark.parametrize("seed", range(6))
def test_rounding_in_a_fast_exchange_does_not_hide_a_steady_state(seed):
    rates = 10 ** np.random.default_rng(seed).uniform(2, 5, 4)
    net = rxn.parse("A <-> B @ a, b; B <-> C @ c, 0.3; C -> D @ d; D -> A @ 1; B -> A @ 7e3; C -> A @ 1.1e4; A = 10")
    net = net.with_values(dict(zip("abcd", rates, strict=True)))
    matrix = np.array(net.jacobian.subs({x: net.parameters[str(x)] for x in net.jacobian.free_symbols}), float)
    wanted = np.linalg.solve(np.vstack([matrix[1:], np.ones(4)]), [0, 0, 0, 10])
    found = predictor_of(net, [], [], 0).values(np.empty(0), np.array([100, np.inf]), net.species, EXACT)
    assert found[1] == pytest.approx(wanted, rel=1e-5)
