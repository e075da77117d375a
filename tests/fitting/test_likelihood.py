"""Error models, censoring and steady states, against SciPy's densities on closed forms."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import curve_fit, minimize
from scipy.stats import chi2, norm
from scipy.stats import t as student

import rxn
from rxn.errors import OptionError

T = np.repeat([0.5, 1, 2, 3, 5, 7, 10, 14, 21, 28, 35, 50], 2)
CHAIN = rxn.parse("A -> B @ k; B -> 0 @ m; k = 0.2; m = 0.05; A(0) = 80")
DECAY = rxn.parse("A -> 0 @ k; k = 0.2; A(0) = 80")
TRUTH = {"k": 0.1, "m": 0.03, "A(0)": 100}
# The standard deviations of A and B, from the model's values and the error model's parameters; and the true ones.
ERRORS = {
    "constant": (lambda y, s: s + 0 * y, [2]),
    "by-quantity": (lambda y, a, b: np.array([[a], [b]]) + 0 * y, [0.5, 4]),
    "two-component": (lambda y, a, b: np.hypot(a, b * y), [0.5, 0.08]),
}


def chain(k, m, first, t=T):
    return first * np.array([np.exp(-k * t), k * (np.exp(-m * t) - np.exp(-k * t)) / (k - m)])


def measured(error, seed=0):
    (deviation, sizes), y = ERRORS[error], chain(*TRUTH.values())
    return y + deviation(y, *sizes) * np.random.default_rng(seed).normal(size=y.shape)


def table(y, low=-np.inf, high=np.inf):
    cells = [[f"<{low}" if value < low else f">{high}" if value > high else value for value in row] for row in y]
    return {"t": T, "A": cells[0], "B": cells[1]}


def loglik(logs, y, error, low=-np.inf, high=np.inf):
    model = chain(*np.exp(logs[:3]))
    law = norm(model, ERRORS[error][0](model, *np.exp(logs[3:])))
    return np.where(y < low, law.logcdf(low), np.where(y > high, law.logsf(high), law.logpdf(y))).sum()


def best(function, first):
    found = minimize(lambda logs: -function(logs), np.log(first), method="BFGS", jac="3-point", tol=1e-7)
    return -found.fun, np.exp(found.x)


@pytest.mark.parametrize("limits", [(), (6, 85)], ids=["exact", "censored"])
@pytest.mark.parametrize("error", ERRORS)
def test_the_maximum_of_the_likelihood(error, limits):
    y = measured(error)
    height, values = best(lambda logs: loglik(logs, y, error, *limits), [*TRUTH.values(), *ERRORS[error][1]])
    fit = rxn.fit(CHAIN, table(y, *limits), list(TRUTH), error=error, starts=4)
    assert fit.converged and fit.loglik == approx(height, abs=1e-7)
    assert list(fit.values.values()) == approx(values[:3], rel=1e-5)
    assert fit.aic == approx(2 * len(values) - 2 * height)
    is_exact = (limits[0] <= y) & (y <= limits[1]) if limits else np.isfinite(y)
    assert fit.rss == approx(((chain(*values[:3]) - y)[is_exact] ** 2).sum(), rel=1e-4)
    assert fit.residuals["residual"].isna().sum() == (~is_exact).sum()


def test_a_profile_fits_the_errors_afresh():
    y, error = measured("two-component"), "two-component"
    fit = rxn.fit(CHAIN, table(y), list(TRUTH), error=error, starts=1, profile=True)
    drop = y.size / 2 * np.log1p(student.ppf(0.975, y.size - 5 + 1) ** 2 / (y.size - 5 + 1))
    for k in fit.intervals["k"]:
        height, _ = best(lambda logs, k=k: loglik(np.append(np.log(k), logs), y, error), [0.03, 100, 0.5, 0.08])
        assert fit.loglik - height == approx(drop, rel=1e-3)


def test_relative_errors_with_a_limit():
    y = 100 * np.exp(-0.1 * T + 0.2 * np.random.default_rng(0).normal(size=len(T)))

    def logarithmic(logs):
        law = norm(logs[1] - np.exp(logs[0]) * T, np.exp(logs[2]))
        return np.where(y < 4, law.logcdf(np.log(4)), law.logpdf(np.log(y)) - np.log(y)).sum()

    fit = rxn.fit(DECAY, {"t": T, "A": ["<4" if value < 4 else value for value in y]}, also=["A(0)"], relative=True)
    assert fit.loglik == approx(best(logarithmic, [0.1, 100, 0.2])[0])


@pytest.mark.parametrize("error", ERRORS)
def test_the_intervals_cover_the_truth(error):
    """Of 60, the number that miss is about 3. benchmarks/intervals.py counts far more."""
    fits = [rxn.fit(CHAIN, table(measured(error, seed), 4), list(TRUTH), error=error, starts=1) for seed in range(20)]
    misses = [not low < TRUTH[key] < high for fit in fits for key, (low, high) in fit.intervals.items()]
    assert sum(misses) <= 8


def test_published_tables(data):
    net = rxn.example("decline-sfo")
    fit = rxn.fit(net, data / "fit" / "uba_soil9.csv", also=["parent(0)"], error="two-component")
    assert (fit.loglik, fit.values["k"]) == approx((-63.47140, 0.0502320), rel=1e-6)
    assert "a = 1.39387 and b = 0.30602" in str(fit)
    t, y = np.loadtxt(data / "fit" / "focus_b.csv", delimiter=",", skiprows=1).T
    fit = rxn.fit(net, {"t": t, "parent": [*y[:-3], "<2", "<2", "<2"]}, also=["parent(0)"])
    assert (fit.loglik, fit.values["k"]) == approx((-12.39322, 0.0784337), rel=1e-6)
    assert "errors is 2.26687" in str(fit)


@pytest.mark.parametrize("error", ERRORS)
def test_exact_data(error):
    fit = rxn.fit(CHAIN, table(chain(*TRUTH.values())), list(TRUTH), error=error, starts=2)
    assert fit.converged and fit.values == approx(TRUTH, rel=1e-6)


def test_a_likelihood_without_a_maximum_is_refused():
    y = chain(*TRUTH.values()) * np.random.default_rng(0).normal(1, 0.05, (2, len(T)))
    zeros = {"t": [0, 0, *T], "A": [99, 102, *y[0]], "B": [0, 0, *y[1]]}
    with pytest.raises(rxn.RxnError, match="B is 0 here, and so is the model"):
        rxn.fit(CHAIN, zeros, error="two-component", also=["A(0)"], starts=2)
    with pytest.raises(rxn.RxnError, match="can meet every measurement of B"):
        rxn.fit(CHAIN, {"t": T, "A": y[0], "B": [None] * 23 + [30]}, error="by-quantity", starts=2)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({}, {"error": "two-components"}, "did you mean two-component"),
        ({}, {"error": "two-component", "relative": True}, "both relative and"),
        ({"sd": np.ones(len(T))}, {"error": "two-component"}, "gives standard deviations"),
        ({"B": ["<1"] * len(T)}, {"error": "by-quantity"}, "every measurement of B is censored"),
        ({"A": [5] + ["<1"] * 23}, {}, "1 measurements that are not censored"),
        ({"A": ["<LOD", *T[1:]]}, {}, "a limit needs its number"),
        ({"t": [*T[:-1], ">50"]}, {}, ">50, in the column t, is not a number"),
    ],
)
def test_refusals(columns, options, message):
    with pytest.raises((rxn.RxnError, OptionError), match=message):
        rxn.fit(CHAIN, {"t": T, "A": 100 - T} | columns, **options)


def test_limits_and_steady_states_as_laboratories_write_them(tmp_path):
    net, path = rxn.parse("A <-> B @ k, r; A(0) = 10 [mM]; t [min]"), tmp_path / "table.csv"
    plain = {"t": [1, 2, 4, 8, np.inf], "A": [">7.5", 6.1, 3.9, 2.4, "<2.1"]}
    rows = "0:01:00;≥ 7500,0\n0:02:00;6100\n0:04:00;3900\n0:08:00;2400\n∞;< 2,1 mM\n"
    path.write_text("time;A (µM)\n" + rows, encoding="utf-8")
    assert rxn.fit(net, path, starts=1).values == approx(rxn.fit(net, plain, starts=1).values)


@pytest.mark.parametrize("rate", [1e-9, 1, 1e4])
def test_a_measurement_at_steady_state(rate):
    def left(t, k, r):
        return 10 * (r + k * np.exp(-(k + r) * t)) / (k + r)

    t, y = np.array([0.5, 1, 2, 3, np.inf, np.inf]), [8.7, 7.3, 5.7, 4.3, 2.4, 2.6]
    values, covariance = curve_fit(left, t, y, [0.3, 0.1], xtol=1e-14, ftol=1e-14, check_finite=False)
    fit = rxn.fit(rxn.parse("A <-> B @ k, r; A(0) = 10"), {"t": t / rate, "A": y}, starts=4)
    assert list(fit.values.values()) == approx(values * rate, rel=1e-5)
    assert list(fit.stderr.values()) == approx(np.sqrt(np.diag(covariance)) * rate, rel=1e-4)


def test_steady_states_alone_and_a_slow_process_behind_a_fast_one():
    net = rxn.parse("0 -> A @ s; A -> B @ 100; B -> 0 @ d; dC/dt = 1e-14*(B - C); s = 1; d = 1")
    doses = {"experiment": list("abc"), "s": [1, 2, 4], "t": [np.inf] * 3, "C": [2.1, 3.9, 8.0]}
    fit = rxn.fit(net, doses, ["d"], starts=1)
    assert fit.values["d"] == approx(21 / (2.1 + 7.8 + 32))
    assert fit.plot().texts[0].get_text() == "∞"


@pytest.mark.parametrize("late", ["at 1e8: u = 3", "when t > 1e8: u = 3", "when x > 0.1, after 1e8: u = 3"])
def test_a_steady_state_is_that_after_a_late_event(late):
    fit = rxn.fit(rxn.parse(f"dx/dt = k*u - x; u = 1; k = 1; {late}"), {"t": [np.inf] * 2, "x": [5.9, 6.1]}, ["k"])
    assert fit.values["k"] == approx(2)


@pytest.mark.parametrize("text", ["dA/dt = k", "dA/dt = k*B; dB/dt = -A; B(0) = 1"])
def test_a_model_that_never_rests(text):
    with pytest.raises(rxn.RxnError, match="no steady state"):
        rxn.fit(rxn.parse(text), {"t": [1, 2, np.inf], "A": [1, 2, 3]}, bounds={"k": (0.5, 2)}, starts=1)


def test_error_models_are_ranked_and_tested(command, tmp_path):
    y = measured("two-component")
    fits = {error: rxn.fit(CHAIN, table(y), list(TRUTH), error=error, starts=1) for error in ERRORS}
    result = rxn.compare(fits)
    assert result[0].name == "two-component" and len(result.notes) == 2
    for error, share in ("by-quantity", 1), ("two-component", 0.5):
        p = share * chi2.sf(2 * (fits[error].loglik - fits["constant"].loglik), 1)
        assert any(f"of {error} against constant" in note and f"p = {p:.3g}" in note for note in result.notes)
    other = rxn.fit(CHAIN, table(y), ["k", "m"], starts=1)
    p = chi2.sf(2 * (fits["constant"].loglik - other.loglik), 1)
    assert f"1 degree of freedom, p = {p:.3g}" in rxn.compare([other, fits["constant"]]).notes[0]
    assert "2 degrees of freedom" in rxn.compare([other, fits["two-component"]]).notes[0]
    assert rxn.compare([other, rxn.fit(CHAIN, table(y), ["k", "A(0)"], starts=1)]).notes == ()
    with pytest.raises(rxn.RxnError, match="different observations"):
        rxn.compare([rxn.fit(DECAY, {"t": T, "A": [*y[0, :-1], last]}, starts=1) for last in (1, "<1")])

    path = tmp_path / "table.csv"
    np.savetxt(path, np.column_stack([T, y[0]]), delimiter=",", header="t,parent", comments="")
    said = json.loads(command("compare", str(path), "decline-sfo", "--error", "constant,two-component", "--json").out)
    assert said["models"][0]["name"] == "decline-sfo (two-component)" and "likelihood-ratio" in said["notes"][0]
    alone = json.loads(command("fit", "decline-sfo", str(path), "--error", "two-component", "--json").out)
    assert alone["loglik"] == approx(said["models"][0]["fit"]["loglik"])


def test_the_bands_of_a_straight_line():
    y = 1 + 2 * T + np.random.default_rng(0).normal(size=len(T))
    fit = rxn.fit(rxn.parse("dx/dt = a"), {"t": T, "x": y}, also=["x(0)"], starts=1, level=0.9)
    bands = [band for band in fit.plot().collections if band.get_alpha() < 0.5]
    for band, new in zip(bands, (0, 1), strict=True):
        t, edge = band.get_paths()[0].vertices.T
        leverage = 1 / len(T) + (t - T.mean()) ** 2 / np.sum((T - T.mean()) ** 2)
        reach = student.ppf(0.95, len(T) - 2) * np.sqrt(fit.rss / (len(T) - 2) * (new + leverage))
        assert abs(edge - np.polyval(np.polyfit(T, y, 1), t)) == approx(reach, rel=1e-5)


def test_notes_on_an_error_model_that_does_not_suit():
    net, t = rxn.parse("A -> B @ k; A = 100; signal = 1000*B"), np.arange(1.0, 9)
    left, noise = 100 * np.exp(-0.2 * t), (-1.0) ** t
    table = {"t": t, "A": left + noise, "signal": 1000 * (100 - left + noise)}
    assert "signal scatters" in str(rxn.fit(net, table, starts=1))
    assert "scatters" not in str(rxn.fit(net, table, starts=1, error="by-quantity"))
    assert "scatters" not in str(rxn.fit(net, {"t": t, "A": left + noise, "B": 100 - left + noise}, starts=1))
    table = {"t": [0, 1, 2], "B": [0.5, 18, 33]}
    assert "under 0.001 of B = 0.5 at t = 0" in str(rxn.fit(net, table, starts=1, relative=True))


def test_a_fraction_above_one_makes_matter():
    net = rxn.parse("A -> f B @ k; B -> 0 @ m; f = 0.5; A(0) = 100")
    y = measured("constant") * [[1], [1.3]]
    with pytest.warns(rxn.RxnWarning, match=r"f = 1\.2.* so matter is being made from A"):
        rxn.fit(net, table(y), also=["f"], starts=2)
    branched = rxn.parse("A -> f B + g C @ k; B -> 0 @ m; C -> 0 @ m; A(0) = 100")
    with pytest.warns(rxn.RxnWarning, match=r"f \+ g = 1\.2.* so matter"):
        rxn.fit(branched, table(y / [[1], [2]]) | {"C": y[1] / 2}, also=["f", "g"], starts=2)
    assert not rxn.fit(net, table(y), also=["f"], starts=2, values={"f": 2}).warnings
    assert not rxn.fit(net, table(y), also=["f"], starts=2, bounds={"f": (0, 5)}).warnings
