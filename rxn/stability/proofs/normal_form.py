"""Formulas as sums of products of powers, in which like terms are seen to cancel and common factors to be common.

A form has the formula's value wherever that has one. It may also have one where a factor has cancelled, as in x/x.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

from rxn.model.expression import ONE, ZERO, Expr, fold, number, variable
from rxn.model.formulas.arithmetic import is_short
from rxn.model.formulas.functions import PIECEWISE
from rxn.polynomials.elimination import UnsolvableError

Power = int | Fraction
# Factors by their numbers, in order, each with its power. Only one that is not negative has a fractional power.
Monomial = tuple[tuple[int, Power], ...]
Form = dict[Monomial, Fraction]

_MOST_TERMS = 24
_TWO = number(2)
# Functions in terms of fewer. Each has its argument once, or moves the same way with it wherever it stands.
_REWRITTEN: dict[str, Any] = {
    "sqrt": lambda x: Expr("^", x, number(Fraction(1, 2))),
    "log10": lambda x: Expr("log", x) / Expr("log", number(10)),
    "log2": lambda x: Expr("log", x) / Expr("log", _TWO),
    "tan": lambda x: Expr("sin", x) / Expr("cos", x),
    "sinh": lambda x: (Expr("exp", x) - Expr("exp", -x)) / _TWO,
    "cosh": lambda x: (Expr("exp", x) + Expr("exp", -x)) / _TWO,
    "tanh": lambda x: ONE - _TWO / (Expr("exp", _TWO * x) + ONE),
    "atanh": lambda x: Expr("log", _TWO / (ONE - x) - ONE) / _TWO,
    "acosh": lambda x: Expr("log", x + Expr("sqrt", x**_TWO - ONE)),
    "asinh": lambda x: Expr("log", x + Expr("sqrt", x**_TWO + ONE)),
    "asin": lambda x: _TWO * Expr("atan", x / (ONE + Expr("sqrt", ONE - x**_TWO))),
    "acos": lambda x: Expr("pi") / _TWO - Expr("asin", x),
    "min": lambda *xs: -Expr("max", *(-x for x in xs)),
    **{op: PIECEWISE[op] for op in ("sign", "ceil", "mod", "factorial")},
}


def product(first: Monomial, second: Monomial, times: Power = 1) -> Monomial:
    """first·second^times"""
    powers = dict(first)
    for factor, power in second:
        powers[factor] = powers.get(factor, 0) + power * times
    return tuple(sorted(item for item in powers.items() if item[1]))


def combined(parts: Iterable[tuple[Form, Fraction | int]]) -> Form:
    """The sum of the forms, each times its weight."""
    total: Form = {}
    for form, weight in parts:
        for monomial, size in form.items():
            size = size if weight == 1 else size * weight
            total[monomial] = total[monomial] + size if monomial in total else size
    return {monomial: size for monomial, size in total.items() if size}


def rough_size(weight: Fraction) -> float:
    return float(abs(weight)) if abs(weight) < 10**100 else 1e100


def lowest_powers(form: Form) -> Monomial:
    """The factor that the terms have in common, counting a denominator of any as one of all."""
    powers = [dict(monomial) for monomial in form]
    lowest = ((x, min(term.get(x, 0) for term in powers)) for x in sorted({x for term in powers for x in term}))
    return tuple(item for item in lowest if item[1])


class Forms:
    """The factors that forms are made of: the unknowns first, then sums, constants and functions of forms."""

    def __init__(self, unknowns: Sequence[Expr], nonnegative: Collection[Expr]) -> None:
        # For each factor: what it is, and the forms that it is made of.
        self.factors: list[tuple[Expr, list[Form]]] = []
        self.is_nonnegative: list[bool] = []
        self.is_positive: list[bool] = []
        self.is_constant: list[bool] = []
        self._numbers: dict[object, int] = {}
        leaves = {x: self._factor(x, [], x in nonnegative) for x in unknowns}
        self.is_constant = [False] * len(unknowns)
        self._done, self._expands = {False: dict(leaves), True: dict(leaves)}, False

    def of(self, formulas: Sequence[Expr], expands: bool) -> list[Form]:
        """If it `expands`, products of sums are multiplied out while they stay short."""
        self._expands = expands
        return fold(formulas, self._form, self._done[expands])

    def size_at(self, state: Sequence[float], term: Monomial) -> float:
        """Roughly, and taking each function for 1."""
        logarithm = 0.0
        for x, power in term:
            node, forms = self.factors[x]
            size = abs(state[x]) if x < len(state) else 1.0
            if forms and node is variable("+"):
                size = sum(rough_size(weight) * self.size_at(state, part) for part, weight in forms[0].items())
            logarithm += power * math.log(size + 1e-100)
        return math.exp(min(logarithm, 200))

    def zeros_of(self, form: Form) -> list[int]:
        """The factors that may be zero, and would make the form so."""
        return [x for x, power in self._single(form)[0] if power > 0 and not self.is_positive[x]] if form else []

    def _factor(self, node: Expr, forms: list[Form], is_nonnegative: bool = False, is_positive: bool = False) -> Form:
        key = (node, *(tuple(sorted(form.items())) for form in forms))
        if key not in self._numbers:
            self._numbers[key] = len(self.factors)
            self.factors.append((node, forms))
            self.is_nonnegative.append(is_nonnegative or is_positive)
            self.is_positive.append(is_positive)
            self.is_constant.append(all(self.is_constant[x] for form in forms for term in form for x, _ in term))
        return {((self._numbers[key], 1),): Fraction(1)}

    def _function(self, op: str, *forms: Form, is_nonnegative: bool = False, is_positive: bool = False) -> Form:
        return self._factor(variable(op), list(forms), is_nonnegative, is_positive)

    def _has_no_negative_term(self, form: Form) -> bool:
        return all(
            size > 0 and all(self.is_nonnegative[x] or not q % 2 for x, q in term) for term, size in form.items()
        )

    def _is_positive(self, form: Form) -> bool:
        return self._has_no_negative_term(form) and any(all(self.is_positive[x] for x, _ in term) for term in form)

    def _single(self, form: Form) -> tuple[Monomial, Fraction]:
        """The form as one term. Denominators that can be zero are cleared, so that 1/(1 + K/x) has a value at 0."""
        if len(form) == 1:
            return next(iter(form.items()))
        common = tuple((x, q) for x, q in lowest_powers(form) if q > 0 or not self.is_positive[x])
        rest = {product(term, common, -1): size for term, size in form.items()}
        lead = rest[max(rest)]
        rest = combined([(rest, 1 / lead)])
        signs = {"is_nonnegative": self._has_no_negative_term(rest), "is_positive": self._is_positive(rest)}
        (factor,) = self._function("+", rest, **signs)
        return product(factor, common), lead

    def _times(self, first: Form, second: Form) -> Form:
        if not first or not second:
            return {}
        is_scaling = any(len(x) == 1 and all(self.is_constant[y] for y, _ in next(iter(x))) for x in (first, second))
        if not is_scaling and not (self._expands and len(first) * len(second) <= _MOST_TERMS):
            first, second = dict([self._single(first)]), dict([self._single(second)])
        return combined(({product(x, y): size for y, size in second.items()}, weight) for x, weight in first.items())

    def _power(self, base: Form, exponent: Fraction) -> Form:
        if not exponent or not base:
            return {(): Fraction(1)} if not exponent else {} if exponent > 0 else self._function("unknown")
        (term, size), power = self._single(base), int(exponent) if exponent.denominator == 1 else exponent
        if isinstance(power, int) and is_short(size, exponent):
            return {product((), term, power): size**power}
        if size > 0 and all(self.is_nonnegative[x] for x, _ in term):
            scale = self._function("+", {(): size}, is_positive=True) if size != 1 else {(): size}
            return {product((), product(term, next(iter(scale))), power): Fraction(1)}
        # The factor is the base itself, and its own cell says that a root needs it not to be negative.
        if isinstance(power, int):
            return {product((), next(iter(self._function("+", base))), power): Fraction(1)}
        root = self._function("^", base, {(): abs(exponent)}, is_nonnegative=True)
        return root if power > 0 else self._power(root, Fraction(-1))

    def _inverse(self, form: Form) -> Form:
        """1/(exp(u) - 1) is B(u)/u, where B has no pole; a rate such as u/(exp(u) - 1) then has none either."""
        growth = [term for term in form if len(term) == 1 and term[0][1] == 1]
        if len(form) == 2 and len(growth) == 1 and form.get(()) == -form[growth[0]]:
            node, arguments = self.factors[growth[0][0][0]]
            if node is variable("exp") and arguments[0]:
                smooth = combined([(self._function("bernoulli", *arguments, is_positive=True), 1 / form[growth[0]])])
                return self._times(smooth, self._power(arguments[0], Fraction(-1)))
        return self._power(form, Fraction(-1))

    def _form(self, node: Expr, args: list[Form]) -> Form:
        op, one = node.op, self._power({}, Fraction(0))
        match op:
            case "number":
                return {(): node.value} if node is not ZERO else {}
            case "+" | "neg":
                return combined((form, 1 if op == "+" else -1) for form in args)
            case "*":
                return self._times(*args)
            case "/":
                return self._times(args[0], self._inverse(args[1]))
            case "^" if set(args[1]) <= {()}:
                return self._power(args[0], args[1].get((), Fraction(0)))
            case "^":
                power = self._function("exp", self._times(args[1], self._function("log", args[0])), is_positive=True)
                if self._is_positive(args[0]):
                    return power
                # 0 to a positive power is 0, and a negative number has a power if that is whole.
                unknown = self._function("unknown", *args)
                at_zero = self._function("if", {}, unknown, self._function(">", args[1]))
                other = self._function("if", unknown, at_zero, self._function("!=", args[0]))
                return self._function("if", power, other, self._function(">", args[0]))
            case "<" | ">" | "<=" | ">=" | "==" | "!=":
                sign = 1 if op in (">", "<=") else -1
                holds = self._function(
                    "!=" if op in ("==", "!=") else ">", combined([(args[0], sign), (args[1], -sign)])
                )
                return combined([(one, 1), (holds, -1)]) if op in ("<=", ">=", "==") else holds
            case "not":
                return combined([(one, 1), (self._function("!=", args[0]), -1)])
            case "and" | "or":
                first, second = (self._function("!=", form) for form in args)
                return self._function("if", *((second, {}) if op == "and" else (one, second)), first)
            case "if":
                return self._function("if", args[1], args[2], self._function("!=", args[0]))
            case "max":
                return reduce(lambda x, y: self._function("max", x, y), args)
            case "abs":
                either = self._function("max", args[0], combined([(args[0], -1)]))
                return self._function("max", either, {}, is_nonnegative=True)
            case "inf" | "nan":
                raise UnsolvableError("a rate holds a value that is not finite")
            case "exp" | "pi":
                return self._function(op, *args, is_positive=True)
        if op in _REWRITTEN:
            return self.of([_REWRITTEN[op](*node.args)], self._expands)[0]
        return self._factor(variable(op, node.value), args)
