import json
import subprocess
import sys
from pathlib import Path

from rxn.cli.output import print_table


def test_check_lists_what_was_inferred(command):
    status, out, _ = command("check", "chemostat")
    assert status == 0 and "  alpha [mg/(1e9*cell)]" in out.splitlines() and "Kmax" not in out
    assert json.loads(command("check", "lynx-hare", "--json").out)["units"]["t"] == "yr"
    assert "unit" not in command("check", "malthus").out


def test_check_says_what_it_could_not_infer(command):
    Path("m.rxn").write_text("A -> B @ k; A(0) = 1 [mM]; k = 1")
    assert "infer those of t and k" in command("check", "m.rxn").out


def test_a_mismatch_fails_every_command(command):
    Path("m.rxn").write_text("2 A -> B @ 1 [1/s]; A(0) = 1 [mM]")
    for arguments in (["check"], ["compile"], ["simulate", "--until", 1]):
        status, out, err = command(arguments[0], "m.rxn", *arguments[1:])
        assert (status, out) == (1, "") and "must be 1/(mM*s)" in err
    (fault,) = json.loads(command("check", "m.rxn", "--json").out)["errors"]
    assert "must be 1/(mM*s)" in fault["message"] and fault["column"] == 12


def test_set_takes_the_declared_unit_and_convert_keeps_it(command):
    Path("m.rxn").write_text("A -> 0 @ k; k = 1 [1/min]; A(0) = 1 [mM]; t [h]")
    assert command("compile", "m.rxn", "--set", "k=2").out == "dA/dt = -120*A\n"
    command("convert", "m.rxn", "copy.rxn", "--set", "k=2")
    assert "k = 2 [1/min]" in Path("copy.rxn").read_text()
    assert command("compile", "copy.rxn").out == "dA/dt = -60*k*A\n"


def test_headings_show_units_on_a_terminal_only(capsys, monkeypatch, tmp_path):
    table = ["t", "A", "p"], [[0.0, 1.0, 2.0]]
    units = {"t": "h", "A": "mM", "p": "1"}
    print_table(*table, units=units)
    assert capsys.readouterr().out.startswith("t,A,p\n")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "dumb")
    print_table(*table, tmp_path / "out.csv", units)
    print_table(*table, units=units)
    assert capsys.readouterr().out.split()[:5] == ["t", "[h]", "A", "[mM]", "p"]
    assert (tmp_path / "out.csv").read_text().startswith("t,A,p\n")


def test_the_shipped_models_need_no_pint():
    script = (
        "import sys, rxn; from rxn.formats.storage import example_paths\n"
        "rxn.parse('A -> B @ 1'); assert 'rxn.model.units' not in sys.modules\n"
        "[rxn.example(name) for name in example_paths()]; assert not {'pint', 'sympy', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
