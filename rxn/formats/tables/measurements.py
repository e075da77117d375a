"""Measurements, from tables as laboratories save them. A cell is used, left out with a note, or named in an error."""

from __future__ import annotations

import math
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from textwrap import shorten
from typing import NamedTuple

from rxn.errors import Diagnostic, Place, RxnError, listing, raise_all, warn
from rxn.formats.tables.cells import CellReader
from rxn.formats.tables.column import Column
from rxn.formats.tables.grids import grids_of
from rxn.formats.tables.headings import HeadingNames, ignoring_hint, mapping_hint
from rxn.formats.tables.layout import Block, begins_again
from rxn.formats.tables.numerals import is_gap, numeral
from rxn.formats.tables.replicates import relate
from rxn.formats.tables.roles import columns_in, gather
from rxn.formats.tables.rows import Note, Row
from rxn.formats.tables.times import origins
from rxn.formats.tables.units import conversion
from rxn.model.expression import Expr
from rxn.model.network import Network

_MOST_LISTED = 100


class Observation(NamedTuple):
    """One measurement. `censoring` is -1 if it is only known to be below `value`, and 1 if above."""

    experiment: str
    name: str
    t: float
    value: float
    sd: float | None
    row: Row
    column: int
    censoring: int = 0

    @property
    def place(self) -> Place:
        return self.row.place(self.column)


class Reading(NamedTuple):
    """What a column became, the units that its cells were read in, and how many were used."""

    column: str
    meaning: str
    unit: str
    values: int


@dataclass
class Measurements:
    """Observations in the model's units. `conditions` holds the values that the tables set, for each experiment."""

    observations: list[Observation] = field(default_factory=list)
    conditions: dict[str, dict[str, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    # Those of the notes that are not routine.
    assumptions: list[str] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    # The unit of each name for which the model has none, but a table states one.
    units: dict[str, str] = field(default_factory=dict)
    # The observed quantities that are formulas of the model's names, and not among them.
    formulas: dict[str, Expr] = field(default_factory=dict)
    # Labels that were taken for experiments only since they differ. A fit must not pool these unasked.
    guesses: list[Diagnostic] = field(default_factory=list)


def readings_as_text(readings: Sequence[Reading]) -> str:
    """A line for each column that was used. Those of a very wide table are counted."""
    rows = [("column", "read as", "unit", "values"), *((*one[:3], str(one.values)) for one in readings[:_MOST_LISTED])]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join([*map(str.ljust, row[:3], widths), row[3].rjust(widths[3])]) for row in rows]
    return "\n".join(lines + [f"and {len(readings) - _MOST_LISTED} more columns"] * (len(readings) > _MOST_LISTED))


def observing(net: Network, formulas: Mapping[str, Expr]) -> Network:
    """The network with the formulas as further derived quantities."""
    return replace(net, scheme=replace(net.scheme, derived={**net.scheme.derived, **formulas})) if formulas else net


def read_measurements(
    source: object,
    net: Network,
    ignore: Collection[str] = (),
    columns: Mapping[str, str] | None = None,
    skips_others: bool = False,
) -> Measurements:
    """Read tables of measurements.

    `ignore` holds the headings, names and texts of cells to leave out. `columns` gives headings their meanings.
    A column of numbers that means nothing to the model is an error, unless the reader `skips_others`.
    """
    found, notes = Measurements(), list[Note]()
    names = HeadingNames(net, ignore, columns or {}, notes)
    names.skips_others = skips_others
    grids = grids_of(source, names)
    for grid in grids:
        titles, readers = {section.title for block in grid.blocks for section in block.sections}, []
        for block in grid.blocks:
            for section in block.sections:
                section.title = (section.title or "untitled") if len(titles) > 1 else ""
            readers.append(_BlockReader(block, grid.delimiter, names, found, grid.name if len(grids) > 1 else ""))
            readers[-1].read()
        moments: dict[str, dict[float, str]] = defaultdict(dict)
        for experiment, moment, cell in (entry for reader in readers for entry in reader.moments):
            moments[experiment][moment] = cell
        began, written = origins(moments), {t: cell for cells in moments.values() for t, cell in cells.items()}
        notes += [Note(f"t counts from {written[t]}{label and ' in '}{label}", True) for label, t in began.items()]
        found.observations += [seen for reader in readers for seen in reader.observations(began)]
    names.check_mappings()
    used = dict.fromkeys(observation.experiment for observation in found.observations)
    if not used:
        raise RxnError("every measurement is left out")
    found.conditions = {experiment: found.conditions[experiment] for experiment in used}
    if len(used) > 1:
        notes.append(Note(f"there are {len(used)} experiments: {listing(list(used), most=12)}"))
    spellings: dict[str, str] = {}
    for text in used:
        if (other := spellings.setdefault(unicodedata.normalize("NFKC", text).casefold().strip(". "), text)) != text:
            message = f"{other} and {text} are taken as two experiments"
            warn(Diagnostic(message, hint="if they are one, spell them alike"))
    if settings := list(dict.fromkeys(text for values in found.conditions.values() for text in values)):
        notes.append(Note(f"the table sets {listing(settings)}"))
    observed = {observation.name for observation in found.observations}
    found.formulas = {text: formula for text, formula in names.formulas.items() if text in observed}
    _check_scales(net, found.units)
    found.units |= {text: names.units[text] for text in found.formulas if text in names.units}
    found.notes = [note.text for note in dict.fromkeys(notes)]
    found.assumptions = [note.text for note in dict.fromkeys(notes) if not note.is_routine]
    return found


def _check_scales(net: Network, units: Mapping[str, str]) -> None:
    """In a model without units, a species that becomes another is counted in the same unit as that."""
    if len({units[text] for text in net.species if text in units}) < 2:
        return
    linked = {text: {text} for text in net.species}
    for reaction in net.scheme.reactions:
        sides = (*reaction.reactants, *reaction.products)
        if all(isinstance(size, int) for _, size in sides) and not net.scheme.compartments:
            group = set[str]().union(*(linked[text] for text, _ in sides))
            linked |= dict.fromkeys(group, group)
    for one, other in ((one, other) for one in units for other in units if other in linked.get(one, ())):
        try:
            factor = conversion(units[other], units[one], net)
        except RxnError:
            continue
        if factor not in (None, 1):
            message = f"{one} is in {units[one]} and {other} in {units[other]}, but the model counts both alike"
            raise RxnError(message, hint=f"add a line such as {one} [{units[one]}] to the model, which then converts")


class _BlockReader:
    def __init__(self, block: Block, delimiter: str, names: HeadingNames, found: Measurements, table: str) -> None:
        self._block, self._names, self._found, self._table = block, names, found, table
        self._all = columns_in(block, names)
        relate(self._all, names)
        self._columns: dict[str, list[Column]] = defaultdict(list)
        for column in self._all:
            self._columns["measured" if column.is_measured else column.role].append(column)
        self._cells = CellReader(self._all, block.footnotes, delimiter, names, found.units)
        self._seen: list[tuple[Observation, Column]] = []
        # The experiment, the seconds and the text of each date or time of day.
        self.moments: list[tuple[str, float, str]] = []

    def read(self) -> None:
        faults: list[Diagnostic] = []
        sections = [section for section in self._block.sections if not self._names.is_ignored(section.title)]
        at_name = self._columns["name"][0].index if self._columns["name"] else 0
        for section in sections:
            for row in section.rows:
                try:
                    self._read_row(row, section.title)
                except RxnError as fault:
                    gather(faults, fault, partial(row.place, at_name))
        raise_all(faults)
        if sections and not self._seen:
            hint = f"under the header, give numbers for some of {listing(self._names.observable, most=12)}"
            raise RxnError("the table holds no measurements", self._block.header.place(0), hint)
        self._found.readings += self._readings()
        self._names.notes += self._notes()
        self._found.guesses += self._guesses()

    def observations(self, began: Mapping[str, float]) -> Iterator[Observation]:
        for seen, column in self._seen:
            size = self._cells.dated.get(column.time or column)
            yield seen._replace(t=(seen.t - began[seen.experiment]) / size) if size and seen.t < math.inf else seen

    def _read_row(self, row: Row, title: str) -> None:
        names, cells, columns = self._names, self._cells, self._columns
        labels = [row.label(column.index) for role in ("name", "note") for column in columns[role]]
        labels += [column.labels_by_row[row] for column in columns["experiment"]]
        if any(names.is_ignored(label) for label in labels if not numeral(label)):
            return
        times: dict[Column, float | None] = {}
        for column in columns["measured"]:
            time = column.time or column
            if names.is_ignored(row.cell(time.index)):
                continue
            t = times[time] = times[time] if time in times else cells.time(row, time)
            if t is not None and t < math.inf and time in cells.dated:
                self.moments.append((self._experiment(row, title, column), t, row.label(time.index)))
            if is_gap(row.cell(column.index)):
                continue
            name, unit = (column.heading.name, "") if column.role == "observed" else self._name(row)
            if (value := cells.value(row, column, name, unit)) is None:
                continue
            if t is None:
                hint = "repeat the time in every row"
                raise RxnError("this row has measurements but no time", row.place(time.index), hint)
            experiment, sd = self._experiment(row, title, column), cells.spread(row, column, name, unit, value)
            seen = Observation(experiment, name, t, value, sd, row, column.index, cells.censoring(row, column))
            self._seen.append((seen, column))

    def _name(self, row: Row) -> tuple[str, str]:
        """The quantity of a long table's row, and the unit that is stated with it."""
        (column,) = self._columns["name"]
        if not (text := column.labels_by_row[row]):
            raise RxnError("this row has a value but no name", hint="repeat the name in every row")
        found = self._names.meaning(text)
        if found.role != "observed" or found.label or found.number:
            raise self._names.unknown(f"the name {text}", text)
        return found.name, found.unit

    def _experiment(self, row: Row, title: str, measured: Column) -> str:
        labels = [self._table, title, measured.experiment]
        for column in self._columns["experiment"]:
            if not column.labels_by_row[row]:
                raise RxnError("this row names no experiment", row.place(column.index), "repeat the name in every row")
            labels.append(column.labels_by_row[row])
        experiment = " ".join(filter(None, labels))
        conditions = self._found.conditions.setdefault(experiment, {})
        for column in self._columns["condition"]:
            name = column.heading.name
            value = self._cells.value(row, column, name)
            if value is not None and conditions.setdefault(name, value) != value:
                message = f"{name} is a constant of the model, but changes here from {conditions[name]:g} to {value:g}"
                hint = "tell the experiments apart in a column headed experiment"
                conditions[name] = value  # so that the rows that follow are not reported too
                raise RxnError(message, row.place(column.index), hint)
        return experiment

    def _readings(self) -> Iterator[Reading]:
        counts: dict[Column | None, Counter[str]] = defaultdict(Counter)
        timed: dict[Column | None, set[Row]] = defaultdict(set)
        for seen, column in self._seen:
            counts[column][seen.name] += 1
            counts[column.spread][seen.name] += 1
            timed[column.time].add(seen.row)
        rows = len(set[Row]().union(*timed.values()))
        titles = dict.fromkeys(section.title for section in self._block.sections)
        where = " ".join(filter(None, (self._table, *(titles if len(titles) == 1 else ()))))
        for column in self._all:
            title, own = f"{where}: {column.title}" if where else column.title, column.heading
            if column.is_measured:
                for name, count in counts[column].items():
                    meaning = f"{name}, in {column.experiment}" if column.experiment else name
                    yield Reading(title, meaning, self._unit(column, name), count)
            elif column.role in ("time", "condition"):
                yield Reading(title, own.name, self._unit(column, own.name), len(timed[column]) or rows)
            elif owners := counts[column]:
                yield Reading(title, f"{column.role} of {listing(list(owners), most=4)}", own.unit, owners.total())
            elif any(column is time.dates for time in self._columns["time"]):
                yield Reading(title, "the dates", "", rows)
            elif column.role in ("name", "experiment", "replicate", "unit"):
                yield Reading(title, f"the {column.role}s", "", rows)

    def _unit(self, column: Column, name: str) -> str:
        stated = listing([*filter(None, self._cells.units_read.get((column, name), ()))])
        wanted = self._cells.unit_of(name)
        return f"{stated} -> {wanted}" if stated and wanted and stated != wanted else wanted or stated

    def _notes(self) -> Iterator[Note]:
        read = {column for _, column in self._seen}
        for column in self._all:
            if column.role == "observed" and column not in read:
                yield Note(f"the column {column.title} is empty", is_routine=True)
            elif column.role == "note" or (column.role == "unused" and column.reason):
                reason = column.reason or "it holds remarks"
                yield Note(f"the column {column.title} is left out: {reason}", is_routine=True)
        block, time = self._block, self._block.times[0]
        for before, row in (pair for section in block.sections for pair in pairwise(section.rows)):
            is_apart = row.number > before.number + 1 and not self._columns["experiment"] + self._columns["name"]
            if is_apart and begins_again([before.cell(time)], row.cell(time)):
                note = f"the times begin again at line {row.number}, which has no title, and so counts as a replicate"
                yield Note(note)
        remarks = [row for section in block.sections for row in section.remarks if row.words != section.title]
        remarks = [row for row in (*remarks, *block.footnotes) if row.number not in block.heading_rows and row.words]
        for row in remarks:
            has_numbers = sum(bool(numeral(cell)) for cell in row.cells) > 1 and numeral(row.cell(block.times[0]))
            if has_numbers and row.number < block.header.number:
                warn(Diagnostic("this row has numbers, but is above the header and is not used", row.place(0)))
            self._cells.check_units_in(row)
        if remarks:
            lines = [
                f"{row.number} ({shorten(row.text.strip(' #,;') or row.words, 44, placeholder=' ...')})"
                for row in remarks
            ]
            which = f"line{'s' * (len(lines) > 1)} {listing(lines, most=6)}"
            yield Note(f"left out of {remarks[0].file}, as no data: {which}", is_routine=True)

    def _guesses(self) -> Iterator[Diagnostic]:
        guessed = [column for column in self._all if column.is_guessed]
        for column in guessed[:1] + [column for column in guessed[1:] if not column.is_measured]:
            if column.is_measured:
                alike = [other.text for other in guessed if other.heading.name == column.heading.name]
                message = f"{listing(alike, most=4)} seem to be different experiments"
                pooling = " ".join(mapping_hint(text, column.heading.name or "value") for text in alike[:4])
            else:
                labels = listing(list(dict.fromkeys(column.labels)), most=4)
                message = f"the column {column.title} seems to tell experiments apart: {labels}"
                pooling = f"{mapping_hint(column.text, 'experiment')} or {ignoring_hint(column.text)}"
            hint = f"name the values that differ, as in --separate k; if none do, say so with {pooling}"
            yield Diagnostic(message, column.place, hint)
