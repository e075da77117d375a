"""Which kind of SBML element stands for each part of a network, and under which id."""

from __future__ import annotations

import re
import unicodedata

from rxn.formats.sbml.unit_definitions import LITRE, PURE, is_per_volume, is_substance, product
from rxn.model.equations import equations_of, homes
from rxn.model.expression import name, start, walk
from rxn.model.formulas.functions import DISCONTINUOUS
from rxn.model.formulas.notation import unused_name
from rxn.model.network import Network
from rxn.model.scheme import Measure, Reaction, Side, as_formula
from rxn.model.values import changing

_CLAIMED = "time"  # A valid id, but simulators take it for their own clock.


class ElementKinds:
    def __init__(self, network: Network) -> None:
        self.network, self.scheme = network, network.scheme
        scheme = self.scheme
        self.homes, self.changing = homes(scheme.compartments), changing(scheme, network.definitions)
        self.measures = scheme.units.measures if scheme.units else {}
        names = [*scheme.species, *scheme.parameters, *equations_of(scheme).quantities]
        self.taken = {text for text in names if text.isascii() and text.isidentifier()} | {_CLAIMED}
        self.ids = {name(text): text if text in self.taken and text != _CLAIMED else self.fresh(text) for text in names}
        self.reacting = {x for reaction in scheme.reactions for x, _ in reaction.reactants + reaction.products}
        self.plain = {species for species in scheme.equations if self._is_better_as_parameter(species)}
        # The SBML compartment of each of ours. One that reactions change is a species, and needs a double.
        self.vessels = {
            c: self.fresh(f"{c}_volume") if self.is_species(c) else self.ids[name(c)] for c in scheme.compartments
        }
        outside = [x for x in scheme.species if self.is_species(x) and x not in self.homes and x not in scheme.amounts]
        self.elsewhere = self.fresh("vessel") if outside else None
        # Species outside all compartments are in one of size 1: a litre if they are concentrations.
        known = [self.measures[x] for x in outside if x in self.measures]
        self.elsewhere_unit = None if not known else LITRE if all(map(is_per_volume, known)) else PURE

    def _is_better_as_parameter(self, species: str) -> bool:
        """Of a species with an equation of its own, which a rate rule can govern in either form."""
        home = self.homes.get(species)
        if home is None:
            unit = self.measures.get(species)
            is_odd = (
                unit is not None and not is_substance(unit) and not is_substance(product((unit, 1), (LITRE, 1)) or unit)
            )
            return is_odd and species not in self.scheme.amounts
        # libRoadRunner dilutes a concentration that has a rate rule, if an assignment rule gives its volume.
        parts = walk([equations_of(self.scheme).volumes[species]])
        return home in self.scheme.derived and not any(x.op in DISCONTINUOUS or x in self.changing for x in parts)

    def is_species(self, text: str) -> bool:
        if text in self.plain:
            return False
        if text in self.scheme.compartments:
            return text in self.reacting or text in self.homes or text in self.scheme.amounts
        return start(text) in self.network.known

    def is_constant(self, species: str) -> bool:
        """A species that nothing changes must say so if there is an algebraic rule, which might otherwise be for it."""
        is_changed = species in self.scheme.equations or name(species) in self.changing
        return (
            bool(self.scheme.algebraic)
            and not is_changed
            and (species in self.scheme.fixed or species not in self.reacting)
        )

    def fresh(self, text: str) -> str:
        letters = (sign if sign.isascii() else unicodedata.name(sign, "_").split()[-1].lower() for sign in text)
        identifier = re.sub(r"\W|^(?=\d)", "_", "".join(letters).replace("'", "_prime").replace("lamda", "lambda"))
        self.taken.add(identifier := unused_name(identifier, self.taken))
        return identifier

    def is_in_litres(self, reaction: Reaction) -> bool:
        """Whether its rate is a concentration per time in the litre that stands for no compartment."""
        species = [x for x, _ in reaction.reactants + reaction.products]
        is_outside = not reaction.compartment and not any(x in self.homes or x in self.scheme.amounts for x in species)
        return is_outside and self.elsewhere_unit is LITRE and not reaction.name

    def extent(self, index: int) -> Measure | None:
        flow = self.scheme.units.flows[index] if self.scheme.units else None
        volume = LITRE if self.is_in_litres(self.scheme.reactions[index]) else PURE
        return product((flow, 1), (self.measures.get("t"), 1), (volume, 1))

    def sides(self, reaction: Reaction) -> tuple[Side, Side]:
        """The reactants and products that are SBML species, with any conversion of units in their coefficients."""
        column = {species: as_formula(change) for species, change in reaction.converted or ()}
        used, made = (
            {x: size for x, size in side if x not in column and x not in self.plain}
            for side in (reaction.reactants, reaction.products)
        )
        used |= {species: -change for species, change in column.items() if change.op == "neg"}
        made |= {species: change for species, change in column.items() if change.op != "neg"}
        return tuple(used.items()), tuple(made.items())
