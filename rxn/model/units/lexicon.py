"""The units that one model writes, and how an inferred unit is put in the same terms."""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from functools import reduce
from itertools import combinations

from rxn.model.expression import Expr, number, total
from rxn.model.formulas.notation import show
from rxn.model.units.algebra import PURE, TIME_DIMENSION, Atom, Base, Unit, product
from rxn.model.units.catalogue import TEMPERATURES, Meaning, common_units, is_molar, meaning_of, moles_in


class Lexicon:
    """`written` maps the text of each unit in the model to its meaning. `own` are the units that it declares."""

    def __init__(self, own: Iterable[str] = ()) -> None:
        self.own = tuple(own)
        self.written: dict[str, Unit] = {}
        # The atoms in species' units. A per cent among them is a measure of amount, and no mere fraction.
        self.of_species: set[Atom] = set()
        self._atoms: dict[Meaning, Atom] = {}
        self._molar: dict[Atom, Atom] = {}
        self._together: set[frozenset[Atom]] = set()
        self._simplest: dict[object, Unit] = {}  # Nothing is simplified before all that is written has been added.

    def _atom(self, text: str, meaning: Meaning) -> Atom:
        """h and hour are one atom, spelled as it first was."""
        return self._atoms.setdefault(meaning, Atom(text, *meaning))

    def named(self, text: str) -> Unit | None:
        meaning = (Fraction(1), ((f"unit {text}", 1),)) if text in self.own else meaning_of(text)
        if meaning is None or (meaning[0] == 1 and not meaning[1]):
            return meaning and PURE
        if not is_molar(text):
            return Unit.of(self._atom(text, meaning))
        moles, litre = (self._atom(part, common_units()[part]) for part in (moles_in(text), "L"))
        self._molar.setdefault(moles, Atom(text, *meaning))
        return Unit.of(moles) / Unit.of(litre)

    def multiple(self, size: Fraction) -> Unit:
        return PURE if size == 1 else Unit.of(self._atom(show(number(size)), (size, ())))

    def add(self, text: str, unit: Unit) -> None:
        self.written[text] = unit
        self._together |= set(map(frozenset, combinations(unit.atoms(), 2)))

    def times(self, texts: Iterable[str]) -> list[Unit]:
        """The different units of time among these written ones. A frequency counts as its period."""
        found: dict[Fraction, Unit] = {}
        for atom in (atom for text in texts for atom in self.written[text].atoms()):
            if atom.dimension == TIME_DIMENSION:
                found[atom.size] = Unit.of(atom)
            elif atom.dimension == (("time", -1),):
                text = {1: "s", 1000: "ms"}.get(atom.size)  # type: ignore[call-overload]
                found.setdefault(1 / atom.size, (text and self.named(text)) or Unit.of(atom) ** -1)
        return list(found.values())

    def _rivals(self, unit: Unit) -> list[tuple[Atom, Atom, Fraction]]:
        """Pairs of atoms that measure one kind of thing and that no written unit joins, as mg/kg does.

        With each pair comes the power of the second that has the dimension of the first.
        """
        found = []
        for one, other in combinations(unit.atoms(), 2):
            is_akin = one.dimension and other.dimension and one.dimension[0][0] == other.dimension[0][0]
            if is_akin and frozenset((one, other)) not in self._together:
                ratio = Fraction(one.dimension[0][1], other.dimension[0][1])
                if one.dimension == tuple((kind, power * ratio) for kind, power in other.dimension):
                    found.append((one, other, ratio))
        return found

    def clash(self, unit: Unit) -> tuple[Atom, Atom] | None:
        """Two scales of one kind in the unit, such as mL and L."""
        powers = unit.atoms()
        for one, other, ratio in self._rivals(unit):
            if (ratio == 1 or powers[one] * powers[other] < 0) and (Unit.of(one) / Unit.of(other) ** ratio).primes():
                return one, other
        return None

    def simplified(self, unit: Unit, wary: bool = False) -> Unit:
        """Without the ratios that nobody would mean as a unit: g*min/h is g, and mM/uM is 1.

        If `wary`, only times cancel, unless what is left is a unit that the model writes or a mere rate.
        """
        if len(unit.unknowns) == len(unit.powers) == 1:
            return unit
        key = wary, *unit.powers.items()
        if key not in self._simplest:
            self._simplest[key] = self._simplified(unit, wary)
        return self._simplest[key]

    def is_simple(self, unit: Unit) -> bool:
        return self.simplified(unit).powers == unit.powers

    def _simplified(self, unit: Unit, wary: bool) -> Unit:
        if any(monomial for _, monomial in unit.powers):
            parts = (self.simplified(part, wary).raised({by: Fraction(1)}) for by, part in unit.parts().items())
            return reduce(operator.mul, parts)
        if not unit.atoms() or self._is_written(unit):
            return unit
        simple = self._cancelled(unit, times_only=False)
        if wary and _timeless(simple).powers and not self._is_written(_timeless(simple)):
            simple = self._cancelled(unit, times_only=True)
        if not simple.dimension():
            is_measure = wary and self.of_species.issuperset(simple.atoms()) and len(simple.powers) == 1
            return simple if self._is_written(simple) or is_measure else PURE
        for atom, power in simple.atoms().items():
            is_attached = atom in self.of_species or any(atom in pair for pair in self._together)
            if not atom.dimension and not is_attached:
                simple /= Unit.of(atom) ** power
        return simple

    def is_familiar(self, unit: Unit) -> bool:
        """Whether the model writes this unit or its inverse, apart from times and what is unknown."""
        return self._is_written(_timeless(unit)) or self._is_written(_timeless(unit) ** -1)

    def _is_written(self, unit: Unit) -> bool:
        return any(unit.powers == other.powers for other in self.written.values())

    def _cancelled(self, unit: Unit, times_only: bool) -> Unit:
        for one, other, ratio in self._rivals(unit):
            powers = unit.atoms()
            first, second = Fraction(powers.get(one, 0)), powers.get(other, 0) / ratio
            fits = (ratio == 1 or first == -second) and (one.dimension == TIME_DIMENSION or not times_only)
            if fits and first * second < 0:
                unit /= (Unit.of(one) / Unit.of(other) ** ratio) ** min(first, -second, key=abs)
        return unit

    def text(self, unit: Unit) -> str:
        """As the model writes it, if it does. The unit of a quantity x that is still unknown is [x]."""
        for text, other in self.written.items():
            if other.powers == unit.powers:
                return text
        exponents: dict[Base, list[Expr]] = defaultdict(list)
        for monomial, part in sorted(unit.parts().items(), key=lambda item: len(item[0])):
            for (base, _), power in self._with_molars(part).powers.items():
                exponents[base].append(number(power) * product(monomial))
        above: list[str] = []
        below: list[str] = []
        for base, terms in sorted(exponents.items(), key=lambda item: _position(item[0])):
            text = base.text if isinstance(base, Atom) else f"[{base.name or '?'}]"
            is_below = len(terms) == 1 and terms[0].op == "neg"
            power_text = show(-terms[0] if is_below else total(terms))
            power_text = power_text if power_text.replace(".", "").isalnum() else f"({power_text})"
            (below if is_below else above).append(text if power_text == "1" else f"{text}^{power_text}")
        divisor = f"/({'*'.join(below)})" if len(below) > 1 else f"/{below[0]}" if below else ""
        return ("*".join(above) or "1") + divisor

    def plainly(self, unit: Unit) -> str:
        """By one name if it has one, as ug for ng*L/mL."""
        if self.clash(unit):
            for text, meaning in sorted(common_units().items(), key=lambda entry: len(entry[0])):
                if not (ratio := unit / Unit.of(Atom(text, *meaning))).dimension() and not ratio.primes():
                    return text
        return self.text(unit)

    def mixes_temperatures(self, unit: Unit) -> bool:
        scales = TEMPERATURES.intersection(kind for kind, _ in unit.dimension())
        return len(scales) > 1 and not self._is_written(unit)

    def _with_molars(self, unit: Unit) -> Unit:
        for moles, molar in self._molar.items():
            litre, powers = self._atoms[common_units()["L"]], unit.atoms()
            if powers.get(moles, 0) * powers.get(litre, 0) < 0:
                power = min(Fraction(powers[moles]), Fraction(-powers[litre]), key=abs)
                unit *= (Unit.of(molar) * Unit.of(litre) / Unit.of(moles)) ** power
        return unit


def _timeless(unit: Unit) -> Unit:
    return Unit(((atom, ()), power) for atom, power in unit.atoms().items() if atom.dimension != TIME_DIMENSION)


def _position(base: Base) -> int:
    """Numbers first and times last, as in 1000*cell/(L*h)."""
    if not isinstance(base, Atom):
        return 2 + (base.name == "t")
    return 0 if base.text[0].isdigit() else 3 if base.dimension == TIME_DIMENSION else 1
