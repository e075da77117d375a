"""Errors and warnings as one types, and the protocol around them."""

import json
import subprocess
import sys

import pytest
from editor import Editor
from lsprotocol import types

from rxn.formats.storage import example_paths

ERROR, WARNING, INFORMATION = 1, 2, 3


def marks(editor, name="m.rxn"):
    return [found[:3] for found in editor.diagnostics(name)]


def test_an_error_comes_with_its_hint_and_goes_when_it_is_mended(editor):
    editor.type("α -> β @ κ*α\nκ = 1")
    ((line, text, severity, message),) = editor.diagnostics()
    assert (line, text, severity) == (1, "κ*α", ERROR)
    assert message.startswith("mass action multiplies") and "\nhint: if this is the whole rate" in message
    editor.type("α -> β @ κ\nκ = 1; 速度 = 2; α(0) = 1")
    assert marks(editor) == [(2, "速度", WARNING)]
    editor.type("α -> β @ κ\nκ = 1; α(0) = 1")
    assert marks(editor) == []


@pytest.mark.parametrize(
    "text",
    [
        "A -> B @ k k\nB -> @ 1\nk = (1",
        "A -> B @ f(k); B -> 0 @ g(k)",
        "A -> 0 @ k; k = 1 [1/s]; A(0) = 1 [mM]; x = A + k",
        "dx/dt = 1/x; x(0) = 0; unused = 1",
        "for i in 1..3: A -> 0 @ k",
        "dx/dt = -y; 0 = y - x; 0 = y + x",
        'input T from "absent.csv"; dx/dt = T',
    ],
)
def test_they_are_those_of_rxn_check(editor, command, text):
    editor.save("m.rxn", text)
    editor.type(text)
    report = json.loads(command("check", editor.folder / "m.rxn", "--json").out)
    expected = [(x["line"], k, x["message"]) for k, kind in ((1, "errors"), (2, "warnings")) for x in report[kind]]
    assert expected
    assert [(line, k, message.split("\nhint")[0]) for line, _, k, message in editor.diagnostics()] == expected


def test_the_shipped_networks_are_clean(editor):
    for name, path in example_paths().items():
        editor.type(path.read_text("utf-8"), str(path))
        assert editor.diagnostics(str(path)) == [], name
        editor.close(str(path))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32"])
def test_positions_are_in_the_encoding_that_the_editor_chose(encoding, tmp_path):
    editor = Editor(encoding, is_modern=False)
    editor.move_to(tmp_path)
    assert editor.capabilities.position_encoding == encoding
    text = "`🐇` + 𠮷 -> é @ μ; μ = 1; `🐇`(0) = 1; 𠮷(0) = 1; ζ = 2"
    editor.type(text)
    assert marks(editor) == [(1, "ζ", WARNING)]
    assert editor.hover(text.replace("μ =", "¦μ =")) == ["μ = 1  # parameter"]
    assert editor.rename(text.replace("𠮷(", "𠮷¦("), "狐") == {"m.rxn": text.replace("𠮷", "狐")}
    assert editor.registered == []
    assert editor.quit() == (0, "")


@pytest.mark.parametrize(
    ("text", "line", "marked"),
    [
        ("A -> B @ 1\r\n\r\nB -> 0 @ f(1)\r\n", 3, "f"),
        ("A -> B @ 1\rB -> 0 @ f(1)", 2, "f"),
        ("\ufeffB -> 0 @ f(1)", 1, "f"),
        ("A -> B @ 1\u2028B -> 0 @ f(1)", 1, "f"),
        ("A -> B @ 1\r\r\nB -> 0 @ f(1)", 3, "f"),
        ("\f\nB -> 0 @ f(1)", 2, "f"),
        ("dx/dt = (1 −  # 🐇\n   x² ≤ ½ · ﬁ\u200bt(x))", 2, "ﬁ\u200bt"),
    ],
)
def test_line_ends_and_look_alikes_do_not_move_a_mark(editor, text, line, marked):
    editor.type(text)
    assert marks(editor) == [(line, marked, ERROR)]


def test_an_included_file_is_taken_from_its_buffer(editor):
    editor.save("lib/bäse.rxn", "A -> B @ f(2); f(x) = x/(1 + x)")
    editor.type('include "lib/bäse.rxn"\nA(0) = f(1)')
    assert marks(editor) == []
    editor.type("A -> B @ g(2); g(x) = x/(1 + x)", "lib/bäse.rxn")
    assert marks(editor) == [(2, "f", ERROR)]
    editor.close("lib/bäse.rxn")
    assert marks(editor) == []


def test_an_included_file_need_never_have_been_saved(editor):
    editor.type('include "new.rxn"\nA(0) = 1')
    assert marks(editor) == [(1, '"new.rxn"', ERROR)]
    editor.type("A -> 0 @ 1", "new.rxn")
    assert marks(editor) == []


def test_an_error_in_an_included_file_is_shown_there_and_at_the_include(editor):
    editor.save("a.rxn", 'include "b.rxn"')
    editor.save("b.rxn", "\nA -> B @ k k")
    editor.type('k = 1\ninclude "a.rxn"')
    assert marks(editor, "b.rxn") == [(2, "k", ERROR)]
    ((line, text, _, message),) = editor.diagnostics()
    assert (line, text) == (2, '"a.rxn"') and message.startswith("b.rxn:2: an operator is missing")
    editor.save("b.rxn", "\nA -> B @ k; A(0) = 1")
    assert marks(editor) == marks(editor, "b.rxn") == []
    assert editor.registered == [types.WORKSPACE_DID_CHANGE_WATCHED_FILES]


def test_a_fault_in_every_member_of_a_family_is_shown_once(editor):
    editor.type("for i in 1..50: A{i} -> 0 @ k*A{i}")
    assert marks(editor) == [(1, "k*A{i}", ERROR)]


def test_closing_a_file_clears_its_marks(editor):
    editor.save("m.rxn", "A ->")
    editor.type("A ->")
    assert marks(editor)
    editor.close("m.rxn")
    assert marks(editor) == []


def test_a_part_is_checked_within_the_model_that_includes_it(editor):
    editor.save("models/m.rxn", 'include "../values.rxn"\nA -> 0 @ k; f(x) = 2*x')
    editor.type("k = f(1); A(0) = 1; spare = 2", "values.rxn")
    assert marks(editor, "values.rxn") == [(1, "spare", WARNING)]


def test_a_fault_in_a_table_is_shown_at_its_input(editor):
    editor.save("w.csv", "t,T\n0,1\n0,2\n")
    editor.type('dx/dt = T\ninput T from "w.csv"')
    ((line, text, _, message),) = editor.diagnostics()
    assert (line, text) == (2, '"w.csv"') and message.startswith("w.csv:3: T has a second value")
    editor.save("w.csv", "t,T\n0,1\n10,2\n")
    assert marks(editor) == []


def test_files_that_include_each_other(editor):
    editor.save("a.rxn", 'include "m.rxn"; A -> 0 @ k')
    editor.type('include "a.rxn"; k = 1')
    assert any("includes itself" in found[3] for found in editor.diagnostics())
    assert editor.definitions('include "a.rxn"\nj = ¦k; k = 1') == [("m.rxn", 2, "k")]


@pytest.mark.parametrize("name", ["", ".", "a\0b", "a" * 5000], ids=["empty", "folder", "null", "long"])
def test_an_include_of_what_can_be_no_file(editor, name):
    editor.type(f'include "{name}"')
    assert marks(editor) == [(1, f'"{name}"', ERROR)]


def test_an_untitled_file_an_empty_one_and_a_huge_one(editor):
    editor.type("A -> B @ k*A", "untitled:Untitled-1")
    assert marks(editor, "untitled:Untitled-1") == [(1, "k*A", ERROR)]
    editor.type("# only a title")
    assert marks(editor) == []
    editor.type("for i in 1..900000: A{i} -> 0 @ 1")
    assert [found[2] for found in editor.diagnostics()] == [INFORMATION]


def test_the_server_ends_with_its_input():
    done = subprocess.run([sys.executable, "-m", "rxn", "lsp"], input=b"", capture_output=True, timeout=120)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


def test_without_pygls_the_command_says_how_to_install_it(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "pygls.lsp.server", None)
    outcome = command("lsp")
    assert outcome.status == 1 and 'pip install ".[lsp]"' in outcome.err
