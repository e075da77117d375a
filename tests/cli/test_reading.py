"""How a table was read is shown, and can be corrected. In each table k is 0.1."""

import json
import math
from pathlib import Path

import pytest

import rxn

MODEL = "A -> B @ k; A = 100"


@pytest.fixture
def run(command):
    def run(verb, table, *options, model=MODEL):
        Path("m.rxn").write_text(model)
        Path("t.csv").write_text(table.replace(" / ", "\n"))
        return command(verb, "m.rxn", "t.csv", *options)

    return run


def fitted(outcome):
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)["values"]


def test_a_ratio_is_fitted_as_its_formula(run):
    table = "t,A,B/A / 5,60.7,0.649 / 10,36.8,1.718 / 20,13.5,6.389"
    assert fitted(run("fit", table, "--json", "--plot", "p.png", "--save", "s.rxn")) == {"k": pytest.approx(0.1, 1e-3)}
    assert rxn.load("s.rxn").scheme.derived == {}


def test_a_ratio_that_begins_infinite_has_no_half_life():
    fit = rxn.fit(rxn.parse(MODEL), {"t": [5, 10], "A": [60.65, 36.79], "A/B": [1.5415, 0.582]})
    assert fit.dt50 == {"A": pytest.approx(10 * math.log(2), 1e-3)}


def test_a_formula_converts_the_units_of_its_names():
    net = rxn.parse("A -> B @ k; A = 100 [mM]; B [uM]; t [min]")
    table = {"x": [300, 600], "total (M)": [0.1 * (2 - math.exp(-t)) for t in (0.5, 1)]}
    fit = rxn.fit(net, table, columns={"x": "t [s]", "total (M)": "A + B + B"})
    assert fit.values == {"k": pytest.approx(0.1)}
    assert fit.network.scheme is net.scheme


def test_check_and_fit_show_what_each_column_became(run):
    table = "Well,Time (s),OD600 (uM),SD / C4,300,60700,9 / C4,600,36800,9 / C4,1200,,"
    options = {"model": "A -> B @ k; A = 100 [mM]; t [min]"}
    refusal = run("check", table, **options)
    assert refusal.status == 1 and '--column "OD600 (uM)=A"' in refusal.err
    checked, fit = (run(verb, table, "--column", "OD600=A", **options) for verb in ("check", "fit"))
    for text in (checked.out, fit.err):
        lines = [" ".join(line.split()) for line in text.splitlines()]
        assert {"Time (s) t s -> min 2", "OD600 (uM) A uM -> mM 2", "SD sd of A 2"} <= set(lines)
        assert "the column Well is left out" in text
    whole = json.loads(run("check", table, "--column", "OD600=A", "--json", **options).out)
    assert whole["columns"][1] == {"column": "OD600 (uM)", "meaning": "A", "unit": "uM -> mM", "values": 2}


def test_treatments_are_not_pooled_unasked(run):
    table = "t,A (control),A (treated) / 5,60.65,36.79 / 10,36.79,13.53"
    refusal = run("fit", table)
    assert refusal.status == 1 and "--separate k" in refusal.err
    expected = {"k[control]": 0.1, "k[treated]": 0.2}
    assert fitted(run("fit", table, "--separate", "k", "--json")) == pytest.approx(expected, 1e-3)


def test_our_own_output(run, command):
    model = "`-OH` -> `a;b` + `time (h)` @ k; k = 0.1; `-OH` = 100"
    Path("m.rxn").write_text(model)
    table = command("simulate", "m.rxn", "--until", 10, "--points", 4).out
    assert fitted(run("fit", table, "--set", "k=1", "--json", model=model)) == {"k": pytest.approx(0.1, 1e-5)}


def test_a_sample_at_the_time_of_a_dose(run):
    model = "A -> 0 @ k; A = 100; at 8 every 8: A += 100"
    assert "t = 8, just as a dose" in run("fit", "t,A / 4,67.03 / 8,44.93 / 12,97.15", model=model).err
    before = run("fit", "t,A / 4,67.03 / 7.9992,44.93 / 12,97.15", "--json", model=model)
    assert fitted(before) == {"k": pytest.approx(0.1, 1e-3)} and "dose" not in before.out


@pytest.mark.parametrize("options", [["--column", "A"], ["--column", "A=A", "--column", "A=B"], ["--column", "A=2"]])
def test_wrong_usage(run, options):
    assert run("check", "t,A / 5,60.7", *options).status == 2
