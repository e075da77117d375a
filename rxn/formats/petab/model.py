"""An SBML model as PEtab sees it: what each identifier means, what can be set, and the values at the start."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import libsbml

from rxn.errors import did_you_mean
from rxn.files import read_text
from rxn.formats.petab.parameters import TableParameter
from rxn.formats.petab.tables import TableRow
from rxn.formats.sbml.reader import SbmlReader
from rxn.model.equations import equations_of
from rxn.model.expression import TIME, Expr, name, start, substitute, variable, variables, walk
from rxn.model.formulas.notation import unused_name
from rxn.model.network import Network
from rxn.model.ordering import in_order
from rxn.model.scheme import Scheme


def table_value(identifier: str) -> Expr:
    """What stands in formulas for a value of the parameter table."""
    return variable("parameter", identifier)


@dataclass(frozen=True, eq=False)
class PetabModel:
    """`network` is the file's own. In `scheme` no parameter follows another, so that a condition can change one alone:
    what an assignment rule defines is a derived quantity, and an initial assignment is only among the `first` values.
    """

    network: Network
    scheme: Scheme
    first: Mapping[Expr, Expr]
    meanings: Mapping[str, Expr]

    def meaning(self, identifier: str, row: TableRow, heading: str) -> Expr:
        if identifier not in self.meanings:
            hint = did_you_mean(identifier, self.meanings)
            raise row.fault(heading, f"{identifier} is neither in the model nor in the parameter table", hint)
        return self.meanings[identifier]

    def key_of(self, symbol: Expr) -> Expr | None:
        """The parameter itself, or a species' initial value. None for what is computed."""
        if symbol.op == "name" and symbol.value in self.scheme.species:
            return start(symbol.value)
        return symbol if symbol.op == "name" and symbol.value in self.scheme.parameters else None

    def written_out(self, formula: Expr) -> Expr:
        return equations_of(self.scheme).written_out([formula])[0]

    def observed(self, formula: Expr) -> Expr:
        """Written out, but for the quantities that look back in time, which only a run can give."""
        wholes = {symbol: self.written_out(symbol) for symbol in variables([formula])}
        return substitute([formula], {symbol: whole for symbol, whole in wholes.items() if not has_delay(whole)})[0]

    def values_at_start(self, replaced: Mapping[Expr, Expr], time: Expr) -> dict[Expr, Expr]:
        """Each parameter, initial value and species that has a value, as a formula of the table's values."""
        defined = {**self.first, **replaced}
        formulas = dict(zip(defined, equations_of(self.scheme).written_out(list(defined.values())), strict=True))
        formulas |= {name(species): start(species) for species in self.scheme.species}
        needs, found = {key: variables([formula]) for key, formula in formulas.items()}, {TIME: time}
        for key in in_order(needs, self.scheme.places):
            found[key] = substitute([formulas[key]], found)[0] if needs[key] else formulas[key]
        return found


def has_delay(formula: Expr) -> bool:
    return any(node.op == "delay" for node in walk([formula]))


def read_model(
    path: Path, parameters: Mapping[str, TableParameter], aliases: Mapping[str, str], targets: Collection[str]
) -> PetabModel:
    """`aliases` are the mapping table's. Those `targets` of conditions that the model lacks become its parameters."""
    reader = SbmlReader(path, read_text(path))
    network, symbols = reader.network(), reader.symbols
    scheme, first = network.scheme, dict(network.definitions)
    known = {*scheme.species, *scheme.parameters, *equations_of(scheme).quantities}
    own = {identifier: text for identifier, text in symbols.names.items() if text in known}
    for text, element in symbols.elements.items():
        if isinstance(element, libsbml.Parameter) and (reaction := element.getAncestorOfType(libsbml.SBML_REACTION)):
            own[f"{reaction.getId()}.{element.getId()}"] = text
    own |= {alias: own[identifier] for alias, identifier in aliases.items() if identifier in own}
    added = {text: unused_name(text, {*known, "t"}) for text in targets if text not in own and text not in parameters}
    ruled = {text: first.pop(name(text)) for text in scheme.parameters if text in reader.rules}
    # The reader leaves out options of events that make no difference, but under a condition they may.
    events = (
        replace(event, values_at_trigger=written.values_at_trigger, at_start=bool(event.at_start))
        for event, written in zip(scheme.events, reader.events, strict=True)
    )
    scheme = replace(
        scheme,
        parameters=(*(text for text in scheme.parameters if text not in ruled), *added.values()),
        derived={**ruled, **scheme.derived},
        events=tuple(events),
    )
    meanings = {"time": TIME} | {text: table_value(text) for text in parameters}
    meanings |= {identifier: name(text) for identifier, text in (own | added).items()}
    model = PetabModel(network, scheme, first, meanings)
    # The reader takes the time in an initial assignment for 0, but an experiment may begin at another.
    timed = {
        name(text): formula for text, formula in reader.initial.items() if not has_delay(model.written_out(formula))
    }
    first |= {key: formula for symbol, formula in timed.items() if (key := model.key_of(symbol))}
    for text in (text for text in parameters if text in own):
        if not (key := model.key_of(meanings[text])):
            raise parameters[text].row.fault("parameterId", f"the model computes {text}, so it cannot be given a value")
        first[key] = table_value(text)
    return model
