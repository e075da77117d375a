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
    ax = rxn.simulate(rxn.parse("A -> B @ 1; A = 1 [mM]; B [uM]"), until=1).plot()
    assert (ax.get_xlabel(), ax.get_ylabel(), legend_of(ax)) == ("time, t", "A and B", ["A [mM]", "B [uM]"])


def test_axis_labels():
    net = rxn.example("lynx-hare")
    assert [axis_label(net, name) for name in ("r", "e", "H(0)")] == ["r [1/yr]", "e", "H(0) [animal]"]
