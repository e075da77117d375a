"""From a network to SBML level 3 version 2. The text is put together here, since libSBML rounds to 15 digits."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from fractions import Fraction
from html import escape

from rxn.formats.sbml.markup import MathML
from rxn.model.arithmetic import Value
from rxn.model.equations import Definitions, equations_of, homes, rate, site
from rxn.model.expression import ONE, TIME, ZERO, Expr, literal, name, number, start, substitute, total, variables
from rxn.model.network import Network
from rxn.model.scheme import Event, Reaction, Schedule
from rxn.model.values import changing, followers, volume_changes

_LISTS = ("Compartments", "Species", "Parameters", "InitialAssignments", "Rules", "Reactions", "Events")
# Marks an element whose name is no SBML identifier, so that reading the file gives the name back.
_KEEPS_NAME = '<annotation><keepsName xmlns="urn:rxn:sbml"/></annotation>'


def to_sbml(network: Network) -> str:
    return _Writer(network).text()


def _tag(tag: str, *children: str, **attributes: object) -> str:
    """Children go on lines of their own. An attribute that is None is left out."""
    head = tag + "".join(f" {key}={_attribute(value)}" for key, value in attributes.items() if value is not None)
    inside = "".join(f"  {line}\n" for child in children for line in child.split("\n") if child)
    return f"<{head}>\n{inside}</{tag}>" if inside else f"<{head}/>"


def _attribute(value: object) -> str:
    if isinstance(value, float | Fraction):
        return f'"{repr(float(value)).replace("inf", "INF").replace("nan", "NaN")}"'
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return f'"{escape("".join(character if character.isprintable() else " " for character in text))}"'


def _list(kind: str, items: list[str]) -> str:
    return _tag(f"listOf{kind}", *items) if items else ""


class _Writer:
    def __init__(self, network: Network) -> None:
        self.network, self.scheme = network, network.scheme
        scheme = self.scheme
        self.lists: dict[str, list[str]] = defaultdict(list)
        self.homes = homes(scheme.compartments)
        self.changing = changing(scheme, network.definitions)
        self.followers = followers(scheme, network.definitions)
        # SBML's functions cannot see the model's parameters, as ours can, so calls are written out.
        self.without_calls = Definitions({}, scheme.functions, scheme.places).written_out
        names = [*scheme.species, *scheme.parameters, *equations_of(scheme).quantities]
        self.taken = {text for text in names if text.isascii() and text.isidentifier()}
        self.ids = {name(text): text if text in self.taken else self._fresh(text) for text in names}
        self.markup = MathML(self._id)
        self.reacting = {x for reaction in scheme.reactions for x, _ in reaction.reactants + reaction.products}
        # The SBML compartment of each of ours. One that reactions change is a species, and needs a double.
        self.vessels = {
            c: self._fresh(f"{c}_volume") if self._is_species(c) else self.ids[name(c)] for c in scheme.compartments
        }

    def _is_species(self, text: str) -> bool:
        if text in self.scheme.compartments:
            return text in self.reacting or text in self.homes or text in self.scheme.amounts
        return start(text) in self.network.known

    def _fresh(self, text: str) -> str:
        letters = (sign if sign.isascii() else unicodedata.name(sign, "_").split()[-1].lower() for sign in text)
        identifier = re.sub(r"\W|^(?=\d)", "_", "".join(letters).replace("'", "_prime").replace("lamda", "lambda"))
        while identifier in self.taken:
            identifier += "_"
        self.taken.add(identifier)
        return identifier

    def _id(self, variable: Expr) -> str:
        if variable not in self.ids:  # An initial value that is used during the run.
            self.ids[variable] = self._helper(f"{variable.value}_initial", name(variable.value), constant=True)
        return self.ids[variable]

    def _helper(self, text: str, first: Expr, constant: bool) -> str:
        identifier = self._fresh(text)
        self.lists["Parameters"].append(_tag("parameter", id=identifier, value=literal(first), constant=constant))
        if literal(first) is None:
            self._assign_at_start(identifier, first)
        return identifier

    def _math(self, formula: Expr, is_condition: bool = False) -> str:
        return self.markup.element(self.without_calls([formula])[0], is_condition)

    def _assign_at_start(self, identifier: str, formula: Expr) -> None:
        (formula,) = self.without_calls([formula])
        (formula,) = substitute([formula], {x: name(x.value) for x in variables([formula]) if x.op == "start"})
        self.lists["InitialAssignments"].append(_tag("initialAssignment", self._math(formula), symbol=identifier))

    def _rule(self, kind: str, identifier: str, formula: Expr) -> None:
        self.lists["Rules"].append(_tag(f"{kind}Rule", self._math(formula), variable=identifier))

    def _named(self, tag: str, text: str, *children: str, **attributes: object) -> str:
        identifier = self.ids[name(text)]
        if identifier == text:
            return _tag(tag, *children, id=identifier, name=self.scheme.notes.get(text), **attributes)
        return _tag(tag, _KEEPS_NAME, *children, id=identifier, name=text, **attributes)

    def text(self) -> str:
        scheme = self.scheme
        outside = [x for x in scheme.species if self._is_species(x) and x not in self.homes and x not in scheme.amounts]
        self.elsewhere = self._fresh("vessel") if outside else None
        if self.elsewhere:
            vessel = _tag("compartment", id=self.elsewhere, spatialDimensions=3, size=1, constant=True)
            self.lists["Compartments"].append(vessel)
        for text in (*scheme.species, *scheme.parameters, *scheme.derived):
            self._quantity(text)
        for index, reaction in enumerate(scheme.reactions, start=1):
            self._reaction(reaction, index)
        for index, event in enumerate(scheme.events):
            self._event(event, index)
        lists = [_list(kind, self.lists[kind]) for kind in _LISTS]
        model = _tag("model", *lists, id=self._fresh("model"), name=scheme.title or None)
        sbml = _tag("sbml", model, xmlns="http://www.sbml.org/sbml/level3/version2/core", level=3, version=2)
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{sbml}\n'

    def _quantity(self, text: str) -> None:
        scheme, identifier = self.scheme, self.ids[name(text)]
        key = start(text) if start(text) in self.network.known else name(text)
        formula = scheme.derived.get(text) or self.network.definitions.get(key)
        is_ruled = text in scheme.derived or key in self.followers
        value: Value | None = None if is_ruled else self.network.known[key]
        if is_ruled and formula:
            self._rule("assignment", identifier, formula)
        elif formula and variables(self.without_calls([formula])):
            self._assign_at_start(identifier, formula)
        if text in scheme.equations:
            self._rule("rate", identifier, scheme.equations[text])
        constant = not is_ruled and key.op == "name" and key not in self.changing
        if self._is_species(text):
            self._species(text, value)
        elif text in scheme.compartments:
            compartment = self._named("compartment", text, spatialDimensions=3, size=value, constant=constant)
            self.lists["Compartments"].append(compartment)
        else:
            self.lists["Parameters"].append(self._named("parameter", text, value=value, constant=constant))

    def _species(self, text: str, value: Value | None) -> None:
        scheme = self.scheme
        home, is_amount = self.homes.get(text) or scheme.amounts.get(text), text in scheme.amounts
        species = self._named(
            "species",
            text,
            compartment=self.vessels[home] if home else self.elsewhere,
            **{"initialAmount" if is_amount else "initialConcentration": value},
            hasOnlySubstanceUnits=is_amount,
            boundaryCondition=text in scheme.fixed or (text in scheme.equations and text in self.reacting),
            constant=False,
        )
        self.lists["Species"].append(species)
        if text in scheme.compartments:
            self.lists["Compartments"].append(
                _tag("compartment", id=self.vessels[text], spatialDimensions=3, constant=False)
            )
            self._rule("assignment", self.vessels[text], name(text))

    def _reaction(self, reaction: Reaction, index: int) -> None:
        steps = reaction.steps()
        volumes = [site(step, self.homes) for step in steps]
        flows = [volume * rate(step) for volume, step in zip(volumes, steps, strict=True)]
        (law,) = self.without_calls([flows[0] - total(flows[1:])])
        taking_part = {species for species, _ in reaction.reactants + reaction.products}
        modifiers = [
            x for x in variables([law]) if x.op == "name" and self._is_species(x.value) and x.value not in taking_part
        ]
        children = [
            _list("Reactants", [self._reference(*term) for term in reaction.reactants]),
            _list("Products", [self._reference(*term) for term in reaction.products]),
            _list("Modifiers", [_tag("modifierSpeciesReference", species=self.ids[x]) for x in modifiers]),
            _tag("kineticLaw", self._math(law)),
        ]
        if reaction.name and (reaction.named_in_amounts or volumes[0] is ONE):
            self.lists["Reactions"].append(
                self._named("reaction", reaction.name, *children, reversible=reaction.reversible)
            )
            return
        self.lists["Reactions"].append(
            _tag("reaction", *children, id=self._fresh(f"reaction_{index}"), reversible=reaction.reversible)
        )
        if reaction.name:  # An SBML reaction's id is amount per time, so a rate per volume is a parameter.
            self.lists["Parameters"].append(self._named("parameter", reaction.name, constant=False))
            self._rule("assignment", self.ids[name(reaction.name)], equations_of(self.scheme).quantities[reaction.name])

    def _reference(self, species: str, size: int | Expr) -> str:
        value = size if isinstance(size, int) else literal(size)
        if isinstance(size, int) or value is not None:
            return _tag("speciesReference", species=self.ids[name(species)], stoichiometry=value, constant=True)
        identifier = self._fresh(f"{species}_coefficient")
        constant = not self.changing.intersection(variables(equations_of(self.scheme).written_out([size])))
        if constant:
            self._assign_at_start(identifier, size)
        else:
            self._rule("assignment", identifier, size)
        return _tag("speciesReference", id=identifier, species=self.ids[name(species)], constant=constant)

    def _event(self, event: Event, index: int) -> None:
        events, growth = self.scheme.events, volume_changes(self.scheme, self.network.definitions, event)
        assignments = [(self.ids[name(x)], value * growth.get(x, ONE)) for x, value in event.assignments]
        condition, at_start = event.trigger, bool(event.at_start)
        if isinstance(condition, Schedule):
            condition, at_start = self._timer(condition, assignments), True
        # SBML leaves the order of events without a priority open, and ours is the file's, after all others.
        lowest = -(10**9) if any(other.priority for other in events) else len(events)
        priority = event.priority or (number(lowest - index) if len(events) > 1 else None)
        changes = [_tag("eventAssignment", self._math(value), variable=target) for target, value in assignments]
        element = _tag(
            "event",
            _tag("trigger", self._math(condition, True), initialValue=not at_start, persistent=event.persistent),
            _tag("delay", self._math(event.delay)) if event.delay not in (None, ZERO) and event.delay else "",
            _tag("priority", self._math(priority)) if priority else "",
            _list("EventAssignments", changes),
            id=self._fresh(f"event_{index + 1}"),
            useValuesFromTriggerTime=event.values_at_trigger,
        )
        self.lists["Events"].append(element)

    def _timer(self, schedule: Schedule, assignments: list[tuple[str, Expr]]) -> Expr:
        """The trigger of a timed event. One that repeats counts its firings, in a further assignment."""
        first, period, last = schedule
        is_early = (literal(first) or 0) < 0 or literal(first) is None
        if period is None:
            return (
                Expr("and", Expr(">=", TIME, first), Expr(">=", first, ZERO)) if is_early else Expr(">=", TIME, first)
            )
        skipped = Expr("max", ZERO, Expr("ceil", -first / period)) if is_early else ZERO
        identifier = self._helper("firings", skipped, constant=False)
        count = name(f"`{identifier}")  # No name of the model's holds a backquote.
        self.ids[count] = identifier
        assignments.append((identifier, count + ONE))
        due = Expr(">=", TIME, first + count * period)
        # The billionth keeps the last time in, whichever way the division is rounded.
        return (
            Expr("and", due, Expr("<=", count, (last - first) / period + number(Fraction(1, 10**9)))) if last else due
        )
