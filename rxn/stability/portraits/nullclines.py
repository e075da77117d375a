"""Nullclines and potentials as formulas."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy

from rxn.budget import as_far_as
from rxn.stability.autonomous import AutonomousSystem
from rxn.stability.first_integrals import antiderivative, with_real_logarithms
from rxn.stability.subsystem import reduced_rates

_SECONDS = 3.0


class Nullcline(NamedTuple):
    """One curve on which the rate of `species` is zero: `left = right`, or equally `factor = 0`."""

    species: str
    left: sympy.Expr
    right: sympy.Expr
    factor: sympy.Expr


def nullclines(dynamics: AutonomousSystem, shown: Sequence[str], positive: Sequence[str] = ()) -> list[Nullcline]:
    """The nullclines that can be factored in a few seconds. `positive` names the parameters that are."""
    return [curve for curves in as_far_as(_SECONDS, _nullclines, dynamics, shown, positive)[0] for curve in curves]


def _nullclines(dynamics: AutonomousSystem, shown: Sequence[str], positive: Sequence[str]) -> Iterator[list[Nullcline]]:
    axes = [sympy.Symbol(species) for species in shown]
    signs = {sympy.Symbol(text): sympy.Dummy(positive=True) for text in positive}
    for species, signed in zip(dynamics.species, dynamics.nonnegative, strict=True):
        signs[sympy.Symbol(species)] = sympy.Dummy(real=True, nonnegative=signed or None)
    for species, rate in zip(shown, reduced_rates(dynamics, shown), strict=True):
        product = rate if rate.has(sympy.Piecewise) else sympy.factor(sympy.together(rate).as_numer_denom()[0])
        bases = [part.base if part.is_Pow and part.exp.is_positive else part for part in sympy.Mul.make_args(product)]
        factors = [base for base in bases if base.has(*axes) and base.xreplace(signs).is_zero is not False]
        yield [Nullcline(species, *_solved(factor, axes), factor) for factor in sorted(factors, key=sympy.count_ops)]


def _solved(factor: sympy.Expr, axes: list[sympy.Symbol]) -> tuple[sympy.Expr, sympy.Expr]:
    for axis in axes[::-1]:
        polynomial = factor.as_poly(axis)
        if polynomial is not None and polynomial.degree() == 1:
            slope, rest = polynomial.all_coeffs()
            return axis, sympy.factor(-rest / slope)
    return factor, sympy.S.Zero


def potential(dynamics: AutonomousSystem, species: str) -> sympy.Expr | None:
    """U, where dx/dt = -dU/dx; None if no formula is found in a few seconds."""
    return next(iter(as_far_as(_SECONDS, _potential, dynamics, species)[0]), None)


def _potential(dynamics: AutonomousSystem, species: str) -> Iterator[sympy.Expr]:
    (rate,), axis = reduced_rates(dynamics, [species]), sympy.Symbol(species)
    signed = {symbol: sympy.Dummy(positive=True) for symbol in rate.free_symbols - {axis}}
    signed[axis] = sympy.Dummy(real=True)
    if (found := antiderivative(-rate.xreplace(signed), signed[axis])) is not None:
        yield with_real_logarithms(found).xreplace({dummy: symbol for symbol, dummy in signed.items()})
