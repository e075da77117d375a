"""The Jacobian, the eigenvectors and the report on them, and the ranges of the variables."""

import numpy as np
import pytest
import sympy
from pytest import approx

import rxn

a, b, c, d, r, rho = sympy.symbols("a b c d r rho")

COMPETITION = "du/dt = u*(1 - u - a*v); dv/dt = rho*v*(1 - v - b*u)"
CHEMOSTAT = "dN/dt = a*C/(1 + C)*N - N; dC/dt = b - C - C/(1 + C)*N"
BIRTHS = "0 -> S @ 20; S + I -> 2 I @ 0.002; I -> R @ 0.5; S -> 0 @ 0.02; I -> 0 @ 0.02; R -> 0 @ 0.02; I = 1"


def numbers(text, **options):
    return rxn.equilibria(rxn.parse(text), **options)


def formulas(text, **options):
    return rxn.symbolic_equilibria(rxn.parse(text), **options)


def flowing(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("name", ["chemostat", "competition", "enzyme", "seir", "fitzhugh-nagumo", "association"])
def test_the_jacobian_and_its_eigenvectors(name):
    net = rxn.example(name)
    for one in rxn.equilibria(net):
        exact = sympy.Matrix(list(net.odes.values())).jacobian(sympy.symbols(net.species))
        exact = np.array(exact.subs({sympy.Symbol(x): y for x, y in {**net.parameters, **one.state}.items()}), float)
        assert one.jacobian == approx(exact, abs=1e-12)
        assert exact @ one.eigenvectors == approx(one.eigenvectors * one.eigenvalues, abs=1e-9)
        assert np.linalg.norm(one.eigenvectors, axis=0) == approx(1)
        for law in net.conservation_laws:
            assert np.array([float(law.get(x, 0)) for x in net.species]) @ one.eigenvectors == approx(0, abs=1e-12)


@pytest.mark.parametrize("name", ["chemostat", "competition", "association"])
def test_the_formulas_agree_with_the_numbers(name):
    net = rxn.example(name)
    known = {sympy.Symbol(x): y for x, y in net.parameters.items()}
    known |= {sympy.Symbol(f"{x}(0)"): y for x, y in net.initial.items()}
    for formula in rxn.symbolic_equilibria(net):
        state = [float(x.subs(known)) for x in formula.state.values()]
        (one,) = (one for one in rxn.equilibria(net) if list(one.state.values()) == approx(state))
        assert np.array(formula.jacobian.subs(known), float) == approx(one.jacobian, abs=1e-12)
        assert [float(x.subs(known)) for x in (formula.trace, formula.determinant)] == approx(
            [one.trace, one.determinant]
        )


def test_stars_and_degenerate_nodes_are_named():
    star, degenerate = numbers("dx/dt = -x; dy/dt = -y"), numbers("dx/dt = y; dy/dt = -x - 2*y")
    assert "a star" in str(star) and "a degenerate" in str(degenerate) and "(1, -1) for -1" in str(degenerate)
    assert star[0].kind == degenerate[0].kind == "stable node"
    assert not {"star", "degenerate"} & set(str(numbers("dx/dt = -x; dy/dt = -2*y")).split())


def test_a_node_that_is_approached_in_oscillations():
    """The pair of S and I has the trace -1/13 and the determinant 0.0296."""
    found = numbers(BIRTHS)
    assert found[0].kind == "stable node"
    assert f"damped oscillations of period {2 * np.pi / (0.0296 - 1 / 26**2) ** 0.5:.6g}" in str(found)


@pytest.mark.parametrize(("frequency", "is_seen"), [(0.5, False), (2, True)])
def test_a_node_is_said_to_oscillate_only_if_a_swing_comes_back(frequency, is_seen):
    """After half a period, exp(-π/frequency) of it is left: 0.2% or 21%."""
    found = numbers(f"dx/dt = -x - w*y; dy/dt = w*x - y; dz/dt = x - 0.9*z; w = {frequency}")
    assert found[0].kind == "stable node" and ("damped oscillations" in str(found)) == is_seen


def test_no_zero_has_a_sign(command, tmp_path):
    (tmp_path / "m.rxn").write_text("dx/dt = -x*y; dy/dt = -y - x*y", encoding="utf-8")
    assert "Jacobian [0,  0]" in str(rxn.steady_state(rxn.load(tmp_path / "m.rxn")))
    assert "-0.0" not in command("steady-state", "m.rxn", "--json").out


def test_derived_quantities_and_named_rates():
    net = rxn.parse("N <-> 2 N @ 1, 1; catch: N -> 0 @ E; room = 1 - N; E = 0.25")
    one, formula = rxn.equilibria(net)[1], rxn.symbolic_equilibria(net)[1]
    assert (one["N"], one["room"], one["catch"]) == (0.75, 0.25, 0.1875) and "catch = 0.1875" in str(
        rxn.equilibria(net)
    )
    assert sympy.expand(formula["catch"]) == sympy.Symbol("E") - sympy.Symbol("E") ** 2
    diagram = rxn.bifurcation(net, "E", (0.1, 1.5))
    (branch,) = (branch for branch in diagram.branches if branch["N"].max() > 0)
    assert branch["catch"] == approx(branch.values * (1 - branch.values), abs=1e-8)
    assert diagram.points[0]["room"] == approx(1)
    with pytest.raises(KeyError, match="nothing named cach"):
        one["cach"]


def test_an_assumption_is_stated_and_can_be_lifted():
    assert "r is taken as positive ('assume r real' lifts that)" in str(formulas("dx/dt = r + x^2"))
    assert "r is taken as positive" in formulas("dx/dt = r + x^2").to_latex()
    found = formulas("dx/dt = r + x^2; assume r real")
    assert {(one["x"], one.exists) for one in found} == {(-sympy.sqrt(-r), r < 0), (sympy.sqrt(-r), r < 0)}


def test_the_general_linear_system():
    (one,) = formulas("dx/dt = a*x + b*y; dy/dt = c*x + d*y; assume a, b, c, d real")
    assert (one.stable, one.trace, one.determinant) == ((a + d < 0) & (a * d > b * c), a + d, a * d - b * c)


def test_what_is_assumed_is_taken_for_granted():
    assert [one.stable for one in formulas("dN/dt = s*N*(1 - N); assume s < 0")] == [True, False]
    assert [one.stable for one in formulas("dN/dt = (b - d)*N - N^2; G = b/d; assume N >= 0, G > 1")] == [False, True]
    assert formulas(COMPETITION + "; assume u, v >= 0, a < 1")[-1].exists == (b < 1)


def test_populations_typed_as_equations():
    assert formulas(COMPETITION + "; assume u >= 0, v >= 0")[-1].stable == (a < 1) & (b < 1)
    assert formulas(COMPETITION, nonnegative=True)[-1].stable == (a < 1) & (b < 1)
    report = str(formulas(COMPETITION))
    assert "positive if a < 1 and b < 1, or a > 1 and b > 1" in report and "stable if a < 1 and b < 1" in report
    found = numbers(CHEMOSTAT + "; a = 0.5; b = 3; N(0) = 1")
    assert len(found) == 2 and len(numbers(CHEMOSTAT + "; a = 0.5; b = 3", nonnegative=True)) == 1
    assert flowing(found).index("N = 0, C = 3") < flowing(found).index("out of reach") < flowing(found).index("C = -2")


@pytest.mark.parametrize(
    "text",
    [
        "dx/dt = x*(1 - x^2); x(0) = -0.5",
        "dx/dt = x*(1 - x^2)",
        "dx/dt = x*(1 - x^2); x(0) = 0.5; assume x real",
        "dx/dt = x*(1 - x^2) - 0.1; x(0) = 0.5",
        "dx/dt = x*(1 - x^2) - y; dy/dt = -y; x(0) = 1; y(0) = 1",
    ],
)
def test_negative_values_are_not_marked_where_a_run_may_reach_them(text):
    assert "out of reach" not in str(found := numbers(text)) and found[0]["x"] < 0


def test_ranges_choose_among_equilibria():
    assert [one["x"] for one in numbers("dx/dt = x*(1 - x)*(2 - x); assume 0 < x <= 1")] == [1]
    assert [one["x"] for one in numbers("dx/dt = sin(x); assume -pi < x <= pi")] == approx([0, np.pi])
    (line,) = numbers("dx/dt = -x*y; dy/dt = x*y - y; assume 0 <= x <= 3, y >= 0").continua
    assert line.exists == (sympy.Symbol("x") >= 0) & (sympy.Symbol("x") <= 3)
    assert formulas("dx/dt = a - b*x; assume x <= 1")[0].exists == (a < b)
    diagram = rxn.bifurcation(rxn.parse("dx/dt = r - x^2; assume 0.5 <= x <= 1.5"), "r", (-1, 4))
    (branch,) = diagram.branches
    assert (branch["x"].min(), branch["x"].max(), diagram.points) == (approx(0.5), approx(1.5), ())


def test_formulas_are_not_multiplied_out():
    assert formulas("dx/dt = a - x + x^2*y; dy/dt = b - x^2*y")[0].stable == ((a + b) ** 3 > b - a)
    report = str(formulas("dN/dt = r*N*(1 - N/K) - H"))
    assert report.count("sqrt") == 1 and "N = (r*K - Q1)/(2*r)" in report


def test_a_clause_that_always_holds_is_dropped():
    """Motzkin's polynomial is never negative, though it is no sum of squares."""
    assert formulas("dx/dt = -(a^4*b^2 + a^2*b^4 - 3*a^2*b^2 + 1)*x")[0].stable == sympy.true


def test_conditions_use_the_file_s_own_quantities():
    report = str(formulas(CHEMOSTAT + "; G = a*b/(1 + b); assume N, C >= 0"))
    assert "stable if G < 1" in report and "exists if G > 1" in report
    assert "stable if E > most" in str(formulas("dN/dt = r*N*(1 - N) - q*E*N; most = r/q"))


def test_a_guard_hides_no_state():
    (one,) = numbers("dX/dt = X*log(10/X) if X > 0 else 0")
    assert (one["X"], one.stable) == (approx(10), True)


def test_a_total_that_only_the_rates_conserve():
    text = "N = S + I + R; 0 -> S @ mu*N; S -> 0 @ mu; I -> 0 @ mu; R -> 0 @ mu; S + I -> 2 I @ b/N; I -> R @ 1"
    found = numbers(text + "; b = 2; mu = 0.1; S = 990; I = 10")
    assert np.array([list(one.state.values()) for one in found]) == approx(
        np.array([[550, 450 / 11, 4500 / 11], [1000, 0, 0]])
    )
    assert not found.continua and len(formulas(text)) == 2


def test_time_that_is_switched_off():
    assert numbers("0 -> A @ 1 + (p if t < 60 else 0); A -> 0 @ 1; p = 0")[0]["A"] == 1


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("0 -> A @ 1; A -> P @ 1", "P keeps growing at the rate 1, while A rests at 1"),
        ("0 -> A @ 2; A -> P @ 4; P -> 0 @ rate(P/(1 + P))", "P keeps growing, while A rests at 0.5"),
        ("dN/dt = N*(1 - N) - 1", "N keeps falling"),
    ],
)
def test_no_equilibrium_has_a_reason(text, reason):
    assert numbers(text).notes[0] == reason


def test_gains_and_losses_cross_at_the_equilibria():
    curves, found = rxn.rate_curves(net := rxn.example("budworm"), "N", (0, 10)), rxn.equilibria(net)
    n = curves.values
    assert curves["gains"] == approx(n * (1 - n / 10) / 2) and curves["losses"] == approx(n**2 / (1 + n**2))
    assert curves.crossings == approx([one["N"] for one in found])
    assert ["towards" in line for line in str(curves).splitlines()[3:]] == [one.stable for one in found]
    closed = rxn.parse("S + I -> 2 I @ 0.002; I -> S @ 0.5; S = 990; I = 10")
    assert rxn.rate_curves(closed, "I", (0, 1200)).crossings == approx([0, 750])
    assert rxn.rate_curves(rxn.parse("dx/dt = 1/(x - 1.001) - 1"), "x", (0, 3)).crossings == approx([2.001])


def test_curves_that_touch_and_that_cross_very_often():
    touching = rxn.rate_curves(rxn.parse("dN/dt = N*(1 - N) - 1/4"), "N", (0, 1))
    assert touching.crossings == (0.5,) and "towards it from above, and away from it below" in str(touching)
    assert "first 20 of 31 crossings" in str(rxn.rate_curves(rxn.parse("dN/dt = sin(N)"), "N", (1, 100)))


def test_chosen_rates():
    curves = rxn.rate_curves(
        rxn.parse("eaten: P + Q -> Q @ 2; f = P/(1 + P); Q = 3"), "P", (0, 4), columns=["f", "eaten"]
    )
    assert curves["f"] == approx(curves.values / (1 + curves.values)) and curves["eaten"] == approx(6 * curves.values)
    curves = rxn.rate_curves(rxn.example("functional-responses"), "P1", (0, 40), columns=["P1", "P2"])
    assert curves["P2"] == approx(curves.values / (10 + 0.3 * curves.values))
