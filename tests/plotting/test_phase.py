import numpy as np
import pytest
from matplotlib import pyplot
from pytest import approx

import rxn
from rxn.errors import OptionError
from rxn.stability.portraits.portrait import Portrait

LORENZ = "dx/dt = 10*(y - x); dy/dt = x*(28 - z) - y; dz/dt = x*y - 8*z/3; x(0) = 1"


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def portrait(net, **options):
    return Portrait(net, rxn.equilibria(net), **options)


@pytest.mark.parametrize("name", ["chemostat", "lynx-hare", "plane-2"])
def test_a_plane_shows_every_equilibrium_and_both_nullclines(name):
    net = rxn.example(name)
    ax, found = rxn.phase_portrait(net), rxn.equilibria(net)
    assert (ax.get_xlabel().split()[0], ax.get_ylabel().split()[0]) == net.species
    assert {f"d{x}/dt = 0" for x in net.species} | {"separatrix", "saddle"} <= set(labels(ax))
    marked = [list(line.get_xydata()[0]) for line in ax.lines if len(line.get_xdata()) == 1]
    for x, y in (one.state.values() for one in found):
        assert [x, y] in marked and ax.get_xlim()[0] < x < ax.get_xlim()[1] and ax.get_ylim()[0] < y < ax.get_ylim()[1]


def test_orbits_of_lotka_and_volterra_close_and_keep_their_invariant():
    starts = [(1 / 2, 1 / 3), (3 / 4, 3 / 4), (1 / 2, 3 / 4), (1 / 16, 3 / 4), (1 / 40, 3 / 4)]
    drawn = portrait(rxn.example("lotka-volterra"), starts=starts)
    for start, orbit in zip(starts, drawn.given, strict=True):
        u, v = orbit.T
        assert tuple(orbit[0]) == tuple(orbit[-1]) == start and len(orbit) > 20
        assert np.ptp((u - np.log(u)) / 3 + v - np.log(v)) < 1e-4
        assert (np.abs(drawn.relative(orbit) - 0.5) < 0.5).all()


def test_separatrices_lie_on_the_level_of_the_saddle():
    drawn = portrait(rxn.parse("dx/dt = y; dy/dt = x - x^3"))
    assert len(drawn.separatrices) == 4
    for x, y in (orbit.T for orbit in drawn.separatrices):
        assert np.abs(y**2 / 2 - x**2 / 2 + x**4 / 4).max() < 1e-5 and np.abs(x).max() == approx(2**0.5, abs=1e-3)


def test_one_species_gets_its_rate_its_line_and_its_potential():
    graph, _, well = rxn.phase_portrait(rxn.example("three-equilibria")).figure.axes
    y, rate = graph.lines[1].get_data()
    assert rate == approx(y * (1 - y) * (2 - y))
    assert well.lines[0].get_ydata() == approx(-(y**4) / 4 + y**3 - y**2, abs=1e-5)


def test_conservation_leaves_a_plane_with_a_line_of_equilibria():
    ax = rxn.phase_portrait(rxn.parse("S + I -> 2 I @ 0.3; I -> R @ 0.1; S = 0.99; I = 0.01"))
    assert (ax.get_xlabel().split()[0], ax.get_ylabel().split()[0]) == ("S", "I")
    assert {"beyond the totals", "stable equilibria", "other equilibria"} <= set(labels(ax))


def test_more_species_are_projected_on_given_axes():
    _, ax = pyplot.subplots()
    assert rxn.phase_portrait(rxn.parse(LORENZ), ax=ax, species=["x", "z"], window={"z": (0, 60)}) is ax
    assert (ax.get_ylabel(), ax.get_ylim(), ax.get_legend().get_title().get_text()) == ("z", (0, 60), "a projection")


@pytest.mark.parametrize(
    "text",
    [
        "0 -> A @ 1",
        "0 -> A @ 1; 0 -> B @ 1",
        "A -> 0 @ rate(sqrt(A)); B -> 0 @ 1; A = 1",
        "dx/dt = x^2; dy/dt = 1/x",
        "dx/dt = -sign(x); dy/dt = -y; x(0) = 1",
        "dx/dt = y; dy/dt = -sin(x)",
        "A <-> B @ 1, 2; B <-> C @ 1, 1; A = 1e-21",
        "A <-> B @ 1, 2",
        "dx/dt = x*(1 - x^2 - y^2); dy/dt = y*(1 - x^2 - y^2)",
    ],
)
def test_awkward_models_are_drawn(text):
    ax = rxn.phase_portrait(rxn.parse(text))
    assert ax.get_ylabel() and any(np.isfinite(line.get_xydata()).all(axis=1).any() for line in ax.lines)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"species": ["N", "X"]}, rxn.RxnError, "no species named X"),
        ({"species": ["N", "N"]}, OptionError, "two different"),
        ({"starts": [(1, 2, 3)]}, OptionError, "a value for N and C"),
        ({"starts": [{"N": -1}]}, rxn.RxnError, "no state has N = -1"),
        ({"window": {"N": (1, 1)}}, OptionError, "different ends"),
    ],
)
def test_faults(options, error, words):
    with pytest.raises(error, match=words):
        rxn.phase_portrait(rxn.example("chemostat"), **options)


def test_a_diagram_draws_stable_branches_solid():
    ax = rxn.bifurcation(rxn.parse("dx/dt = r - x^2"), "r", (-1, 1)).plot()
    curves = {line.get_linestyle(): line.get_ydata() for line in ax.lines if len(line.get_xdata()) > 1}
    assert curves["-"].min() == approx(0, abs=1e-8) and curves["--"].max() == approx(0, abs=1e-8)
    assert set(labels(ax)) == {"stable", "not stable", "fold"}
