"""The limit of a formula as one variable grows, from its leading term, with a case for each sign that matters."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import sympy

from rxn.algebra.closed_forms.integrals import ATTEMPT
from rxn.algebra.evaluation import SamplePoint, UndefinedError, mp
from rxn.algebra.signs import SignConditions, proven
from rxn.algebra.switches import resolved
from rxn.algebra.terms import ONE, ZERO, factored, fully_factored, sum_of, terms_of
from rxn.budget import OutOfTimeError, within

Order = tuple[sympy.Expr, sympy.Expr, sympy.Expr]  # (a, b, c) for exp(a*x) * x^b * log(x)^c

_STEADY: Order = (ZERO, ZERO, ZERO)
_LEVELS = {sympy.atan: sympy.pi / 2, sympy.tanh: ONE, sympy.erf: ONE}


class UnknownLimitError(Exception):
    """The limit was not found. It may exist all the same."""


class _Leading(NamedTuple):
    """The formula is (size + o(1)) times the order. A size that mentions the variable is a bounded wave."""

    size: sympy.Expr
    order: Order = _STEADY


class Growth:
    """Limits as x grows. Each sign that one depends on is recorded in `signs`."""

    def __init__(self, x: sympy.Symbol, signs: SignConditions) -> None:
        self._x, self._signs = x, signs

    def limit(self, formula: sympy.Expr) -> sympy.Expr:
        """A formula, an infinity, or NaN where it oscillates and has no limit."""
        if not formula.has(self._x):
            return formula
        formula = resolved(formula, [self._x], self._final_sign)
        if formula.has(sympy.Piecewise, sympy.Min, sympy.Max, sympy.sign):
            # A constant choice may be 0 in one of its cases, and then the leading term is another.
            formula = resolved(formula, formula.free_symbols, self._signs.of)
        for attempt in (self._by_leading_term, lambda whole: self._by_leading_term(fully_factored(whole))):
            try:
                return attempt(formula)
            except UnknownLimitError:
                continue
        return self._by_series(formula)

    def _final_sign(self, switch: sympy.Expr) -> int:
        if not switch.has(self._x):
            return self._signs.of(switch)
        for form in (switch, fully_factored(switch)):
            if sign := self._sign(self._leading(form).size):
                return sign
        raise UnknownLimitError

    def _by_leading_term(self, formula: sympy.Expr) -> sympy.Expr:
        constant, rest = formula.as_independent(self._x, as_Add=False)
        if rest.is_Add:
            # Which of several decays is the slowest does not matter here.
            rest = sympy.Add(*(term for term in rest.args if self._trend(self._leading(term).order) >= 0))
        size, order = self._leading(constant * rest)
        trend = self._trend(order)
        if trend < 0:
            return ZERO
        if size.has(self._x):
            if trend > 0 and (sign := self._sign(size)):
                return sign * sympy.oo
            return self._oscillating(size) if not trend or self._changes_sign(size) else self._unknown()
        return _simplest(size) if not trend else (self._signs.of(size) or self._unknown()) * sympy.oo

    def _unknown(self) -> sympy.Expr:
        raise UnknownLimitError

    def _oscillating(self, wave: sympy.Expr) -> sympy.Expr:
        values = [self._signs.point.at({self._x: mp.mpf(x)})(wave) for x in (0.31, 1.7, 23.9)]
        if max(values) - min(values) <= 1e-60 * max(map(abs, values)):
            return factored(wave.xreplace({self._x: ZERO}))
        sizes = [size for shape, size in terms_of(wave, [self._x]).items() if shape != 1]
        if not any(map(proven, sizes)):
            self._signs.is_nonzero(min(sizes, key=sympy.count_ops))
        return sympy.nan

    def _changes_sign(self, wave: sympy.Expr) -> bool:
        """Whether it is seen to have both signs. A growing multiple of a wave that has not may tend to infinity."""
        if all(shape.func in (sympy.sin, sympy.cos) for shape in terms_of(wave, [self._x])):
            return True
        values = [self._signs.point.at({self._x: mp.mpf(1.7) ** power})(wave) for power in range(-20, 40)]
        return bool(min(values) < 0 < max(values))

    def _sign(self, size: sympy.Expr) -> int:
        """The sign of a leading coefficient; 0 for a wave that may come near 0."""
        if not size.has(self._x):
            return self._signs.of(size)
        constant, rest = size.as_independent(self._x, as_Add=False)
        if rest.func is sympy.exp:
            return self._signs.of(constant)
        if rest.is_Mul:
            return self._signs.of(constant) * math.prod(map(self._sign, rest.args))
        if rest.is_Pow and rest.exp.is_Integer:
            return self._signs.of(constant) * int(self._sign(rest.base) ** abs(rest.exp))
        waves = terms_of(size, [self._x])
        mean = waves.pop(ONE, ZERO)
        if mean == 0 or not all(shape.func in (sympy.sin, sympy.cos) for shape in waves):
            return 0
        sign, reach = self._signs.of(mean), sum(part * self._signs.of(part) for part in waves.values())
        return sign if self._signs.of(sign * mean - reach) > 0 else 0

    def _trend(self, order: Order) -> int:
        for part in order:
            if part is sympy.nan:
                raise UnknownLimitError
            if sign := (1 if part > 0 else -1) if part.is_infinite else self._signs.of(part):
                return sign
        return 0

    def _leading(self, formula: sympy.Expr) -> _Leading:
        if not formula.has(self._x):
            return _Leading(formula)
        if formula == self._x:
            return _Leading(ONE, (ZERO, ONE, ZERO))
        if formula.is_Add:
            return self._of_sum([self._leading(term) for term in formula.args])
        if formula.is_Mul:
            sizes, orders = zip(*map(self._leading, formula.args), strict=True)
            a, b, c = (sympy.Add(*parts) for parts in zip(*orders, strict=True))
            return _Leading(sympy.Mul(*sizes), (a, b, c))
        base, exponent = formula.as_base_exp()
        if exponent.has(self._x):
            return self._of_exponential(exponent * sympy.log(base))
        if formula.is_Pow:
            size, (a, b, c) = self._leading(base)
            if not (exponent.is_Integer and exponent > 0) and not self._is_away_from_zero(size):
                raise UnknownLimitError
            return _Leading(size**exponent, (a * exponent, b * exponent, c * exponent))
        if formula.func in (sympy.sinh, sympy.cosh):
            return self._leading(formula.rewrite(sympy.exp))
        if formula.is_Function and (len(formula.args) == 1 or formula.func is sympy.LambertW):
            return self._of_function(formula, self._leading(formula.args[0]))
        raise UnknownLimitError

    def _is_away_from_zero(self, size: sympy.Expr) -> bool:
        return bool(self._sign(size)) if size.has(self._x) else self._signs.is_nonzero(size)

    def _of_sum(self, terms: list[_Leading]) -> _Leading:
        trends = [self._trend(term.order) for term in terms]
        (size, order), *others = (term for term, trend in zip(terms, trends, strict=True) if trend == max(trends))
        for other in others:
            a, b, c = (theirs - mine for theirs, mine in zip(other.order, order, strict=True))
            lead = self._trend((a, b, c))
            size, order = other if lead > 0 else (size if lead else size + other.size, order)
        return _Leading(ZERO if not size.has(self._x) and proven(size) == 0 else size, order)

    def _of_exponential(self, exponent: sympy.Expr) -> _Leading:
        terms = terms_of(exponent, [self._x])
        rate, power = terms.pop(self._x, ZERO), terms.pop(sympy.log(self._x), ZERO)
        lasting = {shape: size for shape, size in terms.items() if self._trend(self._leading(shape).order) >= 0}
        size, order = self._leading(sum_of(lasting))
        if self._trend(order) <= 0:
            return _Leading(sympy.exp(size), (rate, power, ZERO))
        if self._trend((order[0], order[1] - 1, order[2])) > 0 and (sign := self._sign(size)):
            return _Leading(ONE, (sign * sympy.oo, ZERO, ZERO))
        raise UnknownLimitError

    def _of_function(self, formula: sympy.Expr, inner: _Leading) -> _Leading:
        function, (size, order), trend = formula.func, inner, self._trend(inner.order)
        principal = function is sympy.LambertW and len(formula.args) == 1
        if function in (sympy.sin, sympy.cos) and trend > 0 and not formula.args[0].diff(self._x).has(self._x):
            return _Leading(formula)
        if trend < 0 and (principal or function in (sympy.sin, sympy.atan, sympy.tanh)):
            return inner
        if trend and function in (sympy.log, sympy.LambertW) and self._sign(size) and order[0].is_finite is not False:
            for index, part in enumerate(order[:2]):
                if self._signs.is_nonzero(part):
                    return _Leading(part, (ZERO, ONE - index, ONE * index))
        elif trend > 0 and function in _LEVELS and (sign := self._sign(size)):
            return _Leading(sign * _LEVELS[function])
        elif trend <= 0 and function not in (sympy.floor, sympy.ceiling):
            value = function(ZERO if trend else size, *formula.args[1:])
            bounded = not size.has(self._x) or function in (sympy.sin, sympy.cos, *_LEVELS)
            if bounded and not value.has(sympy.zoo, sympy.oo, -sympy.oo, sympy.nan):
                return _Leading(value)
        raise UnknownLimitError

    def _by_series(self, formula: sympy.Expr) -> sympy.Expr:
        """sympy's general method, believed only if the formula's values far out agree with it."""
        try:
            found = within(ATTEMPT, _gruntz, formula, self._x)
            if found is None or found.has(sympy.Limit, sympy.AccumBounds, sympy.nan, sympy.zoo):
                raise UnknownLimitError
            if found.has(sympy.oo, -sympy.oo):
                direction = found.xreplace({sympy.oo: ONE, -sympy.oo: -ONE}).replace(sympy.sign, sympy.Id)
                found = self._signs.of(direction) * sympy.oo
            near, far = list(self._far_values(formula, self._signs.point))[-2:]
            if found.is_infinite:
                return found if (far - near) * (1 if found > 0 else -1) > 0 else self._unknown()
            goal = self._signs.point(found)
        except (OutOfTimeError, UndefinedError, OverflowError, ValueError):
            raise UnknownLimitError from None
        return found if abs(far - goal) <= max(0.7 * abs(near - goal), 1e-40 * abs(goal)) else self._unknown()

    def _far_values(self, formula: sympy.Expr, point: SamplePoint) -> Iterator[Any]:
        for power in (1, 2, 4, 8, 16, 32):
            try:
                yield point.at({self._x: mp.mpf(10) ** power})(formula)
            except OverflowError:
                return


def _simplest(size: sympy.Expr) -> sympy.Expr:
    """An initial value often cancels from a limit only once its powers and logarithms are taken apart."""
    forms = [factored(size), factored(sympy.powdenest(sympy.expand_power_base(size)))]
    if size.has(sympy.log) or any(not part.exp.is_number for part in size.atoms(sympy.Pow)):
        apart = size.replace(sympy.exp, lambda inner: sympy.expand(sympy.exp(inner)))
        apart = sympy.powsimp(sympy.expand_power_base(apart), combine="exp")
        forms.append(apart.replace(lambda part: part.is_Pow, lambda part: part.base ** fully_factored(part.exp)))
    is_short = all(part.args[0].is_Integer and abs(part.args[0]) < 20 for part in size.atoms(sympy.exp))
    is_plain_number = size.is_number and not size.has(sympy.Float) and is_short
    forms += [sympy.radsimp(size), sympy.factor(size)] if is_plain_number else []
    return min(forms, key=lambda form: (len(form.free_symbols), sympy.count_ops(form)))


def _gruntz(formula: sympy.Expr, x: sympy.Symbol) -> sympy.Expr | None:
    try:
        return sympy.limit(formula, x, sympy.oo)
    except Exception:  # sympy gives up in many ways
        return None
