"""Hover, definitions, references and completion."""

import random

import pytest

from rxn.formats.storage import example_paths

MODEL = """\
bind: S + E <-> `E·S` @ k₁, k_off
`E·S` -> E + P @ μ
dW'/dt = hill(P, 2) - W'
hill(S, n) = S^n/(1 + S^n)
share = `E·S`/(E + `E·S`)
k1 = 2; k_off = 3*μ; μ = 0.5
S(0) = 10; E(0) = S(0)/4
"""
NOTE = "# The model has errors. This leaves out the statements that have them."


def at(cursor, text=MODEL):
    assert cursor.replace("¦", "") in text
    return text.replace(cursor.replace("¦", ""), cursor, 1)


@pytest.mark.parametrize(
    ("cursor", "expected"),
    [
        ("@ ¦μ", ["μ = 0.5  # parameter"]),
        ("k₁¦", ["k1 = 2  # parameter"]),
        ("k_o¦ff", ["k_off = 1.5  # parameter", "k_off = 3*μ"]),
        ("+ ¦P", ["P(0) = 0  # species", "dP/dt = μ*`E·S`"]),
        ("; ¦E(0)", ["E(0) = 2.5  # species", "E(0) = S(0)/4", "dE/dt = k_off*`E·S` + μ*`E·S` - k1*S*E"]),
        ("d¦W'", ["W'(0) = 0  # species", "dW'/dt = P^2/(1 + P^2) - W'"]),
        ("¦share", ["share = 0  # derived quantity, at the start", "share = `E·S`/(E + `E·S`)"]),
        ("¦hill(P", ["hill(S, n) = S^n/(1 + S^n)  # function"]),
        ("= ¦S^n", ["S  # argument of this function"]),
        (
            "¦bind",
            [
                "bind = 50  # rate of a reaction, at the start",
                "bind: S + E <-> `E·S` @ k1, k_off",
                "bind = k1*S*E - k_off*`E·S`",
            ],
        ),
        ("<¦->", None),
    ],
)
def test_hover(editor, cursor, expected):
    assert editor.hover(at(cursor)) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A -> 0 @ ¦k", ["k  # parameter; it has no value"]),
        ("A -> 0 @ ¦k; k = 2; A(0) = 1 [mM]; t [h]", ["k = 2 [1/h]  # parameter"]),
        ("¦A -> 0 @ k; k = 2 [1/h]; A(0) = 1 [M]; A [mM]", ["A(0) = 1000 [mM]  # species", "dA/dt = -k*A"]),
        ("dx/dt = ¦t*k; t [h]", ["t [h]  # time"]),
        ("dx/dt = -y; 0 = ¦y^3 + y - x; x(0) = 2", ["y(0) = 1  # species", "0 = y^3 + y - x for y"]),
        ("d¦x/dt = -delay(x, τ); x(0) = 1", ["x(0) = 1  # species", "dx/dt = -delay(x, τ)"]),
        ("dx/dt = ¦T; input T from (0: 8, 5: 9)", ["T = 8  # input, at the start, with 2 rows from t = 0 to 5"]),
        ("dx/dt = ¦gamma(gamma); gamma = 2", ["gamma  # built-in function"]),
        ("dx/dt = gamma(¦gamma); gamma = 2", ["gamma = 2  # parameter"]),
        ("compartment ¦c = 2: A; A -> 0 @ 1; at 1: c = 3", ["c = 2  # compartment, which an event changes"]),
        ("for i in 1..2: A -> 0 @ k{¦i}", ["i  # index of this family"]),
        ("for i in 1..2: A -> 0 @ k{¦n + i}\nn = 2", ["n = 2  # parameter"]),
        (
            "for i in 1..5: A -> 0 @ ¦k{i}; k{i} = 0.5",
            [*(f"k{i} = 0.5  # parameter" for i in (1, 2, 3)), "# and 2 more, to k5"],
        ),
        ("A -> 0 @ k  # ¦k", None),
    ],
)
def test_hover_in_each_kind_of_statement(editor, text, expected):
    assert editor.hover(text) == expected


@pytest.mark.parametrize(
    "broken", ["x = ¦k_off *", "x = 2*(¦k_off + ", "S + ¦k_off ->", "x = f(¦k_off)", "S -> @ ¦k_off"]
)
def test_a_file_that_has_errors_still_has_its_names(editor, broken):
    text = f"{broken}\n{MODEL}"
    assert editor.hover(text) == ["k_off = 1.5  # parameter", "k_off = 3*μ", NOTE]
    assert editor.definitions(text) == [("m.rxn", 7, "k_off")]
    assert {"μ", "`E·S`", "hill"} <= set(editor.completions(text))


def test_an_unfinished_definition_gives_no_value(editor):
    assert editor.hover("A -> 0 @ ¦k\nk = 2*(1 + 3") == ["k  # parameter; it has no value", NOTE]
    assert editor.hover("A -> 0 @ ¦k\nj = ; k = 2") == ["k = 2  # parameter", NOTE]
    assert editor.hover("A -> 0 @ ¦f(1)\nf(x) = x +") == ["f(x) = x +"]
    assert editor.definitions("x = 1\nf(x) = 2*(¦x +") == [("m.rxn", 2, "x")]


@pytest.mark.parametrize(
    ("cursor", "expected"),
    [
        ("¦k₁", [(6, "k1")]),
        ("- ¦W'", [(3, "W'")]),
        ("¦S + E", [(7, "S")]),
        ("1 + ¦S^n", [(4, "S")]),
        ("hill(¦P", [(2, "P")]),
        ("= ¦`E·S`", [(1, "`E·S`")]),
        ("¦hill", [(4, "hill")]),
    ],
)
def test_definition(editor, cursor, expected):
    assert editor.definitions(at(cursor)) == [("m.rxn", *place) for place in expected]


def test_definitions_across_includes(editor):
    editor.save("sub/β.rxn", "\ufeff# base\r\nA -> 0 @ k*j; k = 1; j = 2\r\nfor i in 1..3: c{i} = i")
    head = 'include "sub/β.rxn"\nk = 5\n'
    assert editor.definitions(head + "x = ¦j") == [("sub/β.rxn", 2, "j")]
    assert editor.definitions(head + "x = ¦k") == [("m.rxn", 2, "k")]
    assert editor.definitions(head + "x = ¦c2") == [("sub/β.rxn", 3, "c{i}")]
    assert editor.definitions('include "su¦b/β.rxn"') == [("sub/β.rxn", 1, "")]
    editor.type("\n\n\nA -> 0 @ k*j; k = 1; j = 7", "sub/β.rxn")
    assert editor.definitions(head + "x = ¦j") == [("sub/β.rxn", 4, "j")]
    assert editor.hover(head + "x = ¦j") == ["j = 7  # parameter"]


def test_a_part_knows_the_names_of_the_model_that_includes_it(editor):
    editor.save("m.rxn", 'include "values.rxn"\nA -> 0 @ k')
    assert editor.hover("¦A = 2", "values.rxn") == ["A(0) = 2  # species", "dA/dt = -k*A", "# As part of m.rxn"]
    assert "k" in editor.completions("A = 2\n¦", "values.rxn")


def test_references_leave_out_an_argument_that_hides_the_name(editor):
    assert [line for _, line, _ in editor.references(at("¦S + E"))] == [1, 7, 7]
    assert [line for _, line, _ in editor.references(at("¦S + E"), with_definitions=False)] == [1, 7]


def test_completion_knows_what_can_stand_at_the_cursor(editor):
    first, inner = editor.completions(MODEL + "¦"), editor.completions(MODEL + "x = 2*zz¦")
    assert {"fixed", "dS/dt", "d`E·S`/dt", "μ"} <= set(first) and not {"exp", "else", "n"} & set(first)
    assert {"erf", "delay", "else", "k1", "W'"} <= set(inner) and not {"fixed", "zz", "rate", "n"} & set(inner)
    assert editor.covered("m.rxn", inner["μ"].text_edit.range) == "zz"
    assert [first[text].detail for text in ("S", "μ", "share", "hill", "bind")] == [
        *("species", "parameter", "derived quantity", "function", "reaction")
    ]
    assert "rate" in editor.completions(MODEL + "S -> 0 @ ¦")
    assert "every" in editor.completions(MODEL + "at 5 e¦")
    assert "exp" in editor.completions(MODEL + "x = (1 +\n  ¦e)")
    assert editor.completions(MODEL + "x = 1  # ¦") == {}
    assert editor.completions(MODEL + "f(ξ) = 1/(1 + ¦")["ξ"].detail == "argument"
    assert "ξ" not in editor.completions(MODEL + "f(ξ) = ξ; x = ¦")
    assert {"j", "B{j}", "B2"} <= set(editor.completions(MODEL + "for j in 1..2: B{j} -> ¦"))


def test_completion_of_backquoted_names_units_and_files(editor):
    for typed, replaced in (("x = `E·¦", "`E·"), ("x = `E¦` + 1", "`E`")):
        assert editor.covered("m.rxn", editor.completions(MODEL + typed)["`E·S`"].text_edit.range) == replaced
    units = editor.completions("unit hare\nH -> 0 @ k; H(0) = 1 [ha¦]")
    assert {"hare", "mM"} <= set(units) and "k" not in units
    for name in ("base.rxn", "w.csv", "sub/more.rxn"):
        editor.save(name, "")
    assert set(editor.completions('include "¦')) == {"base.rxn", "sub/"}
    assert set(editor.completions('include "sub/m¦"')) == {"more.rxn"}
    assert set(editor.completions('input T from "¦')) == {"w.csv", "sub/"}


def test_no_request_fails_on_a_text_that_is_half_typed(editor):
    """A failure inside the server would be raised here, as the answer."""
    rng, texts = random.Random(1), [path.read_text("utf-8") for path in example_paths().values()]
    texts += [MODEL, "n = 2\nfor i in 1..n: for j in 1..i: A{i}_{j} -> A{i+1}_{j} @ f{i}(k); f{i}(x) = x*i"] * 15
    for _ in range(60):
        text = "\n".join(line for line in rng.choice(texts).split("\n") if not line.startswith("#"))
        cut = rng.randrange(len(text))
        text = text[:cut] + "¦" + rng.choice(["", "", *'(){}[]`";=:']) + text[cut + rng.choice([0, 1, 5, 999]) :]
        editor.hover(text), editor.completions(text), editor.definitions(text), editor.fixes(text)
        assert not any("fault in rxn" in found[3] for found in editor.diagnostics())
