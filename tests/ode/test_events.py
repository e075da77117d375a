import math

import numpy as np
import pytest
from pytest import approx

import rxn


def run(text, until, **options):
    return rxn.simulate(rxn.parse(text), until=until, **options)


@pytest.mark.parametrize("method", ["auto", "bdf", "radau", "dop853", "rk4"])
def test_several_crossings_in_one_step(method):
    text = "dx/dt = 3*t^2 - 12*t + 11; x(0) = -6; n = 0; when x > 0: n += 1"
    result = run(text, 10, method=method, step=0.01 if method == "rk4" else None)
    assert result.event_times == approx([1, 3])
    assert result["n"][-1] == 2


def test_a_dose_at_the_start_fires_and_earlier_ones_do_not():
    result = run("A -> 0 @ 0.1; at 0: A = 50; at -1: A = 7", 10)
    assert result["A"] == approx(50 * np.exp(-0.1 * result.t))
    assert run("dA/dt = 0; at 0 every 2: A += 1", 6, start=3)["A"][[0, -1]].tolist() == [0, 2]


@pytest.mark.parametrize("assignments", ["D = 0, T = T + D", "T = T + D, D = 0"])
def test_right_sides_are_evaluated_before_any_is_assigned(assignments):
    assert run(f"dD/dt = 0; dT/dt = 0; D(0) = 32; at 1: {assignments}", 2)["T"][-1] == 32


def test_events_at_one_time_fire_in_file_order():
    text = "dx/dt = 0; at 0.3: x += 1; when t >= 0.3: x *= 5; at 0.1 every 0.2 until 0.3: x -= 2"
    assert run(text, 1)["x"][-1] == (-2 + 1) * 5 - 2


def test_repeats_include_the_last_time_and_outputs_show_the_state_after():
    assert run("dA/dt = 0; at 0 every 0.1 until 7.2: A += 1", 7.2, points=73)["A"].tolist() == list(range(1, 74))


def test_repeated_doses_add_up_as_a_geometric_series():
    ratio = math.exp(-0.8)
    assert run("A -> 0 @ 0.1; at 0 every 8 until 72: A += 100", 72)["A"][-1] == approx(
        100 * (1 - ratio**10) / (1 - ratio)
    )


def test_a_condition_fires_each_time_it_turns_true():
    result = run("X -> 2 X @ ln(2); X = 2.5; when X > 5: X = X/2", 5.5)
    assert result.event_times == approx([1, 2, 3, 4, 5])


def test_a_condition_that_holds_at_the_start_waits():
    text = "dx/dt = cos(t); n = 0; when x > -0.5{}: n += 1"
    with pytest.warns(rxn.RxnWarning, match="already holds"):
        assert run(text.format(""), 7).event_times == approx([11 * math.pi / 6])
    assert run(text.format(", not at start"), 7).event_times == approx([11 * math.pi / 6])
    assert run(text.format(", also at start"), 7).event_times == approx([0, 11 * math.pi / 6])


@pytest.mark.parametrize(
    "condition", ["x == 2", "t == 2", "x >= 2", "not x < 2", "floor(x) == 2", "mod(t + 1, 3) == 0"]
)
def test_conditions_that_hold_for_an_instant_or_longer(condition):
    assert run(f"dx/dt = 1; n = 0; when {condition}: n += 1", 4).event_times == approx([2])


@pytest.mark.parametrize("text", ["dx/dt = 1 - x; when x >= 1", "dx/dt = -x; x = 1; when x <= 0"])
def test_a_threshold_that_is_only_approached_is_never_crossed(text):
    assert run(f"n = 0; {text}: n += 1", 2000)["n"][-1] == 0


def test_a_threshold_that_is_reached_at_zero_speed_is_crossed():
    assert run("A -> 0 @ rate(sqrt(A)); A = 1; n = 0; when A <= 0: n = 1", 5).event_times == approx([2], rel=1e-5)


def test_one_event_sets_off_another():
    assert run("dx/dt = 0; n = 0; when x > 1: n = x; at 1: x = 5", 2)["n"][-1] == 5


def test_parameters_follow_the_ones_that_events_change():
    result = run("A -> 0 @ k2; k2 = 3*k; k = 1; A = 1; at 1: k = 0", 2, points=3)
    assert (result["k2"].tolist(), result["A"][-1]) == ([3, 0, 0], approx(math.exp(-3)))


@pytest.mark.parametrize(
    "volume",
    ["2: A; at 1: c = 6", "2 if t < 1 else 4 + t: A", "2 + 2*t: A", "2: A; dc/dt = 2", "v: A; v = 2; at 1: v = 6"],
)
def test_a_change_of_volume_conserves_amount(volume):
    result = run(f"A = 12; compartment c = {volume}", 2)
    assert result["c"][-1] == approx(6)
    assert result["A"] * result["c"] == approx(np.full(101, 24))


def test_delays_and_priorities():
    clock = "dx/dt = 1; n = 0; "
    assert run(clock + "when x > 1, after 2: n = x", 5)["n"][-1] == approx(3)
    assert run(clock + "when x > 1, after 2, values at trigger: n = x", 5)["n"][-1] == approx(1)
    assert run(clock + "when x > 1 and x < 2, after 2: n = x", 5)["n"][-1] == approx(3)
    assert run(clock + "when x > 1 and x < 2, for 2: n = x", 5)["n"][-1] == 0
    assert run(clock + "when x > 1, priority 1: n *= 5; when x > 1, priority 2: n += 1", 5)["n"][-1] == 5


def test_a_bouncing_ball_until_its_bounces_pile_up():
    ball = "dx/dt = v; dv/dt = -10; x = 5; when x < 0: v = -v/2"
    assert run(ball, 2.9).event_times == approx([1, 2, 2.5, 2.75, 2.875])
    with pytest.raises(rxn.RxnError, match="at t = 3, x passes zero ever faster"):
        run(ball, 4)


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ("when x > 0.5: x = -1; when x < -0.5: x = 1; at 1: x = 1", "set each other off"),
        ("at 1: x = 1/x", "makes x infinite"),
        ("at 0 every 1e-9: x += 1", "more than 1,000,000 times"),
    ],
)
def test_events_that_cannot_be_carried_out(events, message):
    with pytest.raises(rxn.RxnError, match=message):
        run(f"dx/dt = 0; {events}", 2)


def test_equal_priorities_are_decided_by_the_seed():
    text = "dx/dt = 0; when t >= 1, priority 1: x = 1; when t >= 1, priority 1: x = 2"
    ends = [run(text, 2, points=2, seed=seed)["x"][-1] for seed in (*range(12), *range(12))]
    assert set(ends) == {1, 2} and ends[:12] == ends[12:]


def test_a_condition_that_turns_true_just_after_the_start_leaves_the_first_output():
    assert run("dx/dt = 0; when t > 0: x = 1", 2, points=3)["x"].tolist() == [0, 1, 1]


def test_events_that_pile_up_at_full_speed_are_passed():
    with pytest.warns(rxn.RxnWarning, match="ever faster"):
        result = run("dx/dt = 1; dy/dt = -1; y = 1; when x > y: x = 0", 2)
    assert (result["x"][-1], result["y"][-1]) == approx((1, -1))


def test_a_warning_points_at_the_line_of_the_caller():
    with pytest.warns(rxn.RxnWarning, match="already holds") as caught:
        run("dx/dt = 1; when x > -1: x = 0", 1)
    assert caught[0].filename == __file__


def test_a_species_that_is_set_far_below_its_peak_keeps_its_digits():
    result = run("A -> 2 A @ 1; A = 1; when A > 1e200: A = 1", 1000)
    assert result["A"] == approx(np.exp(result.t % math.log(1e200)), rel=1e-5)


@pytest.mark.parametrize("power", [0.3, 0.5, 0.7])
def test_a_tank_that_empties_at_zero_speed_is_refilled_each_time(power):
    period = 1 / (1 - power)
    result = run(f"dh/dt = -h^{power}; h = 1; when h <= 0: h = 1; dx/dt = y; dy/dt = -x; x = 1", 3.5 * period)
    assert result.event_times == approx([period, 2 * period, 3 * period], rel=1e-5)


def test_a_stiff_model_that_starts_again_near_equilibrium_at_a_fine_tolerance():
    result = run("dx/dt = 1e6*(cos(t) - x) - sin(t); x = 1; n = 0; at 2.5 every 2.5: n += 1", 30, rtol=1e-12)
    assert result["x"] == approx(np.cos(result.t), abs=1e-9)


LATE_DOSES = "A -> 0 @ k; k = 0.3; at first every 2 until 4, after lag: A += 10; first = 0; lag = 2.5"


@pytest.mark.parametrize("suffix", [".rxn", ".xml"])
def test_a_timed_event_may_wait_longer_than_its_period(tmp_path, suffix):
    rxn.save(rxn.parse(LATE_DOSES), tmp_path / f"m{suffix}")
    result = rxn.simulate(rxn.load(tmp_path / f"m{suffix}"), times=[2.4, 5, 9])
    ages = result.t[:, None] - [2.5, 4.5, 6.5]
    assert result["A"] == approx((10 * np.exp(-0.3 * ages) * (ages >= 0)).sum(axis=1))


def test_derivatives_by_the_wait_of_a_timed_event():
    result = rxn.sensitivity(rxn.parse(LATE_DOSES), times=[5, 9], by=["first", "lag"])
    assert result["A", "lag"] == approx(0.3 * result["A"])
    assert result["A", "first"] == approx(0.3 * result["A"])
    late = rxn.parse("dx/dt = 1; dy/dt = y; at a, after x, values at trigger: y = x; a = 1")
    result = rxn.sensitivity(late, times=[3], by=["a"])  # y = a exp(t - 2a)
    assert (result["y"][0], result["y", "a"][0]) == approx((math.e, -math.e))


def test_a_timed_event_waits_in_a_stochastic_run():
    assert rxn.simulate(rxn.parse(LATE_DOSES), until=9, method="ssa", seed=1).event_times.tolist() == [2.5, 4.5, 6.5]
