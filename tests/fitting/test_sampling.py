"""The posterior, against closed forms and quadrature."""

import json
import pickle
import sys

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter
from scipy.stats import norm
from scipy.stats import t as student

import rxn
from rxn.fitting.sampling.convergence import effective_size, rhat

T = np.arange(1.0, 13)
NOISE = np.random.default_rng(0).normal(size=len(T))
SLOPE = rxn.parse("dx/dt = a; a = 1")
SHARES = np.array([0.025, 0.25, 0.5, 0.75, 0.975])


def test_a_straight_line_has_students_posterior():
    y = 1 + 2 * T + NOISE
    best, covariance = np.polyfit(T, y, 1, cov=True)
    fit = pickle.loads(pickle.dumps(rxn.fit(SLOPE, {"t": T, "x": y}, also=["x(0)"], starts=1)))
    posterior = pickle.loads(pickle.dumps(fit.sample(draws=5000, seed=1)))
    for j, key in enumerate(["a", "x(0)"]):
        law = student(len(T) - 2, best[j], np.sqrt(covariance[j, j]))
        assert law.cdf(np.quantile(posterior.samples[key], SHARES)) == approx(SHARES, abs=0.025)
        assert law.cdf(posterior.intervals[key]) == approx([0.025, 0.975], abs=0.01)
        assert len(posterior.samples[key]) == 5000 and posterior.rhat[key] < 1.02 and posterior.ess[key] > 2000
    assert "a from -inf to inf" in str(posterior) and "1/sd" in str(posterior)
    for band, new in zip([one for one in posterior.plot().collections if one.get_alpha() < 0.5], (0, 1), strict=True):
        t, edge = band.get_paths()[0].vertices.T
        variance = covariance[0, 0] * t**2 + 2 * covariance[0, 1] * t + covariance[1, 1] + new * fit.rss / 10
        assert abs(edge - np.polyval(best, t)) == approx(student.ppf(0.975, 10) * np.sqrt(variance), rel=0.2)


def test_two_components_a_limit_and_a_bound_against_quadrature():
    y = 2 * T + np.hypot(1, 0.2 * T) * NOISE
    table = {"t": T, "x": ["<5" if value < 5 else value for value in y]}
    fit = rxn.fit(SLOPE, table, error="two-component", bounds={"a": (0, 2)}, starts=1)
    edges = np.linspace(1.2, 2, 81)
    grid = np.meshgrid(edges[1:] - 0.005, np.arange(0.05, 8, 0.1), np.arange(0.005, 0.6, 0.01), indexing="ij")
    a, constant, proportional = (axis[..., None] for axis in grid)
    z = (np.maximum(y, 5) - a * T) / (sd := np.hypot(constant, proportional * a * T))
    weights = ((np.exp(-(z**2) / 2) / sd)[..., y >= 5].prod(-1) * norm.cdf(z[..., y < 5]).prod(-1)).sum(axis=(1, 2))
    draws = fit.sample(seed=0).samples["a"]
    found = np.interp(np.quantile(draws, SHARES), edges[1:], weights.cumsum() / weights.sum())
    assert draws.max() <= 2 and found == approx(SHARES, abs=0.03)


def test_steady_states_of_several_experiments():
    """A = s·c at rest, so that c has Student's posterior, as the slope of a line through the origin."""
    y = 2 * T[:6] + NOISE[:6]
    table = {"experiment": list("aaabbb"), "s": [1, 1, 1, 3, 3, 3], "t": [np.inf] * 6, "A": y}
    s = np.array(table["s"])
    (best,), (rss,), *_ = np.linalg.lstsq(s[:, None], y)
    fit = rxn.fit(rxn.parse("dA/dt = s*c - A; c = 1"), table, ["c"], starts=1)
    law = student(5, best, np.sqrt(rss / 5 / (s @ s)))
    assert law.cdf(np.quantile(fit.sample(draws=3000).samples["c"], SHARES)) == approx(SHARES, abs=0.03)


def test_one_seed_gives_one_result_and_few_draws_a_warning(command, tmp_path):
    (model := tmp_path / "m.rxn").write_text("dx/dt = a; a = 1")
    np.savetxt(table := tmp_path / "t.csv", np.column_stack([T, T + NOISE]), delimiter=",", header="t,x", comments="")
    outcome = command("fit", str(model), str(table), "--sample", "50", "--seed", "3", "--json")
    with pytest.warns(rxn.RxnWarning, match="effective sample size"):
        draws = rxn.fit(rxn.load(model), table, seed=3).sample(draws=50, seed=3).samples["a"]
    assert json.loads(outcome.out)["posterior"]["samples"]["a"] == draws.tolist()
    assert "effective sample size" in outcome.err


def test_refusals(monkeypatch):
    table = {"t": T, "x": T + NOISE}
    with pytest.warns(rxn.RxnWarning):
        loose = rxn.fit(rxn.parse("dx/dt = a + b; a = 1; b = 1"), table, starts=1)
    with pytest.raises(rxn.RxnError, match="nor bounds confine a and b"):
        loose.sample()
    with pytest.raises(rxn.RxnError, match="exactly"):
        rxn.fit(SLOPE, {"t": T, "x": 2 * T}, starts=1).sample()
    fit = rxn.fit(SLOPE, table, starts=1)
    for options in {"draws": 0}, {"draws": 2.5}, {"seed": -1}:
        with pytest.raises(rxn.RxnError, match="whole number"):
            fit.sample(**options)
    monkeypatch.setitem(sys.modules, "emcee", None)
    with pytest.raises(rxn.RxnError, match=r"\.\[emcee\]"):
        fit.sample()


def test_the_diagnostics_on_autoregressive_chains():
    chains = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(4000, 8)), axis=0)
    assert effective_size(chains) == approx(chains.size * (1 - 0.8) / (1 + 0.8), rel=0.15)
    odd = np.arange(8) % 2
    assert rhat(chains) < 1.01
    assert (
        min(rhat(chains + 2 * odd), rhat(chains * (1 + 3 * odd)), rhat(chains + np.arange(4000)[:, None] / 1e3)) > 1.1
    )
