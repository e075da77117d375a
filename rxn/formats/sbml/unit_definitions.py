"""A network's units as SBML spells them. They describe the numbers and change none: the factors are in the formulas."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from fractions import Fraction

from rxn.formats.sbml.markup import element, list_of
from rxn.model.formulas.notation import unused_name
from rxn.model.scheme import Factor, Measure

LITRE = Measure((Factor("L", Fraction(1, 1000), (("length", Fraction(3)),), Fraction(1)),))
PURE = Measure(())

# Each dimension's SBML unit, and the size of that in SI units.
_KINDS: dict[str, tuple[str, int | Fraction]] = {
    "length": ("metre", 1),
    "mass": ("gram", Fraction(1, 1000)),
    "time": ("second", 1),
    "substance": ("mole", 1),
    "temperature": ("kelvin", 1),
    "current": ("ampere", 1),
    "luminosity": ("candela", 1),
}


def product(*measures: tuple[Measure | None, int]) -> Measure | None:
    """The product of units to powers; None if any is unknown."""
    powers: dict[Factor, Fraction] = defaultdict(Fraction)
    for measure, exponent in measures:
        if measure is None:
            return None
        for factor in measure.factors:
            powers[factor._replace(power=Fraction(1))] += factor.power * exponent
    return Measure(tuple(factor._replace(power=power) for factor, power in powers.items() if power))


def is_per_volume(measure: Measure) -> bool:
    return any(factor.dimension == LITRE.factors[0].dimension and factor.power < 0 for factor in measure.factors)


def is_substance(measure: Measure) -> bool:
    """Whether SBML allows it as the unit of a species' amount: moles, a mass, a count or a pure number."""
    powers: dict[str, Fraction] = defaultdict(Fraction)
    for factor in measure.factors:
        for kind, power in factor.dimension:
            powers[kind] += power * factor.power
    left = {kind: power for kind, power in powers.items() if power}
    return len(left) < 2 and all(
        power == 1 and (kind in ("substance", "mass") or kind.startswith("unit ")) for kind, power in left.items()
    )


class UnitDefinitions:
    """SBML's definitions of units. `elements` gains one for each unit whose id is asked for."""

    def __init__(self) -> None:
        self.elements: list[str] = []
        self._ids: dict[frozenset[Factor], str] = {}

    def id_of(self, measure: Measure | None) -> str | None:
        """None for a unit that is unknown, or that level 3 cannot state: degrees Celsius and Fahrenheit."""
        if measure is None:
            return None
        if not measure.factors:
            return "dimensionless"
        key = frozenset(measure.factors)
        if key not in self._ids:
            kinds = {kind for factor in key for kind, _ in factor.dimension}
            if not all(kind in _KINDS or kind.startswith("unit ") for kind in kinds):
                return None
            self._ids[key] = self._fresh(measure)
            units = [unit for factor in measure.factors for unit in _units(factor)]
            self.elements.append(element("unitDefinition", list_of("Units", units), id=self._ids[key]))
        return self._ids[key]

    def _fresh(self, measure: Measure) -> str:
        """The prefix keeps it apart from SBML's own names, which cannot be defined again."""
        words = ["unit"]
        for text, _, _, power in sorted(measure.factors, key=lambda factor: factor.power < 0):
            words += ["per"] * (power < 0) + [text.replace("μ", "u").replace("%", "percent")]
            words += [str(abs(power))] * (abs(power) != 1)
        return unused_name(re.sub("[^A-Za-z0-9]", "_", "_".join(words)), self._ids.values())


def _units(factor: Factor) -> list[str]:
    """SBML's unit is (multiplier * 10^scale * kind)^exponent. A unit of the model's own counts items."""
    if factor.dimension == LITRE.factors[0].dimension:
        return [_unit("litre", factor.size * 1000, factor.power)]
    parts = [(*_KINDS.get(kind, ("item", 1)), power) for kind, power in factor.dimension]
    size = factor.size / math.prod(Fraction(size) ** power for _, size, power in parts)
    if len(parts) == 1 and parts[0][2] == 1:
        return [_unit(parts[0][0], Fraction(size), factor.power)]
    units = [_unit(kind, Fraction(1), power * factor.power) for kind, _, power in parts]
    return units + [_unit("dimensionless", Fraction(size), factor.power)] * (size != 1)


def _unit(kind: str, size: Fraction, exponent: Fraction) -> str:
    scale = round(math.log10(size))
    multiplier, scale = (1, scale) if size == Fraction(10) ** scale else (size, 0)
    return element("unit", kind=kind, exponent=exponent, scale=scale, multiplier=multiplier)
