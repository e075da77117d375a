"""From an SBML file to a network in which each symbol has the meaning that it has in the file."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import libsbml

from rxn.errors import raise_all, warn
from rxn.formats.sbml.document import members
from rxn.formats.sbml.events import finished, read_events
from rxn.formats.sbml.hierarchy import open_document
from rxn.formats.sbml.kinetics import Kinetics, divided, read_laws
from rxn.formats.sbml.mathml import real
from rxn.formats.sbml.rules import as_input, before_the_start, unknowns_of, with_early_values
from rxn.formats.sbml.symbols import Identifiers, marked
from rxn.language.typed import typed_formula
from rxn.model.assumptions import claims_in, faulty_assumptions
from rxn.model.definitions import Definitions
from rxn.model.equations import Equations
from rxn.model.expression import ONE, TIME, ZERO, Expr, fold, name, start, substitute, variables, walk
from rxn.model.formulas.delays import with_earlier_values
from rxn.model.formulas.tidy import tidy
from rxn.model.network import Network
from rxn.model.scheme import Assumption, Scheme

_MOST_WARNINGS = 20


def read_sbml(path: Path, text: str) -> Network:
    return SbmlReader(path, text).network()


class SbmlReader:
    def __init__(self, path: Path, content: str) -> None:
        self.symbols = symbols = Identifiers(open_document(path, content))
        model = symbols.model
        self.laws = read_laws(symbols)
        self.rules: dict[str, Expr] = {}
        self.equations: dict[str, Expr] = {}
        self.initial: dict[str, Expr] = {}
        algebraic = [rule for rule in members(model.getListOfRules()) if rule.isAlgebraic() and rule.isSetMath()]
        self.residuals = {str(position): symbols.math(rule) or ZERO for position, rule in enumerate(algebraic)}
        for rule in members(model.getListOfRules()):
            if not rule.isAlgebraic():
                self._define(self.equations if rule.isRate() else self.rules, rule.getVariable(), rule)
        for text in (symbols.names.get(identifier, "") for identifier in marked(model, "inputs").split()):
            self.rules |= {text: as_input(text, self.rules[text])} if text in self.rules else {}
        for assignment in members(model.getListOfInitialAssignments()):
            self._define(self.initial, assignment.getSymbol(), assignment)
        for constraint in members(model.getListOfConstraints()):
            symbols.warn("this constraint is not checked during a run", constraint)
        self.events = list(read_events(symbols, lambda text: text in self.rules or text in self.laws))
        # The name that stands for each rateOf.
        self.rates: dict[str, str] = {}
        self._name_rates()
        if symbols.has_delays:
            early = before_the_start(self.initial, self._definitions(self.initial), self.rates)
            self._change_formulas(partial(with_early_values, everything=self._definitions({}), early=early))
        if algebraic:
            self._find_unknowns(algebraic)
        self.unneeded: set[str] = set()
        self.sizes: dict[str, Expr] = {}
        if symbols.made_up:
            self._drop_made_up()

        self.species = {text: element for text, element in self._of_kind(libsbml.Species) if text not in self.rules}
        self.compartments = {text: x for text, x in self._of_kind(libsbml.Compartment) if text not in self.unneeded}
        self.homes: dict[str, str] = {}
        self.amounts: dict[str, str] = {}
        for text, element in self.species.items():
            home = symbols.name_of(element.getCompartment(), element)
            if home in self.unneeded and isinstance(symbols.elements[home], libsbml.Compartment):
                continue
            if home not in self.compartments:
                raise symbols.fault(f"invalid SBML: {home} is not a compartment", element)
            pointlike = self.compartments[home].getSpatialDimensionsAsDouble() == 0
            (self.amounts if element.getHasOnlySubstanceUnits() or pointlike else self.homes)[text] = home

    def _definitions(self, others: dict[str, Expr]) -> Definitions:
        return Definitions(others | self.rules | self.laws, self.symbols.called_functions(), self.symbols.places)

    def _find_unknowns(self, rules: list[Any]) -> None:
        formulas, assigned = list(self.residuals.values()), {x for event in self.events for x, _ in event.assignments}
        ruled = {*self.rules, *self.equations, *self.laws}
        unknowns = unknowns_of(self.symbols, rules, self._definitions({}).written_out(formulas), ruled, assigned)
        self.residuals = dict(zip(unknowns, formulas, strict=True))
        self.equations |= self.residuals
        places = zip(unknowns, map(self.symbols.document.place, rules), strict=True)
        self.symbols.places |= {name(unknown): place for unknown, place in places if place}

    def _drop_made_up(self) -> None:
        """The compartment and the names that rxn made up for SBML go again, unless an edit has given them a use."""
        elements, made_up, laws = self.symbols.elements, self.symbols.made_up, self.laws
        vessels = {x for x in made_up if isinstance(elements[x], libsbml.Compartment) and elements[x].getSize() == 1}
        for vessel in map(name, vessels):
            laws = {text: divided(law, vessel) if vessel in variables([law]) else law for text, law in laws.items()}
        defined = [*self.rules.items(), *self.equations.items(), *self.initial.items()]
        defined += [assignment for event in self.events for assignment in event.assignments]
        formulas = [*laws.values(), *(x for _, x in defined), *(x for event in self.events for x in event.formulas())]
        unused = made_up - {variable.value for variable in variables(formulas)}
        if vessels <= unused - {text for text, _ in defined}:
            self.laws, self.unneeded = laws, vessels
        references = {text for text in unused if isinstance(elements[text], libsbml.SpeciesReference)}
        for text in references & self.rules.keys():
            self.sizes[text] = self.rules.pop(text)
        for text in references & self.initial.keys():
            inputs = [elements.get(variable.value) for variable in variables([self.initial[text]])]
            if all(
                isinstance(x, libsbml.Parameter | libsbml.SpeciesReference) and x.getConstant()
                for x in [*inputs, elements[text]]
            ):
                self.sizes[text] = self.initial.pop(text)
        self.unneeded |= {*self.sizes, *(unused & laws.keys())}

    def _of_kind(self, kind: type) -> list[tuple[str, Any]]:
        return [(text, element) for text, element in self.symbols.elements.items() if isinstance(element, kind)]

    def _define(self, formulas: dict[str, Expr], identifier: str, element: Any) -> None:
        text = self.symbols.name_of(identifier, element)
        if (
            text in formulas
            or text in self.rules
            or text in self.laws
            or (formulas is self.rules and text in self.equations)
        ):
            raise self.symbols.fault(f"invalid SBML: {identifier} is defined here and also elsewhere", element)
        if formula := self.symbols.math(element):
            formulas[text] = formula

    def _name_rates(self) -> None:
        def rule(node: Expr, args: list[Expr]) -> Expr:
            if node.op != "rate of":
                return node.with_args(args)
            target = args[0].value if args[0].op == "name" else None
            if target is None or target in self.rules or target in self.laws:
                element = self.symbols.elements.get(target or "", self.symbols.model)
                raise self.symbols.fault("invalid SBML: rateOf is applied to a formula, not to a variable", element)
            if target not in self.rates:
                self.rates[target] = self.symbols.fresh(f"rate_of_{target}")
            return name(self.rates[target])

        self._change_formulas(rule)

    def _change_formulas(self, rule: Callable[[Expr, list[Expr]], Expr]) -> None:
        done: dict[Expr, Expr] = {}
        for formulas in (self.laws, self.rules, self.equations, self.initial, self.residuals):
            formulas.update(zip(formulas, fold(list(formulas.values()), rule, done), strict=True))
        self.events = [event.with_formulas(lambda formula: fold([formula], rule, done)[0]) for event in self.events]

    def network(self) -> Network:
        rates = {}
        if self.rates:
            # Assembled once with the rates left as names, the model says what each of them is.
            scheme, _ = self._assembled(dict.fromkeys(self.rates.values(), TIME))
            derived = {text: formula for text, formula in scheme.derived.items() if text not in self.rates.values()}
            open_scheme = replace(scheme, derived=derived)
            sides = dict(zip(scheme.species, tidy(Equations(open_scheme).right_sides), strict=True))
            rates = {text: sides.get(target, ZERO) for target, text in self.rates.items()}
        scheme, definitions = self._assembled(rates)
        if scheme.events:
            scheme = replace(scheme, events=finished(Network(scheme, definitions)))
        if assumed := marked(self.symbols.model, "assume"):
            claims = claims_in(typed_formula(assumed, "the model's assumptions", "mend or remove that annotation"))
            scheme = replace(scheme, assumptions=tuple(map(Assumption, claims)))
            raise_all(faulty_assumptions(scheme))
        network = Network(scheme, definitions, tuple(dict.fromkeys(self.symbols.warnings)))
        for slip in network.slips[:_MOST_WARNINGS]:
            warn(slip)
        return network

    def _assembled(self, rates: dict[str, Expr]) -> tuple[Scheme, dict[Expr, Expr]]:
        symbols, rules = self.symbols, self.rules | rates
        for reference in symbols.references:  # Their functions must be known before they are used.
            symbols.math(reference.getStoichiometryMath())
        functions = symbols.called_functions()
        all_defined = Definitions(rules | self.laws, functions, symbols.places)
        everything = all_defined.written_out
        calls = Definitions({}, functions, symbols.places).written_out
        assigned = {target for event in self.events for target, _ in event.assignments}
        moving = dict.fromkeys([*self.species, *self.equations])
        constants = [
            text
            for text, element in symbols.elements.items()
            if text not in moving and text not in rules and text not in self.laws and text not in self.unneeded
            if not isinstance(element, libsbml.SpeciesReference) or element.getLevel() > 2
        ]

        # An initial assignment holds only at the start, while one of our parameters follows its formula.
        unsteady = {TIME, *map(name, (*moving, *assigned))}
        frozen: dict[str, Expr] = {}
        for text in constants:
            if formula := self._first_value(text):
                if formula.args and any(node.op == "delay" for node in walk(everything([formula]))):
                    (formula,) = with_earlier_values(everything([formula]))
                live = {
                    x: whole for x in variables([formula]) if unsteady.intersection(variables(whole := everything([x])))
                }
                (frozen[text],) = substitute([formula], {x: whole[0] for x, whole in live.items()})
        moving |= dict.fromkeys(x.value for x in variables(frozen.values()) if x.value in assigned)
        at_start = {TIME: ZERO} | {name(text): start(text) for text in moving}
        definitions = {name(text): substitute([frozen[text]], at_start)[0] for text in frozen if text not in moving}
        definitions |= {start(text): self._first_value(text) or self._no_value(text) for text in moving}

        varies = all_defined.varying_with(moving)
        derived = {text: formula for text, formula in rules.items() if varies(formula)}
        definitions |= {name(text): formula for text, formula in rules.items() if text not in derived}
        kinetics = Kinetics(
            symbols,
            frozenset(self.species),
            self.homes,
            self.unneeded,
            self.sizes,
            varies,
            lambda x: calls([x])[0],
            lambda x: everything([x])[0],
        )
        reactions = tuple(reaction for text, law in self.laws.items() for reaction in kinetics.reactions(text, law))
        reacting = {species for reaction in reactions for species, _ in reaction.reactants + reaction.products}
        scheme = Scheme(
            species=tuple(moving),
            parameters=tuple(text for text in (*constants, *rules) if text not in moving and text not in derived),
            reactions=reactions,
            equations=self.equations,
            algebraic=frozenset(self.residuals),
            derived=derived,
            events=tuple(self.events),
            fixed=frozenset(text for text in self.species if self._is_fixed(text, text in reacting)),
            compartments={c: frozenset(x for x, home in self.homes.items() if home == c) for c in self.compartments},
            amounts=self.amounts,
            places=symbols.places,
            title=symbols.model.getName() or symbols.model.getId(),
            notes=symbols.notes,
            aliases={identifier: text for identifier, text in symbols.names.items() if identifier != text},
        )
        return replace(scheme, functions=_used(functions, [*scheme.formulas(), *definitions.values()])), definitions

    def _is_fixed(self, text: str, is_reacting: bool) -> bool:
        element = self.species[text]
        if text in self.equations and is_reacting and not element.getBoundaryCondition():
            raise self.symbols.fault(f"invalid SBML: both a rule and a reaction change {text}", element)
        return is_reacting if text in self.residuals else bool(element.getBoundaryCondition() or element.getConstant())

    def _first_value(self, text: str) -> Expr | None:
        element = self.symbols.elements[text]
        if text in self.initial:
            return self.initial[text]
        if text in self.species:
            home = self.homes.get(text) or self.amounts.get(text)
            volume = name(home) if home else ONE
            if element.isSetInitialAmount():
                return real(element.getInitialAmount()) / (volume if text in self.homes else ONE)
            if element.isSetInitialConcentration():
                return real(element.getInitialConcentration()) * (ONE if text in self.homes else volume)
            return None
        if text in self.compartments:
            if element.isSetSize() or element.getLevel() == 1:
                return real(element.getSize())
            if text in self.homes.values() and text not in self.residuals:
                self.symbols.warn(f"the compartment {text} has no size, and is given a size of 1", element)
            return ONE
        if isinstance(element, libsbml.SpeciesReference):
            return real(element.getStoichiometry()) if element.isSetStoichiometry() else None
        return real(element.getValue()) if element.isSetValue() else None

    def _no_value(self, text: str) -> Expr:
        if text not in self.residuals:
            self.symbols.warn(f"{text} has no initial value, and starts at 0", self.symbols.elements[text])
        return ZERO


def _used(functions: dict[str, Any], formulas: list[Expr]) -> dict[str, Any]:
    """Those that are still called, now that mass action has been recognised."""
    called = {node.value for node in walk(formulas) if node.op == "call"}
    for function in reversed(functions):  # A function is defined after those that it calls.
        if function in called:
            called |= {node.value for node in walk([functions[function].body]) if node.op == "call"}
    return {function: body for function, body in functions.items() if function in called}
