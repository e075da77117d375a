"""Definite integrals in a form that is real and has no jumps."""

from __future__ import annotations

import sympy

# Loaded here, so that each attempt in a process of its own does not pay for them.
import sympy.integrals.heurisch
import sympy.integrals.manualintegrate
import sympy.integrals.risch

from rxn.algebra.closed_forms.laplace import NoClosedFormError, S, solve_linear, transform
from rxn.algebra.signs import SignConditions
from rxn.algebra.terms import ONE, ZERO, T, collected, factored, fully_factored, terms_of
from rxn.budget import OutOfTimeError, within

ATTEMPT = 4.0  # seconds for one of sympy's open-ended searches, which find an answer soon or never

_CONTINUOUS = (
    *(sympy.exp, sympy.log, sympy.sin, sympy.cos, sympy.atan, sympy.asin, sympy.acos),
    *(sympy.sinh, sympy.cosh, sympy.tanh, sympy.asinh, sympy.erf, sympy.erfi, sympy.Ei, sympy.LambertW),
)
_NONE = "it needs an integral for which no formula was found"


def integral(integrand: sympy.Expr, signs: SignConditions) -> sympy.Expr:
    """The integral from 0 to t."""
    easy, hard = ZERO, []
    for shape, size in terms_of(integrand, [T]).items():
        if (image := transform(shape)) is None:
            hard.append(size * shape)
        else:
            easy += size * image
    result = solve_linear({S: {}}, {S: easy}, signs)[S]
    return result + _by_substitution(sympy.Add(*hard), signs) if hard else result


def _by_substitution(integrand: sympy.Expr, signs: SignConditions) -> sympy.Expr:
    """The integral from 0 to t, with u = exp(rate*t) if that leaves no t."""
    rates = {part: collected(part.args[0]).diff(T) for part in integrand.atoms(sympy.exp) if part.has(T)}
    rates = {part: rate for part, rate in rates.items() if not rate.has(T)}
    u = sympy.Dummy(positive=True)
    for rate in sorted(set(rates.values()), key=lambda rate: (signs.point.sign(rate), sympy.default_sort_key(rate))):
        powers = {part: fully_factored(other / rate) for part, other in rates.items()}
        changed = integrand.xreplace({part: part.subs(T, 0) * u**power for part, power in powers.items()})
        if not changed.has(T) and all(power.is_Integer for power in powers.values()):
            result = definite(changed / (rate * u), u, ONE, signs)
            return result.xreplace({sympy.log(u): rate * T}).xreplace({u: sympy.exp(rate * T)})
    return definite(integrand, T, ZERO, signs)


def definite(integrand: sympy.Expr, x: sympy.Symbol, start: sympy.Expr, signs: SignConditions) -> sympy.Expr:
    """The integral from `start` to x. A logarithm is that of a ratio, which is real up to the first pole."""
    if _has_partial_fractions(integrand, x):
        found = sympy.Add(*(_of_fraction(part, x, signs) for part in _partial_fractions(integrand, x)))
    else:
        try:
            found = within(ATTEMPT, _searched, integrand, x)
        except OutOfTimeError:
            raise NoClosedFormError(_NONE) from None
    if found.has(sympy.Integral, sympy.I, sympy.RootSum) or any(
        part.func not in _CONTINUOUS and part.has(x) for part in found.atoms(sympy.Function)
    ):
        raise NoClosedFormError(_NONE, numbers_help=bool(integrand.free_symbols - {x}))
    result, constant = ZERO, ZERO
    for shape, size in terms_of(found, [x]).items():
        at_start = shape.xreplace({x: start})
        if shape.func is sympy.log:
            result += factored(size) * sympy.log(shape.args[0] / factored(shape.args[0].xreplace({x: start})))
        elif shape != 1:
            if at_start.has(sympy.nan, sympy.zoo):
                at_start = sympy.limit(shape, x, start)
            result, constant = result + factored(size) * shape, constant + size * at_start
    return result - factored(constant)


def _has_partial_fractions(integrand: sympy.Expr, x: sympy.Symbol) -> bool:
    """Whether it is a fraction whose denominator has no factor beyond a quadratic."""
    if not integrand.is_rational_function(x) or integrand.has(sympy.Float):
        return False
    factors = sympy.Mul.make_args(fully_factored(integrand).as_numer_denom()[1])
    return all(sympy.degree(factor.as_base_exp()[0], x) <= 2 for factor in factors if factor.has(x))


def _searched(integrand: sympy.Expr, x: sympy.Symbol) -> sympy.Expr:
    result = ZERO
    for shape, size in terms_of(integrand, [x]).items():
        try:
            found = sympy.integrate(shape, x, conds="none")
        except Exception:  # sympy gives up in many ways
            found = sympy.Integral(shape, x)
        # Of special cases, keep the general one: what it divides by becomes a condition of the solution.
        result += size * found.replace(sympy.Piecewise, _general_case).replace(sympy.exp_polar, sympy.exp)
    return result


def _general_case(*cases: tuple[sympy.Expr, sympy.Basic]) -> sympy.Expr:
    return next(value for value, condition in cases if not isinstance(condition, sympy.Eq))


def _partial_fractions(fraction: sympy.Expr, x: sympy.Symbol) -> list[sympy.Expr]:
    constant, rest = fully_factored(fraction).as_independent(x, as_Add=False)
    constants = (part for part in rest.atoms(sympy.Function, sympy.Pow) if not part.has(x))
    hidden = {part: sympy.Dummy() for part in constants if not (part.is_Pow and part.exp.is_Integer)}
    parts = sympy.apart(rest.xreplace(hidden), x).xreplace({symbol: part for part, symbol in hidden.items()})
    return [constant * part for part in sympy.Add.make_args(parts)]


def _of_fraction(fraction: sympy.Expr, x: sympy.Symbol, signs: SignConditions) -> sympy.Expr:
    """The integral of a quadratic's reciprocal is a logarithm or an arc tangent, as its roots are real or not."""
    numerator, denominator = fraction.as_numer_denom()
    if sympy.degree(denominator, x) != 2 or sympy.degree(numerator, x) > 1:
        return sympy.integrate(fraction, x)
    a, b, c = sympy.Poly(denominator, x).all_coeffs()
    square, slope = fully_factored(b**2 - 4 * a * c), denominator.diff(x)
    share = numerator.diff(x) / (2 * a)
    rest = fully_factored(numerator - share * slope)
    side = signs.of(square) if rest != 0 else 0
    root = sympy.sqrt(side * square)
    if side > 0:
        return share * sympy.log(denominator) + rest / root * (sympy.log(slope - root) - sympy.log(slope + root))
    return share * sympy.log(denominator) + (2 * rest / root * sympy.atan(slope / root) if side else -2 * rest / slope)
