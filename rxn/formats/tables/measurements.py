"""Measurements, from tables as laboratories save them. Whatever is not understood is an error that names it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from rxn.errors import Diagnostic, Place, RxnError, listing, raise_all, warn
from rxn.formats.tables.grids import Grid, Row, grids_of
from rxn.formats.tables.headings import Heading, HeadingNames, Role, conversion, time_unit
from rxn.formats.tables.numerals import decimal_mark, is_gap, looks_numeric, readings
from rxn.model.network import Network

_MOST_FAULTS = 100  # The rest of such a table is not worth reading.
_NUMERIC: tuple[Role, ...] = ("time", "observed", "condition", "sd", "cv", "value")


class Observation(NamedTuple):
    experiment: str
    name: str
    t: float
    value: float
    sd: float | None
    row: Row
    column: int

    @property
    def place(self) -> Place:
        return self.row.place(self.column)


@dataclass
class Measurements:
    """Observations in the model's units. `conditions` holds the values that the tables set, for each experiment."""

    observations: list[Observation] = field(default_factory=list)
    conditions: dict[str, dict[str, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    # The unit that a table first stated for each name, where the model has none.
    units: dict[str, str] = field(default_factory=dict)


def read_measurements(source: object, net: Network, ignore: Collection[str] = ()) -> Measurements:
    """Read tables of measurements. `ignore` holds the headings, names and texts of cells to leave out."""
    grids, found = grids_of(source), Measurements()
    for grid in grids:
        _TableReader(grid, net, ignore, found, grid.name if len(grids) > 1 else "").read()
    used = dict.fromkeys(observation.experiment for observation in found.observations)
    found.conditions = {experiment: found.conditions[experiment] for experiment in used}
    if len(used) > 1:
        found.notes.append(f"there are {len(used)} experiments: {listing(list(used), most=12)}")
    if settings := list(dict.fromkeys(text for values in found.conditions.values() for text in values)):
        found.notes.append(f"the table sets {listing(settings)}")
    found.notes = list(dict.fromkeys(found.notes))
    return found


class _TableReader:
    def __init__(self, grid: Grid, net: Network, ignore: Collection[str], found: Measurements, label: str) -> None:
        self._header, self._net, self._found, self._label = grid.header, net, found, label
        self._rows = [row for row in grid.rows if row.cells != grid.header.cells]
        self._ignored = {" ".join(text.split()).casefold() for text in ignore}
        self._vocabulary = HeadingNames(net)
        self._factors: dict[tuple[int, str], float] = {}
        self._places = list(grid.header.places(max(len(row.cells) for row in (grid.header, *self._rows))))
        self._headings = self._read_header()
        self._columns: dict[Role, list[int]] = defaultdict(list)
        for column, heading in enumerate(self._headings):
            self._columns[heading.role].append(column)
        self._spreads = {self._headings[at].name: at for at in self._columns["sd"] + self._columns["cv"]}
        cells = {row.cell(column) for role in _NUMERIC for column in self._columns[role] for row in self._rows}
        self._readings = {cell: readings(cell) for cell in cells}
        self._mark = decimal_mark(self._readings, grid.delimiter)

    def _is_ignored(self, cell: float | str) -> bool:
        if is_ignored := bool(self._ignored) and str(cell).casefold() in self._ignored:
            self._found.notes.append(f"{cell} is left out, as asked")
        return is_ignored

    def _read_header(self) -> list[Heading]:
        texts = [_as_label(self._header.cell(column)) for column in range(len(self._places))]
        unused = [bool(text) and self._is_ignored(text) for text in texts]
        time = self._vocabulary.time_column(["" if skip else text for text, skip in zip(texts, unused, strict=True)])
        if time is None:
            raise RxnError("the table has no column of times", self._header.place(0), "head it t or time")
        headings, faults = list[Heading](), list[Diagnostic]()
        for column, text in enumerate(texts):
            try:
                if column == time:
                    headings.append(Heading("time", "t", time_unit(text) or ""))
                elif unused[column] or ((not text or text.startswith("Unnamed: ")) and self._is_idle(column)):
                    headings.append(Heading("unused"))
                else:
                    headings.append(self._vocabulary.meaning(text, self._places[column]))
            except RxnError as fault:
                _gather(faults, fault)
        raise_all(faults)
        if self._rows and _is_row_of_units(self._rows[0], time):
            units = [str(cell).strip("()[]") if not is_gap(cell) else "" for cell in self._rows.pop(0).cells]
            for column, unit in enumerate(units):
                headings[column] = headings[column]._replace(unit=headings[column].unit or unit)
        return self._checked(headings)

    def _is_idle(self, column: int) -> bool:
        """A column with no heading must be empty, or the row numbers that pandas and R put first."""
        cells = [_as_label(row.cell(column)) for row in self._rows]
        if column == 0 and any(cells == list(map(str, range(first, first + len(cells)))) for first in (0, 1)):
            return True
        for row in self._rows:
            if not is_gap(row.cell(column)) and not self._is_ignored(row.cell(column)):
                hint = "give it a heading; if the numbers have decimal commas, separate the columns with semicolons"
                raise RxnError(f"{row.cell(column)} is in a column that has no heading", row.place(column), hint)
        return True

    def _checked(self, headings: list[Heading]) -> list[Heading]:
        roles = [heading.role for heading in headings]
        measured = {heading.name for heading in headings if heading.role == "observed"}
        seen: set[tuple[str, str]] = set()
        for column, (role, name, _) in enumerate(headings):
            place, text = self._places[column], self._header.cell(column)
            if role in ("name", "value") and not {"name", "value"} <= set(roles):
                error = self._vocabulary.unknown(f"the column {text}", str(text), place)
                hint = f"{error.diagnostics[0].hint}. A long table has the columns name, time and value"
                raise RxnError(error.diagnostics[0].message, place, hint)
            if role in ("sd", "cv") and name and name not in measured:
                raise RxnError(f"{text} is the spread of {name}, but no column holds {name}", place)
            kind = ("sd" if role == "cv" else role, name)
            if kind in seen and role not in ("observed", "value", "replicate", "unused"):
                raise RxnError(f"the column {text} says what an earlier one does", place, "remove one of the two")
            if kind in seen and role == "observed":
                self._found.notes.append(f"the columns of {name} are taken as replicates")
            seen.add(kind)
        return headings

    def read(self) -> None:
        faults: list[Diagnostic] = []
        before = len(self._found.observations)
        for row in self._rows:
            try:
                self._read_row(row)
            except RxnError as fault:
                _gather(faults, fault)
        raise_all(faults)
        read = {observation.name for observation in self._found.observations[before:]}
        if not read:
            hint = f"under the header, give numbers for some of {listing(self._vocabulary.observable, most=12)}"
            raise RxnError("the table holds no measurements", self._header.place(0), hint)
        empty = [self._headings[column].name for column in self._columns["observed"]]
        self._found.notes += [f"the column {name} is empty" for name in empty if name not in read]

    def _read_row(self, row: Row) -> None:
        columns = [(column, self._headings[column].name) for column in self._columns["observed"]]
        for at in self._columns["name"]:
            if not self._is_ignored(row.cell(at)):
                filled = [column for column in self._columns["value"] if not is_gap(row.cell(column))]
                columns += [(column, self._name(row, at)) for column in filled]
        (time,) = self._columns["time"]
        t = self._number(row, time, "t")
        values = [(column, name, self._number(row, column, name)) for column, name in columns]
        if all(value is None for _, _, value in values) or self._is_ignored(row.cell(time)):
            return
        if t is None:
            raise RxnError("this row has measurements but no time", row.place(time), "repeat the time in every row")
        experiment = self._experiment(row)
        self._found.observations += [
            Observation(experiment, name, t, value, self._spread(row, column, name, value), row, column)
            for column, name, value in values
            if value is not None
        ]

    def _name(self, row: Row, column: int) -> str:
        text, place = _as_label(row.cell(column)), row.place(column)
        if not text:
            raise RxnError("this row has a value but no name", place, "repeat the name in every row")
        found = self._vocabulary.named(text, place)
        if found is None or found.role != "observed" or found.unit:
            raise self._vocabulary.unknown(f"the name {text}", text, place)
        return found.name

    def _experiment(self, row: Row) -> str:
        labels = [self._label] if self._label else []
        for column in self._columns["experiment"]:
            if row.cell(column) == "":
                raise RxnError("this row names no experiment", row.place(column), "repeat the name in every row")
            labels.append(_as_label(row.cell(column)))
        experiment = " ".join(labels)
        conditions = self._found.conditions.setdefault(experiment, {})
        for column in self._columns["condition"]:
            name = self._headings[column].name
            value = self._number(row, column, name)
            if value is not None and conditions.setdefault(name, value) != value:
                message = f"{name} is a constant of the model, but changes here from {conditions[name]:g} to {value:g}"
                raise RxnError(message, row.place(column), "tell the experiments apart in a column headed experiment")
        return experiment

    def _spread(self, row: Row, measured: int, name: str, value: float) -> float | None:
        if (column := self._spreads.get(name, self._spreads.get(""))) is None:
            return None
        role, _, unit = self._headings[column]
        if role == "cv":
            sd = (self._number(row, column, None) or 0) * abs(value) / (100 if unit == "%" else 1)
        elif unit:
            sd = self._number(row, column, name) or 0
        else:
            sd = (self._number(row, column, None) or 0) * self._factor(measured, name)
        if sd <= 0:
            hint = "give one, such as that of the other samples, or leave the measurement out"
            raise RxnError(f"{name} = {value:g} needs a positive standard deviation", row.place(column), hint)
        return sd

    def _number(self, row: Row, column: int, name: str | None) -> float | None:
        """In the unit that the model has for `name`. None for a gap."""
        cell = row.cell(column)
        if is_gap(cell) or self._is_ignored(cell):
            return None
        values = self._readings[cell]
        if not values:
            hint = f'write a number, or NA for a gap; --ignore "{cell}" (ignore= in Python) leaves all such cells out'
            message = f"{cell}, in the column {self._header.cell(column)}, is not a number"
            raise RxnError(message, row.place(column), hint)
        if len(set(values.values())) == 1:
            value = next(iter(values.values()))
        elif self._mark is None:
            hint = "use one decimal mark throughout, and none between thousands"
            raise RxnError(f"{cell} could be {values['.']:g} or {values[',']:g}", row.place(column), hint)
        else:
            value = values[self._mark]
            if self._mark not in str(cell):
                self._found.notes.append(f"the '{'.,'.replace(self._mark, '')}' in a number is taken to mark thousands")
        return value * self._factor(column, name) if name else value

    def _factor(self, column: int, name: str) -> float:
        if (column, name) not in self._factors:
            stated, place, factor = self._headings[column].unit, self._places[column], None
            wanted = self._net.units.get(name.removesuffix("(0)"))
            if stated:
                wanted = wanted or self._found.units.setdefault(name, stated)
                if (factor := conversion(stated, wanted, place)) is None:
                    warn(Diagnostic(f"rxn does not know the unit {stated}, and takes {name} to be in {wanted}", place))
                elif factor != 1:
                    self._found.notes.append(f"{name} is converted from {stated} to {wanted}")
            self._factors[column, name] = factor or 1.0
        return self._factors[column, name]


def _gather(faults: list[Diagnostic], fault: RxnError) -> None:
    faults += fault.diagnostics
    if len(faults) >= _MOST_FAULTS:
        raise_all(faults)


def _as_label(cell: float | str) -> str:
    return cell if isinstance(cell, str) else f"{cell:.12g}"


def _is_row_of_units(row: Row, time: int) -> bool:
    cells: Sequence[float | str] = row.cells
    return not any(map(looks_numeric, cells)) and bool(time_unit(f"t {str(row.cell(time)).strip('()[]')}"))
