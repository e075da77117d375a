"""A model's files as the editor has them, parsed: strictly, as a command does, or as far as they can be."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from lark import Token, Tree
from pygls.uris import from_fs_path

from rxn.errors import Diagnostic, RxnError
from rxn.files import read_text
from rxn.language.expansion import File, Includes, Parsed
from rxn.language.parser import parse_line, pattern_of
from rxn.language.source import Line, lines_of, path_in
from rxn.lsp.documents import Replacement, TextFile, real_path
from rxn.model.formulas.notation import RESERVED

Buffers = Mapping[Path | str, TextFile]  # the open documents, by their keys

_MOST_UNCLOSED = 20
_STATEMENT = re.compile(r'(?:`[^`]*`|"[^"]*"|[^;])+')
_HEADS = (
    (re.compile(r"(?:`[^`]*`|[^=`])*=(?![=>])"), "0"),  # of a definition
    (re.compile(r"(?:\s*for\b[^:]*:)+"), ""),  # of a family
)


def document_at(path: Path, buffers: Buffers) -> TextFile:
    return buffers.get(real_path(path)) or TextFile(from_fs_path(os.path.abspath(path)) or "", path, read_text(path))


@lru_cache(maxsize=50_000)
def statements_in(text: str) -> list[Any] | None:
    """The trees of a line, or None if it does not parse. A keystroke changes one line, so the others are kept."""
    try:
        return parse_line(Line(text, "", 1, (text,))).children
    except RxnError:
        return None


class BufferedIncludes(Includes):
    """Takes an open file from its buffer. `documents` has each file that was read, under its name in a `Place`."""

    def __init__(self, root: TextFile, buffers: Buffers) -> None:
        super().__init__()
        self._buffers = buffers
        self.documents = {str(root.path or "<text>"): root}
        # The statements that name a file: includes, and inputs from tables.
        self.links: list[Parsed] = []
        try:
            self.read(root.text, root.path)
        except RxnError as fault:
            self.faults += fault.diagnostics

    def is_file(self, path: Path) -> bool:
        return super().is_file(path) or real_path(path) in self._buffers

    def text(self, path: Path) -> str:
        if not self.is_file(path):
            return super().text(path)  # for its error
        return self.documents.setdefault(str(path), document_at(path, self._buffers)).text

    def trees(self, line: Line, file: File) -> list[Any]:
        trees = statements_in(line.text)
        trees = super().trees(line, file) if trees is None else trees
        if '"' in line.text:
            self.links += [Parsed(tree, line, file) for tree in trees if string_in(tree)]
        return trees


class RecoveringIncludes(BufferedIncludes):
    """Goes on after a statement that does not parse. What can be made of such statements is in `broken`."""

    def __init__(self, root: TextFile, buffers: Buffers) -> None:
        self.broken: list[Parsed] = []
        super().__init__(root, buffers)

    def lines(self, text: str, file: File) -> Iterable[Line]:
        return _recovered_lines(text, file.name)

    def trees(self, line: Line, file: File) -> list[Any]:
        if statements_in(line.text) is not None:
            return super().trees(line, file)
        text = line.text
        for found in _STATEMENT.finditer(line.text):
            if statements_in(found[0]) is None:
                start, end = found.span()
                self.broken.append(Parsed(_partly_parsed(line.text[:end], start), line, file))
                text = text[:start] + " " * (end - start) + text[end:]
        return super().trees(line._replace(text=text), file)


def included_paths(document: TextFile) -> set[Path]:
    """The files that it includes directly, whatever errors it has."""
    folder = document.path.parent if document.path else Path()
    lines = _recovered_lines(document.text, "") if "include" in document.text else []
    texts = (text for line in lines if "include" in line.text for text in _STATEMENT.findall(line.text))
    trees = (tree for text in texts for tree in statements_in(text) or ())
    return {real_path(path_in(tree.children[0], folder)) for tree in trees if tree.data == "include"}


def _recovered_lines(text: str, file: str) -> list[Line]:
    """A bracket that is never closed would take the rest of the file, so it is made a stray sign."""
    document = TextFile("", None, text)
    for _ in range(_MOST_UNCLOSED):
        faults: list[Diagnostic] = []
        lines = list(lines_of(document.text, file, faults))
        if not (faults and faults[-1].place):
            break
        document = document.edited([Replacement(*document.offsets(faults[-1].place), "?")])
    return lines


def string_in(statement: Tree[Any]) -> Token | None:
    return next((part for part in statement.children if isinstance(part, Token) and part.type == "STRING"), None)


def _partly_parsed(text: str, start: int) -> Tree[Any]:
    """The statement's head as the parser reads it, if it has one, and its other names in a tree `unparsed`."""
    for pattern, ending in _HEADS:
        head = pattern.match(text, start)
        if head and statements_in(completed := " " * start + head[0] + ending):
            whole: Any = parse_line(Line(completed, "", 1, (completed,))).children[0]  # a tree that is not shared
            inner = whole
            while inner.data == "family" and inner.children[-1].children:
                inner = inner.children[-1].children[-1]
            inner = inner.children[-1] if inner.data == "family" else inner
            inner.children.append(_unparsed(text, head.end()))
            return Tree("line", [whole])
    return _unparsed(text, start)


def _unparsed(text: str, start: int) -> Tree[Any]:
    words = (word for word in _words().finditer(text, start) if word["name"] and word[0] not in RESERVED)
    return Tree("unparsed", [Token("NAME", word[0], start_pos=word.start(), end_pos=word.end()) for word in words])


@cache
def _words() -> re.Pattern[str]:
    keywords = ("_FIXED", "_COMPARTMENT", "_INCLUDE", "_INPUT", "_ASSUME")
    others = "|".join(map(pattern_of, ("STRING", "UNIT", "NUMBER", *keywords)))
    return re.compile(f"{others}|(?P<name>{pattern_of('NAME')})")
