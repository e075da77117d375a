"""The numbers in a table's cells, whichever marks it uses for decimals and thousands."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Mapping
from decimal import Decimal

_GAPS = frozenset({"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "-", "--", "–", "—", "."})
_GROUP = "[ '’]"
_EXPONENT = r"(?:[eE][+-]?\d+)?"
# For each decimal mark: digits, which the other mark or a space may group in threes, and then the decimals.
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:(?:\{other}|{_GROUP})\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+){_EXPONENT}",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_AS_PYTHON = {mark: str.maketrans(mark, ".", f"{other} '’") for mark, other in (".,", ",.")}
_INVISIBLE = re.compile("[\u200b-\u200f\u2060\ufeff]")


def tidied(cell: object) -> float | str:
    """A float for a finite number, and otherwise a text without stray spaces. None and NaN are empty."""
    if isinstance(cell, str):
        return " ".join(_INVISIBLE.sub("", cell).split())
    if isinstance(cell, float | numbers.Real | Decimal) and not isinstance(cell, bool):
        return float(cell) if math.isfinite(cell) else "" if math.isnan(cell) else str(cell)
    return "" if cell is None else tidied(str(cell))


def is_gap(cell: float | str) -> bool:
    return isinstance(cell, str) and cell.casefold() in _GAPS


def readings(cell: float | str) -> dict[str, float]:
    """The cell's value under each decimal mark with which it makes sense."""
    if not isinstance(cell, str):
        return dict.fromkeys(".,", cell)
    text = cell.replace("−", "-").removeprefix("'")
    return {
        mark: value
        for mark, form in _FORMS.items()
        if form.fullmatch(text) and math.isfinite(value := float(text.translate(_AS_PYTHON[mark])))
    }


def looks_numeric(cell: float | str) -> bool:
    return bool(readings(cell))


def decimal_mark(cells: Mapping[float | str, Mapping[str, float]], delimiter: str) -> str | None:
    """The mark that settles a cell such as 1,234: the one that the others' readings show. None if that is in doubt."""
    shown = {mark for values in cells.values() if len(values) == 1 for mark in values}
    if shown:
        return shown.pop() if len(shown) == 1 else None
    ambiguous = "".join(str(cell) for cell, values in cells.items() if len(set(values.values())) > 1)
    return "." if "," not in ambiguous else "," if delimiter == ";" and "." not in ambiguous else None
