"""From a PEtab problem's files to its parameters and its measurements, each with an observable and an experiment."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from rxn.errors import RxnError, did_you_mean
from rxn.formats.petab.experiments import (
    Course,
    Periods,
    course_of,
    read_conditions,
    read_experiments,
    require_first_values,
)
from rxn.formats.petab.index import Subproblem, read_index
from rxn.formats.petab.model import read_model
from rxn.formats.petab.observables import KINDS, Observable, observable_of, read_observables
from rxn.formats.petab.parameters import TableParameter, read_parameters
from rxn.formats.petab.tables import IDENTIFIER, TableRow, as_number, rows_of


class Datum(NamedTuple):
    """One measurement. Its `overrides` fill the observable's placeholders, with numbers or ids of parameters."""

    course: Course
    observable: Observable
    overrides: tuple[float | str, ...]
    t: float
    value: float
    row: TableRow


class Study(NamedTuple):
    """All that the files say. The `data` are in the order of their tables."""

    parameters: dict[str, TableParameter]
    data: list[Datum]
    notes: list[str]


def read_petab(path: Path) -> Study:
    files = read_index(path)
    parameters, is_alone = read_parameters(files.parameters, files.version), len(files.subproblems) == 1
    readers = [_SubproblemReader(part, files.version, parameters, is_alone) for part in files.subproblems]
    data = [datum for reader in readers for datum in reader.data()]
    if not data:
        raise RxnError(f"the problem in {path} has no measurements")
    return Study(parameters, data, files.notes)


class _SubproblemReader:
    """Conditions and observables are read for each model that uses them, since they need not suit the others."""

    def __init__(self, part: Subproblem, version: int, parameters: dict[str, TableParameter], is_alone: bool) -> None:
        self._version, self._parameters, self._tables = version, parameters, part.tables
        self._conditions = read_conditions(part.tables["condition_files"], version)
        self._experiments = read_experiments(part.tables["experiment_files"], self._conditions)
        self._rows = read_observables(part.tables["observable_files"])
        mapped: dict[str, TableRow] = {}
        for row in rows_of(part.tables["mapping_files"], "petabEntityId"):
            mapped[row.identifier("petabEntityId", mapped)] = row
        aliases = {text: row.text("modelEntityId") for text, row in mapped.items()}
        # A condition may also set a parameter that only observables have.
        formulas = " ".join(row.text(f"{kind}Formula") for row in self._rows.values() for kind in KINDS)
        targets = {change.target for changes in self._conditions.values() for change in changes}
        added = [text for text in dict.fromkeys(IDENTIFIER.findall(formulas)) if text in targets]
        self._models = {text: read_model(path, parameters, aliases, added) for text, path in part.models.items()}
        for text, identifier in aliases.items():
            if identifier not in ("", text) and all(identifier not in one.meanings for one in self._models.values()):
                raise mapped[text].fault("modelEntityId", f"the model has nothing named {identifier}")
        self._is_one_model = is_alone and len(self._models) == 1
        self._courses: dict[tuple[str, ...], Course] = {}
        self._observables: dict[tuple[str, str], Observable] = {}

    def data(self) -> Iterator[Datum]:
        needed = ["observableId", "measurement", "time"] + (["simulationConditionId"] if self._version == 1 else [])
        checked = set()
        for row in rows_of(self._tables["measurement_files"], *needed):
            model = next(iter(self._models))
            if len(self._models) > 1 or (self._version == 2 and row.text("modelId")):
                row.reference("modelId", self._models, "model")
                model = row.text("modelId")
            course, observable = self._course(row, model), self._observable(row, model)
            if (pair := (course.label, observable.name)) not in checked:
                require_first_values(course, [observable.formula, observable.noise])
                checked.add(pair)
            if (t := row.number("time", math.inf)) < course.start:
                raise row.fault("time", f"{t:g} is before the experiment's start, {course.start:g}")
            if (value := row.number("measurement")) <= 0 and observable.scale:
                raise row.fault("measurement", f"{value:g} has no logarithm, which the noise of {pair[1]} needs")
            yield Datum(course, observable, tuple(self._overrides(row, observable)), t, value, row)

    def _course(self, row: TableRow, model: str) -> Course:
        headings = ("preequilibrationConditionId", "simulationConditionId") if self._version == 1 else ("experimentId",)
        if (key := (model, *map(row.text, headings))) not in self._courses:
            periods: Periods = []
            if self._version == 1:
                pairs = ([(-math.inf, headings[0])] if key[1] else []) + [(0.0, headings[-1])]
                periods = [(time, row.reference(heading, self._conditions, "condition")) for time, heading in pairs]
            elif key[1]:
                periods = row.reference("experimentId", self._experiments, "experiment")
            label = " after ".join(text for text in reversed(key[1:]) if text)
            label = label if self._is_one_model else f"{model} {label}".strip()
            self._courses[key] = course_of(label, self._models[model], periods, self._version, self._parameters)
        return self._courses[key]

    def _observable(self, row: TableRow, model: str) -> Observable:
        if (key := (model, row.text("observableId"))) not in self._observables:
            row.reference("observableId", self._rows, "observable")
            self._observables[key] = observable_of(key[1], self._rows, self._models[model], self._version)
        return self._observables[key]

    def _overrides(self, row: TableRow, observable: Observable) -> Iterator[float | str]:
        for kind, count in zip(KINDS, observable.counts, strict=True):
            if len(parts := row.parts(heading := f"{kind}Parameters")) != count:
                message = f"{observable.name} needs {count} value{'s' * (count != 1)}, but has {len(parts)}"
                raise row.fault(heading, message, "give one for each placeholder, with semicolons between them")
            for part in parts:
                if (value := as_number(part)) is None and part not in self._parameters:
                    message = f"{part or 'an empty value'} is neither a number nor in the parameter table"
                    raise row.fault(heading, message, did_you_mean(part, self._parameters))
                yield part if value is None else value
