"""The choice of scales and of dimensionless groups, given the symmetries.

Every choice leaves equally many groups. This one is the textbook's: a species is measured by a constant that it is
added to, or else by the level at which two terms of a rate balance; and time by a first-order rate.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import sympy

from rxn.algebra.nondimensional.coefficients import in_reading_order, inner_ratios, split
from rxn.algebra.nondimensional.symmetry import Powers, combination, coordinates, quotient
from rxn.algebra.terms import ONE


class Reduction:
    """A choice of units: `scales` holds each symbol's, and `groups` the products of `constants` that remain.

    Only the `constants`, which are positive, may be used in a scale. What none of them can scale keeps the unit 1.
    """

    def __init__(
        self,
        right_sides: Mapping[sympy.Symbol, sympy.Expr],
        constants: Sequence[sympy.Symbol],
        moving: Collection[sympy.Symbol],
        dimensions: Mapping[sympy.Expr, Powers],
    ) -> None:
        self._constants, self._moving, self._dimensions = dict.fromkeys(constants), moving, dimensions
        inner = [ratio for side in right_sides.values() for ratio in inner_ratios(side, self._constants, moving)]
        rows = [self._coefficients(side, x) for x, side in right_sides.items()]
        balances = [quotient(other, row[0]) for row in rows for other in row[1:]]
        rates = [row[0] for row in rows] + [other for row in rows for other in row[1:]]
        alone = [{constant: ONE} for constant in constants]
        orders = (inner + balances + rates + alone, inner + rates + alone, inner + alone, alone)
        self.scales = min(map(self._scales, orders), key=self._complexity)
        candidates = [self._stripped(powers) for powers in (*self._leading(right_sides), *inner, *rates, *alone)]
        found = coordinates(candidates)
        self.groups = {index: candidates[index] for index, weights in enumerate(found) if index in weights}
        self._in_groups = dict(zip(constants, found[len(found) - len(alone) :], strict=True))

    def _coefficients(self, side: sympy.Expr, x: sympy.Symbol) -> list[Powers]:
        """The coefficients of the terms; first that of x itself, which is a rate."""
        terms = [split(term, self._constants, self._moving) for term in in_reading_order(side, self._moving)]
        terms.sort(key=lambda term: term[1].as_independent(*self._moving, as_Add=False)[1] != x)
        return [powers for powers, _ in terms]

    def _scales(self, candidates: list[Powers]) -> dict[sympy.Expr, Powers]:
        """The first candidates of independent dimensions become 1."""
        units = [combination((self._dimensions[base], power) for base, power in item.items()) for item in candidates]
        found = coordinates([*units, *self._dimensions.values()])[len(units) :]
        return {
            symbol: combination((candidates[index], power) for index, power in weights.items() if index < len(units))
            for symbol, weights in zip(self._dimensions, found, strict=True)
        }

    def _complexity(self, scales: dict[sympy.Expr, Powers]) -> tuple[int, int]:
        """The exponents that divide by a parameter, and those that are roots."""
        denominator = [power.as_numer_denom()[1] for x in self._moving for power in scales[x].values()]
        return sum(not part.is_number for part in denominator), sum(part != 1 for part in denominator)

    def _stripped(self, powers: Powers) -> Powers:
        """What a product of constants is in the new units."""
        return combination([(powers, ONE), *((self.scales[base], -power) for base, power in powers.items())])

    def _leading(self, right_sides: Mapping[sympy.Symbol, sympy.Expr]) -> Iterator[Powers]:
        """The coefficients, gains first. A rate of two terms is to read alpha*(x - beta)."""
        for side in right_sides.values():
            terms = sorted(in_reading_order(side, self._moving), key=lambda term: term.could_extract_minus_sign())
            first, *others = (split(term, self._constants, self._moving)[0] for term in terms)
            yield first
            paired = len(others) == 1 and self._stripped(first) and self._stripped(others[0])
            yield from [quotient(others[0], first)] if paired else others

    def rewritten(self, formula: Any, names: Mapping[int, sympy.Symbol]) -> Any:
        """The formula in the new units, with the groups' symbols in place of the constants."""
        if formula.is_Mul or formula.is_Pow or formula.is_Symbol:
            powers, rest = split(formula, self._constants, self._moving)
            if powers:
                used = combination((self._in_groups[base], power) for base, power in powers.items())
                factors = (names[index] ** self.rewritten(power, names) for index, power in used.items())
                return sympy.Mul(*factors, self.rewritten(rest, names))
        return formula.func(*(self.rewritten(arg, names) for arg in formula.args)) if formula.args else formula
