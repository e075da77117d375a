import io
import json
import re
from pathlib import Path

import numpy as np
import pandas
import pytest

import rxn

TEXT = "A -> B @ 1; A = 500"


@pytest.fixture
def simulate(command):
    Path("m.rxn").write_text(TEXT)
    return lambda options: command("simulate", "m.rxn", "--until", 1, "--points", 3, *options.split())


def test_the_table_and_json_hold_the_librarys_numbers(simulate):
    expected = rxn.ensemble(rxn.parse(TEXT), 1, points=3, runs=20, seed=1)
    outcome = simulate("--method ssa --runs 20 --seed 1")
    table = pandas.read_csv(io.StringIO(outcome.out))
    assert list(table) == ["t", "run", "A", "B"] and np.array_equal(table["A"], expected["A"].ravel())
    whole = json.loads(simulate("--runs 20 --seed 1 --json").out)
    assert (whole["seed"], whole["method"], whole["B"]) == (1, "ssa", expected["B"].tolist())
    summary = pandas.read_csv(io.StringIO(simulate("--runs 20 --seed 1 --summary --columns A").out))
    assert list(summary) == ["t", "A_mean", "A_std", "A_q05", "A_median", "A_q95"]
    assert np.allclose(summary["A_mean"], expected.mean("A"))


def test_an_unseeded_run_tells_its_seed_and_an_approximate_one_says_so(simulate):
    first = simulate("--method tau")
    assert "approximate" in first.err
    assert simulate(f"--method tau {re.search('--seed [0-9]+', first.err)[0]}").out == first.out


def test_every_firing(simulate):
    table = pandas.read_csv(io.StringIO(simulate("--method ssa --every-firing --seed 1").out))
    assert set(np.diff(table["B"])[:-1]) == {1}


@pytest.mark.parametrize("options", ["--method ssa", "--runs 9 --summary", "--runs 9 --at 0.5"])
def test_pictures(simulate, options):
    assert simulate(f"{options} --plot p.png").status == 0 and Path("p.png").stat().st_size


@pytest.mark.parametrize(
    "options",
    [
        "--runs 0",
        "--runs 5 --method bdf",
        "--summary",
        "--volume 5",
        "--every-firing --runs 5",
        "--runs 5 --kind band",
        "--runs 5 --plot p.png --kind pie",
        "--runs 5 --plot p.png --at 0.3",
        "--runs 5 --plot p.png --kind paths --summary",
    ],
)
def test_wrong_usage(simulate, options):
    assert simulate(options).status == 2


def test_a_model_that_cannot_be_counted(command):
    outcome = command("simulate", "lynx-hare", "--until", 1, "--method", "ssa")
    assert outcome.status == 1 and "whole coefficients" in outcome.err
