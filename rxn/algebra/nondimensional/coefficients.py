"""Formulas whose constants are products of powers, with a symbol for each sum or function of parameters."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any

import sympy

from rxn.algebra.nondimensional.symmetry import Powers, combination, quotient
from rxn.algebra.terms import ONE, fully_factored, terms_of


class Lumper:
    """Rewrites formulas with a symbol, kept in `lumps`, for each constant that is no product, such as k1 + k2."""

    def __init__(self, moving: Collection[sympy.Symbol]) -> None:
        self._moving = moving
        self.lumps: dict[sympy.Expr, sympy.Symbol] = {}

    def __call__(self, formula: Any) -> Any:
        if not isinstance(formula, sympy.Expr):
            return formula.func(*map(self, formula.args)) if formula.args else formula
        terms = terms_of(_with_joined_logarithms(formula), self._moving, fully=False)
        return sympy.Add(*(self._constant(size) * self._shape(shape) for shape, size in terms.items()))

    def _shape(self, shape: sympy.Expr) -> sympy.Expr:
        if shape.is_Atom:
            return shape
        if shape.is_Mul:
            return sympy.Mul(*map(self._shape, shape.args))
        if shape.is_Pow and shape.exp.free_symbols.isdisjoint(self._moving):
            return self._normalised(shape.base, shape.exp)
        if shape.is_Add:
            return self._normalised(shape, ONE)
        return shape.func(*map(self, shape.args))

    def _normalised(self, base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
        """K + x as K*(1 + x/K), so that what remains inside are ratios."""
        whole = self(base)
        first = in_reading_order(whole, self._moving)[0].as_independent(*self._moving, as_Add=False)[0]
        unit = sympy.Mul(*(part for part in sympy.Mul.make_args(first) if part.is_positive and not part.is_number))
        return unit**exponent * sympy.Add(*(term / unit for term in sympy.Add.make_args(whole))) ** exponent

    def _constant(self, constant: sympy.Expr) -> sympy.Expr:
        product = ONE
        for factor in sympy.Mul.make_args(fully_factored(constant)):
            base, exponent = factor.args if factor.is_Pow and not factor.base.is_number else (factor, ONE)
            if base.is_Mul and all(part.is_positive for part in base.args):
                product *= sympy.Mul(*(self._constant(part) ** exponent for part in base.args))
            elif base.is_number or base.is_Symbol:
                product *= factor
            else:
                product *= self.lumps.setdefault(base, sympy.Dummy(positive=base.is_positive, real=True)) ** exponent
        return product


def _with_joined_logarithms(formula: sympy.Expr) -> sympy.Expr:
    """log(K) - log(x) is log(K/x), which stays the same when both are stretched."""

    def joined(whole: sympy.Expr) -> sympy.Expr:
        gains = [term for term in whole.args if term.func is sympy.log]
        losses = [term for term in whole.args if (-term).func is sympy.log]
        if len(gains) != 1 or len(losses) != 1:
            return whole
        return whole - gains[0] - losses[0] + sympy.log(gains[0].args[0] / (-losses[0]).args[0])

    return formula.replace(lambda part: part.is_Add, joined) if formula.has(sympy.log) else formula


def split(term: sympy.Expr, constants: Collection[sympy.Expr], moving: Collection[sympy.Symbol]) -> tuple[Powers, Any]:
    """The powers of the constants that multiply a term, and the rest of it."""
    powers, rest = [], []
    for factor in sympy.Mul.make_args(term):
        base, exponent = factor.as_base_exp()
        if base in constants and exponent.free_symbols.isdisjoint(moving):
            powers.append(({base: ONE}, exponent))
        else:
            rest.append(factor)
    return combination(powers), sympy.Mul(*rest)


def in_reading_order(whole: sympy.Expr, moving: Collection[sympy.Symbol]) -> list[sympy.Expr]:
    """The terms of a sum, the simplest function of the variables first."""

    def rank(term: sympy.Expr) -> tuple[Any, ...]:
        shape = term.as_independent(*moving, as_Add=False)[1]
        used = [index for index, x in enumerate(moving) if x in shape.free_symbols]
        return shape != 1, not shape.is_Symbol, len(used), sympy.count_ops(shape), used, str(shape)

    return sorted(sympy.Add.make_args(whole), key=rank)


def inner_ratios(
    formula: sympy.Expr, constants: Collection[sympy.Expr], moving: Collection[sympy.Symbol]
) -> Iterator[Powers]:
    """The constants that set a scale inside a formula, as K does in x/(K + x), in exp(-x/K) and in x > K."""
    for part in sympy.preorder_traversal(formula, keys=True):
        if part.is_Atom or part.free_symbols.isdisjoint(moving):
            continue
        if part.is_Relational or (part.is_Add and part is not formula):
            terms = part.args if part.is_Relational else in_reading_order(part, moving)
            first, *others = (split(term, constants, moving)[0] for term in terms)
            yield from (quotient(other, first) for other in others)
        elif part.is_Function and len(part.args) == 1 and part.func not in (sympy.Abs, sympy.sign, sympy.Not):
            yield from (split(term, constants, moving)[0] for term in sympy.Add.make_args(part.args[0]))
