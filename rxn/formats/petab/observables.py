"""The observable table: what is measured, with what noise, and the placeholders that each measurement fills."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rxn.formats.petab.formulas import formula_in
from rxn.formats.petab.model import PetabModel
from rxn.formats.petab.parameters import SCALES
from rxn.formats.petab.tables import IDENTIFIER, TableRow, rows_of
from rxn.model.expression import Expr, variable

KINDS = ("observable", "noise")
_DISTRIBUTIONS = [prefix + family for prefix in ("", "log-", "log10-") for family in ("normal", "laplace")]
_MOST_NESTED = 50


class Observable(NamedTuple):
    """Errors are normal or Laplace's, of the size `noise`: in the value or, if `scale` is not 0, in ln(value)/scale.

    `counts` says how many placeholders there are of each of the `KINDS`. They are numbered through.
    """

    name: str
    formula: Expr
    noise: Expr
    counts: tuple[int, ...]
    scale: float
    is_laplace: bool


def placeholder(index: int) -> Expr:
    return variable("placeholder", index)


def read_observables(paths: Sequence[Path]) -> dict[str, TableRow]:
    found: dict[str, TableRow] = {}
    for row in rows_of(paths, "observableId", "observableFormula", "noiseFormula"):
        found[row.identifier("observableId", found)] = row
    return found


def observable_of(text: str, rows: Mapping[str, TableRow], model: PetabModel, version: int) -> Observable:
    row = rows[text]
    groups = [_placeholders(row, kind, text, version) for kind in KINDS]
    places = {identifier: placeholder(index) for index, identifier in enumerate(groups[0] + groups[1])}
    for kind, group in zip(KINDS, groups, strict=True):
        for identifier in group:
            if version == 2 and (identifier in model.meanings or (groups[0] + groups[1]).count(identifier) > 1):
                raise row.fault(f"{kind}Placeholders", f"{identifier} is defined twice")
    done: dict[str, Expr] = {}

    def meaning(at: TableRow, heading: str, inside: tuple[str, ...], identifier: str) -> Expr:
        if identifier in places:
            return places[identifier]
        if identifier not in rows or identifier in model.meanings:
            return model.meaning(identifier, at, heading)
        if identifier in inside or len(inside) > _MOST_NESTED:
            raise at.fault(heading, f"{identifier} is defined in terms of itself")
        return formula(identifier, inside)

    def formula(identifier: str, inside: tuple[str, ...]) -> Expr:
        if identifier not in done:
            at, heading = rows[identifier], "observableFormula"
            done[identifier] = formula_in(at, heading, partial(meaning, at, heading, (*inside, identifier)))
        return done[identifier]

    value, noise = formula(text, ()), formula_in(row, "noiseFormula", partial(meaning, row, "noiseFormula", ()))
    prefix, _, family = row.choice("noiseDistribution", _DISTRIBUTIONS, "normal").rpartition("-")
    scale = SCALES[row.choice("observableTransformation", SCALES, "lin")]
    if prefix and scale:
        raise row.fault("observableTransformation", "the noise distribution is already one of logarithms")
    scale, counts = SCALES[prefix] if prefix else scale, tuple(map(len, groups))
    return Observable(text, model.observed(value), model.observed(noise), counts, scale, family == "laplace")


def _placeholders(row: TableRow, kind: str, observable: str, version: int) -> list[str]:
    """Version 2 lists them. Version 1 numbers them, as in noiseParameter1_x for the observable x."""
    if version == 2:
        return row.parts(f"{kind}Placeholders")
    words = IDENTIFIER.findall(f"{row.text('observableFormula')} {row.text('noiseFormula')}")
    found = {word for word in words if re.fullmatch(rf"{kind}Parameter\d+_{observable}", word)}
    wanted = [f"{kind}Parameter{number}_{observable}" for number in range(1, len(found) + 1)]
    if missing := [word for word in wanted if word not in found]:
        raise row.fault(f"{kind}Formula", f"{missing[0]} is missing, though a later placeholder is used")
    return wanted
