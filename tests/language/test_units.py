"""Units as they are written: what they mean, what is inferred, and what is said of a mismatch."""

import pytest
import sympy
from pytest import approx
from random_models import quietly

import rxn

CHEMOSTAT = """\
N(0) = 1 [1/L]; C(0) = 6 [g/L]; F = 0.8 [L/h]; V = 2 [L]
growth = Kmax*C/(Kn + C)
dC/dt = -alpha*growth*N - F*C/V + F*C0/V
dN/dt = growth*N - {outflow}
"""


def slope(net, species):
    values = {sympy.Symbol(name): value for name, value in {**net.parameters, **net.initial, "t": 0}.items()}
    return float(net.odes[species].subs(values))


def test_the_chemostat_without_its_volume(tmp_path):
    (tmp_path / "chemostat.rxn").write_text(CHEMOSTAT.format(outflow="F*N"))
    with pytest.raises(rxn.RxnError) as caught:
        rxn.load(tmp_path / "chemostat.rxn")
    assert str(caught.value).splitlines() == [
        "the terms of dN/dt have different units",
        f"  {tmp_path / 'chemostat.rxn'}:4:20",
        "  4 | dN/dt = growth*N - F*N",
        "    |                    ^^^ this is 1/h, but dN/dt is 1/(L*h)",
        "  hint: dividing by a volume, such as V, would make them agree",
    ]


def test_alpha_is_a_mass_per_bacterium():
    units = rxn.parse(CHEMOSTAT.format(outflow="F*N/V")).units
    assert [units[name] for name in ("alpha", "Kmax", "Kn", "C0", "t")] == ["g", "1/h", "g/L", "g/L", "h"]
    assert rxn.check(rxn.example("chemostat")).units["alpha"] == "mg/(1e9*cell)"


@pytest.mark.parametrize(
    "constant", ["0.5 [1/(uM^2*s)]", "5e11 [1/(M^2*s)]", "30 [µM⁻²·min⁻¹]", "0.5 [μM^-2 s^-1]", "0.5"]
)
def test_prefixes(constant):
    net = rxn.parse(f"3 X -> Y @ k; X(0) = 2 [uM]; t [s]; k = {constant}")
    assert (slope(net, "X"), net.units["X"], net.units["Y"]) == (approx(-12), "uM", "uM")


# The text, a species, and its slope at the start, worked out by hand.
SLOPES = [
    ("A -> B @ 1/2 [1/h]; A = 4 [mM]; B [uM]; t [day]", "B", 48_000),
    ("A + B -> C @ 3 [1/(mM*s)]; A = 2 [mM]; B = 500 [uM]", "B", -3000),
    ("A <-> B @ 1 [1/s], 60 [1/min]; A = 1 [mM]; B = 500 [uM]; t [s]", "A", -0.5),
    ("0 -> A @ rate(1/2 [M/min]); A [mM]; t [s]", "A", 500 / 60),
    ("0 -> A @ rate(1/2) [M/min]; A [mM]; t [s]", "A", 500 / 60),
    ("0 -> A @ 7 if t < 1 [min] else 0; A [mM]; t [s]", "A", 7),
    ("A -> 0 @ k; k = 1 [1/min] if t > 5 else 2 [1/h]; A = 1; t [h]", "A", -2),
    ("A -> 0 @ k; k [1/h]; k = j if t > 5 else 2; j = 1 [1/min]; A = 1; t [h]", "A", -2),
    ("A -> 0 @ k [1/min]; k = 2; A = 1; t [h]", "A", -120),
    ("dx/dt = k*w; w = F + L [lb]; F = 1 [kg]; L = 500 [g]; k = 1 [1/s]; x [lb]", "x", 1.5 / 0.45359237),
    ("dx/dt = k*y; y = z + 5 [mM]; z = 2 [uM]; k = 1 [1/s]", "x", 5.002),
    ("A -> 0 @ 1 [1/s]; A [mM]; A(0) = 5 [uM]", "A", -0.005),
    ("compartment c = 2 [mL]: A; compartment m = 1 [L]: B; A -> B @ 1 [1/s]; A = 10 [mM]; B [uM]", "B", 20),
    ("compartment V = 2 [L]: C; G -> C @ 1 [1/h]; G = 10 [mg]; C [ng/mL]", "C", 5000),
    ("compartment V = 2 [L]: C; G -> (1/w) C @ 1 [1/h]; w = 200 [g/mol]; G = 10 [mg]; C [uM]", "C", 25),
    ("compartment V: A; dV/dt = 3 [mL/s]; V(0) = 1 [L]; A = 2 [mM]", "A", -0.006),
    ("0 -> P @ rate(V*S^n/(K^n + S^n)); S = 1 [mM]; K = 500 [uM]; V = 9 [uM/s]; n = 3; P [uM]", "P", 8),
    ("0 -> P @ rate(V/(1 + (K/S)^n)); S = 1 [mM]; K = 500 [uM]; V = 9; n = 3; P [uM]; t [s]", "P", 8),
    ("n S -> P @ 5 [1/(M*s)]; S = 2 [mM]; n = 2; P [uM]", "P", 20),
    ("f(x, K) = x/(K + x); dy/dt = v*f(1 [mM], 3000 [uM])*f(2 [g], 2 [g]); v = 8; t [s]; y [m]", "y", 1),
    ("A -> y B + (1 - y) C @ 1 [1/s]; y = 35 [%]; A = 1 [mM]", "C", 0.65),
    ("H + L -> (1 + e) L @ 1; e = 10 [%]; H = 1 [kg]; L = 2 [kg]; t [s]", "L", 0.2),
    ("A -> n B @ 1 [1/s]; n = 2; A = 1 [mM]; B [uM]", "B", 2000),
    ("dx/dt = a*p*x; p = 5 [%]; a = 2; x(0) = 1 [kg]; t [h]", "x", 0.1),
    ("dW/dt = v; W [%]; v = 2; t [day]", "W", 2),
    ("dT/dt = k*(Ta - T); T(0) = 37 [°C]; Ta = 17; k = 0.1 [1/min]; t [h]", "T", -120),
    ("dE/dt = P; P = 4184 [W]; E [kcal]; t [min]", "E", 60),
    ("dx/dt = sqrt(a*x); x(0) = 10 [mM]; a = 100 [uM/s^2]", "x", 1),
    ("dM/dt = a*M^0.75; M(0) = 16000 [g]; a = 1 [kg^(1/4)/day]", "M", 8000),
    ("dx/dt = k*x; k = 1 [1/s]; x [g/L]; x(0) = 90 [mg/(100 mL)]", "x", 0.9),
    ("dx/dt = k*x; k = 1 [1/s]; x [g]; x(0) = 16 [oz]", "x", 453.59237),
    ("dC/dt = F*C0/V; C [g/L]; F = 1000 [mL/min]; V = 2 [L]; C0 = 3; t [h]", "C", 90),
    ("for i in 1..2: A{i} -> A{i+1} @ i [1/min]; A{i}(0) = i [mM]\nA3 [uM]; t [h]", "A3", 240_000),
]


@pytest.mark.parametrize(("text", "species", "expected"), SLOPES, ids=[case[0] for case in SLOPES])
def test_conversions(text, species, expected):
    assert slope(rxn.parse(text), species) == approx(expected)


def test_factors_are_exact():
    net = rxn.parse("dx/dt = k*w; w [lb]; x [kg]; k [1/min]; t [day]")
    assert net.odes["x"] == sympy.Rational(45359237 * 1440, 10**8) * sympy.Symbol("k") * sympy.Symbol("w")


INFERRED = [
    ("A + B -> C @ k; A [mM]; t [s]", {"B": "mM", "C": "mM", "k": "1/(mM*s)"}),
    ("S -> P @ rate(V*S/(K + S)); S [mM]; V [uM/min]; t [s]", {"K": "mM"}),
    ("S -> P @ rate(k*S^n); S [mM]; t [s]", {"k": "mM^(1 - n)/s", "n": "1"}),
    ("unit hare, lynx; H + L -> (1 + e) L @ b; H [hare]; L [lynx]; t [yr]", {"e": "lynx/hare", "b": "1/(lynx*yr)"}),
    ("unit generation; N -> 2 N @ 0.1 [1/generation]", {"t": "generation", "N": None}),
    ("A -> B @ k; A [mM]", {"B": "mM", "k": None, "t": None}),
    ("A -> B @ 1 [1/hour]; B -> 0 @ 2 [1/h]", {"t": "hour"}),
    ("dx/dt = v; dv/dt = -w^2*x; x [m]; w [Hz]", {"t": "s", "v": "m/s"}),
    ("v: A -> B @ 1; A [mM]; B [uM]; t [s]; ratio = A/B; total = A + B", {"v": "mM/s", "ratio": "1", "total": "mM"}),
    ("compartment c = 2 [mL]: A; compartment m = 3: B; A -> B @ 1; A [uM]; B [uM]", {"m": "mL"}),
    ("dx/dt = -x/tau; at T: x += dose; x [mg]; t [h]", {"tau": "h", "T": "h", "dose": "mg"}),
]


@pytest.mark.parametrize(("text", "expected"), INFERRED, ids=[case[0] for case in INFERRED])
def test_inference(text, expected):
    units = rxn.parse(text).units
    assert {name: units.get(name) for name in expected} == expected


def test_events_convert_their_times_and_values():
    net = rxn.parse(
        "dG/dt = 0; dn/dt = 0; G [mg]; n [1]; t [h]\n"
        "at 30 [min] every 8 until 1 [day]: G += 0.1 [g]\n"
        "when G > 0.25 [g], after 90 [min]: n = 1, G -= 5"
    )
    run = rxn.simulate(net, until=48)
    assert (run.event_times.tolist(), run["G"][-1]) == ([0.5, 8.5, 16.5, 18], 295)


# The text, what the caret is under, and what the message must say.
FAULTS = [
    ("3 X -> Y @ k; X(0) = 2 [uM]; t [s]; k = 0.5 [1/s]", "k", ["1/(uM^2*s)"]),
    ("N -> 0 @ F; F [L/h]; V [L]; C -> 0 @ F/V", "F", ["dividing by a volume, such as V"]),
    ("N -> 0 @ rate(F*N); N [1/L]; F [L/h]; V [L]; C -> 0 @ F/V", "F*N", ["dividing by a volume, such as V"]),
    ("dx/dt = k*x - x; x [g]; t [s]", "x", ["this is g, but dx/dt is g/s"]),
    ("dx/dt = -0.1*x; x [g]; t [s]", "-0.1*x", ["(0.1 [1/s])"]),
    ("dx/dt = 5 - k*x; x [mM]; t [s]", "5", ["(5 [mM/s])"]),
    ("dx/dt = -k*x/(1 + x); x [mM]; t [s]", "x", ["(1 [mM])"]),
    ("dx/dt = a*sin(2*pi*t/24); t [h]", "2*pi*t/24", ["sin takes", "(24 [h])"]),
    ("dx/dt = a*ln(x); x [g]", "x", ["(1 [g])"]),
    ("dx/dt = a*2^x; x [g]", "x", ["an exponent has no dimension"]),
    ("dx/dt = y; x [m]; y [kg]", "y", ["this is kg"]),
    ("dx/dt = k; x [g]; when x > 2 [L]: k = 0", "2 [L]", ["comparison"]),
    ("dx/dt = k; x [g]; at 2 [g]: k = 0; t [s]", "2 [g]", ["t is s"]),
    ("dx/dt = k; x [g]; at 2: x += 3 [mol]", "3 [mol]", ["molar mass"]),
    ("A -> 0 @ k; k [1/s]; at 1: k = 1/2 [1/s]", "1/2 [1/s]", ["last number alone"]),
    ("A -> 0 @ 1; A [mM]; A(0) = 2*p; p [g]", "2*p", ["A(0) and its value"]),
    ("A -> 0 @ k; k = 2*n [1/s]; n [1]", "2*n [1/s]", ["(1 [1/s])*"]),
    ("f(x, K) = x/(K + x); dy/dt = v*f(y, z); y [g]; z [L]", "K", ["f(y, z) on line 2"]),
    ("dN/dt = -F*N; dC/dt = -F*C/V; V [L]; t [h]", "-F*C/V", ["line 2 makes F 1/h"]),
    ("G -> C @ 1; G [mg]; C [mg/L]", "G -> C @ 1", ["compartment"]),
    ("unit hare, lynx; H + L -> 2 L @ b; H [hare]; L [lynx]", "H + L -> 2 L @ b", ["yield"]),
    ("A + B -> 0 @ 1 [1/(mM*s)]; A [mM]; B [um]", "A + B -> 0 @ 1 [1/(mM*s)]", ["um is not uM"]),
    ("dT/dt = k*(Ta - T); T [degC]; Ta [K]", "Ta", ["different zeros"]),
    ("S -> 0 @ rate(k*S^n); S [mM]; k [1/(M*s)]; n = 3", "k*S^n", ["mM/s"]),
    ("A -> 0 @ k*exp(-E/(R*T)); T [degC]; R [J/(mol*K)]", "-E/(R*T)", ["different zeros"]),
    ("A -> 0 @ k*exp(-E/(T + 273.15)); T [degC]", "T", ["different zeros"]),
    # A scale in doubt
    ("dC/dt = 0; C [ng/mL]; V [L]; at 1: C += dose/V", "dose", ["in ng or in ug"]),
    ("A + B -> C @ k; A [mM]; B [µM]; t [s]", "k", ["1/(mM*s)", "1/(μM*s)"]),
    ("A + B -> C @ 2; A [mM]; B [uM]", "2", ["in doubt"]),
    ("S + E -> P + E @ k; S [mM]; E [uM]; t [s]", "k", ["in doubt"]),
    ("dA/dt = -k*A*B; dB/dt = -k*A*B; A [mM]; B [uM]; t [s]", "k", ["in doubt"]),
    ("A -> C @ 1; B -> C @ 1; A [mM]; B [uM]; C(0) = 5", "C", ["mM", "uM"]),
    ("A -> 0 @ rate(V*A/(K + A)); B -> 0 @ rate(V*B/(K + B)); A [mM]; B [uM]; V [mM/s]", "K", ["in doubt"]),
    ("A -> B @ 1; A [mM]; B [uM]; when A + B > 5: A = 0", "5", ["in doubt"]),
    ("dx/dt = (k - d)*x; d [1/min]; t [h]", "k", ["1/min", "1/h"]),
    ("dC/dt = 0; C [nM]; V [mL]; at 1: C += dose/V", "dose", ["in doubt"]),
    ("A -> B @ 1 [1/h]; B -> 0 @ 1 [1/min]", "[1/min]", ["t [h]"]),
    # The text of a unit
    ("A -> 0 @ 1 [1/dya]", "dya", ["did you mean day"]),
    ("unit hare; H -> 0 @ 1; H [hares]", "hares", ["did you mean hare"]),
    ("H -> 0 @ 1; H [hare]", "hare", ["unit hare"]),
    ("A -> 0 @ 1; A [mg/ML]", "ML", ["did you mean mL"]),
    ("A -> 0 @ 1; A [pH]", "pH", ["no unit named"]),
    ("A -> 0 @ 1; A [cm3]", "cm3", ["cm^3"]),
    ("A -> 0 @ 1 [s-1]", "[s-1]", ["[s^-1]"]),
    ("2 A -> 0 @ 1 [1/mM s]", "[1/mM s]", ["below the line"]),
    ("A -> 0 @ 1; A [__import__('os')]", "[__import__('os')]", ["not a unit"]),
    ("A -> 0 @ 1; A [m^1e99]", "[m^1e99]", ["too large"]),
    ("unit mg; A -> 0 @ 1", "mg", ["already"]),
    ("A -> 0 @ 1; t [kg]", "[kg]", ["t is time"]),
    ("A -> 0 @ k; k [1/s]; k [1/h]", "k", ["already has"]),
    ("A -> 0 @ kcat; kact [1/s]", "kact", ["did you mean kcat"]),
    ("S -> P @ k [S]", "k [S]", ["no square brackets"]),
    ("dx/dt = k [1/s]*x", "[1/s]", ["cannot stand here"]),
    ("dx/dt = exp(x [g])", "[g]", ["cannot stand here"]),
    ("k [1/s] = 3", "[1/s]", ["k = ... [1/s]"]),
    ("k = 5%", "%", ["5 [%]"]),
    ("v: A -> B @ 1 [1/s]; v [g]; A [mM]", "v: A -> B @ 1 [1/s]", ["the rate is mM/s"]),
    ("k = 3 mM", "mM", ["3 [mM]"]),
]


@pytest.mark.parametrize(("text", "marked", "phrases"), FAULTS, ids=[fault[0] for fault in FAULTS])
def test_a_fault_has_its_place_and_its_fix(text, marked, phrases):
    with pytest.raises(rxn.RxnError) as caught:
        rxn.parse(f"# a comment\n{text}")
    (fault,) = caught.value.diagnostics
    assert (fault.line, text[fault.column - 1 :][: fault.place.width]) == (2, marked)
    for phrase in phrases:
        assert phrase in str(fault)


def test_a_unit_for_a_name_that_nothing_uses():
    with pytest.warns(rxn.RxnWarning, match="nothing uses V"):
        rxn.parse("N -> 0 @ 1; V [L]")
    with pytest.raises(rxn.RxnError, match="such as V"):
        rxn.parse("N -> 0 @ F; F [L/h]; V [L]")


def test_mass_action_is_still_never_guessed():
    with pytest.raises(rxn.RxnError, match="already a factor"):
        rxn.parse("A -> B @ k*A [mM/s]")


@pytest.mark.parametrize("text", ["unit A -> B @ 1; unit = 2", "unit = 3; dx/dt = unit*x", "unit -> 0 @ 1"])
def test_unit_is_still_a_name(text):
    assert rxn.parse(text).units == {}


def test_an_including_file_keeps_or_replaces_a_unit(tmp_path):
    (tmp_path / "base.rxn").write_text("A -> 0 @ k; k = 1 [1/min]; A(0) = 1 [mM]; t [h]; when A < 0.5: A = 1")

    def load(text):
        (tmp_path / "top.rxn").write_text(f'include "base.rxn"; {text}')
        return rxn.load(tmp_path / "top.rxn")

    assert slope(load("k = 2"), "A") == -120
    assert slope(load("k = 2 [1/s]"), "A") == -7200
    # The included file's bare 0.5 was written in mM.
    with pytest.raises(rxn.RxnError, match="in doubt"):
        load("A(0) = 900 [uM]")


def test_another_unit_of_time_does_not_move_an_included_event(tmp_path):
    (tmp_path / "top.rxn").write_text('include "base.rxn"; t [h]; at 2: A = 0')
    (tmp_path / "base.rxn").write_text("A -> 0 @ 1 [1/min]; at 30: A += 1")
    with pytest.raises(rxn.RxnError, match="in h or in min"):
        rxn.load(tmp_path / "top.rxn")
    (tmp_path / "base.rxn").write_text("A -> 0 @ 1 [1/min]; at 30 [min]: A += 1")
    assert rxn.simulate(rxn.load(tmp_path / "top.rxn"), until=3).event_times.tolist() == [0.5, 2]


def test_an_exponent_may_change_unless_a_unit_rests_on_it():
    hill = rxn.parse("0 -> P @ rate(V*S^n/(K^n + S^n)); S = 1 [mM]; K = 500 [uM]; V = 15; n = 3; P [uM]; t [s]")
    assert slope(hill.with_values({"n": 2}), "P") == approx(12)
    power = quietly("S -> 0 @ rate(k*S^n); S = 1 [mM]; k = 1 [1/(M*s)]; n = 2*m; m = 1")
    for name in "nm":
        with pytest.raises(rxn.RxnError, match="units agree only"):
            power.with_values({name: 3})
