from pathlib import Path

import pytest

import rxn
from rxn.language.rewriting import rewritten


@pytest.mark.parametrize(
    ("text", "values", "expected"),
    [
        (
            "# Title\r\nA -> 0 @ k  # why\r\nk = 1; A = 2  # both\r\n",
            {"k": 0.25, "A(0)": 30},
            {"1;": "0.25;", "2  #": "30  #"},
        ),
        ("A -> 0 @ μ\nμ = (1 + 2)·10⁻²; A(0) = 1", {"μ": 4}, {"(1 + 2)·10⁻²": "4"}),
        ("A -> 0 @ k; A(0) = 1; k = 1/2 [1/h]; t [day]", {"k": 3}, {"1/2": "3"}),
        ("A -> 0 @ k; A = 1; k = 2*3", {"k": -(2**0.5)}, {"2*3": "-1.41421356237"}),
        ("compartment c = 2: A; A -> 0 @ 1; A = 1", {"c": 5}, {"= 2": "= 5"}),
        (
            "A -> 0 @ k; A = 1\nk = (1 +  # one\n  2)  # two\n",
            {"k": 7},
            {"(1 +  # one\n  2)  # two": "7  # two  # one"},
        ),
        ("`A+` -> 0 @ k  # no values", {"k": 2, "A+(0)": 3}, {"values": "values\nk = 2\n`A+`(0) = 3\n"}),
    ],
)
def test_only_the_numbers_change(text, values, expected):
    net = rxn.parse(text).with_values(values)
    result = rewritten(text, Path("old.rxn"), Path("new.rxn"), net)
    for old, new in expected.items():
        text = text.replace(old, new)
    assert result == text


def test_an_included_value_and_another_folder(tmp_path):
    (tmp_path / "base.rxn").write_text("A -> 0 @ k; k = 1 [1/h]; A = 1\n")
    (source := tmp_path / "model.rxn").write_text(text := 'include "base.rxn"\n')
    (tmp_path / "out").mkdir()
    result = rewritten(text, source, tmp_path / "out" / "new.rxn", rxn.load(source).with_values({"k": 2}))
    assert result == 'include "../base.rxn"\nk = 2 [1/h]\n'


@pytest.mark.parametrize(
    ("text", "values", "expected"),
    [
        (
            "for i in 1..2: A{i} -> 0 @ k{i}; k{i} = (i*b); A{i} = 1  # decay\nb = 3",
            {"k1": 2},
            "for i in 1..2: A{i} -> 0 @ k{i}; A{i} = 1  # decay\nb = 3\nk1 = 2\nk2 = 2*b\n",
        ),
        (
            "for i in 1..2: A{i} -> 0 @ k{i}; k{i} = 1 [1/h]; A{i}(0) = 1\n",
            {"k2": 2, "A1": 5},
            "for i in 1..2: A{i} -> 0 @ k{i}\nk1 = 1 [1/h]\nk2 = 2 [1/h]\nA1(0) = 5\nA2(0) = 1\n",
        ),
        (
            "A -> 0 @ k11 + k12; A = 1\nfor i in 1..1: for j in 1..2: k{i}{j} = j  # two ways\n",
            {"k12": 7},
            "A -> 0 @ k11 + k12; A = 1\n  # two ways\nk11 = 1\nk12 = 7\n",
        ),
    ],
)
def test_a_family_gives_up_the_definition_of_a_changed_value(text, values, expected):
    assert rewritten(text, Path("old.rxn"), Path("new.rxn"), rxn.parse(text).with_values(values)) == expected


def test_an_edit_that_would_reorder_the_species_is_not_made():
    text = "for i in 1..2: B{i}(0) = 1\nA -> B1 + B2 @ 1; A = 1"
    assert rewritten(text, Path("old.rxn"), Path("new.rxn"), rxn.parse(text).with_values({"B1": 2})) is None
