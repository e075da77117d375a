"""sympy expressions evaluated with many digits, to check a formula and to tell a sign."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import mpmath
import sympy

from rxn.model.formulas.arithmetic import OPERATIONS

DIGITS = 150
mp = mpmath.MPContext()
mp.dps = DIGITS

NOISE = mp.mpf(10) ** -100  # A sum that is this much smaller than its terms is 0.
_LARGEST_ARGUMENT = 1e40  # exp(exp(1000)) would fill the memory.

_WITH_ZEROS = (sympy.log, sympy.sin, sympy.cos, sympy.tan)  # away from 0, where rounding leaves a trace
_NAMES = {"Abs": "fabs", "ceiling": "ceil", "Mod": "fmod"}


class UndefinedError(ArithmeticError):
    """The expression has no finite real value at this point."""


class SamplePoint:
    """Values for symbols. Calling it gives an expression's value there, or a condition's truth."""

    def __init__(self, values: Mapping[sympy.Symbol, Any], base: SamplePoint | None = None) -> None:
        self._base, self._own = base, frozenset(values)
        self.values: dict[sympy.Symbol, Any] = {symbol: mp.mpf(value) for symbol, value in values.items()}
        self.values = (base.values if base else {}) | self.values
        self._done: dict[sympy.Basic, Any] = dict(self.values)
        self._sizes: dict[sympy.Basic, Any] = {}

    def at(self, values: Mapping[sympy.Symbol, Any]) -> SamplePoint:
        return SamplePoint(values, self)

    def __call__(self, expression: sympy.Basic) -> Any:
        if expression not in self._done:
            if self._base and self._own.isdisjoint(_symbols_in(expression)):
                return self._base(expression)
            try:
                value = self._evaluate(expression)
            except (ZeroDivisionError, ValueError, mp.NoConvergence):
                raise UndefinedError from None
            if not isinstance(value, bool) and not (isinstance(value, mp.mpf) and mp.isfinite(value)):
                raise UndefinedError
            self._done[expression] = value
        return self._done[expression]

    def sign(self, expression: sympy.Expr) -> int:
        return int(mp.sign(self(expression)))

    def size(self, expression: sympy.Expr) -> Any:
        """What the value would be if no terms cancelled: the scale of its rounding error."""
        if expression not in self._sizes:
            if self._base and self._own.isdisjoint(_symbols_in(expression)):
                return self._base.size(expression)
            self._sizes[expression] = self._size(expression)
        return self._sizes[expression]

    def _size(self, expression: sympy.Expr) -> Any:
        if expression.is_Add:
            return mp.fsum(map(self.size, expression.args))
        if expression.is_Mul:
            return mp.fprod(map(self.size, expression.args))
        if expression.is_Pow and expression.exp.is_Rational and expression.exp > 0:
            return self.size(expression.base) ** self(expression.exp)
        return abs(self(expression)) + (expression.func in _WITH_ZEROS)

    def _evaluate(self, part: Any) -> Any:
        if part.is_Rational:
            return mp.mpf(part.p) / part.q
        if part.is_Float:
            return mp.mpf(part._mpf_)
        if part.is_NumberSymbol:
            return mp.mpf(part.evalf(DIGITS)._mpf_)
        if part in (sympy.true, sympy.false):
            return bool(part)
        if part.func is sympy.Piecewise:
            return next((self(value) for value, condition in part.args if self(condition)), mp.nan)
        if part.func in (sympy.And, sympy.Or):
            return (all if part.func is sympy.And else any)(map(self, part.args))
        if part.func is sympy.ITE:
            return self(part.args[1 if self(part.args[0]) else 2])
        args = [self(arg) for arg in part.args]
        if part.is_Add:
            return _sum(args)
        if part.is_Mul:
            return mp.fprod(args)
        if part.is_Relational:
            return bool(OPERATIONS[part.rel_op](_sum([args[0], -args[1]]), 0))
        if part.func is sympy.Not:
            return not args[0]
        if part.func in (sympy.Min, sympy.Max):
            return (min if part.func is sympy.Min else max)(args)
        if part.func is sympy.LambertW:
            return mp.lambertw(args[0], int(args[1]) if len(args) > 1 else 0)
        if not args:
            raise UndefinedError
        if part.func is not sympy.log and abs(args[-1]) > _LARGEST_ARGUMENT:
            raise OverflowError
        if part.is_Pow:
            return mp.power(*args)
        function = getattr(mp, _NAMES.get(part.func.__name__, part.func.__name__.lower()), None)
        value = function(*args) if function else mp.nan
        return mp.zero if part.func in _WITH_ZEROS and abs(value) < NOISE * min(abs(args[0]), 1) else value


@lru_cache(maxsize=100_000)
def _symbols_in(expression: sympy.Basic) -> frozenset[sympy.Symbol]:
    return frozenset([expression]) if expression.is_Symbol else frozenset().union(*map(_symbols_in, expression.args))


def _sum(terms: list[Any]) -> Any:
    result = mp.fsum(terms)
    return result if abs(result) > NOISE * max(map(abs, terms)) else mp.zero


def as_float(value: Any) -> sympy.Expr:
    """The value as a sympy number, with all the working digits."""
    return sympy.Float(mp.mpf(value)._mpf_, DIGITS) if value else sympy.S.Zero
