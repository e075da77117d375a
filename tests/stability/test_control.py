"""`rxn.control`, against closed forms, the theorems of metabolic control analysis, and libRoadRunner."""

import json
import math
import random

import numpy as np
import pytest
from matplotlib import pyplot

import rxn

PATHWAY = """
uptake: 0 -> A @ rate(V*(1 - A/8)/(1 + (C/K)^2))
first: A + N -> B + M @ rate(3*A*N/(1 + A))
second: B <-> C @ k, 0.5
branch: B -> 0 @ 0.3
drain: C -> 0 @ rate(2*C/(1 + C))
recycle: M -> N @ 1.5
V = 2; K = 1.5; k = 2; N = 2
"""


def chain(seed):
    """Five species, with reversible saturating steps, a branch and a feedback."""
    draw = random.Random(seed)
    k = [f"{draw.uniform(0.5, 3):.2f}" for _ in range(12)]
    lines = [f"v0: 0 -> S0 @ rate({k[0]}/(1 + S4))", "out: S4 -> 0 @ 2", f"side: S{draw.randrange(4)} -> 0 @ {k[1]}"]
    rate = "rate(9*({}*S{i} - S{j})/({} + S{i} + S{j}))"
    lines += [f"v{i + 1}: S{i} <-> S{i + 1} @ {rate.format(k[2 + i], k[6 + i], i=i, j=i + 1)}" for i in range(4)]
    return rxn.parse("\n".join(lines))


@pytest.mark.parametrize("seed", range(4))
def test_summation_and_connectivity(seed):
    c = rxn.control(net := chain(seed))
    table, elasticities = c.coefficients.to_pandas(), c.elasticities.to_pandas()
    species, fluxes = table.loc[list(net.species)].to_numpy(), table.loc[list(table.columns)].to_numpy()
    assert species.sum(axis=1) == pytest.approx(np.zeros(5), abs=1e-12)
    assert fluxes.sum(axis=1) == pytest.approx(np.ones(7))
    assert species @ elasticities.to_numpy() == pytest.approx(-np.eye(5), abs=1e-12)
    assert fluxes @ elasticities.to_numpy() == pytest.approx(np.zeros((7, 5)), abs=1e-12)


def test_libroadrunner_agrees(tmp_path):
    roadrunner = pytest.importorskip("roadrunner")
    rxn.save(net := rxn.parse(PATHWAY), tmp_path / "model.xml")
    c, runner = rxn.control(net), roadrunner.RoadRunner(str(tmp_path / "model.xml"))
    runner.simulate(0, 1000)
    runner.conservedMoietyAnalysis = True
    runner.steadyState()
    for theirs, ours in [
        (runner.getScaledFluxControlCoefficientMatrix(), c.coefficients),
        (runner.getScaledConcentrationControlCoefficientMatrix(), c.coefficients),
        (runner.getScaledElasticityMatrix(), c.elasticities),
    ]:
        table = [[ours[x, y] for y in theirs.colnames] for x in theirs.rownames]
        assert np.array(table) == pytest.approx(np.array(theirs), abs=1e-5)
    assert c.scaled["drain", "K"] == pytest.approx(runner.getCC("drain", "K"), rel=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        PATHWAY,
        "compartment V = 2: A; compartment W = 3: B; A <-> B @ k, 2; k = 1; A = 3*k",
        "A <-> B @ k, 1; k = 1; k2 = 3; d = 2; A = 1; at 5: A += d*B, k = k2",
        "2 A <-> B @ 1, k; k = 1; T = 2; 0 -> A @ 1 if t < T else 0",
        "S + I -> 2 I @ b; I -> R @ 0.1; b = 0.3; S = 0.99; I = 0.01; R = 0.1",
        "dx/dt = a - x*y; dy/dt = x - y^n; a = 3; n = 1.5; total = x + a*y",
    ],
)
def test_it_is_the_difference_between_steady_states(text):
    c = rxn.control(net := rxn.parse(text))
    for key in c.by:
        value = net.parameters[key] if key in net.parameters else net.initial[key[:-3]]
        low, high = (rxn.steady_state(net, values={key: max(value + step, 0)}) for step in (-1e-3, 1e-3))
        expected = [(high[x] - low[x]) / (2e-3 if value else 1e-3) for x in c.columns]
        assert [c[x, key] for x in c.columns] == pytest.approx(expected, rel=2e-3, abs=1e-4), key


def test_what_has_no_derivative_is_nan_or_refused():
    c = rxn.control(rxn.parse("swap: A <-> B @ 0.1, 0.3; B -> 0 @ leak; leak = 0; A = 1"))
    assert math.isnan(c["A", "leak"]) and "no derivative by leak" in str(c)
    assert c["A", "A(0)"] == pytest.approx(0.75) and math.isnan(c.coefficients["swap", "swap"])
    with pytest.raises(rxn.RxnError, match="jump"):
        rxn.control(rxn.parse("dx/dt = k if x < 1 else -1; k = 1"))
    with pytest.raises(rxn.RxnError, match="name the reactions"):
        rxn.control(rxn.example("chemostat")).coefficients["N", "F"]


def test_the_picture_shows_the_coefficients():
    c = rxn.control(rxn.parse(PATHWAY))
    ax = c.plot(["A", "drain"])
    assert np.array(ax.images[0].get_array()) == pytest.approx(
        c.coefficients.to_pandas().loc[["A", "drain"]].to_numpy()
    )
    pyplot.close("all")


def test_the_command(command, tmp_path):
    (tmp_path / "m.rxn").write_text("feed: 0 -> A @ 6; uptake: A -> 0 @ k; k = 2", encoding="utf-8")
    outcome = command("control", tmp_path / "m.rxn", "--by", "k", "--json", "--out", tmp_path / "c.csv")
    found = json.loads(outcome.out)
    assert found["derivatives"]["A"] == {"k": -1.5} and found["coefficients"]["uptake"] == {"feed": 1, "uptake": 0}
    assert "elasticities,uptake,A,1.0" in (tmp_path / "c.csv").read_text("utf-8")
