"""Mistakes that keep a line from parsing, each with its message and hint, in groups by topic."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from rxn.errors import Fix

NAME = r"(?:`[^`]*`|[^\W\d][\w{}]*'*)"
ARROW = r"(?:<?--?>|<?=>|<-|[→⟶←⟵⇌⇋⇄⇆↔⟷])"
_FUNCTION = "sin|cos|tan|exp|log|ln|sqrt"
SIDES = r"^(?!.*@)(?=[^=]*$|.*=>)"  # what has been read holds no rate and no definition


class Mistake(NamedTuple):
    """`before` must match at the end of what was read of the statement, and `after` at the start of the rest.

    Texts and edits may use their groups. The caret goes under the group `at`, or else the first thing not read.
    """

    before: str
    after: str
    message: str
    hint: str
    fixes: Sequence[Fix] = ()


AS_WHOLE_RATE = Fix("rate({at})")
# 1,500 may be a thousand and a half.
DECIMAL_POINT = Fix("{x}.{y}", r"(?<![\d.,])«?(?P<x>\d+)«?,»?(?P<y>\d{{1,2}}|\d{{4,}})»?(?![\d,.»])")

USE_AN_ARROW = "use -> or <->", [Fix("->"), Fix("<->")]
_WITHOUT_KEYWORD = [Fix("", r"«(?!species|const|parameters|init).*»\s+(?=\w+\s*[=(])")]

_SIGN_HINT = "write k_plus and k_minus, or use backquotes: `k-1`"
_QUOTE_HINT = "put the whole name in backquotes: `{x}`"
_ON_THE_ARROW = "a rate constant does not stand on the arrow", "write A -> B @ k"
NOT_PLAIN = "a plain name holds only letters, digits, _ and primes", "put the whole name in backquotes: `{x}{at}`"

OTHER_LANGUAGES = (
    Mistake(r".*", rf"(?P<at>\$)(?P<x>{NAME})", "$ has no meaning here", "for a boundary species, write fixed {x}"),
    Mistake(
        r"\s*((?P<at>model|end|begin)\b[^@=>]*)",
        r"[^@=>]*$",
        "{at} is not a keyword",
        "a file is one model; remove this line",
    ),
    Mistake(
        rf"\s*(?P<at>species|const|var|par|param|parameters?|init|let|double|float)(\s+{NAME})+",
        r"[,;=]|$",
        "{at} is not a keyword, and names need no declaration",
        "write k = 1 for a parameter, A(0) = 1 for an initial value, fixed A, or compartment cell = 1: A, B",
        _WITHOUT_KEYWORD,
    ),
    Mistake(
        r"\s*(?P<at>input)\s[^@=>]*",
        r"[^@>]*$",
        "this input has no table",
        'write input T from "weather.csv", or give its rows: input T from (0: 12.5, 1: 13)',
    ),
    Mistake(r"\s*(?P<at>function|def)\s.*", r"\(", "{at} is not a keyword", "write f(x) = x/(1 + x)", _WITHOUT_KEYWORD),
    Mistake(
        r"\s*(?P<at>import|load|using)", r"[\"']", "{at} is not a keyword", 'write include "base.rxn"', [Fix("include")]
    ),
    Mistake(
        r"\s*(?P<at>F(ixed|IXED)|Compartment|Include|When|At|For)\b[^@]*",
        r"[^@;]*(;|$)",
        "keywords are in lower case",
        "write {at} in lower case",
        [Fix("{lower}")],
    ),
    Mistake(rf"\s*{NAME}\s+(?P<at>in)", r"\w", "a compartment lists its species", "write compartment cell = 1: A, B"),
    Mistake(r"(.*=)?", r"(?P<at>@[a-z_]+)\s+\w", "{at} has no meaning here", "write reactions alone: A + B -> C @ k"),
    Mistake(
        SIDES + r".*",
        rf",[^@]*{ARROW}[^@]*$",
        "a reaction's rate constant comes last",
        "write A + B -> C @ k, or A <-> B @ k_forward, k_backward",
    ),
    Mistake(
        rf"[^@]*{ARROW}[^@]*[\w`'∅]",
        r";\s*(?P<x>[^;@=>]*\*[^;@=>]*?)\s*(;|$)",
        "this reaction has no rate",
        "a semicolon ends the statement; for this whole rate write @ rate({x})",
        [Fix(" @ rate({x})", r"\s*«;»\s*{x}")],
    ),
)
NUMBERS = (
    Mistake(
        r".*?(?P<x>(?<![\w.])[\d.]+)",
        r"(?P<at>[xX]\s*10\s*\^|[eEdD]\s*[-+]\s*\d+(?![\w.*])|(?<! )[eE]\s*(;|$))",
        "this is not how a power of ten is written",
        "write {x}e-3 with no spaces, or {x}*10^-3",
    ),
    Mistake(
        r".*[=@].*\d",
        r"(?P<at>[,'])\d",
        "a number cannot hold a separator",
        "write 1000.5, with a decimal point",
        [DECIMAL_POINT],
    ),
    Mistake(
        r".*[=@]\s*(?P<x>[\d.]+([eE][-+]?\d+)?)",
        r"(?P<at>per \w+|\(1/\w+\)|((M|[mμun]M|s|min|h|d|day)\^\(?-\d\)?[\s*]*)+)\s*(;|$)",
        "a unit goes in square brackets",
        "write it as in {x} [1/s] or {x} [1/(mM*h)]",
    ),
)
ARROWS = (
    Mistake(SIDES + r".*[\w`'∅]", rf"(?P<at>--?\s*{NAME}\s*--?>)[^@]*$", *_ON_THE_ARROW),
    Mistake(SIDES + rf".*{ARROW}", r"(?P<at>\[.*?\])[^@]*$", *_ON_THE_ARROW),
    Mistake(SIDES + r".*", r"(?P<at>-+\||⊣)", "rxn has no arrow for inhibition", "put it in the rate: @ k/(1 + I/K)"),
    Mistake(SIDES + r".*", r"(?P<at><[-= ]+>|-{3,}>|-+ >|={2,}>)", "{at} is not an arrow", *USE_AN_ARROW),
    Mistake(r"[^@=]*(?P<at>=|->)", r"(?<! )=?>", "this is not an arrow", *USE_AN_ARROW),
)
FORMULAS = (
    Mistake(
        r".*[=@].*",
        r"(?P<at>\.[*/^])",
        "{at} has no meaning here",
        "leave out the point",
        [Fix("{x}", r"«\.(?P<x>.)»")],
    ),
    Mistake(
        r".*(?P<at>\b(np|numpy|math|Math))",
        r"\.(?P<x>\w+)",
        "a function needs no {at}",
        "write {x} alone",
        [Fix("", r"«.*»\.")],
    ),
    Mistake(r".*[=@].*", r"(?P<at>\.)\s*(;|$)", "a statement does not end in a full stop", "remove it", [Fix("")]),
    Mistake(
        rf".*\b(?P<at>{_FUNCTION})",
        rf"(?P<x>{NAME}|[\d.]+)",
        "{at} needs brackets",
        "write {at}({x})",
        [Fix("{at}({x})", r"«.*»\s*{x}(?=\s*([-+);#]|$))")],
    ),
    Mistake(rf".*\b(?P<at>{_FUNCTION})\^\S+", r"\(", "a power follows the function's brackets", "write {at}(x)^2"),
    Mistake(r".*", r"(?P<at>√)", "√ has no meaning here", "write sqrt(x)"),
    Mistake(
        r".*[-+*/=@(]",
        r"(?P<at>\|[^|]+\|)",
        "bars have no meaning here",
        "write abs(x)",
        [Fix("abs({x})", r"«\|(?P<x>.*)\|»")],
    ),
    Mistake(r".*[\w)]", r"(?P<at>!)\s*([-+*/);]|$)", "! has no meaning here", "write factorial(n)"),
    Mistake(r".*[-+*/^=@(]", r"(?P<at>[\[{])", "a formula has only round brackets", "write ( and )"),
    Mistake(
        r".*", r"(?P<at>\\[A-Za-z]+)", "rxn does not read LaTeX", "write names and formulas plainly: alpha*x/(K + x)"
    ),
    Mistake(r".*", r"(?P<at>\?).*:", "? has no meaning here", "write a if condition else b"),
    Mistake(r".*=", r"(?P<at>\?)", "? has no meaning here", "for a value that is not known, leave the line out"),
    Mistake(r".*[=@].*(?P<at><)", r"(?<! )>", "<> is not a comparison", "write !=", [Fix("!=", "«<»>")]),
    Mistake(
        r".*\b(if|when)\b.*",
        r"(?P<at>=[<>])",
        "{at} is not a comparison",
        "write >= or <=",
        [Fix("{x}=", "«=(?P<x>.)»")],
    ),
    Mistake(rf"\s*{NAME}(\(0\))?\s*=\s*{NAME}(\(0\))?", r"=", "a statement defines one name", "write A = 1; B = 1"),
    Mistake(rf"\s*{NAME}", rf"(,\s*{NAME})+\s*=", "a statement defines one name", "write A = 1; B = 1"),
    Mistake(
        rf"\s*(?P<x>{NAME})\s*(?P<at>:|<-)\s*[\d.]+", r";|$", "a value is given with =", "write {x} = ...", [Fix("=")]
    ),
)
EVENTS = (
    Mistake(r"\s*at\s+(t|time)", r"=", "at takes the time alone", "write at 5: A = 1"),
    Mistake(r"\s*(?P<at>every)\b.*", r".*:", "a repeated event needs its first time", "write at 0 every 8: A += 1"),
    Mistake(r"\s*at\b[^:]*,", r"\d", "an event has one time", "write at 5 every 5 until 10: ..., or two events"),
    Mistake(
        r"\s*when\b[^:]*",
        r"(?P<at>then|do)\b",
        "{at} is not a keyword",
        "write when X > 5: X = 0",
        [Fix(":", r"\s*«.*»")],
    ),
    Mistake(r"\s*(at|when)\b.*:.*(?P<at>\band\b).*", r"[-+*/]?=", "and joins conditions", "write A = 1, B = 2"),
    Mistake(rf"\s*(at|when)\b.*:\s*(?P<x>{NAME})", r"[-+*/]", "an event assigns a value", "write {x} += 1, or {x} = 1"),
    Mistake(rf"\s*(?P<at>{NAME}\s*:)\s*(at|when)\b.*", r"[^@]*$", "an event has no name", "write at 5: A = 1"),
)
REACTIONS = (
    Mistake(rf".*{ARROW}.*@\s*(?P<at>rate)", r"[^;]", "rate needs round brackets", "write @ rate(k*A)"),
    Mistake(rf".*{ARROW}.*@\s*(?P<x>{NAME})", r"=", "a value has a statement of its own", "write ... @ {x}; {x} = 1"),
    Mistake(rf".*{ARROW}.*@\s*\([^()]*", r",", "two rates take no brackets", "write A <-> B @ k_forward, k_backward"),
    Mistake(rf".*@(.*,)?\s*(?P<at>{NAME}[-+])", r"[,;]", "a plain name cannot hold a sign", _SIGN_HINT),
    Mistake(rf"\s*{NAME}", r"(?<! )(?P<at>[-+]\d+)\s*=", "a plain name cannot hold a sign", _SIGN_HINT),
    Mistake(SIDES + rf".*?(?P<at>(?P<x>{NAME}\*))", rf"\+|@|{ARROW}", "a plain name cannot hold a star", _QUOTE_HINT),
    Mistake(
        SIDES + rf"(?!\s*for\b).*?(?P<at>{NAME}\(\w+\))",
        rf".*(@|{ARROW})",
        "a plain name cannot hold brackets",
        "put the whole name in backquotes, as in `Ca(OH)2`",
    ),
    Mistake(rf"[^@]*{ARROW}[^@]*?(?P<x>{NAME})", r"(?<! )(?P<at>[-:]\w+).*@", *NOT_PLAIN),
    Mistake(
        r"(.*[-+>,=@*/(])?",
        r"""(?P<at>["'](?P<x>[^"']+)["'])""",
        "quotes do not make a name",
        _QUOTE_HINT,
        [Fix("`{x}`")],
    ),
    Mistake(
        r"\s*(?P<at>(?P<x>\d+[^\W\d]\w*))",
        r"\(0\)|=",
        "a plain name cannot begin with a digit",
        _QUOTE_HINT,
        [Fix("`{x}`")],
    ),
    Mistake(SIDES + r".*\s(?P<at>\+)", rf"@|{ARROW}", "a species is missing after this +", "add it, or remove the +"),
    Mistake(
        SIDES + r".*", r"(?P<at>,).*@", "species are joined by +", "write A + B -> C @ k", [Fix(" + ", r"\s*«,»\s*")]
    ),
    Mistake(
        SIDES + r".*\+.*",
        r"(?P<at>=)",
        "= is not an arrow",
        "write A + B <-> C @ k_forward, k_backward; an algebraic equation is 0 = x + y - 1",
    ),
    Mistake(
        r"\s*(?!(at|when|for|if)\b)\w+(\s+\w+)*",
        r"\w[\w ,.'-]*$",
        "this is not a statement",
        "a comment or a title begins with #",
    ),
)
