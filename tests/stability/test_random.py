"""Random small networks, against SciPy's root finder and NumPy's eigenvalues."""

import os
import random

import numpy as np
import pytest
import sympy
from flint import fmpq_poly
from scipy.linalg import orth
from scipy.optimize import least_squares

import rxn
from rxn.polynomials.real_roots import complex_roots, real_roots

SEEDS = range(int(os.environ.get("RXN_RANDOM_NETWORKS", 30)))


def random_network(seed):
    draw = random.Random(seed)
    species = "ABCD"[: draw.choice([1, 2, 2, 3, 3, 4])]
    closed, lines = len(species) > 1 and draw.random() < 0.35, []
    while len(lines) < len(species) + draw.randint(1, 3):
        left = draw.choices(species, k=draw.choice([1, 1, 2, 2] if closed else [0, 1, 1, 1, 2, 2, 3]))
        right = draw.choices(species, k=len(left) if closed else draw.choice([0, 0, 1, 1, 2, 3]))
        if sorted(left) != sorted(right):
            damping = f"/(1 + {draw.choice(species)})" if draw.random() < 0.15 else ""
            whole = "*".join([f"k{len(lines)}", *left]) + damping
            lines.append(f"{' + '.join(left) or 0} -> {' + '.join(right) or 0} @ rate({whole})")
    used = [x for x in species if any(x in line.partition("@")[0] for line in lines)]
    lines += [
        f"{x}(0) = {draw.randint(1, 30) / 10}" if x in used else f"{x} = 1" for x in species if x in "".join(lines)
    ]
    net = rxn.parse("\n".join(lines))
    return net.with_values(random_values(net, draw))


def random_values(net, draw):
    return {name: round(10 ** draw.uniform(-1, 1), 4) for name in net.parameters}


def functions(net):
    symbols = [sympy.Symbol(x) for x in net.species]
    sides = sympy.Matrix(list(net.odes.values())).subs(dict(net.parameters))
    return sympy.lambdify([symbols], list(sides)), sympy.lambdify([symbols], sides.jacobian(symbols))


@pytest.mark.parametrize("seed", SEEDS)
def test_newton_reaches_nothing_that_a_complete_list_lacks(seed):
    net, draw = random_network(seed), np.random.default_rng(seed)
    found, (rates, jacobian) = rxn.equilibria(net, seconds=100), functions(net)
    assert found.complete
    laws = np.array([[float(law.get(x, 0)) for x in net.species] for law in net.conservation_laws])
    laws, start = laws.reshape(-1, len(net.species)), np.array(list(net.initial.values()))
    moves = orth(np.array(net.stoichiometry, dtype=float))

    def residuals(x):
        return np.append(rates(x), laws @ (x - start))

    def slopes(x):
        return np.vstack([jacobian(x), laws])

    listed = [np.array(list(one.state.values())) for one in found]
    for one, state in zip(found, listed, strict=True):
        assert np.abs(residuals(state)).max() <= 1e-12 * (1 + np.abs(slopes(state)) @ state).max()
        reduced = moves.T @ jacobian(state) @ moves
        size = 1 + np.abs(reduced).max()
        assert np.poly(one.eigenvalues / size) == pytest.approx(
            np.poly(reduced / size) if len(reduced) else 1, abs=1e-9
        )
    for guess in 10 ** draw.uniform(-2, 2, (25, len(start))):
        with np.errstate(all="ignore"):
            root = least_squares(
                residuals, guess, slopes, method="lm", xtol=1e-15, ftol=1e-15, gtol=1e-15, max_nfev=100
            ).x
        sizes = np.linalg.svd(slopes(root), compute_uv=False)
        if np.abs(residuals(root)).max() < 1e-11 and root.min() > -1e-12 and sizes[-1] > 1e-4 and root.max() < 1e4:
            assert any(np.allclose(root, state, rtol=1e-6, atol=1e-6) for state in listed)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_conditions_agree_with_the_numbers(seed):
    net, draw = random_network(seed), random.Random(seed)
    formulas = rxn.symbolic_equilibria(net, seconds=100)
    assert formulas.complete or formulas.continua
    assert all(one.stable is not None or "no slope" in one.note for one in formulas)
    for _ in range(3):
        values = random_values(net, draw) | {f"{x}(0)": draw.randint(100, 3000) / 1000 for x in net.species}
        numbers = rxn.equilibria(net, values=values, seconds=100)
        exact = {sympy.Symbol(name): sympy.Rational(str(value)) for name, value in values.items()}
        claims = [claim for one in formulas for claim in instances(one, exact)]
        for state, stable in claims:
            on_continuum = numbers.continua and not any(np.allclose(state, list(x.state.values())) for x in numbers)
            if not on_continuum:
                (match,) = [x for x in numbers if np.allclose(state, list(x.state.values()), rtol=1e-9, atol=0)]
                assert stable is None or stable == bool(match.stable)
        if formulas.complete:
            assert all(any(np.allclose(state, list(x.state.values())) for state, _ in claims) for x in numbers)
            assert len(claims) == len(numbers)


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_a_diagram_has_the_equilibria_that_each_value_has(seed):
    net, draw = random_network(seed), random.Random(seed)
    diagram = rxn.bifurcation(net, "k0", (0.05, 12))
    for value in (round(10 ** draw.uniform(-1, 1), 5) for _ in range(3)):
        found = rxn.equilibria(net, values={"k0": value})
        drawn = [
            branch.stable[index] or branch.stable[index + 1]
            for branch in diagram.branches
            for index in np.flatnonzero(np.diff(branch.values > value))
        ]
        assert sorted(drawn) == sorted(bool(one.stable) for one in found)
    for point in diagram.points:
        eigenvalues = np.linalg.eigvals(functions(net.with_values({"k0": point.value}))[1](list(point.state.values())))
        critical = np.abs(eigenvalues - 1j * (point.omega or 0)) < 1e-5 * (1 + np.abs(eigenvalues).max())
        assert critical.sum() > (0 if point.omega else len(net.conservation_laws))


def instances(one, exact):
    """The states that an entry stands for at these values, each with its verdict."""
    roots = [{}]
    for equation in one.equations:
        polynomials = [(root, sympy.Poly(equation.xreplace(exact | root))) for root in roots]
        roots = [root | {p.gen: x} for root, p in polynomials for x in p.nroots(n=40, maxsteps=500) if x.is_real]
    for root in roots:
        if one.exists.xreplace(exact | root):
            state = [float(sympy.N(value.xreplace(exact | root), 30)) for value in one.state.values()]
            yield state, None if one.stable is None else bool(one.stable.xreplace(exact | root))


@pytest.mark.parametrize("seed", range(5))
def test_real_roots_of_high_degree_are_those_among_the_complex(seed):
    draw = random.Random(seed)
    polynomial = fmpq_poly([draw.randint(-99, 99) * 10 ** draw.randint(0, 12) or 1 for _ in range(40)])
    expected = [root.real for root in complex_roots(polynomial) if root.imag.is_zero()]
    assert all(mine.overlaps(root) for mine, root in zip(real_roots(polynomial), expected, strict=True))


@pytest.mark.filterwarnings("ignore::rxn.RxnWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_the_state_that_is_reached_is_in_the_list_and_ends_a_long_run(seed):
    net = random_network(seed)
    try:
        state = np.array(list(rxn.steady_state(net).state.values()))
    except rxn.RxnError as fault:
        assert "without bound" in str(fault) or "oscillates" in str(fault)
        return
    found, run = rxn.equilibria(net), rxn.simulate(net, times=[1e9])
    assert found.continua or any(list(one.state.values()) == pytest.approx(state, rel=1e-9) for one in found)
    assert [run[x][0] for x in net.species] == pytest.approx(state, rel=1e-5, abs=3e-3)
