"""A network's formulas prepared for scaling, and the parametrisation of them that leaves the fewest parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import sympy

from rxn.algebra.evaluation import SamplePoint
from rxn.algebra.nondimensional.coefficients import Lumper
from rxn.algebra.nondimensional.symmetry import Powers, coordinates, dimensions
from rxn.algebra.signs import Assumed, all_hold
from rxn.algebra.symbols import Symbols, points_around
from rxn.algebra.terms import ONE, T
from rxn.model.expression import CONDITIONS, ZERO, Expr
from rxn.model.scheme import Event, Schedule

_MOST_TRIED_TOGETHER = 5  # lumps, of which every subset is tried
_MOST_TRIED_ALONE = 20


class Parametrisation(NamedTuple):
    """The formulas in positive `constants`, which may serve as scales, and `others`, which may not."""

    formulas: list[Any]
    constants: list[sympy.Symbol]
    others: list[sympy.Symbol]
    meanings: dict[sympy.Symbol, sympy.Expr]  # of the symbols that are not the model's own
    dimensions: dict[sympy.Expr, Powers]
    left: int  # the number of parameters after scaling


class Scalable:
    """A model to scale: `formulas` are its right-hand sides and then its events' parts, in the `chosen` scales.

    A number in an event is data, as an initial value is: it is converted, and does not tie down a scale.
    """

    def __init__(self, symbols: Symbols, chosen: Mapping[str, Expr], put_in: Mapping[sympy.Symbol, sympy.Expr]) -> None:
        self.symbols = symbols
        self._variables = symbols.variables | {"t": T}
        self.species = [symbols.variables[x] for x in symbols.net.species]
        self.moving = dict.fromkeys([*self.species, T, *symbols.variables.values()])
        self.chosen = {self._variables[x]: symbols.constant(scale) for x, scale in chosen.items()}
        self.numbers: dict[sympy.Symbol, sympy.Expr] = {}
        self.originals: list[Any] = []
        self.stretches: list[Powers] = []
        for x, side in zip(self.species, symbols.varying([*symbols.dynamics.right_sides.values()]), strict=True):
            self.originals.append(side)
            self.stretches.append({x: ONE, T: -ONE})
        self.events = symbols.dynamics.events()
        for event in self.events:
            changed_event(event, self._add)
        self._lumper = Lumper(self.moving)
        stretched = {x: scale * x for x, scale in self.chosen.items()}
        self.formulas = [
            self._lumper(formula if unit == 1 else formula / unit)
            for original, stretch in zip(self.originals, self.stretches, strict=True)
            for formula, unit in [(original.xreplace(stretched).xreplace(put_in), self.unit(stretch, self.chosen))]
        ]

    def unit(self, stretch: Powers, scales: Mapping[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
        return sympy.Mul(*(scales.get(x, ONE) ** power for x, power in stretch.items()))

    def _add(self, formula: Expr, target: str | None) -> Expr:
        (converted,) = self.symbols.varying([formula])
        if formula.op in CONDITIONS and converted.func is sympy.Piecewise and len(converted.args) == 2:
            value, condition = converted.args[0]
            converted = (condition if value == 1 else ~condition).replace(
                lambda part: part.is_Relational, lambda part: part.func(*map(self._with_number_as_symbol, part.args))
            )
            converted = sympy.Piecewise((ONE, converted), (0, True))
        elif target:
            converted = self._with_number_as_symbol(converted)
        self.originals.append(converted)
        self.stretches.append({self._variables[target]: ONE} if target else {})
        return formula

    def _with_number_as_symbol(self, formula: sympy.Expr) -> sympy.Expr:
        symbols = formula.free_symbols
        constant, rest = formula.as_independent(*symbols, as_Add=True) if symbols else (formula, 0)
        if constant == 0:
            return formula
        self.numbers[symbol := sympy.Dummy(real=True)] = constant
        return rest + symbol

    def best_parametrisation(self) -> Parametrisation:
        """The one that leaves the fewest parameters. A sum of them may count as one, or as its parts."""
        lumps = list(self._lumper.lumps)
        if len(lumps) <= _MOST_TRIED_TOGETHER:
            subsets = [subset for size in range(len(lumps) + 1) for subset in combinations(lumps, size)]
            return min((self._parametrisation(set(subset)) for subset in subsets), key=lambda option: option.left)
        extremes = ((kept, self._parametrisation(kept)) for kept in (set[sympy.Expr](), set(lumps)))
        whole, best = min(extremes, key=lambda pair: pair[1].left)
        for lump in lumps[:_MOST_TRIED_ALONE]:
            if (other := self._parametrisation(whole ^ {lump})).left < best.left:
                whole, best = whole ^ {lump}, other
        return best

    def _parametrisation(self, whole: set[sympy.Expr]) -> Parametrisation:
        opened = {symbol: lump for lump, symbol in self._lumper.lumps.items() if lump not in whole}
        meanings = {symbol: lump for lump, symbol in self._lumper.lumps.items() if lump in whole}
        formulas = [formula.xreplace(opened) for formula in self.formulas]
        used = {symbol for formula in formulas for symbol in formula.free_symbols}
        exponents = {x for formula in formulas for part in formula.atoms(sympy.Pow) for x in part.exp.free_symbols}
        constants, others, flipped = [], [x for x in self.moving if x not in (*self.species, T)], {}
        for symbol in (symbol for symbol in (*self.symbols.constants, *meanings) if symbol in used):
            meaning = meanings.get(symbol, symbol)
            sign = self.sign(meaning)
            if not sign or (symbol in exponents and sign < 0):
                others.append(symbol)
            elif symbol.is_positive:
                constants.append(symbol)
            else:
                constants.append(size := sympy.Dummy(positive=True))
                meanings[size], flipped[symbol] = sign * meaning, sign * size
        formulas = [formula.xreplace(flipped) for formula in formulas]
        pinned: list[tuple[sympy.Expr, Powers]] = [(x, {}) for x in self.chosen]
        symbols = list(dict.fromkeys([*constants, *self.moving, *others, *self.numbers]))
        found = dimensions([*zip(formulas, self.stretches, strict=True), *pinned], self.moving, symbols)
        others += [symbol for symbol in constants if symbol in exponents and not found[symbol]]
        constants = [symbol for symbol in constants if symbol not in others]
        weights = coordinates([found[symbol] for symbol in constants])
        left = len(others) + sum(index not in vector for index, vector in enumerate(weights))
        return Parametrisation(formulas, constants, others, meanings, found, left)

    def sign(self, constant: sympy.Expr) -> int:
        """The constant's sign at the model's values, or else at typical ones."""
        sign = self.symbols.sign_in_file(constant)
        return self.point.sign(constant) if sign is None else sign

    @cached_property
    def point(self) -> SamplePoint:
        """The model's values; where it gives none, ones at which (b - d)*N is a gain, if there are such."""
        typical, lumps = self.symbols.typical_point(), {symbol: lump for lump, symbol in self._lumper.lumps.items()}
        gains: Assumed = {}
        for term in (term for side in self.formulas[: len(self.species)] for term in sympy.Add.make_args(side)):
            for lump in (lumps[factor] for factor in sympy.Mul.make_args(term) if factor in lumps):
                if self.symbols.sign_in_file(lump) is None:
                    gains.setdefault(lump, frozenset({-1 if term.could_extract_minus_sign() else 1}))
        fixed = {symbol: typical(symbol) for symbol in self.symbols.values}
        points = (point.at(fixed) for point in points_around(typical, 40))
        return next((point for point in points if all_hold(gains, point)), typical)


def changed_event(event: Event, change: Callable[[Expr, str | None], Expr]) -> Event:
    """The event with `change(formula, name)` for each formula, in a fixed order. That has the name's unit."""

    def time(formula: Expr | None) -> Expr | None:
        return formula and change(formula, "t")

    trigger = event.trigger
    if isinstance(trigger, Schedule):
        trigger = Schedule(change(trigger.first, "t"), time(trigger.period), time(trigger.last))
    else:
        trigger = change(trigger if trigger.op in CONDITIONS else Expr("!=", trigger, ZERO), None)
    assignments = tuple((target, change(value, target)) for target, value in event.assignments)
    delay, priority = time(event.delay), event.priority and change(event.priority, None)
    return replace(event, trigger=trigger, assignments=assignments, delay=delay, priority=priority, place=None)
