"""Results as a table on a terminal, as CSV, as JSON, or as a picture."""

from __future__ import annotations

import csv
import dataclasses
import io
import json
import math
import sys
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rxn.cli.waiting import working
from rxn.files import write_whole
from rxn.model.formulas.notation import with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from rxn.model.network import Network
    from rxn.stability.equilibria.results import Found

Rows = Sequence[Sequence[Any]]

_MOST_ROWS = 21
_CELLS_AT_ONCE = 100_000
_FORMULA = tuple("=+-@\t\r")


class _ColumnRows:
    """The rows of some arrays, which become Python's numbers only a slice at a time."""

    def __init__(self, columns: Collection[Any]) -> None:
        self._columns = columns

    def __len__(self) -> int:
        return len(next(iter(self._columns)))

    def __getitem__(self, part: slice) -> Rows:
        return list(zip(*(column[part].tolist() for column in self._columns), strict=True))


def print_table(
    headings: Sequence[str],
    rows: Rows | _ColumnRows,
    out: Path | None = None,
    units: Mapping[str, str] | None = None,
    runs: int = 1,
) -> None:
    """CSV into `out` or a pipe; a short table on a terminal, where a heading that is in `units` shows its unit.

    The rows may be those of several `runs`, one after another.
    """
    if out:
        write_whole(out, _as_csv(headings, rows))
    elif sys.stdout.isatty():
        _print_readable([with_unit(heading, units or {}) for heading in headings], rows, runs)
    else:
        sys.stdout.writelines(_as_csv(headings, rows))


def print_columns(columns: Mapping[str, Any], out: Path | None, units: Mapping[str, str], runs: int = 1) -> None:
    """`print_table`, from an array for each heading."""
    print_table(list(columns), _ColumnRows(columns.values()), out, units, runs)


def _as_csv(headings: Sequence[str], rows: Rows | _ColumnRows) -> Iterator[str]:
    """The table as CSV, in pieces, with every digit. Text that a spreadsheet would run gets an apostrophe."""
    step = max(1, _CELLS_AT_ONCE // max(1, len(headings)))
    for piece in chain([[headings]], (rows[first : first + step] for first in range(0, len(rows), step))):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            [f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA) else cell for cell in row]
            for row in piece
        )
        yield text.getvalue()


def _evenly(count: int, most: int) -> list[int]:
    """At most so many of the positions below `count`, evenly spaced. The last is always among them."""
    stride = max(1, math.ceil((count - 1) / max(most - 1, 1)))
    return [*range(0, count - 1, stride), count - 1][-most:] if count else []


def _print_readable(headings: Sequence[str], rows: Rows | _ColumnRows, runs: int) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console = Console(highlight=False)
    length, shown_runs = len(rows) // runs, _evenly(runs, _MOST_ROWS)
    places = [run * length + row for run in shown_runs for row in _evenly(length, _MOST_ROWS // len(shown_runs))]
    picked = [rows[place : place + 1][0] for place in places]
    cells = [[f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in row] for row in picked]
    table, used = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False), 0
    for column, heading in enumerate(headings):
        used += 3 + max([len(heading), *(len(row[column]) for row in cells)])
        if column > 1 and used > console.width:
            break
        table.add_column(Text(heading), justify="right", overflow="fold")
    for row in cells:
        table.add_row(*map(Text, row[: len(table.columns)]))
    console.print(table)
    if len(picked) < len(rows) or len(table.columns) < len(headings):
        shown = f"{len(picked)} of {len(rows)} rows, {len(table.columns)} of {len(headings)} columns"
        console.print(f"{shown}; --out FILE saves them all", style="dim")


def print_json(result: Mapping[str, Any]) -> None:
    """Print the result as JSON, with null for NaN and infinity, and [real, imaginary] for a complex number."""
    print(json.dumps(_plain(result), allow_nan=False))


def print_result(text: object, described: Mapping[str, Any] | None) -> None:
    """The report, or the JSON if there is one."""
    if described is None:
        print(text)
    else:
        print_json(described)


def equilibria_fields(net: Network, found: Found[Any]) -> dict[str, Any]:
    from rxn.stability.wording import Wording

    write = Wording.of(net).exactly
    return {"equilibria": [fields_of(one, write) for one in found], **fields_of(found, write)}


def fields_of(value: Any, write: Any) -> Any:
    """A result's public attributes, with each formula in the language's own form."""
    import sympy

    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        names += [
            name for name, member in vars(type(value)).items() if hasattr(member, "fget") or hasattr(member, "func")
        ]
        return {name: fields_of(getattr(value, name), write) for name in names if not name.startswith("_")}
    if isinstance(value, sympy.MatrixBase):
        return fields_of(value.tolist(), write)
    if isinstance(value, Mapping):
        return {key: fields_of(item, write) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [fields_of(item, write) for item in value]
    return write(value) if isinstance(value, sympy.Basic) else value


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return [_plain(value.real), _plain(value.imag)]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None  # The sum is never -0.
    return value if value is None or isinstance(value, int) else str(value)


def write_picture(path: Path, draw: Callable[[], Axes]) -> None:
    import matplotlib

    matplotlib.use("agg")
    from rxn.plotting.style import save_picture

    with working("drawing"):
        save_picture(draw(), path)
