import json
import math
import random
from functools import cache

import numpy as np
import pytest
from matplotlib import pyplot
from oscillators import (
    BOGDANOV_TAKENS,
    BRUSSELATOR,
    FITZHUGH_NAGUMO,
    HODGKIN_HUXLEY,
    MORRIS_LECAR,
    RELAY,
    RINGS,
    ROSSLER,
    VAN_DER_POL,
    last_lap,
    scipy_run,
)
from pytest import approx
from scipy.optimize import brentq

import rxn
from rxn.budget import LISTENER


@cache
def of(text, parameter, span, **values):
    return rxn.bifurcation(rxn.parse(text), parameter, span, values=values)


def points(diagram):
    return [(point.kind, point.value) for point in diagram.cycle_points]


def state_on(branch, row):
    return {x: values[branch._firsts[row]] for x, values in branch._orbits.items()}


def assert_attracts(net, parameter, branch, row, laps, rel=1e-5):
    """A run from beside the cycle ends with its period and its range."""
    species = max(branch.lowest, key=lambda x: (1 - branch.lowest[x][row] / (branch.highest[x][row] or 1)) % 1e3)
    swings = {x: branch.highest[x][row] - branch.lowest[x][row] for x in branch.lowest}
    start = {x: 0.999 * value + 0.001 * state_on(branch, row - 1)[x] for x, value in state_on(branch, row).items()}
    there = net.with_values({parameter: branch.values[row]})
    period, low, high = last_lap(there, net.initial | start, branch.period[row], laps, species)
    assert period == approx(branch.period[row], rel=rel)
    assert (low, high) == approx(
        (branch.lowest[species][row], branch.highest[species][row]), abs=10 * rel * swings[species]
    )


@pytest.mark.parametrize(("span", "ends"), [((0, 2), (0.3241785, 1.4258215)), ((0.4, 1.2), (0.4, 1.2))])
def test_the_band_has_no_hole(span, ends):
    (band,) = of(FITZHUGH_NAGUMO, "I", span).oscillations
    assert band.values[[0, -1]] == approx(ends) and np.diff(band.values).max() < 0.05
    assert np.interp(0.875, band.values, band.period) == approx(36.418303, rel=2e-4)
    assert [np.interp(0.875, band.values, x["v"]) for x in (band.lowest, band.highest)] == approx(
        [-1.92248, 1.92248], rel=1e-4
    )


def test_a_degenerate_hopf_point():
    diagram = of(VAN_DER_POL, "mu", (-1, 1))
    ((point,), (branch,)), report = (diagram.points, diagram.cycles), str(diagram)
    assert point.supercritical is None and "degenerate" in report and "supercritical" not in report
    assert branch.highest["x"] == approx(2, abs=0.01) and list(branch.stable) == list(branch.values > 1e-6)
    assert "family of closed orbits near mu = 0" in report and not diagram.cycle_points


def test_a_fold_of_cycles():
    diagram = of(RINGS, "m", (-1, 1))
    (branch,), squares = diagram.cycles, diagram.cycles[0].highest["x"] ** 2
    assert points(diagram) == [("fold", approx(-0.25, rel=1e-8))] and branch.period == approx(2 * math.pi)
    assert branch.values == approx(squares**2 - squares, abs=1e-5) and list(branch.stable) == list(squares > 0.501)
    assert branch.values[[0, -1]] == approx([0, 1], abs=1e-9) and branch._extremes("q")[0] == approx(squares, abs=1e-5)


def test_cycles_beside_a_stable_state_with_no_hopf_point_in_the_range():
    diagram = of(RINGS, "m", (-0.2, -0.1))
    assert sorted((x.stable.all(), x.stable.any(), np.ptp(x.values)) for x in diagram.cycles) == [
        (False, False, approx(0.1)),
        (True, True, approx(0.1)),
    ]


def test_a_closed_branch_of_cycles():
    diagram = of(RINGS.replace("m +", "-0.2 - m^2 +"), "m", (-1, 1))
    assert points(diagram) == [("fold", approx(-(0.05**0.5))), ("fold", approx(0.05**0.5))] and len(diagram.cycles) == 1


def test_morris_and_lecar():
    diagram = of(MORRIS_LECAR, "I", (0, 300))
    assert points(diagram) == [("fold", approx(88.29325, abs=1e-5)), ("fold", approx(216.8998, abs=1e-4))]
    (band,) = diagram.oscillations
    assert np.interp(90, band.values, band.period) == approx(102.72717, rel=5e-4)


def test_period_doubling():
    diagram = of(ROSSLER, "c", (2, 3.2))
    assert points(diagram) == [("period-doubling", approx(2.832445, abs=1e-6))] and diagram.notes == ()
    single, double = diagram.oscillations
    assert (single.values[-1], 2 * single.period[-1]) == approx((double.values[0], double.period[0]))
    assert np.interp(2.5, single.values, single.period) == approx(5.7489912, rel=1e-5)


def test_a_torus():
    """In the radius and z this is a plane, with a Hopf point where the trace a - 0.49 - r^2/4 is zero."""
    text = "dx/dt = (z - 0.7)*x - 3.5*y; dy/dt = 3.5*x + (z - 0.7)*y; dz/dt = 0.6 + a*z - z^3/3 - (x^2 + y^2)*(1 + z/4)"
    diagram = of(text, "a", (0.5, 0.8))
    expected = brentq(lambda a: a - 0.49 - (0.6 + 0.7 * a - 0.343 / 3) / 4.7, 0, 1)
    assert points(diagram) == [("torus", approx(expected, rel=1e-7))] and "irregularly" in diagram.notes[0]
    assert np.isnan(diagram.oscillations[-1].period).all() and diagram.oscillations[-1].values.min() > expected


def test_a_homoclinic_orbit_is_where_the_separatrices_meet():
    def gap(a):
        saddle, ends = (1 + math.sqrt(1 - 4 * a)) / 2, []
        for way in (1, -1):
            rate = (-saddle + way * math.sqrt(saddle**2 + 8 * saddle - 4)) / 2
            net, start = rxn.parse(BOGDANOV_TAKENS).with_values({"a": a}), {"x": saddle - 1e-6, "y": -1e-6 * rate}
            turn = lambda _, state: state[1]  # noqa: E731
            turn.terminal = True
            ends.append(scipy_run(net, start, 100 * way, events=turn).y[0, -1])
        return ends[0] - ends[1]

    ((kind, value),), (branch,) = points(diagram := of(BOGDANOV_TAKENS, "a", (-1, 1))), diagram.cycles
    assert kind == "homoclinic" and gap(value * (1 - 5e-7)) * gap(value * (1 + 5e-7)) < 0
    assert branch.period[-1] == math.inf and "runs into a saddle\n" in f"{diagram}\n"


def test_a_saddle_node_on_the_cycle():
    diagram = of("f = 1 - x^2 - y^2; dx/dt = f*x - (m - y)*y; dy/dt = f*y + (m - y)*x; x(0) = 1", "m", (0.5, 2))
    (band,) = diagram.oscillations
    assert points(diagram) == [("homoclinic", approx(1))] and "into a saddle-node" in str(diagram)
    assert band.period == approx(2 * math.pi / np.sqrt(band.values**2 - 1), rel=1e-4)


def test_a_relaxation_oscillator_through_its_canards():
    diagram = of(FITZHUGH_NAGUMO, "I", (0, 2), e=0.001)
    (branch,), ((_, first), (_, second)) = diagram.cycles, points(diagram)
    assert first + second == approx(1.75, rel=1e-8) and "canard" in diagram.notes[0]
    net = rxn.parse(FITZHUGH_NAGUMO).with_values({"e": 0.001})
    assert_attracts(net, "I", branch, int(np.abs(branch.values - 0.6).argmin()), 3)
    after, before = (net.with_values({"I": first + side, "v(0)": 2}) for side in (1e-6, -1e-6))
    assert rxn.simulate(after, 2e4, points=999)["v"][500:].max() > 1.9 > rxn.simulate(before, 2e4)["v"][50:].max()


def test_a_period_that_grows_as_a_rate_vanishes_is_not_homoclinic():
    diagram = of(FITZHUGH_NAGUMO, "e", (0, 0.1))
    assert (len(diagram.cycles), diagram.cycle_points) == (1, ()) and "period grows without bound" in diagram.notes[0]


def test_a_branch_of_cycles_that_switch():
    (branch,) = of(RELAY, "a", (0.8, 1.25)).cycles
    assert branch.stable.all() and np.ptp(branch.values) == approx(0.45)
    assert_attracts(rxn.parse(RELAY), "a", branch, 5, 8)


def test_hodgkin_and_huxley():
    """The unstable cycles fold twice within a hundredth of the range."""
    diagram = of(HODGKIN_HUXLEY, "I", (0, 200))
    assert [(point.value, point.supercritical) for point in diagram.points] == [
        (approx(9.78, abs=0.01), False),
        (approx(154.53, abs=0.01), True),
    ]
    assert [value for kind, value in points(diagram) if kind == "fold"] == approx([6.26, 7.85, 7.92], abs=0.01)
    (branch,) = diagram.cycles
    row = int(np.where(branch.stable, np.abs(branch.values - 7), np.inf).argmin())
    assert_attracts(rxn.parse(HODGKIN_HUXLEY), "I", branch, row, 8)


def random_oscillator(seed):
    draw = random.Random(seed)
    a, b, c, unit = *(round(draw.uniform(0.6, 1.6), 2) for _ in range(3)), 10.0 ** draw.randint(-8, 8)
    return [
        f"0 -> X @ {a * unit}; X -> Y @ 2*k; 2 X + Y -> 3 X @ {b / unit**2}; X -> 0 @ {c}",
        f"dv/dt = v - v^3/3 - w + k/3; dw/dt = {a / 30}*(v + {b / 2} - {c / 2}*w)",
        f"N -> 2 N @ {a}; 2 N -> N @ {0.9 / unit}/k; N + P -> 2 P @ {b}/({unit} + N); P -> 0 @ {c / 5}; N = 1; P = 1",
        f"G -> H @ {20 * a}*P^16; H -> G @ 20; G -> G + M @ 2*k; M -> Q @ {b}; Q -> P @ 1; P -> 0 @ {c}; G = 1",
        f"dx/dt = -y - z; dy/dt = x + {a / 8}*y; dz/dt = {b / 5} + z*(x - 0.6 - k/4)",
    ][seed % 5]


def run_from(net, k, state, times):
    values = {f"{x}(0)": value for x, value in zip(net.species, state, strict=True)}
    run = rxn.simulate(net, times=times, rtol=1e-8, values=values | {"k": k})
    return np.column_stack([run[x] for x in net.species])


@pytest.mark.parametrize("seed", range(5))
def test_every_cycle_called_stable_attracts_a_nearby_run(seed):
    """Where the parameter stands still, along a canard, no run is accurate enough to tell."""
    diagram, net, tried = of(random_oscillator(seed), "k", (0.3, 3)), rxn.parse(random_oscillator(seed)), 0
    for branch in diagram.cycles:
        for row in np.flatnonzero(branch.stable & (np.abs(np.gradient(branch.values)) > 1e-4))[seed % 2 :: 2]:
            low, high = (np.array([part[x][row] for x in net.species]) for part in (branch.lowest, branch.highest))
            on, period = np.array(list(state_on(branch, row).values())), branch.period[row]
            top = net.species.index(max(net.species, key=lambda x: (x not in "GH", branch.highest[x][row])))
            lap, nudge = period * np.linspace(0, 1, 2001), 0.005 * min(high[top] - low[top], abs(on[top]))
            laps = run_from(net, branch.values[row], on, np.append(lap, period + lap[1:]))
            assert np.median(np.abs(laps[2000:] - laps[:2001]) / (high - low)) < 1e-4
            on[top] += nudge
            early, late = np.split(run_from(net, branch.values[row], on, np.append(lap, 20 * period + lap)), 2)
            before, after = (np.abs([x.min(axis=0) - low, x.max(axis=0) - high]) / (high - low) for x in (early, late))
            assert after.max() < max(before.max(), 2e-3)
            tried += 1
    assert tried > 5


def test_the_work_reports_its_progress_and_keeps_what_it_has_when_time_is_up(monkeypatch):
    news, diagram = [], rxn.bifurcation(rxn.parse(BRUSSELATOR), "b", (1, 4))
    for module in ("continuation.pseudo_arclength", "continuation.cycle_branches", "stability.cycles.search"):
        monkeypatch.setattr(f"rxn.{module}.clock", lambda: 5.0 * len(news))
    token = LISTENER.set(news.append)
    (branch,) = diagram.cycles
    LISTENER.reset(token)
    assert news[0].startswith("following cycles, at b = 2") and 2 < branch.values.max() < 3
    assert f"time ran out near b = {branch.values.max():.4g}" in diagram.notes[0].replace("1.025 and ", "")


def test_a_branch_that_cannot_be_followed_is_kept():
    diagram = of("q = x^2 + y^2; f = m - q + 0.1*sqrt(0.5 - x); dx/dt = f*x - y; dy/dt = f*y + x", "m", (-1, 1))
    (branch,) = diagram.cycles
    assert branch.highest["x"].max() == approx(0.5, abs=2e-3) and "could not be followed near m = 0.19" in str(diagram)


def test_the_picture_and_the_json(command, tmp_path):
    ax = of(RINGS, "m", (-1, 1)).plot(["q"])
    labels = {text.get_text() for text in ax.get_legend().get_texts()}
    assert labels == {"stable", "not stable", "stable cycle", "unstable cycle", "Hopf", "fold of cycles"}
    assert [panel.get_ylabel() for panel in ax.figure.axes] == ["q", "period"]
    pyplot.close("all")
    (tmp_path / "m.rxn").write_text(RINGS, encoding="utf-8")
    found = json.loads(command("bifurcation", "m.rxn", "--vary", "m=-0.3:0.05", "--json").out)
    assert (found["points"][0]["name"], found["cycle_points"][0]["kind"]) == ("Hopf", "fold")
    assert set(found["cycles"][0]) == {"values", "period", "stable", "lowest", "highest"}
    assert set(found["oscillations"][0]) == {"values", "period", "lowest", "highest"}


def test_a_closed_branch_has_one_stable_and_one_unstable_stretch():
    ring = "g = 0.04 - (m - 0.5)^2 - (x^2 + y^2 - 1)^2; dx/dt = g*x - y; dy/dt = g*y + x"
    diagram = of(ring, "m", (0, 1))
    assert points(diagram) == [("fold", approx(0.3)), ("fold", approx(0.7))]
    assert str(diagram).count("stable for m from 0.3 to 0.7") == str(diagram).count("stable for") == 2


def test_two_pairs_that_cross_together_are_degenerate():
    first = "p = x^2 + y^2; dx/dt = (m - p)*x - y; dy/dt = (m - p)*y + x"
    second = "q = u^2 + v^2 + 2*p; du/dt = (m - q)*u - 1.7*v; dv/dt = (m - q)*v + 1.7*u"
    (point,) = of(f"{first}; {second}", "m", (-1, 1)).points
    assert point.kind == "hopf" and point.supercritical is None


def test_a_run_into_a_pole_casts_no_doubt_on_the_cycles():
    """Beside the Oregonator's negative steady state, runs end at x = -q."""
    text = "dx/dt = 25*(x*(1 - x) - f*z*(x - q)/(x + q)); dz/dt = x - z; q = 0.0008"
    assert of(text, "f", (2.5, 3)).notes == ()
