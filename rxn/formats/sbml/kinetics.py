"""From SBML's reactions, whose laws give amount per time, to ours, with mass action recognised."""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import libsbml

from rxn.errors import RxnError
from rxn.formats.sbml.document import members
from rxn.formats.sbml.mathml import real
from rxn.formats.sbml.symbols import Identifiers
from rxn.model.equations import site
from rxn.model.expression import ONE, ZERO, Expr, literal, name, number, total, variables, walk
from rxn.model.formulas.tidy import factors, gains_and_losses, terms
from rxn.model.scheme import Law, Reaction, Side, as_formula

_MOST_FACTORS = 200  # Mass action is not looked for in a longer product, which functions can make of any length.


def read_laws(symbols: Identifiers) -> dict[str, Expr]:
    """Each reaction's law. A local parameter becomes global, under its reaction's name if its own is not unique."""
    reactions = members(symbols.model.getListOfReactions())
    owned = [members(law.getListOfParameters()) if (law := reaction.getKineticLaw()) else [] for reaction in reactions]
    uses = Counter(parameter.getId() for parameters in owned for parameter in parameters)
    laws = {}
    for reaction, parameters in zip(reactions, owned, strict=True):
        if reaction.isSetFast() and reaction.getFast():
            raise symbols.document.refusal(f"a fast reaction, {reaction.getId()}", reaction)
        local = {}
        for parameter in parameters:
            text = parameter.getId()
            text = symbols.fresh(text if uses[text] == 1 and symbols.is_free(text) else f"{reaction.getId()}_{text}")
            symbols.add(text, parameter)
            local[parameter.getId()] = name(text)
        law = symbols.math(reaction.getKineticLaw(), local)
        if law is None:
            symbols.warn(f"the reaction {reaction.getId()} has no kinetic law, so its rate is 0", reaction)
        laws[symbols.names[reaction.getId()]] = law or ZERO
    return laws


@dataclass(frozen=True)
class Kinetics:
    symbols: Identifiers
    species: frozenset[str]
    homes: Mapping[str, str]
    # The reactions that keep no name, and the formulas of the coefficients that keep none.
    unnamed: Collection[str]
    sizes: Mapping[str, Expr]
    varies: Callable[[Expr], bool]
    # Writes out functions alone; and functions, rules and reactions' names.
    without_functions: Callable[[Expr], Expr]
    written_out: Callable[[Expr], Expr]

    def reactions(self, text: str, law: Expr) -> Iterator[Reaction]:
        """A coefficient that changes during a run makes a reaction of its own, with the coefficient in its rate."""
        element = self.symbols.elements[text]
        sides: tuple[dict[str, Expr], dict[str, Expr]] = {}, {}
        extra: list[tuple[str, Expr]] = []
        for side, references in enumerate(
            (members(element.getListOfReactants()), members(element.getListOfProducts()))
        ):
            for reference in references:
                species, size = self.symbols.name_of(reference.getSpecies(), reference), self._size(reference)
                if species not in self.species:
                    continue  # A rule gives its value, so no reaction changes it.
                value = literal(size)
                if self.varies(size):
                    extra.append((species, size if side else -size))
                elif value is not None and value < 0:
                    _add(sides[1 - side], species, -size)
                else:
                    _add(sides[side], species, size)
        reactants, products = map(_as_side, sides)
        place = self.symbols.places.get(name(text))
        reaction = self._with_law(Reaction(reactants, products, Law(law, False), name=text, place=place), law, element)
        if text in self.unnamed and not extra:
            yield replace(reaction, name=None)
        else:
            yield replace(reaction, named_in_amounts=any(site(x, self.homes) is not ONE for x in reaction.steps()))
        for species, size in extra:
            volume = name(self.homes[species]) if species in self.homes else ONE
            yield Reaction((), ((species, 1),), Law(size * name(text) / volume, False), reversible=True, place=place)

    def _size(self, reference: Any) -> Expr:
        symbols = self.symbols
        if reference.isSetStoichiometryMath():
            size = symbols.math(reference.getStoichiometryMath()) or ONE
        elif reference.isSetId() and reference.getLevel() > 2:
            text = symbols.names[reference.getId()]
            size = self.sizes.get(text) or name(text)
        elif reference.getLevel() > 2 and not reference.isSetStoichiometry():
            symbols.warn(f"the stoichiometry of {reference.getSpecies()} is not given, and is taken as 1", reference)
            size = ONE
        else:
            size = real(reference.getStoichiometry()) / number(reference.getDenominator())
        species = symbols.elements[symbols.name_of(reference.getSpecies(), reference)]
        if not isinstance(species, libsbml.Species):
            raise symbols.fault(f"invalid SBML: {reference.getSpecies()} is not a species", reference)
        factor = species.getConversionFactor() or symbols.model.getConversionFactor()
        return size * name(symbols.name_of(factor, species)) if factor else size

    def _with_law(self, reaction: Reaction, law: Expr, element: Any) -> Reaction:
        backward = replace(reaction, reactants=reaction.products, products=reaction.reactants)
        forms = dict.fromkeys([law, self.without_functions(law)] if self.symbols.functions else [law])
        for formula in forms if element.getReversible() else ():
            parts = next(gains_and_losses(formula, is_plain=True), None)
            for located in (False, True) if parts else ():
                try:
                    pair = [self._located(step, reaction) if located else step for step in (reaction, backward)]
                    constants = [self._constant(step, part) for step, part in zip(pair, parts or (), strict=True)]
                except RxnError:
                    continue
                if constants[0] and constants[1]:
                    return replace(
                        pair[0], law=Law(constants[0], True), backward=Law(constants[1], True), reversible=True
                    )
                break
        reaction = self._located(reaction, reaction, only_if_needed=True)
        can_reverse = element.getReversible() and any(part.op == "neg" for part in walk([self.written_out(law)]))
        if not can_reverse:
            for formula in forms:
                if constant := self._constant(reaction, formula):
                    return replace(reaction, law=Law(constant, True))
        whole = Law(divided(law, site(reaction, self.homes)), False)
        return replace(reaction, law=whole, reversible=can_reverse)

    def _located(self, step: Reaction, reaction: Reaction, only_if_needed: bool = False) -> Reaction:
        """With its compartment named: of those that it touches, one that is a factor of its law, or the first."""
        near = dict.fromkeys(self.homes[x] for x, _ in reaction.reactants or reaction.products if x in self.homes)
        if only_if_needed and len(near) < 2:
            return step
        near |= dict.fromkeys(self.homes[x] for x, _ in reaction.products if x in self.homes)
        in_law = [home for home in near if _without(reaction.law.formula, name(home))]
        return replace(step, compartment=[*in_law, *near][0])

    def _constant(self, step: Reaction, law: Expr) -> Expr | None:
        """The rate constant, if the law is one times each reactant once. k*A^2 is not: its propensity differs.

        That is, unless rxn wrote the law for mass action.
        """
        constant: Expr | None = divided(law, site(step, self.homes))
        is_ours = step.name in self.symbols.mass_action
        for species, size in step.reactants:
            if not (constant and (size == 1 or (is_ours and size))):
                return None
            constant = _without(constant, name(species) ** as_formula(size))
        reactants = {name(species) for species, _ in step.reactants}
        if is_ours and constant and reactants.isdisjoint(factors(constant)):
            return constant
        if constant is None or reactants.intersection(variables([self.written_out(constant)])):
            return None
        # An inflow that depends on the state reads better as the whole rate that it is.
        return constant if reactants or not self.varies(constant) else None


def _add(side: dict[str, Expr], species: str, size: Expr) -> None:
    if species not in side:
        side[species] = size
        return
    earlier, values = side[species], (literal(side[species]), literal(size))
    side[species] = earlier + size if values[0] is None or values[1] is None else number(values[0] + values[1])


def _as_side(sizes: dict[str, Expr]) -> Side:
    values = {species: literal(size) for species, size in sizes.items()}
    return tuple(
        (x, int(value) if value is not None and value.denominator == 1 else sizes[x]) for x, value in values.items()
    )


def _without(formula: Expr, factor: Expr) -> Expr | None:
    """The product with one occurrence of the factor taken out; None if it has none."""
    above: list[Expr] = []
    below, stack, sign = [], [formula], ONE
    while stack:
        if len(above) > _MOST_FACTORS:
            return None
        node = stack.pop()
        if node.op == "*":
            stack += reversed(node.args)
        elif node.op == "/":
            stack.append(node.args[0])
            below.append(node.args[1])
        elif node.op == "neg":
            stack, sign = [*stack, node.args[0]], -sign
        else:
            above.append(node)
    if factor not in above:
        return None
    above.remove(factor)
    return reduce(operator.truediv, below[::-1], reduce(operator.mul, above, sign))


def divided(law: Expr, volume: Expr) -> Expr:
    """The law per volume, with the volume cancelled where it is a factor."""
    if volume is ONE:
        return law
    parts = [_without(term, volume) for term in terms(law)]
    return total(part for part in parts if part) if all(parts) else law / volume
