"""Times that are no plain numbers: durations, times of day, and dates."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from rxn.errors import RxnError
from rxn.formats.tables.numerals import numeral
from rxn.formats.tables.rows import Cell
from rxn.formats.tables.units import PERIODS, is_period, spelled
from rxn.model.units.catalogue import common_units

# Makes the error for a cell: from its position, what is wrong with it, and the words in a heading that would settle it.
Refusal = Callable[[int, str, Sequence[str]], RxnError]

_HOUR, _DAY = 3600, 86400
_EPOCH = datetime(2020, 1, 1).toordinal()  # A near day, so that fractions of a second keep their digits.
_CLOCK = re.compile(r"(?:(-?\d+) ?(?:days?|d),? \+?)?(\d+):([0-5]\d)(?::([0-5]\d))?([.,]\d+)? ?([ap]m|h)?", re.I)
_PART = re.compile(rf"(\d+(?:\.\d+)?) ?({PERIODS}|[dhms]) ?", re.I)
_DATE = re.compile(r"(.*?\d)(?:(?:T|,? )(\d\d?:[\d:.,]+(?: ?[ap]m)?) ?(?:Z|UTC|([+-]\d\d):?(\d\d))?)?", re.I)
_LABELLED = re.compile(rf"(?:(?:t|time) ?=|({PERIODS}|d)) ?(-?\d.*)", re.I)
_ORDERS = {"y": ["%Y %m %d"], "d": ["%d %m %Y", "%d %m %y"], "m": ["%m %d %Y", "%m %d %y"]}
_FORMS = {"y": "yy-mm-dd", "d": "dd/mm/yyyy", "m": "mm/dd/yyyy"}
_NAMED_MONTHS = [f"{order} {year}" for order in ("%d %b", "%d %B", "%b %d", "%B %d") for year in ("%Y", "%y")]


class Times(NamedTuple):
    """A column's times. If they are `moments` of a calendar or a clock, only their differences mean anything."""

    seconds: list[float]
    are_moments: bool


def as_number(cell: Cell) -> Cell:
    """`Day 3` as `3 day`, and `t = 5` as `5`. Any other cell stays as it is."""
    found = isinstance(cell, str) and _LABELLED.fullmatch(cell)
    return f"{found[2]} {(found[1] or '').lower()}".strip() if found else cell


@lru_cache(maxsize=1 << 12)
def is_spelled_time(cell: Cell) -> bool:
    """Whether the cell is a duration, a time of day or a date, in any form but a number with a unit."""
    return isinstance(cell, str) and bool(_CLOCK.fullmatch(cell) or _parts(cell) or _days(cell))


def is_steady_state(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold().removeprefix("+") in ("inf", "infinity", "∞")


def is_time(cell: Cell) -> bool:
    return bool(numeral(cell) or numeral(as_number(cell))) or is_spelled_time(cell) or is_steady_state(cell)


def is_date(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_days(cell))


def _parts(text: str) -> float | None:
    """The seconds in `1 h 30 min`, `1h30` or `PT1H30M`."""
    text = re.sub(r"(?<=\dh)(\d\d)$", r"\1min", text.removeprefix("PT"))
    if len(parts := _PART.findall(text)) < 2 or _PART.sub("", text):
        return None
    return sum(float(size) * _seconds_in("min" if unit in "mM" else unit.lower()) for size, unit in parts)


def _seconds_in(unit: str) -> float:
    return float(common_units()[spelled(unit)][0])


def _days(text: str) -> dict[str, int]:
    """The number of a date's day, for each order in which it can be read: year, day or month first."""
    parts = _DATE.fullmatch(text) if len(text) < 50 else None
    return _days_of(parts[1]) if parts else {}


@lru_cache(maxsize=1 << 12)
def _days_of(date: str) -> dict[str, int]:
    with suppress(ValueError):  # Most dates, and much quicker.
        if len(date) == 10 and date[4] == "-" == date[7]:
            return {"y": datetime.fromisoformat(date).toordinal()}
    found, fields = {}, re.sub("[ ,./-]+", " ", date)
    is_numeric = re.fullmatch(r"\d+([./-]) ?\d+\1 ?\d+", date)
    for order, forms in _ORDERS.items() if fields.count(" ") == 2 else ():
        short = ["%y %m %d"] if order == "y" and "-" in date else []
        for form in forms + short if is_numeric else _NAMED_MONTHS:
            with suppress(ValueError):
                found[order] = datetime.strptime(fields, form).toordinal()
    if "." in date and "d" in found:
        found.pop("m", None)  # Nobody who writes 1.3.2024 means January.
    return found


def _on_the_clock(text: str, has_hours: bool = True) -> float | None:
    if not (parts := _CLOCK.fullmatch(text)):
        return None
    days, first, second, third, fraction, half = parts.groups("")
    hours = int(first) % 12 + 12 * (half.lower() == "pm") if len(half) == 2 else int(first)
    whole = hours * _HOUR + int(second) * 60 + int(third or 0)
    if not third and not days and (fraction or not has_hours):
        whole //= 60
    return int(days or 0) * _DAY + whole + float(fraction.replace(",", ".") or 0)


def read_times(cells: Sequence[Cell], form: str, unit: str, refusal: Refusal) -> Times:
    """The seconds of a column of such times. `form` and `unit` are what its heading says of them."""
    texts = [str(cell) for cell in cells]
    if any(map(is_date, texts)):
        return Times(_dated(texts, form, refusal), True)
    in_minutes = bool(re.search(r"(?<![:\w])m\w*:s", form)) or (not form and spelled(unit) == "min")
    seconds = []
    for at, (cell, text) in enumerate(zip(cells, texts, strict=True)):
        value, plain = _parts(text) or _on_the_clock(text, not in_minutes), numeral(as_number(cell))
        if value is None and plain and (is_period(plain.unit) or plain.number in (0, "0")):
            with suppress(ValueError):
                value = float(str(plain.number).replace(",", ".")) * _seconds_in(plain.unit or "s")
        if value is None:
            raise refusal(at, "is not written as the other times are", ())
        seconds.append(value)
    clocks = {at: _on_the_clock(text) or 0.0 for at, text in enumerate(texts) if re.fullmatch(r"\d\d?:[\d:]+", text)}
    if "clock" in form or any(text.lower().endswith(("am", "pm")) for text in texts):
        if earlier := [at for at, value in enumerate(seconds) if value < seconds[0]]:
            raise refusal(earlier[0], "is before the first time of day, and has no date", ())
        return Times(seconds, True)
    is_stated = "elapsed" in form or (in_minutes and bool(form))
    if len(clocks) == len(texts) and not is_stated and _may_be_of_day(list(clocks.values()), bool(unit)):
        elapsed = "elapsed" if texts[0].count(":") == 2 else "elapsed h:mm", "elapsed mm:ss"
        raise refusal(0, "could be a time of day or the time elapsed", ("clock", *elapsed[: 3 - texts[0].count(":")]))
    short = [at for at in clocks if texts[at].count(":") == 1 and clocks[at]]
    if short and not (in_minutes or ":" in form or (is_period(unit) and _seconds_in(unit) == _HOUR)):
        raise refusal(short[0], "could be hours and minutes, or minutes and seconds", ("h:mm", "mm:ss"))
    return Times(seconds, False)


def origins(moments: Mapping[str, Collection[float]]) -> dict[str, float]:
    """When each experiment began: at its first moment, or with another experiment that has all of its moments."""
    return {
        label: min(min(others) for others in moments.values() if all(moment in others for moment in own))
        for label, own in moments.items()
    }


def _may_be_of_day(seconds: list[float], has_unit: bool) -> bool:
    """Durations begin near zero. Times of day begin in working hours, and may wrap round at midnight."""
    first, last = min(seconds), max(seconds)
    wraps = seconds[0] >= 6 * _HOUR and seconds[0] > first and seconds != sorted(seconds, reverse=True)
    return last < _DAY and (first > max(last - first, _HOUR) or (not has_unit and (first >= 6 * _HOUR or wraps)))


def _dated(texts: list[str], form: str, refusal: Refusal) -> list[float]:
    stated = re.search(r"\b([dmy])\1*[./-][dmy]", form)
    orders, days = set(stated[1] if stated else _ORDERS), list(map(_days, texts))
    for at, day in enumerate(days):
        if not (orders := orders & day.keys()):
            raise refusal(at, "is not a date in the form of the others, or of the heading", ())
    for at, day in enumerate(days):
        if len({day[order] - days[0][order] for order in orders}) > 1:
            raise refusal(at, "could have the day or the month first", [_FORMS[one] for one in sorted(orders)])
    order, seconds = min(orders), []
    for at, parts in enumerate(filter(None, map(_DATE.fullmatch, texts))):
        if (clock := _on_the_clock(parts[2] or "0:00")) is None:
            raise refusal(at, "has no valid time of day", ())
        zone = int(parts[3]) * _HOUR + int(parts[3][0] + parts[4]) * 60 if parts[3] else 0
        seconds.append((days[at][order] - _EPOCH) * _DAY + clock - zone)
    return seconds
