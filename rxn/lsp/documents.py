"""A file's text, and the three ways to point into it: an offset, the reader's place and the editor's position."""

from __future__ import annotations

import os
import re
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from lsprotocol import types
from pygls.workspace import PositionCodec

from rxn.errors import Place
from rxn.language.source import LINE_END

_EDITORS_LINE_END = re.compile("\r\n?|\n")  # The reader knows more of them.


class Replacement(NamedTuple):
    """New text for what lies between two offsets."""

    start: int
    end: int
    text: str


def real_path(path: Path) -> Path:
    """As `Path.resolve`, which fails on a loop of links and on a null character."""
    return path if "\0" in str(path) else Path(os.path.realpath(path))


@dataclass(frozen=True)
class TextFile:
    """One that was never saved has no `path`, and one that is not open in the editor has no `version`."""

    uri: str
    path: Path | None
    text: str
    version: int | None = None

    @cached_property
    def key(self) -> Path | str:
        """What is the same for all ways to spell the file's name."""
        return real_path(self.path) if self.path else self.uri

    @property
    def name(self) -> str:
        return self.path.name if self.path else self.uri

    @cached_property
    def _readers_lines(self) -> list[int]:
        return [int(self.text.startswith("\ufeff")), *(end.end() for end in LINE_END.finditer(self.text))]

    @cached_property
    def _editors_lines(self) -> list[int]:
        return [0, *(end.end() for end in _EDITORS_LINE_END.finditer(self.text))]

    def offsets(self, place: Place) -> tuple[int, int]:
        start = self._readers_lines[min(place.line, len(self._readers_lines)) - 1] + place.column - 1
        return min(start, len(self.text)), min(start + place.width, len(self.text))

    def line_around(self, offset: int) -> tuple[int, int]:
        """The start and the end of the reader's line that holds the offset."""
        end = LINE_END.search(self.text, offset)
        start = self._readers_lines[max(bisect_right(self._readers_lines, offset) - 1, 0)]
        return start, end.start() if end else len(self.text)

    def offset(self, position: types.Position, codec: PositionCodec) -> int:
        """A position beyond the end of its line is at that end."""
        if position.line >= len(self._editors_lines):
            return len(self.text)
        offset, units = self._editors_lines[position.line], position.character
        while units > 0 and offset < len(self.text) and self.text[offset] not in "\r\n":
            offset, units = offset + 1, units - codec.client_num_units(self.text[offset])
        return offset

    def range(self, start: int, end: int, codec: PositionCodec) -> types.Range:
        def position(offset: int) -> types.Position:
            line = bisect_right(self._editors_lines, offset) - 1
            return types.Position(line, codec.client_num_units(self.text[self._editors_lines[line] : offset]))

        return types.Range(position(start), position(end))

    def edited(self, replacements: Iterable[Replacement]) -> TextFile:
        pieces, done = [], 0
        for start, end, text in sorted(replacements):
            pieces += [self.text[done:start], text]
            done = end
        return TextFile(self.uri, self.path, "".join([*pieces, self.text[done:]]), self.version)
