"""The sign of a constant: proved if it can be, and otherwise read at one point and recorded as a condition."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache

import sympy

from rxn.algebra.evaluation import SamplePoint
from rxn.algebra.rational import Field, Ratio
from rxn.algebra.terms import ONE, factored, fully_factored
from rxn.polynomials.positivity import proved_sign

Assumed = dict[sympy.Expr, frozenset[int]]  # the signs that each expression may have

NONZERO = frozenset({-1, 1})
ANY = frozenset({-1, 0, 1})
_MOST_TERMS = 40
_RELATIONS = {(1,): ">", (0, 1): ">=", (0,): "==", (-1, 1): "!="}


class SignConditions:
    """Decides signs, and records in `assumed` those that it could not prove but read at the `point`."""

    def __init__(self, point: SamplePoint, assumed: Mapping[sympy.Expr, frozenset[int]] | None = None) -> None:
        self.point = point
        self.assumed: Assumed = dict(assumed or {})

    def of(self, expression: sympy.Expr) -> int:
        if (sign := proven(expression)) is not None:
            return sign
        sign, undecided = 1, ONE
        for base, exponent in _factors(expression):
            if exponent.is_even:
                sign *= self.is_nonzero(base)
            elif (known := self._implied(base)) is not None:
                sign *= known
            else:
                undecided *= base
        if undecided == 1 or not sign:
            return sign
        found = self.point.sign(undecided)
        self._record(undecided, frozenset({found}))
        return sign * found

    def is_nonzero(self, expression: sympy.Expr) -> bool:
        if (sign := proven(expression)) is not None:
            return bool(sign)
        for base, _ in _factors(expression):
            known = self._implied(base)
            if known is None:
                known = self.point.sign(base)
                self._record(base, NONZERO if known else frozenset({0}))
            if not known:
                return False
        return True

    def _record(self, expression: sympy.Expr, signs: frozenset[int]) -> None:
        if expression.could_extract_minus_sign():
            expression, signs = -expression, frozenset(-sign for sign in signs)
        self.assumed[expression] = self.assumed.get(expression, ANY) & signs

    def _implied(self, expression: sympy.Expr) -> int | None:
        """The sign that follows from those assumed: if a - b is positive, so is a - b + c."""
        if (sign := proven(expression)) is not None:
            return sign
        for other, signs in self.assumed.items():
            for side in (1, -1) if len(signs) == 1 and other.free_symbols <= expression.free_symbols else ():
                known = side * min(signs)
                if proven(sympy.expand(expression - side * other)) in (0, known):
                    return known
            if len(signs) == 1 and (sign := _given_one(expression, other, min(signs))) is not None:
                return sign
        return None


def _given_one(expression: sympy.Expr, other: sympy.Expr, sign: int) -> int | None:
    """The sign, given that of `other`. If a - b > 0, a is b plus something positive; so (a - b)*c + a > 0."""
    gap = sympy.Dummy(positive=True)
    for symbol in sorted(other.free_symbols & expression.free_symbols, key=sympy.default_sort_key):
        if not (slope := other.diff(symbol)).has(symbol) and proven(slope):
            value = (sign * gap - other.xreplace({symbol: sympy.S.Zero})) / slope
            if proven(value) and (found := proven(expression.xreplace({symbol: value}))) is not None:
                return found
    return None


def _factors(expression: sympy.Expr) -> list[tuple[sympy.Expr, sympy.Expr]]:
    """Bases and whole powers, whose product has the expression's sign."""
    found = []
    for factor in sympy.Mul.make_args(fully_factored(expression)):
        base, exponent = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, ONE)
        if base.func is sympy.log:
            found += [(inner, power * exponent) for inner, power in _factors(base.args[0] - 1)]
        else:
            found.append((base, exponent))
    return found


@lru_cache(maxsize=4096)
def proven(expression: sympy.Expr) -> int | None:
    """The sign that follows from those of the symbols, given that the expression is real. None if it is not shown."""
    if not expression.free_symbols:
        try:
            return SamplePoint({}).sign(expression)
        except ArithmeticError:
            return None
    if expression.is_Symbol:
        return 1 if expression.is_positive else -1 if expression.is_negative else None
    if expression.func is sympy.exp:
        return 1
    if expression.is_Pow and not expression.exp.is_Integer:
        return 1 if expression.exp.is_number or proven(expression.base) == 1 else None
    if expression.is_Pow:
        return (sign := proven(expression.base)) and int(sign ** (expression.exp % 2))
    if expression.is_Mul:
        signs = [proven(factor) for factor in expression.args]
        if signs.count(None) > 1:
            # They may cancel, as a - b and b - a do.
            signs = [proven(factor) for factor in sympy.Mul.make_args(fully_factored(expression))]
        return None if None in signs else math.prod(sign or 0 for sign in signs)
    if expression.is_Add:
        return _sign_of_sum(expression)
    if expression.func is sympy.log:
        return proven(expression.args[0] - 1)
    if expression.func in (sympy.LambertW, sympy.atan, sympy.tanh, sympy.sinh, sympy.erf, sympy.erfi):
        return proven(expression.args[0])
    return 1 if expression.is_positive else -1 if expression.is_negative else None


def _sign_of_sum(expression: sympy.Expr) -> int | None:
    if len(signs := set(map(proven, expression.args)) - {0}) == 1 and None not in signs:
        return signs.pop()
    if expression.is_positive or expression.is_negative:
        return 1 if expression.is_positive else -1
    for angle in expression.atoms(sympy.atan):
        ends = {proven(expression.xreplace({angle: end})) for end in (-sympy.pi / 2, sympy.pi / 2)} - {0}
        if len(ends) == 1 and None not in ends and expression.coeff(angle).is_number and expression.count(angle) == 1:
            return ends.pop() if expression.coeff(angle) != 0 else None
    if not (product := fully_factored(expression)).is_Add:
        return proven(product)
    if len(signs := set(map(proven, product.args))) == 1 and None not in signs:
        return signs.pop()
    roots = [part for part in product.atoms(sympy.Pow) if part.exp == sympy.S.Half and part.free_symbols]
    for root in sorted(roots, key=sympy.default_sort_key):
        polynomial = product.xreplace({root: (x := sympy.Dummy())}).as_poly(x)
        if polynomial is not None and polynomial.degree() == 1:
            # b*sqrt(D) + a has the sign of the term whose square is the larger.
            b, a = polynomial.all_coeffs()
            if (larger := proven(sympy.expand(b**2 * root.base - a**2))) in NONZERO:
                return proven(b if larger == 1 else a)
    return _sign_of_polynomial(product) if len(product.args) < _MOST_TERMS else None


def _sign_of_polynomial(expression: sympy.Expr) -> int | None:
    """The strict sign, with each function and root taken as one more variable."""
    field = Field([expression])
    quotient, positive, one = field.element(expression), set(), field.element(ONE)
    for index, atom in enumerate(field.atoms):
        if sign := proven(atom):
            positive.add(index)
            x = Ratio.of(one.numerator.context().gen(index))
            if atom.is_number:  # As x runs over the positive numbers, this covers a short interval around it.
                centre = field.element(sympy.Rational(atom.evalf(40)))
                quotient = quotient.at({index: centre * (one + ((x - one) / (x + one)).divided(10**30))})
            elif sign < 0:
                quotient = quotient.at({index: -x})
    return proved_sign(quotient.numerator * quotient.denominator, frozenset(positive), strict=True)


def solved_for_a_symbol(boundary: sympy.Expr) -> dict[sympy.Symbol, sympy.Expr] | None:
    """One symbol in terms of the others, where the boundary is 0."""
    for symbol in sorted(boundary.free_symbols, key=sympy.default_sort_key):
        slope = boundary.diff(symbol)
        if not slope.has(symbol) and proven(slope):
            value = factored(-boundary.xreplace({symbol: sympy.S.Zero}) / slope)
            if None in (proven(symbol), proven(value)) or proven(symbol) == proven(value):
                return {symbol: value}
    return None


def as_condition(expression: sympy.Expr, signs: frozenset[int]) -> sympy.Basic:
    """The relation that allows these signs, with no term subtracted: a > b rather than a - b > 0."""
    if tuple(sorted(signs)) not in _RELATIONS:
        expression, signs = -expression, frozenset(-sign for sign in signs)
    terms = sympy.Add.make_args(expression)
    losses = sympy.Add(*(-term for term in terms if term.could_extract_minus_sign()))
    sides, relation = (expression + losses, losses), _RELATIONS[tuple(sorted(signs))]
    if sides[0].is_number or (signs in (NONZERO, {0}) and not sides[1].is_number and str(sides[1]) < str(sides[0])):
        sides, relation = sides[::-1], relation.replace(">", "<")
    return sympy.Rel(*sides, relation, evaluate=False)


def all_hold(assumed: Assumed, point: SamplePoint) -> bool:
    try:
        return all(point.sign(expression) in signs for expression, signs in assumed.items())
    except ArithmeticError:
        return False
