"""The rows of a text file, whose cells are parted by a delimiter or aligned by spaces."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import replace

from rxn.errors import Place, RxnError
from rxn.formats.tables.rows import COMMENT, Row, check_size, filled, row_of
from rxn.formats.tables.times import is_time
from rxn.formats.tables.units import PERIODS

_RULE = re.compile(r"[-=+|:_ \t]*[-=_]{3}[-=+|:_ \t]*")
# A word goes with its brackets, a number with its spread or unit, and a date with its time. Two spaces end a phrase.
_WORD = re.compile(
    r'"[^"]*"|\S(?: ?(?:±|\+/-) ?(?=\d)| \([^()]*\)| \[[^\[\]]*\]|(?<=[./-]\d\d)(?:\d\d)? (?=\d+:)|'
    rf"(?<=\d) (?=(?:%|[hs]|{PERIODS})(?!\S))|\S)*"
)
_PHRASE = re.compile(r"\S+(?: \S+)*")


def splittings(text: str, file: str, heads_times: Callable[[str], object]) -> Iterator[tuple[list[Row], str]]:
    """The rows under each delimiter that the text may have, with that delimiter."""
    # A spreadsheet pads its rows and its end with empty cells, as far as any cell was ever formatted.
    text = re.sub(r"(?<![\t;,])[\t;,]{2,}+(?=[\r\n])", "", text.replace("\ufeff", "")).rstrip("\x1a\r\n")
    check_size(file, max(map(text.count, "\r\n\t;,")), 1)
    lines = ["" if _RULE.fullmatch(line[:500]) else line for line in re.split("\r\r?\n|[\r\n]", text)]
    for delimiter in filter(text.__contains__, "\t;,|"):
        yield _with_row_names(filled(_delimited(lines, file, delimiter)), delimiter), delimiter
    yield filled(_aligned([line.expandtabs() for line in lines], file, heads_times)), " "


def _delimited(lines: list[str], file: str, delimiter: str) -> Iterator[Row]:
    # A comment is split apart from the rest, since a quotation mark in it would open a cell.
    is_comment = [bool(COMMENT.match(line)) for line in lines]
    texts = ("\n" if skip else f"{line}\n" for line, skip in zip(lines, is_comment, strict=True))
    reader, number = csv.reader(texts, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            line = lines[number - 1]
            if is_comment[number - 1] and delimiter in line:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            elif is_comment[number - 1]:
                first, *rest = _WORD.findall(line.lstrip("# ")) or [""]  # NumPy's header, whatever its delimiter
                cells = [f"# {first}", *rest]
            yield row_of(cells, file, number, line)
            number = reader.line_num + 1
    except csv.Error as fault:
        hint = "look for an open quotation mark"
        raise RxnError(f"cannot read {file} from line {number}: {fault}", hint=hint) from None


def _with_row_names(rows: list[Row], delimiter: str) -> list[Row]:
    """R's write.table begins each row with a quoted name, for which the header has no cell."""
    named = re.compile(rf'"[^"]*"{re.escape(delimiter)}')
    if len(rows) < 2 or not all(named.match(row.text) for row in rows) or all(row.text[-1] == '"' for row in rows):
        return rows
    if any(len(row.cells) != len(rows[0].cells) + 1 for row in rows[1:]):
        return rows
    return [replace(rows[0], cells=["", *rows[0].cells]), *rows[1:]]


def _aligned(lines: list[str], file: str, heads_times: Callable[[str], object]) -> Iterator[Row]:
    """A row with a cell for each column is read in order. In any other, each cell must stand under one heading."""
    texts = [re.sub(r"^#(?= )", " ", line) for line in lines]
    words = [list(_WORD.finditer(text)) for text in texts]
    is_data = [sum(is_time(word[0].strip('"')) for word in row) > len(row) / 3 for row in words]
    headers = [at for at, row in enumerate(words) if any(heads_times(word[0].strip('"#')) for word in row)]
    headers = [at for at in headers if not is_data[at]] or headers
    counts = [len(row) for at, row in enumerate(words) if is_data[at] and headers and at > headers[0]]
    if not counts:
        yield from (row_of([line], file, at, line) for at, line in enumerate(lines, 1))
        return
    usual = max(set(counts), key=lambda count: (counts.count(count), count))
    first = next(at for at in range(headers[0] + 1, len(lines)) if is_data[at] and len(words[at]) == usual)
    top = min((at for at in headers if at < first), key=lambda at: (len(words[at]) != usual, -at))
    data = [at for at in range(top + 1, len(lines)) if is_data[at]]
    header, phrases = words[top], list(_PHRASE.finditer(texts[top]))
    # pandas and R print row numbers under no heading.
    firsts = [words[at][0] for at in data if len(words[at]) > len(phrases) / 2]
    are_left = all(word.end() < header[0].start() for word in firsts) and lines[top][0] != "#"
    are_quoted = usual == len(header) + 1 and all(word[0][0] == '"' for word in firsts)
    has_index = bool(firsts) and (are_left or are_quoted) and all(word[0].strip('"').isdigit() for word in firsts)
    if len(header) > max(counts) - has_index <= len(phrases):
        header = phrases
    extents = [(0, max(word.end() for word in firsts))] if has_index else []
    extents += [word.span() for word in header]
    for row in (words[at] for at in data if len(words[at]) == len(extents) and lines[at][0] != "#"):
        extents = [
            (min(low, word.start()), max(high, word.end())) for (low, high), word in zip(extents, row, strict=True)
        ]

    for at, (line, row) in enumerate(zip(lines, words, strict=True)):
        found: list[str] | None = [word[0] for word in row]
        if [word[0] for word in row] == [word[0] for word in words[top]]:
            found = [""] * has_index + [word[0] for word in header]
        elif line.startswith("# "):
            found = [line]
        elif len(row) != len(extents):
            found = _by_position(row, extents) or _by_position(list(_PHRASE.finditer(line)), extents)
        if found is None and is_data[at] and at > top and (len(row) > 2 or is_time(row[0][0])):
            place = Place(file, at + 1, 1, len(line), line)
            message = f"this row has {len(row)} cells for {len(extents)} columns, and they are not aligned with those"
            raise RxnError(message, place, "write NA in each gap, or part the cells by commas or tabs")
        if found is None and not is_data[at] and len(row) == len(extents) - 1 > 1 and at == top - 1:
            found = ["", *(word[0] for word in row)]
        yield row_of([cell.strip('"') for cell in found or [line]], file, at + 1, line)


def _by_position(words: list[re.Match[str]], extents: list[tuple[int, int]]) -> list[str] | None:
    cells = [""] * len(extents)
    for word in words:
        under = [at for at, (low, high) in enumerate(extents) if low < word.end() and word.start() < high]
        if len(under) != 1 or cells[under[0]]:
            return None
        cells[under[0]] = word[0]
    return cells
