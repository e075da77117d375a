"""Past a limit there is an error with a place; short of it, however odd the model, there is the right answer.

Without its guard, most of these cases would not end. Where reaching a limit takes seconds, the test lowers it.
"""

import math
import os

import pytest
import sympy
from pytest import approx
from random_models import quietly

import rxn
from rxn.formats.equations import equations_as_latex, equations_as_text
from rxn.formats.python import equations_as_python
from rxn.formats.sbml.writer import to_sbml
from rxn.language.writer import to_text

MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'
WRITERS = {
    "text": lambda net: equations_as_text(net, True, {}),
    "latex": lambda net: equations_as_latex(net, True, {}),
    "python": lambda net: equations_as_python(net, True),
    "sbml": to_sbml,
    "rxn": to_text,
}


def chain(count, step):
    return "".join(f"\n{step.format(new=index + 1, old=index)}" for index in range(count))


def sbml(law, functions=()):
    """A -> 0, with this law. Each function is the body of f0, f1 and so on, in x."""
    text = to_sbml(rxn.parse("A -> 0 @ rate(77); A = 1")).replace("<cn>77</cn>", law)
    bodies = (MATH.format(f"<lambda><bvar><ci>x</ci></bvar>{body}</lambda>") for body in functions)
    defined = "".join(f'<functionDefinition id="f{i}">{body}</functionDefinition>' for i, body in enumerate(bodies))
    return text.replace("<listOfComp", f"<listOfFunctionDefinitions>{defined}</listOfFunctionDefinitions><listOfComp")


def call(index, argument="<ci>x</ci>"):
    return f"<apply><ci>f{index}</ci>{argument}</apply>"


def net_file(value):
    blocks = {"parameters": f"1 k {value}", "species": "1 A() 1", "reactions": "1 1 0 k"}
    return "".join(f"begin {block}\n{line}\nend {block}\n" for block, line in blocks.items())


@pytest.fixture
def load(tmp_path):
    def loaded(text, suffix=".rxn"):
        (tmp_path / f"model{suffix}").write_text(text, encoding="utf-8")
        return rxn.load(tmp_path / f"model{suffix}")

    return loaded


def refusal(action, *args):
    with pytest.raises(rxn.RxnError) as caught:
        action(*args)
    assert caught.value.line and len(str(caught.value)) < 5000
    return caught.value


REFUSED = {
    "tower": ("k = 9^9^9^9", "not a finite"),
    "factorial": ("k = factorial(1e9)", "not a finite"),
    "digits": ("k = 0." + "1" * 1000, "1000 digits"),
    "unit power": ("k = 1 [mM^1000000000]", "too large"),
    "unit factor": ("y = x^1000000000 + z^1000000000; x = 1 [mM]; z = 1 [uM]", "beyond all numbers"),
    "units, deep": ("x [1]; dx/dt = " + "sin(" * 2000 + "x" + ")" * 2000, "too deeply for its units"),
    "range": ("for i in 1..1e300: A{i} -> 0 @ 1", "1,000,000 statements"),
    "square": ("for i in 1..2000: for j in 1..2000: A{i}_{j} -> 0 @ 1", "1,000,000 statements"),
    "triangle": ("for i in 1..2000: for j in 1..i: A{i}_{j} -> 0 @ 1", "1,000,000 statements"),
    "doubling families": ("".join(f"for i{n} in 1..2: " for n in range(40)) + "A -> 0 @ 1", "1,000,000 statements"),
    "events": ("dx/dt = 1; for i in 1..2000000: at i: x = 0", "1,000,000 statements"),
    "deep families": ("".join(f"for i{n} in 1..1: " for n in range(51)) + "A -> 0 @ 1", "50 deep"),
    "long members": ("for i in 1..100000: y{i} = i" + " + i" * 300, "50,000,000 words"),
    "empty family": ("for i in 1..999999: ;", "empty"),
    "deep functions": ("f0(x) = x" + chain(1000, "f{new}(x) = sin(f{old}(x))"), "1,000 deep"),
    "many calls": (
        "f0(x) = sin(x)" + chain(12, "f{new}(x) = f{old}(f{old}(x))") + "\nfor i in 1..2000: y{i} = f12(i)",
        "2,000 calls of f12",
    ),
    "long line": ("k = " + "a" * 10_000_000, "10,000,000 characters"),
    "itself": ('include "model.rxn"', "includes itself"),
    "folder": ('include "."', "not a file"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refused(case, load):
    text, phrase = REFUSED[case]
    assert phrase in str(refusal(load, text))


REFUSED_SBML = {
    "deep": (sbml("<apply><sin/>" * 1000 + "<cn>1</cn>" + "</apply>" * 1000), "1,000 deep"),
    "wide": (sbml("<apply><plus/>" + "<pi/>" * 120_000 + "</apply>"), "120,000 parts"),
    "pairs": (sbml("<apply><neq/>" + "<pi/>" * 5000 + "</apply>"), "5000 arguments"),
    "functions": (sbml(call(150, "<pi/>"), ["<ci>x</ci>", *map(call, range(150))]), "100 deep"),
    "entities": (sbml("<cn>&a;</cn>").replace("<sbml", '<!DOCTYPE sbml [<!ENTITY a "1">]><sbml'), "DOCTYPE"),
}


@pytest.mark.parametrize("case", REFUSED_SBML)
def test_refused_sbml(case, load):
    text, phrase = REFUSED_SBML[case]
    assert phrase in str(refusal(load, text, ".xml"))


def test_functions_that_double(load, monkeypatch):
    monkeypatch.setattr("rxn.model.definitions.MOST_PARTS", 1000)
    error = refusal(load, "f0(x) = sin(x)" + chain(60, "f{new}(x) = f{old}(f{old}(x))"))
    assert error.line == 11 and "f10 is too large" in str(error)
    functions = ["<apply><sin/><ci>x</ci></apply>", *(call(index, call(index)) for index in range(60))]
    assert "f10 is too large" in str(refusal(load, sbml(call(60, "<ci>A</ci>"), functions), ".xml"))


def test_units_of_comparisons_that_double(load, monkeypatch):
    monkeypatch.setattr("rxn.model.units.measuring._MOST_REPEATS", 1000)
    assert "for its units" in str(refusal(load, "x [1]; dx/dt = " + "(0 < " * 40 + "x" + " < 2)" * 40))


@pytest.mark.parametrize(
    "member", ["dx{i}/dt = f(x{i})/s", "0 -> x{i} @ rate(f(x{i})/s)", "y{i} = f(x{i})", "at i: x{i} = f(x{i})"]
)
def test_each_member_of_a_family_has_the_whole_limit_for_its_units(member, monkeypatch):
    monkeypatch.setattr("rxn.model.units.measuring._MOST_REPEATS", 20)
    net = quietly(f"f(x) = x^2/(K + x); K = 1 [mM]; s = 1 [h]; for i in 1..30: x{{i}}(0) = 2; {member}")
    assert net.units["x30"] == "mM"


def test_patterns_and_lists_of_species_are_not_counted_as_formulas(load, monkeypatch):
    monkeypatch.setattr("rxn.formats.bionetgen.MOST_WORDS", 100)
    pattern = ".".join(f"R(a!{bond},b~Y)" for bond in range(30))
    text = net_file(2).replace("A()", pattern).replace("1 1 0 k", "\n".join(f"{n} 1,1,1 1,1 k" for n in range(1, 11)))
    assert load(text, ".net").odes == {pattern: -10 * sympy.Symbol("k") * sympy.Symbol(pattern) ** 3}
    assert "at most" in str(refusal(load, net_file("+".join("1" * 50)), ".net"))


def test_the_size_of_a_model_counts_its_includes(load, tmp_path, monkeypatch):
    for module in ("rxn.language.expansion", "rxn.formats.bionetgen"):
        monkeypatch.setattr(f"{module}.MOST_WORDS", 20)
    monkeypatch.setattr("rxn.formats.sbml.screening._MOST_ELEMENTS", 10)
    (tmp_path / "base.rxn").write_text("a = 1\r\nb = a\r\nc = b\r\nA -> 0 @ c", newline="")
    assert rxn.load(tmp_path / "base.rxn").parameters["c"] == 1
    error = refusal(load, 'include "base.rxn"\nA = 1\n')
    assert (error.file, error.line, error.column) == (str(tmp_path / "base.rxn"), 3, 3)
    assert "at most" in str(refusal(load, net_file(1), ".net"))
    assert "at most 10 elements" in str(refusal(load, sbml("<pi/>"), ".xml"))


def test_a_file_that_is_too_large(load, monkeypatch):
    monkeypatch.setattr("rxn.files.MOST_BYTES", 10**6)
    with pytest.raises(rxn.RxnError, match="larger than 1 MB"):
        load("#" * (10**6 + 1))


def test_includes(load, tmp_path):
    for index in range(51):
        (tmp_path / f"{index}.rxn").write_text(f'include "{index + 1}.rxn"\n' * 2 if index < 50 else "A -> 0 @ 2")
    assert load('include "1.rxn"').odes == rxn.parse("A -> 0 @ 2").odes
    assert "50 deep" in str(refusal(load, 'include "0.rxn"'))
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        assert "not a file" in str(refusal(load, 'include "pipe"'))


def test_families_are_counted_exactly(load, monkeypatch):
    text = "for i in 1..4: for j in 1..2: for k in 1..i: A{i}_{j}_{k} -> 0 @ 1"  # 4 + 8 families, and 20 reactions
    monkeypatch.setattr("rxn.language.expansion.MOST_STATEMENTS", 32)
    assert len(load(text).species) == 20
    monkeypatch.setattr("rxn.language.expansion.MOST_STATEMENTS", 31)
    refusal(load, text)


def test_nesting_has_no_limit_in_reading(load):
    value = 1.0
    for _ in range(2000):
        value = math.sin(value)
    formula = "sin(" * 2000 + "1" + ")" * 2000
    assert load(net_file(formula), ".net").parameters["k"] == approx(value)
    net = load(f"\ndx/dt = {formula.replace('1', 'x')}; dy/dt = 1; dz/dt = -1")
    assert quietly(to_text(net)) == net
    assert net.conservation_laws == ({"y": 1, "z": 1},)
    assert refusal(equations_as_python, net, False).line == 2
    assert refusal(lambda: net.odes).line == 2


@pytest.mark.parametrize("writer", WRITERS)
def test_a_formula_too_long_to_write_out(writer, monkeypatch):
    monkeypatch.setattr("rxn.model.formulas.notation._LONGEST", 100_000)
    net = rxn.parse("dy/dt = 1\ndx/dt = " + "(0 < " * 40 + "x" + " < 2)" * 40)
    error = refusal(WRITERS[writer], net)
    assert error.line == 2 and "too long to write out" in str(error)


LARGE = {
    "tower": "x*9^9^9^9",
    "power": "x^1000000000",
    "power of a product": "(2*x)^1000000000",
    "power of a sum": "1/(1 + x + z)^200",
    "decimal power": "1/(1 + x^2.718281)",
    "factorial": "x*factorial(1e9)",
    "floor": "x*floor(exp(1e9))",
    "large product": "x" + "*1e300" * 20,
    "small product": "x" + "*1e-300" * 20,
    "fractions": " + ".join(f"x/{n}" for n in range(1000, 1200)),
    "product of sums": "*".join(f"(x + a{n})" for n in range(30)),
    "choices": "".join(f"{n} if t < {n} else " for n in range(600)) + "x",
    "squares": "y14; y0 = 2*x" + chain(14, "y{new} = y{old}*y{old}"),
    "doubled sums": "y60; y0 = x + sin(x)" + chain(60, "y{new} = y{old} + y{old}"),
}


@pytest.mark.parametrize("case", LARGE)
def test_large_numbers_and_formulas_are_checked_and_written(case, load):
    net = quietly(f"dz/dt = -v; dx/dt = v; v = {LARGE[case]}")
    assert net.conservation_laws == ({"z": 1, "x": 1},)
    written = {form: write(net) for form, write in WRITERS.items()}
    assert quietly(written["text"]).species == load(written["sbml"], ".xml").species == net.species


def test_numbers_too_large_to_multiply_keep_their_value():
    net = rxn.parse("dx/dt = 1e200*x*1e200/1e300/3e99")
    assert sympy.simplify(quietly(equations_as_text(net, False, {})).odes["x"] - 10 * sympy.Symbol("x") / 3) == 0
    assert rxn.parse("dx/dt = factorial(1e9) + floor(exp(1e9))").odes["x"].has(sympy.factorial, sympy.floor)
    squares = rxn.parse("dx/dt = y60; y0 = 2*x" + chain(60, "y{new} = y{old}*y{old}"))
    assert "too many digits" in str(refusal(lambda: squares.odes))


def test_an_exponent_of_a_unit_is_not_multiplied_out():
    exponent = "*".join(f"(a{n} + b{n})" for n in range(30))
    assert quietly(f"y = x^({exponent})/z^({exponent}); x = 1 [mM]; z = 1 [mM]").units["y"] == "1"


def test_mass_action_is_not_sought_in_a_product_without_end(load):
    functions = ["<ci>x</ci>", *(f"<apply><times/>{call(index) * 2}</apply>" for index in range(60))]
    text = sbml(call(60, "<ci>A</ci>"), functions).replace('reversible="false"', 'reversible="true"')
    assert not load(text, ".xml").scheme.reactions[0].law.mass_action


def test_a_jacobian_too_large_for_latex(monkeypatch):
    monkeypatch.setattr("rxn.formats.equations._LARGEST_MATRIX", 2)
    assert refusal(equations_as_latex, rxn.parse("A -> B @ 1\nB -> C @ 1"), True, {}).line == 2
