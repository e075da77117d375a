"""sympy's results as formulas, arranged as a person would write them."""

from __future__ import annotations

import operator
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy

from rxn.errors import RxnError
from rxn.model.expression import ONE, PI, TIME, ZERO, Expr, name, number, op_named, start, total
from rxn.model.symbolic.to_sympy import FUNCTIONS

_FUNCTIONS = {function: op for op, function in FUNCTIONS.items()}
_RECIPROCALS = {sympy.cot: "tan", sympy.sec: "cos", sympy.csc: "sin", sympy.coth: "tanh", sympy.sech: "cosh"}
# The language lacks these, so a formula that has one can be shown but not evaluated.
_SHOWN_ONLY = (sympy.LambertW, sympy.erfc, sympy.erfi, sympy.Ei, sympy.Si, sympy.Ci, sympy.re, sympy.im)


def from_sympy(expression: sympy.Basic, order: Iterable[str] = ()) -> Expr:
    """An expression or condition with numbers first, one fraction bar, and gains before losses.

    Names come in the given `order`, such as a model's parameters and then its species, and the rest after them by
    the alphabet. The imaginary unit is `sqrt(-1)`, since `I` and `i` are names; true and false are 1 and 0.
    """
    try:
        return _Arranger(order).formula(expression)
    except RecursionError:
        raise RxnError("a formula is nested too deeply to write out") from None


class _Arranger:
    def __init__(self, order: Iterable[str]) -> None:
        self._position = {text: position for position, text in enumerate(dict.fromkeys(order))}
        self._done: dict[Any, Expr] = {}

    def formula(self, part: Any) -> Expr:
        if part not in self._done:
            self._done[part] = self._convert(part)
        return self._done[part]

    def _convert(self, part: Any) -> Expr:
        if part.is_Symbol:
            if part.name.endswith("(0)") and part.name not in self._position:
                return start(part.name[:-3])
            return TIME if part.name == "t" else name(part.name)
        if part.is_Float:
            return number(Fraction(Decimal(str(part))))
        if part.is_Add:
            terms = [self.formula(term) for term in sorted(part.args, key=self._term_rank)]
            return total(sorted(terms, key=lambda term: term.op == "neg"))
        if part.is_Rational or part.is_Mul or part.is_Pow:
            return self._product(part)
        if part.is_Relational:
            part = part.reversed if _has_time(part.rhs) and not _has_time(part.lhs) else part
            return Expr(part.rel_op, self.formula(part.lhs), self.formula(part.rhs))
        if part.func in (sympy.And, sympy.Or):
            pieces = map(self.formula, sorted(part.args, key=self._term_rank))
            return reduce(lambda left, right: Expr(part.func.__name__.lower(), left, right), pieces)
        if part.func in (sympy.ITE, sympy.Xor, sympy.Implies, sympy.Equivalent):
            return self.formula(part.to_nnf())
        if part.func is sympy.Heaviside:
            return self.formula(part.rewrite(sympy.Piecewise))
        if part.func is sympy.Piecewise and part.args[-1].cond is sympy.true:
            result = self.formula(part.args[-1].expr)
            for value, condition in reversed(part.args[:-1]):
                result = Expr("if", self.formula(condition), self.formula(value), result)
            return result
        if part.func is sympy.polygamma and part.args[0].is_Integer:
            return Expr("polygamma", self.formula(part.args[1]), value=int(part.args[0]))
        if part.func in _RECIPROCALS:
            return ONE / Expr(op_named(_RECIPROCALS[part.func]), self.formula(part.args[0]))
        if part.func in _FUNCTIONS or part.func in (sympy.Not, *_SHOWN_ONLY):
            op = "not" if part.func is sympy.Not else _FUNCTIONS.get(part.func, part.func.__name__)
            return Expr(op_named(op), *map(self.formula, part.args))
        constants = {
            sympy.pi: PI,
            sympy.E: Expr("exp", ONE),
            sympy.I: Expr("sqrt", -ONE),
            sympy.true: ONE,
            sympy.false: ZERO,
        }
        if part not in constants:
            raise RxnError(f"{part} cannot be written as a formula")
        return constants[part]

    def _product(self, part: Any) -> Expr:
        size, rest = part.as_coeff_Mul()
        if not size.is_finite:
            raise RxnError(f"{part} cannot be written as a formula")
        factors = [factor for factor in sympy.Mul.make_args(rest) if factor != 1]
        powers = [factor.args if factor.is_Pow else (factor, sympy.S.One) for factor in factors]
        powers, negative = _with_fewest_minuses(powers, bool(size < 0))
        numerator: list[Expr] = []
        denominator: list[Expr] = []
        if size.is_Float:
            numerator.append(self.formula(abs(size)))
        elif _reads_as_decimal(size.q) and not any(factor.is_number for factor in factors):
            numerator.append(number(Fraction(abs(size.p), size.q)))
        else:
            numerator, denominator = [number(abs(size.p))], [number(size.q)]
        for base, exponent in sorted(powers, key=lambda power: self._factor_rank(*power)):
            if exponent.as_coeff_Mul()[0].is_negative and (exponent.is_number or not base.is_number):
                denominator.append(self._power(base, -exponent))
            else:
                numerator.append(self._power(base, exponent))
        product = reduce(operator.mul, numerator, ONE) / reduce(operator.mul, denominator, ONE)
        return -product if negative else product

    def _power(self, base: Any, exponent: Any) -> Expr:
        if exponent == sympy.S.Half:
            return Expr("sqrt", self.formula(base))
        return self.formula(base) ** self.formula(exponent)

    def _names(self, part: Any) -> list[tuple[int, str]]:
        last = len(self._position)
        return sorted((self._position.get(symbol.name, last), symbol.name) for symbol in part.free_symbols)

    def _factor_rank(self, base: Any, exponent: Any) -> tuple[Any, ...]:
        """The key that orders factors as in 2*pi*k*(a + b)*t*exp(-t)."""
        timed = _has_time(base) or _has_time(exponent)
        kind = 0 if base.is_number and exponent.is_number else 1 if base.is_Symbol else 2 if base.is_Add else 3
        wave = base.func in (sympy.sin, sympy.cos)
        return timed, kind, wave, self._names(base), sympy.default_sort_key(base)

    def _term_rank(self, term: Any) -> tuple[Any, ...]:
        """The key that orders terms as in 1 + k + k*x + x^2 + exp(-t)."""
        shape = term.as_coeff_Mul()[1] if isinstance(term, sympy.Expr) else term
        powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(shape)] if shape.is_Mul or shape.is_Pow else []
        degree = sum(abs(power) if power.is_Rational else 1 for _, power in powers) or 1
        functions = sorted(map(sympy.default_sort_key, shape.atoms(sympy.Function)))
        size = (shape != 1, bool(shape.free_symbols), _has_time(shape), functions, degree)
        return *size, self._names(shape), sympy.default_sort_key(shape)


def _has_time(part: Any) -> bool:
    return any(symbol.name == "t" for symbol in part.free_symbols)


def _reads_as_decimal(denominator: int) -> bool:
    """Whether to write a decimal: 0.4 and 0.05 were typed so, but 1/2 and 3/4 are as clear as fractions."""
    return denominator % 5 == 0 and pow(10, denominator.bit_length(), denominator) == 0


def _with_fewest_minuses(powers: list[tuple[Any, Any]], negative: bool) -> tuple[list[tuple[Any, Any]], bool]:
    """(-a - b)*c is -(a + b)*c, and -(a - b)*c is (b - a)*c."""
    powers = list(powers)
    losses = {
        index: [term.could_extract_minus_sign() for term in base.args]
        for index, (base, exponent) in enumerate(powers)
        if base.is_Add and exponent.is_Integer
    }
    for index, signs in sorted(losses.items(), key=lambda entry: (not all(entry[1]), -powers[entry[0]][1])):
        base, exponent = powers[index]
        if all(signs) or (negative and any(signs) and exponent.is_odd):
            powers[index] = (-base, exponent)
            negative ^= bool(exponent.is_odd)
    return powers, negative
