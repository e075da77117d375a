import pytest
import sympy
from sympy import sqrt

import rxn

Kmax, Kn, alpha, F, V, C0 = sympy.symbols("Kmax Kn alpha F V C0")
a, b, c, d, g, k, n, p, r, s, v, K = sympy.symbols("a b c d g k n p r s v K")


def of(text, **options):
    return rxn.symbolic_equilibria(rxn.parse(text), **options)


def same(found, expected):
    found, expected = list(found), list(expected)
    assert len(found) == len(expected)
    assert all(any(sympy.simplify(x - y) == 0 for x in found) for y in expected), found


def test_the_chemostat():
    found = rxn.symbolic_equilibria(rxn.example("chemostat"))
    (washout, survival), limit = found, Kmax * V * C0 / (Kn + C0)
    assert found.complete
    assert (washout.state, washout.exists, washout.stable) == ({"N": 0, "C": C0}, True, sympy.Gt(F, limit))
    same(washout.eigenvalues, [-F / V, Kmax * C0 / (Kn + C0) - F / V])
    nutrient = F * Kn / (Kmax * V - F)
    same(survival.state.values(), [(C0 - nutrient) / alpha, nutrient])
    assert survival.exists == survival.stable == sympy.Lt(F, limit)
    assert "F < Kmax*V*C0/(Kn + C0)" in str(found)
    assert r"F < \frac{\mathit{Kmax}\,V\,C_{0}}{\mathit{Kn} + C_{0}}" in found.to_latex()


def test_saturating_growth():
    extinct, present = rxn.symbolic_equilibria(rxn.example("saturating-growth"))
    assert extinct.stable.canonical == (a < d)
    same(present.state.values(), [(a - d) / (a * b * d)])
    assert (present.exists, present.positive, present.stable) == (True, a > d, a > d)


def test_predators_and_prey():
    origin, center = rxn.symbolic_equilibria(rxn.example("lotka-volterra"))
    assert (origin.stable, center.state) == (False, {"u": c / d, "v": a / b})
    same(center.eigenvalues, [sympy.I * sqrt(a * c), -sympy.I * sqrt(a * c)])
    assert center.stable == sympy.false and "center" in center.note
    _, prey, both = rxn.symbolic_equilibria(rxn.example("logistic-prey"))
    assert (prey.stable, both.exists, both.stable) == (c > K * d, c < K * d, c < K * d)


def test_conserved_totals_hold_the_initial_values():
    (one,) = rxn.symbolic_equilibria(rxn.example("pesticide-2a"))
    k1, k2, k3, k4 = sympy.symbols("k1:5")
    same([one.state[x] / one.state["W"] for x in "SF"], [k1 / k2, k3 / k4])
    same([sum(one.state.values())], [sympy.Symbol("W(0)")])
    (one,) = rxn.symbolic_equilibria(rxn.example("plant-competition"))
    assert (one.state, one.stable) == ({"N": sympy.Symbol("E")}, True)


def test_only_the_root_that_is_a_state_is_kept():
    (one,) = rxn.symbolic_equilibria(rxn.example("association"))
    assert (one.exists, one.stable) == (True, True)
    (one,) = rxn.symbolic_equilibria(rxn.example("association"), numeric=True)
    assert (one.state["Z"], one.eigenvalues) == (2 - sqrt(2), (-2 * sqrt(2),))


def test_a_pair_born_in_a_fold():
    _, low, high = of("0 -> X @ v*X^2/(K^2 + X^2); X -> 0 @ d")
    assert (low.exists, low.stable, high.exists, high.stable) == (v > 2 * K * d, False, v > 2 * K * d, v > 2 * K * d)


def test_textbook_conditions():
    (brusselator,) = of("0 -> X @ a; 2 X + Y -> 3 X @ 1; X -> Y @ b; X -> 0 @ 1")
    assert brusselator.stable == (b < 1 + a**2)
    *_, lorenz = of("dx/dt = s*(y - x); dy/dt = x*(r - z) - y; dz/dt = x*y - b*z")
    assert lorenz.stable == (r > 1) & (r * (s - b - 1) < s * (s + b + 3))
    *_, rivals = of("x <-> 2 x @ r, r; x + y -> y @ r*a; y <-> 2 y @ s, s; x + y -> x @ s*b")
    assert rivals.stable == (a < 1) & (b < 1)


def test_a_continuum():
    found = of("S + I -> 2 I @ b; I -> R @ g")
    assert (len(found), found.complete, found.continua[0].stable) == (0, True, sympy.Symbol("S") < g / b)


def test_a_value_that_is_not_positive_frees_the_sign():
    assert [one.exists for one in of("dx/dt = r - x^2")] == [True, True]
    assert [one.exists for one in of("dx/dt = r - x^2; r = -1")] == [r > 0, r > 0]


def test_values_are_put_in_and_followed():
    (one,) = of("0 -> A @ s; A -> 0 @ k; k = 2*d; d = 1", values={"d": 3})
    assert one.state == {"A": s / 6}


def test_a_root_with_no_formula_keeps_its_equation():
    text = "0 -> X @ a + 2*X^4/(1 + X^4); X -> 0 @ 1; a = 0.1"
    ((equation,),), x = [one.equations for one in of(text)], sympy.Symbol("X")
    same([sympy.Poly(equation, x).monic().as_expr()], [(x - a) * (1 + x**4) - 2 * x**4])
    found = sorted(of(text, numeric=True), key=lambda one: one.state["X"])
    assert [float(one.state["X"]) for one in found] == pytest.approx([0.100202, 0.906807, 1.977162], abs=5e-7)
    assert [one.stable for one in found] == [True, False, True]


def test_pieces_roots_and_flat_slopes():
    assert of("0 -> A @ s; A -> 0 @ rate(min(k*A, v))")[0].exists.canonical == (s < v)
    assert of("0 -> A @ s; A -> 0 @ rate(k*sqrt(A))")[0].state == {"A": s**2 / k**2}
    assert [of(text)[0].stable for text in ("dx/dt = -k*x^3", "dx/dt = -k*x^2", "2 A -> 0 @ k")] == [True, False, True]


def test_other_rates_give_formulas_that_are_not_called_complete():
    found = of("N -> 2 N @ rate(p*N*exp(-a*N)); N -> 0 @ d")
    assert not found.complete
    same([one.state["N"] for one in found], [0, (sympy.log(p) - sympy.log(d)) / a])
    assert [bool(one.stable.subs({p: 2, d: 1})) for one in found] == [False, True]


def test_an_exponent_is_put_in_if_it_must_be():
    found = of("0 -> X @ v*X^n/(1 + X^n); X -> 0 @ 1; n = 2", seconds=60)
    assert (len(found), found.complete) == (3, False) and "n = 2" in found.notes[0]


def test_the_algebra_stops_and_says_so():
    with pytest.raises(rxn.RxnError, match="did not finish within"):
        rxn.symbolic_equilibria(rxn.example("chemostat"), seconds=1e-6)


def test_formulas_for_equilibria_and_for_time_courses_keep_the_same_symbols():
    net, values = rxn.parse("A <-> B @ k, r; r = 2*d"), {"A(0)": 1, "d": 1}
    (one,), course = rxn.symbolic_equilibria(net, values=values), rxn.solve(net, values=values)
    same([one.state["A"]], [2 * (1 + sympy.Symbol("B(0)")) / (k + 2)])
    same([course.limits["A"]], [one.state["A"]])


@pytest.mark.parametrize(
    ("text", "cases"),
    [
        ("dx/dt = a - b*sin(x)", [({a: 1, b: 2}, 2, 1), ({a: 2, b: 1}, 0, 0)]),
        ("dx/dt = sin(x)*(g*cos(x) - 1)", [({g: 2}, 4, 2), ({g: 0.5}, 2, 1)]),
        ("dx/dt = r - exp(x); r = -1", [({r: 2}, 1, 1), ({r: -2}, 0, 0)]),
        ("0 -> X @ s; X -> 0 @ rate(v*X^n/(1 + X^n))", [({s: 1, v: 2, n: 3}, 1, 1), ({s: 2, v: 1, n: 3}, 0, 0)]),
        ("dx/dt = r*x + x^3 - x^5; r = 0", [({r: -1}, 1, 1), ({r: -0.1}, 5, 3), ({r: 1}, 3, 2)]),
        ("dx/dt = b*tanh(x) - x", [({b: 0.5}, 1, 1)]),
    ],
)
def test_how_many_exist_and_how_many_are_stable(text, cases):
    found = of(text)
    for values, existing, stable in cases:
        assert sum(bool(one.exists.subs(values)) for one in found) == existing
        assert sum(bool(one.stable.subs(values)) for one in found) == stable


def test_a_symbol_as_an_exponent():
    (one,) = of("dx/dt = s*x^a - d*x")
    assert float(one.state["x"].subs({s: 3, d: 1, a: 0.5})) == pytest.approx(9) and one.stable == (a < 1)


def test_the_conditions_on_one_parameter_are_intervals():
    """A food chain, whose Hopf point is found by continuation too."""
    text = "dx/dt = x*(1 - x) - f*y; dy/dt = (f - 0.4)*y - h*z; dz/dt = (h - 0.01)*z"
    net = rxn.parse(text + "; f = 5*x/(1 + b*x); h = 0.1*y/(1 + 2*y)")
    (point,), chain = rxn.bifurcation(net, "b", (2, 3)).points, rxn.symbolic_equilibria(net)[-1]
    assert [bool(chain.stable.subs(b, point.value + step)) for step in (-1e-5, 1e-5)] == [True, False]
    assert len(chain.stable.atoms(sympy.Rel)) == 3


def test_conditions_that_keep_a_root():
    net = rxn.parse("dx/dt = -y - z; dy/dt = x + a*y; dz/dt = b + z*(x - c)")
    found = rxn.symbolic_equilibria(net)
    for values, stable in (((0.1, 2, 3), 1), ((0.2, 0.2, 5.7), 0), ((0.3, 2, 1), 0), ((0.2, 1, 1), 1)):
        values = dict(zip("abc", values, strict=True))
        assert sum(bool(one.stable.subs(values)) for one in found) == stable
        assert sum(one.stable for one in rxn.equilibria(net, values=values)) == stable


def test_stability_that_shows_in_the_species_needs_no_condition():
    (one,) = of("0 <-> L @ a, b; 0 <-> R @ c, d; L + R <-> P @ k, r; P -> 0 @ g")
    assert one.stable == sympy.true


def test_a_note_in_latex_keeps_an_underscore():
    assert r"assume k}\_\text{1 real" in rxn.symbolic_equilibria(rxn.parse("dx/dt = 1 - k_1*x")).to_latex()
