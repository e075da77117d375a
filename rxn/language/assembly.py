"""From a draft to a scheme and its values: which names are species, parameters and derived quantities."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from rxn.errors import Diagnostic, Fix, Place, did_you_mean, raise_all, respellings
from rxn.language.algebraic import with_unknowns
from rxn.language.diagnostics.name_warnings import as_derivative
from rxn.language.expansion import File
from rxn.language.formulas import Vocabulary
from rxn.language.statements import Definition, Draft
from rxn.model.definitions import Definitions
from rxn.model.equations import named_rates
from rxn.model.expression import Expr, name, start, variables
from rxn.model.formulas.notation import abridged, label, quoted
from rxn.model.scheme import Scheme


def assemble(draft: Draft, vocabulary: Vocabulary, structural: set[str], title: str) -> tuple[Scheme, dict[Expr, Expr]]:
    faults: list[Diagnostic] = []
    if draft.algebraic:
        _find_unknowns(draft, vocabulary)
    chosen = _one_for_each_name(draft, faults)
    places: dict[Expr, Place] = dict(vocabulary.first_mentions)
    for mentions in (draft.targets, draft.compartments, draft.species):
        places |= {name(text): place for text, place in mentions.items()}
    for definition in chosen:
        places[(start if _is_start(definition, draft) else name)(definition.name)] = definition.place
    faults += _misused_names(draft, vocabulary, chosen)
    raise_all(faults)

    functions = {definition.name: definition.function() for definition in chosen if definition.kind == "function"}
    values = {d.name: d.formula for d in chosen if d.kind == "value" and d.name not in draft.species}
    reactions = [replace(r, named_in_amounts=True) if r.name in draft.amounts else r for r in draft.reactions]
    homes = {species: home for species, home in draft.homes.items() if species not in draft.amounts}
    rates = named_rates(reactions, homes)
    varies = Definitions(values | rates, functions, places, [d.formula for d in chosen]).varying_with(draft.species)
    derived = {quantity: formula for quantity, formula in values.items() if varies(formula)}
    definitions = {name(parameter): formula for parameter, formula in values.items() if parameter not in derived}
    for definition in chosen:
        if _is_start(definition, draft):
            definitions[start(definition.name)] = definition.formula
            if definition.kind == "value" and varies(definition.formula):
                faults.append(_balance_as_value(definition))
    raise_all(faults)

    taken = {*draft.species, *derived, *functions, *rates}
    members: dict[str, set[str]] = {compartment: set() for compartment in draft.compartments}
    for species, home in homes.items():
        members[home].add(species)
    scheme = Scheme(
        species=tuple(draft.species),
        parameters=tuple(key.value for key in places if key.op == "name" and key.value not in taken),
        reactions=tuple(reactions),
        equations={definition.name: definition.formula for definition in chosen if definition.kind == "equation"},
        derived=derived,
        functions=functions,
        events=tuple(draft.events),
        fixed=frozenset(draft.fixed),
        compartments={compartment: frozenset(inside) for compartment, inside in members.items()},
        amounts={species: home for species, home in draft.homes.items() if species in draft.amounts},
        structural=frozenset(structural),
        places=places,
        title=title,
        assumptions=tuple(dict.fromkeys(draft.assumptions)),
        algebraic=frozenset(equation.name for equation in draft.algebraic),
    )
    return scheme, definitions


def _find_unknowns(draft: Draft, vocabulary: Vocabulary) -> None:
    """Make each algebraic equation that of a species."""
    chosen = standing_definitions(draft)
    functions = {d.name: d.function() for d in chosen if d.kind == "function"}
    values = {d.name: d.formula for d in chosen if d.kind == "value" and d.name not in draft.species}
    places = {**vocabulary.first_mentions, **{name(d.name): d.place for d in chosen}}
    definitions = Definitions(values | named_rates(draft.reactions, draft.homes), functions, places)
    draft.algebraic = with_unknowns(draft, chosen, definitions)
    draft.definitions += draft.algebraic
    for equation in draft.algebraic:
        draft.species.setdefault(equation.name, equation.place)


def _is_start(definition: Definition, draft: Draft) -> bool:
    return definition.kind == "start" or (definition.kind == "value" and definition.name in draft.species)


def standing_definitions(draft: Draft) -> list[Definition]:
    return _one_for_each_name(draft, [])


def _one_for_each_name(draft: Draft, faults: list[Diagnostic]) -> list[Definition]:
    """An including file's definition replaces an included one; any other second definition is a fault."""
    rivals: dict[tuple[str, bool], list[Definition]] = defaultdict(list)
    for definition in draft.definitions:
        rivals[definition.name, definition.kind == "equation"].append(definition)
    chosen = []
    for group in rivals.values():
        if len(group) == 1:
            chosen += group
            continue
        files = {definition.file for definition in group}
        replaceable = all(d.kind != "reaction" for d in group) and len({d.kind == "function" for d in group}) == 1
        standing = [d for d in group if not (replaceable and any(d.file in file.includes for file in files))]
        first = standing[0]
        chosen.append(first)
        earlier: dict[File, Definition] = {}
        for definition in group:
            other = earlier.setdefault(definition.file, definition)
            agrees = definition.kind != "reaction" and definition.function() == first.function()
            if other is not definition:
                faults.append(_defined_twice(definition, other))
            elif definition in standing and definition is not first and not agrees:
                faults.append(_defined_twice(definition, first))
    return chosen


def _defined_twice(second: Definition, first: Definition) -> Diagnostic:
    what = {"equation": f"d{second.name}/dt", "start": f"{second.name}(0)"}.get(second.kind, second.name)
    if first.place == second.place:
        return Diagnostic(f"this family defines {what} more than once", second.place, "put each index in the name")
    where = f"on line {first.place.line}" + ("" if first.file is second.file else f" of {first.place.file}")
    changes = f"; to change it during a run, write at 10: {quoted(second.name)} = ..." * (second.kind == "value")
    return Diagnostic(f"{what} is already defined {where}", second.place, f"remove or rename one{changes}")


def _misused_names(draft: Draft, vocabulary: Vocabulary, chosen: list[Definition]) -> Iterator[Diagnostic]:
    kinds: Mapping[str, str] = {definition.name: definition.kind for definition in chosen}
    mentions = vocabulary.first_mentions
    for kind, text, formula, place, _, arguments in chosen:
        if kind in ("function", "reaction") and (text in draft.species or text in draft.compartments):
            hint = f"for its rate of change write d{quoted(text)}/dt = ..." if arguments == ("t",) else "rename one"
            hint = f"an initial value has the digit zero: {quoted(text)}(0)" if arguments in (("O",), ("o",)) else hint
            other = "species" if text in draft.species else "compartment"
            yield Diagnostic(f"{text} is both a {other} and a {kind}", place, hint)
        elif formula.op == "input" and text in draft.species:
            yield Diagnostic(f"{text} is both a species and an input", place, "put the input in a rate, or rename one")
        elif kind == "function" and (use := mentions.get(name(text)) or draft.targets.get(text)):
            hint = f"call it: {quoted(text)}({', '.join(arguments)})"
            yield Diagnostic(f"{text} is a function, but is used here as a value", use, hint)
        elif kind in ("value", "function") and text.endswith("'"):
            uses = (name(text) in mentions, Expr("call", value=text) in mentions, text in draft.species)
            if not any(uses) and text not in draft.compartments:
                hint = f"for a rate of change write d{quoted(text[:-1])}/dt = {abridged(formula, 60)}"
                fixes = [as_derivative(text[:-1])]
                if text.endswith("''"):
                    fixes = []
                    hint = f"for a second derivative write d{quoted(text[:-2])}/dt = v; dv/dt = {abridged(formula, 60)}"
                message = f"nothing uses {text}: a prime is part of a name, not a derivative"
                yield Diagnostic(message, place, hint, fixes=fixes)
    for key, place in mentions.items():
        if key.op == "start" and key.value not in draft.species:
            hint = did_you_mean(key.value, draft.species) or f"write {quoted(key.value)} alone"
            fixes = respellings(key.value, draft.species, "«.*»")
            yield Diagnostic(f"{key.value} is not a species, so it has no initial value", place, hint, fixes=fixes)
    for species, place in vocabulary.derivatives:
        if species in draft.species or "dt" not in kinds:
            hint = f"give the formula a name, and use that in both places: v = ...; d{species}/dt = v"
            yield Diagnostic("a derivative cannot stand on a right side", place, hint)
    for text, place in draft.amounts.items():
        if text not in draft.homes and kinds.get(text) != "reaction":
            hint = "a species outside all compartments is an amount already"
            yield Diagnostic(f"{text} is neither a species in a compartment nor a named reaction", place, hint)
    for reaction in draft.reactions:
        if reaction.compartment and reaction.compartment not in draft.compartments:
            hint = did_you_mean(reaction.compartment, draft.compartments) or "declare it: compartment c = 1: A, B"
            fixes = respellings(reaction.compartment, draft.compartments, "{word}»")
            yield Diagnostic(f"there is no compartment named {reaction.compartment}", reaction.place, hint, fixes=fixes)


def _balance_as_value(definition: Definition) -> Diagnostic:
    species, formula = quoted(definition.name), abridged(definition.formula, 60)
    used = ", ".join(map(label, variables([definition.formula])[:4]))
    return Diagnostic(
        f"{definition.name} is a species, so this would set only its initial value, from {used}",
        definition.place,
        f"if that is meant, write {species}(0) = {formula}; for a derived quantity that holds at all times, "
        f"take {species} out of the reactions and equations, or use a new name",
        fixes=[Fix("{at}(0)")],
    )
