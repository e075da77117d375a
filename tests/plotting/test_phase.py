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
    assert set(labels(ax)) == {"stable", "not stable", "saddle-node"}


def holds(window, run, names):
    return all(low < run[x].min() and run[x].max() < high for (low, high), x in zip(window, names, strict=True))


@pytest.mark.parametrize(
    ("text", "until"),
    [
        ("S + I -> 2 I @ 0.0003; I -> R @ 0.1; S = 999; I = 1", 200),
        ("dS/dt = -1e-8*S*I; dI/dt = 1e-8*S*I - 0.1*I; S(0) = 6e7; I(0) = 1", 200),
        ("dv/dt = v*(v - 0.1)*(1 - v) - w; dw/dt = 0.01*(v - 0.5*w); v(0) = 0.25", 300),
        ("dx/dt = 5*x - 2*x*y; dy/dt = x*y - y; x(0) = 2; y(0) = 2; assume x, y real", 10),
    ],
)
def test_the_window_holds_the_orbit_from_the_start_and_little_else(text, until):
    drawn, run = portrait(net := rxn.parse(text)), rxn.simulate(net, until, points=1001)
    assert holds(drawn.window, run, drawn.view.names)
    assert all(np.ptp(run[x]) > 0.35 * np.ptp(span) for x, span in zip(drawn.view.names, drawn.window, strict=True))


def test_cycles_are_found_with_no_start():
    drawn = portrait(rxn.parse("dx/dt = y; dy/dt = (1 - x^2)*y - x"))
    (cycle,) = drawn.cycles
    assert cycle.stable and cycle.states[:, 0].max() == approx(2.00862, abs=1e-3) and 2.1 < drawn.window[0, 1] < 3
    rings = portrait(rxn.parse("q = x^2 + y^2; dx/dt = (q - q^2 - 0.16)*x - y; dy/dt = (q - q^2 - 0.16)*y + x")).cycles
    assert {ring.stable: ring.states.max() ** 2 for ring in rings} == approx({False: 0.2, True: 0.8}, abs=1e-3)


def test_a_slow_spiral_is_no_cycle_and_a_center_has_a_closed_orbit():
    assert portrait(rxn.parse("dx/dt = y; dy/dt = -x - 0.004*y; x(0) = 1")).cycles == []
    drawn = portrait(rxn.parse("dx/dt = 5*x - 2*x*y; dy/dt = x*y - y; assume x, y real"))
    assert (drawn.chosen[0][0] == drawn.chosen[0][-1]).all() and (
        np.abs(drawn.relative(drawn.chosen[0]) - 0.5) < 0.5
    ).all()


def test_populations_are_drawn_where_they_are_not_negative():
    text = "dN/dt = N*(1 - N/7) - N*P/(1 + N); dP/dt = 0.2*P*(1 - P/(2*N)); N(0) = 2; P(0) = 1"
    ax = rxn.phase_portrait(rxn.parse(text))
    assert min(ax.get_xlim()[0], ax.get_ylim()[0]) > -0.5 and "N, P ≥ 0" in ax.get_legend().get_title().get_text()
    assert portrait(rxn.parse(text + "; assume N real"), starts=[]).window[0, 0] < -4 - 23**0.5
    assert portrait(rxn.parse(text), starts=[(-1.5, 1)]).populations == ()


def test_a_diagram_of_populations_leaves_out_negative_states():
    text = "dS/dt = 0.02 - b*S*I - 0.02*S; dI/dt = b*S*I - 0.32*I; S(0) = 0.99; I(0) = 0.01"
    diagram = rxn.bifurcation(rxn.parse(text), "b", (0.1, 1))
    assert min(branch["I"].min() for branch in diagram.branches) < -0.1 and "only non-negative" in str(diagram)
    assert diagram.plot("I").get_ylim()[0] > -0.01 and diagram.plot("S").get_ylim()[1] < 1.1
    ax = diagram.plot(window={"I": (-0.1, 0.1), "b": (0.2, 0.5)}, logx=True)
    assert (ax.get_xlim(), ax.get_ylim(), ax.get_xscale()) == ((0.2, 0.5), (-0.1, 0.1), "log")
    assert min(np.min(line.get_ydata()) for line in ax.lines) < -0.1


def test_a_species_that_nothing_depends_on_is_left_out_of_the_plane():
    net = rxn.parse("0 -> S @ 20; S + I -> 2 I @ 0.002; I -> R @ 0.5; S -> 0 @ 0.02; S = 990; I = 10")
    ax = rxn.phase_portrait(net, logy=True)
    assert {"dS/dt = 0", "dI/dt = 0", "stable spiral"} <= set(labels(ax)) and ax.get_yscale() == "log"
    assert [250, 30] in [list(line.get_xydata()[0]) for line in ax.lines] and 0 < ax.get_ylim()[0] < 10


def test_eigenvectors_and_marks_on_nullclines_point_the_right_way():
    ax = rxn.phase_portrait(rxn.parse("dx/dt = x + y; dy/dt = 4*x - 2*y"))
    ends = [line.get_xydata()[-1] for line in ax.lines if line.get_color() == "#CC79A7"]
    assert [y / x for x, y in ends] == approx([1, -4])
    _, *marks = (part for part in ax.collections if hasattr(part, "U"))
    assert len(marks) == 2
    for part in marks:
        rates = np.column_stack([part.X + part.Y, 4 * part.X - 2 * part.Y])
        moves = np.column_stack([part.U, part.V])
        assert moves / np.hypot(*moves.T)[:, None] == approx(rates / np.hypot(*rates.T)[:, None], abs=1e-3)


def test_the_tails_of_a_rate_do_not_flatten_its_middle():
    assert np.ptp(rxn.phase_portrait(rxn.parse("dx/dt = x - x^5")).get_ylim()) < 4 * 2 * 0.535


def test_a_slope_field():
    ax = rxn.phase_portrait(rxn.parse("dy/dt = t - y"), starts=[(1, 2)], window={"t": (0, 3)})
    t, y = ax.lines[0].get_data()
    assert (t[0], t[-1]) == approx((0, 3), abs=1e-9) and y == approx(t - 1 + 2 * np.exp(1 - t), rel=1e-5)
    field = ax.collections[0]
    assert approx(field.X - field.Y, rel=1e-6, abs=1e-6) == field.V / field.U
    assert rxn.phase_portrait(rxn.example("malthus"), species=["t", "N"]).get_xlabel().startswith("time")


def test_the_trace_determinant_plane():
    ax = rxn.equilibria(rxn.example("plane-4")).plot(kind="trace-determinant")
    marked = np.array([line.get_xydata()[0] for line in ax.lines if len(line.get_xdata()) == 1])
    assert marked == approx(np.array([[4, -5], [0, 5]]))
    with pytest.raises(rxn.RxnError, match="two free species"):
        rxn.equilibria(rxn.example("budworm")).plot(kind="trace-determinant")


@pytest.mark.parametrize("text", ["input T from (0: 0, 2: 4); dx/dt = T", "dx/dt = t - delay(x, 1)"])
def test_a_slope_field_refuses_an_input_or_a_delay(text):
    with pytest.raises(rxn.RxnError, match="a slope field cannot take"):
        rxn.phase_portrait(rxn.parse(text))
