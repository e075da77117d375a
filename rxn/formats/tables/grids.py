"""The sheets of a text file, a workbook, a DataFrame or a mapping, with the tables that are in them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from rxn.errors import Diagnostic, Place, RxnError, listing, warn
from rxn.files import decoded, read_bytes, table_path
from rxn.formats.tables.headings import HeadingNames
from rxn.formats.tables.layout import Block, blocks_of
from rxn.formats.tables.rows import MOST_BYTES, Row, check_size, filled, row_of
from rxn.formats.tables.text import splittings
from rxn.formats.tables.workbooks import COMPOUND_FILE, ZIP, sheets_of

_NO_TIME = 'head the column of times t or time, or name it with --column "HEADING=t" (columns= in Python)'


class Grid(NamedTuple):
    name: str
    blocks: list[Block]
    delimiter: str = ""


def grids_of(source: Any, names: HeadingNames, name: str = "") -> list[Grid]:
    """One grid; or one for each table of a list, of a mapping of tables, or of a workbook's sheets."""
    if isinstance(source, str | os.PathLike):
        grids = _of_file(table_path(source), names)
        if name:
            return [grid._replace(name=name if len(grids) == 1 else f"{name} {grid.name}") for grid in grids]
        return grids
    if isinstance(source, list | tuple) and source and all(map(_is_table, source)):
        stems = [Path(part).stem if isinstance(part, str | os.PathLike) else "" for part in source]
        titles = stems if all(stems) and len(set(stems)) == len(stems) else map(str, range(1, len(source) + 1))
        return [grid for text, part in zip(titles, source, strict=True) for grid in grids_of(part, names, text)]
    if isinstance(source, Mapping) and source and all(map(_is_table, source.values())):
        return [grid for text, part in source.items() for grid in grids_of(part, names, str(text))]
    if isinstance(source, Mapping):
        return [_of_columns(list(source.items()), names, name)]
    if hasattr(source, "to_pandas") and not hasattr(source, "reset_index"):
        source = source.to_pandas()
    if hasattr(source, "reset_index") and hasattr(source, "columns"):
        return [_of_columns(_columns_of_frame(source, names), names, name)]
    hint = "give a file's path, a DataFrame, a mapping of columns, or a list of those for several experiments"
    raise RxnError(f"cannot read measurements from this {type(source).__name__}", hint=hint)


def _is_table(source: object) -> bool:
    return isinstance(source, str | os.PathLike | Mapping) or hasattr(source, "columns")


def _columns_of_frame(frame: Any, names: HeadingNames) -> list[tuple[Any, Any]]:
    """The columns, after those levels of the index that have a name of their own or are more than row numbers."""
    columns, has_times = [], any(names.time(str(heading)) for heading in frame.columns)
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        if level.name is not None and level.name not in frame.columns:
            columns.append((level.name, level.to_series()))
        elif level.name is None and level.dtype.kind not in "iuf":
            heading = "t" if level.dtype.kind in "mM" and not has_times else frame.columns.name or ""
            columns.append((heading, level.to_series()))
    return [(heading, cells.astype(object).where(cells.notna(), None)) for heading, cells in (*columns, *frame.items())]


def _of_columns(columns: list[tuple[Any, Any]], names: HeadingNames, name: str) -> Grid:
    file = f"<table {name}>" if name else "<table>"
    for heading, column in columns:
        if isinstance(column, str) or not isinstance(column, Iterable) or getattr(column, "ndim", 1) != 1:
            raise RxnError(f"the column {heading} of {file} must be a flat list, with an entry for each row")
    lists = [list(column) for _, column in columns]
    if len(set(map(len, lists))) > 1:
        sizes = listing([f"{len(cells)} in {heading}" for (heading, _), cells in zip(columns, lists, strict=True)])
        raise RxnError(f"the columns of {file} differ in length: {sizes}", hint="mark each gap with None or NaN")
    check_size(file, len(lists[0]) if lists else 0, len(lists))
    stacks = [heading if isinstance(heading, tuple) else (str(heading),) for heading, _ in columns]
    depth = max(map(len, stacks), default=0)
    header = [[stack[at] if at < len(stack) else "" for stack in stacks] for at in range(depth)]
    rows = filled(row_of(cells, file, number) for number, cells in enumerate((*header, *zip(*lists, strict=True)), 1))
    if blocks := blocks_of(rows, names):
        return Grid(name, blocks)
    raise _without_times("the table has no column of times", rows)


def _without_times(message: str, rows: list[Row]) -> RxnError:
    first = next((Place(row.file, row.number, 1, len(row.text), row.text) for row in rows), None)
    return RxnError(message, first, _NO_TIME)


def _of_file(path: Path, names: HeadingNames) -> list[Grid]:
    content = read_bytes(path)
    if len(content) > MOST_BYTES:
        raise RxnError(f"{path} is larger than {MOST_BYTES // 10**6} MB, the largest table that rxn reads")
    if content.startswith((ZIP, COMPOUND_FILE)):
        return _of_workbook(path, content, names)
    text, rows, headers = decoded(content, path), list[Row](), list[Grid]()
    if text.lstrip()[:5].lower() in ("<html", "<?xml", "<!doc", "<tabl"):
        raise RxnError(
            f"{path} is a web page or XML, not a table", hint="open it in a spreadsheet and save it as .xlsx"
        )
    for rows, delimiter in splittings(text, str(path), names.time):
        grid = Grid(path.stem, blocks_of(rows, names), delimiter)
        if any(block.rows for block in grid.blocks):
            return [grid]
        headers += [grid] if grid.blocks else []
    if headers:
        return headers[:1]
    raise _without_times(f"{path} has no header with a column of times" if rows else f"{path} is empty", rows)


def _of_workbook(path: Path, content: bytes, names: HeadingNames) -> list[Grid]:
    sheets = [(title, rows) for title, rows in sheets_of(path, content, names.notes) if not names.is_ignored(title)]
    found = [Grid(title, blocks_of(rows, names)) for title, rows in sheets if rows]
    grids = [grid for grid in found if any(block.rows for block in grid.blocks)]
    if not grids:
        message = f"no sheet of {path} has a header with a column of times"
        raise _without_times(message, [row for _, rows in sheets for row in rows[:1]])
    if others := [grid.name for grid in found if grid.name not in (kept.name for kept in grids)]:
        warn(Diagnostic(f"not used, for want of a column of times: the sheet {listing(others)} of {path}"))
    return grids if len(grids) > 1 else [grids[0]._replace(name=path.stem)]
