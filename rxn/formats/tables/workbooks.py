"""The cells of an xlsx workbook, as Excel shows them."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import openpyxl

from rxn.errors import RxnError

_MOST_VISITED = 5_000_000  # cells and rows, with the empty ones that lie before a filled one

Rows = list[tuple[int, list[object]]]


def sheets_of(path: Path, content: bytes, most_bytes: int) -> list[tuple[str, Rows]]:
    """Each sheet's title, and the number and cells of each of its rows that is not empty."""
    hint = "save the measurements alone, as .xlsx or .csv"
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > most_bytes:
            raise ValueError(f"it unpacks to more than {most_bytes // 10**6} MB, the most that rxn reads")
        with warnings.catch_warnings(action="ignore"):
            return list(_sheets(content))
    except Exception as fault:  # openpyxl passes on whatever its zip and XML readers raise.
        raise RxnError(f"cannot read {path} as a workbook: {fault}", hint=hint) from None


def _sheets(content: bytes) -> Iterator[tuple[str, Rows]]:
    books = (openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=flag) for flag in (True, False))
    visited = 0
    for pair in zip(*(book.worksheets for book in books), strict=True):
        rows: Rows = []
        for sheet in pair:
            sheet.reset_dimensions()  # A sheet's stated size can be wrong, or vast for the sake of one coloured cell.
        for number, (computed, typed) in enumerate(zip(*(sheet.iter_rows() for sheet in pair), strict=True), 1):
            if (visited := visited + 1 + len(typed)) > _MOST_VISITED:
                raise ValueError(f"it spans more than {_MOST_VISITED:,} cells, the most that rxn reads")
            if any(cell.value is not None for cell in typed):
                rows.append((number, list(map(_shown, computed, typed))))
        yield pair[0].title, rows


def _shown(computed: Any, typed: Any) -> object:
    """A cell as Excel shows it. A formula that was never worked out must not pass for a gap, nor 85% for 0.85."""
    if computed.value is None:
        return None if computed.data_type == "str" else typed.value
    is_percent = isinstance(computed.value, int | float) and "%" in re.sub(r'"[^"]*"|\\.', "", computed.number_format)
    return f"{100 * computed.value:.12g}%" if is_percent else computed.value
