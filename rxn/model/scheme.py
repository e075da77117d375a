"""What a model says, apart from its values: reactions, equations, definitions and events."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from rxn.errors import Place
from rxn.model.expression import ZERO, Expr, number

# Species with their coefficients. A whole number is an int, so that a large network holds no formulas here.
Side = tuple[tuple[str, int | Expr], ...]


def as_formula(coefficient: int | Expr) -> Expr:
    return number(coefficient) if isinstance(coefficient, int) else coefficient


class Law(NamedTuple):
    """A rate constant for mass action, or else the whole rate."""

    formula: Expr
    mass_action: bool


@dataclass(frozen=True, slots=True)
class Reaction:
    """A reaction. If it is reversible and has no `backward` law, `law` is its net rate."""

    reactants: Side
    products: Side
    law: Law
    backward: Law | None = None
    reversible: bool = False
    name: str | None = None
    compartment: str | None = None
    place: Place | None = field(default=None, compare=False)
    # Whether the name stands for amount per time, where the law gives concentration per time.
    named_in_amounts: bool = False
    # Each species' net change, in its own unit, where a conversion makes that differ from what the sides say.
    converted: Side | None = None

    def steps(self) -> tuple[Reaction, ...]:
        """One reaction for each law."""
        if self.backward is None:
            return (self,)
        step = partial(Reaction, compartment=self.compartment, place=self.place)
        undone = self.converted and tuple((species, -change) for species, change in self.converted)
        return (
            step(self.reactants, self.products, self.law, converted=self.converted),
            step(self.products, self.reactants, self.backward, converted=undone),
        )


class Function(NamedTuple):
    """A user's function. The body names its arguments, which hide the model's names."""

    arguments: tuple[str, ...]
    body: Expr


class Schedule(NamedTuple):
    """`at first every period until last`"""

    first: Expr
    period: Expr | None = None
    last: Expr | None = None

    def in_full(self) -> tuple[Expr, Expr, Expr]:
        """With a period of 0 for an event that does not repeat, and infinity for no last time."""
        return self.first, self.period or ZERO, self.last or Expr("inf")


@dataclass(frozen=True)
class Event:
    """New values for species or parameters, at set times or whenever a condition turns true.

    It fires `delay` after it is triggered; if it is not `persistent`, only if the condition has held
    since. Of the events that are due together, the one of highest `priority` fires first.
    """

    trigger: Schedule | Expr
    assignments: tuple[tuple[str, Expr], ...]
    delay: Expr | None = None
    persistent: bool = True
    priority: Expr | None = None
    values_at_trigger: bool = False
    # Whether a condition that holds at the start triggers it. None is no, with a warning.
    at_start: bool | None = None
    place: Place | None = field(default=None, compare=False)

    def timing(self) -> list[Expr]:
        parts = self.trigger if isinstance(self.trigger, Schedule) else (self.trigger,)
        return [part for part in parts if part is not None]

    def formulas(self) -> list[Expr]:
        options = [part for part in (self.delay, self.priority) if part]
        return [*self.timing(), *options, *(value for _, value in self.assignments)]

    def with_formulas(self, change: Callable[[Expr], Expr]) -> Event:
        trigger: Schedule | Expr
        if isinstance(self.trigger, Schedule):
            first, period, last = self.trigger
            trigger = Schedule(change(first), period and change(period), last and change(last))
        else:
            trigger = change(self.trigger)
        return replace(
            self,
            trigger=trigger,
            assignments=tuple((target, change(value)) for target, value in self.assignments),
            delay=self.delay and change(self.delay),
            priority=self.priority and change(self.priority),
        )


@dataclass(frozen=True)
class Series:
    """The rows of an input, in order of time. Until its table has been read, it has only that table's `path`."""

    name: str
    times: tuple[float, ...] = ()
    values: tuple[float, ...] = ()
    is_stepwise: bool = False
    path: str = ""

    def __hash__(self) -> int:
        return hash((self.name, len(self.times), self.values[:16]))

    def at(self, t: float) -> float:
        row = bisect_right(self.times, t) - 1
        if self.is_stepwise or not 0 <= row < len(self.times) - 1:
            return self.values[max(row, 0)]
        share = (t - self.times[row]) / (self.times[row + 1] - self.times[row])
        return self.values[row] + share * (self.values[row + 1] - self.values[row])


@dataclass(frozen=True)
class Assumption:
    """One part of an `assume` statement. Its `claim` is an inequality, or else a name that may have either sign."""

    claim: Expr
    place: Place | None = field(default=None, compare=False)


class Factor(NamedTuple):
    """A named unit to a power. Its size and dimension are in SI base units, and in the model's own."""

    text: str
    size: Fraction
    dimension: tuple[tuple[str, int | Fraction], ...]
    power: Fraction


@dataclass(frozen=True)
class Measure:
    """A unit, for formats that spell units in their own way."""

    factors: tuple[Factor, ...]


@dataclass(frozen=True)
class Units:
    """What is known of a model's units. Its formulas hold their factors already, so back ends need none of this."""

    # The unit of t and of each name that has one, declared or inferred.
    texts: Mapping[str, str]
    declared: Mapping[str, str] = field(compare=False)
    own: tuple[str, ...]
    # Exponents for whose present values alone the units agree.
    pinned: frozenset[str]
    measures: Mapping[str, Measure] = field(compare=False)
    # The unit of each reaction's rate, times that of its volume.
    flows: tuple[Measure | None, ...] = field(compare=False)
    # The scheme as it was written, and each definition as it was written and as it was converted.
    scheme: Scheme = field(compare=False)
    definitions: Mapping[Expr, tuple[Expr, Expr]] = field(compare=False)


@dataclass(frozen=True, eq=False)
class Scheme:
    """Networks that differ only in their values share one scheme, and with it equations and machine code."""

    species: tuple[str, ...]
    parameters: tuple[str, ...]
    reactions: tuple[Reaction, ...] = ()
    equations: Mapping[str, Expr] = field(default_factory=dict)
    derived: Mapping[str, Expr] = field(default_factory=dict)
    functions: Mapping[str, Function] = field(default_factory=dict)
    events: tuple[Event, ...] = ()
    fixed: frozenset[str] = frozenset()
    # Each compartment's members, which are concentrations. Its own name is a quantity of the model: its volume.
    compartments: Mapping[str, frozenset[str]] = field(default_factory=dict)
    # The species that are in a compartment but are counted as amounts, and so are not among its members above.
    amounts: Mapping[str, str] = field(default_factory=dict)
    # Parameters that set the size of a family. A new value would not change the statements made from them.
    structural: frozenset[str] = field(default=frozenset(), compare=False)
    # Where each name or initial value is defined or, failing that, first mentioned.
    places: Mapping[Expr, Place] = field(default_factory=dict, compare=False)
    title: str = field(default="", compare=False)
    # What an imported file says of each name, and its own word for any name that had to change.
    notes: Mapping[str, str] = field(default_factory=dict, compare=False)
    aliases: Mapping[str, str] = field(default_factory=dict, compare=False)
    units: Units | None = None
    assumptions: tuple[Assumption, ...] = ()
    # The species whose entry in `equations` is no derivative, but a formula that is always zero.
    algebraic: frozenset[str] = frozenset()

    def says_the_same_as(self, other: Scheme) -> bool:
        """Places and the order of parameters do not count."""
        parts = [part.name for part in fields(self) if part.compare and part.name != "parameters"]
        same_parameters = set(self.parameters) == set(other.parameters)
        return same_parameters and all(getattr(self, part) == getattr(other, part) for part in parts)

    def formulas(self) -> Iterator[Expr]:
        """Everything that the reactions, equations, derived quantities and events compute."""
        for reaction in self.reactions:
            yield from (law.formula for law in (reaction.law, reaction.backward) if law)
            sizes = reaction.reactants + reaction.products + (reaction.converted or ())
            yield from (size for _, size in sizes if isinstance(size, Expr))
        yield from self.equations.values()
        yield from self.derived.values()
        for event in self.events:
            yield from event.formulas()

    def assigned(self) -> tuple[str, ...]:
        """The species and parameters that events change."""
        return tuple(dict.fromkeys(target for event in self.events for target, _ in event.assignments))
