"""From text to a network, stage by stage. Each stage reports all the faults that it finds."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from lark import Tree

from rxn.errors import Diagnostic, RxnError, raise_all, warn
from rxn.language.assembly import assemble
from rxn.language.diagnostics.name_warnings import name_warnings
from rxn.language.diagnostics.rules import broken_rules, law_warnings
from rxn.language.diagnostics.text_warnings import text_warnings
from rxn.language.expansion import Families, File, Includes, Parsed
from rxn.language.formulas import Scope, Vocabulary
from rxn.language.source import MOST_FAULTS, title_of
from rxn.language.statements import Draft, is_initial_value
from rxn.model.assumptions import broken_assumptions, faulty_assumptions
from rxn.model.formulas.functions import YIELDING
from rxn.model.network import Network
from rxn.model.values import fractional_factorials

Statements = list[tuple[Tree[Any], Scope, File]]


def read(text: str, path: Path | None) -> Network:
    """An input whose numbers are in a table has none as yet; see `formats/storage.py`."""
    includes = Includes()
    includes.read(text, path)
    raise_all(includes.faults)
    return network_of(includes.statements, path, title_of(text))


def network_of(parsed: list[Parsed], path: Path | None, title: str) -> Network:
    """The stages after parsing."""
    faults: list[Diagnostic] = []
    families = Families(parsed, faults)
    statements, vocabulary = list(families.written_out()), families.vocabulary
    vocabulary.parts = [] if any("[" in statement.line.text for statement in parsed) else None
    draft = _draft(statements, vocabulary, faults)
    names = {*draft.species, *draft.targets, *draft.compartments, *(d.name for d in draft.definitions)}
    if taken := names & {"pi"} | YIELDING.intersection(draft.species):
        vocabulary.taken = taken
        draft = _draft(statements, vocabulary, faults)
    raise_all(faults)
    if not (draft.species or draft.definitions or draft.algebraic):
        raise RxnError(f"{path or 'the text'} holds no model", hint="write a reaction, such as A + B -> P @ k")
    scheme, definitions = assemble(draft, vocabulary, families.structural, title)
    raise_all([*broken_rules(scheme, definitions, draft), *faulty_assumptions(scheme)])
    lines = {id(statement.line): statement.line for statement in parsed}
    slips = [*name_warnings(scheme, definitions, vocabulary.first_mentions), *text_warnings(lines.values())]
    slips += law_warnings(scheme, definitions, draft)
    if vocabulary.units or draft.own_units:
        from rxn.language.units import apply_units

        scheme, definitions, more = apply_units(scheme, definitions, draft, vocabulary)
        slips += more
    network = Network(scheme, definitions)
    slips += [*broken_assumptions(network), *fractional_factorials(scheme, network.known)]
    # Some slips show only in the values, which a second network would work out again.
    object.__setattr__(network, "slips", tuple(sorted(slips, key=lambda slip: slip.place or ())))
    for slip in network.slips[:MOST_FAULTS]:
        warn(slip)
    return network


def _draft(statements: Statements, vocabulary: Vocabulary, faults: list[Diagnostic]) -> Draft:
    draft = Draft()
    # A function may be called above its definition, and a call is told from an initial value by its name.
    functions: dict[str, tuple[int, File]] = {}
    for tree, scope, file in statements:
        parts: list[Any] = tree.children
        if tree.data == "signature" and not is_initial_value(parts[1]):
            function = scope.name(parts[0])
            if function not in functions or functions[function][1] in file.includes:
                functions[function] = len(parts[1].children), file
    vocabulary.functions = {function: count for function, (count, _) in functions.items()}
    for tree, scope, file in statements:
        try:
            draft.add(tree, scope, file)
        except RxnError as fault:
            faults += fault.diagnostics
            if len(faults) >= MOST_FAULTS:
                break
    return draft
