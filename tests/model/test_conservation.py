import numpy as np
import pytest
import sympy
from random_models import conserving_text, quietly

import rxn
from rxn.model.expression import ZERO
from rxn.model.symbolic import conservation
from rxn.model.symbolic.opaque import tractable

alpha, c, m = sympy.symbols("alpha c m")


@pytest.mark.parametrize(
    ("text", "laws"),
    [
        ("X + Y <-> Z @ 1, 1", [{"X": 1, "Z": 1}, {"Y": 1, "Z": 1}]),
        ("E + S <-> C @ 1, 1; C -> E + P @ 1", [{"E": 1, "C": 1}, {"S": 1, "C": 1, "P": 1}]),
        ("2 A -> B @ 1", [{"A": 1, "B": 2}]),
        ("A -> 0.3 B @ 1", [{"A": 3, "B": 10}]),
        ("A + B -> 0 @ 1", [{"A": 1, "B": -1}]),
        ("0 -> A @ 1; A -> B @ 1", []),
        ("fixed A; A -> B @ 1", [{"A": 1}]),
        ("compartment c = 2: A; compartment m = 10: B; A -> B @ 1", [{"A": c, "B": m}]),
        ("dN/dt = kappa*C*N; dC/dt = -alpha*kappa*C*N", [{"N": alpha, "C": 1}]),
        ("dx/dt = 1/(1 + x) - 1; dy/dt = x/(1 + x)", [{"x": 1, "y": 1}]),
        ("dx/dt = -exp(x)*(1 + y); dy/dt = 2*exp(x) + 2*y*exp(x)", [{"x": 2, "y": 1}]),
        ("dx/dt = -(1 if x > 0 else 0); dy/dt = 1 if x > 0 else 0", [{"x": 1, "y": 1}]),
        ("dx/dt = -y; dy/dt = x", []),
        ("dx/dt = 0", [{"x": 1}]),
        ("y = t", []),
    ],
)
def test_known_laws(text, laws):
    assert list(rxn.parse(text).conservation_laws) == laws


def test_long_equations_that_are_in_no_law_are_not_multiplied_out(monkeypatch):
    expanded = []
    monkeypatch.setattr(conservation, "tractable", lambda sides: expanded.extend(sides) or tractable(sides))
    pumps = [f"V{i}*(x + y)^4/(K{i}^4 + (x + y + z)^4)" for i in range(8)]
    flow = "(k*x^2.5 if x > 1 else exp(-y))/(1 + z)"
    net = rxn.parse(f"dx/dt = -{flow}; dy/dt = 1e-30*alpha*{flow}; dz/dt = {' + '.join(pumps)}; dw/dt = 0")
    assert list(net.conservation_laws) == [{"x": alpha, "y": 10**30}, {"w": 1}]
    assert [side is ZERO for side in expanded] == [False, False, True, True]


@pytest.mark.parametrize("seed", range(25))
def test_laws_span_the_atoms_and_hold_along_trajectories(seed):
    text, atoms = conserving_text(seed)
    net = quietly(text)
    laws = np.array([[float(law.get(name, 0)) for name in net.species] for law in net.conservation_laws])
    counts = np.array([atoms[name] for name in net.species]).T
    assert len(laws) == np.linalg.matrix_rank(laws) == np.linalg.matrix_rank(np.vstack([laws, counts])) == 3
    assert laws.min() >= 0
    run = rxn.simulate(net, until=10)
    totals = laws @ np.array([run[name] for name in net.species])
    assert totals == pytest.approx(np.tile(totals[:, :1], 101), rel=1e-10)
