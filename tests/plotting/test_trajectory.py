import numpy as np
import pytest
from matplotlib import pyplot

import rxn
from rxn.plotting.style import axis_label


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_picture_has_labels_a_legend_and_the_runs_numbers():
    run = rxn.simulate(rxn.example("pesticide-4a"), until=50)
    ax = run.plot()
    assert legend_of(ax) == ["W", "S", "F", "W'", "S'", "F'"]
    assert ax.get_xlabel() and ax.get_ylabel()
    assert len({line.get_color() for line in ax.lines}) == 6
    assert np.array_equal(ax.lines[2].get_ydata(), run["F"])


def test_columns_log_axes_and_given_axes():
    _, ax = pyplot.subplots()
    assert rxn.simulate(rxn.example("product-decay"), until=9).plot(["P"], ax=ax, logx=True, logy=True) is ax
    assert (legend_of(ax), ax.get_xscale(), ax.get_yscale()) == (["P"], "log", "log")


def test_a_jump_is_drawn_upright_between_outputs():
    ax = rxn.simulate(rxn.parse("dA/dt = 0; at 0.25: A = 5"), until=1, points=2).plot()
    assert ax.lines[0].get_xydata().tolist() == [[0, 0], [0.25, 0], [0.25, 5], [1, 5]]


def test_many_lines_are_summed_up_in_the_legend():
    ax = rxn.simulate(rxn.parse("for i in 1..40: dx{i}/dt = i"), until=1).plot()
    assert (len(ax.lines), legend_of(ax)[-2:]) == (40, ["x40", "27 others"])


def test_a_name_is_not_read_as_mathematics():
    ax = rxn.simulate(rxn.parse(r"`$\nothing$` -> _B @ 1"), until=1).plot()
    ax.figure.canvas.draw()
    assert legend_of(ax) == [r"\$\nothing\$", "_B"]


def test_a_shared_unit_is_on_the_axis_and_others_are_in_the_legend():
    ax = rxn.simulate(rxn.example("lynx-hare"), until=1).plot()
    assert (ax.get_xlabel(), ax.get_ylabel(), legend_of(ax)) == ("time, t [yr]", "H and L [animal]", ["H", "L"])
    ax = rxn.simulate(rxn.parse("A -> B @ 1; A = 1 [mM]; B [uM]"), until=1).plot(ax=pyplot.subplots()[1])
    assert (ax.get_xlabel(), ax.get_ylabel(), legend_of(ax)) == ("time, t", "A and B", ["A [mM]", "B [uM]"])


def test_axis_labels():
    net = rxn.example("lynx-hare")
    assert [axis_label(net, name) for name in ("r", "e", "H(0)")] == ["r [1/yr]", "e", "H(0) [animal]"]


def ylabels(ax):
    return [panel.get_ylabel() for panel in ax.figure.axes]


def test_each_unit_and_each_scale_has_a_panel():
    weights = rxn.parse("dW/dt = -k*W; k = 0.1 [1/day]; W(0) = 80 [kg]; pounds = W; pounds [lb]")
    assert ylabels(rxn.simulate(weights, until=1).plot(["W", "pounds"])) == ["W [kg]", "pounds [lb]"]
    gates = rxn.parse("dV/dt = -V; dm/dt = 1 - m; dh/dt = -h; V(0) = -65; h(0) = 0.6")
    assert ylabels(rxn.simulate(gates, until=5).plot()) == ["V", "m and h"]


def test_a_derived_panel_is_logarithmic_too():
    ax = rxn.simulate(rxn.parse("A -> 0 @ 1; A = 1; square = A^2"), until=5).plot(logy=True)
    assert [panel.get_yscale() for panel in ax.figure.axes] == ["log", "log"]


def test_runs_of_a_scan_that_blow_up_are_drawn_as_far_as_they_go():
    """x = 1/(1 - a*t) ends at t = 1/a."""
    with pytest.warns(rxn.RxnWarning, match="2 of 3 runs failed"):
        sweep = rxn.scan(rxn.parse("dx/dt = a*x^2; x(0) = 1"), {"a": [0.1, 0.7, 1.3]}, until=2)
    ax = sweep.plot()
    for a, path in zip((0.1, 0.7, 1.3), ax.collections[0].get_paths(), strict=True):
        t, x = path.vertices[np.isfinite(path.vertices).all(axis=1)].T
        assert min(1 / a, 2) - 0.021 < t[-1] and x == pytest.approx(1 / (1 - a * t), rel=1e-3)
    assert np.isnan(sweep["x"][1:]).all() and ax.get_ylim()[1] < 15
