"""The cells of an xlsx, xls or ods workbook, as a spreadsheet shows them."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from importlib import import_module
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from rxn.budget import within
from rxn.errors import RxnError, listing
from rxn.formats.tables.rows import MOST_BYTES, MOST_CELLS, Merged, Note, Row, check_size, filled, row_of

ZIP, COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_SECONDS = 300


@dataclass
class _Sheet:
    """Rows and columns count from 0. A merged range is its first row and column, and its last."""

    title: str
    is_hidden: bool
    cells: dict[tuple[int, int], object] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)


def sheets_of(path: Path, content: bytes, notes: list[Note]) -> Iterator[tuple[str, list[Row]]]:
    """The title and the rows of each sheet. What is hidden is left out, with a note."""
    is_ods = b"opendocument.spreadsheet" in content[:200]
    library = "xlrd" if content.startswith(COMPOUND_FILE) else "python_calamine" if is_ods else "openpyxl"
    import_module(library)
    try:  # In a child process, a library can neither warn the user nor bring Python down.
        sheets = within(_SECONDS, _read, library, content)
    except Exception as fault:  # They pass on whatever their zip and XML readers raise.
        hint = "save the measurements alone, without a password, as .xlsx or .csv"
        raise RxnError(f"cannot read {path} as a workbook: {fault}", hint=hint) from None
    for sheet in (sheet for sheet in sheets if sheet.cells):
        if sheet.is_hidden:
            notes.append(Note(f"the hidden sheet {sheet.title} of {path} is left out"))
            continue
        file = f"{path}[{sheet.title}]"
        for axis, (what, hidden) in enumerate((("row", sheet.hidden_rows), ("column", sheet.hidden_columns))):
            if numbers := [str(at + 1) for at in sorted(hidden.intersection(at[axis] for at in sheet.cells))]:
                which = f"{what}{'s' * (len(numbers) > 1)} {listing(numbers, 12)}"
                notes.append(Note(f"left out, as hidden in {file}: {which}"))
        yield sheet.title, filled(_rows(sheet, file))


def _rows(sheet: _Sheet, file: str) -> Iterator[Row]:
    rows: dict[int, dict[int, object]] = {}
    for (row, column), value in sorted(sheet.cells.items()):
        rows.setdefault(row, {})[column] = value
    width = max(column for _, column in sheet.cells) + 1
    check_size(file, len(rows), width)
    for top, left, bottom, right in sheet.merged:
        value = sheet.cells.get((top, left))
        for row in filter(rows.__contains__, range(top, min(bottom, top + MOST_CELLS) + 1)):
            copy = Merged(value) if isinstance(value, int | float) else value
            rows[row] = dict.fromkeys(range(left, min(right + 1, width)), copy) | rows[row]
    for row, cells in rows.items():
        if row not in sheet.hidden_rows:
            shown = (at for at in range(max(cells) + 1) if at not in sheet.hidden_columns)
            yield row_of(map(cells.get, shown), file, row + 1)


def _read(library: str, content: bytes) -> list[_Sheet]:
    """This runs in a process of its own, so the warning filters are not the user's."""
    warnings.simplefilter("ignore")
    if library == "xlrd":
        return list(_xls(content))
    if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MOST_BYTES:
        raise ValueError(f"it unpacks to more than {MOST_BYTES // 10**6} MB, the most that rxn reads")
    return list(_xlsx(content) if library == "openpyxl" else _ods(content))


def _shown(value: object, form: str) -> object:
    """85% must not pass for 0.85, nor 25:00 for a date in 1900. In a format, `_%` is a space as wide as that sign."""
    if isinstance(value, datetime) and value.year <= 1900:
        return value - datetime(1899, 12, 31)
    is_percent = "%" in form and "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", form)
    return f"{100 * value:.15g}%" if is_percent and isinstance(value, int | float) else value


def _xlsx(content: bytes) -> Iterator[_Sheet]:
    import openpyxl

    computed = None
    for typed in openpyxl.load_workbook(io.BytesIO(content), keep_links=False).worksheets:
        sheet = _Sheet(typed.title, typed.sheet_state != "visible")
        # Iterating by rows would make every empty cell before the last one that was ever coloured.
        for (row, column), cell in typed._cells.items():
            value = cell.value
            if cell.data_type == "f":
                computed = computed or openpyxl.load_workbook(io.BytesIO(content), data_only=True, keep_links=False)
                result = computed[typed.title].cell(row, column)
                # A formula that was never worked out must not pass for a gap.
                value = str(value) if result.value is None and result.data_type != "str" else result.value
            if value is not None:
                sheet.cells[row - 1, column - 1] = _shown(value, cell.number_format)
        sheet.hidden_rows = {row - 1 for row, size in typed.row_dimensions.items() if size.hidden}
        hidden = [size for size in typed.column_dimensions.values() if size.hidden]
        sheet.hidden_columns = {column for size in hidden for column in range(size.min - 1, size.max)}
        sheet.merged = [(r.min_row - 1, r.min_col - 1, r.max_row - 1, r.max_col - 1) for r in typed.merged_cells.ranges]
        yield sheet


def _xls(content: bytes) -> Iterator[_Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    for page in book.sheets():
        sheet = _Sheet(page.name, bool(page.visibility))
        for row, column, cell in ((r, c, cell) for r in range(page.nrows) for c, cell in enumerate(page.row(r))):
            value, form = cell.value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            if cell.ctype == xlrd.XL_CELL_DATE:
                value = xlrd.xldate_as_datetime(value, book.datemode if re.search("[dy]", form, re.I) else 0)
                value = value.time() if cell.value < 1 and "[" not in form else value
            elif cell.ctype in (xlrd.XL_CELL_ERROR, xlrd.XL_CELL_BOOLEAN):
                value = xlrd.error_text_from_code[value] if cell.ctype == xlrd.XL_CELL_ERROR else bool(value)
            if value != "":
                sheet.cells[row, column] = _shown(value, form)
        sheet.hidden_rows = {row for row, size in page.rowinfo_map.items() if size.hidden}
        sheet.hidden_columns = {column for column, size in page.colinfo_map.items() if size.hidden}
        sheet.merged = [(top, left, bottom - 1, right - 1) for top, bottom, left, right in page.merged_cells]
        yield sheet


def _ods(content: bytes) -> Iterator[_Sheet]:
    """calamine gives the values. What is hidden, merged or a percentage is only in the XML."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    tables = ElementTree.fromstring(zipfile.ZipFile(io.BytesIO(content)).read("content.xml"))
    for page, table in zip(book.sheets_metadata, tables.iterfind(".//{*}spreadsheet/{*}table"), strict=True):
        sheet = _Sheet(page.name, page.visible != SheetVisibleEnum.Visible)
        values = book.get_sheet_by_name(page.name).to_python(skip_empty_area=False)
        width = max(map(len, values), default=0)
        sheet.hidden_columns = {at for at, _, said in _each(table, "column", width) if _is_hidden(said)}
        for row, line, said in _each(table, "row", len(values)):
            sheet.hidden_rows |= {row} if _is_hidden(said) else set()
            for column, cell, said in _each(line, "cell", width):
                text = "".join(text for part in cell.iterfind("{*}p") for text in part.itertext())
                value = text if values[row][column] == "" else values[row][column]
                if value != "":
                    sheet.cells[row, column] = _shown(value, "%" if said.get("value-type") == "percentage" else "")
                down, across = (int(said.get(f"number-{what}-spanned", 1)) - 1 for what in ("rows", "columns"))
                sheet.merged += [(row, column, row + down, column + across)] if down or across else []
        yield sheet


def _each(parent: ElementTree.Element, kind: str, most: int) -> Iterator[tuple[int, Any, dict[str, str]]]:
    """The first `most` rows, columns or cells, with their numbers and attributes. One element can stand for many."""
    first = 0
    for element in (element for element in parent.iter() if element.tag.endswith(f"table-{kind}")):
        said = {key.rpartition("}")[2]: value for key, value in element.attrib.items()}
        end = first + int(said.get("number-rows-repeated" if kind == "row" else "number-columns-repeated", 1))
        yield from ((at, element, said) for at in range(first, min(end, most)))
        first = end


def _is_hidden(attributes: dict[str, str]) -> bool:
    return attributes.get("visibility", "visible") != "visible"
