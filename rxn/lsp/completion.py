"""What may be typed at the cursor: the model's names, the language's words, a unit or a file."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from lsprotocol.types import CompletionItemKind as Icon

from rxn.language.units import USUAL_UNITS
from rxn.lsp.analysis import ModelAnalysis
from rxn.lsp.documents import TextFile
from rxn.lsp.names import AS_SPECIES, Mention
from rxn.model.formulas.functions import BUILT_IN
from rxn.model.formulas.notation import quoted

_FIRST_WORDS = "amounts assume at compartment fixed for include input unit when".split()
_INNER_WORDS = "and else if not or pi t".split()
# The words that may follow in a statement that matches.
_LATER_WORDS = {
    "@": "in rate",
    r"^\s*at\b": "after every priority trigger until values",
    r"^\s*when\b": "after also at for priority start trigger values",
    r"^\s*input\b": "from stepwise",
    r"^\s*assume\b": "real",
    r"^\s*0\s*=": "for",
    r"^\s*for\b": "in",
}
# A name is of the first kind for which it has a role.
_KINDS = (
    (("function",), "function", Icon.Function),
    (("reaction",), "reaction", Icon.Event),
    (AS_SPECIES, "species", Icon.Variable),
    (("compartment",), "compartment", Icon.Module),
    (("input",), "input", Icon.Field),
)
_CLOSED = re.compile(r'`[^`]*`|"[^"]*"|\[[^\]]*\]|#.*|[`"].*')
_WORD_SO_FAR = re.compile(r"(?:[^\W\d][\w₊₋]*['′’]*)?$")


class Proposal(NamedTuple):
    text: str
    kind: str
    icon: Icon


def completions(model: ModelAnalysis, document: TextFile, offset: int) -> tuple[int, int, list[Proposal]]:
    """The offsets of the text that a proposal replaces, and the proposals."""
    first, last = document.line_around(offset)
    before = document.text[first:offset]
    tail = ["", *_CLOSED.findall(before)][-1]
    is_open = tail[:1] in ("`", '"') and tail.count(tail[0]) == 1
    if tail.startswith("#"):
        return offset, offset, []
    if is_open and tail[0] == '"':
        folder, _, typed = tail[1:].rpartition("/")
        return offset - len(typed), offset, list(_files(document, folder, "include" in before))
    if is_open:
        closing = re.compile(r"[^`\s]*`").match(document.text, offset, last)
        names = _names(model, document, offset)
        proposals = [one._replace(text=f"`{one.text.strip('`')}`") for one in names if "{" not in one.text]
        return offset - len(tail), closing.end() if closing else offset, proposals
    code = _CLOSED.sub("_ ", before[-1000:])
    word = _WORD_SO_FAR.search(code)
    start = offset - len(word[0] if word else "")
    if "[" in code:
        lists = (one.tree.children[0] for one in model.recovered.statements if one.tree.data == "own_units")
        units = [*(str(unit) for names in lists for unit in names.children), *USUAL_UNITS]
        return start, offset, [Proposal(unit, "unit", Icon.Unit) for unit in units]
    statement = re.sub(r"^(\s*for\b[^:]*:)+", "", code[: len(code) - (offset - start)].rpartition(";")[2])
    on_line = model.mentions_on_line(document, offset)
    is_continued = any(document.offsets(one.statement.line.place(0, 0))[0] < first for one in on_line)
    proposals = _names(model, document, offset)
    proposals += _inner_words(statement) if statement.strip() or is_continued else _first_words(proposals)
    unique: dict[str, Proposal] = {}
    for proposal in proposals:
        unique.setdefault(proposal.text, proposal)
    return start, offset, list(unique.values())


def _first_words(names: list[Proposal]) -> list[Proposal]:
    derivatives = [Proposal(f"d{one.text}/dt", "derivative", Icon.Operator) for one in names if one.kind == "species"]
    return derivatives + [Proposal(text, "keyword", Icon.Keyword) for text in _FIRST_WORDS]


def _inner_words(statement: str) -> list[Proposal]:
    later = " ".join(words for pattern, words in _LATER_WORDS.items() if re.search(pattern, statement)).split()
    keywords = [Proposal(text, "keyword", Icon.Keyword) for text in (*later, *_INNER_WORDS)]
    return keywords + [Proposal(text, "built-in function", Icon.Function) for text in sorted(BUILT_IN)]


def _names(model: ModelAnalysis, document: TextFile, offset: int) -> list[Proposal]:
    """Without the word that is being typed, unless it also stands elsewhere."""
    typed, on_line = model.mention_at(document, offset), model.mentions_on_line(document, offset)
    proposals = [
        Proposal(str(one.token), one.role, Icon.TypeParameter)
        for one in on_line
        if one.role in ("argument", "index") and one is not typed and _is_in_reach(one, model, offset)
    ]
    roles: dict[str, set[str]] = {}
    in_family = any(proposal.kind == "index" for proposal in proposals)
    for one in model.mentions:
        if one.is_global and one is not typed:
            for text in [*map(quoted, one.names), *([str(one.token)] if in_family and one.stems else [])]:
                roles.setdefault(text, set()).add(one.role)
    net = model.network
    derived = set(map(quoted, net.scheme.derived)) if net else set()
    for text, found in roles.items():
        other = "derived quantity" if text in derived else "parameter" if net else "name", Icon.Constant
        proposals.append(Proposal(text, *next((kind[1:] for kind in _KINDS if found.intersection(kind[0])), other)))
    return proposals


def _is_in_reach(binder: Mention, model: ModelAnalysis, offset: int) -> bool:
    """An index holds for the rest of its line, and an argument for the rest of its statement."""
    document, _, end = model.locate(binder)
    between = (_CLOSED.sub("", row) for row in document.text[end:offset].splitlines())
    return end <= offset and (binder.role == "index" or not any(";" in row for row in between))


def _files(document: TextFile, folder: str, is_model: bool) -> Iterator[Proposal]:
    with contextlib.suppress(OSError, ValueError):
        for path in sorted(((document.path.parent if document.path else Path()) / folder).iterdir()):
            if path.name.startswith(".") or path == document.path:
                continue
            if os.path.isdir(path):
                yield Proposal(f"{path.name}/", "folder", Icon.Folder)
            elif (path.suffix.lower() == ".rxn") == is_model:
                yield Proposal(path.name, "file", Icon.File)
