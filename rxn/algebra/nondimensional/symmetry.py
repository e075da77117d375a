"""Scaling symmetries: the ways to stretch species, time and constants that leave the equations as they are.

If each symbol v is multiplied by c^d(v), a product is multiplied by a power of c that is linear in the d(v). The
terms of a sum must agree, and a function's argument must not change. The solutions d of these linear equations
are the symmetries; a symbol's coordinates in a basis of them are its dimension.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence

import sympy
from sympy.polys.matrices import DomainMatrix

from rxn.algebra.terms import ONE, ZERO

Powers = dict[sympy.Expr, sympy.Expr]  # a product of powers, as base → exponent; or any sparse vector


def combination(parts: Iterable[tuple[Mapping[sympy.Expr, sympy.Expr], sympy.Expr]]) -> Powers:
    """The sum of the vectors, each times its weight."""
    sums: Powers = {}
    for vector, weight in parts:
        for key, entry in vector.items():
            sums[key] = sums.get(key, ZERO) + weight * entry
    sums = {key: entry if entry.is_Rational else sympy.factor(entry) for key, entry in sums.items()}
    return {key: entry for key, entry in sums.items() if entry != 0}


def quotient(numerator: Powers, denominator: Powers) -> Powers:
    return combination([(numerator, ONE), (denominator, -ONE)])


def _matrix(columns: Sequence[Powers], keys: Sequence[sympy.Expr]) -> DomainMatrix:
    position = {key: row for row, key in enumerate(keys)}
    entries: dict[int, dict[int, sympy.Expr]] = {}
    for column, vector in enumerate(columns):
        for key, entry in vector.items():
            entries.setdefault(position[key], {})[column] = entry
    return DomainMatrix.from_dict_sympy(len(keys), len(columns), entries, composite=True).to_field()


def coordinates(vectors: Sequence[Powers]) -> list[dict[int, sympy.Expr]]:
    """Each vector in terms of a basis that is picked from them greedily: position of the basis vector → weight."""
    found: list[dict[int, sympy.Expr]] = [{} for _ in vectors]
    if keys := list({key: None for vector in vectors for key in vector}):
        reduced, pivots = _matrix(vectors, keys).rref()
        for (row, column), entry in reduced.to_dok().items():
            found[column][pivots[row]] = reduced.domain.to_sympy(entry)
    return found


def dimensions(
    formulas: Iterable[tuple[sympy.Expr, Powers]], moving: Collection[sympy.Symbol], symbols: Sequence[sympy.Symbol]
) -> dict[sympy.Expr, Powers]:
    """Each symbol's dimension, given that each formula must stretch as the product of powers beside it does."""
    rules = _Rules(moving)
    for formula, wanted in formulas:
        rules.agree([wanted, rules.stretch(formula)])
    if not rules.equations:
        return {symbol: {symbol: ONE} for symbol in symbols}
    basis = _matrix(rules.equations, symbols).transpose().nullspace()
    found: dict[sympy.Expr, Powers] = {symbol: {} for symbol in symbols}
    for (row, column), entry in basis.to_dok().items():
        found[symbols[column]][sympy.Integer(row)] = basis.domain.to_sympy(entry)
    return found


class _Rules:
    def __init__(self, moving: Collection[sympy.Symbol]) -> None:
        self.equations: list[Powers] = []
        self._moving = moving
        self._done: dict[sympy.Basic, Powers | None] = {}

    def agree(self, stretches: Iterable[Powers | None]) -> Powers | None:
        known = [stretch for stretch in stretches if stretch is not None]
        self.equations += filter(None, (quotient(other, known[0]) for other in known[1:]))
        return known[0] if known else None

    def stretch(self, part: sympy.Basic) -> Powers | None:
        """The product of powers that stretches as this does. None for 0, which fits any."""
        if part not in self._done:
            self._done[part] = self._stretch(part)
        return self._done[part]

    def _stretch(self, part: sympy.Basic) -> Powers | None:
        if part.is_Symbol:
            return {part: ONE}
        if not part.free_symbols:
            return None if part == 0 else {}
        if part.func is sympy.Piecewise:
            for _, condition in part.args:
                self.stretch(condition)
            return self.agree(self.stretch(value) for value, _ in part.args)
        args = [self.stretch(arg) for arg in part.args]
        if part.is_Mul:
            return combination((arg or {}, ONE) for arg in args)
        if part.is_Pow and part.exp.free_symbols.isdisjoint(self._moving):
            self.agree([{}, args[1]])
            return combination([(args[0] or {}, part.exp)])
        if part.is_Add or part.func in (sympy.Abs, sympy.Min, sympy.Max, sympy.Mod):
            return self.agree(args)
        self.agree(args if part.is_Relational or part.func is sympy.sign else [{}, *args])
        return {}
