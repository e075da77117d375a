import json
import math
import pickle

import numpy as np
import pytest
from oscillators import (
    BRUSSELATOR,
    FITZHUGH_NAGUMO,
    HODGKIN_HUXLEY,
    MORRIS_LECAR,
    OREGONATOR,
    RELAY,
    RINGS,
    ROSSLER,
    VAN_DER_POL,
    last_lap,
    scipy_run,
)
from pytest import approx
from scipy.linalg import expm
from scipy.optimize import brentq

import rxn
from rxn.stability.cycles.cyclic_reduction import ring_solutions
from rxn.stability.cycles.floquet import log_multipliers

CIRCLE = "dx/dt = x*(1 - x^2 - y^2) - y; dy/dt = y*(1 - x^2 - y^2) + x; x(0) = 0.3"
MAY_LEONARD = """dx/dt = x*(1 - x - a*y - b*z); dy/dt = y*(1 - y - a*z - b*x); dz/dt = z*(1 - z - a*x - b*y)
x(0) = 0.1; y(0) = 0.2; z(0) = 0.3"""


def of(text, **values):
    return rxn.limit_cycle(rxn.parse(text), values=values)


def start_of(cycle):
    return {x: values[0] for x, values in cycle.states.items()}


def test_van_der_pol():
    cycle = pickle.loads(pickle.dumps(of(VAN_DER_POL)))
    assert (cycle.period, cycle.stable) == (approx(6.6632869, abs=1e-7), True)
    assert (cycle["x"].min(), cycle["x"].max()) == approx((-2.00862, 2.00862), abs=1e-5)
    assert list(cycle.multipliers) == [1, approx(0.00086, abs=5e-6)] and "just beside" in cycle.notes[0]
    assert (cycle.t[0], cycle.t[-1]) == (0, cycle.period) and (np.diff(cycle.t) > 0).all()
    run = scipy_run(rxn.parse(VAN_DER_POL), start_of(cycle), cycle.period)
    assert run.sol(cycle.t)[1] == approx(cycle["y"], abs=1e-6)


def test_a_cycle_of_reactions():
    cycle = of(BRUSSELATOR + "; total = X + Y")
    assert cycle.period == approx(7.1569199, abs=1e-7) and cycle["total"] == approx(cycle["X"] + cycle["Y"])
    assert (cycle["X"].min(), cycle["X"].max()) == approx((0.370552, 3.75177), rel=2e-6)


@pytest.mark.parametrize(
    ("text", "period"),
    [
        (FITZHUGH_NAGUMO, 36.418303),
        (MORRIS_LECAR, 102.72717),
        (ROSSLER, 5.7489912),
        (VAN_DER_POL.replace("= 1", "= 1000"), 1614.4011),
        (OREGONATOR, 302.85804),
    ],
)
def test_periods(text, period):
    assert of(text).period == approx(period, rel=1e-7)


def test_rosslers_multipliers_multiply_to_the_exponential_of_the_divergence():
    cycle = of(ROSSLER)
    run = scipy_run(rxn.parse(ROSSLER + "; dD/dt = 0.2 + x - c"), start_of(cycle) | {"D": 0}, cycle.period)
    assert cycle.multipliers[1] == approx(-0.769694, abs=1e-6)
    assert cycle.multipliers.prod() == approx(math.exp(run.y[3, -1]), rel=1e-6, abs=0)


def test_tiny_multipliers_have_six_digits():
    """u and v are mixed with the circle and with each other, but decay at mean rates of 9 and 60."""
    hidden = "dz/dt = -(9 + 5*x)*z + y; dw/dt = -(60 + 30*y)*w + 7*z + x"
    mixed = "z = u + v; w = u - 2*v; f = -(9 + 5*x)*z + y; g = -(60 + 30*y)*w + 7*z + x"
    for text in (hidden, f"{mixed}; du/dt = (2*f + g)/3; dv/dt = (f - g)/3"):
        cycle = of(f"{CIRCLE}; {text}")
        assert list(cycle.multipliers) == approx(np.exp(-2 * math.pi * np.array([0, 2, 9, 60])), rel=1e-6, abs=0)
        assert cycle.notes == ()


def test_a_stiff_mode_a_total_and_an_end_product_change_nothing():
    cycle = of(BRUSSELATOR + "; X + E -> X + F @ 1e9; F -> E @ 1e9; E = 1e-12; F -> F + P @ 1")
    assert cycle.period == approx(7.1569199, abs=1e-7) and list(cycle.multipliers[2:]) == [0]
    assert cycle["F"] == approx(1e-12 * cycle["X"] / (1 + cycle["X"]), rel=1e-6, abs=0) and "pile up" in cycle.notes[0]
    with pytest.raises(rxn.RxnError, match="P is left out"):
        cycle["P"]


def test_a_population_comes_back_from_a_deep_trough():
    cycle = of("dN/dt = N*(1 - N/30) - N*P/(1 + N); dP/dt = P*(N/(1 + N) - 0.3); N(0) = 1; P(0) = 1")
    net = rxn.parse("du/dt = 1 - exp(u)/30 - exp(v)/(1 + exp(u)); dv/dt = exp(u)/(1 + exp(u)) - 0.3")
    period, lowest, _ = last_lap(net, {"u": 0, "v": 0}, cycle.period, 4, "u")
    assert (cycle.period, math.log(cycle["N"].min())) == approx((period, lowest), rel=1e-6) and lowest < -90


def test_a_relay():
    """By symmetry, half a period takes each deviation from 1/2 to its opposite."""
    matrix = np.array([[-1, 0, 0], [1, -1, 0], [0, 1, -1]])

    def switch_at(half):
        return np.linalg.solve(np.eye(3) + expm(matrix * half), (expm(matrix * half) - np.eye(3)) @ np.full(3, 0.5))

    half, cycle = brentq(lambda half: switch_at(half)[2], 1, 3), of(RELAY)
    assert (cycle.period, cycle["M"].min()) == approx((2 * half, 0.5 + switch_at(half)[0]), rel=1e-6)
    assert cycle.multipliers.prod() == approx(math.exp(-3 * cycle.period), rel=1e-2) and "jump" in cycle.notes[0]


def test_a_run_can_stay_on_a_cycle_that_an_absent_species_would_leave():
    cycle = of(CIRCLE + "; dz/dt = z*(x^2 - 0.4 - z)")
    assert not cycle.stable and cycle.multipliers[0] == approx(math.exp(0.2 * math.pi))


def test_the_doubled_cycle_and_not_the_unstable_one_within_it():
    assert of(ROSSLER, c=2.9).period > 11 > of(ROSSLER, c=2.8).period


def test_hodgkin_and_huxley():
    net, cycle = rxn.parse(HODGKIN_HUXLEY), of(HODGKIN_HUXLEY)
    expected = last_lap(net, net.initial, cycle.period, 10, "V")
    assert (cycle.period, cycle["V"].min(), cycle["V"].max()) == approx(expected, rel=2e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (RINGS + "; x(0) = 0.44", "comes to rest"),
        ("dx/dt = y; dy/dt = -x - 0.002*y; x(0) = 1", "comes to rest"),
        ("S + I -> 2 I @ 0.3; I -> R @ 0.1; S = 1; I = 0.01", "comes to rest"),
        ("dx/dt = y; dy/dt = -x; x(0) = 1", "family of closed orbits.* 6.283"),
        ("dx/dt = x - x*y; dy/dt = x*y - y; x(0) = 3; y(0) = 1", "family of closed orbits"),
        ("A + B -> 2 B @ 1; B + C -> 2 C @ 1; C + A -> 2 A @ 1; A = 1; B = 2; C = 3", "family of closed orbits"),
        (ROSSLER.replace("2.5", "5.7"), "irregular"),
        ("dx/dt = y + 0.1*x; dy/dt = -x; x(0) = 1", "without bound"),
        ("dx/dt = 1 + y; dy/dt = -y + 1/(1 + x^2)", "without bound"),
        (MAY_LEONARD + "; a = 1.6; b = 0.6", "ends at an unstable steady state"),
        (MAY_LEONARD + "; a = 2; b = 0.5", "ends at an unstable steady state"),
        ("dx/dt = y; dy/dt = 1.5 - 0.5*y - sin(x)", "x still drifting"),
        ("dx/dt = 1 - x", "needs two"),
        ("dx/dt = y; dy/dt = sin(t) - x - y", "depends on t"),
    ],
)
def test_it_says_why_there_is_none(text, words):
    with pytest.raises(rxn.RxnError, match=words):
        of(text)


def test_a_weak_cycle_is_no_family():
    cycle = of(VAN_DER_POL + "; x(0) = 1", mu=1e-4)
    assert cycle["x"].max() == approx(2) and 1 - cycle.multipliers[1] == approx(2e-4 * math.pi, rel=1e-3)


def test_the_commands(command, tmp_path):
    (tmp_path / "m.rxn").write_text(RINGS + "; x(0) = 0.45", encoding="utf-8")
    found = json.loads(command("cycle", "m.rxn", "--json", "--out", "c.csv", "--plot", "c.png", "--columns", "q").out)
    assert (found["period"], found["stable"]) == (approx(2 * math.pi), True)
    assert found["multipliers"] == [[1, 0], [approx(math.exp(-2 * math.pi * 0.96)), 0]]
    assert np.loadtxt("c.csv", delimiter=",", skiprows=1)[:, 1] == approx(0.8) and (tmp_path / "c.png").exists()
    assert command("cycle", "m.rxn", "--set", "m=-1").status == 1
    printed = command("phase", "m.rxn").out
    assert "An unstable limit cycle of period 6.28319, with x from -0.447214 to 0.447214" in printed
    assert "A stable limit cycle of period 6.28319, with x from -0.894427 to 0.894427" in printed


def test_a_portrait_finds_every_cycle_of_a_nest():
    ax = rxn.phase_portrait(
        rxn.parse("q = x^2 + y^2; f = (1 - q)*(4 - q)*(9 - q)/30; dx/dt = f*x - y; dy/dt = f*y + x")
    )
    rings = {round(line.get_xdata().max(), 3): line.get_linestyle() for line in ax.lines if line.get_zorder() == 3.4}
    assert rings == {1: "-", 2: "--", 3: "-"}


@pytest.mark.parametrize("seed", range(4))
def test_the_eigenvalues_of_a_long_product(seed):
    draw, rates = np.random.default_rng(seed), np.array([0.5, 0.01, 0, -0.3, -1.5])
    bases = np.linalg.qr(draw.normal(size=(300, 5, 5)))[0]
    triangles = np.triu(0.1 * draw.normal(size=(300, 5, 5)), 1) + np.diag(np.exp(rates))
    factors = np.roll(bases, -1, axis=0) @ triangles @ bases.transpose(0, 2, 1)
    assert log_multipliers(factors) == approx(300 * rates, abs=1e-7)


@pytest.mark.parametrize("count", [1, 2, 37, 200])
def test_a_ring_of_equations(count):
    draw = np.random.default_rng(count)
    first, second = draw.normal(size=(2, count, 3, 3))
    solutions = ring_solutions(first, second, sides := draw.normal(size=(count, 3, 2)))
    y = solutions[:-1].reshape(count, 3, 2)
    left = first @ y + second @ np.roll(y, -1, axis=0) + sides[..., 1:] * solutions[-1]
    assert left == approx(sides * (1, 0), abs=1e-9) and solutions[:, 1].any()


def test_a_long_transient_is_not_irregular():
    """A spring that is hardly damped rings for thirty thousand turns of the oscillator that drives it."""
    cycle = of(VAN_DER_POL + "; du/dt = v; dv/dt = 0.01*x - 2*u - 1e-4*v; x(0) = 2; u(0) = 1")
    assert (cycle.period, abs(cycle.multipliers[1])) == approx((6.6632869, math.exp(-5e-5 * 6.6632869)), rel=1e-7)
