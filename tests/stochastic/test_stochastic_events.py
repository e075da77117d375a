import math

import numpy as np
import pytest
from scipy import stats

import rxn

METHODS = ("ssa", "tau", "langevin")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "events",
    [
        "at 0: X = 50",
        "at 0 every 0.1 until 7.2: X += 1",
        "X(0) = 32; Y(0) = 1; at 1: X = 0, Y = Y + X",
        "when t >= 2: X = 5; when t > 4: X = 7; when t > 0: Y = 1",
        "when t > 0.3: X = 1; when t >= 0.3: Y = 1; when 3*t > 2.1: X = 2; when t > 10: X = 3",
        "when not (t <= 2): X = 1; when floor(t) > 3: Y = 1; when t > 6 or X > 5: X = 2; at 6: Y = 2",
        "when sin(t) > 0.5: X += 1",
        "when t > 5 and t < 5.0001: X += 1",
        "at 3: X = 4; when X > 3: Y = X + 1; when Y > 4: X = 2",
        "when t > 1, after 2.05, values at trigger: X = floor(t); when t > 1, after 2.05: Y = floor(t)",
        "when t > 1 and t < 2, for 3: X = 1; when t > 1 and t < 6, for 3: Y = 1",
        "when t > 1, priority 1: X = 2*X; when t > 1, priority 2: X += 1",
        "p = 1; q = 2*p; at 2: p = 4; at 3: X = q",
        "compartment c = 2: X; X(0) = 6; at 2: c = 4; at 5: c = 8, X = 1",
    ],
)
def test_with_no_firings_events_act_as_in_the_equations(method, events):
    net = rxn.parse(f"X -> 0 @ 0; Y -> 0 @ 0; {events}")
    run, expected = rxn.simulate(net, 10, method=method, seed=1), rxn.simulate(net, 10)
    assert np.allclose(run.to_pandas(), expected.to_pandas(), rtol=1e-12)
    assert np.allclose(run.event_times, expected.event_times, rtol=1e-9)


def test_an_event_changes_a_rate_constant(follows):
    net = rxn.parse("0 -> X @ k; k = 2*p; p = 1; at 1: p = 5")
    result = rxn.ensemble(net, 2, points=3, runs=3000, seed=2)
    follows(result["X"][:, -1], stats.poisson(12))
    assert (result["k"] == [2, 10, 10]).all()


def test_a_condition_on_both_time_and_state():
    """It turns at t = 1 if the molecule has come by then, and otherwise when it comes."""
    net = rxn.parse("A -> X @ 1; A = 1; seen = 0; when X > 0 and t > 1: seen = t")
    seen = rxn.ensemble(net, 50, points=2, runs=3000, seed=3)["seen"][:, -1]
    late = seen[seen > 1 + 1e-12]
    assert seen.min() >= 1 and stats.binomtest(len(late), len(seen), 1 / math.e).pvalue > 1e-3
    assert stats.kstest(late - 1, "expon").pvalue > 1e-3


def test_many_delayed_firings_wait_at_once(follows):
    """Each arrival leaves after a fixed time, so those present are the arrivals of that last stretch."""
    net = rxn.parse("0 -> N @ 50; X -> 0 @ 0; when N > 0: N = 0, X += 1; when N > 0, after 2, priority 1: X -= 1")
    follows(rxn.ensemble(net, 5, points=2, runs=500, seed=4)["X"][:, -1], stats.poisson(100))


def test_equal_priorities_are_decided_by_lot():
    net = rxn.parse("X -> 0 @ 0; when t > 1, priority 1: X = 1; when t > 1, priority 1: X = 0")
    winners = rxn.ensemble(net, 2, points=2, runs=1000, seed=5)["X"][:, -1]
    assert stats.binomtest(int(winners.sum()), 1000, 0.5).pvalue > 1e-3


def test_a_condition_that_holds_at_the_start_waits():
    with pytest.warns(rxn.RxnWarning, match="already holds"):
        run = rxn.simulate(rxn.parse("X -> 0 @ 1; X = 9; when X > 5: X = 100"), 50, method="ssa", seed=6)
    assert not len(run.event_times)


@pytest.mark.parametrize("method", METHODS[1:])
def test_leaps_meet_a_threshold_closely(method):
    net = rxn.parse("X -> 2 X @ 1; X = 100000; peak = 0; when X >= 1e6: peak = X, X = 100000")
    peaks = rxn.ensemble(net, 3, method=method, points=2, runs=50, seed=7)["peak"][:, -1]
    assert peaks.min() >= 1e6 and peaks.max() < 1e6 + 10
