"""The hints that are definite edits, as quick fixes. Each is tried, and offered only if it removes its diagnostic."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from rxn.lsp.analysis import ModelAnalysis
from rxn.lsp.documents import Replacement
from rxn.lsp.findings import Finding
from rxn.lsp.parsing import Buffers

_LONGEST_CONTEXT = 1000


class _Remedy(NamedTuple):
    """`says` is sought in "message | hint", and `old` in the line, where « and » enclose the diagnostic's place.

    `old` may use the groups of `says`, and each of `new` those of both, and `at` for the text at the place.
    """

    says: str
    new: tuple[str, ...]
    old: str = "«.*»"


_REMEDIES = (
    # Names
    _Remedy(r"^(?P<old>.+) has no .*one slip away .*\| did you mean (?P<x>.+?)\?", ("{x}",), "«`?{old}`?»"),
    _Remedy(r"no compartment named (?P<old>.+) \| did you mean (?P<x>.+?)\?", ("{x}",), "{old}»"),
    _Remedy(r"no (function|quantity|unit) named (?P<old>.+) \| did you mean (?P<x>\S+?)[? ]", ("{x}",), "«{old}»"),
    _Remedy(r"no unit named (?P<old>.+) \| did you mean \S+ or (?P<x>\S+?)[? ]", ("{x}",), "«{old}»"),
    _Remedy(r"no unit named (?P<old>.+) \| for a power write (?P<x>.+)", ("{x}",), "«{old}»"),
    _Remedy(r"is not a species, so it has no initial value \| did you mean (?P<x>.+?)\?", ("{x}",)),
    _Remedy(r"^there is no file .*\| did you mean (?P<x>.+)\?", ('{x}"',), r'[^"/\\]*"»'),
    _Remedy(
        r"may be two names \| a product needs a star: (?P<x>.+)", ("{x}",), r"(?<![/^])(?<![/^] )«\w+»(?!\s*(\^|\*\*))"
    ),
    _Remedy(r"has no value \| (time is|the constant is) (?P<x>t|pi)$", ("{x}",)),
    _Remedy(r"for the exponential, write exp", ("exp({x})",), r"«e»\^\((?P<x>[^()]*)\)(?!\s*\^)"),
    _Remedy(r"for the exponential, write exp", ("exp({x})",), r"«e»\^(?P<x>-?[\w.]+)(?![\w.'{{(]|\s*(\^|\*\*))"),
    _Remedy(r"starts at 0 \| the empty side", ("0",)),
    _Remedy(r"starts at 0 \| write (?P<x>.+\(0\)) = ", ("{x}",), r"«[^{{]*»"),
    _Remedy(r"not a derivative \| (for a rate of change )?write (?P<x>d.+?/dt) = ", ("{x}",), r"«[^{{]*»(?=\s*=)"),
    _Remedy(r"would set only its initial value", ("{at}(0)",)),
    _Remedy(r"a product needs a star: (?P<x>[^*]+)\*\(", ("{at}*",), r"«{x}»(?=\()"),
    _Remedy(r"if it is a species, write (?P<x>.+) alone", ("{x}",), r"«{x}»\(t\)"),
    _Remedy(r"is a reserved word \| rename it, or write", ("`{at}`",)),
    _Remedy(
        r"looks like an ion.*backquotes: (?P<x>`(?P<ion>[^+-]+)(?P<sign>\+|-+)(?P<more>\+*)`)",
        ("{x}",),
        r"{ion}«{sign}»{more}",
    ),
    _Remedy(r"^quotes do not .*backquotes: (?P<x>`.+`)|begin with a digit .*backquotes: (?P<y>`.+`)", ("{x}{y}",)),
    _Remedy(r"^a species takes no square brackets \| write (?P<x>\S+)$", ("{x}",)),
    _Remedy(r"^an index goes in braces", ("{{{x}}}",), r"«\[(?P<x>\w)\]»"),
    _Remedy(r"^an initial value has round brackets", ("(0)",)),
    _Remedy(r"^a species takes no \(t\)", ("",)),
    # Rates
    _Remedy(r"if (this|it) is the whole rate, write @ rate\(|if this is the net rate", ("rate({at})",)),
    _Remedy(
        r"but (?P<x>\S+)( and (?P<y>\S+))? is already a factor",
        ("{k}",),
        r"«(?P<k>[^-+]+?)\s*\*\s*{x}(\s*\*\s*{y})?»",
    ),
    _Remedy(r"leave out the minus sign", ("{x}",), r"«-\s*(?P<x>.*)»"),
    _Remedy(r"for this whole rate write @ (?P<x>rate\((?P<law>.*)\))$", (" @ {x}",), r"\s*«;»\s*{law}"),
    _Remedy(r"is not an arrow \| use -> or <->", ("->", "<->")),
    _Remedy(r"^this reaction has nothing on its left", ("0 {at}",)),
    _Remedy(r"^this reaction has nothing on its right", (" 0 @",), r"\s*«@»"),
    _Remedy(r"^species are joined by \+", (" + ",), r"\s*«,»\s*"),
    # Formulas
    _Remedy(r"^an operator is missing between", ("*{at}",), r"(?<=\S)\s*«.*»"),
    _Remedy(r"^an operator is missing before", ("*(",), r"(?<=\S)\s*«\(»"),
    _Remedy(r"needs brackets \| write \w+\((?P<x>.+)\)", ("{at}({x})",), r"«.*»\s*{x}(?=\s*([-+);#]|$))"),
    _Remedy(r"^a function needs no", ("",), r"«.*»\."),
    _Remedy(r"\| leave out the point", ("{x}",), r"«\.(?P<x>.)»"),
    _Remedy(r"^a statement does not end in a full stop", ("",)),
    _Remedy(r"^bars have no meaning", ("abs({x})",), r"«\|(?P<x>.*)\|»"),
    _Remedy(r"^<> is not a comparison", ("!=",), "«<»>"),
    _Remedy(r"^=(?P<x>[<>]) is not a comparison", ("{x}=",)),
    _Remedy(r"\| compare with ==", ("==",)),
    _Remedy(r"^(&&?) has no meaning here \| conditions", (" and ",), r"\s*«.*»\s*"),
    _Remedy(r"^(\|\|?) has no meaning here \| conditions", (" or ",), r"\s*«.*»\s*"),
    _Remedy(r"for a power of ten, write (?P<x>10\^-\d+)", ("{x}",)),
    # 1,500 may be a thousand and a half.
    _Remedy(
        r"^a (comma cannot stand in a number|number cannot hold a sep)",
        ("{x}.{y}",),
        r"(?<![\d.,])«?(?P<x>\d+)«?,»?(?P<y>\d{{1,2}}|\d{{4,}})»?(?![\d,.»])",
    ),
    # Units
    _Remedy(r"^a unit goes in square brackets \| write \S+ \[(?P<x>[^\]]+)\];", (" [{x}]",), r"\s*«.*»"),
    _Remedy(r"^this is not a unit \| write (?P<x>\[.*\])$", ("{x}",)),
    # Statements
    _Remedy(r"^keywords are in lower case", ("{lower}",)),
    _Remedy(r"^(import|load|using) is not a keyword", ("include",)),
    _Remedy(
        r"^(function|def|var|par|param|parameter|let|double|float) is not a keyword",
        ("",),
        r"«.*»\s+(?=\w+\s*[=(])",
    ),
    _Remedy(r"\| write a plain =$|^a value is given with =", ("=",)),
    _Remedy(r"^:= has no meaning", ("=",), ":«=»"),
    _Remedy(r"^a comma does not end a statement", (";",)),
    _Remedy(r"^(//|%) has no meaning here \| a comment begins with #$", ("#",)),
    _Remedy(r"^(then|do) is not a keyword", (":",), r"\s*«.*»"),
    _Remedy(r"^=\+ sets the value", ("+=",)),
)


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
    for remedy in _REMEDIES if diagnostic.place and len(at) <= _LONGEST_CONTEXT and not set(at) & set("«»") else ():
        said = re.search(remedy.says, f"{diagnostic.message} | {diagnostic.hint}")
        words = said.groupdict("") if said else {}
        if said and (old := re.search(remedy.old.format(**{k: re.escape(x) for k, x in words.items()}), marked)):
            left, right = (first + len(re.sub("[«»]", "", marked[:stop])) for stop in old.span())
            for new in remedy.new:
                yield Replacement(left, right, new.format(**words | old.groupdict(""), at=at, lower=at.lower()))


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
