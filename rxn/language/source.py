"""From a file's text to the lines that the grammar reads, each of which can point back into the file."""

from __future__ import annotations

import re
import unicodedata
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from rxn.errors import Diagnostic, Place
from rxn.model.formulas.notation import SUPERSCRIPTS

MOST_FAULTS = 100
MOST_WORDS = 5_000_000  # Each takes some 600 bytes while a model is read.
TOO_MANY_WORDS = f"a model can have at most {MOST_WORDS:,} words, signs and lines"
_LONGEST_LINE = 10_000_000

WORD = re.compile(r"\w+|`[^`\r\n]*`|#[^\r\n]*|\r\n|[^ \t]")
LINE_END = re.compile("(\r\r?\n|[\r\n\x85\u2028\u2029])")
_QUOTED = r'`[^`]*`|"[^"]*"|[“„][^”“]*[”“]'
_MARKS = re.compile(rf"{_QUOTED}|[#()\[\]{{}}（）]")
_PIECES = re.compile(rf"({_QUOTED})|([{SUPERSCRIPTS}]+)|([ !#-_a-~]+)|.", re.DOTALL)

_PLAIN_FORMS = {
    "-": "−–—‐‑‒",
    "*": "·⋅∙•×∗",
    "/": "÷∕⁄",
    "'": "′’‘´ʹʼ",
    "''": "″",
    "<=": "≤⩽",
    ">=": "≥⩾",
    "!=": "≠",
    "∅": "⌀⦰",
    "..": "…",
    # Word and the Symbol font keep their arrows in the private part of Unicode.
    "→": "⇒⟹➔➜➝➞⭢\uf0e0\uf0e8\uf0ae",
    "↔": "⇔⟺\uf0f3\uf0ab",
    # These are part of a name: k₋₁ is not k - 1.
    "₊": "₊",
    "₋": "₋",
    " ": "\f\v\x1a",
    "": "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\xad",
}
_PLAIN = {look_alike: plain for plain, look_alikes in _PLAIN_FORMS.items() for look_alike in look_alikes}
_NOT_PLAIN = re.compile(f"[{''.join(_PLAIN)}{SUPERSCRIPTS}“„]")
_UNSEEN = dict.fromkeys(map(ord, _PLAIN_FORMS[""]))


class Line(NamedTuple):
    """One line of statements, with its continuation lines."""

    text: str
    file: str
    number: int
    written: Sequence[str]
    # For each character of `text`: its row in `written`, and its start and end there. None if they are equal.
    origins: Sequence[tuple[int, int, int]] | None = None

    def place(self, start: int, end: int) -> Place:
        if self.origins is None:
            return Place(self.file, self.number, start + 1, end - start, self.written[0])
        row, first, last = self.origins[min(start, len(self.origins) - 1)]
        if start >= len(self.origins):
            first = last
        # The origins are in order, so this finds the last character that is on the same row.
        stop = bisect_left(self.origins, (row + 1,), start, max(start, min(end, len(self.origins))))
        last = self.origins[stop - 1][2] if stop > start else last
        return Place(self.file, self.number + row, first + 1, last - first, self.written[row])


def title_of(text: str) -> str:
    """The comment on a file's first line."""
    first = LINE_END.split(text.lstrip("\ufeff \t\r\n"), maxsplit=1)[0]
    return first.lstrip("#").strip() if first.startswith("#") else ""


def path_in(string: str, folder: Path) -> Path:
    """The file that a statement names between double quotes."""
    return folder / string[1:-1].replace("\\", "/")


def lines_of(text: str, file: str, faults: list[Diagnostic]) -> Iterator[Line]:
    """A line continues while a bracket is open. One that is never closed is added to `faults`."""
    written = LINE_END.split(text.removeprefix("\ufeff"))[::2]
    first = 0
    while first < len(written) and len(faults) < MOST_FAULTS:
        code: list[str] = []
        opened: list[tuple[int, int]] = []
        for row in range(first, len(written)):
            code.append(_code(written[row], row, opened))
            if not opened:
                break
        if opened:
            row, column = opened[0]
            place = Place(file, row + 1, column + 1, 1, written[row])
            hint = "close it; a statement runs on over line ends for as long as a bracket is open"
            faults.append(Diagnostic("this bracket is never closed", place, hint))
        elif sum(map(len, code)) > _LONGEST_LINE:
            place = Place(file, first + 1, 1, 1, written[first])
            faults.append(Diagnostic(f"a line can have at most {_LONGEST_LINE:,} characters", place))
        elif len(code) == 1 and unicodedata.is_normalized("NFKC", code[0]) and not _NOT_PLAIN.search(code[0]):
            if code[0]:
                yield Line(code[0], file, first + 1, (written[first],))
        else:
            pieces = [piece for index, part in enumerate(code) for piece in _plain(part, index)]
            origins = [origin for _, some in pieces for origin in some]
            if joined := "".join(plain for plain, _ in pieces).rstrip():
                yield Line(joined, file, first + 1, written[first : row + 1], origins[: len(joined)])
        first = row + 1


def _code(text: str, row: int, opened: list[tuple[int, int]]) -> str:
    """The text without its comment. `opened` gains and loses the places of brackets."""
    for mark in _MARKS.finditer(text):
        if mark[0] == "#":
            return text[: mark.start()].rstrip()
        if mark[0] in "([{（":
            opened.append((row, mark.start()))
        elif mark[0] in ")]}）" and opened:
            opened.pop()
    return text.rstrip()


def _plain(text: str, row: int) -> Iterator[tuple[str, list[tuple[int, int, int]]]]:
    """The text in pieces, made plain, with the origin of each character."""
    for piece in _PIECES.finditer(text):
        if piece[3]:  # ASCII without quotes
            yield piece[3], [(row, column, column + 1) for column in range(*piece.span())]
            continue
        if piece[1]:
            mark = "`" if piece[1][0] == "`" else '"'
            plain = mark + piece[1][1:-1].translate(_UNSEEN if mark == "`" else {}) + mark
        elif piece[0] in _PLAIN:
            plain = _PLAIN[piece[0]]
        else:
            normal = unicodedata.normalize("NFKC", piece[0])
            plain = "".join(_PLAIN.get(character, character) for character in normal)
            plain = f"^({plain})" if piece[2] else f"({plain})" if "⁄" in normal else plain
        yield plain, [(row, *piece.span())] * len(plain)
    yield " ", [(row, len(text), len(text))]
