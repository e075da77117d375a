"""Where the tables in a sheet are: their headers, their rows of data, and the titles and footnotes round them."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise

from rxn.errors import RxnError
from rxn.formats.tables.headings import HeadingNames
from rxn.formats.tables.numerals import is_gap, numeral, readings
from rxn.formats.tables.rows import Cell, Row, transposed
from rxn.formats.tables.times import as_number, is_time
from rxn.formats.tables.units import is_period


@dataclass
class Section:
    """Rows of data, and the rows of text that stand before them."""

    remarks: list[Row]
    rows: list[Row] = field(default_factory=list)
    title: str = ""


@dataclass
class Block:
    """A header and its data. `below` holds the rows that continue the header, such as one of units."""

    header: Row
    times: list[int]
    sections: list[Section]
    below: list[Row] = field(default_factory=list)
    footnotes: list[Row] = field(default_factory=list)
    # The numbers of the rows above the header that have turned out to be part of it.
    heading_rows: set[int] = field(default_factory=set)

    @property
    def rows(self) -> list[Row]:
        return [row for section in self.sections for row in section.rows]

    @property
    def above(self) -> list[Row]:
        """The nearest rows above the header, the nearest first."""
        return [row for row in self.sections[0].remarks if row.number < self.header.number][:-4:-1]


def blocks_of(rows: list[Row], names: HeadingNames) -> list[Block]:
    """The tables among the rows, which may be transposed. There are none without a header that has times under it."""
    blocks = _blocks(rows, names)
    if not any(block.rows and _known(block.header, names) for block in blocks):
        unders = [*(row.cell(0) for row in rows[1:]), ""]
        tops = [at for at, row in enumerate(rows) if _runs_across(row, names) and not is_time(unders[at])]
        if len(tops) > 1:
            hint = "put each on a sheet of its own, or write the times down a column"
            raise RxnError("a second transposed table begins here", rows[tops[1]].place(0), hint)
        if tops and len(rows) > 1:
            top = rows[tops[0]]
            if not any(names.time(cell) for cell in top.cells if isinstance(cell, str)):
                top = replace(top, cells=["t", *top.cells[1:]])
            rest = [row for before, row in pairwise(rows[tops[0] :]) if not _is_aside(row, before)]
            above = [row for row in rows[: tops[0]] if len(row.cells) > 2 and top.number - row.number < 3]
            kept = [*(row for row in above if not row.is_comment), top]
            kept += [row for row in rest if len(row.cells) > 1 and not row.is_comment]
            if turned := _blocks(transposed(kept), names):
                used = {row.number for row in kept}
                turned[-1].footnotes += [row for row in rows if row.number not in used]
                return turned
    return blocks


def _runs_across(row: Row, names: HeadingNames) -> bool:
    """Whether the row is `t, 0, 5, 10`, or `name, 0 h, 5 h, 10 h`."""
    first = next((at for at, cell in enumerate(row.cells) if is_time(cell)), 0)
    times = [cell for cell in row.cells[first:] if cell != ""]
    if not first or len(times) < 2 or not all(map(is_time, times)):
        return False
    is_stated = all(as_number(cell) != cell or ((parts := numeral(cell)) and is_period(parts.unit)) for cell in times)
    return is_stated or any(names.time(row.label(at)) for at in range(first))


def _known(row: Row, names: HeadingNames) -> int:
    """How many of the cells mean something as headings."""
    count = 0
    for cell in row.cells:
        try:
            count += isinstance(cell, str) and names.meaning(cell).role in ("observed", "condition", "name", "value")
        except RxnError:
            count += 1
    return count


def _as_header(row: Row, following: Row | None, names: HeadingNames) -> tuple[Row, list[int]]:
    """The row without the mark of a comment, and its columns of times; none if it is no header."""
    if row.is_comment and not names.meaning(row.label(0)).name:
        row = replace(row, cells=[row.label(0).lstrip("# "), *row.cells[1:]])
    texts = [(at, cell) for at, cell in enumerate(row.cells) if isinstance(cell, str) and cell and not readings(cell)]
    times = [at for at, cell in texts if not is_time(cell) and names.time(cell)]
    others = [cell for at, cell in enumerate(row.cells) if times and cell != "" and at != times[0]]
    # `Time, 10:32` is an instrument's remark, and `t, 1, 2, 3` heads replicates only if a time comes under the t.
    if times and all(map(is_time, others)):
        is_continued = following and (is_time(following.cell(times[0])) if others else following.cell(times[0]) == "")
        return row, times if is_continued and len(others) != 1 else []
    return row, times


def _blocks(rows: list[Row], names: HeadingNames) -> list[Block]:
    blocks: list[Block] = []
    pending: list[Row] = []  # The rows since the last header or row of data.
    labels = {row.label(0) for row in rows}
    is_commented = True
    for before, row, following in zip([*rows[:1], *rows], rows, [*rows[1:], None], strict=False):
        block = blocks[-1] if blocks else None
        if block and _is_data(row, block, labels) and not _is_aside(row, before):
            _add(block, pending, row)
            pending = []
            continue
        header, times = _as_header(row, following, names)
        if times and row.is_comment and not is_commented and _known(header, names) < len(header.cells) - len(times):
            times = []
        if times and block and not block.sections[-1].rows:
            # Of two headers with no data between them, the other is a title or a row of units.
            is_units = not pending and is_period(row.label(times[0]).strip("()[]"))
            if _known(header, names) < _known(block.header, names) + is_units:
                times = []
            else:
                pending = [*blocks.pop().sections[0].remarks, block.header, *pending]
        if times:
            is_commented = is_commented and row.is_comment
            pending = _close(blocks[-1], pending) if blocks else pending
            blocks.append(Block(header, times, [Section(pending)]))
            pending = []
        else:
            pending.append(row)
    if len(blocks) > 1 and not blocks[-1].rows and not _known(blocks[-1].header, names):
        last = blocks.pop()
        pending = [*last.sections[0].remarks, last.header, *pending]
    if blocks:
        blocks[-1].footnotes = _close(blocks[-1], pending)
    _entitle(blocks, names)
    return blocks


def _is_data(row: Row, block: Block, labels: set[str]) -> bool:
    """A row with a time. A label such as `#2` begins no comment, unless other rows have it without the mark."""
    if row.is_comment and (0 in block.times or re.match("#[ #]", row.label(0)) or row.label(0)[1:] in labels):
        return False
    return any(is_time(row.cell(at)) for at in block.times)


def _is_aside(row: Row, before: Row) -> bool:
    """Whether the row is one such as `LOD, 0.05`, set apart by a blank line from a wider table."""
    is_apart = row.number > before.number + 1 and len(row.cells) == 2 < len(before.cells)
    return is_apart and row.cells[0] != "" and not is_time(row.cells[0]) and bool(numeral(row.cells[1]))


def _has_numbers(row: Row) -> bool:
    return not row.is_comment and any(map(numeral, row.cells))


def _add(block: Block, pending: list[Row], row: Row) -> None:
    """Add a row of data, and sort the rows before it. One that is neither header nor remark will be an error."""
    is_first = not block.sections[-1].rows
    for earlier in pending:
        cells = [cell for cell in earlier.cells if not is_gap(cell)]
        is_remark = earlier.is_comment or (len(set(cells)) <= 1 and not is_gap(earlier.cell(0)))
        counts = [readings(cell).get(".") for cell in cells]
        is_numbering = counts[:2] == [1, 2] and all(after in (1, (count or 0) + 1) for count, after in pairwise(counts))
        if is_first and not earlier.is_comment and (is_numbering or not _has_numbers(earlier)):
            is_remark = is_remark and not is_period(earlier.label(0).strip("()[]"))
            (block.sections[-1].remarks if is_remark else block.below).append(earlier)
        elif is_remark and not _has_numbers(earlier):
            block.sections += [Section([])] if block.sections[-1].rows else []
            block.sections[-1].remarks.append(earlier)
        else:
            block.sections[-1].rows.append(earlier)
    block.sections[-1].rows.append(row)


def _close(block: Block, pending: list[Row]) -> list[Row]:
    """End a block, and give the rows that are not its own. Those that have numbers and follow without a gap are."""
    rows = block.sections[-1].rows
    while pending and _has_numbers(pending[0]) and not re.match(r"[*†‡]|Notes?\b", pending[0].label(0), re.I):
        has_no_time = all(is_gap(pending[0].cell(at)) for at in (0, *block.times))
        is_mistyped = pending[0].label(block.times[0])[:1].isdigit() and block.times[0] == 0
        if pending[0].number > (rows[-1] if rows else block.header).number + 1 and not (has_no_time or is_mistyped):
            break
        rows.append(pending.pop(0))
    return pending


def _entitle(blocks: list[Block], names: HeadingNames) -> None:
    """Give the sections their titles. A remark is a title if a header follows it, or if the times begin again."""
    series: list[list[Section]] = []
    for block in blocks:
        series.append(block.sections[:1])
        for before, section in pairwise(block.sections):
            earlier = [row.cell(block.times[0]) for row in before.rows]
            series += [[]] if begins_again(earlier, section.rows[0].cell(block.times[0])) else []
            series[-1].append(section)
    remarks = [[row.words for row in sections[0].remarks] for sections in series]
    common = set.intersection(*map(set, remarks)) if remarks else set()
    for sections, texts in zip(series, remarks, strict=True):
        title = next((text for text in reversed(texts) if text not in common), "")
        meaning = names.meaning(title)
        for section in sections:
            section.title = "" if not meaning.label and (meaning.name or meaning.replicate) else title


def begins_again(earlier: list[Cell], time: Cell) -> bool:
    """Whether a series of times goes back, as where another experiment begins."""
    last, first = (numeral(as_number(cell)) for cell in (earlier[-1], time))
    if last and first and last.unit == first.unit:
        return max(readings(first.number).values()) < max(readings(last.number).values())
    return time != earlier[-1] and time in earlier
