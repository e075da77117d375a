"""What each statement of a model demands of its units, and the model with a slot for every factor."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

from rxn.errors import Place
from rxn.model.definitions import Definitions
from rxn.model.equations import changes, homes, site
from rxn.model.expression import ONE, Expr, name, number
from rxn.model.formulas.arithmetic import evaluate
from rxn.model.formulas.notation import label
from rxn.model.scheme import Assumption, Event, Law, Reaction, Schedule, Scheme, Side
from rxn.model.units.algebra import PURE, Exponent, Unit
from rxn.model.units.measuring import Measured, Measurer, unscaled
from rxn.model.units.solver import Demand, Message, Rank, Spot

_CONSTANT = Message("this rate constant has the wrong unit", "this reaction's rate constant must be")
_RATE = Message("this rate has the wrong unit", "this reaction's rate must be")
_NAMED_RATE = Message("this reaction's name stands for its rate, but has another unit", "the name is", "the rate")
_SPECIES_DIFFER = Message("this reaction's species have different units", "the rate is")
_CHANGE = Message("this reaction's rate does not fit its species", "it must be", "the change")


class Statements:
    """`declared` has the text of each name's unit, `anchors` the place of each species' equation, and
    `law_places` those of each reaction's laws.
    """

    def __init__(
        self,
        scheme: Scheme,
        measurer: Measurer,
        declared: Mapping[str, str],
        anchors: Mapping[str, Place],
        law_places: list[tuple[Place, ...]],
    ) -> None:
        self._scheme, self._measurer, self._declared = scheme, measurer, declared
        self._home, self._time = homes(scheme.compartments), measurer.unit_of("t")
        self._anchors, self._law_places = anchors, law_places
        # The unit of each reaction's rate, times that of its volume.
        self.flows: list[Unit] = []
        # For each reaction, its species' changes as pure numbers where they are such, as 35% is 0.35.
        self.yields: list[dict[str, Expr]] = []
        self._without_calls = Definitions({}, scheme.functions, scheme.places).written_out

    def values(self, definitions: Mapping[Expr, Expr]) -> dict[Expr, Expr]:
        for parameter in self._scheme.parameters:
            if name(parameter) not in definitions:
                self._is_numbered(name(parameter))
        return {key: self._definition(key, formula) for key, formula in definitions.items()}

    def _is_numbered(self, key: Expr) -> None:
        if key.value not in self._declared:
            (unknown,) = self._measurer.unit_of(key.value).unknowns
            self._measurer.numbered[unknown] = Spot(self._scheme.places.get(key))

    def _definition(self, key: Expr, formula: Expr) -> Expr:
        measurer, unit = self._measurer, self._measurer.unit_of(key.value)
        if formula.op == "unit" and formula.args[0].op == "number" and formula.value == self._declared.get(key.value):
            return formula.args[0]
        at = Spot(self._scheme.places.get(key), None, formula)
        measurer.begin_statement()
        wording = Message(f"{label(key)} and its value have different units", f"{key.value} is")
        if key.value in self._declared:
            return measurer.branchwise(formula, at, lambda part, at: self._value(part, at, unit, wording))
        part = measurer.measure(formula, at)
        if not part.bare:
            return measurer.restated(part, unit, Rank.LIKENESS, wording)
        if key.op == "name" or evaluate(part.formula) != 0:
            self._is_numbered(key)
        return part.formula

    def _value(self, formula: Expr, at: Spot, unit: Unit, wording: Message) -> Expr:
        part = self._measurer.measure(formula, at)
        return part.formula if part.bare else self._measurer.restated(part, unit, Rank.CONVERSION, wording)

    def scheme(self) -> Scheme:
        scheme = self._scheme
        return replace(
            scheme,
            derived={text: self._definition(name(text), formula) for text, formula in scheme.derived.items()},
            reactions=tuple(map(self._reaction, scheme.reactions, self._law_places)),
            equations={species: self._equation(species, side) for species, side in scheme.equations.items()},
            events=tuple(map(self._event, scheme.events)),
            assumptions=tuple(map(self._assumption, scheme.assumptions)),
            functions={},
        )

    def _assumption(self, assumption: Assumption) -> Assumption:
        self._measurer.begin_statement()
        measured = self._measurer.measure(assumption.claim, Spot(assumption.place, None, assumption.claim))
        return replace(assumption, claim=measured.formula)

    def _equation(self, species: str, side: Expr) -> Expr:
        self._measurer.begin_statement()
        if species in self._scheme.algebraic:
            return self._measurer.measure(side, Spot(self._anchors[species], None, side)).formula
        left = f"d{species}/dt"
        message = f"the terms of {left} have different units" if side.op == "+" else f"{left} has the wrong unit"
        want, at = self._measurer.unit_of(species) / self._time, Spot(self._anchors[species], None, side)
        return self._measurer.termwise(side, at, want, Message(message, f"{left} is"))

    def _volume(self, volume: Expr) -> Unit:
        return PURE if volume is ONE else self._measurer.unit_of(volume.value)

    def _reaction(self, reaction: Reaction, places: tuple[Place, ...]) -> Reaction:
        """Both directions are converted to one unit, and each species' change from that to its own."""
        measurer, steps, at = self._measurer, reaction.steps(), Spot(reaction.place)
        measurer.begin_statement()
        column = {
            species: self._coefficient(change, at) for species, change in changes(steps[0], self._scheme.fixed).items()
        }
        # How much of the reaction makes one unit of each species.
        extents = {species: self._amount(species) / change.unit for species, change in column.items()}
        laws, flow = list[Law](), PURE
        for step, place in zip(steps, places, strict=True):
            volume = self._volume(site(step, self._home))
            law = self._law(step, place, column, extents, volume)
            rank = Rank.CONVERSION if laws else Rank.LAW if reaction.name in self._declared else Rank.LIKENESS
            if not laws:
                # A reaction's name stands for its rate with no factor, so the rate is converted to the name's unit.
                flow = measurer.unit_of(reaction.name) if reaction.name else measurer.common(law.unit)
                flow *= PURE if reaction.named_in_amounts else volume
                self.flows.append(flow)
            laws.append(Law(measurer.restated(law, flow / volume, rank, _NAMED_RATE), step.law.mass_action))
        self.yields.append(
            {
                species: Expr(
                    "scaled", change.formula, value=Demand(change.unit, PURE, Rank.RIVAL, at, _CHANGE, change.unit)
                )
                for species, change in column.items()
                if not change.bare
            }
        )
        converted = {}
        for species, change in column.items():
            moved = Measured(change.formula, change.unit * flow, at)
            converted[species] = measurer.restated(moved, self._amount(species) / self._time, Rank.CONVERSION, _CHANGE)
        is_plain = all(type(size) is int for _, size in reaction.reactants + reaction.products)
        is_plain = is_plain and all(converted[species] is change.formula for species, change in column.items())
        if is_plain and laws == [step.law for step in steps]:
            return reaction
        return replace(
            reaction,
            reactants=self._plain(reaction.reactants),
            products=self._plain(reaction.products),
            law=laws[0],
            backward=laws[1] if laws[1:] else None,
            converted=None if is_plain else tuple(converted.items()),
        )

    def _plain(self, side: Side) -> Side:
        return tuple((x, size if isinstance(size, int) else unscaled(*self._without_calls([size]))) for x, size in side)

    def _amount(self, species: str) -> Unit:
        volume = name(self._home[species]) if species in self._home else ONE
        return self._measurer.unit_of(species) * self._volume(volume)

    def _coefficient(self, size: int | Expr, at: Spot) -> Measured:
        if isinstance(size, int):
            return Measured(number(size), PURE, at, bare=True)
        return self._measurer.measure(size, at._replace(part=size))

    def _law(
        self, step: Reaction, place: Place, column: Mapping[str, Measured], extents: Mapping[str, Unit], volume: Unit
    ) -> Measured:
        """The step's rate constant or rate, with the unit of the rate."""
        measurer, at = self._measurer, Spot(step.place)
        # The rate is counted in the reactants that are used up, and by preference in those with a plain coefficient.
        used = [species for species, _ in step.reactants if species in column] or list(column)
        leading = [species for species in used if column[species].bare] or used
        for first, other in product(leading, column):
            if extents[first] is not extents[other]:
                per = volume if self._home.get(first) == self._home.get(other) else PURE
                wording = self._unlike(first, other)
                measurer.demand(extents[other] / per, extents[first] / per, Rank.LIKENESS, at, wording)
        orders = step.reactants if step.law.mass_action else ()
        evidence = [(extents[species] / volume / self._time, Rank.LIKENESS) for species in leading]
        evidence += [(measurer.unit_of(x) / self._time, Rank.RIVAL) for x, _ in orders if x not in column]
        rate = measurer.common(*(unit for unit, _ in evidence if leading))
        for unit, rank in evidence:
            measurer.demand(unit, rate, rank, at, _SPECIES_DIFFER)
        reactants = PURE
        for species, size in orders:
            reactants *= measurer.unit_of(species).raised(self._order(size, at))
        spot, wording = Spot(place, None, step.law.formula), _CONSTANT if step.law.mass_action else _RATE
        return Measured(measurer.termwise(step.law.formula, spot, rate / reactants, wording), rate, at)

    def _order(self, size: int | Expr, at: Spot) -> Exponent:
        """A reactant's coefficient, as the exponent that it is in mass action."""
        if isinstance(size, int):
            return {(): size}
        power = self._measurer.measure(size, at._replace(part=size))
        formula, exponent = self._measurer.exponent(power)
        self._measurer.exponents.append((power._replace(formula=formula), None))
        return exponent

    def _unlike(self, first: str, other: str) -> Message:
        message = f"this reaction changes {first} and {other} alike, but their units differ"
        hint = f"give them units of one kind, or give {other} a coefficient whose unit converts: a yield, a molar mass"
        amount = "the amount of " * (self._home.get(first) != self._home.get(other))
        return Message(message, f"{amount}{first} is", f"{amount}{other}", hint)

    def _event(self, event: Event) -> Event:
        measurer = self._measurer
        measurer.begin_statement()

        def measured(formula: Expr) -> Measured:
            return measurer.measure(formula, Spot(event.place, None, formula))

        def as_time(formula: Expr) -> Expr:
            wording = Message("an event's times are in a unit of time", "t is")
            return measurer.assigned(measured(formula), self._time, Rank.LIKENESS, wording)

        def new_value(target: str, value: Expr) -> Expr:
            unit, wording = measurer.unit_of(target), Message(f"{target} cannot take this value", f"{target} is")

            def fit(part: Expr, at: Spot) -> Expr:
                return measurer.assigned(measurer.measure(part, at), unit, Rank.LIKENESS, wording)

            if value.op != "+" or len(value.args) != 2 or value.args[0] is not name(target):
                return measurer.branchwise(value, Spot(event.place, None, value), fit)
            is_loss = value.args[1].op == "neg"
            change = value.args[1].args[0] if is_loss else value.args[1]
            change = measurer.branchwise(change, Spot(event.place, None, change), fit)
            return Expr("+", name(target), Expr("neg", change) if is_loss else change)

        trigger: Schedule | Expr
        if isinstance(event.trigger, Schedule):
            first, period, last = event.trigger
            trigger = Schedule(as_time(first), period and as_time(period), last and as_time(last))
        else:
            trigger = measured(event.trigger).formula
        wording = Message("a priority has no dimension", "it must be")
        return replace(
            event,
            trigger=trigger,
            assignments=tuple((target, new_value(target, value)) for target, value in event.assignments),
            delay=event.delay and as_time(event.delay),
            priority=event.priority and measurer.restated(measured(event.priority), PURE, Rank.LIKENESS, wording),
        )
