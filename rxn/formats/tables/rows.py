"""Rows of cells that know their place in a file, and the limits on their number."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from rxn.errors import Place, RxnError

Cell = float | str

MOST_BYTES = 50_000_000
MOST_CELLS = 2_000_000
MOST_COLUMNS = 20_000

_INVISIBLE = re.compile("[\u200b-\u200f\u2060\ufeff]")
COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]|\s*$)")  # but not a spreadsheet's #DIV/0!, nor the heading #


class Note(NamedTuple):
    """What the reader says of a table. A routine note tells what it did, and any other what it had to assume."""

    text: str
    is_routine: bool = False


class Merged(float):
    """A number that a merged cell shows in a further row: a time or a label there too, but no second measurement."""


@dataclass(slots=True, eq=False)
class Row:
    """A row of cells, each a float or a tidied text. `text` is the row as a message shows it.

    In a transposed table it is the column `number` of the rows `across`.
    """

    cells: list[Cell]
    file: str
    number: int
    text: str
    across: list[Row] | None = None

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    def label(self, column: int) -> str:
        return as_label(self.cell(column))

    def place(self, column: int) -> Place:
        if self.across:
            return self.across[column].place(self.number - 1)
        first = end = 0
        for cell in map(self.label, range(column + 1)):
            first = max(self.text.find(cell, end), end)
            end = first + len(cell)
        return Place(self.file, self.number, first + 1, end - first, self.text)

    @property
    def is_comment(self) -> bool:
        return bool(COMMENT.match(self.label(0)))

    @property
    def words(self) -> str:
        """What the row says as a title, with a merged cell once."""
        return " ".join(dict.fromkeys(as_label(cell) for cell in self.cells if cell != "")).strip("#-=: ")


def as_label(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.12g}"


def row_of(cells: Iterable[object], file: str, number: int, text: str | None = None) -> Row:
    plain = [tidied(cell) for cell in cells]
    while plain and plain[-1] == "":
        plain.pop()
    return Row(plain, file, number, ", ".join(map(as_label, plain)) if text is None else text)


def tidied(cell: object) -> Cell:
    """A float for a finite number, and otherwise a text without stray spaces. None and NaN are empty."""
    if isinstance(cell, str):
        return " ".join(_INVISIBLE.sub("", cell).split())
    if isinstance(cell, np.timedelta64):  # To Python this is a whole number.
        if np.isnat(cell) or np.datetime_data(cell.dtype)[0] in ("Y", "M", "generic"):
            return str(cell)
        cell = timedelta(seconds=float(cell / np.timedelta64(1, "s")))
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.seconds, 60)
        return f"{cell.days} days {minutes // 60}:{minutes % 60:02}:{seconds:02}.{cell.microseconds:06}"
    if isinstance(cell, date):
        return cell.isoformat()
    if isinstance(cell, float | numbers.Real | Decimal) and not isinstance(cell, bool):
        if not math.isfinite(cell):
            return "" if math.isnan(cell) else str(cell)
        return cell if isinstance(cell, Merged) else float(cell)
    return "" if cell is None else tidied(str(cell))


def filled(rows: Iterable[Row]) -> list[Row]:
    """The rows that are not blank. A short row counts towards the limit as if it were as wide as the widest."""
    kept, width = [], 0
    for row in (row for row in rows if row.cells):
        kept.append(row)
        width = max(width, len(row.cells))
        check_size(row.file, len(kept), width)
    return kept


def transposed(rows: list[Row]) -> list[Row]:
    columns = range(max(len(row.cells) for row in rows))
    turned = filled(row_of([row.cell(at) for row in rows], rows[0].file, at + 1, "") for at in columns)
    return [Row(row.cells, row.file, row.number, "", rows) for row in turned]


def check_size(file: str, rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise RxnError(f"{file} has more than {MOST_COLUMNS:,} columns, the most that rxn reads")
    if rows * columns > MOST_CELLS:
        hint = "keep every tenth sample, or the means of neighbouring ones"
        raise RxnError(f"{file} has more than {MOST_CELLS:,} cells, the most that rxn reads", hint=hint)
