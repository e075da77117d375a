"""Conditions and experiments. A pair of conditions of version 1 is an experiment of two periods."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rxn.errors import RxnError
from rxn.formats.petab.formulas import formula_in
from rxn.formats.petab.model import PetabModel
from rxn.formats.petab.tables import TableRow, rows_of
from rxn.formats.sbml.mathml import INFINITY, real
from rxn.model.expression import TIME, ZERO, Expr, name, substitute, variables


class Change(NamedTuple):
    """One target of a condition. Its id is under `target_heading`, and its value under `heading`."""

    target: str
    row: TableRow
    target_heading: str
    heading: str


# For each period, its time and what changes then. A first time of -inf stands for pre-equilibration.
Periods = Sequence[tuple[float, Sequence[Change]]]


class Course(NamedTuple):
    """An experiment with one model.

    `first` holds the parameters and initial values, as formulas of the table's values. From those the model comes to
    rest, if it `equilibrates`, and then runs from `start`. At their times the `changes` give names new values.
    """

    label: str
    model: PetabModel
    first: dict[Expr, Expr]
    equilibrates: bool
    start: float
    changes: list[tuple[float, dict[Expr, Expr]]]


def read_conditions(paths: Sequence[Path], version: int) -> dict[str, list[Change]]:
    found: dict[str, list[Change]] = {}
    if version == 1:
        for row in rows_of(paths, "conditionId"):
            headings = (text for text in row.columns if text not in ("conditionId", "conditionName"))
            condition = row.identifier("conditionId", found)
            found[condition] = [Change(text, row, text, text) for text in headings if row.text(text)]
        return found
    for row in rows_of(paths, "conditionId", "targetId", "targetValue"):
        changes = found.setdefault(row.identifier("conditionId"), [])
        if row.text("targetId") or row.text("targetValue"):
            changes.append(Change(row.identifier("targetId"), row, "targetId", "targetValue"))
    return found


def read_experiments(paths: Sequence[Path], conditions: dict[str, list[Change]]) -> dict[str, Periods]:
    found: dict[str, dict[float, list[Change]]] = defaultdict(lambda: defaultdict(list))
    for row in rows_of(paths, "experimentId", "time", "conditionId"):
        changes = found[row.identifier("experimentId")][row.number("time", -math.inf)]
        changes += row.reference("conditionId", conditions, "condition") if row.text("conditionId") else []
    return {text: sorted(periods.items()) for text, periods in found.items()}


def course_of(label: str, model: PetabModel, periods: Periods, version: int, tabled: Collection[str]) -> Course:
    """`tabled` are the ids of the parameter table."""
    (begin, opening), *later = [(time, _values(model, changes, tabled)) for time, changes in periods] or [(0.0, {})]
    equilibrates = begin == -math.inf
    first = _first_values(model, opening, ZERO if equilibrates else real(begin))
    if equilibrates and version == 1:
        # A condition of version 1 gives all the constants, so those that it leaves out return to the model's own.
        wanted, assigned = _first_values(model, later[0][1], ZERO), model.scheme.assigned()
        constants = [name(text) for text in model.scheme.parameters if text not in assigned and name(text) in wanted]
        targets = [*later[0][1], *(key for key in constants if wanted[key] is not first.get(key))]
        later = [(0.0, {target: wanted[target] for target in targets})]
    changes = [
        (time, dict(zip(values, substitute(list(values.values()), {TIME: real(time)}), strict=True)))
        for time, values in later
        if values
    ]
    start = begin if not equilibrates else later[0][0] if later else 0.0
    return Course(label, model, first, equilibrates, start, changes)


def _values(model: PetabModel, changes: Iterable[Change], tabled: Collection[str]) -> dict[Expr, Expr]:
    found: dict[Expr, Expr] = {}
    for target, row, target_heading, heading in changes:
        if target in tabled:
            raise row.fault(target_heading, f"{target} is set here, but is also in the parameter table")
        if not model.key_of(symbol := model.meaning(target, row, target_heading)):
            raise row.fault(target_heading, f"the model computes {target}, so it cannot be given a value")
        if symbol in found:
            raise row.fault(target_heading, f"{target} is given two values at one time")
        found[symbol] = model.written_out(formula_in(row, heading, partial(model.meaning, row=row, heading=heading)))
        if found[symbol] in (INFINITY, -INFINITY):
            raise row.fault(heading, f"{row.text(heading)} is not a finite number", "write a large one")
    return found


def _first_values(model: PetabModel, values: dict[Expr, Expr], time: Expr) -> dict[Expr, Expr]:
    """These values replace the model's before it works out any other. A name in them has the model's own value."""
    own = model.values_at_start({}, time) if variables(values.values()) else {}
    formulas = substitute(list(values.values()), own)
    return model.values_at_start({model.key_of(x) or x: y for x, y in zip(values, formulas, strict=True)}, time)


def require_first_values(course: Course, observed: Iterable[Expr]) -> None:
    """Of whatever the model, the changes and the `observed` formulas need."""
    scheme, changed = course.model.scheme, [value for _, values in course.changes for value in values.values()]
    used = variables([*scheme.formulas(), *course.first.values(), *changed, *observed])
    at_once = {target for time, values in course.changes if time == course.start for target in values}
    for symbol in used:
        is_added = symbol.value not in course.model.network.scheme.parameters
        if symbol.value in scheme.parameters and symbol not in course.first and not (is_added and symbol in at_once):
            message = f"{symbol.value} has no value" + (f" in {course.label}" if course.label else "")
            hint = "give it one in the model, in the parameter table or in the first condition"
            raise RxnError(message, scheme.places.get(symbol), hint)
