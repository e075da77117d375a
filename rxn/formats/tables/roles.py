"""What each column of a table is, by its heading and its cells."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import pairwise

from rxn.errors import Diagnostic, Place, RxnError, raise_all
from rxn.formats.tables.column import Column, add_rows
from rxn.formats.tables.headings import HeadingNames, ignoring_hint, mapping_hint
from rxn.formats.tables.layout import Block, begins_again
from rxn.formats.tables.numerals import is_gap, numeral, readings
from rxn.formats.tables.qualifiers import Heading
from rxn.formats.tables.rows import Cell, as_label
from rxn.formats.tables.times import is_date, is_spelled_time, is_time

_VERDICT = re.compile("[<>≤≥]|false|fail(?:ed)?|excluded?|outlier|invalid|rejected|blank", re.I)
_MOST_FAULTS = 100  # The rest of such a table is not worth reading.


def columns_in(block: Block, names: HeadingNames) -> list[Column]:
    """The block's columns, each with a role. What means nothing to the model is `unused` if it is text, or an error."""
    header, rows = block.header, block.rows
    width = max(len(row.cells) for row in (header, *block.below, *rows))
    columns = [Column(at, header.label(at), header, rows) for at in range(width)]

    def by_heading(column: Column) -> None:
        column.text = re.sub(r"^Unnamed: \d.*", "", column.text)
        column.heading = Heading("unused") if names.is_ignored(column.text) else names.meaning(column.text)

    _each(columns, by_heading)
    time = _choose_times(columns, block, names)
    add_rows(columns, block, names)
    for column in columns:
        if any(map(names.is_ignored, (column.text, column.heading.label))):
            column.become("unused")
    _find_names(columns, names)
    _each(columns, lambda column: _by_cells(column, columns, time, names))
    return columns


def gather(faults: list[Diagnostic], fault: RxnError, place: Callable[[], Place]) -> None:
    faults += [Diagnostic(one.message, one.place or place(), one.hint) for one in fault.diagnostics]
    if len(faults) >= _MOST_FAULTS:
        raise_all(faults)


def _each(columns: list[Column], read: Callable[[Column], None]) -> None:
    faults: list[Diagnostic] = []
    for column in columns:
        try:
            read(column)
        except RxnError as fault:
            gather(faults, fault, partial(column.header.place, column.index))
    raise_all(faults)


def _choose_times(columns: list[Column], block: Block, names: HeadingNames) -> Column:
    """The user's choice, then numbers before clocks before dates, and `t` before `time` before `day`."""

    def rank(column: Column) -> tuple[int, ...]:
        text, is_models = column.text, column.role != "time"
        return not names.is_mapped(text), not column.entries, is_models, _kind(column), text != "t", text[0] not in "tT"

    candidates = sorted((columns[at] for at in block.times if columns[at].role != "unused"), key=rank)
    if not candidates:
        raise RxnError("the table has no column of times", block.header.place(0), "head it t or time")
    time = candidates[0]
    time.heading = names.time(time.text) or time.heading
    for other in (column for column in candidates[1:] if column.role == "time"):
        low, high = sorted((time.index, other.index))
        stems = {re.sub(r"[\W\d].*", "", column.text) for column in (time, other)}
        parts = (columns[low:high], columns[high:])
        if len(stems) > 1 or not all(any(c.role != "time" and c.is_numeric for c in part) for part in parts):
            _second_time(other, time, names)
    # Tables side by side have a column of times each.
    latest = next(column for column in columns if column.role == "time")
    for column in columns:
        column.time = latest = column if column.role == "time" else latest
    return time


def _kind(column: Column) -> int:
    """0 for numbers, 1 for a clock's hours and minutes, and 2 for dates."""
    first = next((cell for cell in column.entries if is_time(cell) and cell not in (0, "0")), "")
    return 2 if is_date(first) or column.text.lower().startswith("date") else int(is_spelled_time(first))


def _second_time(other: Column, time: Column, names: HeadingNames) -> None:
    pairs = {pair for pair in zip(time.cells, other.cells, strict=True) if not any(map(is_gap, pair))}
    numbers = [[max(readings(cell).values(), default=math.nan) for cell in pair] for pair in pairs]
    ratios = [one / two if two else math.nan for one, two in numbers if one or two]
    is_same = all(math.isclose(ratio, ratios[0], rel_tol=0.02) for ratio in ratios)
    is_settled = ratios[:1] == [1] or (time.heading.unit and "t" in names.units)
    if _kind(other) == 2 and _kind(time) == 1 and not names.is_mapped(time.text):
        time.dates = other
        other.become("unused")
    elif (
        (names.is_mapped(time.text) and not names.is_mapped(other.text))
        or _kind(other) == 2 > _kind(time)
        or (_kind(other) > _kind(time) and len(dict(pairs)) == len(pairs))
        or (is_same and (is_settled or not pairs))
    ):
        other.become("unused", f"the times are under {time.text}")
    else:
        hint = f"leave one of the two out with {ignoring_hint(other.text)}"
        raise RxnError(f"{other.text} is a second column of times", other.place, hint)


def _find_names(columns: list[Column], names: HeadingNames) -> None:
    """A long table has a column of values, and one that holds the model's names, whatever its heading."""

    def named(column: Column) -> int:
        found = [names.meaning(cell) for cell in list(dict.fromkeys(column.entries))[:200] if isinstance(cell, str)]
        return sum(one.role == "observed" and not one.is_joined for one in found)

    stated = [column for column in columns if column.role == "name"]
    values = [
        column
        for column in columns
        if column.role == "value"
        or (
            column.role == "unknown"
            and not column.heading.label
            and (column.heading.is_mean or column.heading.replicate)
        )
    ]
    is_long = any(column.is_numeric for column in values) or not any(column.role == "observed" for column in columns)
    texts = [c for c in columns if c.role in ("name", "value", "unknown", "id") and c.entries and not c.is_numeric]
    best = max([*stated, *texts], key=named, default=None) if is_long else None
    if best and len(values) > 1 and (twins := [column for column in stated if column is not best and named(column)]):
        hint = "put the tables under each other"
        raise RxnError(f"{twins[0].text} is a second column of names", twins[0].place, hint)
    for column in stated:
        column.become("unknown")
    if best and ((best in stated and values) or named(best)):
        for column in values:
            column.become("value")
        best.become("name")


def _by_cells(column: Column, columns: list[Column], time: Column, names: HeadingNames) -> None:
    role, heading = column.role, column.heading
    if role in ("time", "unused", "name", "unit", "experiment", "replicate"):
        return
    entries = [cell for cell in dict.fromkeys(column.entries) if not names.is_ignored(cell, quietly=True)]
    numbers = [parts for parts in map(numeral, entries) if parts]
    is_long = role in ("value", "unknown") and any(other.role == "name" for other in columns)
    is_measured = (role == "value" and is_long) or (role == "observed" and (numbers or not heading.label))
    if role in ("sd", "cv") and any(parts.spread for parts in numbers):
        column.become("observed" if heading.name else "value")  # A ± SD
    elif (column.text == "n" or heading.label == "n") and len(entries) <= 3 and _is_summary(columns, column):
        if heading.name == "n" and not names.is_mapped("n"):
            hint = f"say which: {mapping_hint('n', 'n')}, or {ignoring_hint('n')}"
            raise RxnError("n could be the model's, or the number of replicates", hint=hint)
        column.become(role if names.is_mapped("n") else "unused", "it counts replicates")
    elif role == "flag" or (
        role == "unknown" and not numbers and any(_VERDICT.fullmatch(str(cell)) for cell in column.entries)
    ):
        _by_flags(column, entries, names)
    elif role in ("sd", "cv", "condition") or is_measured:
        return
    elif not entries:
        column.become("unused", "it is empty" if column.text else "")
    elif not (column.is_numeric if column.text else numbers) or _is_index(column, columns):
        _by_labels(column, columns, time)
    elif not column.text:
        row = column.cells.index(cell := next(cell for cell in entries if numeral(cell)))
        hint = "give it a heading; if the numbers have decimal commas, separate the columns with semicolons"
        place = column.rows[row].place(column.index)
        raise RxnError(f"{as_label(cell)} is in a column that has no heading", place, hint)
    elif heading.is_mean and not heading.label and any(other.role == "observed" for other in columns[: column.index]):
        column.become("unused", "it is the mean of other columns")
    elif names.skips_others:
        column.become("unused")
    else:
        raise names.unknown(f"the column {column.text}", column.text, "value" if is_long else "")


def _is_summary(columns: list[Column], count: Column) -> bool:
    others = [column for column in columns if column is not count]
    return any(other.is_measured for other in others) and any(other.role in ("sd", "cv") for other in others)


def _by_flags(column: Column, entries: list[Cell], names: HeadingNames) -> None:
    """A column such as `exclude` may rule rows out, but only the user knows by which of its cells."""
    if len(entries) < len(set(column.entries)):
        column.become("note")
    elif len(set(column.cells)) > 1:
        rarest = as_label(min(entries, key=column.cells.count, default=""))
        rows = "delete those rows" if numeral(rarest) else f"leave out the rows marked so with {ignoring_hint(rarest)}"
        hint = f"{rows}; or keep them all with {ignoring_hint(column.text)}"
        raise RxnError(
            f"the column {column.text} marks some rows {rarest}, which may rule them out or change their meaning",
            hint=hint,
        )
    else:
        column.become("unused", "it is the same in every row")


def _is_index(column: Column, columns: list[Column]) -> bool:
    """Whether the column's numbers are ids, or the numbers of rows that pandas and R put first."""
    labels = list(map(as_label, column.entries))
    is_first = not any(other.text for other in columns[: column.index])
    if column.role == "id" and (column.text or is_first):
        return all(label.isdigit() for label in labels) or bool(re.search("id$", column.text, re.I))
    return column.text == "X" and is_first and labels == [str(number + 1) for number in range(len(labels))]


def _by_labels(column: Column, columns: list[Column], time: Column) -> None:
    """Labels are left out, unless they part the rows into series: then they name experiments."""
    if column.role == "note" and ("" in column.cells or not re.match("note|comment|remark", column.text, re.I)):
        return
    labels = column.labels
    if is_unique := len(set(labels)) == len(labels):  # control_1, control_2, treated_1, treated_2
        labels = [re.sub(r"[\W\d_].*", "", label) for label in labels]
    stems = {re.sub(r"\b[^\W\d]?\d*$|\d+", "", label) for label in labels}
    is_serial = column.role == "id" and len(stems) == 1
    known = [other for other in columns if other.role in ("name", "experiment")]
    # Flasks within a treatment are its replicates, and the index of joined frames counts again and again.
    is_idle = is_serial and (is_unique or any(other.role == "experiment" for other in known))
    is_idle = is_idle or (column.is_numeric and column.text.lower() in ("", "index", "row", "#"))
    if "" in labels or is_idle or not _are_series(labels, time, known):
        column.become("note" if column.role == "note" else "unused", "it holds labels")
    else:
        column.labels, column.is_guessed = labels, not is_serial
        column.become("experiment")


def _are_series(labels: list[str], time: Column, known: list[Column]) -> bool:
    """Whether the labels part rows that the `known` columns do not: two share a time, or the times begin again."""
    keys = list(zip(*(column.labels for column in known), strict=True)) or [()] * len(labels)
    series, samples = set(zip(labels, keys, strict=True)), set(zip(labels, keys, time.cells, strict=True))
    changes = [at for at, (one, other) in enumerate(pairwise(labels)) if one != other and keys[at] == keys[at + 1]]
    are_runs = len(changes) < len(series) and min(Counter(labels).values()) > 1
    begin_again = are_runs and any(begins_again(time.cells[at : at + 1], time.cells[at + 1]) for at in changes)
    return len(samples) > len(series) and (begin_again or len(samples) > len({sample[1:] for sample in samples}))
