import math

import pytest
import sympy
from random_models import quietly

import rxn

A, B, P, k, x = sympy.symbols("A B P k x")


def value_of(formula):
    return quietly(f"answer = {formula}").parameters["answer"]


@pytest.mark.parametrize("arrow", ["->", "-->", "=>", "→", "⟶", "−>"])
def test_forward_arrows(arrow):
    assert rxn.parse(f"A + B {arrow} P @ k").odes == {"A": -k * A * B, "B": -k * A * B, "P": k * A * B}


@pytest.mark.parametrize("arrow", ["<-", "←"])
def test_mirrored_arrows(arrow):
    assert rxn.parse(f"P {arrow} A + B @ k") == rxn.parse("A + B -> P @ k")


@pytest.mark.parametrize("arrow", ["<->", "<-->", "<=>", "⇌", "↔"])
def test_reversible_arrows(arrow):
    assert rxn.parse(f"A{arrow}B @ k, 3").odes["B"] == k * A - 3 * B


@pytest.mark.parametrize("side", ["2 A", "2A", "2*A", "A + A", "2.0 A", "(2) A", "4/2 A"])
def test_ways_to_write_two(side):
    assert rxn.parse(f"{side} -> B @ k").odes == {"A": -2 * k * A**2, "B": k * A**2}


@pytest.mark.parametrize(
    ("side", "species", "size"),
    [
        ("1/2 B", "B", sympy.Rational(1, 2)),
        ("0.1B", "B", sympy.Rational(1, 10)),
        ("x B", "B", x),
        ("2*x B", "B", 2 * x),
        ("(1 + x) B", "B", 1 + x),
        ("(1e-3) B", "B", sympy.Rational(1, 1000)),
        ("2E1", "E1", 2),
        ("½ O₂", "O2", sympy.Rational(1, 2)),
    ],
)
def test_coefficients(side, species, size):
    assert rxn.parse(f"∅ -> {side} @ 1").odes == {species: size}


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1*4", 2),
        ("8/2/2", 2),
        ("1 - 2 - 3", -4),
        ("2*-3", -6),
        ("3²", 9),
        ("2⁻¹", 0.5),
        ("2 × 3 · 4 − 1", 23),
        ("1\xa0+\xa01", 2),
        ("1<-1", 0),
        ("1 < 2 < 2", 0),
        ("1 ≤ 1 and not 2 ≠ 2", 1),
        ("1 if 0 else 2 if 0 else 3", 3),
        ("log(exp(2)) + ln(1)", 2),
        ("cos(pi)", -1),
        ("mod(-1, 3)", 2),
        ("max(1, 5, 2) + min(1, 2)", 6),
        ("0.29*100", 29),
        ("0.1 + 0.2 == 0.3", 1),
        ("(1 +\n  # a comment\n  2)", 3),
    ],
)
def test_expressions(formula, value):
    assert value_of(formula) == value


@pytest.mark.parametrize(
    "name", "S E I N e gamma lambda rate fixed compartment include in every until after exp pi W' μ ऊर्जा 水".split()
)
def test_any_name_is_a_species_a_parameter_and_has_a_derivative(name):
    symbol = sympy.Symbol(name)
    assert rxn.parse(f"{name} -> 0 @ k; {name}(0) = 2").odes == {name: -k * symbol}
    assert rxn.parse(f"A -> 0 @ {name}; {name} = 2").parameters == {name: 2}
    assert rxn.parse(f"d{name}/dt = -{name}").odes == {name: -symbol}


def test_backquotes_are_not_part_of_a_name():
    net = rxn.parse("d`Ca2+`/dt = -`a # b; (`*`Ca2+` + `x`; dx/dt = 0; `Ca2+`(0) = 1")
    assert net.initial == {"Ca2+": 1, "x": 0}
    assert list(net.parameters) == ["a # b; ("]


def test_look_alikes_are_one_name():
    net = rxn.parse("W′ -> W’’ @ \u00b5; \u03bc = 2; W'(0) = 1")
    assert (net.species, net.parameters) == (("W'", "W''"), {"μ": 2})


def test_a_superscript_is_a_power():
    net = rxn.parse("dx/dt = x - x²")
    assert (net.odes, net.parameters) == ({"x": x - x**2}, {})


def test_names_are_sorted_into_their_kinds():
    net = rxn.parse("use = k2*p; p = A/(A + K); v: A -> B @ rate(use); k2 = 3*k; k = 2; A = 2*k; dC/dt = v")
    assert net.species == ("A", "B", "C")
    assert net.parameters == {"k2": 6, "K": None, "k": 2}
    assert net.initial == {"A": 4, "B": 0, "C": 0}
    assert net.odes["C"] == net.odes["B"] == sympy.Symbol("k2") * A / (A + sympy.Symbol("K"))


def test_a_functions_arguments_hide_the_models_names_only_in_its_own_body():
    net = rxn.parse("dx/dt = f(2, 5); f(k, t) = k*t + g(1); g(y) = y*k")
    assert net.odes["x"] == 10 + k


def test_initial_values_may_use_each_other():
    net = rxn.parse("A -> B @ k/total; A(0) = 5; B(0) = 2*A; total = A(0) + B(0)")
    assert (net.initial["B"], net.parameters["total"]) == (10, 15)


def test_fixed_species_do_not_change():
    assert rxn.parse("fixed A; A + B -> P @ k").odes == {"A": 0, "B": -k * A * B, "P": k * A * B}


def test_a_net_rate():
    assert rxn.parse("A <-> B @ rate(k*(A - B))").odes["B"] == k * (A - B)


def test_transport_conserves_amount():
    net = rxn.parse("compartment c = 2: A; compartment m = 10: B; A -> B @ 1; A=10")
    assert [side.subs({"c": 2, "m": 10}) for side in net.odes.values()] == [-A, A / 5]


def test_a_reaction_across_compartments_names_its_own():
    c, m = sympy.symbols("c m")
    net = rxn.parse("compartment c = 2: A; compartment m = 10: B, P; A + B -> P @ k in m")
    assert net.odes == {"A": -k * A * B * m / c, "B": -k * A * B, "P": k * A * B}


def test_families():
    family = "n = 3\nfor i in 1..n - 1: A{i} -> i A{i+1} @ k{i}; k{i} = i/2\nA{n}(0) = 1"
    written = "A1 -> A2 @ k1; A2 -> 2 A3 @ k2; k1 = 1/2; k2 = 2/2; A3(0) = 1; n = 3"
    assert rxn.parse(family) == quietly(written)
    with pytest.raises(rxn.RxnError, match="shapes a family"):
        rxn.parse(family).with_values({"n": 5})


def test_nested_families():
    net = rxn.parse("for i in 1..2: for j in i..2: dx{i}_{j}/dt = 10*i + j")
    assert net.odes == {"x1_1": 11, "x1_2": 12, "x2_2": 22}


def test_the_including_files_values_win(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/base.rxn").write_text('include "rates.rxn"\nA -> B @ k2\nA(0) = 1')
    (tmp_path / "parts/rates.rxn").write_text("k = 1; k2 = 3*k")
    (tmp_path / "top.rxn").write_text('k = 2\ninclude "parts/base.rxn"; include "parts/rates.rxn"\nA = 7')
    net = rxn.load(tmp_path / "top.rxn")
    assert (net.parameters, net.initial["A"]) == ({"k2": 6, "k": 2}, 7)


def test_an_included_file_of_another_format_is_one_error(tmp_path):
    rxn.save(rxn.example("chemostat"), tmp_path / "base.xml")
    (tmp_path / "top.rxn").write_text('include "base.xml"')
    with pytest.raises(rxn.RxnError, match=r"rxn convert base\.xml") as caught:
        rxn.load(tmp_path / "top.rxn")
    assert len(caught.value.diagnostics) == 1


def test_a_difference_equation_is_told_what_to_write():
    with pytest.raises(rxn.RxnError, match=r"(?s)difference equation.*at 1 every 1: N ="):
        rxn.parse("N(t+1) = 2*N(t)")


def test_included_files_that_disagree_or_form_a_circle_are_errors(tmp_path):
    (tmp_path / "a.rxn").write_text("A -> 0 @ k; k = 1")
    (tmp_path / "b.rxn").write_text("\nk = 2")
    (tmp_path / "top.rxn").write_text('include "a.rxn"; include "b.rxn"')
    with pytest.raises(rxn.RxnError, match=r"k is already defined on line 1 of .*a\.rxn") as caught:
        rxn.load(tmp_path / "top.rxn")
    assert (caught.value.file, caught.value.line) == (str(tmp_path / "b.rxn"), 2)
    (tmp_path / "b.rxn").write_text('include "top.rxn"')
    with pytest.raises(rxn.RxnError, match="includes itself"):
        rxn.load(tmp_path / "top.rxn")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them(tmp_path, encoding, line_end):
    text = "# Décroissance\nA\t->\tB @ µ  \nµ = 2²\n"
    path = tmp_path / "mon modèle.rxn"
    path.write_bytes(text.replace("\n", line_end).encode(encoding))
    assert rxn.load(path) == rxn.parse("A -> B @ μ; μ = 2^2")


def test_depth_and_length_need_no_recursion():
    assert value_of("(" * 3000 + "1" + " + 1)" * 3000) == 3001
    chain = "; ".join(f"k{i + 1} = k{i} + 1" for i in range(3000))
    assert quietly(f"k0 = 0; {chain}").parameters["k3000"] == 3000
    assert value_of("sqrt(2)") == math.sqrt(2)
