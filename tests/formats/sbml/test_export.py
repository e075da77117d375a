"""Exported SBML, judged by libSBML's checks and by another simulator."""

import warnings

import libsbml
import numpy as np
import pytest
import roadrunner
from pytest import approx
from random_models import model_text, quietly, restatable_text

import rxn
from rxn.formats.sbml.writer import to_sbml
from rxn.formats.storage import example_paths
from rxn.model.equations import equations_of

AWKWARD = {
    "primes": "W -> W' @ 1; W' -> W'' @ μ; W'' -> `Ca2+` + W_prime @ lambda; μ = 0.5; lambda = 0.2; W = 3",
    "claimed names": "time -> pi @ avogadro; pi -> true @ exp; event_1 = vessel*time; vessel -> 0 @ exponentiale; "
    "avogadro = 1; exp = 2; exponentiale = 0.3; time = 1; vessel = 2",
    "dose at the start": "A -> 0 @ 0.1; at 0: A = 50; at -1: A = 7",
    "repeated doses": "A -> B @ 0.3; at 0 every 0.7 until 4.2: A += 10; at 1.05 every T: B /= 2; T = 2.5",
    "doses from before the start": "A -> 0 @ 0.3; at first every 2 until 7: A += 1; first = -3.1",
    "events at one time": "dx/dt = 1; dy/dt = 0; at 1.1: x = 2*x; at 1.1: x += 1, y = x; at 1.1: y = 10*y + x",
    "swap": "dD/dt = 1; dT/dt = 0; D(0) = 32; at 1.1: D = 0, T = T + D",
    "division": "X -> 2 X @ 0.5; X = 1; n = 0; when X > 2: X = X/2, n += 1",
    "delays": "dx/dt = 1; y = 0; z = 0; when x > 1.1, after 2, values at trigger: y = x; when x > 2.1, after 1: z = x",
    "held": "dx/dt = cos(t); n = 0; m = 0; when x > 0.5, for 1: n += 1; when x > 0.5, for 3: m += 1",
    "also at start": "dx/dt = -x; x(0) = 1; when x > 0.5, also at start: x += 3",
    "priorities": "dx/dt = 0; at 1.1: x += 1; at 1.1, priority 1: x = 2*x; at 1.1, priority 2: x = 5",
    "followers": "A -> 0 @ k; k = p/50; p = 5; A(0) = 2*p; at 3.1: p = 20; left = A/A(0)",
    "start from a start": "A -> B @ k; A(0) = 4; B(0) = A(0)/2; k = 1/B(0); C(0) = A + B; C -> 0 @ 1",
    "transport": "compartment c = 2: A; compartment m = 10: B; v: A <-> B @ 1, 0.5; A = 10; 0 -> X @ rate(v)",
    "membrane": "compartment c = 2: A; compartment m = 5: B, C; A + B -> C @ 0.1 in m; A = 10; B = 3",
    "amounts": "compartment c = 2: A, B; v: A -> B @ 1; amounts B, v; A = 10; w = v + B",
    "growing volume": "compartment V: A, B; dV/dt = 0.2*V; V(0) = 1; A -> B @ 0.3; A = 4",
    "volume of time": "compartment V = 1 + t: A, B; 2 A -> B @ 0.3; A = 4",
    "volume that reacts": "compartment V: A; V -> 2 V @ 0.1; V = 1; A -> 0 @ 0.1; A = 4",
    "volume that jumps": "compartment V = 2: A, B; A -> B @ 0.3; A = 4; at 2.1: V = 4; at 5.1: V = 1, A = 3",
    "volume that follows": "compartment V = 2*r: A, B; r = 1; A -> B @ 1; A = 4; at 2: r = 2; at 4: r = 3, B += 1",
    "equation in a growing volume": "compartment V = 1 + t: A, B; dA/dt = -0.1*A; A(0) = 1; B = 1",
    "fixed in a growing volume": "compartment V = 1 + t: A, B; fixed A; A -> B @ 1; A = 1",
    "fixed and steered": "fixed A, S; A + S -> B @ 1; dA/dt = -0.5*A; A(0) = 1; S = 2; at 3.1: S = 1",
    "coefficients": "n A -> (1 + e) B + 1/3 C @ k; n = 2; e = 0.2; k = 0.3; A = 2",
    "coefficients that change": "A -> y B + (1 - y) C @ 0.2; y = 0.3; A = 2; at 3.1: y = 0.9",
    "both sides": "A + X -> 0.35 X + 0.65 P @ 1; A = 1; X = 1",
    "functions": "f(x, k) = k*x/(K + x); g(t) = f(t, 2)*K; S -> P @ rate(f(S, 3)*g(t/2)); K = 1; S = 5",
    "built-in functions": "dx/dt = mod(t - 3.3, 2) + sign(t - 2.2) + log10(1 + t) + log2(2 + t) + max(t, 3, 2*x/9)"
    " + factorial(t/3 + 0.01) + (t > 4.1) - abs(sin(t)) + ceil(t/4 + 0.1) - 2^-t",
    "ruled in a branch": "0 -> x @ rate((q*k if x > 1 else 2) + q + k); q = 1 + sin(x); k = 2*j; j = 1; at 2: j = 2",
    "no species": "y = sin(t)*k; k = 2",
    "mixed prefixes": "A + B <-> C @ 3 [1/(M*min)], 0.2; A(0) = 2 [mM]; B(0) = 900 [uM]; C [nM]; t [h]",
    "drug": "compartment V = 40 [L]: C; G -> C @ 1 [1/h]; C -> 0 @ CL/V; CL = 90 [mL/min]; G [mg]; C [ng/mL]; t [h]\n"
    "at 0 every 190 [min] until 0.3 [day]: G += 0.1 [g]; when C > 4 [mg/L]: CL *= 2",
    "yield": "unit hare, lynx; v: H + L -> (1 + e) L @ 0.1; e = 0.2; H = 9 [hare]; L = 1 [lynx]; t [yr]; v [hare/day]",
    "per cent": "A -> y B + (1 - y) C @ 30 [%/day]; y = 35 [%]; A = 1 [kg]; B [lb]",
    "hill": "S -> P @ rate(V*S^n/(K^n + S^n)); S = 1 [mM]; K = 500 [uM]; V = 90 [uM/s]; n = 2.5\n"
    "P -> 0 @ rate(k*P^n); k = 1",
    "celsius": "dT/dt = k*(Ta - T); T(0) = 37 [°C]; Ta = 18; k = 0.1 [1/min]; P = 3 [W]; dE/dt = P; E [kcal]",
}
# These have no conversion and no bare number, so libSBML can follow every unit.
CHECKABLE = {
    "one volume": "A + B <-> C @ k, j; A = 1 [mM]; B = 2; k = 1; j = 1; t [min]",
    "compartments": "compartment c = 2 [mL]: A; compartment m = 3: B; A -> B @ k; A = 1 [uM]; B [uM]; k = 1 [1/h]",
    "energy": "dE/dt = P - k*E; E(0) = 1 [kcal]; P = 2; k = 1 [1/day]",
    "lynx-hare": "unit animal; H -> 2 H @ r; H + L -> 2 L @ b; H = 1 [animal]; L = 1; r = 1 [1/yr]; b = 1",
    "pesticide": example_paths()["pesticide-4a"].read_text(encoding="utf-8"),
}
TIMES = np.linspace(0, 9.93, 12)


def findings(net, least=libsbml.LIBSBML_SEV_ERROR):
    document = libsbml.readSBMLFromString(to_sbml(net))
    document.checkConsistency()
    faults = map(document.getError, range(document.getNumErrors()))
    return [fault.getMessage() for fault in faults if fault.getSeverity() >= least]


def assert_is_valid_and_runs_alike(net, tmp_path, times=TIMES):
    assert findings(net) == []
    ours = rxn.simulate(net, times=times, rtol=1e-10)
    rxn.save(net, tmp_path / "model.xml")
    again = rxn.load(tmp_path / "model.xml")
    back = rxn.simulate(again, times=times, rtol=1e-10)
    names = [*net.species, *equations_of(net.scheme).quantities, *net.parameters]
    for name in names:
        assert back[name] == approx(ours[name], rel=1e-6, abs=1e-7 * np.abs(ours[name]).max()), name

    if equations_of(net.scheme).delays:  # libRoadRunner has none.
        return
    runner = roadrunner.RoadRunner(to_sbml(net))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-14
    ids = {name: identifier for identifier, name in again.scheme.aliases.items()}
    model = libsbml.readSBMLFromString(to_sbml(net))
    species = model.getModel().getListOfSpecies()
    concentrations = {x.getId() for x in species if not x.getHasOnlySubstanceUnits()}
    selections = [f"[{x}]" if x in concentrations else x for x in (ids.get(name, name) for name in names)]
    theirs = np.array(runner.simulate(times=list(times), selections=selections))
    for name, column in zip(names, theirs.T, strict=True):
        assert column == approx(ours[name], rel=1e-6, abs=1e-7 * np.abs(ours[name]).max()), name


@pytest.mark.parametrize("name", example_paths())
def test_shipped_models(name, tmp_path):
    until = 223 if name.startswith("weight") else 41.3 if name == "chemotherapy" else 1.3 if "plane" in name else 9.93
    assert_is_valid_and_runs_alike(rxn.example(name), tmp_path, np.linspace(0, until, 12))


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_models(name, tmp_path):
    assert_is_valid_and_runs_alike(quietly(AWKWARD[name]), tmp_path)


@pytest.mark.parametrize("seed", range(6))
def test_models_in_random_units(seed, tmp_path):
    text, sizes = restatable_text(seed, seed)
    assert_is_valid_and_runs_alike(quietly(text), tmp_path, TIMES / sizes["t"])


@pytest.mark.parametrize("seed", range(30))
def test_random_models_are_valid(seed):
    assert findings(quietly(model_text(seed))) == []


@pytest.mark.parametrize("name", CHECKABLE)
def test_libsbml_finds_the_units_consistent(name):
    assert findings(quietly(CHECKABLE[name]), least=libsbml.LIBSBML_SEV_WARNING) == []


@pytest.mark.parametrize(
    ("unit", "size", "kinds"),
    [
        ("1/(uM*min)", 1000 / 60, {"mole": -1, "metre": 3, "second": -1}),
        ("lb", 0.45359237, {"kilogram": 1}),
        ("kcal/day", 4184 / 86400, {"kilogram": 1, "metre": 2, "second": -3}),
        ("mg/(100 mL)", 0.01, {"kilogram": 1, "metre": -3}),
        ("ha", 1e4, {"metre": 2}),
    ],
)
def test_a_unit_has_its_size_in_si(unit, size, kinds):
    document = libsbml.readSBMLFromString(to_sbml(quietly(f"dx/dt = k; k = 1 [{unit}]; t [s]")))
    definition = libsbml.UnitDefinition.convertToSI(document.getModel().getParameter("k").getDerivedUnitDefinition())
    units = {libsbml.UnitKind_toString(x.getKind()): x for x in definition.getListOfUnits()}
    assert {kind: x.getExponentAsDouble() for kind, x in units.items() if kind != "dimensionless"} == kinds
    sizes = [(x.getMultiplier() * 10.0 ** x.getScale()) ** x.getExponentAsDouble() for x in units.values()]
    assert np.prod(sizes) == approx(size)


def test_declared_units_never_stop_a_file_from_loading(tmp_path):
    text = to_sbml(quietly(CHECKABLE["one volume"]))
    damaged = text.replace('kind="mole"', 'kind="metre"').replace('timeUnits="unit_min"', 'timeUnits="absent"')
    (tmp_path / "model.xml").write_text(damaged)
    assert damaged != text and rxn.load(tmp_path / "model.xml").initial == {"A": 1, "B": 2, "C": 0}


@pytest.mark.parametrize(
    "text",
    [
        "A + B -> C @ k; 2 C <-> D @ f, 2*b; 0 -> A @ k*D; X -> 2 X @ r*(1 - X/K); A = 1; k = 2",
        "v: 2 A -> B @ rate(k*A^2); S -> P @ rate(V*S/(K + S)); dx/dt = v - x",
        "n A + L -> (1 + e) L @ b; n = 2; e = 0.2",
        "compartment c = 2: A, B; compartment m = 3: C; 2 A + B <-> C @ k, j; C -> X @ 1; 3 X -> A @ 1",
        "A + B <-> C @ k, j; A = 1 [mM]; k = 1; j = 1; t [min]",
        '`2 <b>` -> vessel @ reaction_1; `r "1" & more`: 2 vessel -> 0 @ 1',
    ],
)
def test_reactions_come_back_as_they_were_written(text, tmp_path):
    net = quietly(text)
    rxn.save(net, tmp_path / "model.xml")
    with warnings.catch_warnings(action="ignore", category=rxn.RxnWarning):
        again = rxn.load(tmp_path / "model.xml")
    assert again.scheme.reactions == net.scheme.reactions
    assert (again.parameters, again.odes) == (net.parameters, net.odes)


@pytest.mark.parametrize(
    ("old", "new", "slope"),
    [('size="1.0"', 'size="2"', -9), ("<cn>2</cn>", "<cn>3</cn>", -54), ('stoichiometry="2"', 'stoichiometry="1"', -9)],
)
def test_a_file_that_was_edited_since_means_what_it_says(old, new, slope, tmp_path):
    text = to_sbml(quietly("2 A -> B @ 1; A = 3; B = 0")).replace('size="1"', 'size="1.0"')
    (tmp_path / "model.xml").write_text(text.replace(old, new))
    net = rxn.load(tmp_path / "model.xml")
    assert net.odes["A"].subs({**net.parameters, **net.initial}) == approx(slope)
