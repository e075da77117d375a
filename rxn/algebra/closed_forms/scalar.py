"""One equation dx/dt = f(x, t): linear, Bernoulli, Gompertz, Riccati, Michaelis-Menten, exponential, or separable."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import sympy

from rxn.algebra.closed_forms.integrals import ATTEMPT, definite, integral
from rxn.algebra.closed_forms.laplace import NoClosedFormError, S, solve_linear, square_root, transform
from rxn.algebra.evaluation import UndefinedError
from rxn.algebra.signs import SignConditions, proven
from rxn.algebra.terms import ONE, ZERO, T, collected, factored, fully_factored, is_zero, one_fraction, sum_of, terms_of
from rxn.budget import OutOfTimeError, within

_IMPLICIT = "the equation is separable, but no formula was found that inverts its integral"


class ScalarSolution(NamedTuple):
    """The solution of one equation. If `radicand` reaches 0, the species has arrived at `rest` in finite time."""

    formula: sympy.Expr
    radicand: sympy.Expr | None = None
    rest: sympy.Expr = ZERO


def solve_scalar(side: sympy.Expr, x: sympy.Symbol, start: sympy.Expr, signs: SignConditions) -> ScalarSolution:
    terms = terms_of(side, [x])
    if set(terms) <= {ONE, x}:
        return ScalarSolution(linear(terms.get(x, ZERO), terms.get(ONE, ZERO), start, signs))
    if not (reduced := fully_factored(side)).as_numer_denom()[1].has(x) and side.as_numer_denom()[1].has(x):
        return solve_scalar(reduced, x, start, signs)
    for centre in _centres(side, x):
        if course := _bernoulli_or_gompertz(side.xreplace({x: x + centre}), x, start - centre, signs):
            return ScalarSolution(centre + course.formula, course.radicand, centre)
    if (formula := _by_exponential(side, x, start, signs)) is not None:
        return ScalarSolution(formula)
    time_factor, shape = reduced.as_independent(x, as_Add=False)
    if shape.has(T):
        raise NoClosedFormError("the equation is neither linear nor separable")
    if time_factor.has(T):
        new_time = {T: integral(time_factor, signs)}
        formula, radicand, rest = solve_scalar(shape, x, start, signs)
        radicand = None if radicand is None else radicand.xreplace(new_time)
        return ScalarSolution(formula.xreplace(new_time), radicand, rest)
    if set(terms) <= {ONE, x, x**2}:
        return ScalarSolution(_riccati(side, x, start, signs))
    return ScalarSolution(_lambert(reduced, x, start, signs) or _inverted(reduced, x, start, signs))


def linear(rate: sympy.Expr, forcing: sympy.Expr, start: sympy.Expr, signs: SignConditions) -> sympy.Expr:
    """Solve dx/dt = rate*x + forcing, by the integrating factor."""
    if not rate.has(T) and (image := transform(forcing)) is not None:
        return solve_linear({S: {S: rate}}, {S: start + image}, signs)[S]
    if forcing != 0 and rate != 0 and not (level := fully_factored(-forcing / rate)).has(T):
        return level + factored(start - level) * growth_factor(rate, signs)
    growth = growth_factor(rate, signs)
    if forcing == 0:
        return start * growth
    product = growth * (start + integral(forcing / growth, signs))
    return min(collected(product), product, key=sympy.count_ops)


def growth_factor(rate: sympy.Expr, signs: SignConditions) -> sympy.Expr:
    """exp of the integral of the rate, with exp(c*log(g)) as g^c."""
    terms = terms_of(integral(rate, signs), [T])
    powers = [shape.args[0] ** factored(terms.pop(shape)) for shape in list(terms) if shape.func is sympy.log]
    return sympy.Mul(*powers, _exponential(sum_of(terms)))


def _exponential(exponent: sympy.Expr) -> sympy.Expr:
    """exp(a*(1 - g)) rather than exp(a - a*g)."""
    pair = len(exponent.args) == 2 and exponent.is_Add
    return sympy.exp(min(one_fraction(exponent), exponent, key=sympy.count_ops) if pair else exponent)


def _centres(side: sympy.Expr, x: sympy.Symbol) -> Iterator[sympy.Expr]:
    """Origins from which the equation may have only two powers of x, as (1 - x)^n has from 1."""
    yield ZERO
    for part in sorted(side.atoms(sympy.Pow, sympy.log), key=sympy.default_sort_key):
        inner = part.args[0]
        if inner.is_Add and inner.has(x) and not inner.has(T) and not (slope := inner.diff(x)).has(x):
            yield factored(x - inner / slope) if slope != 0 else ZERO
    if side.is_polynomial(x) and (degree := sympy.degree(side, x)) > 2:
        lead, second = sympy.Poly(side, x).all_coeffs()[:2]
        if not (mean := fully_factored(-second / (degree * lead))).has(T):
            yield mean


def _bernoulli_or_gompertz(
    side: sympy.Expr, x: sympy.Symbol, start: sympy.Expr, signs: SignConditions
) -> ScalarSolution | None:
    """Solve an equation that is linear in a power of y = x/start (Bernoulli) or in its logarithm (Gompertz)."""
    y = sympy.Dummy(positive=True)
    if proven(start) == 0 or start.has(x):
        return None
    side = side.replace(lambda part: part.is_Add and part.has(x), lambda part: sum_of(terms_of(part, [x])))
    scaled = side.xreplace({x: start * y}) / (start * y)
    scaled = scaled.replace(sympy.log, lambda inner: _split_logarithm(inner, y))
    terms = terms_of(scaled, [y])
    rate = terms.pop(ONE, ZERO)
    if len(terms) != 1:
        return None
    ((shape, size),) = terms.items()
    if shape == sympy.log(y):
        return ScalarSolution(start * _exponential(linear(size, rate, ZERO, signs)))
    base, power = shape.as_base_exp()
    if base != y or power.has(y, T):
        return None
    radicand = linear(-power * rate, -power * size, ONE, signs)
    formula = one_fraction(start / radicand) if power == 1 else start * radicand ** factored(-1 / power)
    # dx/dt = -x^n with 0 < n < 1 reaches 0, where it stays. A positive fuel needs no case for n.
    runs_out = proven(radicand) != 1 and signs.of(power) < 0 and signs.of(power + 1) > 0
    return ScalarSolution(formula, radicand if runs_out else None)


def _by_exponential(side: sympy.Expr, x: sympy.Symbol, start: sympy.Expr, signs: SignConditions) -> sympy.Expr | None:
    """Solve dx/dt = p + q*exp(c*x), which is linear in u = exp(-c*x)."""
    terms = terms_of(side, [x])
    constant = terms.pop(ONE, ZERO)
    if len(terms) != 1 or (shape := next(iter(terms))).func is not sympy.exp:
        return None
    if (c := shape.args[0].diff(x)).has(x, T) or shape.args[0].has(T):
        return None
    size = terms[shape] * shape.xreplace({x: ZERO})
    return -sympy.log(linear(-c * constant, -c * size, sympy.exp(-c * start), signs)) / c


def _split_logarithm(inner: sympy.Expr, y: sympy.Symbol) -> sympy.Expr:
    constant, rest = inner.as_independent(y, as_Add=False)
    base, power = rest.as_base_exp()
    return sympy.log(constant) + power * sympy.log(y) if base == y else sympy.log(inner)


def _riccati(side: sympy.Expr, x: sympy.Symbol, start: sympy.Expr, signs: SignConditions) -> sympy.Expr:
    """Solve Riccati's equation, as du/dt = speed + slope*u + curve*u^2 for u = x - start."""
    speed, slope = (factored(part.xreplace({x: start})) for part in (side, side.diff(x)))
    curve, middle, constant = sympy.Poly(side, x).all_coeffs()
    square = fully_factored(middle**2 - 4 * curve * constant)
    if proven(square) == 0:
        return start + 2 * speed * T / (2 - slope * T)
    root = square_root(square)
    if (root.is_rational_function() and not root.is_number) or signs.of(square) > 0:
        root *= signs.point.sign(root)
        decay = sympy.exp(-root * T)
        denominator = root - slope + (root + slope) * decay
        if start == 0:
            return one_fraction(2 * speed * (1 - decay) / denominator)
        rest = factored(-(middle + root) / (2 * curve))
        return rest + one_fraction(2 * root * factored(start - rest) * decay / denominator)
    root = square_root(-square)
    return (root * sympy.tan(root * T / 2 + sympy.atan(slope / root)) - middle) / (2 * curve)


def _lambert(side: sympy.Expr, x: sympy.Symbol, start: sympy.Expr, signs: SignConditions) -> sympy.Expr | None:
    """Solve dx/dt = (p + q*x)/(r + s*x). With z linear in x and 0 at rest, z*exp(z) is exponential in time."""
    parts = [part.as_poly(x) for part in side.as_numer_denom()]
    if any(part is None or part.degree() != 1 for part in parts):
        return None
    (q, p), (s, r) = (part.all_coeffs() for part in parts)
    width = fully_factored(r / s - p / q)
    first = fully_factored((start + p / q) / width)
    argument = first * sympy.exp(one_fraction(first + q * T / (s * width)))
    branch = sympy.LambertW(argument) if signs.of(first + 1) > 0 else sympy.LambertW(argument, -1)
    return factored(-p / q) + width * branch


def _inverted(side: sympy.Expr, x: sympy.Symbol, start: sympy.Expr, signs: SignConditions) -> sympy.Expr:
    """Solve t = integral of dx/f for x, and take the branch that passes through the start."""
    y = sympy.Dummy(**{"positive" if proven(start) == 1 else "real": True})
    elapsed = definite(1 / side.xreplace({x: y}), y, start, signs)
    logarithms = [shape for shape in terms_of(elapsed, [y]) if shape.func is sympy.log]
    try:
        # Three logarithms, or two and a power, have an inverse only by accident.
        hopeless = len(logarithms) > 1 and not all(shape in (ONE, *logarithms) for shape in terms_of(elapsed, [y]))
        candidates = [] if hopeless else within(ATTEMPT, _branches, elapsed, y)
    except OutOfTimeError:
        candidates = []
    for candidate in sorted(candidates, key=sympy.count_ops):
        first = candidate.xreplace({T: ZERO}).replace(lambda part: part.is_Add or part.is_Mul, fully_factored)
        try:
            if not signs.point.sign(first - start):
                first = first.replace(sympy.LambertW, lambda *args: _without_lambert_w(signs, *args))
            # acos(cos(x)) is x only for some x, and then that is a condition.
            if not signs.point.sign(first - start) and not signs.of(first - start):
                return candidate
        except UndefinedError:
            continue
    raise NoClosedFormError(_IMPLICIT, numbers_help=bool(elapsed.free_symbols - {y}))


def _without_lambert_w(signs: SignConditions, argument: sympy.Expr, branch: int = 0) -> sympy.Expr:
    """LambertW(z*exp(z)) is z, on the branch for z's side of -1."""
    for part in argument.atoms(sympy.exp):
        z = part.args[0]
        if is_zero(argument / part - z) and (signs.of(z + 1) > 0) == (branch == 0):
            return z
    return sympy.LambertW(argument, branch)


def _branches(elapsed: sympy.Expr, y: sympy.Symbol) -> list[sympy.Expr]:
    terms = terms_of(elapsed, [y])
    equation = elapsed - T
    if all(shape.func is sympy.log for shape in terms):
        # The sum of c*log(g) is t, so the product of the g^c is exp(t).
        first = next(iter(terms.values()))
        powers = {shape.args[0]: fully_factored(size / first) for shape, size in terms.items()}
        if not all(power.is_Rational for power in powers.values()):
            return []
        whole = sympy.ilcm(1, *(power.q for power in powers.values()))
        product = sympy.Mul(*(base ** (whole * power) for base, power in powers.items()))
        equation = product - sympy.exp(whole * T / first)
    try:
        found = sympy.solve(equation, y, check=False, simplify=False, cubics=False, quartics=False)
    except Exception:  # sympy gives up in many ways
        return []
    found += [branch.replace(sympy.LambertW, lambda z, *_: sympy.LambertW(z, -1)) for branch in found]
    return [branch for branch in dict.fromkeys(found) if not branch.has(sympy.I, sympy.CRootOf)]
