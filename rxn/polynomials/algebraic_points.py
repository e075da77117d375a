"""The real solutions of a triangular system, as points at which the sign of any polynomial can be decided.

All coordinates of a point lie in one field Q(u), where u is a real root of an irreducible polynomial. Balls
decide a sign quickly unless it is zero; only then is the exact, and slower, arithmetic of the field needed.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import Any, TypeAlias

import flint
from flint import arb, arb_poly, fmpq, fmpq_mpoly_ctx, fmpq_poly

from rxn.model.formulas.balls import sign_of
from rxn.polynomials.arithmetic import Poly, coefficients, horner, subresultants, univariate, value_at
from rxn.polynomials.elimination import Eliminated
from rxn.polynomials.real_roots import real_roots

FIRST_PRECISION = 256  # bits
_BEFORE_EXACT = 4096


@dataclass(frozen=True)
class Algebraic:
    """A polynomial in u, modulo the irreducible one of which u is a root."""

    value: fmpq_poly
    modulus: fmpq_poly

    def _new(self, value: fmpq_poly) -> Number:
        value %= self.modulus
        return Algebraic(value, self.modulus) if value.degree() > 0 else value[0]

    def __add__(self, other: Number) -> Number:
        return self._new(self.value + _lifted(other))

    def __sub__(self, other: Number) -> Number:
        return self._new(self.value - _lifted(other))

    def __rsub__(self, other: Number) -> Number:
        return self._new(_lifted(other) - self.value)

    def __neg__(self) -> Number:
        return self._new(-self.value)

    def __mul__(self, other: Number) -> Number:
        return self._new(self.value * _lifted(other))

    def __truediv__(self, other: Number) -> Number:
        return self * (other.inverse if isinstance(other, Algebraic) else 1 / other)

    def __rtruediv__(self, other: Number) -> Number:
        return self._new(_lifted(self.inverse) * _lifted(other))

    def __pow__(self, power: int) -> Any:
        if power == 1:
            return self
        half = self ** (power // 2)
        return half * half * self if power % 2 else half * half

    __radd__, __rmul__ = __add__, __mul__

    @cached_property
    def inverse(self) -> Number:
        return self._new(self.value.xgcd(self.modulus)[1])


# A rational is always an fmpq, so a number is zero just if it is false.
Number: TypeAlias = Algebraic | fmpq


def _lifted(number: Number) -> fmpq_poly:
    return number.value if isinstance(number, Algebraic) else fmpq_poly([number])


def _solve_linear(steps: Sequence[Eliminated], values: Mapping[int, Any]) -> dict[int, Any]:
    values = dict(values)
    for step in steps:
        rest, slope = (value_at(term, values) for term in coefficients(step.polynomial, step.variable))
        values[step.variable] = -rest / slope
    return values


@dataclass
class _Conjugates:
    """The solutions that share a field. The linear steps in `rest` give the coordinates that `known` lacks."""

    modulus: fmpq_poly
    known: dict[int, Number]
    rest: Sequence[Eliminated] = ()
    _roots: dict[int, list[arb]] = field(default_factory=dict)

    def roots(self) -> list[arb]:
        if flint.ctx.prec not in self._roots:
            self._roots[flint.ctx.prec] = real_roots(self.modulus)
        return self._roots[flint.ctx.prec]

    @cached_property
    def exact(self) -> dict[int, Number]:
        return _solve_linear(self.rest, self.known)


class AlgebraicPoint:
    """One real solution. If a step's leading coefficient vanishes there, a use raises ZeroDivisionError."""

    def __init__(self, conjugates: _Conjugates, index: int) -> None:
        self._conjugates, self._index = conjugates, index
        self._balls: dict[int, dict[int, arb]] = {}

    @property
    def is_rational(self) -> bool:
        return self._conjugates.modulus.degree() == 1

    @property
    def exact(self) -> dict[int, Number]:
        return self._conjugates.exact

    def ball(self, number: Number) -> arb:
        """An enclosure of the number at the present precision."""
        if not isinstance(number, Algebraic):
            return arb(number)
        return arb_poly(number.value.coeffs())(self._conjugates.roots()[self._index])

    def balls(self) -> dict[int, arb]:
        if flint.ctx.prec not in self._balls:
            exact = self.exact if self.is_rational else self._conjugates.known
            known = {x: self.ball(value) for x, value in exact.items()}
            found = known if self.is_rational else _solve_linear(self._conjugates.rest, known)
            self._balls[flint.ctx.prec] = {x: arb(value) for x, value in found.items()}
        return self._balls[flint.ctx.prec]

    def rough(self, polynomial: Poly) -> arb:
        """A ball that may be too wide to tell the sign."""
        if self.is_rational:
            return arb(value_at(polynomial, self.exact))
        with flint.ctx.workprec(FIRST_PRECISION):
            return arb(value_at(polynomial, self.balls()))

    def value(self, polynomial: Poly, bits: int = 1) -> arb:
        """A ball with so many correct bits, or exactly zero."""
        for precision in precisions():
            if (self.is_rational or precision == 4 * _BEFORE_EXACT) and not value_at(polynomial, self.exact):
                break
            with flint.ctx.workprec(precision):
                ball = arb(value_at(polynomial, self.balls()))
            if ball.is_zero() or (ball.is_finite() and ball.rel_accuracy_bits() > bits):
                return ball
        return arb(0)

    def sign(self, polynomial: Poly) -> int:
        return sign_of(self.value(polynomial)) or 0


def precisions() -> Iterator[int]:
    return (FIRST_PRECISION * 4**level for level in count())


def points(steps: Sequence[Eliminated], given: Mapping[int, fmpq]) -> Iterator[AlgebraicPoint]:
    """The real solutions, with the free variables at the `given` values."""
    last = max((index for index, step in enumerate(steps) if step.degree > 1), default=-1)
    families = [_Conjugates(fmpq_poly([0, 1]), dict(given))]
    for step in steps[: last + 1]:
        families = [extended for family in families for extended in _extended(family, step)]
    for family in families:
        family.rest = steps[last + 1 :]
        with flint.ctx.workprec(FIRST_PRECISION):
            real = len(family.roots())
        yield from (AlgebraicPoint(family, index) for index in range(real))


def _extended(family: _Conjugates, step: Eliminated) -> Iterator[_Conjugates]:
    terms = [value_at(term, family.known) for term in coefficients(step.polynomial, step.variable)]
    with flint.ctx.workprec(FIRST_PRECISION):
        if not terms[-1] or not family.roots():
            return
    if len(terms) == 2:
        family.known[step.variable] = -terms[0] / terms[1]
        yield family
    elif family.modulus.degree() == 1:
        for modulus, _ in fmpq_poly(terms).factor()[1]:
            yield _Conjugates(modulus, family.known | {step.variable: _generator(modulus)})
    else:
        for modulus, old, root in _joined(family.modulus, terms):
            known = {x: horner(_lifted(value).coeffs() or [fmpq(0)], old) for x, value in family.known.items()}
            yield _Conjugates(modulus, known | {step.variable: root})


def _generator(modulus: fmpq_poly) -> Number:
    return Algebraic(fmpq_poly([0, 1]), modulus) + fmpq(0)


def _joined(modulus: fmpq_poly, terms: list[Number]) -> list[tuple[fmpq_poly, Number, Number]]:
    """The fields that hold both u and a root y of the polynomial `terms`, with u and y in each.

    For all but a few whole c, v = y + c*u generates such a field, and the first subresultant then gives u.
    """
    u, v = fmpq_mpoly_ctx.get(("u", "v"), "lex").gens()

    def in_u(polynomial: fmpq_poly) -> Poly:
        result: Poly = horner(polynomial.coeffs() or [0], u) + 0 * u
        return result

    for shift in count(1):
        shifted = horner([in_u(_lifted(term)) for term in terms], v - shift * u) % in_u(modulus)
        if shifted.degrees()[0] < 1:
            continue
        norm, linear, *_ = (*subresultants(in_u(modulus), shifted, 0), shifted)
        if linear.degrees()[0] != 1:
            continue
        rest, slope = (univariate(term, 1) for term in coefficients(linear, 0))
        moduli = [factor for factor, _ in univariate(norm, 1).factor()[1]]
        if all(slope % factor for factor in moduli):
            olds = [-(Algebraic(rest, factor) + fmpq(0)) / (Algebraic(slope, factor) + fmpq(0)) for factor in moduli]
            return [(p, old, _generator(p) - old * fmpq(shift)) for p, old in zip(moduli, olds, strict=True)]
    raise AssertionError
