"""What to say when a line does not parse: a table of the mistakes that people make."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from lark import UnexpectedInput, UnexpectedToken

from rxn.errors import RxnError
from rxn.language.source import Line

_NAME = r"(?:`[^`]*`|[^\W\d][\w{}]*'*)"
_ARROW = r"(?:<?--?>|<?=>|<-|[→⟶←⟵⇌⇋⇄⇆↔⟷])"
_SIDES = r"^(?!.*@)(?=[^=]*$|.*=>)"  # what has been read holds no rate and no definition


class Mistake(NamedTuple):
    """`before` must match at the end of what was read of the statement, and `after` at the start of the rest.

    The texts may use their named groups. The caret goes under the group `at`, or else the first thing not read.
    """

    before: str
    after: str
    message: str
    hint: str


_DERIVATIVE = "a rate of change is written dX/dt = ..., with no spaces or brackets in dX"
_ION = "{ion}{at} looks like an ion, but a plain name cannot hold a charge"
_UNIT = r"(?P<at>\[[^\]]*\])"
_UNIT_HINT = "a unit follows a number, as in 5 [mM], or ends a whole definition or rate"
_ION_HINT = "put the whole name in backquotes: `{ion}{at}`"

_MISTAKES = (
    Mistake(r"", r"(?P<at>`)[^`]*$", "this backquote is never closed", "a name in backquotes ends on its line"),
    Mistake(r"^\s*include", r"", "include needs a file name in double quotes", 'write include "base.rxn"'),
    Mistake(r"^\s*d\s*(?P<at>\[).*\]", r"/\s*dt", "this is not how a derivative is written", _DERIVATIVE),
    Mistake(r"^\s*d\s*", r"[\[(].*[\])]\s*/\s*dt", "this is not how a derivative is written", _DERIVATIVE),
    Mistake(r"^\s*d(\s*/\s*dt\b|\s+\S|\().*", r"(.*/\s*dt\s*=|[=(\[])", "this is not a derivative", _DERIVATIVE),
    Mistake(r"^\s*d\S+\s*/\s*d(?P<by>\w+)", r"=", "derivatives are by time, t, not by {by}", _DERIVATIVE),
    Mistake(r".*/\s*dt", r"=", "a derivative must stand alone on the left", "divide both sides by its factor"),
    Mistake(r"^\s*d\^?", r"\^.*/\s*dt", "only first derivatives can be written", "write dx/dt = v; dv/dt = ..."),
    Mistake(
        _SIDES + r".*?(?P<number>(?<![\w.])[\d.]+[eE]\d*)",
        rf"(?P<rest>-\d+|)[\s*]*(?P<species>{_NAME})",
        "a bare coefficient cannot have an exponent, since 2E1 means two of E1",
        "put it in brackets: ({number}{rest}) {species}",
    ),
    Mistake(
        _SIDES + r".*?(?P<ion>[^\W\d]\w*)(?P<at>\+)",
        rf"(?<! )(?P<more>\++)\s*(\+\s|@|{_ARROW})",
        "{ion}+{more} looks like an ion, but a plain name cannot hold a charge",
        "put the whole name in backquotes: `{ion}+{more}`",
    ),
    Mistake(_SIDES + r".*?(?P<ion>[^\W\d]\w*)(?P<at>\+)", rf"(\+|@|$|{_ARROW})", _ION, _ION_HINT),
    Mistake(_SIDES + r".*?(?P<ion>[^\W\d]\w*)", rf"(?<! )(?P<at>-+)\s*(\+|@|$|{_ARROW})", _ION, _ION_HINT),
    Mistake(
        _SIDES + r".*?(?P<ion>[^\W\d]\w*)",
        r"(?P<at>\^[({]?\d*[-+][)}]?)",
        "a plain name cannot hold a charge",
        "put the whole name, {ion} with its charge, in backquotes, as in `Ca2+`",
    ),
    Mistake(
        r".*?(?P<whole>(?<![\w.])\d+)",
        r"(?P<at>,(?P<part>\d+))",
        "a comma cannot stand in a number",
        "write {whole}.{part} with a decimal point, and thousands without a separator",
    ),
    Mistake(r".*?(?P<at>(?<![\w.])\d+,)\d+", r"(;|$)", "a comma cannot stand in a number", "use a decimal point"),
    Mistake(r"(.*[^\w`')\s])?", rf"(?P<at>\[(?P<x>{_NAME})\])", "a species takes no square brackets", "write {x}"),
    Mistake(rf"\s*(?P<x>{_NAME})\(0\)", _UNIT, "a species has one unit at all times", "write {x} {at}"),
    Mistake(rf"\s*(?P<x>{_NAME})\s*(?P<at>\[.*\])", r"=", "a unit follows the value", "write {x} = ... {at}"),
    Mistake(r".*\]", _UNIT, "a quantity has one unit", "write their product in one pair of brackets: [mg*h]"),
    Mistake(r".*[\w`')]", _UNIT, "a unit cannot stand here", _UNIT_HINT),
    Mistake(r"(?!.*\d\s*\[[^\]]*\]$).*(?P<at>\[[^\]]*\])", r"[^;]", "a unit cannot stand here", _UNIT_HINT),
    Mistake(rf"\s*{_NAME}", r"(?P<at>,)[^;=]*\[", "each name takes its own unit", "write A [mM]; B [mM]"),
    Mistake(
        r".*?(?P<x>(?<![\w.])[\d.]+)",
        r"(?P<at>%|°[CF])\s*(;|$)",
        "a unit goes in square brackets",
        "write {x} [{at}]; a comment begins with #",
    ),
    Mistake(r"\s*unit\s.*", r"", "this is not a list of units", "write unit hare, cell"),
    Mistake(r"", r"(?P<at>//|/\*|%|--(?!>))", "{at} has no meaning here", "a comment begins with #"),
    Mistake(r".*/", r"[/*]", "this has no meaning here", "a comment begins with #"),
    Mistake(r".*", r"%", "% has no meaning here", "write 5% as 0.05, a remainder as mod(a, b), a comment with #"),
    Mistake(r".*", r"(?P<at>&+|\|+|!(?!=))", "{at} has no meaning here", "conditions use and, or and not"),
    Mistake(r".*:", r"=", ":= has no meaning here", "a plain = defines parameters and derived quantities alike"),
    Mistake(r"(.*:)?", _ARROW, "this reaction has nothing on its left", "write 0 for the empty side: 0 -> A @ k"),
    Mistake(rf".*{_ARROW}", r"(@|;|$)", "this reaction has nothing on its right", "write 0 for the empty side"),
    Mistake(
        rf"[^@]*{_ARROW}[^@]*[\w`'∅]",
        _ARROW,
        "a reaction has one arrow",
        "write each step on its own: A -> B @ k1; B -> C @ k2",
    ),
    Mistake(
        rf"[^@]*{_ARROW}[^@]*[\w`'∅]",
        r"([;,:]|$)",
        "this reaction has no rate",
        "give its rate constant after @, as in A -> B @ k, or its whole rate: @ rate(...)",
    ),
    Mistake(r".*@", r"(;|$)", "the rate is missing after @", "give a rate constant, or a whole rate: rate(...)"),
    Mistake(_SIDES + r".*[\w`']", rf"(?!.*{_ARROW})(?P<at>==?|--?|>)[^@]*@", "{at} is not an arrow", "use -> or <->"),
    Mistake(
        _SIDES + rf".*?(?P<x>{_NAME})",
        rf"(?P<at>[-.](?P<y>\w+)|\([\w,]+\)).*(@|{_ARROW})",
        "a plain name holds only letters, digits, _ and primes",
        "put the whole name in backquotes: `{x}{at}`",
    ),
    Mistake(r"(.*\bif\b(?!.*\belse\b).*|\s*when\b[^:]*)", r"=", "a condition cannot assign", "compare with =="),
    Mistake(r".*\bif\b(?!.*\belse\b).*[\w`')]", r"([;,):]|$)", "this if has no else", "write a if condition else b"),
    Mistake(
        r"^\s*(at|when|for)\b[^:]*[\w`')]",
        rf"(({_NAME}\s*)?[-+*/]?=(?!=)|;|$)",
        "a colon is missing",
        "write at 5: A = 1",
    ),
    Mistake(r"^\s*(?P<at>at|when|for)", rf"(=|{_ARROW}|@|:)", "{at} is a reserved word", "rename it, or write `{at}`"),
    Mistake(r"^\s*for\b[^:]*", r"", "this is not the head of a family", "write for i in 1..9: A{{i}} -> 0 @ k"),
    Mistake(r"^\s*if\b.*", r"", "a statement cannot begin with if", "for an event write when X > 5: X = 0"),
    Mistake(r".*\bif", r"", "a choice is written with its condition in the middle", "write a if condition else b"),
    Mistake(
        rf".*[=@].*?(?P<x>{_NAME}|[\d.]+|\))",
        rf"(?P<at>{_NAME})\s*=(?!=)",
        "a new statement seems to begin here",
        "end the one before it with ; or a line end",
    ),
    Mistake(r".*=.*", rf"(?P<at>,)\s*{_NAME}(\(0\))?\s*=", "a comma does not end a statement", "use ; instead"),
    Mistake(r".*[=@].*\d", r"(?P<at>_?\d{3})(?!\w)", "a number cannot hold a separator", "write its digits together"),
    Mistake(
        r".*[=@].*?(?P<x>(?<![\w.])[\d.]+([eE][-+]?\d+)?)",
        r"(?<= )(?P<at>(1/)?([mμunpk]?(M|mol|g|L)|s|min|h|hours?|days?|years?)(/\w+)*)\s*(;|$)",
        "a unit goes in square brackets",
        "write {x} [{at}]; or, for a product, {x}*{at}",
    ),
    Mistake(
        rf".*([=@(]|\bwhen\b|\bat\b).*?(?P<x>{_NAME}|[\d.]+|\))",
        rf"(?P<at>{_NAME}|[\d.]+|\()",
        "an operator is missing between {x} and {at}",
        "a product needs a star: {x}*{at}",
    ),
    Mistake(r".*", r"(?P<at>\))", "this bracket closes nothing, or comes too early", "check the brackets before it"),
    Mistake(r"\s*", r"(?P<at>[-+*/])", "a statement cannot begin with {at}", "to continue a line, put it in brackets"),
    Mistake(r".*[-+*/^,=<>]", r"(;|$)", "this statement is not finished", "to continue a line, put it in brackets"),
    Mistake(r"[^=@]*\(.*", r".*=", "this cannot be defined", "write A(0) = ... or f(x, y) = ..., or at 5: A = ..."),
    Mistake(_SIDES + r".*[\w`']", r"[\w`].*@", "a + or an arrow is missing here", "write A + B -> C @ k"),
)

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
    word = re.match(rf"{_NAME}|[\d.]+|{_ARROW}|.?", rest)
    where = stop, stop + (word.end() if word else 1)
    still_open = len(line.written) > 1 and line.place(*where).line > line.number
    note = f" (this continues line {line.number}, where a bracket is open)" if still_open else ""
    for mistake in _MISTAKES:
        before = re.fullmatch(mistake.before or ".*", read)
        if before and (after := re.compile(mistake.after).match(line.text, stop, stop + len(rest))):
            for match, offset in ((before, first), (after, 0)):
                if "at" in match.groupdict():
                    where = match.start("at") + offset, match.end("at") + offset
            words = before.groupdict() | after.groupdict()
            return RxnError(mistake.message.format(**words) + note, line.place(*where), mistake.hint.format(**words))
    hint = "a statement is a reaction (A + B -> P @ k), a value (k = 1), an equation (dx/dt = -x) or an event"
    return RxnError(_unexpected(line.text[slice(*where)]) + note, line.place(*where), hint)


def _unexpected(word: str) -> str:
    if not word or word == ";":
        return "this statement is not finished"
    if len(word) == 1 and not (word.isascii() and word.isprintable()):
        return f"the character U+{ord(word):04X} ({unicodedata.name(word, 'unnamed').lower()}) has no meaning here"
    return f"{word} was not expected here"
