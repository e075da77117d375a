"""The driver's methods against theory, and against SciPy's Radau by itself."""

import math
from contextlib import closing

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import rxn
from rxn.codegen.native import view
from rxn.model.expression import name
from rxn.ode import structs
from rxn.ode.integration import Integration
from rxn.ode.problem import compiled_scheme
from rxn.ode.settings import Settings
from rxn.ode.solvers import ordering

# Nonlinear and not autonomous, with the solution x = 1/(2 - sin t).
CURVED = rxn.parse("dx/dt = x^2*cos(t); x = 0.5")


def exact(t):
    return 1 / (2 - np.sin(t))


def errors_at_a_constant_step(h, order=None):
    """At the ends and the middles of the steps to t = 2. With an `order`, by that formula from an exact history."""
    settings = Settings(0.0, np.array([9.0]), "auto", 0.9, 1.0, None, None)
    with closing(Integration(CURVED, settings)) as integration:
        run, errors = integration.struct, []
        run.work_between_pauses = 0
        pauses = integration.pauses()
        next(pauses)
        run.stiff_steps = 99 if order else 0
        next(pauses)
        began, run.stiff_above = run.t, math.inf
        assert run.method == (structs.IMPLICIT if order else structs.EXPLICIT)
        if order:
            history, run.h = exact(began - h * np.arange(6)), h
            view(run.dense, 6 * run.width)[:: run.width] = [(-1) ** j * np.diff(history, j)[0] for j in range(6)]
        for _ in range(round(2 / h)):
            run.next_h, run.order, run.equal_steps = h, order or 0, 0
            run.jacobian_age, run.reviewed_steps = 99, run.steps
            next(pauses)
            middle, end = integration.within_last_step(np.array([0.5, 1.0]))[:, 0]
            errors.append(np.abs([middle - exact(run.t - h / 2), end - exact(run.t)]))
    return np.max(errors, axis=0)


def test_the_order_of_the_explicit_method_and_its_dense_output():
    assert np.log2(errors_at_a_constant_step(0.04) / errors_at_a_constant_step(0.02)) == approx([5, 5], abs=0.4)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_the_order_of_each_implicit_formula_and_its_dense_output(order):
    coarse, fine = (errors_at_a_constant_step(h, order) for h in (0.02, 0.01))
    assert np.log2(coarse / fine) == approx([order, order], abs=0.3)


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("rk4", 4)])
def test_the_order_of_the_fixed_step_methods(method, order):
    coarse, fine = (rxn.simulate(CURVED, times=[2], method=method, step=h)["x"][0] - exact(2) for h in (0.02, 0.01))
    assert math.log2(coarse / fine) == approx(order, abs=0.15)


def test_the_implicit_method_takes_over_where_a_model_is_stiff_and_only_there():
    net = rxn.parse("dx/dt = y; dy/dt = -x; dz/dt = -k*(z - x) + y; x = 1; z = 2; k = 1e6*exp(-t)")
    early, late = (rxn.simulate(net, until=until) for until in (3, 600))
    assert late["z"][1:] == approx(np.cos(late.t[1:]), abs=1e-6)
    assert early.solver.method == "dopri5+ndf" and early.solver.evaluations < 2000
    assert late.solver.evaluations > 4 * late.solver.steps  # An explicit step takes six, and an implicit one or two.
    assert rxn.simulate(CURVED, until=50).solver.method == "dopri5"


def test_a_pivot_that_passes_through_zero():
    """X alone would grow at 1000, so its pivot 1 - 1000γ changes sign as steps lengthen. The pair is stable."""
    net = rxn.parse("dX/dt = 1000*(X - s) - 3000*(Y - s) + cos(t); dY/dt = 3000*(X - Y) + cos(t); s = sin(t)")
    run = rxn.simulate(net, until=20)
    assert run["X"] == approx(np.sin(run.t), abs=1e-7) and run.solver.method == "dopri5+ndf" and run.solver.steps < 3000


@pytest.mark.parametrize("by", [(), ("w",)])
def test_scipy_is_the_last_resort(by):
    """The history of the implicit method is spoilt, so that it can take no step."""
    net = rxn.parse("dx/dt = 1e6*(cos(w*t) - x) - w*sin(w*t); x = 1; w = 1")
    settings = Settings(0.0, np.array([2.0]), "auto", None, None, None, None)
    with closing(Integration(net, settings, keys=[name(key) for key in by])) as integration:
        run = integration.struct
        run.work_between_pauses = 0
        for _ in integration.pauses():
            if run.steps == 20:
                run.t_low, run.order, view(run.dense, 1)[0] = 0, 1, math.nan
        record = integration.record()
    assert not by or record.sensitivities.ravel() == approx([-2 * math.sin(2)], rel=1e-6)
    assert record.states[0, 0] == approx(math.cos(2)) and record.solver.method == "dopri5+ndf+radau"


def random_network(seed):
    """Mass action over several decades, with doses and a threshold; as text, and as arrays for SciPy."""
    rng = np.random.default_rng(seed)
    size, lines = rng.integers(3, 9), []
    pairs = [([i], [(i + 1) % size]) for i in range(size)] + [([0], [])]
    pairs += [tuple(list(rng.integers(size, size=2)) for _ in range(2)) for _ in range(size)]
    constants, y = 10 ** rng.uniform(-1, rng.choice([0.5, 4]), len(pairs)), rng.uniform(0.2, 2, size)
    constants[size] = 0.5
    orders, changes = np.zeros((2, len(pairs), size))
    for row, ((used, made), constant) in enumerate(zip(pairs, constants, strict=True)):
        np.add.at(orders[row], used, 1), np.add.at(changes[row], made, 1)
        lines.append(" -> ".join(" + ".join(f"X{i}" for i in side) or "0" for side in (used, made)) + f" @ k{row}")
        lines.append(f"k{row} = {float(constant)}")
    lines += [f"X{i}(0) = {float(value)}" for i, value in enumerate(y)]
    lines += ["dz/dt = 1 + X1/(1 + X1)", "at 0.75 every 1.5: X0 += 1", "when z > 2: z = 0, X2 = X2/2"]
    return "\n".join(lines), constants, orders, changes - orders, np.append(y, 0)


def by_radau(constants, orders, changes, y, until):
    def rates(_, y):
        return np.append(constants * np.prod(y[:-1] ** orders, axis=1) @ changes, 1 + y[1] / (1 + y[1]))

    def threshold(_, y):
        return y[-1] - 2

    threshold.terminal, t, times = True, 0, []
    for stop in [*np.arange(0.75, until, 1.5), until]:
        while t < stop:
            part = solve_ivp(rates, (t, stop), y, "Radau", events=threshold, rtol=1e-9, atol=1e-14)
            t, y = part.t[-1], part.y[:, -1].copy()
            if part.status == 1:
                y[-1], y[2], times = 0, y[2] / 2, [*times, t]
        if stop < until:
            y[0], times = y[0] + 1, [*times, t]
    return y, times


@pytest.mark.parametrize("seed", range(10))
def test_random_networks_with_events_agree_with_scipys_radau(seed, monkeypatch):
    text, *arrays = random_network(seed)
    if seed % 3 == 0:  # as if its factors filled in
        monkeypatch.setattr(ordering, "_OPERATIONS", -1e9)
    net, (expected, times) = rxn.parse(text), by_radau(*arrays, 4)
    run = rxn.simulate(net, until=4)
    assert [run[x][-1] for x in [*(f"X{i}" for i in range(len(expected) - 1)), "z"]] == approx(expected, rel=1e-5)
    assert run.event_times == approx(times, rel=1e-6) and len(times) > 3


@pytest.mark.parametrize("seed", range(10))
def test_their_sensitivities_agree_with_finite_differences(seed, monkeypatch):
    if seed % 3 == 0:
        monkeypatch.setattr(ordering, "_OPERATIONS", -1e9)
    net = rxn.parse(random_network(seed)[0])
    keys = list(net.parameters)[:5]
    result = rxn.sensitivity(net, times=[4], by=keys)
    for key in keys:
        value = net.parameters[key]
        above, below = (rxn.simulate(net, times=[4], values={key: value * f}, rtol=1e-12) for f in (1.0001, 0.9999))
        differences = [(above[x][0] - below[x][0]) / 2e-4 / result[x][0] for x in net.species]
        assert [result.scaled[x, key][0] for x in net.species] == approx(differences, rel=1e-4, abs=1e-5)


def test_the_order_of_elimination_leaves_a_hub_to_the_last_and_so_fills_nothing_in():
    net = rxn.parse("H = 1\nfor i in 1..50: H <-> A{i} @ 1e3*i, 1e3")
    assert rxn.simulate(net, until=1)["H"][-1] == approx(1 / 1276)
    rows, columns, _ = compiled_scheme(net.scheme).modes[0].jacobian
    pattern = ordering.pattern_of(51, rows, columns)
    assert pattern.is_complete and pattern.operations == 50 + len(rows)


def test_a_value_defined_by_a_power_of_zero_has_derivatives_unless_they_are_infinite():
    net = rxn.parse("dx/dt = k; k = 1 + L^n; L = 0; n = 0.5")
    assert rxn.sensitivity(net, until=1, by=["n"])["x", "n"][-1] == 0
    with pytest.raises(rxn.RxnError, match="defined from L has no finite derivative"):
        rxn.sensitivity(net, until=1, by=["L"])


GENE = "0 -> M @ rate(0.09*A/(1 + A)); M -> 0 @ 0.06; M -> M + P @ 0.5; P -> 0 @ 2e-3; 0 -> A @ 0.01; B -> 0 @ 4e-3"


@pytest.mark.parametrize(
    ("exchanges", "error", "steps"),
    [
        ("A <-> B @ 8e6, 3e7; A + P <-> C @ 4e5, 3e5", 1e-9, 3000),
        ("A -> B @ 8e6; C -> A + P @ 3e5; B -> A @ 3e7; A + P -> C @ 4e5", 1e-9, 3000),
        ("compartment V = 1: A, P, M, B; compartment W = 7: C; A <-> B @ 8e6, 3e7; A + P <-> C @ 4e5, 3e5", 1e-9, 3000),
        ("A -> B @ 8e6; B -> E @ 3e7; E -> A @ 1e9; A + P -> C @ 4e5; C -> D @ 3e5; D -> A + P @ 1e7", 5e-5, 50_000),
    ],
)
def test_rounding_in_fast_reactions_does_not_hold_back_a_slow_process(exchanges, error, steps):
    """At rest the loss of B equals the source of A. A sum of the gross rates takes millions of steps to get there."""
    run = rxn.simulate(rxn.parse(f"{GENE}; {exchanges}"), times=[1e8])
    assert run["B"] == approx([0.01 / 4e-3], rel=error)
    assert run.solver.steps < steps


def test_a_sensitivity_that_overflows_is_named():
    with pytest.raises(rxn.RxnError, match=r"a sensitivity of [SI] grows without bound near t = 70"):
        rxn.sensitivity(rxn.parse("S + I -> 2 I @ 10; S = 1"), times=[100])
