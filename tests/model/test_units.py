"""Units change no physical result, and survive every way in which a network is kept."""

import pickle
import random
import re
from fractions import Fraction

import numpy as np
import pytest
import sympy
from pytest import approx
from random_models import quietly, restatable_text

import rxn
from rxn.language.writer import to_text
from rxn.model.units.catalogue import common_units

TIMES = np.linspace(0, 7.3, 9)


@pytest.mark.parametrize("seed", range(15))
def test_restating_a_model_in_other_units_changes_no_physical_result(seed):
    plain = rxn.simulate(quietly(restatable_text(seed, None)[0]), times=TIMES, rtol=1e-10)
    for units_seed in (2 * seed, 2 * seed + 1):
        text, sizes = restatable_text(seed, units_seed)
        run = rxn.simulate(quietly(text), times=TIMES / sizes["t"], rtol=1e-10)
        for name in (*run.columns, "k1", "out"):
            assert run[name] * sizes[name] == approx(plain[name], rel=1e-6, abs=1e-8), name


def test_an_inferred_unit_is_the_one_in_which_its_number_is_read():
    assert 10 <= sum(map(loads_without_some_units, range(200))) < 200


def loads_without_some_units(seed):
    """With some units left out a model is refused as ambiguous, or else runs as if the inferred ones were written."""
    rng, (text, _) = random.Random(seed), restatable_text(seed, seed)
    left_out = rng.sample(["A(0)", "C(0)", "D(0)", "G(0)", "k1", "k2", "V", "K", "tau", "w", "out"], rng.randint(1, 3))
    for name in left_out:
        text = re.sub(rf"(\b{re.escape(name)} = [-.e\d]+) \[.*?\]", r"\1", text, count=1)
    try:
        net = quietly(text)
    except rxn.RxnError as fault:
        assert all("in doubt" in diagnostic.message for diagnostic in fault.diagnostics)
        return False
    names = [name.removesuffix("(0)") for name in left_out]
    stated = quietly("\n".join([text, *(f"{name} [{net.units[name]}]" for name in names if name in net.units)]))
    point = {sympy.Symbol(name): rng.uniform(1, 2) for name in ("t", *net.species, *net.parameters)}
    for species in net.species:
        assert float(stated.odes[species].xreplace(point)) == approx(float(net.odes[species].xreplace(point)))
    return True


@pytest.mark.parametrize("seed", range(10))
def test_saving_and_pickling_keep_the_network_and_its_units(seed):
    net = quietly(restatable_text(seed, seed)[0]).with_values({"K": 3, "A(0)": 2, "cell": 5})
    for again in (quietly(to_text(net)), pickle.loads(pickle.dumps(net))):
        assert (again, again.units) == (net, net.units)
        assert sorted(to_text(again).split()) == sorted(to_text(net).split())


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("A -> 0 @ k; k = F/V; F = 5 [mL/min]; V = 1 [L]; A = 1; t [h]", {"k": 2}),
        ("A -> 0 @ k; k = ln(2)/(5 [min]); A = 1; B -> 0 @ 1; B = 1", {"k": 2}),
        ("A -> C @ 1; B -> C @ 1; A = 1 [mM]; B = 1 [uM]", {"C": 2}),
        ("A -> 0 @ 1; A [mM]; A(0) = 5 [uM]", {"A": 2}),
        ("dx/dt = v; v = a*k; a = 1; k = 1 [1/min]; x(0) = 1; dy/dt = a/(1 [h]); when x > a: y = 0; t [h]", {"v": 2}),
        ("S -> 0 @ rate(k*S^n); k = j/K^n; j = 1 [mM/min]; K = 2 [uM]; S = 0.001 [mM]; n = 1.5; t [h]", {"k": 1e-5}),
    ],
)
def test_a_value_that_replaces_a_formula_is_saved_with_its_meaning(text, values):
    net = quietly(text).with_values(values)
    again = quietly(to_text(net))
    runs = [rxn.simulate(each, until=0.01) for each in (net, again)]
    assert again.units == net.units
    for name in (*net.species, *net.parameters):
        assert runs[1][name] == approx(runs[0][name])


def test_values_are_given_in_the_declared_unit():
    net = rxn.parse("A -> 0 @ k; k = 1 [1/min]; A [mM]; A(0) = 5 [uM]; t [h]")
    run = rxn.simulate(net, until=1, values={"k": 0.05, "A(0)": 2})
    assert (run["A"][-1], run["k"][-1]) == approx((2 * np.exp(-3), 0.05))


def test_the_mapping_of_units():
    assert rxn.parse("A -> B @ 1").units == {}
    with pytest.raises(TypeError):
        rxn.example("lynx-hare").units["H"] = "kg"


def test_algebra_needs_no_knowledge_of_units():
    net = rxn.parse("A <-> B @ 1 [1/s], 180 [1/min]; A = 1 [mM]; B = 2000 [uM]; t [s]")
    (law,), (state,) = net.conservation_laws, rxn.equilibria(net)
    assert law["A"] / law["B"] == 1000
    assert (dict(state.state), list(state.eigenvalues)) == (approx({"A": 2.25, "B": 750}), approx([-4]))
    assert rxn.structure(net).deficiency == 0


def test_the_table_of_common_units_agrees_with_pint():
    import pint

    registry = pint.UnitRegistry(non_int_type=Fraction)
    bases = {"length": "m", "mass": "kg", "time": "s", "substance": "mol", "temperature": "K", "current": "A"}
    # pint lacks some of these spellings, and reads others as something else.
    theirs = {"Cal": "kcal", "Calorie": "kcal", "Calories": "kcal", "ppb": "ug/kg", "wk": "week", "hbar": "hectobar"}
    theirs |= {"dat": "decikatal", "hm": "hectometer", "fm": "femtometer", "dm": "decimeter", "nmi": "nanometer"}
    for text, (size, dimension) in common_units().items():
        if all(kind in bases for kind, _ in dimension):
            base = "*".join(f"{bases[kind]}^{power}" for kind, power in dimension)
            assert float(registry.Quantity(1, theirs.get(text, text)).to(base).magnitude / size) == approx(1), text


def test_damaged_text_gives_nothing_but_an_rxn_error():
    rng, refused = random.Random(0), 0
    for seed in range(80):
        text = list(restatable_text(seed % 10, seed)[0])
        for _ in range(rng.randint(1, 2)):
            text[rng.randrange(len(text))] = rng.choice(["", *"()[]*/^-+01nAtm %", " [s]", " [1]"])
        try:
            quietly("".join(text))
        except rxn.RxnError as fault:
            assert fault.line
            refused += 1
    assert 40 < refused < 80
