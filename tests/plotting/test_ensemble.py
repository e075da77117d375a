import numpy as np
import pytest
from matplotlib import pyplot

import rxn

NET = rxn.parse("A -> B @ 1; A = 30")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("keep_runs", [True, False])
def test_a_band_has_the_mean_and_the_deterministic_solution(keep_runs):
    result = rxn.ensemble(NET, 2, runs=50, seed=1, keep_runs=keep_runs)
    mean, smooth = result.plot().lines
    assert np.array_equal(mean.get_ydata(), result.mean("A"))
    assert np.allclose(smooth.get_ydata(), 30 * np.exp(-smooth.get_xdata()), rtol=1e-4)


def test_paths_are_steps():
    result = rxn.ensemble(NET, 2, runs=3, seed=1)
    *paths, _ = result.plot("B", kind="paths").lines
    assert np.array_equal([path.get_ydata() for path in paths], result["B"])
    assert {path.get_drawstyle() for path in paths} == {"steps-post"}
    assert rxn.simulate(NET, 2, method="ssa", seed=1).plot().lines[0].get_drawstyle() == "steps-post"


def test_a_histogram_has_a_bar_for_each_count():
    result = rxn.ensemble(NET, 2, runs=500, seed=1)
    shares, edges, _ = result.plot(kind="histogram", at=1).patches[0].get_data()
    counts = result["A"][:, 50].astype(int)
    assert edges[0] == counts.min() - 0.5 and np.allclose(shares, np.bincount(counts - counts.min()) / 500)
