"""Breakpoints and lags, against a fine grid on closed forms; and the standard models of decline."""

import warnings

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import rxn

T = np.array([0, 1, 2, 4, 7, 10, 14, 21, 30, 45, 60, 90.0])
DECLINES = {
    "sfo": lambda t, k: np.exp(-k * t),
    "fomc": lambda t, alpha, beta: (1 + t / beta) ** -alpha,
    "dfop": lambda t, k1, k2, g: g * np.exp(-k1 * t) + (1 - g) * np.exp(-k2 * t),
    "hs": lambda t, k1, k2, tb: np.exp(-k1 * np.minimum(t, tb) - k2 * np.maximum(t - tb, 0)),
}


@pytest.mark.parametrize("name", DECLINES)
def test_each_model_of_decline_has_its_closed_form_and_is_picked_out(name):
    net = rxn.example(f"decline-{name}")
    curve = 100 * DECLINES[name](T, **net.parameters)
    assert rxn.simulate(net, times=T)["parent"] == approx(curve, rel=1e-5)
    table = {"t": T, "parent": 0.9 * curve + 0.02 * np.random.default_rng(1).normal(size=len(T))}
    fit = rxn.fit(net, table, also=["parent(0)"], starts=2)
    assert fit.values == approx({**net.parameters, "parent(0)": 90}, rel=0.02)


@pytest.mark.parametrize(
    ("table", "rss", "tb", "dt90"), [("uba_soil8", 46.31047, 1.69765, 13.639), ("focus_b", 23.03382, 7, None)]
)
def test_published_hockey_sticks(data, table, rss, tb, dt90):
    fit = rxn.fit(rxn.example("decline-hs"), data / "fit" / f"{table}.csv", also=["parent(0)"])
    assert fit.converged and (fit.rss, fit.values["tb"]) == approx((rss, tb), rel=5e-6)
    assert not dt90 or fit.dt90["parent"] == approx(dt90, abs=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "dx/dt = a if t < tb else b",
        "dx/dt = a if 24*t < 24*(1 + late) else b; tb = 1 + late",
        "dx/dt = a + (b - a)*on; on = 0; at tb: on = 1",
        "x = a*t + (b - a)*max(t - tb, 0); dy/dt = 0",
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_a_broken_line_in_much_noise(text, seed):
    y = 0.1 * T + np.random.default_rng(seed).normal(size=len(T)) * (T > 0)
    designs = (np.column_stack([T, np.maximum(T - tb, 0)]) for tb in np.arange(1, 89, 0.05))
    least = min(np.linalg.lstsq(design, y)[1][0] for design in designs)
    key = "late" if "late" in text else "tb"
    with rxn.errors.collected_warnings():
        fit = rxn.fit(rxn.parse(text), {"t": T, "x": y}, ["a", "b", key], values={key: 80}, starts=2)
    assert least * (1 - 1e-3) <= fit.rss <= least * (1 + 1e-7)


def test_an_assumption_bounds_a_value():
    net, table = rxn.parse("dx/dt = a; a = 0.5; assume 0 <= a <= 1"), {"t": T, "x": 2 * T}
    assert rxn.fit(net, table, starts=1).values == {"a": 1}
    assert rxn.fit(net, table, starts=1, bounds={"a": (None, 1.5)}).values == {"a": 1.5}


def test_one_start_and_the_profile_reach_the_other_spans():
    """The data leave the breakpoint two ranges, with a ridge between them."""
    y = 0.1 * T + np.random.default_rng(18).normal(size=len(T)) * (T > 0)
    grid = np.arange(1, 89, 0.02)
    rss = np.array([np.linalg.lstsq(np.column_stack([T, np.maximum(T - tb, 0)]), y)[1][0] for tb in grid])
    inside = grid[rss <= rss.min() * (1 + stats.t.ppf(0.75, 9) ** 2 / 9)]
    assert np.diff(inside).max() > 1
    net = rxn.parse("dx/dt = a if t < tb else b; a = 1; b = 0.5; tb = 50")
    with warnings.catch_warnings(action="ignore"):
        fit = rxn.fit(net, {"t": T, "x": y}, bounds={"tb": (1, 89)}, starts=1, profile=True, level=0.5)
    assert fit.rss == approx(rss.min(), rel=1e-4)
    assert fit.intervals["tb"] == approx((inside[0], inside[-1]), abs=0.03)
