"""Units as products of powers. An exponent may be a polynomial in parameters, as in mM^n."""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache, reduce

from rxn.model.expression import ONE, Expr, literal, number
from rxn.model.formulas.notation import show

# A product of formulas; the empty one is 1.
Monomial = tuple[Expr, ...]
# A whole power is an int, which is ten times quicker to compute with.
Power = int | Fraction
Dimension = tuple[tuple[str, Power], ...]
Exponent = Mapping[Monomial, Power]

TIME_DIMENSION: Dimension = (("time", 1),)
_MOST_TERMS = 64  # A product of sums doubles with each, so a longer one is not multiplied out.


@dataclass(frozen=True, eq=False)
class Atom:
    """A unit with a name of its own. `size` is in metres, kilograms, seconds, moles, kelvins and amperes."""

    text: str
    size: Fraction
    dimension: Dimension

    @cached_property
    def primes(self) -> list[tuple[int, int]]:
        """The size's factors, with their powers. What is left after the small primes is kept whole."""
        found = []
        for whole, sign in ((self.size.numerator, 1), (self.size.denominator, -1)):
            for prime in range(2, 1000):
                count = 0
                while whole % prime == 0:
                    whole, count = whole // prime, count + 1
                if count:
                    found.append((prime, sign * count))
                if whole == 1:
                    break
            if whole > 1:
                found.append((whole, sign))
        return found


@dataclass(frozen=True, eq=False)
class UnknownUnit:
    """The unit of the quantity `name`, or of a part of a formula."""

    name: str | None = None


Base = Atom | UnknownUnit


class Unit:
    """A product of powers. `powers` maps a base and a monomial of its exponent to that monomial's coefficient.

    It never changes. A model's statements repeat a few products, so each is worked out once and is then one object.
    """

    __slots__ = ("_dimension", "powers", "unknowns")

    def __init__(self, powers: Iterable[tuple[tuple[Base, Monomial], Power]] = ()) -> None:
        summed: dict[tuple[Base, Monomial], Power] = {}
        for key, power in powers:
            summed[key] = summed[key] + power if key in summed else power
        for power in summed.values():
            if not power or type(power) is not int:
                summed = {key: x.numerator if x.denominator == 1 else x for key, x in summed.items() if x}
                break
        self.powers = summed
        self.unknowns = [base for base, _ in summed if type(base) is UnknownUnit]
        self._dimension: Mapping[tuple[str | UnknownUnit, Monomial], Power] | None = None

    @classmethod
    def of(cls, base: Base) -> Unit:
        return cls([((base, ()), 1)])

    def __mul__(self, other: Unit) -> Unit:
        return _product(self, other, 1) if other.powers else self

    def __truediv__(self, other: Unit) -> Unit:
        return _product(self, other, -1) if other.powers else self

    def __pow__(self, exponent: Power) -> Unit:
        return self if exponent == 1 else _product(PURE, self, exponent)

    def raised(self, exponent: Exponent) -> Unit:
        if len(exponent) == 1 and () in exponent:
            return self ** exponent[()]
        return Unit(
            ((base, _times(monomial, other)), power * coefficient)
            for (base, monomial), power in self.powers.items()
            for other, coefficient in exponent.items()
        )

    def atoms(self) -> dict[Atom, Power]:
        """Those whose exponent is a number."""
        return {base: power for (base, by), power in self.powers.items() if isinstance(base, Atom) and not by}

    def given(self, solved: dict[UnknownUnit, Unit]) -> Unit:
        if solved.keys().isdisjoint(self.unknowns):
            return self
        if self.powers == {(self.unknowns[0], ()): 1}:
            return solved[self.unknowns[0]]
        powers: list[tuple[tuple[Base, Monomial], Power]] = []
        for (base, monomial), power in self.powers.items():
            if isinstance(base, Atom) or (value := solved.get(base)) is None:
                powers.append(((base, monomial), power))
            elif monomial:
                powers += value.raised({monomial: power}).powers.items()
            else:
                powers += [(key, inner * power) for key, inner in value.powers.items()]
        return Unit(powers)

    def parts(self) -> dict[Monomial, Unit]:
        """The units whose product, each to the power of its monomial, is this one."""
        parts = defaultdict(list)
        for (base, monomial), power in self.powers.items():
            parts[monomial].append(((base, ()), power))
        return {monomial: Unit(powers) for monomial, powers in parts.items()}

    def dimension(self) -> Mapping[tuple[str | UnknownUnit, Monomial], Power]:
        """An unknown counts as a dimension of its own."""
        if self._dimension is not None:
            return self._dimension
        found: dict[tuple[str | UnknownUnit, Monomial], Power] = defaultdict(int)
        for (base, monomial), power in self.powers.items():
            if isinstance(base, UnknownUnit):
                found[base, monomial] += power
            else:
                for kind, weight in base.dimension:
                    found[kind, monomial] += power * weight
        self._dimension = {key: power for key, power in found.items() if power}
        return self._dimension

    def primes(self) -> dict[tuple[int, Monomial], Power]:
        """The size, factorised, so that roots stay exact. Empty if it is 1."""
        found: dict[tuple[int, Monomial], Power] = defaultdict(int)
        for (base, monomial), power in self.powers.items():
            for prime, count in base.primes if isinstance(base, Atom) else ():
                found[prime, monomial] += power * count
        return {key: power for key, power in found.items() if power}


PURE = Unit()


class Substitution:
    """Puts the `solved` unknowns into a unit. That mapping may gain entries, and change those that hold unknowns."""

    def __init__(self, solved: dict[UnknownUnit, Unit]) -> None:
        self.solved = solved
        self._final: dict[Unit, Unit] = {}

    def settles(self, unit: Unit) -> bool:
        """Whether each of its unknowns has a value."""
        return all(map(self.solved.__contains__, unit.unknowns))

    def of(self, unknown: UnknownUnit) -> Unit:
        return self.solved.get(unknown) or Unit.of(unknown)

    def __call__(self, unit: Unit) -> Unit:
        if not (found := self._final.get(unit)):
            found = unit.given(self.solved)
            if not found.unknowns:
                self._final[unit] = found
        return found


@lru_cache(maxsize=1024)
def _product(one: Unit, other: Unit, exponent: Power) -> Unit:
    return Unit([*one.powers.items(), *[(key, power * exponent) for key, power in other.powers.items()]])


def _times(one: Monomial, other: Monomial) -> Monomial:
    return tuple(sorted(one + other, key=show)) if one and other else one or other


def as_exponent(formula: Expr) -> Exponent:
    """The formula as a polynomial, so that x^n*x and x^(n + 1) have one unit."""
    if (value := literal(formula)) is not None:
        return {(): value}
    found: dict[Monomial, Fraction] = defaultdict(Fraction)
    if formula.op in ("+", "neg"):
        for term in formula.args:
            for monomial, coefficient in as_exponent(term).items():
                found[monomial] += coefficient if formula.op == "+" else -coefficient
    elif formula.op in ("*", "/"):
        left, right = formula.args
        divisor = literal(right)
        other = as_exponent(right) if formula.op == "*" else {(): 1 / divisor} if divisor else {(ONE / right,): 1}
        if len(terms := as_exponent(left)) * len(other) > _MOST_TERMS:
            return {(formula,): 1}
        for monomial, coefficient in terms.items():
            for second, factor in other.items():
                found[_times(monomial, second)] += coefficient * factor
    else:
        found[formula,] = Fraction(1)
    return found


def product(monomial: Monomial) -> Expr:
    return reduce(operator.mul, monomial, ONE)


def converted(formula: Expr, ratio: Unit) -> Expr:
    """The formula times the exact size of a unit that has no dimension, such as mM/uM."""
    for exponent, size in _sizes(tuple(ratio.powers.items())):
        if exponent is ONE and (value := literal(formula)) is not None:
            formula = number(value * size)
        elif formula.op == "^" and formula.args[1] is exponent:
            formula = _scaled(formula.args[0], size, ONE) ** exponent
        else:
            formula = _scaled(formula, size, exponent)
    return formula


@lru_cache(maxsize=256)
def _sizes(powers: tuple[tuple[tuple[Base, Monomial], Power], ...]) -> list[tuple[Expr, Fraction]]:
    """A unit's size as a product of rationals, each with its exponent."""
    sizes: dict[Expr, Fraction] = defaultdict(lambda: Fraction(1))
    for (prime, monomial), power in Unit(powers).primes().items():
        sizes[product(monomial) / number(power.denominator)] *= Fraction(prime) ** power.numerator
    return list(sizes.items())


def _scaled(formula: Expr, size: Fraction, exponent: Expr) -> Expr:
    """x/1000 and x/0.45359237, but 0.06*x."""
    if size.numerator == 1 or (number(size).op == "/" and number(1 / size).op == "number"):
        return formula / number(1 / size) ** exponent
    return number(size) ** exponent * formula
