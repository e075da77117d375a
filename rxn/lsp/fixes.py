"""A diagnostic's edits, as quick fixes. Each is tried, and offered only if it removes its diagnostic."""

from __future__ import annotations

import re
from collections.abc import Iterator

from rxn.lsp.analysis import ModelAnalysis
from rxn.lsp.documents import Replacement
from rxn.lsp.findings import Finding
from rxn.lsp.parsing import Buffers

_LONGEST_CONTEXT = 1000


def quick_fixes(finding: Finding, model: ModelAnalysis, buffers: Buffers) -> Iterator[tuple[str, Replacement]]:
    """Each with its title."""
    document = finding.document
    for change in dict.fromkeys(_candidates(finding)):
        edited = document.edited([change])
        root = edited if edited.key == model.root.key else model.root
        if _has_mended(finding, change, ModelAnalysis(root, {**buffers, edited.key: edited})):
            old, new = document.text[change.start : change.end].strip(), change.text.strip()
            yield f"Change {old} to {new}" if new else f"Remove {old}", change


def _candidates(finding: Finding) -> Iterator[Replacement]:
    document, start, end, _, diagnostic = finding
    first, last = document.line_around(start)
    first, last = max(first, start - _LONGEST_CONTEXT), min(last, end + _LONGEST_CONTEXT)
    text, at = document.text, document.text[start:end]
    # In a comment or between backquotes, the line may have the marks itself.
    before, after = (re.sub("[«»]", "_", part) for part in (text[first:start], text[end:last]))
    marked = f"{before}«{at}»{after}"
    for fix in diagnostic.fixes if diagnostic.place and len(at) <= _LONGEST_CONTEXT and not set(at) & set("«»") else ():
        if old := re.search(fix.old.format(**{key: re.escape(word) for key, word in fix.words.items()}), marked):
            left, right = (first + len(re.sub("[«»]", "", marked[:stop])) for stop in old.span())
            words = fix.words | old.groupdict("") | {"at": at, "lower": at.lower()}
            yield Replacement(left, right, fix.new.format(**words))


def _has_mended(finding: Finding, change: Replacement, after: ModelAnalysis) -> bool:
    """The diagnostic is gone, and the line parses, or else fails only further on where it did not parse before."""
    for diagnostic in (*after.errors, *after.warnings):
        place, old = diagnostic.place, finding.diagnostic.place
        document = after.parsed.documents.get(place.file) if place else None
        if place and old and document and document.key == finding.document.key and place.line == old.line:
            start, end = document.offsets(place)
            is_same = diagnostic.message == finding.diagnostic.message and end >= change.start
            if start < change.start + len(change.text) and (is_same or diagnostic in after.parsed.faults):
                return False
    return True
