"""The error for a line that does not parse."""

from __future__ import annotations

import re
import unicodedata

from lark import UnexpectedInput, UnexpectedToken

from rxn.errors import RxnError
from rxn.language.diagnostics.mistakes import ARROW, NAME
from rxn.language.diagnostics.syntax_hints import MISTAKES
from rxn.language.source import Line

_LONGEST_CONTEXT = 300  # The patterns backtrack, so they are shown no more than this.


def explain(line: Line, fault: UnexpectedInput) -> RxnError:
    at_end = isinstance(fault, UnexpectedToken) and fault.token.type == "$END"
    stop = len(line.text) if at_end else fault.pos_in_stream or 0
    masked = re.sub(r"`[^`]*`", lambda name: "_" * len(name[0]), line.text[:stop])
    first = masked.rfind(";") + 1
    if head := re.match(r"(\s*for\b[^:]*:)+", masked[first:]):
        first += head.end()
    read = line.text[first:stop].rstrip()
    if len(read) > _LONGEST_CONTEXT:
        first, read = first + len(read) - _LONGEST_CONTEXT - 1, read[0] + read[-_LONGEST_CONTEXT:]
        read = "=" + read[1:] if re.search("[=@]", masked[:first]) else read
    rest = line.text[stop : stop + _LONGEST_CONTEXT]
    word = re.match(rf"{NAME}|[\d.]+|{ARROW}|.?", rest)
    where = stop, stop + (word.end() if word else 1)
    still_open = len(line.written) > 1 and line.place(*where).line > line.number
    note = f" (this continues line {line.number}, where a bracket is open)" if still_open else ""
    for mistake in MISTAKES:
        before = re.fullmatch(mistake.before or ".*", read)
        if before and (after := re.compile(mistake.after).match(line.text, stop, stop + len(rest))):
            for match, offset in ((before, first), (after, 0)):
                if "at" in match.groupdict():
                    where = match.start("at") + offset, match.end("at") + offset
            words = before.groupdict("") | after.groupdict("")
            message, hint = mistake.message.format(**words) + note, mistake.hint.format(**words)
            return RxnError(message, line.place(*where), hint, [fix.given(words) for fix in mistake.fixes])
    hint = "a statement is a reaction (A + B -> P @ k), a value (k = 1), an equation (dx/dt = -x) or an event"
    return RxnError(_unexpected(line.text[slice(*where)]) + note, line.place(*where), hint)


def _unexpected(word: str) -> str:
    if not word or word == ";":
        return "this statement is not finished"
    if len(word) == 1 and not (word.isascii() and word.isprintable()):
        return f"the character U+{ord(word):04X} ({unicodedata.name(word, 'unnamed').lower()}) has no meaning here"
    return f"{word} was not expected here"
