import pytest
import sympy
from sympy import exp, sqrt

from rxn.algebra.closed_forms.stages import Stage
from rxn.algebra.closed_forms.verification import is_solution
from rxn.algebra.evaluation import SamplePoint
from rxn.algebra.terms import T

x, one = sympy.Symbol("x"), sympy.S.One


@pytest.mark.parametrize(
    ("side", "formula", "verdict"),
    [
        (-x, exp(-T), True),
        (-x, 2 * exp(-T), False),
        (-x, exp(-T * (1 + one / 10**15)), False),
        (-(10**9) * x, exp(-(10**9) * T) + T * exp(-(10**9) * T), False),
        (-sqrt(x), (1 - T / 2) ** 2, False),
    ],
)
def test_the_check_by_substitution(side, formula, verdict):
    stage = Stage(sympy.S.Zero, sympy.oo, {x: one}, {x: side}, {x: formula})
    assert is_solution(stage, SamplePoint({}), []) is verdict
