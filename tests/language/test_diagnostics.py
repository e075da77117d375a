import random

import pytest
from random_models import model_text, quietly

import rxn

# The text, what the caret is under, and what the message must say.
FAULTS = [
    ("A -> B @ k*A", "k*A", ["@ k", "rate(k*A)"]),
    ("S -> P @ V*S/(K + S)", "V*S/(K + S)", ["rate(V*S/(K + S))"]),
    ("S -> P @ mm(S); mm(x) = V*x/(K + x)", "mm(S)", ["rate(mm(S))"]),
    ("S -> P @ v; v = k*S", "v", ["rate(v)"]),
    ("A -> B @ k*A if t > 1 else 0", "k*A if t > 1 else 0", ["already a factor"]),
    ("A -> 0 @ r*A - r*A^2/K", "r*A - r*A^2/K", ["already a factor"]),
    ("A <-> B @ k1, k2*B", "k2*B", ["@ k2"]),
    ("0.5 A -> B @ k", "0.5 A -> B @ k", ["whole number", "rate("]),
    ("A -> B @ 2*rate(k)", "rate(k)", ["whole rate"]),
    ("A <-> B @ k", "k", ["two rate constants", "rate(k)"]),
    ("A -> B @ k1, k2", "k1, k2", ["<->"]),
    ("S + I -> 2 I @ b; I -> R @ g; R = N - S - I", "R", ["R(0) = N - S - I", "derived quantity"]),
    ("A -> 0 @ 1; A = sin(t)", "A", ["A(0) ="]),
    ("x' = x*(1 - x)", "x'", ["dx/dt = x*(1 - x)"]),
    ("dx/dt = 1; dy/dt = 2*dx/dt", "dx", ["right side"]),
    ("2Li+ + O2 -> Li2O2 @ 1", "+", ["`Li+`"]),
    ("Na + Cl- -> X @ 1", "-", ["`Cl-`"]),
    ("X -> Na+ @ 1", "+", ["`Na+`"]),
    ("Fe++ + A -> X @ 1", "+", ["`Fe++`"]),
    ("Fe+2 -> X @ 1", "2", ["`Fe+2`"]),
    ("Ca²⁺ -> X @ 1", "²⁺", ["backquotes"]),
    ("NF-kB -> 0 @ 1", "-kB", ["`NF-kB`"]),
    ("0 -> 1e-3 B @ 1", "-", ["(1e-3) B"]),
    ("0 -> 1e+3 B @ 1", "1e", ["(1e+3)"]),
    ("dx/dt = 2x", "x", ["2*x"]),
    ("dx/dt = r(1 - x)", "r", ["r*(1 - x)"]),
    ("dx/dt = sqr(x)", "sqr", ["sqrt"]),
    ("dx/dt = log(x, 2)", "log(x, 2)", ["1 argument", "log(x)/log(b)"]),
    ("k = 0,5", ",5", ["0.5"]),
    ("A -> B @ 0,5", "0,5", ["decimal point"]),
    ("A -> B", " ", ["no rate"]),
    ("-> A @ 1", "->", ["0 for the empty side"]),
    ("A -> B -> C @ 1", "->", ["one arrow"]),
    ("A + B = C @ k", "=", ["not an arrow"]),
    ("dx/dt = (1 + x", "(", ["never closed"]),
    ("d[A]/dt = 1", "[", ["dX/dt"]),
    ("dx/dt = 1 if x > 2", " ", ["no else"]),
    ("when x = 1: y = 2", "=", ["=="]),
    ("dx/dt = 1; when x: x = 2", "when x: x = 2", ["needs a condition"]),
    ("at 5 A = 1", "A", ["colon"]),
    ("dx/dt = 1; at x: x = 0", "at x: x = 0", ["depends on x"]),
    ("dx/dt = 1; at 0 every 0: x = 0", "at 0 every 0: x = 0", ["positive period"]),
    ("dx/dt = p; p = 2*x; at 1: p = 0", "p", ["cannot set it"]),
    ("t = 5", "t", ["t is time"]),
    ("k = 1; k = 2", "k", ["already defined"]),
    ("A -> 0 @ 1; A = 1; A(0) = 2", "A", ["already defined"]),
    ("a = b; b = a", "a", ["circle"]),
    ("f(x) = f(x); dy/dt = f(1)", "f", ["itself"]),
    ("A -> B @ 1; dA/dt = 1", "A -> B @ 1", ["equation of its own"]),
    ("A B -> C @ 1; A -> 0 @ 1", "A B -> C @ 1", ["a + may be missing"]),
    ("dx/dt = k; k = 1/0", "k", ["not a finite real number"]),
    ("dx/dt = k; k = 9^9^9^9", "k", ["not a finite real number"]),
    ("dx/dt = 1e999", "1e999", ["too large"]),
    ("compartment a = 1: A; compartment b = 1: B; A + B -> 0 @ 1", "A + B -> 0 @ 1", ["in a"]),
    ("compartment a = 0: A; A -> 0 @ 1", "a", ["positive"]),
    ("for i in 1..2.5: A{i} -> 0 @ 1", "2.5", ["whole number"]),
    ("for i in 1..2: k = i", "k", ["more than once"]),
    ("for i in 1..1e9: A{i} -> 0 @ 1", "for i in 1..1e9: A{i} -> 0 @ 1", ["at most"]),
    ("A{j} -> 0 @ 1", "A{j}", ["index"]),
    ('include "absent.rxn"', '"absent.rxn"', ["no file"]),
    ("dx/dt = x × × 2", "×", ["not expected"]),
    # From Antimony, Catalyst, COPASI, MATLAB and Python.
    ("J0: A -> B; k1*A", ";", ["rate(k1*A)"]),
    ("$A -> B @ k", "$", ["fixed A"]),
    ("model decay()", "model", ["remove this line"]),
    ("species A, B", "species", ["no declaration"]),
    ("A in cell", "in", ["compartment cell = 1: A"]),
    ("E1: at 5: A = 1", "E1:", ["no name"]),
    ("k, A --> B", ",", ["comes last"]),
    ("@parameters k", "@parameters", ["reactions alone"]),
    ("A + B = C", "=", ["not an arrow"]),
    ("A <-> B @ (k1, k2)", ",", ["no brackets"]),
    ("def f(x): return x", "def", ["f(x) ="]),
    ("dx/dt = x.^2", ".^", ["leave out the point"]),
    ("dx/dt = np.exp(x)", "np", ["exp alone"]),
    ("dx/dt = piecewise(1, x > 1, 0)", "piecewise", ["a if condition else b"]),
    ("dx/dt = x > 1 ? 1 : 0", "?", ["a if condition else b"]),
    ("dx/dt := -x", ":=", ["plain ="]),
    ("Fixed A; A -> B @ 1", "Fixed", ["lower case"]),
    # From paper.
    ("k = 1.5 x 10^-3", "x 10^", ["1.5e-3"]),
    ("k = 1.000,5", ",", ["decimal point"]),
    ("k = 0.5 s^-1", "s^-1", ["square brackets"]),
    ("k-1 = 2", "-1", ["`k-1`"]),
    ("A[0] = 5", "[0]", ["A(0)"]),
    ("A -k-> B", "-k->", ["A -> B @ k"]),
    ("A -| B @ k", "-|", ["inhibition"]),
    ("A - > B @ k", "- >", ["not an arrow"]),
    ("A* -> A @ k", "A*", ["`A*`"]),
    ("E + S <-> E:S @ 1, 2", ":S", ["`E:S`"]),
    ("Ca(OH)2 -> B @ 1", "Ca(OH)", ["backquotes"]),
    ("‘Ca2+’ -> B @ 1", "‘Ca2+’", ["`Ca2+`"]),
    ("dx(t)/dt = -x", "(t)", ["dx/dt ="]),
    ("dx/dt = sin x", "sin", ["sin(x)"]),
    ("dx/dt = |x|", "|x|", ["abs(x)"]),
    ("dx/dt = r*[1 - x/K]", "[", ["round brackets"]),
    ("dx/dt = (1 - x)(x - a)", "(", ["star"]),
    ("x'' = -x", "x''", ["dx/dt = v; dv/dt = -x"]),
    ("when A < 1 then A = 2", "then", ["when X > 5: X = 0"]),
    ("for i in range(9): A{i} -> 0 @ 1", ":", ["1..9"]),
    ("Lynx and hare model", "hare", ["#"]),
]


@pytest.mark.parametrize(("text", "marked", "phrases"), FAULTS, ids=[fault[0] for fault in FAULTS])
def test_a_fault_has_its_place_and_its_fix(text, marked, phrases):
    with pytest.raises(rxn.RxnError) as caught:
        rxn.parse(f"# a comment\n{text}")
    place = caught.value.diagnostics[0].place
    assert (caught.value.line, caught.value.column) == (2, place.column)
    assert f"{text} "[place.column - 1 :][: max(place.width, 1)] == marked
    for phrase in phrases:
        assert phrase in str(caught.value)


def test_the_whole_form_of_an_error(tmp_path):
    (tmp_path / "m.rxn").write_text("k = 1\ndx/dt = (x²\n\t+ 2k)\n")
    with pytest.raises(rxn.RxnError) as caught:
        rxn.load(tmp_path / "m.rxn")
    assert str(caught.value).splitlines() == [
        "an operator is missing between 2 and k (this continues line 2, where a bracket is open)",
        f"  {tmp_path / 'm.rxn'}:3:5",
        "  3 |  + 2k)",
        "    |     ^",
        "  hint: a product needs a star: 2*k",
    ]


def test_several_faults_are_reported_at_once():
    with pytest.raises(rxn.RxnError) as caught:
        rxn.parse("A -> B\nk = (1\nB -> C @ 1\ndx/dt = 2x")
    assert [fault.line for fault in caught.value.diagnostics] == [1, 2, 4]


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("A -> B @ 1; spare = 2", "nothing uses spare"),
        ("A -> B @ 1; f(x) = x", "nothing uses f"),
        ("A -> B @ kcat; kact = 2", "did you mean kact"),
        ("A -> B @ k; K = 2", "did you mean K"),
        ("A -> B @ k_on; B -> A @ kon; kon = 2", "did you mean kon"),
        ("A -> B @ gamma; B -> A @ gama; gamma = 2", "did you mean gamma"),
        ("Glucose -> B @ 1; Glucos(0) = 2", "did you mean Glucos"),
        ("A -> Protien @ 1; Protein -> 0 @ 1; A = 1", "did you mean Protien"),
        ("A -> B @ k; k(0) = 1", "nothing changes it"),
        ("A -> B @ k1*A - k2*B", "net rate"),
        ("A -> 0 @ -k; k = 2", "negative"),
        ("A -> 0 @ rate(-k*A)", "negative"),
        ("A <-> B @ 0,5", "two rate constants, 0 and 5"),
        ("A -> B @ k; k = 1.5×10−3", "10 minus 3"),
        ("2. A -> B @ k", "read as a coefficient"),
        ("Ø -> A @ 1", "the empty side is 0"),
        ("dN/dt = rN - r; r = 1", "a product needs a star"),
        ("dx/dt = e^-x", "for the exponential"),
        ("dx/dt = sin(time)", "time is t"),
        ("A -> B @ 1; A_0 = 5", "so A starts at 0"),
        ("dxdt = -x; x = 1", "not a derivative"),
        ("A -> 0 @ 1; at 5: A =+ 1", "adds nothing"),
        ("for i in 1..3: Ai -> 0 @ 1", "nothing in this family uses i"),
    ],
)
def test_likely_slips_get_a_warning(text, phrase):
    with pytest.warns(rxn.RxnWarning, match=phrase):
        net = rxn.parse(text)
    assert phrase in str(rxn.check(net).warnings[0])


@pytest.mark.parametrize(
    "text",
    [
        "A <-> B @ k1, k2; k1 = 1",
        "A <-> B @ kf, kr; kf = 1",
        "W -> W' @ gamma_F; W' -> 0 @ gamma_L; gamma_F = 1",
        "NADH -> NAD @ 1; NADH = 1",
        "X -> 2 X @ r*(1 - X/K)",
        "S -> P @ V/(K + S)",
        "A <-> B @ 1,2",
        "A -> 0 @ -k; k = -2",
        "A -> 0 @ -log(p); p = 0.5",
        "A -> null @ 1",
        "H + L -> (1 + e) L @ b",
        "`a *10-3` -> 0 @ 1",
        "for i in 1..3: for j in 1..i: 0 -> A{j} @ 1",
    ],
)
def test_sound_models_get_no_warning(text):
    assert rxn.check(rxn.parse(text)).warnings == ()


def test_damaged_text_gives_nothing_but_an_rxn_error():
    rng, refused = random.Random(0), 0
    for seed in range(400):
        text = list(model_text(seed % 20))
        for _ in range(rng.randint(1, 3)):
            text[rng.randrange(len(text))] = rng.choice(["", *"()[]{}`\"'#;:,@=<>+-*/^.0dt \n²→\0"])
        try:
            quietly("".join(text))
        except rxn.RxnError:
            refused += 1
    assert 200 < refused < 400


@pytest.mark.parametrize(
    ("pasted", "plain"),
    [
        ("A ⇌ B @ k₁, k₋₁; k₋₁ = 2", "A <-> B @ k1, `k−1`; `k₋₁` = 2"),
        ("A \uf0e0 B @ 1; B ⇒ ⦰ @ 2; B ⇔ C @ 1, 2", "A -> B @ 1; B -> 0 @ 2; B <-> C @ 1, 2"),
        ("ﬁxed In\xadﬂow; Inﬂow –> `Ca\u200b2+` @ 2·10⁻³", "fixed Inflow; Inflow -> `Ca2+` @ 2*10^-3"),
        ("for i in 1…2:\tA{i}\xa0→\u2009∅ @ 1", "A1 -> 0 @ 1; A2 -> 0 @ 1"),
        ("prote\u0301ine -> 0 @ 1; protéine = 2", "protéine -> 0 @ 1; protéine = 2"),
    ],
)
def test_pasted_text_is_the_plain_text(pasted, plain):
    assert rxn.parse(pasted) == rxn.parse(plain)
