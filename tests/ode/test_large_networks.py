import random

import numpy as np
import pytest
from driver_probe import rates_and_jacobian
from pytest import approx
from random_models import model_text, quietly
from scipy.linalg import expm

import rxn
from rxn.ode import system as systems
from rxn.ode.solvers import ordering


@pytest.fixture
def krylov(monkeypatch):
    """Leaves no room for complete factors, as in a network whose factors fill in."""
    monkeypatch.setattr(ordering, "_OPERATIONS", 0)
    monkeypatch.setattr(ordering, "_OPERATIONS_AN_ENTRY", 0)


@pytest.mark.parametrize("seed", range(25))
def test_tables_equal_the_written_out_equations(seed, monkeypatch):
    text = model_text(seed).replace("2 + t:", "2:")
    plain = quietly(text)
    rates, jacobian = rates_and_jacobian(plain, 0.7)
    monkeypatch.setattr(systems, "_MOST_WRITTEN_OUT", 0)
    tabulated = quietly(text)
    tabulated_rates, tabulated_jacobian = rates_and_jacobian(tabulated, 0.7)
    assert systems.system_of(tabulated.scheme).terms and not systems.system_of(plain.scheme).terms
    assert tabulated_rates == approx(rates, rel=1e-12, abs=1e-12)
    assert tabulated_jacobian == approx(jacobian, rel=1e-12, abs=1e-12)


def web(fastest, size=160):
    """First-order exchange with rates over many decades, and its matrix."""
    rng, matrix, lines = random.Random(0), np.zeros((size, size)), []
    for a, b in [(i, (i + 1) % size) for i in range(size)] + [rng.sample(range(size), 2) for _ in range(100)]:
        scale = 10 ** rng.uniform(-2, fastest)
        for source, target in ((a, b), (b, a)):
            rate = scale * rng.uniform(0.5, 2)
            matrix[[source, target], source] += -rate, rate
            lines.append(f"A{source} -> A{target} @ k*{rate}")
    return "\n".join(["k = 1", *(f"A{i}(0) = {i % 3}" for i in range(size)), *lines]), matrix


@pytest.mark.parametrize("fastest", [3, 7])
def test_the_krylov_solver_keeps_its_accuracy_however_stiff(fastest, krylov):
    text, matrix = web(fastest)
    net, first = rxn.parse(f"{text}\nat 2: A0 += 5, k = 2"), np.arange(160) % 3
    run = rxn.simulate(net, times=[1, 1, 3])
    assert run.solver.method == "dopri5+ndf+gmres"
    dosed = expm(2 * matrix) @ first + 5 * (np.arange(160) == 0)
    expected = [expm(matrix) @ first, expm(matrix) @ first, expm(2 * matrix) @ dosed]
    assert approx(np.array(expected), rel=1e-6) == np.array([run[name] for name in net.species]).T


def test_a_large_network_that_blows_up_says_so_and_prints_nothing(capfd):
    net = rxn.parse(f"{web(0)[0]}\n2 X -> 3 X @ 1; X = 1")
    with pytest.raises(rxn.RxnError, match=r"X grows without bound near t = (1|0\.9999)"):
        rxn.simulate(net, until=2, rtol=1e-6, atol=1e-8)
    assert capfd.readouterr().out == ""


def test_a_root_in_a_large_network():
    run = rxn.simulate(rxn.parse(f"{web(0)[0]}\nX -> 0 @ rate(sqrt(X)); X = 1"), until=1)
    assert run["X"] == approx((1 - run.t / 2) ** 2)


def test_a_condition_on_the_state_of_a_large_network_stays_with_the_krylov_solver(krylov):
    text, matrix = web(4)
    net, first = rxn.parse(f"{text}\nX -> 0 @ ln(2); X = 4; when X < 1: X = 8, A0 += 5"), np.arange(160) % 3
    run = rxn.simulate(net, times=[1, 3], rtol=1e-8)
    assert run.solver.method == "dopri5+ndf+gmres"
    dosed = expm(2 * matrix) @ first + 5 * (np.arange(160) == 0)
    assert run.event_times == approx([2])
    expected = np.array([expm(matrix) @ first, expm(matrix) @ dosed])
    assert approx(expected, rel=1e-5) == np.array([run[f"A{i}"] for i in range(160)]).T
