"""Which errors and warnings the editor shows, and where."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from lsprotocol.types import DiagnosticSeverity as Severity

from rxn.errors import Diagnostic
from rxn.language.parser import place_of
from rxn.lsp.analysis import TOO_LARGE, ModelAnalysis, linked_path
from rxn.lsp.documents import TextFile
from rxn.lsp.parsing import string_in
from rxn.lsp.project import Project


class Finding(NamedTuple):
    """A diagnostic between two offsets of a document."""

    document: TextFile
    start: int
    end: int
    severity: Severity
    diagnostic: Diagnostic


def findings_for(document: TextFile, project: Project) -> Iterator[Finding]:
    """Those in an open file, and in the files that it includes."""
    own, model = project.analysis(document), project.model_of(document)
    if not (own.parsed.statements or own.parsed.faults):
        return  # A new file is not yet wrong.
    shown = {one.key for one in own.parsed.documents.values()}
    yield from (finding for finding in _findings_in(model) if finding.document.key in shown)


def _distinct(diagnostics: Iterable[Diagnostic]) -> Iterable[Diagnostic]:
    """A family's statement has the same fault in each member, and the first stands for all."""
    first: dict[object, Diagnostic] = {}
    for diagnostic in diagnostics:
        first.setdefault((diagnostic.place, re.sub(r"\d+", "", diagnostic.message)), diagnostic)
    return first.values()


def _findings_in(model: ModelAnalysis) -> Iterator[Finding]:
    """An error in an included file is also told at the include, and anything in a table at its input."""
    documents, pointed_to = model.parsed.documents, set()
    for severity, diagnostics in (
        (Severity.Error, model.errors),
        (Severity.Warning, model.warnings),
    ):
        for diagnostic in _distinct(diagnostics):
            place = diagnostic.place
            if place is None:
                level = Severity.Information if diagnostic == TOO_LARGE else severity
                yield Finding(model.root, *model.root.line_around(0), level, diagnostic)
                continue
            if place.file in documents:
                yield Finding(documents[place.file], *documents[place.file].offsets(place), severity, diagnostic)
                if severity != Severity.Error or place.file in pointed_to:
                    continue
                pointed_to.add(place.file)
            message = f"{Path(place.file).name}:{place.line}: {diagnostic.message}"
            told = replace(diagnostic, message=message, place=None)
            file, seen = place.file, set()
            while link := next((one for one in model.parsed.links if str(linked_path(one)) == file), None):
                file = link.file.name
                if file in seen or file == place.file:
                    break
                seen.add(file)
                string = place_of(string_in(link.tree) or link.tree, link.line)
                yield Finding(documents[file], *documents[file].offsets(string), severity, told)
            if not seen and place.file not in documents:
                yield Finding(model.root, *model.root.line_around(0), severity, told)
