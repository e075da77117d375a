"""First integrals of planar systems that are separable or Hamiltonian: functions that are constant along each orbit."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import sympy

from rxn.budget import as_far_as
from rxn.errors import RxnError
from rxn.model.expression import variables, walk
from rxn.model.formulas.functions import DISCONTINUOUS, PIECEWISE
from rxn.model.network import Network
from rxn.model.symbolic.from_sympy import from_sympy
from rxn.model.symbolic.symbols import signed_symbols
from rxn.stability.autonomous import AutonomousSystem
from rxn.stability.quadrant import kept_nonnegative
from rxn.stability.subsystem import plane_of, reduced_rates
from rxn.stability.wording import Wording

_SECONDS = 3.0
_ELEMENTARY = {sympy.log, sympy.exp, sympy.atan, sympy.sin, sympy.cos, sympy.tanh, sympy.cosh, sympy.sinh}
_LONGEST = 80  # operations


class FirstIntegral(NamedTuple):
    """A `formula` in the two `species` that is constant along the orbits of their `rates`."""

    species: tuple[str, str]
    rates: tuple[sympy.Expr, sympy.Expr]
    formula: sympy.Expr


def first_integral(net: Network, dynamics: AutonomousSystem, seconds: float = _SECONDS) -> FirstIntegral | None:
    """The first integral of a system with smooth rates, if one is found in time.

    A logarithm is of an absolute value, unless its argument is positive wherever a run can go. Around a center by the
    linear test a first integral of either kind is smooth, so that the orbits there are closed.
    """
    if any(node.op in DISCONTINUOUS or node.op in PIECEWISE for node in walk(dynamics.right_sides)):
        return None
    if (plane := plane_of(dynamics)) is None:
        return None
    return next(iter(as_far_as(seconds, _first_integral, net, dynamics, plane)[0]), None)


def closed_orbits(net: Network, dynamics: AutonomousSystem, seconds: float) -> str | None:
    """The note that a center by the linear test is a true one, if a first integral proves it."""
    found = first_integral(net, dynamics, min(seconds, _SECONDS)) if len(dynamics.independent) == 2 else None
    formula = found and Wording.of(net).formula(found.formula)
    return found and f"a true center, not only by the linear test: {formula} is constant, so the orbits around it close"


def _first_integral(net: Network, dynamics: AutonomousSystem, plane: tuple[str, str]) -> Iterator[FirstIntegral]:
    positive = kept_nonnegative(net)
    signed = signed_symbols(net, [key for key in variables(dynamics.residuals) if key not in dynamics.unknowns])
    for species, nonnegative in zip(dynamics.species, dynamics.nonnegative, strict=True):
        signed[sympy.Symbol(species)] = sympy.Symbol(
            species, real=True, positive=nonnegative or species in positive or None
        )
    rates = reduced_rates(dynamics, plane)
    (f, g), (x, y) = (rate.xreplace(signed) for rate in rates), (signed[sympy.Symbol(text)] for text in plane)
    for method in (_of_hamiltonian, _of_separable) if f != 0 and g != 0 else ():
        found = method(f, g, x, y)
        if found is not None and sympy.simplify(found.diff(x) * f + found.diff(y) * g) == 0:
            found = with_real_logarithms(_normalised(found, x, y))
            formula = found.xreplace({symbol: plain for plain, symbol in signed.items()})
            with contextlib.suppress(RxnError):
                from_sympy(formula)
                yield FirstIntegral(plane, (rates[0], rates[1]), formula)
                return


def _of_hamiltonian(f: sympy.Expr, g: sympy.Expr, x: sympy.Symbol, y: sympy.Symbol) -> sympy.Expr | None:
    """H with dx/dt = dH/dy and dy/dt = -dH/dx, which exists if the divergence is zero."""
    if sympy.cancel(f.diff(x) + g.diff(y)) != 0 or (along := antiderivative(f, y)) is None:
        return None
    rest = antiderivative(sympy.simplify(-g - along.diff(x)), x)
    return None if rest is None else along + rest


def _of_separable(f: sympy.Expr, g: sympy.Expr, x: sympy.Symbol, y: sympy.Symbol) -> sympy.Expr | None:
    """From dy/dx = p(x)/q(y), the integral of p dx less that of q dy."""
    rest, in_y = sympy.factor(sympy.expand_power_exp(g / f)).as_independent(y, as_Add=False)
    if in_y.has(x):
        return None
    constant, in_x = rest.as_independent(x, as_Add=False)
    numerator, denominator = constant.as_numer_denom()
    parts = antiderivative(numerator * in_x, x), antiderivative(denominator / in_y, y)
    return None if parts[0] is None or parts[1] is None else parts[0] - parts[1]


def _normalised(formula: sympy.Expr, x: sympy.Symbol, y: sympy.Symbol) -> sympy.Expr:
    """The formula with no constant term, and with the sign that makes most of its powers gains, as in an energy."""
    terms = [term for term in sympy.Add.make_args(sympy.expand_mul(formula)) if term.has(x, y)]
    powers = [term for term in terms if term.is_polynomial(x, y)] or terms
    leading = max(powers, key=lambda term: (term.has(y), sympy.count_ops(term.as_independent(x, y)[1])))
    formula = sympy.Add(*(-term if leading.could_extract_minus_sign() else term for term in terms))
    return sympy.collect(formula, list(formula.atoms(sympy.log)), sympy.factor)


def antiderivative(integrand: sympy.Expr, x: sympy.Symbol) -> sympy.Expr | None:
    """An integral in elementary functions; None if sympy finds none that is short."""
    try:
        terms = sympy.apart(integrand, x) if integrand.is_rational_function(x) else sympy.expand_mul(integrand)
        found = sympy.Add(*(sympy.integrate(term, x, conds="none") for term in sympy.Add.make_args(terms)))
    except (NotImplementedError, ValueError, TypeError, sympy.PolynomialError):
        return None
    is_elementary = {call.func for call in found.atoms(sympy.Function)} <= _ELEMENTARY
    is_short = not found.has(sympy.Integral, sympy.RootSum, sympy.I) and sympy.count_ops(found) < _LONGEST
    return found if is_elementary and is_short else None


def with_real_logarithms(integral: sympy.Expr) -> sympy.Expr:
    """The integral in a form that is real on both sides of a pole."""
    return integral.replace(sympy.log, lambda inner: sympy.log(inner if inner.is_positive else sympy.Abs(inner)))
