"""The name that each algebraic equation of a draft determines."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from rxn.errors import Diagnostic, listing, raise_all
from rxn.language.statements import Definition, Draft
from rxn.model.algebraic.matching import Matching, match
from rxn.model.definitions import Definitions
from rxn.model.equations import changes
from rxn.model.expression import variables
from rxn.model.formulas.notation import quoted


def with_unknowns(draft: Draft, chosen: Sequence[Definition], definitions: Definitions) -> list[Definition]:
    """The algebraic equations, each with the name of its unknown.

    That is a name which nothing else determines: a species, or else a name with no value, or else a fixed species.
    """
    equations = draft.algebraic
    formulas = definitions.written_out([equation.formula for equation in equations])
    names = [[x.value for x in variables([formula]) if x.op == "name"] for formula in formulas]
    governed = {species for step in draft.reactions for species in changes(step, frozenset(draft.fixed))}
    governed |= {definition.name for definition in chosen if definition.kind == "equation"}
    valued = {definition.name for definition in chosen if definition.name not in draft.species}
    stated = {equation.name for equation in equations if equation.name}
    ranks = {
        text: 0 if text in stated else 3 if text in draft.fixed else 1 if text in draft.species else 2
        for used in names
        for text in used
        if text not in governed and (text in stated or not (text in valued or text in draft.targets))
    }
    matching = match(names, ranks)
    found = set(matching.unknowns.values())
    raise_all(_unsolvable(equations, names, matching, governed))
    raise_all(
        Diagnostic(f"no algebraic equation is left that holds {one.name} and could determine it", one.place)
        for one in equations
        if one.name and one.name not in found
    )
    raise_all(_undetermined(equations, matching))
    is_as_stated = all(one.name in used for one, used in zip(equations, names, strict=True))
    unknowns = [one.name if is_as_stated else matching.unknowns[k] for k, one in enumerate(equations)]
    unknowns = unknowns if {*unknowns} == found else [matching.unknowns[k] for k in range(len(equations))]
    return [equation._replace(name=unknown) for equation, unknown in zip(equations, unknowns, strict=True)]


def _lines(equations: Sequence[Definition], positions: Sequence[int]) -> str:
    lines = list(dict.fromkeys(str(equations[position].place.line) for position in positions))
    return f"line{'s' * (len(lines) > 1)} {listing(lines, most=8)}"


def _unsolvable(
    equations: Sequence[Definition], names: list[list[str]], matching: Matching, governed: set[str]
) -> Iterator[Diagnostic]:
    for position, (equation, used) in enumerate(zip(equations, names, strict=True)):
        if position in matching.unknowns:
            continue
        if rivals := [other for other, unknown in matching.unknowns.items() if unknown in used]:
            taken = listing([matching.unknowns[other] for other in rivals], most=8)
            message = f"there is one algebraic equation too many: {taken} is determined on {_lines(equations, rivals)}"
            yield Diagnostic(message, equation.place, "remove one of them, or take the value from another of its names")
        elif moving := [text for text in used if text in governed]:
            yield Diagnostic(
                f"this equation determines nothing, since reactions or derivatives govern {listing(moving, most=8)}: "
                "it is one too many, or its index is above 1",
                equation.place,
                "remove it, or the equation that it replaces; if it is to fix a name that only the rates hold, "
                "differentiate it by t until that name appears in it",
            )
        else:
            valued = [x.value for x in variables([equation.formula]) if x.op == "name"]
            hint = f"a first guess is written {quoted(valued[0])}(0) = ..." if valued else "remove it"
            yield Diagnostic(
                "this equation determines nothing, since all that it holds has a value", equation.place, hint
            )


def _undetermined(equations: Sequence[Definition], matching: Matching) -> Iterator[Diagnostic]:
    for text, positions in matching.spare.items():
        unknowns = [*(matching.unknowns[position] for position in positions), text]
        yield Diagnostic(
            f"there are too few algebraic equations: {listing(unknowns, most=8)} have only "
            f"{len(positions)}, on {_lines(equations, positions)}",
            equations[positions[0]].place,
            f"give one of them a value or an equation; or say what this determines: 0 = ... for {quoted(unknowns[0])}",
        )
