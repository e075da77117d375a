import csv
import json
import math
from pathlib import Path

import pytest

import rxn

MODEL = "# Decay\nA -> 0 @ k  # first order\nk = 1 [1/day]\nA(0) = 50\n"
PESTICIDES = [f"pesticide-{name}" for name in "1 2a 2b 3a 3b 4a 4b".split()]


@pytest.fixture
def files(command):
    Path("decay.rxn").write_text(MODEL)
    for name, first in (("high", 100), ("low", 40)):
        Path(f"{name}.csv").write_text("t,A\n" + "".join(f"{t},{first * math.exp(-t / 10)}\n" for t in range(1, 8)))


def test_fit_prints_csv_and_saves_the_model_with_its_comments(command, files):
    status, out, err = command(
        "fit", "decay.rxn", "high.csv", "--free", "k,A(0)", "--save", "new.rxn", "--plot", "p.png"
    )
    assert status == 0
    rows = csv.DictReader(out.splitlines())
    assert {row["name"]: float(row["value"]) for row in rows} == pytest.approx({"k": 0.1, "A(0)": 100})
    assert "DT50 [day]" in err
    assert rxn.load("new.rxn").parameters["k"] == pytest.approx(0.1)
    assert Path("new.rxn").read_text().startswith("# Decay\nA -> 0 @ k  # first order\n")
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_json_of_several_experiments(command, files):
    status, out, _ = command(
        "fit", "decay.rxn", "high.csv", "low.csv", "--separate", "A(0)", "--json", "--plot", "p.svg"
    )
    result = json.loads(out)
    assert status == 0
    assert result["values"] == pytest.approx({"k": 0.1, "A(0)[high]": 100, "A(0)[low]": 40})
    assert "fitting the rate constants: k" in result["notes"]


def test_an_sbml_model(command, files):
    assert command("convert", "decay.rxn", "decay.xml").status == 0
    assert (
        command("fit", "decay.xml", "low.csv", "--set", "A(0)=40", "--bounds", "k=:5", "--save", "new.xml").status == 0
    )
    assert rxn.load("new.xml").parameters["k"] == pytest.approx(0.1)


@pytest.mark.parametrize(
    "options",
    [["--out", "high.csv"], ["--save", "decay.rxn"], ["--save", "x.txt"], ["--bounds", "k=1"], ["--starts", "0"]],
)
def test_wrong_usage_changes_nothing(command, files, options):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert command("fit", "decay.rxn", "high.csv", *options).status == 2
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_seven_pesticide_schemes(command):
    status, out, err = command("compare", "pesticide-simulated", *PESTICIDES, "--json", "--plot", "p.png")
    best, second, third, *_ = json.loads(out)["models"]
    assert status == 0
    assert (best["name"], second["name"]) == ("pesticide-4b", "pesticide-4a")
    assert third["delta"] > 10
    for name, value in rxn.example("pesticide-4b").parameters.items():
        assert abs(best["fit"]["values"][name] - value) < 3 * best["fit"]["stderr"][name]
    # 4a and 4b differ only where nothing is measured, and so reach the same curves.
    assert second["fit"]["rss"] == pytest.approx(best["fit"]["rss"], rel=1e-8)
    assert "pesticide-3a: the data do not determine k5" in err


def test_compare_applies_a_name_to_the_models_that_have_it(command, files):
    Path("second.rxn").write_text("2 A -> 0 @ q; q = 1; A(0) = 50")
    status, out, _ = command("compare", "high.csv", "second.rxn", "decay.rxn", "--free", "k,q,A(0)")
    assert (status, [row["name"] for row in csv.DictReader(out.splitlines())]) == (0, ["decay", "second"])
    assert command("compare", "high.csv", "second.rxn", "decay.rxn", "--free", "z").status == 1
