import pickle
import random

import pytest
import sympy
from sympy import Rational, Symbol, exp, oo, sqrt

import rxn
from rxn.errors import OptionError

t, k, k1, k2, k3, k4, alpha = sympy.symbols("t k k1 k2 k3 k4 alpha")
A0, N0 = Symbol("A(0)"), Symbol("N(0)")


def same(formula, expected):
    return sympy.simplify(formula - expected) == 0


def test_malthus():
    solution = rxn.solve(rxn.example("malthus"))
    assert dict(solution) == {"N": N0 * exp(Symbol("K") * t)}
    assert (solution.limits, solution.conditions, solution.until, solution.exact) == ({"N": oo}, (), None, True)


def test_plant_competition():
    solution, level = rxn.solve(rxn.example("plant-competition")), Symbol("E")
    assert solution["N"] == level + (N0 - level) * exp(-alpha * t)
    assert solution.limits["N"] == level


def test_growth_on_a_nutrient_is_logistic():
    solution = rxn.solve(rxn.example("nutrient-growth"))
    total = Symbol("C(0)") + alpha * N0
    capacity = total / alpha
    assert same(solution["N"], capacity / (1 + (capacity / N0 - 1) * exp(-Symbol("kappa") * total * t)))
    assert same(solution["C"] + alpha * solution["N"], total)
    assert same(solution.limits["N"], capacity)
    assert solution.conditions == ()


@pytest.mark.parametrize("numeric", [False, True])
@pytest.mark.parametrize("scheme", ["1", "2a", "2b", "3a", "3b", "4a", "4b"])
def test_pesticide_schemes(scheme, numeric, agrees_with_simulation, at_values):
    net = rxn.example(f"pesticide-{scheme}")
    solution = rxn.solve(net, numeric=numeric)
    agrees_with_simulation(solution, net, until=20)
    assert at_values(sum(solution.limits.values()), net) == 100
    if scheme == "1" and not numeric:
        assert solution.limits == {"W": 0, "S": 0, "F": Symbol("W(0)")}
    if scheme == "2a" and not numeric:
        assert same(solution.limits["S"] / solution.limits["W"], k1 / k2)
        assert same(solution.limits["F"] / solution.limits["W"], k3 / k4)


def test_association_settles_at_its_equilibrium():
    assert rxn.solve(rxn.example("association"), numeric=True).limits["Z"] == 2 - sqrt(2)


CHAIN = "A -> B @ k1; B -> 0 @ k2; A = 100; B = 0; k1 = 0.5; "


def test_equal_rates_as_numbers():
    assert rxn.solve(rxn.parse(CHAIN + "k2 = 0.5"), numeric=True)["B"] == 50 * t * exp(-t / 2)


def test_equal_rates_as_symbols_get_a_case_of_their_own():
    solution = rxn.solve(rxn.parse(CHAIN + "k2 = 0.5"))
    assert solution["A"] == A0 * exp(-k1 * t)
    assert solution["B"].subs({k1: 2, k2: 2}) == 2 * A0 * t * exp(-2 * t)
    assert same(solution["B"].subs({k1: 2, k2: 1}), 2 * A0 * (exp(-t) - exp(-2 * t)))
    assert solution.conditions == ()


def test_rates_that_are_equal_by_definition():
    assert rxn.solve(rxn.parse(CHAIN + "k2 = k1"))["B"] == k1 * A0 * t * exp(-k1 * t)


def test_what_a_formula_divides_by_is_a_condition():
    assert rxn.solve(rxn.parse(CHAIN + "k2 = 3")).conditions == (sympy.Ne(k1, k2),)


def test_which_values_stay_symbols():
    net = rxn.parse("A -> B @ k; C -> 0 @ k2; k = 2; k2 = 3*k; A(0) = 5*k; C(0) = 0")
    assert dict(rxn.solve(net)) == {"A": A0 * exp(-k * t), "B": A0 - A0 * exp(-k * t), "C": 0}
    assert rxn.solve(net, values={"C(0)": 7})["C"] == 7 * exp(-k2 * t)
    followed = rxn.solve(net, values={"k": 0.1, "C(0)": 1})
    assert (followed["A"], followed["C"]) == (exp(-t / 10) / 2, exp(-3 * t / 10))
    assert rxn.solve(net, numeric=True)["A"] == 10 * exp(-2 * t)


def test_a_model_with_no_numbers_is_solved_from_any_start():
    net = rxn.parse("A -> 0 @ k")
    assert rxn.solve(net)["A"] == A0 * exp(-k * t)
    with pytest.raises(rxn.RxnError, match="k has no value"):
        rxn.solve(net, numeric=True)


SOLVABLE = {
    "a cycle that oscillates": "A -> B @ a; B -> C @ b; C -> A @ c; A = 3; a = 1; b = 2; c = 3",
    "a cubic in one constant": "A <-> B @ k, k; B <-> C @ k, k; C -> 0 @ k; A = 3; k = 0.3",
    "critical damping": "dx/dt = v; dv/dt = -k*x - c*v; k = 2; c = 2*sqrt(k); x(0) = 1",
    "resonance": "dx/dt = v; dv/dt = sin(w*t) - w^2*x; w = 2; x(0) = 1",
    "a seasonal inflow": "0 -> A @ a*sin(t + 1)^2; A -> 0 @ ln(2)/h; a = 1; h = 5; A = 1",
    "a parameter that is 0": "0 -> A @ s; A -> 0 @ d; s = 1; d = 0; A = 1",
    "claimed names": "S + I -> 2 I @ lambda/N; I -> S @ gamma; N = S + I; lambda = 0.5; gamma = 0.1; S = 99; I = 1",
    "fixed and derived": "fixed E; v: E + S -> E + S' @ k; share = S'/(S + S'); E = 2; S = 3; k = 1",
    "a growing volume": "dV/dt = g*V; compartment V: A, B; A <-> B @ a, 2; V(0) = 1; A = 1; g = 0.1; a = 1",
    "equal reactants": "A + B -> P @ k; A = 1; B = 1; k = 2",
    "a dimer": "2 A <-> B @ k, j; A = 1; k = 1; j = 2",
    "competing orders": "2 A -> B @ k; A -> C @ j; A = 1; k = 2; j = 0.3",
    "Gompertz": "dN/dt = r*N*log(K/N); r = 0.5; K = 100; N(0) = 3",
    "Richards": "dN/dt = r*N*(1 - (N/K)^n); r = 0.5; K = 100; n = 2.5; N(0) = 3",
    "a negative start": "dx/dt = x - x^3; x(0) = -0.2",
    "Michaelis-Menten": "S -> P @ rate(V*S/(K + S)); S = 10; V = 2; K = 0.5",
    "the other Lambert branch": "0 -> S @ r; S -> 0 @ rate(V*S/(K + S)); S = 10; V = 2; K = 0.5; r = 3",
    "a root that runs out": "dx/dt = k*(1 - x)^(2/3); k = 1; x(0) = 0.1",
    "separable": "dx/dt = t*x^2/(1 + x^2); x(0) = 2",
    "a root that runs out, from any start": "dx/dt = k*(1 - x)^(2/3); k = 1",
    "doses": "G -> C @ a; C -> 0 @ e; at 0 every 3 until 6: G += D; a = 1; e = 0.2; D = 9; C(0) = 1",
    "a follower of an event": "0 -> A @ j; A -> 0 @ 1; j = 2*k; k = 1; A = 1; at T: k = 3*k; T = 2",
    "a jump in volume": "compartment c = 2: A; compartment m = 10: B; A -> B @ 1; A = 10; at 3: m = 5",
    "a swap": "dD/dt = 0; dT/dt = 0; D(0) = 32; at 1: D = 0, T = T + D; at 1: T = 2*T",
    "an infusion": "0 -> A @ R if t < T else 0; A -> 0 @ k; R = 2; T = 3; k = 0.5; A = 1",
    "a rate that saturates": "A -> 0 @ rate(min(k*A, V)); k = 1; V = 2; A = 10",
    "a rate that switches off": "S -> P @ rate(3 if S > 0 else 0); S = 10",
}


@pytest.mark.parametrize("numeric", [False, True])
@pytest.mark.parametrize("kind", SOLVABLE)
def test_a_closed_form_equals_the_simulation(kind, numeric, agrees_with_simulation):
    net = rxn.parse(SOLVABLE[kind])
    agrees_with_simulation(rxn.solve(net, numeric=numeric), net)


@pytest.mark.parametrize("seed", range(10))
def test_random_first_order_networks(seed, agrees_with_simulation):
    rng = random.Random(seed)
    steps = rng.sample([(x, y) for x in "0ABCD" for y in "0ABCD" if x != y], 7)
    lines = [f"{x} -> {y} @ {rng.choice([0.5, 1, 1, 2.3])}" for x, y in steps]
    net = rxn.parse("; ".join([*lines, f"{max(steps)[0]}(0) = 4"]))
    agrees_with_simulation(rxn.solve(net, numeric=True), net)


@pytest.mark.parametrize("kind", ["claimed names", "a dimer", "Richards", "the other Lambert branch", "an infusion"])
def test_a_formula_holds_wherever_its_conditions_do(kind, agrees_with_simulation, at_values):
    rng, net = random.Random(7), rxn.parse(SOLVABLE[kind])
    solution, checked = rxn.solve(net), 0
    for _ in range(4):
        values = {name: value * rng.uniform(0.3, 3) for name, value in {**net.parameters, **net.initial}.items()}
        other = net.with_values({name: round(value, 2) for name, value in values.items()})
        if all(at_values(condition, other) for condition in solution.conditions):
            agrees_with_simulation(solution, other)
            checked += 1
    assert checked


def test_a_cubic_needs_numbers_and_is_then_rounded(agrees_with_simulation):
    net = rxn.parse("A <-> B @ a, 2; B <-> C @ 0.3, 0.7; C -> 0 @ 0.11; A = 3; a = 1")
    with pytest.raises(rxn.RxnError, match=r"degree 3(.|\n)*--numeric"):
        rxn.solve(net)
    solution = rxn.solve(net, numeric=True)
    assert not solution.exact
    agrees_with_simulation(solution, net)


def test_a_species_that_runs_out_stays_at_zero():
    formula = rxn.solve(rxn.parse("A -> 0 @ rate(sqrt(A)); A = 1"), numeric=True)["A"]
    assert [formula.subs(t, time) for time in (1, 2, 5)] == [Rational(1, 4), 0, 0]


@pytest.mark.parametrize(
    ("text", "end"),
    [
        ("dx/dt = x^2; x(0) = 1", 1),
        ("dx/dt = 1 + x^2; x(0) = 0", sympy.pi / 2),
        ("dx/dt = -1/x; x(0) = -2", 2),
        ("dx/dt = x^2; x(0) = 0.1; at 1: x = 1", 2),
        ("dx/dt = cos(t)*x^2; x(0) = 2", sympy.pi / 6),
    ],
)
def test_a_solution_that_ends_says_when(text, end):
    with pytest.warns(rxn.RxnWarning, match="ends at t = "):
        solution = rxn.solve(rxn.parse(text), numeric=True)
    assert float(solution.until) == pytest.approx(float(end), rel=1e-12)
    assert solution.limits == {"x": None}


def test_an_end_with_no_formula_is_a_condition():
    with pytest.warns(rxn.RxnWarning, match="only until t = 0.523599"):
        (condition,) = rxn.solve(rxn.parse("dx/dt = cos(t)*x^2; x(0) = 2")).conditions
    assert [bool(condition.subs({"t": time, Symbol("x(0)"): 2})) for time in (0.5, 0.6)] == [True, False]


def test_a_branch_that_depends_on_the_start_is_a_condition():
    solution = rxn.solve(rxn.parse("dx/dt = sin(x); x(0) = 1"))
    assert [all(c.subs(Symbol("x(0)"), x) for c in solution.conditions) for x in (2, 4)] == [True, False]


def test_limits_have_a_case_for_each_sign():
    limit = rxn.solve(rxn.parse("dN/dt = (b - d)*N; N(0) = 1")).limits["N"]
    assert [limit.subs({"b": birth, "d": 2}) for birth in (1, 2, 3)] == [0, N0, oo]
    assert rxn.solve(rxn.parse("dx/dt = y; dy/dt = -x; x(0) = 1")).limits["x"] is sympy.nan


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("fixed F; S + I -> 2 I @ 1; I + F -> R @ 1; S = 9; I = 1; F = 1", "for S and I: they depend on each other"),
        ("dx/dt = x*(1 - x)*(x - 0.3); x(0) = 0.5", "separable"),
        ("dx/dt = t - x^3; x(0) = 1", "neither linear nor separable"),
        ("dx/dt = sqrt(1 - x^2); x(0) = 0", "no closed form"),
        ("dx/dt = 1/(2 + cos(t)); x(0) = 0", "integral"),
        ("dx/dt = 1/x; x(0) = 0", "at the start"),
        ("dx/dt = 1 if x < 1 else -1; x(0) = 0", "slides"),
        ("0 -> A @ 1 if sin(t) > 0 else 0", "switches"),
        ("A -> 0 @ 1; A = 1; when A < 0.5: A = 1", "waits on a condition"),
        ("A -> 0 @ 1; at 1 every 1: A += 1", "repeats for ever"),
    ],
)
def test_no_closed_form_points_to_simulation(text, reason):
    with pytest.raises(rxn.RxnError, match=reason) as raised:
        rxn.solve(rxn.parse(text))
    assert "rxn simulate" in str(raised.value)


def test_a_part_can_be_solved_alone():
    net = rxn.parse("A -> 0 @ k; dx/dt = A - x^3; A = 1")
    with pytest.raises(rxn.RxnError, match="--only A"):
        rxn.solve(net)
    assert dict(rxn.solve(net, only=["A"])) == {"A": A0 * exp(-k * t)}
    with pytest.raises(rxn.RxnError, match="did you mean A"):
        rxn.solve(net, only=["a"])


def test_the_end_of_the_time_budget_points_to_simulation():
    with pytest.raises(rxn.RxnError, match=r"within 1e-09 s(.|\n)*rxn simulate"):
        rxn.solve(rxn.example("pesticide-4b"), seconds=1e-9)
    with pytest.raises(OptionError):
        rxn.solve(rxn.example("malthus"), seconds=0)


def test_a_solution_survives_pickling():
    solution = rxn.solve(rxn.example("malthus"))
    assert pickle.loads(pickle.dumps(solution))["N"] == solution["N"]


@pytest.mark.parametrize(
    ("text", "conditions"),
    [
        ("A -> B @ rate(k*A^n); k = 1; n = 0.6; A = 3", 1),
        ("dx/dt = 1 - exp(2*x); x(0) = 1", 0),
        ("dv/dt = -g - k*v*abs(v); g = 9.8; k = 0.1; v(0) = 10", 0),
        ("dh/dt = q - c*sqrt(h); q = 1; c = 2; h(0) = 3", 0),
    ],
)
def test_decay_of_any_order_a_thrown_ball_and_a_tank(text, conditions, agrees_with_simulation):
    solution = rxn.solve(net := rxn.parse(text))
    agrees_with_simulation(solution, net)
    assert len(solution.conditions) == conditions


def test_a_limit_does_not_mention_a_start_that_it_forgets():
    capacity, r, c = sympy.symbols("K r c")
    assert rxn.solve(rxn.parse("dN/dt = r*N*log(K/N) - c*N")).limits["N"] == capacity * exp(-c / r)
    limit = rxn.solve(rxn.parse("dN/dt = r*N^alpha - c*N; r = 2; c = 1; alpha = 0.3; N(0) = 1")).limits["N"]
    assert limit.subs({r: 3, c: 1, alpha: Rational(1, 2)}) == 9


def test_an_initial_value_may_mention_another_species():
    solution = rxn.solve(rxn.parse("A -> B @ 1; more = A + 1; A(0) = 2; B(0) = more"), numeric=True)
    assert solution["B"] == 5 - 2 * sympy.exp(-sympy.Symbol("t"))
