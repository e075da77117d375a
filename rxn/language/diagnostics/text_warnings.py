"""Warnings about text that parses, but most likely as something other than was meant."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import Any

from rxn.errors import Diagnostic, Fix
from rxn.language.source import Line

# The caret goes under the group `at`, and the texts may use any group. An edit may follow the hint.
_RULES: tuple[Any, ...] = (
    (
        r"@\s*(?P<at>(?P<whole>0|\d+(?=,0\d)),(?P<part>\d+))\s*(;|$|\[)",
        "this is read as two rate constants, {whole} and {part}",
        "if it is one number, write {whole}.{part} and give the other; if not, put a space after the comma",
    ),
    (
        r"\*\s*(?P<at>10-(?P<power>\d\d?))(?![\w.*/^])",
        "this is read as 10 minus {power}",
        "for a power of ten, write 10^-{power}; for a difference, put spaces around the sign",
        Fix("10^-{power}"),
    ),
    (
        r"^\s*(?P<at>\d\d?\.)\s+[^\W\d]",
        "{at} is read as a coefficient",
        "if it numbers the reaction, remove it, or give a name: r1: A -> B @ k",
    ),
    (r"[:,]\s*\w+\s*(?P<at>=\+)\s", "=+ sets the value, and adds nothing", "to add, write +=", Fix("+=")),
    (
        r"^\s*for\s+(?P<at>\w+)\s+in\b[^:]*:(?!.*(?<![^\W\d])(?P=at)\b)",
        "nothing in this family uses {at}, so its statements are all the same",
        "an index goes in braces: A{{{at}}}",
    ),
)
_PATTERNS = [(re.compile(pattern), message, hint, fixes) for pattern, message, hint, *fixes in _RULES]


def text_warnings(lines: Iterable[Line]) -> Iterator[Diagnostic]:
    for line in lines:
        text = re.sub("`[^`]*`", lambda name: "_" * len(name[0]), line.text) if "`" in line.text else line.text
        for pattern, message, hint, fixes in _PATTERNS:
            if found := pattern.search(text):
                words, place = found.groupdict(), line.place(*found.span("at"))
                edits = [fix.given(words) for fix in fixes]
                yield Diagnostic(message.format(**words), place, hint.format(**words), fixes=edits)
