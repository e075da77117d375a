"""From a network to SBML level 3 version 2. The text is put together here, since libSBML rounds to 15 digits."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from typing import Literal

from rxn.formats.sbml.layout import ElementKinds
from rxn.formats.sbml.markup import MathML, element, list_of
from rxn.formats.sbml.unit_definitions import PURE, UnitDefinitions, product
from rxn.model.definitions import Definitions
from rxn.model.equations import equations_of, rate, site
from rxn.model.expression import ONE, TIME, ZERO, Expr, fold, literal, name, number, start, substitute, total, variables
from rxn.model.formulas.arithmetic import Value
from rxn.model.formulas.delays import input_as_choices
from rxn.model.formulas.notation import show
from rxn.model.network import Network, writing
from rxn.model.scheme import Event, Measure, Reaction, Schedule
from rxn.model.values import followers, volume_changes

_LISTS = (
    "UnitDefinitions",
    "Compartments",
    "Species",
    "Parameters",
    "InitialAssignments",
    "Rules",
    "Reactions",
    "Events",
)
# Marks an element whose name is no SBML identifier, so that reading the file gives the name back.
_KEEPS_NAME = '<annotation><keepsName xmlns="urn:rxn:sbml"/></annotation>'


@writing
def to_sbml(network: Network) -> str:
    return _SbmlWriter(network).text()


class _SbmlWriter:
    def __init__(self, network: Network) -> None:
        self.network, self.scheme = network, network.scheme
        scheme = self.scheme
        self.lists: dict[str, list[str]] = defaultdict(list)
        self.followers = followers(scheme, network.definitions)
        # SBML's functions cannot see the model's parameters, as ours can, so calls are written out.
        self.without_calls = Definitions({}, scheme.functions, scheme.places).written_out
        self.has_priorities = any(event.priority for event in scheme.events)
        self.markup = MathML(self._id)
        self.inputs = {node: name(node.value.name) for node in equations_of(scheme).inputs}
        self.layout, self.units = ElementKinds(network), UnitDefinitions()
        self.ids, self.measures = self.layout.ids, self.layout.measures
        # For reading the file back as it was written: the ids that only SBML needs, and the mass-action reactions.
        self.made_up = [self.layout.elsewhere] if self.layout.elsewhere else []
        self.mass_action: list[str] = []

    def _id(self, variable: Expr) -> str:
        if variable not in self.ids:  # An initial value that is used during the run.
            unit = self.measures.get(variable.value)
            self.ids[variable] = self._helper(f"{variable.value}_initial", name(variable.value), True, unit)
        return self.ids[variable]

    def _helper(self, text: str, first: Expr, constant: bool, unit: Measure | None) -> str:
        identifier, units = self.layout.fresh(text), self.units.id_of(unit)
        self.lists["Parameters"].append(
            element("parameter", id=identifier, value=literal(first), units=units, constant=constant)
        )
        if literal(first) is None:
            self._assign_at_start(identifier, first)
        return identifier

    def _math(self, formula: Expr, is_condition: bool = False) -> str:
        return self.markup.element(substitute(self.without_calls([formula]), self.inputs)[0], is_condition)

    def _assign_at_start(self, identifier: str, formula: Expr) -> None:
        (formula,) = self.without_calls([formula])
        (formula,) = substitute([formula], {x: name(x.value) for x in variables([formula]) if x.op == "start"})
        self.lists["InitialAssignments"].append(element("initialAssignment", self._math(formula), symbol=identifier))

    def _rule(self, kind: Literal["assignment", "rate"], identifier: str, formula: Expr) -> None:
        self.lists["Rules"].append(element(f"{kind}Rule", self._math(formula), variable=identifier))

    def _named(self, tag: str, text: str, *children: str, **attributes: object) -> str:
        identifier = self.ids[name(text)]
        if identifier == text:
            return element(tag, *children, id=identifier, name=self.scheme.notes.get(text), **attributes)
        return element(tag, _KEEPS_NAME, *children, id=identifier, name=text, **attributes)

    def text(self) -> str:
        scheme = self.scheme
        if self.layout.elsewhere:
            units = self.units.id_of(self.layout.elsewhere_unit)
            vessel = element(
                "compartment", id=self.layout.elsewhere, spatialDimensions=3, size=1, units=units, constant=True
            )
            self.lists["Compartments"].append(vessel)
        for text in (*scheme.species, *scheme.parameters, *scheme.derived):
            self._quantity(text)
        for index, reaction in enumerate(scheme.reactions, start=1):
            self._reaction(reaction, index)
        for index, event in enumerate(scheme.events):
            self._event(event, index)
        extents = {self.units.id_of(self.layout.extent(index)) for index in range(len(scheme.reactions))}
        defaults = {"timeUnits": self._unit("t"), "extentUnits": extents.pop() if len(extents) == 1 else None}
        self.lists["UnitDefinitions"] = self.units.elements
        lists = [list_of(kind, self.lists[kind]) for kind in _LISTS]
        marks = {"madeUp": " ".join(self.made_up), "massAction": " ".join(self.mass_action)}
        marks |= {"inputs": " ".join(map(self._id, self.inputs.values()))} if self.inputs else {}
        claims = self.without_calls([assumption.claim for assumption in scheme.assumptions])
        assumed = " and ".join(map(show, claims)) or None
        annotation = element("annotation", element("asWritten", xmlns="urn:rxn:sbml", assume=assumed, **marks))
        model = element(
            "model", annotation, *lists, id=self.layout.fresh("model"), name=scheme.title or None, **defaults
        )
        sbml = element("sbml", model, xmlns="http://www.sbml.org/sbml/level3/version2/core", level=3, version=2)
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{sbml}\n'

    def _unit(self, text: str) -> str | None:
        return self.units.id_of(self.measures.get(text))

    def _quantity(self, text: str) -> None:
        scheme, identifier = self.scheme, self.ids[name(text)]
        key = start(text) if start(text) in self.network.known else name(text)
        formula = scheme.derived.get(text) or self.network.definitions.get(key)
        is_ruled = text in scheme.derived or key in self.followers
        value: Value | None = None if is_ruled else self.network.known[key]
        if is_ruled and formula:
            self._rule("assignment", identifier, input_as_choices(formula, list(formula.args)))
        elif formula and variables(self.without_calls([formula])) and text not in scheme.algebraic:
            self._assign_at_start(identifier, formula)
        if text in scheme.algebraic:
            self.lists["Rules"].append(element("algebraicRule", self._math(scheme.equations[text])))
        elif text in scheme.equations:
            self._rule("rate", identifier, scheme.equations[text])
        constant = not is_ruled and key.op == "name" and key not in self.layout.changing
        if self.layout.is_species(text):
            self._species(text, value)
        elif text in scheme.compartments:
            compartment = self._named(
                "compartment", text, spatialDimensions=3, size=value, units=self._unit(text), constant=constant
            )
            self.lists["Compartments"].append(compartment)
        else:
            self.lists["Parameters"].append(
                self._named("parameter", text, value=value, units=self._unit(text), constant=constant)
            )

    def _species(self, text: str, value: Value | None) -> None:
        scheme = self.scheme
        home, is_amount = self.layout.homes.get(text) or scheme.amounts.get(text), text in scheme.amounts
        volume = PURE if is_amount else self.measures.get(home) if home else self.layout.elsewhere_unit
        species = self._named(
            "species",
            text,
            compartment=self.layout.vessels[home] if home else self.layout.elsewhere,
            **{"initialAmount" if is_amount else "initialConcentration": value},
            substanceUnits=self.units.id_of(product((self.measures.get(text), 1), (volume, 1))),
            hasOnlySubstanceUnits=is_amount,
            boundaryCondition=text in scheme.fixed or (text in scheme.equations and text in self.layout.reacting),
            constant=self.layout.is_constant(text),
        )
        self.lists["Species"].append(species)
        if text in scheme.compartments:
            self.lists["Compartments"].append(
                element(
                    "compartment",
                    id=self.layout.vessels[text],
                    spatialDimensions=3,
                    units=self._unit(text),
                    constant=False,
                )
            )
            self._rule("assignment", self.layout.vessels[text], name(text))

    def _reaction(self, reaction: Reaction, index: int) -> None:
        steps = reaction.steps()
        volumes = [site(step, self.layout.homes) for step in steps]
        flows = [volume * rate(step) for volume, step in zip(volumes, steps, strict=True)]
        (law,) = fold(self.without_calls([flows[0] - total(flows[1:])]), self._open_branches)
        if self.layout.is_in_litres(reaction):
            self.ids[name("`")] = str(self.layout.elsewhere)
            law = name("`") * law
        reactants, products = self.layout.sides(reaction)
        taking_part = {species for species, _ in reactants + products}
        modifiers = [
            x
            for x in variables([law])
            if x.op == "name" and self.layout.is_species(x.value) and x.value not in taking_part
        ]
        children = [
            list_of("Reactants", [self._reference(*term) for term in reactants]),
            list_of("Products", [self._reference(*term) for term in products]),
            list_of("Modifiers", [element("modifierSpeciesReference", species=self.ids[x]) for x in modifiers]),
            element("kineticLaw", self._math(law)),
        ]
        is_named = reaction.named_in_amounts or volumes[0] is ONE
        identifier = (
            self.ids[name(reaction.name)] if reaction.name and is_named else self.layout.fresh(f"reaction_{index}")
        )
        self.mass_action += [identifier] * all(step.law.mass_action for step in steps)
        if reaction.name and is_named:
            self.lists["Reactions"].append(
                self._named("reaction", reaction.name, *children, reversible=reaction.reversible)
            )
            return
        self.made_up.append(identifier)
        self.lists["Reactions"].append(element("reaction", *children, id=identifier, reversible=reaction.reversible))
        if reaction.name:  # An SBML reaction's id is amount per time, so a rate per volume is a parameter.
            self.lists["Parameters"].append(
                self._named("parameter", reaction.name, units=self._unit(reaction.name), constant=False)
            )
            self._rule("assignment", self.ids[name(reaction.name)], equations_of(self.scheme).quantities[reaction.name])

    def _open_branches(self, node: Expr, args: list[Expr]) -> Expr:
        """libRoadRunner cannot compile a law in which a ruled quantity is first used inside a piecewise."""
        if node.op == "if":
            args = [args[0], *substitute(equations_of(self.scheme).written_out(args[1:]), self.followers)]
        return node.with_args(args)

    def _reference(self, species: str, size: int | Expr) -> str:
        value = size if isinstance(size, int) else literal(size)
        if isinstance(size, int) or value is not None:
            return element("speciesReference", species=self.ids[name(species)], stoichiometry=value, constant=True)
        identifier = self.layout.fresh(f"{species}_coefficient")
        self.made_up.append(identifier)
        constant = not self.layout.changing.intersection(variables(equations_of(self.scheme).written_out([size])))
        if constant:
            self._assign_at_start(identifier, size)
        else:
            self._rule("assignment", identifier, size)
        return element("speciesReference", id=identifier, species=self.ids[name(species)], constant=constant)

    def _event(self, event: Event, index: int) -> None:
        events, growth = self.scheme.events, volume_changes(self.scheme, self.followers, event)
        # Concentrations come first, so that a simulator that assigns in turn reads them in the old volume.
        ordered = sorted(event.assignments, key=lambda assignment: assignment[0] not in growth)
        assignments = [(self.ids[name(x)], value * growth.get(x, ONE)) for x, value in ordered]
        condition, at_start = event.trigger, bool(event.at_start)
        if isinstance(condition, Schedule):
            counting: list[tuple[str, Expr]] = [] if event.delay else assignments
            condition, at_start = self._timer(condition, counting), True
            if event.delay and counting:  # The next may be triggered before this one has fired.
                self._write_event(f"timer_{index + 1}", Event(condition, ()), at_start, None, counting)
        # SBML leaves the order of events without a priority open, and ours is the file's, after all others.
        lowest = -(10**9) if self.has_priorities else len(events)
        priority = event.priority or (number(lowest - index) if len(events) > 1 else None)
        self._write_event(f"event_{index + 1}", replace(event, trigger=condition), at_start, priority, assignments)

    def _write_event(
        self, text: str, event: Event, at_start: bool, priority: Expr | None, assignments: list[tuple[str, Expr]]
    ) -> None:
        condition = event.timing()[0]
        changes = [element("eventAssignment", self._math(value), variable=target) for target, value in assignments]
        written = element(
            "event",
            element("trigger", self._math(condition, True), initialValue=not at_start, persistent=event.persistent),
            element("delay", self._math(event.delay)) if event.delay and event.delay is not ZERO else "",
            element("priority", self._math(priority)) if priority else "",
            list_of("EventAssignments", changes),
            id=self.layout.fresh(text),
            useValuesFromTriggerTime=event.values_at_trigger,
        )
        self.lists["Events"].append(written)

    def _timer(self, schedule: Schedule, assignments: list[tuple[str, Expr]]) -> Expr:
        """The trigger of a timed event. One that repeats counts its firings, in a further assignment."""
        first, period, last = schedule
        is_early = (literal(first) or 0) < 0 or literal(first) is None
        if period is None:
            return (
                Expr("and", Expr(">=", TIME, first), Expr(">=", first, ZERO)) if is_early else Expr(">=", TIME, first)
            )
        skipped = Expr("max", ZERO, Expr("ceil", -first / period)) if is_early else ZERO
        identifier = self._helper("firings", skipped, False, PURE if self.measures else None)
        count = name(f"`{identifier}")  # No name of the model's holds a backquote.
        self.ids[count] = identifier
        assignments.append((identifier, count + ONE))
        due = Expr(">=", TIME, first + count * period)
        # The billionth keeps the last time in, whichever way the division is rounded.
        return (
            Expr("and", due, Expr("<=", count, (last - first) / period + number(Fraction(1, 10**9)))) if last else due
        )
