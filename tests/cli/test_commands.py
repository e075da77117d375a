import csv
import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

import rxn


def table(text):
    headings, *rows = csv.reader(io.StringIO(text))
    return dict(zip(headings, zip(*([float(cell) for cell in row] for row in rows), strict=True), strict=True))


def test_compile(command):
    lines = command("compile", "pesticide-4b").out.splitlines()
    assert lines[2:4] == ["dF/dt = k3*W + k7*W' - k4*F", "dW'/dt = k4*F - k5*W' - k7*W'"]
    assert "# d(dP/dt)/dA = k*B" in command("compile", "product-decay", "--jacobian").out
    assert command("compile", "malthus", "--set", "K=2").out == "dN/dt = 2*N\n"
    assert r"\frac{dN}{dt}" in command("compile", "malthus", "--format", "latex").out
    assert "def rhs(t, y, K=0.3)" in command("compile", "malthus", "--format", "python").out


def test_compile_as_json(command):
    assert json.loads(command("compile", "product-decay", "--jacobian", "--json", "--set", "d=2").out) == {
        "species": ["A", "B", "P"],
        "odes": {"A": "-k*A*B", "B": "-k*A*B", "P": "k*A*B - 2*P"},
        "jacobian": [["-k*B", "-k*A", "0"], ["-k*B", "-k*A", "0"], ["k*B", "k*A", "-2"]],
    }
    Path("m.rxn").write_text("S -> P @ rate(V*S/(K + S))")
    assert json.loads(command("compile", "m.rxn", "--limit", "S", "--json").out) == {"S": "-V", "P": "V"}


def test_simulate_prints_csv_with_every_digit(command):
    run = rxn.simulate(rxn.example("lynx-hare"), until=20, points=5, values={"r": 0.25, "H(0)": 50})
    printed = command("simulate", "lynx-hare", "--until", 20, "--points", 5, "--set", "r=1/4", "--set", "H(0)=50")
    assert table(printed.out) == {name: tuple(run[name]) for name in "tHL"}


def test_simulate_writes_files_and_json(command):
    outcome = command("simulate", "weight-change-staged", "--until", 224, "--out", "w.csv", "--plot", "w.png", "--json")
    result = json.loads(outcome.out)
    assert result["F"][-1] == table(Path("w.csv").read_text())["F"][-1] == approx(15.342929)
    assert result["event_times"] == [112]
    assert Path("w.png").read_bytes().startswith(b"\x89PNG")


def test_columns_times_and_log_axes(command):
    outcome = command("simulate", "lynx-hare", "--times", "1,2", "--columns", "L,r", "--logx", "--plot", "p.svg")
    assert (list(table(outcome.out)), table(outcome.out)["t"]) == (["t", "L", "r"], (1, 2))
    assert "<svg" in Path("p.svg").read_text()


def test_a_name_is_no_formula_to_a_spreadsheet(command):
    Path("m.rxn").write_text("`=1+1` -> `a,b` @ 1")
    assert command("simulate", "m.rxn", "--until", 1).out.startswith('t,\'=1+1,"a,b"\n')


def test_check(command):
    assert "conserved: X + Z" in command("check", "association").out
    Path("m.rxn").write_text("A -> B @ kcat\nkact = 1")
    outcome = command("check", "m.rxn")
    assert (outcome.status, outcome.err.count("warning:")) == (0, 1)
    assert "without a value: kcat" in outcome.out
    Path("m.rxn").write_text("\nA -> B")
    outcome = command("check", "m.rxn", "--json")
    assert (outcome.status, json.loads(outcome.out)["errors"][0]["line"]) == (1, 2)


def test_examples(command):
    assert "lynx-hare" in command("examples").out
    assert rxn.parse(command("examples", "lynx-hare").out) == rxn.example("lynx-hare")
    assert "pesticide-simulated" in command("examples").out
    assert "t [day],W [%]" in command("examples", "pesticide-simulated").out


def test_a_file_wins_over_an_example_of_its_name(command):
    Path("malthus").write_text("dx/dt = 1")
    assert command("compile", "malthus").out == "dx/dt = 1\n"


@pytest.mark.parametrize(
    ("arguments", "status", "phrase"),
    [
        ("compile lynx-hair", 1, "did you mean lynx-hare"),
        ("compile absent.rxn", 1, "no file absent.rxn"),
        ("compile .", 1, "cannot read"),
        ("compile m.rxn --format c", 2, "latex"),
        ("simulate m.rxn --until 1", 1, "k has no value"),
        ("simulate malthus", 2, "--until"),
        ("simulate malthus --until 1 --method fast", 2, "no method"),
        ("simulate malthus --until 1 --set K", 2, "NAME=VALUE"),
        ("simulate malthus --until 1 --set K=0,5", 2, "decimal point"),
        ("simulate malthus --until 1 --set K=x", 2, "finite number"),
        ("simulate malthus --until 1 --set Q=1", 1, "named Q"),
        ("simulate malthus --until 1 --columns Q", 1, "named Q"),
        ("simulate malthus --until 1 --out absent/a.csv", 1, "cannot write"),
        ("simulate malthus --until 1 --plot a.txt", 2, ".png"),
        ("simulate m.rxn --until 1 --set k=1 --out m.rxn", 2, "overwritten"),
        ("simulate outer.rxn --until 1 --out m.rxn", 2, "overwritten"),
        ("convert outer.rxn m.rxn", 2, "overwritten"),
        ("simulate malthus --until 1 --out a.png --plot a.png", 2, "the same name"),
        # These are noticed before the work, which would fail for want of k.
        ("scan m.rxn --vary A=1,2 --until 1 --plot a.txt", 2, ".png"),
        ("scan m.rxn --vary A=1,2 --until 1 --out absent/a.csv", 1, "no folder absent"),
        ("equilibria m.rxn --out .", 1, "is a folder"),
    ],
)
def test_faults_and_wrong_usage(command, arguments, status, phrase):
    Path("m.rxn").write_text("A -> B @ k")
    Path("outer.rxn").write_text('include "m.rxn"; k = 1')
    outcome = command(*arguments.split())
    assert (outcome.status, outcome.out) == (status, "")
    assert phrase in outcome.err
    assert Path("m.rxn").read_text() == "A -> B @ k"


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        ("compile chemostat", {"scipy", "matplotlib", "sympy", "numpy"}),
        ("simulate lynx-hare --until 1", {"scipy", "matplotlib", "sympy", "pandas"}),
    ],
)
def test_a_command_loads_only_what_it_needs(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "rxn", *arguments.split()]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in report.splitlines()}
    assert "lark" in loaded and not loaded & unwanted


def test_an_ascii_terminal_and_a_closed_pipe():
    command = [sys.executable, "-m", "rxn", "simulate", "plant-length", "--until", "1", "--points", "100000"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=environment) as process:
        assert process.stdout.readline().rstrip() == b"t,L,\\u03bc"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_terminal_gets_a_short_table(capsys, monkeypatch):
    from rxn.cli.output import print_table

    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    print_table(["t", "[b]A"], [[float(t), t / 3] for t in range(101)])
    text = capsys.readouterr().out
    assert len(text.splitlines()) < 25 and "[b]A" in text and "33.3333" in text and "21 of 101 rows" in text
    for runs, times in (200, {"100"}), (6, {"0", "50", "100"}):
        print_table(["t", "run"], [[t, run] for run in range(runs) for t in range(101)], runs=runs)
        assert {line.split()[0] for line in capsys.readouterr().out.splitlines()[2:-1]} == times


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("fit data.csv m.rxn", "data.csv seems to be a table"),
        ("check problem.yaml", "seems to be a PEtab problem"),
        ("m.rxn", "as in rxn check m.rxn"),
        ("check m", "did you mean m.rxn?"),
        ("simulate m.rxn --until 1 --out run.xlsx", "run.xlsx is written as CSV"),
        ("fit m.rxn data.csv --column A=s*A", "add lines such as s = 1 and signal = s*A"),
    ],
)
def test_a_beginners_slips_get_the_way_out(command, tmp_path, arguments, said):
    files = {"m.rxn": "A -> 0 @ k; k = 1; A = 1", "data.csv": "t,A\n1,2", "problem.yaml": "format_version: 1"}
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    assert said in command(*arguments.split()).err


def test_no_command_is_cut_short_in_the_list(command):
    assert "...\n" not in command("--help").out.partition("Commands:")[2]


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_long_work_shows_a_sign_of_life_and_wipes_it(monkeypatch):
    from rxn.cli import waiting

    reading, writing = os.openpty()
    with open(writing, "w") as terminal, open(reading, "rb", buffering=0) as screen:
        monkeypatch.setattr(sys, "stderr", terminal)
        monkeypatch.setattr(waiting, "_QUIET_SECONDS", 0.01)
        with waiting.working("solving"):
            shown = screen.read(8)
        terminal.write("done\n")
        terminal.flush()
        shown += screen.readline()
    assert re.fullmatch(rb"(solving, \d+ s\r)+ {12,}\rdone\r\n", shown)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("rxn sim", ["simulate"]), ("rxn simulate --un", ["--until"]), ("rxn compile lynx", ["lynx-hare", "lynx.rxn"])],
)
def test_shell_completion(command, monkeypatch, typed, offered):
    Path("lynx.rxn").touch()
    for key, value in {"_RXN_COMPLETE": "complete_bash", "COMP_WORDS": typed, "COMP_CWORD": typed.count(" ")}.items():
        monkeypatch.setenv(key, str(value))
    assert sorted(command().out.split()) == offered
