"""An `input` statement, read and written."""

from __future__ import annotations

import math
import os
import re
from pathlib import Path
from textwrap import fill
from typing import Any

from rxn.errors import RxnError
from rxn.files import require_vetted
from rxn.language.formulas import Scope
from rxn.language.parser import span
from rxn.language.source import path_in
from rxn.model.formulas.notation import quoted
from rxn.model.scheme import Series

_NUMBER = r"\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*"
_ROW = re.compile(f"{_NUMBER}:{_NUMBER}")


def series_of(text: str, parts: list[Any], scope: Scope) -> Series:
    """For one of the statement's names. If its numbers are in a table, `formats/inputs.py` reads them later."""
    names, source, stepwise = parts
    if source.type == "STRING":
        path = path_in(source, Path(scope.line.file).parent)
        require_vetted(path, scope.line.place(*span(source)))
        if not os.path.isfile(path):
            raise scope.fault(
                source, f"there is no file {path}", "the path is relative to the file that holds this line"
            )
        return Series(text, is_stepwise=bool(stepwise), path=str(path))
    if len(names.children) > 1:
        raise scope.fault(names, "numbers in brackets are those of one input", "give each its own statement")
    times, values, first = list[float](), list[float](), span(source)[0] + 1
    for piece in source[1:-1].rstrip().removesuffix(",").split(","):
        row = _ROW.fullmatch(piece)
        if not (row and math.isfinite(float(row[1]) + float(row[2])) and (not times or float(row[1]) > times[-1])):
            place = scope.line.place(first + len(piece) - len(piece.lstrip()), first + max(len(piece), 1))
            hint = "write times and values as plain numbers, with the times rising: (0: 12.5, 1: 13)"
            raise RxnError("this is not the input's next row", place, hint)
        times.append(float(row[1]))
        values.append(float(row[2]))
        first += len(piece) + 1
    return Series(text, tuple(times), tuple(values), bool(stepwise))


def input_statement(series: Series) -> str:
    pairs = zip(series.times, series.values, strict=True)
    rows = ", ".join(":".join(repr(float(x)).removesuffix(".0") for x in pair) for pair in pairs)
    if len(rows) > 60:
        rows = "\n" + fill(rows, 90, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False) + "\n"
    return f"input {quoted(series.name)} from ({rows.replace(':', ': ')}){', stepwise' * series.is_stepwise}"
