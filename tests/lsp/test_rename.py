"""A rename reaches every mention and no other, or is refused with the reason."""

import re

import pytest
from lsprotocol import types
from pygls.exceptions import JsonRpcException

import rxn
from rxn.errors import collected_warnings
from rxn.formats.storage import example_paths
from rxn.lsp.rename import _meaning


@pytest.mark.parametrize(
    ("text", "new", "expected"),
    [
        (
            "¦A -> 2A @ k  # A grows\r\nA(0) = 1; x = A(0)/A; AA = 2\r\nat 1: A += 1\r\nassume A >= 0",
            "λαγός",
            "λαγός -> 2λαγός @ k  # A grows\r\nλαγός(0) = 1; x = λαγός(0)/λαγός; AA = 2\r\nat 1: λαγός += 1\r\n"
            "assume λαγός >= 0",
        ),
        ("d¦W/dt = W' - W; dW'/dt = -W", "Ca2+", "d`Ca2+`/dt = W' - `Ca2+`; dW'/dt = -`Ca2+`"),
        ("d`a b`/dt = -¦`a b`", "`c`", "d`c`/dt = -`c`"),
        ("d`a b` / dt = -¦`a b`", "x'", "dx' / dt = -x'"),
        ("A -> 0 @ ¦k₁*(`k1` +\n  k1)²; ｋ1 = 2", "k₋₁", "A -> 0 @ k₋₁*(k₋₁ +\n  k₋₁)²; k₋₁ = 2"),
        ("A -> 0 @ ¦µ; μ = 1", "m", "A -> 0 @ m; m = 1"),
        ("dx/dt = x⁻ⁿ; ¦n = 2", "m", "dx/dt = x^(-m); m = 2"),
        ("A -> 0 @ ¦k", "when", "A -> 0 @ `when`"),
        ("d¦x/dt = f(x); f(x) = x + 1", "y", "dy/dt = f(y); f(x) = x + 1"),
        ("dx/dt = f(x); f(x) = ¦x + 1; g(x) = x", "u", "dx/dt = f(x); f(u) = u + 1; g(x) = x"),
        ("dx/dt = ¦f(x); f(x) = x + 1", "hill", "dx/dt = hill(x); hill(x) = x + 1"),
        ("dx/dt = ¦exp(x); exp(x) = 1 + x", "f", "dx/dt = f(x); f(x) = 1 + x"),
        ("dx/dt = gamma(¦gamma); gamma = 2", "γ", "dx/dt = gamma(γ); γ = 2"),
        ("d¦delay/dt = delay(delay, 1) + delay(0)", "x", "dx/dt = delay(x, 1) + x(0)"),
        ("A -> 0 @ rate(¦rate*A); rate = 1", "k", "A -> 0 @ rate(k*A); k = 1"),
        ("A -> 0 @ ¦pi; pi = 1", "k", "A -> 0 @ k; k = 1"),
        ("A -> 0 @ ¦h; h = 1 [1/h]; h [1/h]", "k", "A -> 0 @ k; k = 1 [1/h]; k [1/h]"),
        (
            "unit cell; compartment ¦cell = 1 [L]: A; A -> 0 @ 1 [1/s] in cell; A(0) = 1 [cell/L]",
            "c",
            "unit cell; compartment c = 1 [L]: A; A -> 0 @ 1 [1/s] in c; A(0) = 1 [cell/L]",
        ),
        ("¦v: A -> 0 @ 1; amounts v; x = v", "J", "J: A -> 0 @ 1; amounts J; x = J"),
        ("fixed ¦A; A + 2*A -> n B @ 1", "F", "fixed F; F + 2*F -> n B @ 1"),
        ("A -> ¦n B + (1 + n) C @ 1", "m", "A -> m B + (1 + m) C @ 1"),
        ("dx/dt = -y; 0 = ¦y - x for y", "z", "dx/dt = -z; 0 = z - x for z"),
        ("dx/dt = ¦T; input T from (0: 1), stepwise", "θ", "dx/dt = θ; input θ from (0: 1), stepwise"),
        (
            "for i in 1..n: ¦A{i} -> A{i+1} @ k\nn = 2; A1(0) = 1; x = A{n} + A{3} + A9",
            "Β_{i}",
            "for i in 1..n: Β_{i} -> Β_{i+1} @ k\nn = 2; Β_1(0) = 1; x = Β_{n} + Β_{3} + A9",
        ),
        ("for ¦i in 1..2: f{i}(x{i}) = i*x{i}", "j", "for j in 1..2: f{j}(x{j}) = j*x{j}"),
        ("for i in 1..2: d¦x{i}/dt = -x{i}", "y", "for i in 1..2: dy{i}/dt = -y{i}"),
        (
            "for i in 1..¦n: A{i} -> A{n - i + 1} @ n\nn = 2",
            "N",
            "for i in 1..N: A{i} -> A{N - i + 1} @ N\nN = 2",
        ),
        (
            "for i in 1..2: for j in 1..i: A{i}_{j} -> 0 @ ¦i\nfor i in 1..2: B{i} -> 0 @ 1",
            "m",
            "for m in 1..2: for j in 1..m: A{m}_{j} -> 0 @ m\nfor i in 1..2: B{i} -> 0 @ 1",
        ),
        ("¦i = 2; B -> 0 @ i\nfor i in 1..2: A{i} -> 0 @ i", "k", "k = 2; B -> 0 @ k\nfor i in 1..2: A{i} -> 0 @ i"),
    ],
)
def test_rename(editor, text, new, expected):
    assert editor.rename(text, new) == {"m.rxn": expected}


@pytest.mark.parametrize(
    ("text", "new", "reason"),
    [
        ("A -> B @ ¦k", "B", "B is already a name"),
        ("A -> B @ ¦k*k1", "k₁", "k1 is already a name"),
        ("A -> B @ ¦k", "t", "t is time"),
        ("A -> B @ ¦k", "", "cannot be a name"),
        ("A -> B @ ¦k", "a\nb", "cannot be a name"),
        ("A -> B @ ¦k", "a`b", "cannot be a name"),
        ("A -> B @ ¦k", "pi", "would change what m.rxn means"),
        ("A -> B @ ¦k*pi; k = 1", "pi", "would change"),
        ("dx/dt = f(x); f(u) = ¦k*u", "u", "would change"),
        ("dx/dt = f(x); f(¦u) = k*u", "k", "would change"),
        ("dx/dt = f(x, 1); f(¦u, v) = u", "v", "two arguments are named v"),
        ("dx/dt = ¦f(x) + exp(x); f(u) = u", "exp", "would change"),
        ("d¦x/dt = x(0)", "exp", "would change"),
        ("for i in 1..2: A{i} -> 0 @ ¦k", "i", "would change"),
        ("for ¦i in 1..2: A{i} -> 0 @ k", "k", "would change"),
        ("for i in 1..0: A{i} -> 0 @ k\nB -> 0 @ ¦k", "i", "would change"),
        ("for i in 1..2: ¦A{i} -> B2 @ k", "B{i}", "B2 is already a name"),
        ("for i in 1..2: ¦A{i} -> 0 @ k", "B{i}{i}", "as many indices"),
        ("for i in 1..2: A{i} -> 0 @ k\n¦A1(0) = 1", "B", r"A1 is also written A\{i\}, on line 1"),
        ("dx/dt = ¦exp(x)", "f", "exp is part of the language"),
        ("dx/dt = ¦t", "s", "t is part of the language"),
        ("dx/dt = 1¦0", "s", "no name"),
        ("A -> B @ ¦k\nk = 2*", "j", r"cannot be checked while m.rxn cannot be read \(m.rxn:2"),
        ('dx/dt = ¦sun; input sun from "w.csv"', "rain", "is the heading of a column"),
        ("dx/dt = ¦f(0) + x(0); f(u) = u", "x", "already a name"),
    ],
)
def test_refusal(editor, text, new, reason):
    editor.save("w.csv", "t,sun,rain\n0,1,5\n1,2,6\n")
    with pytest.raises(JsonRpcException, match=reason) as refusal:
        editor.rename(text, new)
    assert refusal.value.code == types.LSPErrorCodes.RequestFailed


def test_a_rename_reaches_every_model_that_shares_the_name(editor):
    files = {
        "lib/base.rxn": "A -> 0 @ k\r\nk = 1",
        "fast.rxn": 'include "lib/base.rxn"; include "lib/../lib/extra.rxn"\nk = 9',
        "lib/extra.rxn": "B -> 0 @ 2*k",
        "deep/other.rxn": 'include "../lib/extra.rxn"\nk = 3',
        "unrelated.rxn": "C -> 0 @ k",
    }
    for name, text in files.items():
        editor.save(name, text)
    files["fast.rxn"] += "; unsaved = k"
    editor.type(files["fast.rxn"], "fast.rxn")
    del files["unrelated.rxn"]
    expected = {name: text.replace("k", "κ") for name, text in files.items()}
    assert editor.rename("A -> 0 @ ¦k\r\nk = 1", "κ", "lib/base.rxn") == expected


def test_a_name_that_the_included_file_lacks_is_not_shared(editor):
    editor.save("base.rxn", "A -> 0 @ 1")
    editor.save("other.rxn", 'include "base.rxn"; A(0) = k')
    assert editor.rename('include "base.rxn"; A(0) = ¦k', "j") == {"m.rxn": 'include "base.rxn"; A(0) = j'}


@pytest.mark.parametrize(
    ("variant", "reason"),
    [
        ('include "m.rxn"\nB -> 0 @ j', "j is already a name in the model of variant.rxn"),
        ('include "m.rxn"\nf(j) = j*k', "would change what variant.rxn means"),
        ('x = (1 +\ninclude "m.rxn"; k =', "while variant.rxn cannot be read"),
    ],
)
def test_a_closed_file_that_includes_this_one_can_stop_a_rename(editor, variant, reason):
    editor.save("m.rxn", "A -> 0 @ k")
    editor.save("variant.rxn", variant)
    with pytest.raises(JsonRpcException, match=reason):
        editor.rename("A -> 0 @ ¦k", "j")


def test_a_closed_file_in_another_encoding_is_read_but_not_edited(editor):
    editor.save("base.rxn", "é -> 0 @ k; k = 2", "cp1252")
    assert editor.hover('include "base.rxn"; ¦é(0) = k')[-1] == "dé/dt = -k*é"
    with pytest.raises(JsonRpcException, match="is not in UTF-8"):
        editor.rename('include "base.rxn"; é(0) = ¦k', "j")


@pytest.mark.parametrize(
    "text", ["A -> 0 @ {}*{}", "dx/dt = f({}); f(u) = u*{}", "dx/dt = {}; at 1: {} = 2", "A -> {} B @ 1; A(0) = {}"]
)
def test_the_comparison_of_models_sees_a_mention_that_was_missed(text):
    with collected_warnings():
        old, missed, new = (rxn.parse(text.format(*names)) for names in ("qq", "pq", "pp"))
    assert _meaning(new, {}) == _meaning(old, {"q": "p"}) != _meaning(missed, {})


def test_a_part_that_cannot_be_read_alone(editor):
    editor.save("m.rxn", 'include "part.rxn"; f(x) = x; A -> 0 @ k')
    assert editor.rename("k = ¦f(1)", "g", "part.rxn") == {
        "part.rxn": "k = g(1)",
        "m.rxn": 'include "part.rxn"; g(x) = x; A -> 0 @ k',
    }


def test_the_editor_is_told_what_it_will_rename_and_in_which_version(editor):
    cursor = editor.type("d`α β`/dt = -`α¦ β`")
    prepared = editor.ask("text_document_prepare_rename", types.PrepareRenameParams(*cursor))
    assert prepared.placeholder == editor.covered("m.rxn", prepared.range) == "`α β`"
    edit = editor.ask("text_document_rename", types.RenameParams(*cursor, "x"))
    assert [change.text_document.version for change in edit.document_changes] == [editor.version]


@pytest.mark.parametrize(
    "example", [name for name, path in example_paths().items() if '"' not in path.read_text("utf-8")]
)
def test_the_shipped_networks_keep_their_equations(editor, example):
    text, old = example_paths()[example].read_text("utf-8"), rxn.example(example)
    for name in (old.species[0], *list(old.parameters)[:1]):
        found = re.search(rf"(?m)^(?:[^#\n]*?[^\w#\n\[/])??d?(?=`?{re.escape(name)}(?![\w']))(?![^\n=]*\) =)", text)
        new = rxn.parse(editor.rename(f"{text[: found.end()]}¦{text[found.end() :]}", "ñ")["m.rxn"])
        names = {key: "ñ" if key == name else key for key in (*old.species, *old.parameters)}
        assert dict(new.parameters | new.initial) == {names[x]: v for x, v in (old.parameters | old.initial).items()}
        for species, side in old.odes.items():
            changed = {x: type(x)("ñ", **x.assumptions0) for x in side.free_symbols if x.name == name}
            assert new.odes[names[species]] == side.xreplace(changed)
