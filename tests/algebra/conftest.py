import numpy as np
import pytest
import sympy

import rxn


def _values(net):
    named = {**net.parameters, **{f"{species}(0)": value for species, value in net.initial.items()}}
    return {sympy.Symbol(name): sympy.Rational(repr(value)) for name, value in named.items()}


@pytest.fixture
def at_values():
    """A formula with a network's values put in."""
    return lambda formula, net: formula.subs(_values(net))


@pytest.fixture
def agrees_with_simulation():
    """Evaluates by sympy alone, and not by the evaluator with which the formulas were checked."""

    def check(solution, net, until=7.3):
        assert tuple(solution) == net.species
        run = rxn.simulate(net, until, points=8, rtol=1e-10)
        for name in (*solution, *solution.derived):
            formula = solution[name].subs(_values(net))
            assert formula.free_symbols <= {sympy.Symbol("t")}
            assert not formula.has(sympy.I)
            course = [float(formula.subs("t", sympy.Rational(time)).evalf(20)) for time in run.t]
            np.testing.assert_allclose(course, run[name], rtol=1e-6, atol=1e-7 * abs(run[name]).max(), err_msg=name)

    return check
