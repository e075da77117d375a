import random

import numpy as np
import pytest
import sympy
from pytest import approx

import rxn

beta, s, g, mu, a, b, m, H, M, N, k = sympy.symbols("beta s g mu a b m H M N k")

SEIR = "0 -> S @ mu*N; S + I -> E + I @ beta/N; E -> I @ s; I -> R @ g" + "".join(f"; {x} -> 0 @ mu" for x in "SEIR")
VECTOR = "Sh + Iv -> Ih + Iv @ a; Sv + Ih -> Iv + Ih @ b; Ih -> Sh @ g; Iv -> Sv @ m; Sh = H; Sv = M"
STRAINS = "0 -> S @ m; S -> 0 @ m; S + I -> 2 I @ a; S + J -> 2 J @ b; I -> 0 @ g; J -> 0 @ g"


def of(text, **options):
    return rxn.reproduction_number(rxn.parse(text), **options)


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        (SEIR, beta * s / ((s + mu) * (g + mu))),
        (VECTOR, sympy.sqrt(a * b * H * M / (g * m))),
        ("S + I -> 2 I @ beta/N; I -> R @ g; S = N - 1; I = 1", beta / g),
        ("N = S + I + R; dS/dt = -beta*S*I/N; dI/dt = (beta*S/N - g)*I; dR/dt = g*I; S(0) = 9; I(0) = 1", beta / g),
        ("dI/dt = beta*(N - I)*I - g*I", beta * N / g),
        ("dx/dt = a*y*(1 - x) - g*x; dy/dt = b*x*(1 - y) - m*y", sympy.sqrt(a * b / (g * m))),
        ("dT/dt = s - mu*T - k*T*V; dI/dt = k*T*V - a*I; dV/dt = b*I - g*V", s * k * b / (mu * a * g)),
        ("dS/dt = S*(1 - (S + I)/N) - b*S*I; dI/dt = I*(b*S - a)", b * N / a),
    ],
)
def test_textbook_formulas(text, formula):
    assert sympy.simplify(of(text).formula - formula) == 0


def test_the_parts_of_the_result():
    found = of(SEIR, infected=["E", "I"])
    assert (found.value, found.state) == (None, {"S": N, "E": 0, "I": 0, "R": 0})
    assert found.next_generation == sympy.Matrix([[found.formula, beta / (g + mu)], [0, 0]])
    assert "beta*S*I/N, in dE/dt" in str(found) and "taken as positive" in str(found)
    assert rxn.reproduction_number(rxn.example("sir"), values={"gamma": 0.05}).value == approx(6)
    typed = of("S + I -> 2 I @ beta/N; I -> R @ g; beta = 2; g = 1; N = 50; S = 49; I = 1")
    assert "which is beta/g, since I(0) + S(0) = N" in str(typed)


def test_conditions_are_said_with_r0_and_by_one_parameter():
    report = str(rxn.symbolic_equilibria(rxn.parse(SEIR)))
    assert "stable if R0 < 1, that is if beta <" in report and "exists if R0 > 1, that is if beta >" in report
    assert "R0" not in str(rxn.symbolic_equilibria(rxn.example("chemostat")))


@pytest.mark.parametrize(
    ("text", "infected", "words"),
    [
        (STRAINS, None, "could be I or J"),
        ("E + S <-> C @ a, b; C -> E + P @ k", None, "nothing here spreads"),
        ("S + I -> 2 I @ 1; S = 9; I = 1", None, "would not die out"),
        (SEIR, ["E"], "can arise"),
        ("A -> B @ k", ["A"], "no new infection"),
        (SEIR, ["beta"], "not a species"),
        ("S + I -> 2 I @ 1 + sin(t); I -> 0 @ 1; S = 1", None, "depends on t"),
    ],
)
def test_refusals(text, infected, words):
    with pytest.raises(rxn.RxnError, match=words):
        of(text, infected=infected)


def random_epidemic(seed):
    """Groups with births, each with stages of infection that may relapse and that infect any group."""
    draw = random.Random(seed)
    groups, stages = range(draw.randint(1, 2)), range(draw.randint(1, 3))

    def rate(scale=1):
        return round(scale * 10 ** draw.uniform(-0.7, 0.7), 3)

    lines = []
    for i in groups:
        lines += [f"0 <-> S{i} @ {rate()}, {rate()}", *(f"I{i}{j} -> 0 @ {rate(0.5)}" for j in stages)]
        lines += [f"I{i}{j} <-> I{i}{j + 1} @ {rate()}, {rate() * draw.randint(0, 1)}" for j in stages[:-1]]
        sources = [f"I{h}{j}" for h in groups for j in stages if j == stages[-1] or draw.random() < 0.4]
        lines += [f"S{i} + {x} -> I{i}0 + {x} @ {rate(0.35)}" for x in sources]
    return rxn.parse("; ".join(lines))


def test_r0_is_above_one_just_where_the_disease_free_state_is_unstable():
    verdicts = []
    for net in map(random_epidemic, range(16)):
        found = rxn.reproduction_number(net)
        state = {sympy.Symbol(x): value for x, value in found.state.items()}
        assert all(side.subs(state) == 0 for side in net.odes.values())
        growth = np.linalg.eigvals(np.array(net.jacobian.subs(state), float)).real.max()
        assert (found.value > 1) == (growth > 0) and float(found.formula) == approx(found.value)
        verdicts.append(growth > 0)
    assert 3 < sum(verdicts) < 13
