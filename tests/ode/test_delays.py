import math

import mpmath
import numpy as np
import pytest
from pytest import approx

import rxn
from rxn.codegen.native import untyped
from rxn.ode.integration import Integration
from rxn.ode.settings import settings_for
from rxn.ode.structs import History

LINEAR = "dx/dt = -a*delay(x, tau); x(0) = 1; a = 1; tau = 1"


def run(text, times, **options):
    return rxn.simulate(rxn.parse(text), times=times, **options)


def by_steps(t, a=1, tau=1):
    """The solution of LINEAR, by the method of steps."""
    with mpmath.workdps(60):
        a, tau, last = mpmath.mpf(a), mpmath.mpf(tau), min(int(t / tau) + 1, 200)
        return float(sum((-a * (t - (k - 1) * tau)) ** k / mpmath.factorial(k) for k in range(last + 1)))


@pytest.mark.parametrize("method", ["auto", "bdf", "radau", "lsoda", "dop853"])
def test_a_constant_delay(method):
    result = run(LINEAR, [1, 2, 3, 9.3], method=method)
    assert result["x"] == approx([0, -1 / 2, -1 / 6, by_steps(9.3)], abs=3e-8)


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("rk4", 4)])
@pytest.mark.parametrize("tau", [0.73, 0.004])
def test_the_order_of_convergence_of_fixed_steps(method, order, tau):
    errors = [
        abs(run(LINEAR, [8], method=method, step=step, values={"tau": tau})["x"][0] - by_steps(8, tau=tau))
        for step in (0.73 / 8, 0.73 / 32)
    ]
    assert math.log(errors[0] / errors[1], 4) == approx(order, abs=0.45)


def test_a_fixed_step_far_longer_than_the_delay_is_as_good_as_with_none():
    errors = [
        abs(run(LINEAR, [0.5], method="rk4", step=0.5, values={"tau": tau})["x"][0] - math.exp(-0.5))
        for tau in (0, 1e-9)
    ]
    assert errors[1] < 2 * errors[0]


def test_the_default_method_converges_with_order_five():
    times, wanted = np.arange(8, 20), [by_steps(t, 1.3) for t in range(8, 20)]
    runs = [run(LINEAR, times, values={"a": 1.3}, rtol=tol, atol=tol) for tol in (1e-7, 1e-12)]
    errors, steps = [np.abs(one["x"] - wanted).max() for one in runs], [one.solver.steps for one in runs]
    assert math.log(errors[0] / errors[1]) / math.log(steps[1] / steps[0]) > 4.5


@pytest.mark.parametrize("tau", [0, 1e-9, 1e-4, 0.02])
def test_a_delay_shorter_than_the_steps(tau):
    result = run(LINEAR, [1, 10], values={"tau": tau})
    assert result["x"] == approx([by_steps(t, tau=tau) if tau else math.exp(-t) for t in result.t], rel=3e-7)
    assert result.solver.steps < 300


def test_a_stiff_term_with_a_short_delay():
    k, tau = 1e5, 1e-6
    result = run(f"dx/dt = {k}*(cos(t) - delay(x, {tau})); x(0) = 1", [1, 10])
    assert result["x"] == approx((k * np.exp(1j * result.t) / (1j + k * np.exp(-1j * tau))).real, abs=1e-8)
    assert "ndf" in result.solver.method and result.solver.steps < 1000


def test_a_stiff_model_with_a_long_delay():
    result = run("dx/dt = -y; dy/dt = 1e9*(delay(x, 1) - y); x(0) = 1; y(0) = 1", [3, 7.5])
    assert result["x"] == approx([by_steps(3), by_steps(7.5)], abs=1e-7)
    assert "ndf" in result.solver.method


def test_a_delay_that_grows_from_zero():
    pantograph = sum((-5.0) ** k / math.factorial(k) / 2 ** (k * (k - 1) / 2) for k in range(30))
    assert run("dx/dt = -delay(x, t/2); x(0) = 1", [5])["x"] == approx([pantograph], rel=1e-7)


def test_a_delay_that_depends_on_the_state():
    """Neves's problem, whose breakpoints are e and e²."""
    result = run("dy/dt = y*delay(y, t - log(y))/t; y(0) = 1", [2, 5, 10], start=1)
    assert result["y"] == approx([2, math.exp(5 / math.e), (math.e / (3 - math.log(10))) ** math.e], rel=2e-8)


@pytest.mark.parametrize("clock", ["t", "s"])
def test_an_argument_that_goes_back_and_forth_over_a_jump(clock):
    text = f"ds/dt = 1; dx/dt = 0; at 1: x = 1; dy/dt = delay(x, {clock} - 1 - sin({clock} - 3) if t > 3 else t)"
    assert run(text, [3 + 4 * math.pi])["y"] == approx([2 * math.pi], rel=1e-9)


def test_a_jump_comes_back_exactly_and_an_output_shows_it():
    result = run("dx/dt = 0; at 0 every 2: x += 1; z = delay(x, 0.3); dy/dt = z", [0.29, 0.3, 2.3, 3])
    assert result["z"].tolist() == [0, 1, 2, 2]
    assert result["y"][-1] == approx(2.7 + 0.7, rel=1e-12)


def test_delays_of_formulas_parameters_inputs_and_delays():
    result = run(
        "dx/dt = 1; k = 1; at 2: k = 3; input u from (0: 0, 10: 20); f(v) = delay(v, 1)\n"
        "a = delay(k*x^2 + t, 1); b = f(f(x)); c = delay(u, 1.5); d = delay(x, delay(x, 1)/2)",
        [0.5, 2.5, 4],
    )
    assert result["a"] == approx([-0.5, 1.5**2 + 1.5, 30])
    assert result["b"] == approx([0, 0.5, 2])
    assert result["c"] == approx([0, 2, 5])
    assert result["d"] == approx([0.5, 1.75, 2.5])


def test_a_pulse_in_the_history_is_not_stepped_over():
    text = "dx/dt = -200*(t - 300)*exp(-100*(t - 300)^2); dy/dt = delay(x, 500); y(0) = 1"
    assert run(text, [1000])["y"] == approx([1 + math.sqrt(math.pi) / 10], rel=1e-5)


def test_a_brief_condition_on_a_delayed_value_is_found():
    result = run("dx/dt = 1; n = 0; when 1/(1 + (delay(x, 3) - 70)^2) > 0.999: n += 1", [100])
    assert result.event_times == approx([73 - math.sqrt(1 / 0.999 - 1)])


def test_a_condition_follows_a_jump_of_a_delayed_value_or_of_an_input():
    assert run("dx/dt = -x; x(0) = 2; when delay(x, 0.6) < 1: x += 1", [2.3]).event_times == approx([math.log(2) + 0.6])
    text = "dx/dt = 1; input u from (0: 0.5, 1: 9, 2: 0), stepwise; n = 0; when x > u: n += 1"
    assert run(text, [3]).event_times == approx([0.5, 2])


def test_the_root_of_a_delayed_species_that_has_run_out():
    assert run("A -> 0 @ 5; 0 -> B @ sqrt(delay(A, 1)); A = 1", [200])["B"] == approx([1.4])


def test_the_history_is_kept_only_as_far_as_a_delay_can_reach():
    def kept(lag):
        net = rxn.parse(f"dN/dt = 1.8*N*(1 - delay(N, {lag})); N(0) = 0.5")
        under_way = Integration(net, settings_for(0, np.array([600.0]), "auto", None, None, None, None))
        list(under_way.pauses())
        room, steps = History.from_address(untyped(under_way.struct.history)).room, under_way.struct.steps
        last = under_way.states[-1, 0]
        under_way.close()
        return room / steps, last

    (constant, last), (unbounded, same) = kept("1"), kept("1 + 1e-200*N")
    assert constant < 0.05 and kept("1 + 0.1*sin(N)")[0] < 0.05 and unbounded >= 1
    assert last == approx(same, rel=1e-5)


SENSITIVE = [
    LINEAR,
    LINEAR.replace("tau = 1", "tau = 0.003"),
    "dx/dt = 1e4*(cos(a*t) - delay(x, tau/1e5)); x(0) = 1; a = 1; tau = 2",
    "dx/dt = -y; dy/dt = 1e5*(a*delay(x, tau) - y); x(0) = 1; a = 1; tau = 0.8",
    "dx/dt = 1 - a*delay(x, tau*(1 + x^2)); x(0) = 0.3; a = 2; tau = 0.4",
    "dx/dt = -x*delay(y, tau); dy/dt = -y; x(0) = 1; at a every 1.7: y += 1; a = 0.4; tau = 0.9",
    "dx/dt = u - delay(k*x + u, tau); input u from (0: 1, 1: 3), stepwise; k = a; at 3: k = 2*a; a = 0.5; tau = 0.7",
    "dx/dt = -a*y; 0 = y^3 + y - x; x(0) = 2; dw/dt = delay(y, tau); a = 1; tau = 0.6; when delay(x, tau) < 1: x += 1",
]


@pytest.mark.parametrize("text", SENSITIVE)
def test_sensitivities_agree_with_differences(text):
    net, times = rxn.parse(f"{text}; z = delay(x, tau)^2"), [1.234, 4.567]
    result = rxn.sensitivity(net, times=times, by=["a", "tau", "x(0)"])
    for key in result.by:
        value = net.parameters.get(key) or net.initial["x"]
        up, down = (rxn.simulate(net, times=times, values={key: value + h}, rtol=1e-12) for h in (1e-5, -1e-5))
        for column in (*net.species, "z"):
            assert result[column, key] == approx((up[column] - down[column]) / 2e-5, rel=1e-4, abs=3e-6), (column, key)


@pytest.mark.parametrize(("tau", "end"), [(0.5, 2), (0.3, 0.9)])
def test_the_sensitivity_to_a_delay_where_the_run_ends_on_a_breakpoint(tau, end):
    result = rxn.sensitivity(rxn.parse(f"A -> 0 @ 1; A = 1; tau = {tau}; r = delay(A, tau)"), times=[end])
    assert result["r", "tau"] == approx([np.exp(tau - end)], rel=1e-6)


def test_a_delay_is_scanned_and_fitted():
    net, times, lags = rxn.parse(LINEAR + "; z = delay(x, tau)"), np.linspace(0.5, 6, 12), [0.01, 0.5, 0.9, 1.4, 2]
    found = rxn.scan(net, {"tau": lags}, times=times)
    assert found["x"] == approx(np.array([[by_steps(t, tau=tau) for t in times] for tau in lags]), abs=1e-7)
    assert found["z"][-1] == approx([by_steps(max(t - 2, 0), tau=2) for t in times], abs=1e-7)
    data = {"t": times, "x": [by_steps(t, 0.8, 1.3) + 1e-6 * (-1) ** k for k, t in enumerate(times)]}
    assert dict(rxn.fit(net, data, free=["a", "tau"]).values) == approx({"a": 0.8, "tau": 1.3}, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("dx/dt = delay(x, -1)", {}, r"the delay in delay\(x, -1\) is -1"),
        ("dx/dt = 1 + delay(x, 2 - t)", {}, r"at t = 2.* the delay of x is -"),
        ("dx/dt = delay(x, 1e-7)", {"method": "radau"}, "too short for radau"),
        ("dx/dt = -x(t - 2*d)", {}, r"earlier value is delay\(x, 2\*d\)"),
        ("input T from weather.csv", {}, "this input has no table"),
        ("dx/dt = delay(x)", {}, "delay takes 2 arguments"),
        ("x [mM]; t [s]; dx/dt = delay(x, x)/(1 [s])", {}, "a delay is a time"),
    ],
)
def test_what_cannot_be_run_is_refused(text, options, message):
    with pytest.raises(rxn.RxnError, match=message):
        run(text, [5], **options)


def test_a_delay_is_converted_to_the_unit_of_time():
    assert run("t [h]; dx/dt = -k*delay(x, 60 [min]); k = 1 [1/h]; x(0) = 1 [mM]", [2])["x"] == approx([-0.5])
