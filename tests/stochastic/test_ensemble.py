import _thread
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest

import rxn

DECAY = rxn.parse("A -> 0 @ k; k = 1; A=100; half = A/2")


@pytest.mark.parametrize("method", ["ssa", "tau", "langevin"])
def test_one_seed_gives_one_ensemble_for_any_number_of_workers(method):
    one, three = (rxn.ensemble(DECAY, 1, runs=1000, seed=1, method=method, workers=n)["A"] for n in (1, 3))
    assert one.shape == (1000, 101) and np.array_equal(one, three)
    assert np.array_equal(one[:7], rxn.ensemble(DECAY, 1, runs=7, seed=1, method=method)["A"])
    assert np.array_equal(one[0], rxn.simulate(DECAY, 1, seed=1, method=method)["A"])


def test_neighbouring_seeds_and_runs_are_independent():
    first, second = (rxn.ensemble(DECAY, 1, points=2, runs=10_000, seed=seed)["A"][:, -1] for seed in (0, 1))
    for one, other in ((first, second), (first[1:], second[:-1]), (first[:-1], second[1:]), (first[1:], first[:-1])):
        assert abs(np.corrcoef(one, other)[0, 1]) < 0.04


def test_an_unseeded_result_records_its_seed():
    result, run = rxn.ensemble(DECAY, 1, runs=5), rxn.simulate(DECAY, 1, method="ssa")
    assert result.seed != run.seed and rxn.simulate(DECAY, 1).seed is None
    assert np.array_equal(result["A"], rxn.ensemble(DECAY, 1, runs=5, seed=result.seed)["A"])
    assert np.array_equal(run["A"], rxn.simulate(DECAY, 1, method="ssa", seed=run.seed)["A"])


def test_statistics_are_the_same_without_the_runs():
    kept, one, three = (
        rxn.ensemble(DECAY, 2, runs=999, seed=3, keep_runs=keep, workers=n)
        for keep, n in ((True, 2), (False, 1), (False, 3))
    )
    for name in ("A", "half"):
        assert np.allclose(one.mean(name), kept[name].mean(axis=0), rtol=1e-12)
        assert np.allclose(one.std(name), kept[name].std(axis=0, ddof=1), rtol=1e-12)
        assert np.array_equal(one.std(name), three.std(name))
        assert np.array_equal(one.quantile(name, [0, 0.05, 0.5, 1]), kept.quantile(name, [0, 0.05, 0.5, 1]))
    assert np.array_equal(kept.quantile("A", 0.5), np.median(kept["A"], axis=0))
    assert list(one.to_pandas("A")) == ["t", "A_mean", "A_std"] and (one["k"] == 1).all()
    with pytest.raises(rxn.RxnError, match="keep_runs=True"):
        one["A"]


def test_quantiles_from_a_histogram_state_their_error():
    options = {"points": 2, "runs": 3000, "seed": 4, "method": "langevin", "values": {"A": 1e6}}
    kept, summed = (rxn.ensemble(DECAY, 1, keep_runs=keep, **options) for keep in (True, False))
    with pytest.warns(rxn.RxnWarning, match="up to 8 too high"):
        excess = summed.quantile("A", [0.1, 0.5, 0.9]) - kept.quantile("A", [0.1, 0.5, 0.9])
    assert excess.min() >= 0 and excess.max() <= 8


def test_results_can_be_pickled():
    for result in (rxn.ensemble(DECAY, 1, runs=3, seed=5), rxn.simulate(DECAY, 1, method="ssa", seed=5)):
        assert np.array_equal(pickle.loads(pickle.dumps(result))["half"], result["half"])


@pytest.mark.parametrize("work", [rxn.simulate, rxn.ensemble])
def test_ctrl_c_stops_a_run_that_would_take_years(work):
    net = rxn.parse("0 <-> X @ 1000, 1")
    work(net, 1, method="ssa")
    threading.Timer(0.1, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        work(net, 1e13, method="ssa", max_steps=10**18)


def test_a_deterministic_run_loads_none_of_this():
    code = "import rxn, sys; rxn.simulate(rxn.example('lynx-hare'), 1); sys.exit('rxn.stochastic' in sys.modules)"
    assert not subprocess.run([sys.executable, "-c", code], check=False).returncode


@pytest.mark.parametrize(
    ("method", "counts"),
    [("ssa", [2470, 2516, 2519]), ("tau", [2556, 2586, 2477]), ("langevin", [2574.4306467, 2450.3788297, 2552.292655])],
)
def test_a_seed_gives_the_numbers_of_the_release(method, counts):
    """Lots between events come from the run's own stream, so they count too."""
    net = rxn.parse("0 <-> X @ 4000, 1; Y -> 0 @ 0; when X > 500, priority 1: Y = 7; when X > 500, priority 1: Y = 9")
    assert rxn.ensemble(net, 1, runs=3, seed=1, method=method)["X"][:, -1] == pytest.approx(counts, rel=1e-9)
