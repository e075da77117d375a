"""A table's cells, from a text file, a workbook, a DataFrame or a mapping, with the row that heads them."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from rxn.errors import Diagnostic, Place, RxnError, listing, warn
from rxn.files import decoded, read_bytes, shipped_folder
from rxn.formats.tables.headings import time_unit
from rxn.formats.tables.numerals import looks_numeric, tidied

MOST_BYTES = 50_000_000
MOST_CELLS = 2_000_000
MOST_COLUMNS = 20_000

_NO_TIME = "head the column of times t or time, and each other column with a name from the model"


class Row(NamedTuple):
    """A row of cells, each a float or a tidied text. `text` is the row as a message shows it."""

    cells: list[float | str]
    file: str
    number: int
    text: str

    def cell(self, column: int) -> float | str:
        return self.cells[column] if column < len(self.cells) else ""

    def places(self, count: int) -> Iterator[Place]:
        end = 0
        for cell in map(str, map(self.cell, range(count))):
            first = max(self.text.find(cell, end), end)
            end = first + len(cell)
            yield Place(self.file, self.number, first + 1, end - first, self.text)

    def place(self, column: int) -> Place:
        *_, last = self.places(column + 1)
        return last


class Grid(NamedTuple):
    name: str
    header: Row
    rows: list[Row]
    delimiter: str = ""


def shipped_tables() -> dict[str, Path]:
    return {table.stem: table for table in sorted(shipped_folder("networks").glob("*.csv"))}


def table_path(path: str | os.PathLike[str]) -> Path:
    """A file if there is one of that name, else a table that ships with rxn."""
    return Path(path) if os.path.exists(path) else shipped_tables().get(str(path).removesuffix(".csv"), Path(path))


def grids_of(source: Any, name: str = "") -> list[Grid]:
    """One grid; or one for each table of a list, of a mapping of tables, or of a workbook's sheets."""
    if isinstance(source, str | os.PathLike):
        grids = _of_file(table_path(source))
        return (
            [grid._replace(name=name if len(grids) == 1 else f"{name} {grid.name}") for grid in grids]
            if name
            else grids
        )
    if isinstance(source, list | tuple) and source and all(map(_is_table, source)):
        stems = [Path(part).stem if isinstance(part, str | os.PathLike) else "" for part in source]
        names = stems if all(stems) and len(set(stems)) == len(stems) else map(str, range(1, len(source) + 1))
        return [grid for text, part in zip(names, source, strict=True) for grid in grids_of(part, text)]
    if isinstance(source, Mapping) and source and all(map(_is_table, source.values())):
        return [grid for text, part in source.items() for grid in grids_of(part, str(text))]
    if isinstance(source, Mapping):
        return [_of_columns(list(source.items()), name)]
    if hasattr(source, "to_pandas") and not hasattr(source, "reset_index"):
        source = source.to_pandas()
    if hasattr(source, "reset_index") and hasattr(source, "columns"):
        named = [level for level in source.index.names if level is not None and level not in source.columns]
        frame = (source.reset_index(named) if named else source).astype(object)
        return [_of_columns(list(frame.where(frame.notna(), None).items()), name)]
    hint = "give a file's path, a DataFrame, a mapping of columns, or a list of those for several experiments"
    raise RxnError(f"cannot read measurements from this {type(source).__name__}", hint=hint)


def _is_table(source: object) -> bool:
    return isinstance(source, str | os.PathLike | Mapping) or hasattr(source, "columns")


def _row(cells: Iterable[object], file: str, number: int, text: str | None = None) -> Row:
    plain = [tidied(cell) for cell in cells]
    while plain and plain[-1] == "":
        plain.pop()
    return Row(plain, file, number, ", ".join(map(str, plain)) if text is None else text)


def _of_columns(columns: list[tuple[Any, Any]], name: str) -> Grid:
    file = f"<table {name}>" if name else "<table>"
    for heading, column in columns:
        if isinstance(column, str) or not isinstance(column, Iterable) or getattr(column, "ndim", 1) != 1:
            raise RxnError(f"the column {heading} of {file} must be a flat list, with an entry for each row")
    lists = [list(column) for _, column in columns]
    if len(set(map(len, lists))) > 1:
        sizes = listing([f"{len(cells)} in {heading}" for (heading, _), cells in zip(columns, lists, strict=True)])
        raise RxnError(f"the columns of {file} differ in length: {sizes}", hint="mark each gap with None or NaN")
    _check_size(file, len(lists[0]) if lists else 0, len(lists))
    rows = [_row(cells, file, number) for number, cells in enumerate(zip(*lists, strict=True), 2)]
    return Grid(name, _row([str(heading) for heading, _ in columns], file, 1), _filled(rows))


def _filled(rows: Iterable[Row]) -> list[Row]:
    """The rows that are not blank. A short row counts towards the limit as if it were as wide as the widest."""
    filled, width = [], 0
    for row in (row for row in rows if row.cells):
        filled.append(row)
        width = max(width, len(row.cells))
        _check_size(row.file, len(filled), width)
    return filled


def _check_size(file: str, rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise RxnError(f"{file} has more than {MOST_COLUMNS:,} columns, the most that rxn reads")
    if rows * columns > MOST_CELLS:
        hint = "keep every tenth sample, or the means of neighbouring ones"
        raise RxnError(f"{file} has more than {MOST_CELLS:,} cells, the most that rxn reads", hint=hint)


def _headed(name: str, rows: Iterable[Row], delimiter: str = "") -> Grid | None:
    """The header is the last row that has a heading of time, and no number, before the numbers under it begin."""
    rows, found, times = _filled(rows), None, list[int]()
    for index, row in enumerate(rows):
        if any(looks_numeric(row.cell(column)) for column in times):
            break
        texts = [cell for cell in row.cells if cell != ""]
        columns = [column for column, cell in enumerate(row.cells) if time_unit(str(cell)) is not None]
        # A row of units, such as "days, mM", follows its header at once.
        is_units = found == index - 1 and all(
            time_unit(str(row.cells[column])) == row.cells[column] for column in columns
        )
        if columns and len(texts) > 1 and not is_units and not all(map(looks_numeric, texts[1:])):
            found, times = index, columns
    if found is None:
        return None
    for row in rows[:found]:
        if sum(map(looks_numeric, row.cells)) > 1 and looks_numeric(row.cell(times[0])):
            warn(Diagnostic("this row has numbers, but is above the header and is not used", row.place(0)))
    kept = [row for row in rows[found + 1 :] if not str(row.cells[0]).startswith("# ")]
    return Grid(name, rows[found], kept, delimiter)


def _of_file(path: Path) -> list[Grid]:
    content = read_bytes(path)
    if len(content) > MOST_BYTES:
        raise RxnError(f"{path} is larger than {MOST_BYTES // 10**6} MB, the largest table that rxn reads")
    if content.startswith(b"PK\x03\x04"):
        return _of_workbook(path, content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise RxnError(f"{path} is an old or a locked Excel workbook", hint="save it as .xlsx or .csv")
    # A spreadsheet pads its rows and its end with empty cells, as far as any cell was ever formatted.
    text = re.sub(r"(?<![\t;,])[\t;,]{2,}+(?=[\r\n])", "", decoded(content, path).replace("\ufeff", "")).rstrip(
        "\x1a\r\n"
    )
    _check_size(str(path), max(map(text.count, "\r\n\t;,")), 1)
    lines = re.split("\r\r?\n|[\r\n]", text)
    for delimiter in filter(text.__contains__, "\t;,| "):
        if grid := _headed(path.stem, _split(lines, str(path), delimiter), delimiter):
            return [grid]
    first = next((Place(str(path), number, 1, len(line), line) for number, line in enumerate(lines, 1) if line), None)
    raise RxnError(f"{path} has no header with a column of times" if first else f"{path} is empty", first, _NO_TIME)


def _split(lines: list[str], file: str, delimiter: str) -> Iterator[Row]:
    # A comment is left alone, since a quotation mark in it would open a cell; but NumPy heads a table with one.
    texts = [
        line.removeprefix("#").lstrip() if re.match(r"#\s*(t|time)\s*[,;\t]", line, re.I) else line for line in lines
    ]
    if delimiter == " ":
        texts = [re.sub(r" +(?=[(\[])", "\xa0", text.strip()) for text in texts]
    texts = ["" if re.match(r"#(?!N/A|[A-Z/0]+[!?]|\s*[,;\t])", text) else text for text in texts]
    reader, number = csv.reader((f"{text}\n" for text in texts), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            yield _row(cells, file, number, lines[number - 1])
            number = reader.line_num + 1
    except csv.Error as fault:
        raise RxnError(
            f"cannot read {file} from line {number}: {fault}", hint="look for an open quotation mark"
        ) from None


def _of_workbook(path: Path, content: bytes) -> list[Grid]:
    from rxn.formats.tables.workbooks import sheets_of

    grids, others = [], []
    for title, cells in sheets_of(path, content, MOST_BYTES):
        rows = _filled(_row(row, f"{path}[{title}]", number) for number, row in cells)
        if grid := _headed(title, rows):
            grids.append(grid)
        elif rows:
            others.append(title)
    if not grids:
        raise RxnError(f"no sheet of {path} has a header with a column of times", hint=_NO_TIME)
    if others:
        warn(Diagnostic(f"not used, for want of a column of times: the sheet {listing(others)} of {path}"))
    return grids if len(grids) > 1 else [grids[0]._replace(name=path.stem)]
