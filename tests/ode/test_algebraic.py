import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import rxn

CUBIC = "dx/dt = -k*y; 0 = y^3 + y - x; x(0) = 2; k = 1"


def run(text, times, **options):
    return rxn.simulate(rxn.parse(text), times=times, **options)


@pytest.mark.parametrize("method", ["auto", "radau", "lsoda", "rk4"])
def test_an_algebraic_equation_has_a_consistent_start_and_holds_throughout(method):
    assert rxn.parse(CUBIC).initial["y"] == approx(1, rel=1e-15)
    times = [0, 0.123, 9 / 8 + math.log(2), 30]
    result = run(CUBIC, times, method=method, step=0.01 if method == "rk4" else None)
    assert result["y"][[0, 2]] == approx([1, 0.5], rel=1e-7)
    assert result["y"] ** 3 + result["y"] == approx(result["x"], rel=1e-13)


def test_there_is_no_drift_in_a_long_run_at_a_loose_tolerance():
    result = run("dx/dt = cos(t); 0 = y^3 + y - 5*x; dz/dt = y^3 + y - 5*x", [3000], rtol=1e-4, atol=1e-6)
    assert result["y"] ** 3 + result["y"] == approx(5 * result["x"], abs=1e-7)
    assert abs(result["z"][0]) < 0.5


def test_robertsons_problem_with_its_total_as_an_equation():
    text = "da/dt = -0.04*a + 1e4*b*c; db/dt = 0.04*a - 1e4*b*c - 3e7*b^2; 0 = a + b + c - 1; a(0) = 1"
    result = run(text, [40, 1e11])
    assert [result[x][0] for x in "abc"] == approx([0.7158270687, 9.185534765e-6, 0.2841637457], rel=1e-6)
    assert [result[x][1] for x in "ab"] == approx([2.083340150e-8, 8.333360770e-14], rel=1e-5)


def test_coupled_equations_whose_pivots_must_be_chosen():
    text = "0 = a + b + c - t; 0 = a + b - c - 1; 0 = a - b + c*t - 2; dw/dt = p + a"
    result = run(text + "; 0 = cos(t)*p - sin(t)*q - 1; 0 = sin(t)*p + cos(t)*q", [math.pi / 2, 7])
    t = result.t
    assert result["a"] == approx(((t + 1) / 2 + 2 - t * (t - 1) / 2) / 2)
    assert result["q"] == approx(-np.sin(t))
    assert result["w"] == approx(np.sin(t) + 1.25 * t + t**2 / 4 - t**3 / 12, rel=1e-7)


def test_a_titration_stays_on_the_positive_root_through_doses():
    text = "dNa/dt = 0.001; 0 = H + Na - 1e-14/H - 0.005; H(0) = 1e-7; at 7: Na = 0; at 8: Na = 0.1"
    result = run(text, [0, 4.9, 5, 5.1, 7, 8])
    excess = 0.005 - result["Na"]
    root = np.sqrt(excess**2 + 4e-14)
    assert result["H"] == approx(np.where(excess > 0, (root + excess) / 2, 2e-14 / (root - excess)), rel=1e-8)


def test_events_see_and_move_the_unknowns():
    result = run(
        CUBIC + "; n = 0; when y <= 0.5: x = 2, n += 1; m = 0; when y > 0.9, not at start: m += 1",
        [4],
    )
    period = 9 / 8 + math.log(2)
    assert result.event_times == approx([period, period, 2 * period, 2 * period], rel=1e-8)
    assert (result["n"][0], result["m"][0]) == (2, 2)


def test_a_switch_in_an_equation_makes_its_unknown_jump():
    assert run("0 = y^3 - (8 if t > 1 else 1); dx/dt = y", [1, 3])["x"] == approx([1, 5])


def test_a_first_guess_or_an_event_chooses_the_branch():
    assert run("0 = y^2 - 4 - t; y(0) = -1", [0, 5])["y"] == approx([-2, -3])
    assert run("0 = y^2 - 4 - t", [0, 5])["y"] == approx([2, 3])
    assert run("0 = y^2 - 4 - t for y; at 1: y = -1", [0, 5])["y"] == approx([2, -3])


def test_an_unknown_volume_keeps_the_amounts_in_it():
    result = run("compartment V: A; 0 = V^3 - s; ds/dt = 1; s(0) = 8; A(0) = 6/V; at 19: s = 1", [0, 10, 19])
    assert result["V"] == approx([2, 18 ** (1 / 3), 1])
    assert result["A"] * result["V"] == approx([6] * 3)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("0 = v - sqrt(t); dB/dt = v", 16 / 3),
        ("0 -> A @ 1; dB/dt = v; 0 = v + v^3 - A^0.5 - A^1.5", 16 / 3),
    ],
)
def test_a_root_at_zero_in_an_equation(text, wanted):
    assert run(text, [4])["B"] == approx([wanted])


def test_a_difference_equation():
    assert run("0 = y - delay(y, 1)/2 - u; u = 0; at 0.5: u = 1", [1, 2, 9])["y"] == approx([1, 1.5, 2 - 0.5**8])


def test_scans_sensitivities_and_fits():
    def exact(t, k=1, x=2):
        first = brentq(lambda y: y**3 + y - x, 0, 9, xtol=1e-15)
        return brentq(lambda y: 1.5 * (first**2 - y**2) + math.log(first / y) - k * t, 1e-9, 9, xtol=1e-15)

    net = rxn.parse(CUBIC + "; dw/dt = 0; w(0) = 3*y")
    found = rxn.scan(net, {"x(0)": [2, 10, 30]}, times=[0, 1])
    assert found["y"] == approx(np.array([[exact(t, x=x) for t in (0, 1)] for x in (2, 10, 30)]))
    assert found["w"][:, 1] == approx([3, 6, 9])
    result = rxn.sensitivity(net, times=[0, 1])
    assert result["y", "x(0)"] == approx([(exact(t, x=2.0001) - exact(t, x=1.9999)) / 2e-4 for t in (0, 1)], rel=1e-6)
    assert result["y", "k"][1] == approx((exact(1, 1.0001) - exact(1, 0.9999)) / 2e-4, rel=1e-6)
    assert result["w", "x(0)"] == approx([0.75] * 2)
    assert result["y", "y(0)"] == approx([0, 0], abs=1e-12)
    data = {"t": [0, 1, 2, 4, 6], "y": [exact(t, 0.7, 5) + 1e-7 * (-1) ** t for t in (0, 1, 2, 4, 6)]}
    assert dict(rxn.fit(net, data, free=["k", "x(0)"]).values) == approx({"k": 0.7, "x(0)": 5}, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("dx/dt = -y\n0 = y + z - x", 2, "too few algebraic equations: y and z have only 1, on line 2"),
        ("dx/dt = -y\n0 = y - x\n0 = y - 2", 3, "one algebraic equation too many: y is determined on line 2"),
        ("dx/dt = u\n0 = x - sin(t)", 2, "govern x: it is one too many, or its index is above 1"),
        ("y = 1\n0 = y - 2", 2, r"a first guess is written y\(0\)"),
        ("A -> 0 @ 1\n0 = A - 1 for A", 2, "determines nothing"),
        ("dx/dt = 1\n0 = y + z - x\n0 = 2*y + 2*z - x^2", 2, "do not determine y and z at the start"),
        ("dx/dt = 1\n0 = y^2 + 1 + x", 2, "no solution is found from the first guess"),
        ("dx/dt = -1; x(0) = 1\n0 = y^2 - x", 2, "at t = 1 the algebraic equation for y has no solution"),
        ("dx/dt = 0; x(0) = 1; at 1: x = -1\n0 = y^2 - x", 2, "at t = 1 the algebraic equation for y has no solution"),
        (
            "dx/dt = 1; x(0) = -3\n0 = y^3 - 3*y - x; y(0) = -2",
            2,
            "at t = 5 the algebraic equation for y has no solution",
        ),
        ("x [mM]; y [s]; dx/dt = 0\n0 = y - x", 2, "different units"),
    ],
)
def test_errors_name_the_statements(text, line, message):
    with pytest.raises(rxn.RxnError, match=message) as caught:
        run(text, [9])
    assert caught.value.line == line


def test_units_are_converted_in_an_equation():
    assert run("x [mM]; y [uM]; dx/dt = 0; x(0) = 2; 0 = y - x", [1])["y"] == approx([2000])
