"""The exact method against known distributions."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import rxn


def final(text, until, name="X", runs=4000, **options):
    return rxn.ensemble(rxn.parse(text), until, runs=runs, seed=1, points=2, workers=1, **options)[name][:, -1]


def master_equation(jumps, size, start, until):
    """The law of one count, where `jumps(n)` maps each change to its propensity."""
    generator = np.zeros((size, size))
    for n in range(size):
        for change, rate in jumps(n).items():
            if 0 <= n + change < size:
                generator[n + change, n] += rate
                generator[n, n] -= rate
    return linalg.expm(generator * until)[:, start]


def test_a_dimer_fires_once_after_a_mean_wait_of_a_sixth():
    net = rxn.parse("2 X -> 0 @ 1; X=3")
    runs = [rxn.simulate(net, 50, method="ssa", seed=seed, every_firing=True) for seed in range(1000)]
    assert all(run["X"].tolist() == [3, 1, 1] and run.firings == 1 for run in runs)
    assert stats.kstest([run.t[1] for run in runs], stats.expon(scale=1 / 6).cdf).pvalue > 1e-3


def test_a_rate_that_changes_with_time_is_exact_on_any_grid(follows):
    net = rxn.parse("0 -> X @ 2*t")
    coarse, fine = (rxn.ensemble(net, 3, points=points, runs=5000, seed=2)["X"][:, -1] for points in (2, 301))
    follows(coarse, stats.poisson(9))
    assert np.array_equal(coarse, fine)


def test_a_sink_stops_when_nothing_is_left():
    run = rxn.simulate(rxn.parse("X -> 0 @ rate(5); X=3"), 100, method="ssa", seed=3, every_firing=True)
    assert (run["X"].tolist(), run.firings) == ([3, 2, 1, 0, 0], 3)


@pytest.mark.parametrize("values", [None, {"X": 0.29 * 100}])
def test_a_count_that_is_almost_whole(values):
    run = rxn.simulate(rxn.parse("X -> 0 @ 1; X = 0.29*100"), 100, method="ssa", seed=4, values=values)
    assert (run["X"][0], run["X"][-1]) == (29, 0)


def test_decay_is_binomial(follows):
    follows(final("A -> 0 @ 1; A=100", 1, "A", runs=1000), stats.binom(100, 1 / math.e))


@pytest.mark.parametrize(
    ("text", "jumps", "start"),
    [
        ("2 X -> 0 @ 0.02; 0 -> X @ 9; X=40", lambda n: {-2: 0.02 * n * (n - 1), 1: 9}, 40),
        ("3 X -> X @ 0.001; 0 -> 5 X @ 2; X=20", lambda n: {-2: 0.001 * n * (n - 1) * (n - 2), 5: 2}, 20),
        ("n X -> 0 @ 0.05; n = 2; X=21", lambda n: {-2: 0.05 * n * (n - 1)}, 21),
        ("2 X -> 0 @ rate(0.05*X^2); X=21", lambda n: {-2: 0.05 * n * n}, 21),
        ("X -> 0 @ rate(9*X/(5 + X)); X=25", lambda n: {-1: 9 * n / (5 + n)}, 25),
        ("0 <-> X @ p, 1; p = 30/(1 + X^2/50)", lambda n: {1: 30 / (1 + n * n / 50), -1: n}, 0),
        ("0 -> X @ rate(3*(0.7 - 0.1*X))", lambda n: {1: 0.3 * max(7 - n, 0)}, 0),
        ("F + X -> 2 X @ 1; X -> 0 @ 0.6; fixed F; F = 0.5; X = 9", lambda n: {1: 0.5 * n, -1: 0.6 * n}, 9),
        ("0 -> X @ 7; when X >= 6: X = 1", lambda n: {1 if n < 5 else -4: 7}, 0),
    ],
)
def test_against_the_master_equation(follows, text, jumps, start):
    follows(final(text, 2), master_equation(jumps, 120, start, 2))


@pytest.mark.parametrize(
    ("rate", "until", "mean"),
    [
        ("5000 if t > 50 and t < 50.001 else 0", 60, 5),
        ("4000*exp(-((t - 50)/0.001)^2)", 60, 4 * math.sqrt(math.pi)),
        ("1 + sin(40*t)", 9, 9 + (1 - math.cos(360)) / 40),
        ("max(0, cos(t))", 6 * math.pi, 6),
        ("3 if mod(t, 1) < 0.25 else 0", 12, 9),
        ("floor(t)", 5, 10),
        ("sqrt(t - 5) if t > 5 else 0", 9, 16 / 3),
        ("3*sqrt(4 - t)", 4, 16),
        ("abs(t - 3)", 6, 9),
        ("2*t^4/(16 + t^4)", 7, integrate.quad(lambda t: 2 * t**4 / (16 + t**4), 0, 7)[0]),
        ("1/(1 - t)", 0.999, math.log(1000)),
    ],
)
def test_births_are_poisson_with_the_integral_of_their_rate(follows, rate, until, mean):
    follows(final(f"0 -> X @ {rate}", until, runs=2000), stats.poisson(mean))


def test_a_rate_of_both_time_and_state(follows):
    follows(final("X -> 0 @ t; X = 50", 2, start=1), stats.binom(50, math.exp(-1.5)))


def test_a_fast_step_among_slow_ones(follows):
    follows(final("A -> B @ 1; B -> X @ 1e12; A = 30", 1), stats.binom(30, 1 - 1 / math.e))


def test_many_reactions_around_one_species(follows):
    """Each molecule moves by itself, so the chance that it is at the hub follows the equations."""
    text = "for i in 1..300: X <-> S{i} @ i/30000, 30/i\nX = 200"
    follows(final(text, 1, runs=1000), stats.binom(200, rxn.simulate(rxn.parse(text), 1)["X"][-1] / 200))


def test_a_compartment_reports_concentrations(follows):
    law = master_equation(lambda n: {-2: 0.1 * n * (n - 1) / 4, 1: 4 * 2}, 80, 20, 2)
    text = "2 X -> 0 @ 0.1; 0 -> X @ 2; X = 5"
    follows(4 * final(f"compartment c = 4: X; {text}", 2), law)
    follows(4 * final(text, 2, volume=4), law)


def test_transport_conserves_molecules(follows):
    net = rxn.parse("compartment c = 2: A; compartment m = 10: B; A -> B @ 1; A=10")
    result = rxn.ensemble(net, 1, runs=2000, seed=5)
    assert np.allclose(2 * result["A"] + 10 * result["B"], 20)
    follows(2 * result["A"][:, -1], stats.binom(20, 1 / math.e))


def test_a_growing_compartment(follows):
    follows(3 * final("compartment c = 1 + t: X; 0 -> X @ 2", 2), stats.poisson(8))


def test_derived_quantities_and_rates_follow_the_counts():
    net = rxn.parse("compartment c = 2: A, B; flow: A -> B @ k; k = 0.5; A = 20; share = B/(A + B)")
    run = rxn.simulate(net, 3, method="ssa", seed=6)
    assert np.allclose(run["share"], run["B"] / 20) and np.allclose(run["flow"], 0.5 * run["A"])
    assert (run["k"] == 0.5).all()


def test_every_firing_is_the_same_path():
    net = rxn.parse("0 <-> X @ 3000, 1; at 50: X += 500")
    whole = rxn.simulate(net, 60, method="ssa", seed=7, every_firing=True)
    sampled = rxn.simulate(net, 60, method="ssa", seed=7)
    assert len(whole.t) == sampled.firings + 3 and set(np.diff(whole["X"])[:-1]) == {-1, 1, 500}
    assert np.array_equal(whole["X"][whole.t.searchsorted(sampled.t, "right") - 1], sampled["X"])


def test_a_bionetgen_network_has_the_mean_of_its_equations(data):
    net = rxn.load(data / "bionetgen" / "multistate.net")
    result = rxn.ensemble(net, 20, points=3, runs=200, seed=8)
    error = result.std("A_P") / math.sqrt(200)
    assert (np.abs(result.mean("A_P") - rxn.simulate(net, 20, points=3)["A_P"]) <= 4 * error).all()


@pytest.mark.parametrize("law", ["(kf*A - kr*B)/(1 + A/50 + B/50)", "(2 - kf)*(kf*A - kr*B)*(2 - 1/(1 + A))"])
def test_a_net_rate_is_split_into_its_directions(tmp_path, law):
    rxn.save(rxn.parse(f"A <-> B @ rate({law}); kf = 1; kr = 3; A = 100"), tmp_path / "m.xml")
    counts = rxn.ensemble(rxn.load(tmp_path / "m.xml"), times=[15], runs=4000, seed=2)["A"][:, 0]
    assert counts.mean() == pytest.approx(75, abs=0.3)  # Binomial(100, 3/4)
    assert counts.var() == pytest.approx(18.75, rel=0.08)
