"""A network's formulas in sympy symbols with assumed signs, and points at which to evaluate them."""

from __future__ import annotations

import contextlib
import copy
import random
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sympy

from rxn.algebra.evaluation import SamplePoint, mp
from rxn.algebra.explicit_model import ExplicitModel
from rxn.algebra.signs import SignConditions, proven
from rxn.algebra.terms import T
from rxn.model.assumptions import bounds_of
from rxn.model.expression import Expr, name, start, substitute
from rxn.model.formulas.notation import label
from rxn.model.network import Network, given
from rxn.model.symbolic.symbols import assumed_sign, kept_symbols, signed_symbols, values_but
from rxn.model.symbolic.to_sympy import to_sympy

_MOST_TRIED = 200  # points


class Symbols:
    """Converts a network's formulas to sympy. With `unfold`, parameters defined from others are written out."""

    def __init__(self, net: Network, values: Mapping[str, object] | None, numeric: bool, unfold: bool = False) -> None:
        self.net, scheme = given(net, values), net.scheme
        self._put_in = values_but(self.net, kept_symbols(net, values, numeric, unfold=unfold))
        self._unfolded = values_but(self.net, kept_symbols(net, values, numeric, unfold=True))
        self.has_followers = self._unfolded != self._put_in
        self.dynamics = ExplicitModel(self.net)
        self._signed: dict[sympy.Symbol, sympy.Symbol] = {sympy.Symbol("t"): T}
        self.ties: dict[sympy.Symbol, sympy.Expr] = {}
        self.values: dict[sympy.Symbol, sympy.Rational] = {}  # of the symbols that have one
        self.constants = [self._symbol(key) for key in (*map(name, scheme.parameters), *map(start, scheme.species))]
        self.variables = {x: sympy.Dummy(x, real=True) for x in (*scheme.species, *self.dynamics.changed)}

    def _symbol(self, key: Expr) -> sympy.Symbol:
        (symbol,) = signed_symbols(self.net, [key]).values()
        value = self.net.known[key] if key in self.net.definitions or key in self._put_in else None
        if value is not None and value * (assumed_sign(self.net, key) or 0) >= 0:
            self.values[symbol] = sympy.Rational(*value.as_integer_ratio())
        self._signed[sympy.Symbol(label(key))] = symbol
        return symbol

    def tied(self, ties: Mapping[sympy.Symbol, sympy.Expr]) -> Symbols:
        """A copy with these formulas in place of some symbols."""
        other = copy.copy(self)
        other.ties = {symbol: formula.xreplace(ties) for symbol, formula in self.ties.items()} | dict(ties)
        return other

    def constant(self, formula: Expr) -> sympy.Expr:
        """A formula of parameters and initial values, as it stands at the start."""
        return to_sympy(substitute([formula], self._put_in))[0].xreplace(self._signed).xreplace(self.ties)

    def varying(self, formulas: Sequence[Expr]) -> list[sympy.Expr]:
        """The formulas, with `variables` for the species and for the parameters that events change."""
        put_in = {key: value for key, value in self._put_in.items() if label(key) not in self.variables}
        # A value that is put in may mention such a parameter, and then means its value at the start.
        renamed = substitute(formulas, {name(x): name(f"`{x}") for x in self.variables})
        symbols = self._signed | {sympy.Symbol(f"`{x}"): variable for x, variable in self.variables.items()}
        return [formula.xreplace(symbols).xreplace(self.ties) for formula in to_sympy(substitute(renamed, put_in))]

    def starts(self) -> dict[sympy.Symbol, sympy.Expr]:
        changed = self.dynamics.changed
        return {symbol: self.constant((name if x in changed else start)(x)) for x, symbol in self.variables.items()}

    def sign_in_file(self, expression: sympy.Expr) -> int | None:
        """The sign by the file's definitions and values. None if they leave it open."""
        return proven(self.unfolded(expression).xreplace(self.values))

    def unfolded(self, expression: sympy.Expr) -> sympy.Expr:
        """The expression with each symbol that the file defines from others written out."""
        defined = {self._signed[sympy.Symbol(label(key))]: formula for key, formula in self._unfolded.items()}
        used = [symbol for symbol in expression.free_symbols if symbol in defined]
        unfolded = to_sympy([defined[symbol] for symbol in used])
        return expression.xreplace({x: y.xreplace(self._signed) for x, y in zip(used, unfolded, strict=True)})

    def sign_conditions(self) -> SignConditions:
        """What `assume` says beyond the symbols' own signs, at a point where it holds; nothing if none is found."""
        margins = [self.constant(bound.margin) for bound in bounds_of(self.net.scheme, on_species=False)]
        for point in points_around(self.typical_point(), _MOST_TRIED if margins else 0):
            signs = SignConditions(point)
            with contextlib.suppress(ArithmeticError):
                if all(signs.of(margin) > 0 for margin in margins if proven(margin) is None):
                    return signs
        return SignConditions(self.typical_point())

    def typical_point(self) -> SamplePoint:
        """A point next to the file's values, which avoids a coincidence such as two equal rates."""
        rng = random.Random(1)
        nudges = {x: mp.mpf(rng.uniform(1, 2)) * (-1 if x.is_negative else 1) for x in self.constants}
        exact = SamplePoint({})
        near = {x: exact(value) * (1 + nudges[x] * 1e-12) or nudges[x] * 1e-12 for x, value in self.values.items()}
        unset = [symbol for symbol in self.constants[len(self.net.parameters) :] if symbol not in self.values]
        return SamplePoint(nudges | {x: nudges[x] * 1e-12 for x in unset if self.net.initial[x.name[:-3]] == 0} | near)


def points_around(centre: SamplePoint, count: int) -> Iterator[SamplePoint]:
    """The centre, and then points ever further from it, at which each symbol has a sign that it may have."""
    rng = random.Random(2)
    yield centre
    for index in range(count if centre.values else 0):
        values = {}
        for symbol, value in centre.values.items():
            either = not (symbol.is_positive or symbol.is_negative)
            middle = rng.choice((-1, 1)) if either else mp.sign(value) if index % 2 else value
            values[symbol] = middle * mp.mpf(10) ** (rng.uniform(-1, 1) * (0.5 + 3 * index / count))
        yield SamplePoint(values)


def plain(expression: sympy.Basic) -> Any:
    """The expression in the symbols that `net.odes` uses, which carry no assumptions."""
    return expression.xreplace({symbol: sympy.Symbol(symbol.name) for symbol in expression.free_symbols})
