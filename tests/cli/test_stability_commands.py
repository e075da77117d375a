import json
from pathlib import Path

import pytest
from pytest import approx


def as_json(command, *arguments):
    outcome = command(*arguments, "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def test_equilibria_in_words_and_as_data(command):
    outcome = command("stability", "plane-4", "--out", "table.csv", "--plot", "plane.png")
    assert all(words in outcome.out for words in ("proved", "saddle", "center", "linear", "trace 0, determinant 5"))
    assert Path("table.csv").read_text().startswith("x,y,kind,stable,") and Path("plane.png").exists()
    found = as_json(command, "equilibria", "logistic-prey", "--set", "c=1.1")
    assert (found["complete"], found["continua"]) == (True, [])
    node = found["equilibria"][1]
    assert (node["state"], node["eigenvalues"], node["stable"]) == ({"u": 1, "v": 0}, [[-0.1, 0], [-1, 0]], True)
    assert node["trace"] == approx(-1.1)


def test_formulas(command):
    assert "exists if F < Kmax*V*C0/(Kn + C0)" in command("equilibria", "chemostat", "--symbolic").out
    assert command("equilibria", "chemostat", "--symbolic", "--format", "latex").out.startswith(r"\begin{aligned}")
    washout, survival = as_json(command, "equilibria", "chemostat", "--symbolic", "--set", "V=1")["equilibria"]
    assert (washout["exists"], survival["stable"]) == (True, "F < Kmax*C0/(Kn + C0)")


def test_a_continuum_as_data(command):
    Path("sir.rxn").write_text("S + I -> 2 I @ 0.3; I -> R @ 0.1; S = 0.99; I = 0.01")
    (line,) = as_json(command, "equilibria", "sir.rxn")["continua"]
    assert (line["state"], line["stable"]) == ({"S": "S", "I": "0", "R": "1 - S"}, "S < 1/3")


def test_phase_prints_the_nullclines_and_the_potential(command):
    outcome = command("phase", "chemostat", "--from", "1,2", "--from", "N=3", "--plot", "p.svg", "--out", "o.csv")
    assert "N = F*(Kn + C)*(C0 - C)/(Kmax*alpha*V*C)" in outcome.out and Path("p.svg").exists()
    assert Path("o.csv").read_text().startswith("N,C,orbit\n1.0,2.0,1\n")
    assert as_json(command, "phase", "three-equilibria")["potential"] == "y^3 - y^2 - y^4/4"


def test_bifurcation(command):
    outcome = command("bifurcation", "chemostat", "--vary", "F=0.1:2.5", "--plot", "d.png", "--out", "d.csv")
    assert "transcritical bifurcation at F = 1.666667" in outcome.out and Path("d.png").exists()
    assert Path("d.csv").read_text().startswith("F,N,C,branch,stable\n")
    found = as_json(command, "bifurcation", "chemostat", "--vary", "F=0.1:2.5", "--set", "V=1")
    assert ([point["value"] for point in found["points"]], found["oscillations"]) == ([approx(5 / 6)], [])


def test_structure(command):
    assert "deficiency zero theorem" in command("structure", "association").out
    assert as_json(command, "structure", "association")["complexes"] == [{"X": 1, "Y": 1}, {"Z": 1}]


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ("bifurcation chemostat --vary F", 2),
        ("bifurcation chemostat --vary F=1:1", 2),
        ("bifurcation chemostat --vary Q=0:1", 1),
        ("equilibria chemostat --format latex", 2),
        ("equilibria chemostat --seconds 0", 2),
        ("equilibria chemostat --symbolic --plot p.png", 2),
        ("phase chemostat --from 1", 2),
        ("phase chemostat --species N,Q", 1),
    ],
)
def test_faults(command, arguments, status):
    outcome = command(*arguments.split())
    assert outcome.status == status and outcome.err.startswith("error: ") and "fault in rxn" not in outcome.err


def test_the_linear_analysis_as_data(command):
    saddle, _ = as_json(command, "equilibria", "plane-4")["equilibria"]
    assert saddle["jacobian"] == [[5, 0], [0, -1]] and saddle["eigenvectors"] == [[[1, 0], [0, 0]], [[0, 0], [1, 0]]]
    origin, *_ = as_json(command, "equilibria", "competition", "--symbolic")["equilibria"]
    assert (origin["jacobian"], origin["determinant"]) == ([["1", "0"], ["0", "rho"]], "rho")
    assert len(as_json(command, "equilibria", "plane-2", "--nonnegative")["equilibria"]) == 2


def test_r0_rates_and_reduce(command):
    found = as_json(command, "r0", "sir", "--infected", "I")
    assert (found["formula"], found["value"], found["next_generation"]) == ("beta/gamma", approx(3), [["beta/gamma"]])
    assert command("rates", "budworm", "--vary", "N=0:10", "--out", "r.csv", "--plot", "r.png").status == 0
    assert Path("r.csv").read_text().startswith("N,gains,losses\n")
    assert len(as_json(command, "rates", "budworm", "--vary", "N=0:10")["crossings"]) == 4
    assert "Km" in command("reduce", "enzyme", "--fast", "C", "--out", "slow.rxn", "--plot", "slow.png").out
    assert command("simulate", "slow.rxn", "--until", "1").out.startswith("t,S,P,E,C\n")


def test_the_table_of_a_portrait_has_the_species_that_its_plane_leaves_out(command):
    Path("m.rxn").write_text("0 -> A @ 1; A -> B @ 1; B -> C @ 1; C -> 0 @ 1")
    assert "leaves out C" in command("phase", "m.rxn", "--out", "o.csv").out
    assert Path("o.csv").read_text().startswith("A,B,C,orbit\n")
