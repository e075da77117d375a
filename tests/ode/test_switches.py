import math

import numpy as np
import pytest
from pytest import approx

import rxn

METHODS = [{"method": method} for method in ("auto", "bdf", "radau", "dop853")] + [{"method": "rk4", "step": 0.03}]


@pytest.mark.parametrize("options", METHODS, ids=lambda options: options["method"])
class TestEveryMethod:
    def test_a_short_pulse(self, options):
        net = rxn.parse("0 -> A @ 1000 if t > 50 and t < 50.001 else 0; A -> 0 @ 0.1")
        assert rxn.simulate(net, times=[0, 60], **options)["A"][-1] == approx(0.367898, abs=5e-7)

    def test_a_rate_that_switches_off(self, options):
        run = rxn.simulate(rxn.parse("S -> P @ rate(100 if S > 0 else 0); S=10"), until=1, **options)
        assert run["S"][10:].tolist() == [0] * 91
        assert run["P"] == approx(np.minimum(100 * run.t, 10))

    def test_a_sink_takes_what_flows_in_until_that_is_more_than_it_can(self, options):
        net = rxn.parse("0 -> S @ t; sink: S -> P @ rate(3 if S > 0 else 0); S = 2.5")
        run = rxn.simulate(net, times=[0.5, 2, 2.5, 5], **options)
        assert run["S"] == approx([1.125, 0, 0, 2], abs=1e-7)
        assert run["sink"] == approx([3, 2, 2.5, 3])


@pytest.mark.parametrize(
    ("rate", "until", "area"),
    [
        ("1 if mod(t, 24) < 8 else 0", 2400, 800),
        ("floor(t)", 10, 45),
        ("t < 3", 10, 3),
        ("1 if sin(t) > 0.999999 else 0", 20 * math.pi, 20 * math.acos(0.999999)),
        ("1 if t^2 - 2*t + 1 < 1e-6 else 0", 100, 2e-3),
        ("1 if exp(-1e6*(t - 50)^2) > exp(-1) else 0", 100, 2e-3),
        ("1 if (t + 1e6) > 1000000.5 else 0", 1, 0.5),
        ("1 if t - t + 1e-12 > 0 else 0", 3, 3),
        ("1 if tan(t) > 1 else 0", 3, math.pi / 4),
        ("1 if 1/(t - 1) > 2 else 0", 3, 0.5),
        ("max(0, 1 - 1000*abs(t - 50))", 100, 1e-3),
        ("exp(-((t - 50)/0.01)^2)", 100, 0.01 * math.sqrt(math.pi)),
        ("tanh(1000*(t - 50)) - tanh(1000*(t - 50.1))", 100, 0.2),
        ("sin(t)^1000", 10 * math.pi, 10 * math.pi * math.comb(1000, 500) / 2**1000),
    ],
)
def test_no_pulse_in_time_is_stepped_over(rate, until, area):
    assert rxn.simulate(rxn.parse(f"dy/dt = {rate}"), until=until, points=2)["y"][-1] == approx(area, rel=1e-5)


@pytest.mark.parametrize(
    ("rate", "until", "area"),
    [
        ("1 if x > 50 and x < 50.001 else 0", 100, 1e-3),
        ("1 if (x - 50)^2 < 1e-6 else 0", 100, 2e-3),
        ("max(0, 1 - 1000*abs(x - 50))", 100, 1e-3),
        ("1 if sin(x) > 0.99 else 0", 100 * math.pi, 100 * math.acos(0.99)),
        ("floor(x)", 10, 45),
        ("log(1 - x) if x < 1 else 0", 2, -1),
        ("sqrt(x - 1) if x > 1 else 0", 2, 2 / 3),
    ],
)
def test_no_pulse_in_a_state_is_stepped_over(rate, until, area):
    run = rxn.simulate(rxn.parse(f"dx/dt = 1; dy/dt = {rate}"), until=until, points=2)
    assert run["y"][-1] == approx(area, rel=1e-5)


def test_sliding_along_two_switches_at_once():
    run = rxn.simulate(rxn.parse("dx/dt = -sign(x); dy/dt = sign(x)/2 - sign(y); x = 1; y = 3"), times=[1, 2, 9])
    assert (run["x"], run["y"]) == (approx([0, 0, 0]), approx([2.5, 1.5, 0]))


def test_dry_friction_takes_a_fifth_off_each_swing_and_then_sticks():
    net = rxn.parse("dx/dt = v; dv/dt = -x - 0.1*sign(v); x = 1.05")
    assert rxn.simulate(net, times=[math.pi, 2 * math.pi, 100])["x"] == approx([-0.85, 0.65, -0.05])


def test_a_state_comes_to_rest_on_a_step_of_a_staircase():
    assert rxn.simulate(rxn.parse("dx/dt = 2.5 - floor(x)"), until=10)["x"][-1] == 3


@pytest.mark.parametrize(
    ("text", "until", "times"),
    [
        ("dx/dt = y; dy/dt = -x; dz/dt = 1; x = 1; when z > 500: z = 0", 600, [500]),
        ("dx/dt = 1e6*(cos(t) - x) - sin(t); x = 1; dz/dt = 1; when (z - 3)^2 < 1e-12: z = 0", 7, [3, 6]),
    ],
)
def test_an_event_late_in_a_run_or_inside_a_stiff_step(text, until, times):
    run = rxn.simulate(rxn.parse(text), until=until, points=5001)
    assert run.event_times == approx(times) and run.solver.method in ("dopri5", "dopri5+ndf")
    assert run["x"] == approx(np.cos(run.t), abs=1e-5)


@pytest.mark.parametrize("law", ["S/(K + S)", "S^2/(K^2 + S^2)", "tanh(S/K)^2"])
def test_a_rate_that_dies_away_only_just_above_zero_is_not_stepped_over(law):
    net = rxn.parse(f"S -> P @ rate(V*{law}); V = 1; K = 1e-12; S = 10")
    run, slopes = rxn.simulate(net, times=[4, 20]), rxn.sensitivity(net, times=[4, 20], by="V")
    assert (run["S"], run["P"], len(run.event_times)) == (approx([6, 0], abs=1e-9), approx([4, 10]), 0)
    assert rxn.scan(net, {"V": [1, 2]}, times=[4, 20])["P"] == approx(np.array([[4, 10], [8, 10]]))
    assert slopes["P", "V"] == approx([4, 0], abs=1e-6)
