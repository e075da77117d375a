"""The numbers in a table's cells, whichever marks it uses for decimals and thousands."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import NamedTuple

from rxn.formats.tables.rows import Cell
from rxn.formats.tables.units import is_unit

_GAPS = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "-", "--", "---", "–", "—", "."}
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
_USUAL = re.compile(r"-?(?![1-9]\d?\d?\.\d{3}$)\d{1,30}(\.\d+)?", re.ASCII)
_AS_PYTHON = {mark: str.maketrans(mark, ".", f"{other} '’") for mark, other in (".,", ",.")}
_PLAIN = str.maketrans("−–⁻－．⁰¹²³⁴⁵⁶⁷⁸⁹０１２３４５６７８９", "----.01234567890123456789")
_POWER = re.compile(r"(?<=\d) ?[x×*·] ?10(?:\^|(?=[⁻⁰¹²³⁴-⁹]))|(?<=\d)[dD](?=[+-]\d)")
_NUMBER = rf"[+\-−–]?[\d.,]+(?:{_GROUP}\d{{3}}[\d.,]*)*(?:(?:[eE]|{_POWER.pattern})[+\-−⁻]?[\d⁰¹²³⁴-⁹]+)?"
_NUMERAL = re.compile(rf"'?({_NUMBER}) ?([^±*†‡]*?) ?(?:(?:±|\+/?[-−]) ?({_NUMBER}) ?([^±*†‡]*?))? ?([*†‡]*)")
_LIMIT = re.compile(r"'?(?:([<≤⩽＜])|[>≥⩾＞])=? ?(.+)")
_DATED = re.compile(r"\d+[-/]\d+[-/]\d")  # A long column of dates is slow to rule out otherwise.
_LONGEST = 100  # A longer cell is prose.


class Numeral(NamedTuple):
    """A cell such as `12.3 ± 0.4 mM*`. The spread is in per cent of the number if `is_relative`.

    `censoring` is -1 for `<0.05`, and 1 for `>100`.
    """

    number: Cell
    unit: str = ""
    spread: str = ""
    is_relative: bool = False
    footnote: str = ""
    censoring: int = 0


def is_gap(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _GAPS


@lru_cache(maxsize=4096)  # Each cell is asked about several times.
def readings(cell: Cell) -> Mapping[str, float]:
    """A bare number's value under each decimal mark with which it makes sense."""
    if not isinstance(cell, str):
        return dict.fromkeys(".,", float(cell))
    if plain := _USUAL.fullmatch(cell):  # Most cells, and much quicker.
        return {".": float(cell)} if plain[1] else dict.fromkeys(".,", float(cell))
    if _DATED.match(cell):
        return {}
    if re.search("[⁰¹²³⁴-⁹]", cell) and not _POWER.search(cell):
        return {}
    text = _POWER.sub("e", cell.removeprefix("'")).translate(_PLAIN)
    return {
        mark: value
        for mark, form in _FORMS.items()
        if form.fullmatch(text) and math.isfinite(value := float(text.translate(_AS_PYTHON[mark])))
    }


def numeral(cell: Cell) -> Numeral | None:
    """The parts of a cell that holds a number; None for any other."""
    if not isinstance(cell, str) or readings(cell):
        return Numeral(cell)
    if len(cell) > _LONGEST or _DATED.match(cell) or not (parts := _NUMERAL.fullmatch(cell)):
        return None
    number, unit, spread, last, footnote = parts.groups("")
    is_relative = last == "%" and unit not in ("", "%")
    if not readings(number) or (spread and not readings(spread)) or (unit and last not in ("", "%", unit)):
        return None
    unit = unit or last
    return Numeral(number, unit, spread, is_relative, footnote) if not unit or is_unit(unit) else None


def measurement(cell: Cell) -> Numeral | None:
    """As `numeral`, but the cell may give only a limit."""
    if not (limit := isinstance(cell, str) and _LIMIT.fullmatch(cell)):
        return numeral(cell)
    parts = numeral(limit[2])
    return parts and parts._replace(censoring=-1 if limit[1] else 1)


def marks_shown(numbers: Collection[Cell]) -> set[str]:
    """The decimal marks that some of the numbers cannot do without."""
    return {mark for values in map(readings, numbers) if len(values) == 1 for mark in values}


def likely_mark(column: Collection[Cell], delimiter: str) -> str | None:
    """The decimal mark of a column in which no number shows it, such as 100 and 60.653. None if it is in doubt.

    A mark is for decimals if that keeps the numbers closer together than thousands would. If it makes no difference, it
    must be the one that goes with the delimiter.
    """
    numbers = [values for values in map(readings, column) if len(values) == 2 and values["."]]
    used = {"." if abs(values["."]) < abs(values[","]) else "," for values in numbers if values["."] != values[","]}
    if len(used) != 1:
        return None
    (mark,) = used
    sizes = {either: [abs(values[either]) for values in numbers] for either in ".,"}
    as_decimals, as_thousands = (max(sizes[one]) / min(sizes[one]) for one in (mark, ".,".replace(mark, "")))
    if mark == ("," if delimiter == ";" else "."):
        return mark if as_decimals < 10 * as_thousands else None
    return mark if 10 * as_decimals < as_thousands and delimiter != "," else None
