"""What is checked before libSBML sees a file, since some faults would end the process there."""

from __future__ import annotations

import re
from typing import NamedTuple
from xml.parsers import expat

import libsbml

from rxn.errors import Place, RxnError
from rxn.files import counted

_MOST_ELEMENTS = 2_000_000
# libSBML recurses over nested elements and over the terms of a sum, and would overflow its stack.
_MOST_DEPTH = 1000
_MOST_OPERANDS = 120_000

_VERSIONS = {
    (level, version) for level, versions in {"1": "12", "2": "12345", "3": "12"}.items() for version in versions
}
_ELEMENT = re.compile("<[^/]")
_MEANINGFUL = re.compile(rb"urn:rxn:sbml|wiki/Derivative|annotations/distribution")


class Source(NamedTuple):
    file: str
    lines: list[str]

    def at(self, line: int, column: int) -> Place | None:
        if not 1 <= line <= len(self.lines):
            return None
        text = self.lines[line - 1]
        column = max(1, min(column, len(text)))
        first = column - 1 if text[column - 1 : column] == "<" else max(text.rfind("<", 0, column), 0)
        return Place(self.file, line, first + 1, max(text.find(">", first) + 1 - first, 1), text)


def screened(file: str, text: str) -> tuple[Source, str]:
    """The file's lines, and its XML with no declaration: the text is decoded, so that may name the wrong encoding."""
    count = counted(_ELEMENT, text, file, _MOST_ELEMENTS, f"an SBML file can have at most {_MOST_ELEMENTS:,} elements")
    declaration = re.match(r"\s*<\?xml[^>]*\?>", text)
    body = "\n" * declaration[0].count("\n") + text[declaration.end() :] if declaration else text
    body = body.replace("\r\n", "\n").replace("\r", "\n")
    source = Source(file, body.split("\n"))
    body = _without_notes(body, source)
    if count > _MOST_OPERANDS:
        _require_narrow_formulas(body, source)
    return source, body


def _require_narrow_formulas(text: str, source: Source) -> None:
    """libSBML nests the operands of a sum in pairs, so their numbers add up along each path through a formula."""
    parser = expat.ParserCreate()
    # For each open element: how many children it has, and the most operands on a path through one of them.
    counts, longest = [0], [0]

    def opened(*_: object) -> None:
        counts[-1] += 1
        counts.append(0)
        longest.append(0)

    def closed(tag: str) -> None:
        operands = counts.pop() + longest.pop()
        if tag.endswith(("apply", "piece", "piecewise", "otherwise")):
            longest[-1] = max(longest[-1], operands)
            if operands > _MOST_OPERANDS:
                place = source.at(parser.CurrentLineNumber, parser.CurrentColumnNumber + 1)
                raise RxnError(f"a sum, product or choice in SBML can have at most {_MOST_OPERANDS:,} parts", place)

    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.Parse(text, True)


def _without_notes(text: str, source: Source) -> str:
    """Refuse what is not plain XML, and blank out the notes and annotations, which are most of libSBML's work."""
    parser, depth, content = expat.ParserCreate(), 0, text.encode("utf-8", "replace")
    pieces: list[bytes] = []
    kept, aside, inside = 0, 0, 0

    def refuse(message: str, hint: str | None = None) -> None:
        raise RxnError(message, source.at(parser.CurrentLineNumber, parser.CurrentColumnNumber + 1), hint)

    def opened(tag: str, attributes: list[str]) -> None:
        nonlocal depth, aside, inside
        depth += 1
        if depth == 1 and (problem := _wrong_with_root(tag, dict(zip(attributes[::2], attributes[1::2], strict=True)))):
            refuse(problem)
        if not inside and tag in ("notes", "annotation"):
            aside, inside = parser.CurrentByteIndex, depth
        if depth > _MOST_DEPTH:
            refuse(f"elements are nested more than {_MOST_DEPTH:,} deep")

    def closed(_: str) -> None:
        nonlocal depth, kept, inside
        if depth == inside:
            inside, end = 0, parser.CurrentByteIndex
            if content.startswith((b"</notes", b"</annotation"), end) and not _MEANINGFUL.search(content, aside, end):
                pieces.extend([content[kept:aside], b"\n" * content.count(b"\n", aside, end)])
                kept = content.index(b">", end) + 1
        depth -= 1

    parser.ordered_attributes = True  # A list is quicker to make than a dictionary.
    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.StartDoctypeDeclHandler = lambda *_: refuse(
        "a DOCTYPE is refused, since its entities could read other files or fill the memory",
        "SBML needs none; remove it",
    )
    try:
        parser.Parse(content, True)
    except expat.ExpatError as fault:
        cut_short = depth and fault.lineno >= len(text.rstrip().splitlines())
        raise RxnError(
            f"this is not well-formed XML: {expat.ErrorString(fault.code)}",
            source.at(fault.lineno, fault.offset + 1),
            "the file seems to be cut short; fetch it again" if cut_short else None,
        ) from None
    return b"".join([*pieces, content[kept:]]).decode()


def _wrong_with_root(tag: str, attributes: dict[str, str]) -> str | None:
    """What is wrong with the level, version and namespace. libSBML aborts the process on some combinations."""
    prefix, _, bare = tag.rpartition(":")
    if bare != "sbml":
        return f"this is not SBML: its outermost element is <{tag}>"
    level, version = (attributes.get(key, "").strip() for key in ("level", "version"))
    if (level, version) not in _VERSIONS:
        return f"invalid SBML: there is no level {level or '?'} version {version or '?'}"
    wanted = libsbml.SBMLNamespaces.getSBMLNamespaceURI(int(level), int(version))
    if attributes.get(f"xmlns:{prefix}" if prefix else "xmlns") != wanted:
        return f"invalid SBML: level {level} version {version} needs the namespace {wanted}"
    return None
