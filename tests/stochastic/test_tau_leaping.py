"""The approximate methods against exact moments."""

import math

import numpy as np
import pytest
from scipy import stats

import rxn

RUNS = 2000
TIMES = np.array([0.5, 1, 3])
LEFT, GROWN = np.exp(-TIMES), np.exp(TIMES)


def assert_moments(values, mean, variance):
    """Within four standard errors."""
    assert (np.abs(values.mean(axis=0) - mean) < 4 * np.sqrt(variance / len(values))).all()
    assert (np.abs(values.var(axis=0, ddof=1) / variance - 1) < 4 * math.sqrt(2 / len(values))).all()


@pytest.mark.parametrize("method", ["tau", "langevin"])
@pytest.mark.parametrize(
    ("text", "mean", "variance"),
    [
        ("X -> 0 @ 1; X = 10000", 1e4 * LEFT, 1e4 * LEFT * (1 - LEFT)),
        ("0 <-> X @ 20000, 1", 2e4 * (1 - LEFT), 2e4 * (1 - LEFT)),
        ("X -> 2 X @ 1; X = 1000", 1e3 * GROWN, 1e3 * GROWN * (GROWN - 1)),
        ("0 -> X @ 20000*t", 1e4 * TIMES**2, 1e4 * TIMES**2),
        ("0 -> X @ 1e7 if t > 0.2 and t < 0.201 else 0; X = 100", 10100, 1e4),
        ("A <-> X @ 10, 10; A = 50000; X = 50000", 5e4, 2.5e4),
        ("0 -> X @ rate(20*(100000 - X)); X -> 0 @ 0.2; X = 99010", 1e5 / 1.01, 1e5 * 0.01 / 1.01**2),
    ],
)
def test_moments(method, text, mean, variance):
    result = rxn.ensemble(rxn.parse(text), times=TIMES, method=method, runs=RUNS, seed=1, workers=1)
    assert_moments(result["X"], mean, variance)


@pytest.mark.parametrize("method", ["tau", "langevin"])
def test_the_error_of_the_mean_falls_as_the_square_of_rtol(method):
    net = rxn.parse("X -> 0 @ 1; X = 1e14")
    ends = [rxn.simulate(net, 3, points=2, method=method, rtol=rtol, seed=2)["X"][-1] for rtol in (0.06, 0.03)]
    errors = np.array(ends) / (1e14 * math.exp(-3)) - 1
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05) and abs(errors[1]) < 5e-4


@pytest.mark.parametrize("method", ["tau", "langevin"])
def test_a_dimer_agrees_with_the_exact_method(method):
    net = rxn.parse("2 X <-> D @ 0.001, 1; X = 2000; D = 100")
    exact = rxn.ensemble(net, 1, points=2, runs=RUNS, seed=3)
    rough = rxn.ensemble(net, 1, points=2, method=method, runs=RUNS, seed=3, rtol=0.1, max_steps=200)  # so it leaps
    assert np.allclose(rough["X"] + 2 * rough["D"], 2200)
    assert stats.ttest_ind(exact["X"][:, -1], rough["X"][:, -1]).pvalue > 1e-3
    assert stats.levene(exact["X"][:, -1], rough["X"][:, -1]).pvalue > 1e-3


def test_a_single_gene_drives_a_large_count():
    """The gene comes on at an exponential time, and its product then relaxes to 10,000."""
    net = rxn.parse("Off -> On @ 1; On -> On + X @ 1e5; X -> 0 @ 10; Off = 1")
    ends = rxn.ensemble(net, 1, points=2, method="tau", runs=1000, seed=4, max_steps=10_000)["X"][:, -1]
    mean = 1e4 * (1 - (10 * math.exp(-1) - math.exp(-10)) / 9)
    assert abs(ends.mean() - mean) < 4 * ends.std() / math.sqrt(len(ends))


def test_leaps_end_in_single_firings(follows):
    result = rxn.ensemble(rxn.parse("X -> 0 @ 1; X = 1e6"), times=[12, 40], method="tau", runs=2000, seed=5)
    follows(result["X"][:, 0], stats.binom(10**6, math.exp(-12)))
    assert not result["X"][:, 1].any()


@pytest.mark.parametrize("mean", [13, 19, 21, 300, 1e5])
def test_one_leap_is_poisson(follows, mean):
    result = rxn.ensemble(rxn.parse(f"0 -> X @ {mean}"), 1, points=2, method="tau", runs=20_000, seed=6, max_steps=1)
    follows(result["X"][:, -1], stats.poisson(mean))


@pytest.mark.parametrize("method", ["tau", "langevin"])
@pytest.mark.filterwarnings("ignore:the Langevin equation is not reliable")
def test_counts_stay_above_zero_and_totals_are_kept(method):
    net = rxn.parse("A + B -> C @ 0.01; A -> D @ rate(3000); A = 5000; B = 3000")
    result = rxn.ensemble(net, 5, method=method, runs=100, seed=7, rtol=0.3)
    assert min(result[x].min() for x in "ABCD") >= 0 and not result["A"][:, -1].any()
    assert np.allclose(result["A"] + result["C"] + result["D"], 5000)


def test_langevin_says_when_counts_are_too_small():
    with pytest.warns(rxn.RxnWarning, match="not reliable"):
        rxn.simulate(rxn.parse("0 <-> X @ 2, 1"), 20, method="langevin", seed=8)


def test_a_volume_scales_the_noise():
    net = rxn.parse("0 <-> X @ 2, 1; X(0) = 2 [uM]")
    result = rxn.ensemble(net, times=[8], method="langevin", volume=5000, runs=RUNS, seed=9)
    assert_moments(result["X"], 2, 2 / 5000)
