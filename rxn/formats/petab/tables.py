"""PEtab's tables: rows whose cells are found by heading, and whose faults name the file, row and column."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar

from rxn.errors import RxnError, did_you_mean, listing
from rxn.files import read_text
from rxn.formats.tables.rows import Row
from rxn.formats.tables.text import splittings

T = TypeVar("T")

IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z_0-9]*")
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf)", re.IGNORECASE | re.ASCII)
_GAPS = ("nan", "NaN", "NAN", "NA")  # as pandas and R write an empty cell


def as_number(text: str) -> float | None:
    return float(text) if _NUMBER.fullmatch(text) else None


class TableRow(NamedTuple):
    """A row, with the position of each heading of its table."""

    row: Row
    columns: Mapping[str, int]

    def text(self, heading: str) -> str:
        """Empty for a gap, and for a column that the table lacks."""
        text = self.row.label(self.columns[heading]) if heading in self.columns else ""
        return "" if text in _GAPS else text

    def fault(self, heading: str, message: str, hint: str | None = None) -> RxnError:
        return RxnError(f"in column {heading}, {message}", self.row.place(self.columns.get(heading, 0)), hint)

    def required(self, heading: str) -> str:
        if not (text := self.text(heading)):
            raise self.fault(heading, "a value is needed")
        return text

    def parts(self, heading: str) -> list[str]:
        """Of a list, which semicolons part."""
        return [part.strip() for part in text.split(";")] if (text := self.text(heading)) else []

    def number(self, heading: str, infinity: float | None = None) -> float:
        """A finite number, or the one `infinity` that has a meaning here."""
        if (value := as_number(text := self.required(heading))) is None:
            raise self.fault(heading, f"{text} is not a number", "write a decimal point" if "," in text else None)
        if math.isinf(value) and value != infinity:
            raise self.fault(heading, f"{text} is not a finite number")
        return value

    def identifier(self, heading: str, taken: Collection[str] = ()) -> str:
        if not IDENTIFIER.fullmatch(text := self.required(heading)):
            hint = "use letters, digits and underscores, and do not begin with a digit"
            raise self.fault(heading, f"{text} is not an identifier", hint)
        if text in taken:
            raise self.fault(heading, f"{text} is defined twice")
        return text

    def choice(self, heading: str, choices: Collection[str], default: str) -> str:
        if (text := self.text(heading) or default) not in choices:
            hint = did_you_mean(text, choices) or f"there are {listing(list(choices))}"
            raise self.fault(heading, f"rxn does not support {text}", hint)
        return text

    def reference(self, heading: str, known: Mapping[str, T], kind: str) -> T:
        if (text := self.required(heading)) not in known:
            raise self.fault(heading, f"there is no {kind} {text}", did_you_mean(text, known))
        return known[text]


def rows_of(paths: Iterable[Path], *needed: str) -> Iterator[TableRow]:
    """Of all the files, each of which must have the `needed` columns."""
    for path in paths:
        tables = (rows for rows, _ in splittings(read_text(path), str(path), lambda heading: False))
        tables = ([row for row in rows if not row.is_comment] for rows in tables)
        found = [rows for rows in tables if rows]
        if not found:
            raise RxnError(f"{path} is empty", hint=f"it needs the columns {listing(needed)}")
        header, *rows = max(found, key=lambda rows: sum(heading in rows[0].cells for heading in needed))
        columns: dict[str, int] = {}
        for index, heading in enumerate(map(str, header.cells)):
            if heading and columns.setdefault(heading, index) != index:
                raise RxnError(f"there are two columns {heading}", header.place(index))
        for heading in (heading for heading in needed if heading not in columns):
            hint = did_you_mean(heading, columns) and f"is one of these misspelt? It needs {listing(needed)}"
            raise RxnError(f"the table has no column {heading}", header.place(0), hint)
        for row in rows:
            if len(row.cells) > len(header.cells):
                raise RxnError("this cell is under no heading", row.place(len(row.cells) - 1))
            yield TableRow(row, columns)
