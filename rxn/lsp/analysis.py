"""One model as the editor has it: what `rxn check` says of it, its names, and its network as far as it can be read."""

from __future__ import annotations

import contextlib
import os
from functools import cached_property
from pathlib import Path

from rxn.errors import Diagnostic, Place, RxnError, collected_warnings, own_fault, raise_all
from rxn.formats.inputs import with_inputs
from rxn.language.expansion import Families, Parsed
from rxn.language.parser import span
from rxn.language.reader import network_of
from rxn.language.source import path_in
from rxn.lsp.documents import TextFile, real_path
from rxn.lsp.names import DEFINING, MOST_CHECKED, Mention, mentions_in
from rxn.lsp.parsing import BufferedIncludes, Buffers, RecoveringIncludes, string_in
from rxn.model.checking import check
from rxn.model.network import Network

TOO_LARGE = Diagnostic(
    f"this model has over {MOST_CHECKED:,} statements, so only its syntax is checked here",
    hint="rxn check does the rest",
)
_MOST_ATTEMPTS = 6


class ModelAnalysis:
    """The model of the file `root`. It has a `network` unless reading it gives `errors`."""

    def __init__(self, root: TextFile, buffers: Buffers) -> None:
        self.root, self._buffers = root, buffers
        self.parsed = BufferedIncludes(root, buffers)
        self.network: Network | None = None
        self.errors: tuple[Diagnostic, ...] = ()
        self._stamps = {path: self._stamp(path, buffers) for path in map(linked_path, self.parsed.links)}
        with collected_warnings() as self.warnings:
            try:
                raise_all(self.parsed.faults)
                self.network = with_inputs(self._network_of(self.parsed.statements))
                self.errors = check(self.network).errors
            except RxnError as fault:
                self.errors = fault.diagnostics
            except Exception as fault:
                self.errors = own_fault(fault).diagnostics

    def _network_of(self, statements: list[Parsed]) -> Network:
        if Families(statements, []).count() > MOST_CHECKED:
            raise_all([TOO_LARGE])
        return network_of(statements, self.root.path, "")

    @staticmethod
    def _stamp(path: Path, buffers: Buffers) -> object:
        with contextlib.suppress(OSError, ValueError):
            return buffers.get(real_path(path)) or (os.stat(path).st_mtime_ns, os.stat(path).st_size)
        return None

    def is_current(self, root: TextFile, buffers: Buffers) -> bool:
        return root == self.root and all(self._stamp(path, buffers) == old for path, old in self._stamps.items())

    @property
    def is_whole(self) -> bool:
        """Whether the file is a model by itself, and not only a part of one, such as a set of values."""
        return self.network is not None and bool(self.network.scheme.reactions or self.network.scheme.equations)

    @cached_property
    def recovered(self) -> RecoveringIncludes:
        return RecoveringIncludes(self.root, self._buffers)

    @cached_property
    def mentions(self) -> list[Mention]:
        return mentions_in(self.recovered.statements, self.recovered.broken)

    @cached_property
    def readable_network(self) -> Network | None:
        """The network or, if there is none, that of the statements which have no error."""
        if self.network:
            return self.network
        statements = self.recovered.statements
        for _ in range(_MOST_ATTEMPTS):
            try:
                with collected_warnings():
                    net = self._network_of(statements)
                    with contextlib.suppress(RxnError):
                        net = with_inputs(net)
                return net
            except RxnError as fault:
                places = [one.place for one in fault.diagnostics if one.place]
                kept = [one for one in statements if not any(_holds(one, place) for place in places)]
                if len(kept) == len(statements):
                    break
                statements = kept
        return None

    def document_of(self, statement: Parsed) -> TextFile:
        return self.recovered.documents[statement.file.name]

    def locate(self, mention: Mention) -> tuple[TextFile, int, int]:
        document = self.document_of(mention.statement)
        return document, *document.offsets(mention.place)

    def mentions_on_line(self, document: TextFile, offset: int) -> list[Mention]:
        """Those of the line at the offset, with its continuation lines."""
        start, end = document.line_around(offset)
        found = []
        for one in self.mentions:
            line = one.statement.line
            if self.document_of(one.statement).key == document.key:
                first, last = (Place("", line.number + row, 1, 0, "") for row in (0, len(line.written) - 1))
                if document.offsets(first)[0] <= end and start <= document.offsets(last)[0]:
                    found.append(one)
        return found

    def mention_at(self, document: TextFile, offset: int) -> Mention | None:
        """The innermost one under the cursor, or else one that ends there."""
        spans = [(self.locate(one)[1:], one) for one in self.mentions_on_line(document, offset)]
        touched = [((offset == end, end - start), one) for (start, end), one in spans if start <= offset <= end]
        return min(touched, key=lambda pair: pair[0])[1] if touched else None

    def definitions(self, mention: Mention) -> list[Mention]:
        """Without those that an including file replaces. A name that has none is defined by its first mention."""
        same = [one for one in self.mentions if mention.is_same(one)]
        defining = [one for one in same if one.role in DEFINING]
        definers = {(one.statement.file, one.role == "equation", one.names) for one in defining}
        standing = [
            one
            for one in defining
            if not any(
                one.statement.file in file.includes and (one.role == "equation", one.names) == (is_equation, names)
                for file, is_equation, names in definers
            )
        ]
        return standing or [one for one in same if one.role == "species"][:1] or same[:1]


def linked_path(statement: Parsed) -> Path:
    return path_in(string_in(statement.tree) or "", Path(statement.file.name).parent)


def _holds(statement: Parsed, place: Place) -> bool:
    line = statement.line
    if place.file != line.file or not line.number <= place.line < line.number + len(line.written):
        return False
    start, end = span(statement.tree)
    return line.place(start, start)[1:3] <= place[1:3] <= line.place(end, end)[1:3]
