"""The value of each cell, in the model's units."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

from rxn.errors import Diagnostic, RxnError, warn
from rxn.formats.tables.column import Column
from rxn.formats.tables.headings import HeadingNames, ignoring_hint, mapping_hint
from rxn.formats.tables.numerals import Numeral, is_gap, likely_mark, marks_shown, measurement, numeral, readings
from rxn.formats.tables.rows import Cell, Merged, Note, Row, as_label
from rxn.formats.tables.times import as_number, is_date, is_spelled_time, is_steady_state, is_time, read_times
from rxn.formats.tables.units import conversion, is_period, is_unit, spelled
from rxn.model.equations import equations_of
from rxn.model.expression import name as symbol
from rxn.model.formulas.arithmetic import evaluate

_MISSING = re.compile(r"-9{2,}(?:\.9+)?|9{3,}(?:\.9+)?")
_BELOW = re.compile(r"<|b?l?lo[dq]|b[dql]{2}|n\.?d\b", re.I)
_DATE = re.compile("dat[eu]", re.I)
_PLAIN_DATES = "write the dates as 2024-03-01"
_RULES_OUT = re.compile("exclu|outl|omit|ignor|discard|not use|invalid|reject", re.I)


class CellReader:
    """Reads one block's cells. `stated` gets the unit that is first stated for each name, where the model has none."""

    def __init__(
        self, columns: list[Column], footnotes: list[Row], delimiter: str, names: HeadingNames, stated: dict[str, str]
    ) -> None:
        self._names, self._stated, self._footnotes = names, stated, footnotes
        self._factor, self._is_ignored = cache(self._converting), cache(names.is_ignored)
        numeric = [c for c in columns if c.role in ("time", "observed", "condition", "sd", "cv", "value")]
        self._numerals = {
            c: {cell: numeral(as_number(cell)) if c.role == "time" else measurement(cell) for cell in set(c.entries)}
            for c in numeric
        }
        numbers = {
            c: {text for cell, one in found.items() if one and not names.is_ignored(cell, True) for text in one[0:3:2]}
            for c, found in self._numerals.items()
        }
        said = {",."["point" in c.heading.form] for c in numeric if "decimal" in c.heading.form}
        shown = said or marks_shown(set().union(*numbers.values()))
        self._marks = {c: min(shown) if len(shown) == 1 else None for c in numeric}
        for column in numeric if len(shown) != 1 else ():
            own = marks_shown(numbers[column])
            self._marks[column] = (
                min(own) if len(own) == 1 else None if shown else likely_mark(numbers[column], delimiter)
            )
        self._assumed = set() if shown or delimiter == "," else set(numeric)
        self._units = {
            c: {one.unit for one in found.values() if one and one.unit} for c, found in self._numerals.items()
        }
        self.units_read: dict[tuple[Column, str], dict[str, None]] = {}
        self._clocks: dict[Column, dict[Row, float]] = {}
        # The columns whose times are moments in seconds, yet to be counted from the first; with the size of t's unit.
        self.dated: dict[Column, float] = {}
        for column in numeric:
            if column.is_measured:
                self._check_codes(column, numbers[column])
            elif column.role == "time" and any(
                is_spelled_time(x) for x, one in self._numerals[column].items() if not one
            ):
                self._read_clock(column)
            elif (
                column.role == "time"
                and numbers[column]
                and _DATE.match(column.text)
                and not names.is_mapped(column.text)
            ):
                hint = f"{_PLAIN_DATES}, or say that these are times since the start: {mapping_hint(column.text, 't')}"
                raise RxnError(f"what the column {column.text} holds is no date", column.place, hint)

    def _check_codes(self, column: Column, numbers: set[Cell]) -> None:
        """-999 among small numbers is an instrument's or a database's word for a gap."""
        for cell in (cell for cell in numbers if "99" in str(cell) and readings(cell)):
            value = max(readings(cell).values())
            if not _MISSING.fullmatch(f"{value:.12g}") or cell not in column.cells[value > 0 :]:
                continue
            others = {min(readings(text).values(), key=abs) / value for text in numbers if readings(text)} - {1}
            if others and max(others) < 0.1 and "as is" not in column.heading.form:
                place = column.rows[column.cells.index(cell)].place(column.index)
                keeping = mapping_hint(column.text, f"{column.heading.name or 'value'} [as is]")
                hint = f"leave such cells out with {ignoring_hint(as_label(cell))}, or keep them with {keeping}"
                raise RxnError(f"{as_label(cell)}, in the column {column.title}, seems to mark a gap", place, hint)

    def _read_clock(self, column: Column) -> None:
        rows = [row for row in column.rows if is_time(cell := row.cell(column.index)) and not is_steady_state(cell)]
        cells, heading = [row.cell(column.index) for row in rows], column.heading

        def refusal(at: int, fault: str, forms: Sequence[str]) -> RxnError:
            options = mapping_hint(column.text, *(f"t [{form}]" for form in forms))
            hint = f"say which: {options}" if forms else "write every time in one way, such as 2024-03-01 09:30"
            hint = f"{_PLAIN_DATES}, or {hint}" if forms and is_date(cells[at]) else hint
            message = f"{as_label(cells[at])}, in the column {column.text}, {fault}"
            return RxnError(message, rows[at].place(column.index), hint)

        if column.dates:
            dates = [column.dates.labels_by_row[row].removesuffix("T00:00:00") for row in rows]
            if len(set(dates)) == 1:
                note = f"the column {column.dates.text} is left out: it is the same in every row"
                self._names.notes.append(Note(note, is_routine=True))
            elif all(re.match(r"0?[0-5]:|0 days", str(cell)) for cell in cells) and "clock" not in heading.form:
                hint = f"if they are the time elapsed, leave the dates out with {ignoring_hint(column.dates.text)}"
                raise RxnError(f"{column.text} may or may not hold times of day", column.place, hint)
            else:
                cells = [f"{day} {cell}" for day, cell in zip(dates, cells, strict=True)]
        form = f"{heading.form} {column.dates.heading.form}".strip() if column.dates else heading.form
        times = read_times(cells, form, heading.unit, refusal)
        if is_period(heading.unit):
            self._stated.setdefault("t", spelled(heading.unit))
        if not (wanted := self.unit_of("t")):
            hint = f"add a line such as t [min] to the model, or pass {mapping_hint(column.text, 't [min]')}"
            message = f"the times are written as {as_label(cells[-1])}, but the model's t has no unit to put them in"
            raise RxnError(message, rows[-1].place(column.index), hint)
        size = conversion(wanted, "s", self._names.net) or 1.0
        if times.are_moments:
            self.dated[column], size = size, 1.0
        self._clocks[column] = {row: seconds / size for row, seconds in zip(rows, times.seconds, strict=True)}
        self.units_read[column, "t"] = {"dates" if times.are_moments else "durations": None}

    def check_units_in(self, remark: Row) -> None:
        """Warn of a remark such as "residues in soil, in µg/kg", if numbers were taken to be in another such unit."""
        for unit in filter(is_unit, re.findall(r"\bin ([^\s,;()]*[^\s,;().])", remark.words[:300])):
            bare = {name for (_, name), units in self.units_read.items() if "" in units}
            for name in sorted(bare.intersection(self._names.units)):
                with suppress(RxnError):
                    if conversion(unit, wanted := self._names.units[name], self._names.net) not in (None, 1):
                        message = f"this line speaks of {unit}, but {name} is taken to be in {wanted}"
                        hint = f"give its unit, as in {mapping_hint(name, f'{name} [{unit}]')}"
                        warn(Diagnostic(message, remark.place(0), hint))

    def unit_of(self, name: str) -> str:
        return self._names.units.get(name.removesuffix("(0)")) or self._stated.get(name, "")

    def time(self, row: Row, column: Column) -> float | None:
        if is_steady_state(row.cell(column.index)):
            return math.inf
        if column in self._clocks and not self._is_ignored(row.cell(column.index)) and row in self._clocks[column]:
            return self._clocks[column][row]
        return self.value(row, column, "t")

    def value(self, row: Row, column: Column, name: str, unit: str = "") -> float | None:
        """In the unit that the model has for `name`, from the cell's own, or else `unit`. None for a gap."""
        if not (parts := self._numeral(row, column)):
            return None
        number, unit = self._number(parts.number, row, column), self._unit(parts, row, column, unit)
        if number and not unit and self._units[column]:
            message = f"{row.label(column.index)} has no unit, though others in the column {column.title} have"
            hint = f"say which it is in, as in {mapping_hint(column.text, f'{name} [{min(self._units[column])}]')}"
            raise RxnError(message, row.place(column.index), hint)
        return number * self._factor(column, name, unit)

    def censoring(self, row: Row, column: Column) -> int:
        parts = self._numerals[column][row.cell(column.index)]
        return parts.censoring if parts else 0

    def spread(self, row: Row, column: Column, name: str, unit: str, value: float) -> float | None:
        """The standard deviation of a measurement, from its own cell or from another column. None if it has none."""
        parts, source = self._numerals[column][row.cell(column.index)], column.spread or column
        assert parts
        unit = self._unit(parts, row, column, unit)
        if parts.spread and not self._is_ignored("±"):
            source, size, is_relative = column, self._number(parts.spread, row, column), parts.is_relative
            sd = size * (abs(value) / 100 if is_relative else self._factor(column, name, unit))
        elif column.spread:
            given = self._numeral(row, source)
            size, own = (
                (self._number(given.number, row, source), given.unit or source.heading.unit) if given else (0, "")
            )
            if own == "%" and source.role == "sd" and not (unit or self.unit_of(name)):
                hint = (
                    f"say which: {mapping_hint(source.text, 'cv (%)')}, or {mapping_hint(column.text, f'{name} [%]')}"
                )
                raise RxnError(
                    f"{source.text} could be in per cent of {name}, or {name} be in per cent too", source.place, hint
                )
            if source.role == "cv" or (own == "%" and "%" not in (unit, self.unit_of(name))):
                sd = size * abs(value) / (100 if own == "%" else 1)
            else:
                sd = size * (
                    self._factor(source, name, own) if own and own != unit else self._factor(column, name, unit)
                )
        else:
            return None
        if sd <= 0:
            every = ignoring_hint(source.text if column.spread else "±")
            hint = f"give one, such as that of the other samples; or leave them all out with {every}"
            raise RxnError(f"{name} = {value:g} needs a positive standard deviation", row.place(source.index), hint)
        return sd

    def _numeral(self, row: Row, column: Column) -> Numeral | None:
        cell = row.cell(column.index)
        if is_gap(cell) or self._is_ignored(cell) or (isinstance(cell, Merged) and column.is_measured):
            return None
        parts = self._numerals[column][cell]
        if parts and parts.footnote:
            said = next((note.words for note in self._footnotes if note.words.startswith(parts.footnote)), "")
            parts = parts if said and not _RULES_OUT.search(said) else None
            self._names.notes += [Note(f"{cell} is used; its footnote says: {said}")] if parts else []
        if not parts or ((parts.spread or parts.censoring) and not column.is_measured):
            hint = f"write a number, or NA for a gap; {ignoring_hint(str(cell))} leaves all such cells out"
            if column.is_measured and _BELOW.match(str(cell)):
                hint += "; a limit needs its number, as in <0.05"
            raise RxnError(f"{cell}, in the column {column.title}, is not a number", row.place(column.index), hint)
        return parts

    def _number(self, text: Cell, row: Row, column: Column) -> float:
        values = readings(text)
        if len(values) == 1 or values["."] == values[","]:
            return next(iter(values.values()))
        if not (mark := self._marks[column]):
            name = column.heading.name if column.role in ("time", "observed", "condition") else column.role
            hint = f"say which: {mapping_hint(column.text, f'{name} [decimal point]', f'{name} [decimal comma]')}"
            raise RxnError(f"{text} could be {values['.']:g} or {values[',']:g}", row.place(column.index), hint)
        if column in self._assumed:
            self._names.notes.append(Note(f"the '{mark}' in a number is taken to mark decimals, not thousands"))
        elif mark not in str(text):
            self._names.notes.append(Note(f"the '{'.,'.replace(mark, '')}' in a number is taken to mark thousands"))
        return values[mark]

    def _unit(self, parts: Numeral, row: Row, column: Column, unit: str) -> str:
        beside = column.units.labels_by_row[row] if column.units else ""
        return parts.unit or ("" if is_gap(beside) else beside) or unit or column.heading.unit

    def _converting(self, column: Column, name: str, unit: str) -> float:
        self.units_read.setdefault((column, name), {})[unit] = None
        if not unit:
            return 1.0
        names, own = self._names, column.heading.unit
        if name == "t" and not (self.unit_of("t") or own) and len(self._units[column]) > 1:
            hint = f"add a line such as t [{unit}] to the model, or pass {mapping_hint(column.text, f't [{unit}]')}"
            raise RxnError("the times are in several units, and the model's t has none", column.place, hint)
        if unit == "%" and name not in names.units and (factor := self._per_cent(column, name)) != 1:
            return factor
        if not (wanted := self.unit_of(name)):
            if not is_unit(own or unit, names.own):
                return 1.0
            wanted = self._stated[name] = own or unit
        try:
            found = conversion(unit, wanted, names.net)
        except RxnError:
            hint = f"if the numbers are in the model's unit, say so: {mapping_hint(column.text, f'{name} [{wanted}]')}"
            raise RxnError(
                f"this column is in {unit}, which does not convert to {wanted}", column.place, hint
            ) from None
        if found is None and name not in names.units and is_unit(unit, names.own):
            hint = f"leave one of the two out, as with {ignoring_hint(column.text)}"
            raise RxnError(f"{name} is in {unit} here, but elsewhere in {wanted}", column.place, hint)
        if found is None:
            warn(Diagnostic(f"rxn does not know the unit {unit}, and takes {name} to be in {wanted}", column.place))
        elif found != 1:
            names.notes.append(Note(f"{name} is converted from {unit} to {wanted}", is_routine=True))
        return found or 1.0

    def _per_cent(self, column: Column, name: str) -> float:
        """Where the model has no unit, 85% is 0.85 if the model's values are fractions, and otherwise 85."""
        net, in_cells = self._names.net, "%" in self._units[column]
        (formula,) = equations_of(net.scheme).written_out([self._names.formulas.get(name, symbol(name))])
        size = abs(float(evaluate(formula, dict(net.known)) or 0))
        size = size or max((abs(value or 0.0) for value in net.initial.values()), default=0.0)
        if in_cells and 0 < size <= 2:
            self._names.notes.append(Note(f"100% of {name} is taken as 1, since the model's values are fractions"))
            return 0.01
        if 0 < size <= 2 or ((in_cells or column.heading.label) and size and not 50 <= size <= 200):
            hint = f"for a share of the initial value, pass {mapping_hint(column.text, f'100*{name}/{name}(0)')}"
            warn(Diagnostic(f"100% of {name} is taken as 100, but the model begins at {size:g}", column.place, hint))
        return 1.0
