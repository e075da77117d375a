"""A table of the mistakes that keep a line from parsing, each with its message and hint."""

from __future__ import annotations

from typing import NamedTuple

NAME = r"(?:`[^`]*`|[^\W\d][\w{}]*'*)"
ARROW = r"(?:<?--?>|<?=>|<-|[→⟶←⟵⇌⇋⇄⇆↔⟷])"
_FUNCTION = "sin|cos|tan|exp|log|ln|sqrt"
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

_SIGN_HINT = "write k_plus and k_minus, or use backquotes: `k-1`"
_QUOTE_HINT = "put the whole name in backquotes: `{x}`"
_ON_THE_ARROW = "a rate constant does not stand on the arrow", "write A -> B @ k"
_NOT_PLAIN = "a plain name holds only letters, digits, _ and primes", "put the whole name in backquotes: `{x}{at}`"

_OTHER_LANGUAGES = (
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
    ),
    Mistake(
        r"\s*(?P<at>input)\s[^@=>]*",
        r"[^@>]*$",
        "this input has no table",
        'write input T from "weather.csv", or give its rows: input T from (0: 12.5, 1: 13)',
    ),
    Mistake(r"\s*(?P<at>function|def)\s.*", r"\(", "{at} is not a keyword", "write f(x) = x/(1 + x)"),
    Mistake(r"\s*(?P<at>import|load|using)", r"[\"']", "{at} is not a keyword", 'write include "base.rxn"'),
    Mistake(
        r"\s*(?P<at>F(ixed|IXED)|Compartment|Include|When|At|For)\b[^@]*",
        r"[^@;]*(;|$)",
        "keywords are in lower case",
        "write {at} in lower case",
    ),
    Mistake(rf"\s*{NAME}\s+(?P<at>in)", r"\w", "a compartment lists its species", "write compartment cell = 1: A, B"),
    Mistake(r"(.*=)?", r"(?P<at>@[a-z_]+)\s+\w", "{at} has no meaning here", "write reactions alone: A + B -> C @ k"),
    Mistake(
        _SIDES + r".*",
        rf",[^@]*{ARROW}[^@]*$",
        "a reaction's rate constant comes last",
        "write A + B -> C @ k, or A <-> B @ k_forward, k_backward",
    ),
    Mistake(
        rf"[^@]*{ARROW}[^@]*[\w`'∅]",
        r";\s*(?P<x>[^;@=>]*\*[^;@=>]*?)\s*(;|$)",
        "this reaction has no rate",
        "a semicolon ends the statement; for this whole rate write @ rate({x})",
    ),
)
_NUMBERS = (
    Mistake(
        r".*?(?P<x>(?<![\w.])[\d.]+)",
        r"(?P<at>[xX]\s*10\s*\^|[eEdD]\s*[-+]\s*\d+(?![\w.*])|(?<! )[eE]\s*(;|$))",
        "this is not how a power of ten is written",
        "write {x}e-3 with no spaces, or {x}*10^-3",
    ),
    Mistake(r".*[=@].*\d", r"(?P<at>[,'])\d", "a number cannot hold a separator", "write 1000.5, with a decimal point"),
    Mistake(
        r".*[=@]\s*(?P<x>[\d.]+([eE][-+]?\d+)?)",
        r"(?P<at>per \w+|\(1/\w+\)|((M|[mμun]M|s|min|h|d|day)\^\(?-\d\)?[\s*]*)+)\s*(;|$)",
        "a unit goes in square brackets",
        "write it as in {x} [1/s] or {x} [1/(mM*h)]",
    ),
)
_ARROWS = (
    Mistake(_SIDES + r".*[\w`'∅]", rf"(?P<at>--?\s*{NAME}\s*--?>)[^@]*$", *_ON_THE_ARROW),
    Mistake(_SIDES + rf".*{ARROW}", r"(?P<at>\[.*?\])[^@]*$", *_ON_THE_ARROW),
    Mistake(_SIDES + r".*", r"(?P<at>-+\||⊣)", "rxn has no arrow for inhibition", "put it in the rate: @ k/(1 + I/K)"),
    Mistake(_SIDES + r".*", r"(?P<at><[-= ]+>|-{3,}>|-+ >|={2,}>)", "{at} is not an arrow", "use -> or <->"),
    Mistake(r"[^@=]*(?P<at>=|->)", r"(?<! )=?>", "this is not an arrow", "use -> or <->"),
)
_FORMULAS = (
    Mistake(r".*[=@].*", r"(?P<at>\.[*/^])", "{at} has no meaning here", "leave out the point"),
    Mistake(r".*(?P<at>\b(np|numpy|math|Math))", r"\.(?P<x>\w+)", "a function needs no {at}", "write {x} alone"),
    Mistake(r".*[=@].*", r"(?P<at>\.)\s*(;|$)", "a statement does not end in a full stop", "remove it"),
    Mistake(rf".*\b(?P<at>{_FUNCTION})", rf"(?P<x>{NAME}|[\d.]+)", "{at} needs brackets", "write {at}({x})"),
    Mistake(rf".*\b(?P<at>{_FUNCTION})\^\S+", r"\(", "a power follows the function's brackets", "write {at}(x)^2"),
    Mistake(r".*", r"(?P<at>√)", "√ has no meaning here", "write sqrt(x)"),
    Mistake(r".*[-+*/=@(]", r"(?P<at>\|[^|]+\|)", "bars have no meaning here", "write abs(x)"),
    Mistake(r".*[\w)]", r"(?P<at>!)\s*([-+*/);]|$)", "! has no meaning here", "write factorial(n)"),
    Mistake(r".*[-+*/^=@(]", r"(?P<at>[\[{])", "a formula has only round brackets", "write ( and )"),
    Mistake(
        r".*", r"(?P<at>\\[A-Za-z]+)", "rxn does not read LaTeX", "write names and formulas plainly: alpha*x/(K + x)"
    ),
    Mistake(r".*", r"(?P<at>\?).*:", "? has no meaning here", "write a if condition else b"),
    Mistake(r".*=", r"(?P<at>\?)", "? has no meaning here", "for a value that is not known, leave the line out"),
    Mistake(r".*[=@].*(?P<at><)", r"(?<! )>", "<> is not a comparison", "write !="),
    Mistake(r".*\b(if|when)\b.*", r"(?P<at>=[<>])", "{at} is not a comparison", "write >= or <="),
    Mistake(rf"\s*{NAME}(\(0\))?\s*=\s*{NAME}(\(0\))?", r"=", "a statement defines one name", "write A = 1; B = 1"),
    Mistake(rf"\s*{NAME}", rf"(,\s*{NAME})+\s*=", "a statement defines one name", "write A = 1; B = 1"),
    Mistake(rf"\s*(?P<x>{NAME})\s*(?P<at>:|<-)\s*[\d.]+", r";|$", "a value is given with =", "write {x} = ..."),
)
_EVENTS = (
    Mistake(r"\s*at\s+(t|time)", r"=", "at takes the time alone", "write at 5: A = 1"),
    Mistake(r"\s*(?P<at>every)\b.*", r".*:", "a repeated event needs its first time", "write at 0 every 8: A += 1"),
    Mistake(r"\s*at\b[^:]*,", r"\d", "an event has one time", "write at 5 every 5 until 10: ..., or two events"),
    Mistake(r"\s*when\b[^:]*", r"(?P<at>then|do)\b", "{at} is not a keyword", "write when X > 5: X = 0"),
    Mistake(r"\s*(at|when)\b.*:.*(?P<at>\band\b).*", r"[-+*/]?=", "and joins conditions", "write A = 1, B = 2"),
    Mistake(rf"\s*(at|when)\b.*:\s*(?P<x>{NAME})", r"[-+*/]", "an event assigns a value", "write {x} += 1, or {x} = 1"),
    Mistake(rf"\s*(?P<at>{NAME}\s*:)\s*(at|when)\b.*", r"[^@]*$", "an event has no name", "write at 5: A = 1"),
)
_REACTIONS = (
    Mistake(rf".*{ARROW}.*@\s*(?P<at>rate)", r"[^;]", "rate needs round brackets", "write @ rate(k*A)"),
    Mistake(rf".*{ARROW}.*@\s*(?P<x>{NAME})", r"=", "a value has a statement of its own", "write ... @ {x}; {x} = 1"),
    Mistake(rf".*{ARROW}.*@\s*\([^()]*", r",", "two rates take no brackets", "write A <-> B @ k_forward, k_backward"),
    Mistake(rf".*@(.*,)?\s*(?P<at>{NAME}[-+])", r"[,;]", "a plain name cannot hold a sign", _SIGN_HINT),
    Mistake(rf"\s*{NAME}", r"(?<! )(?P<at>[-+]\d+)\s*=", "a plain name cannot hold a sign", _SIGN_HINT),
    Mistake(_SIDES + rf".*?(?P<at>(?P<x>{NAME}\*))", rf"\+|@|{ARROW}", "a plain name cannot hold a star", _QUOTE_HINT),
    Mistake(
        _SIDES + rf"(?!\s*for\b).*?(?P<at>{NAME}\(\w+\))",
        rf".*(@|{ARROW})",
        "a plain name cannot hold brackets",
        "put the whole name in backquotes, as in `Ca(OH)2`",
    ),
    Mistake(rf"[^@]*{ARROW}[^@]*?(?P<x>{NAME})", r"(?<! )(?P<at>[-:]\w+).*@", *_NOT_PLAIN),
    Mistake(r"(.*[-+>,=@*/(])?", r"""(?P<at>["'](?P<x>[^"']+)["'])""", "quotes do not make a name", _QUOTE_HINT),
    Mistake(r"\s*(?P<at>(?P<x>\d+[^\W\d]\w*))", r"\(0\)|=", "a plain name cannot begin with a digit", _QUOTE_HINT),
    Mistake(_SIDES + r".*\s(?P<at>\+)", rf"@|{ARROW}", "a species is missing after this +", "add it, or remove the +"),
    Mistake(_SIDES + r".*", r"(?P<at>,).*@", "species are joined by +", "write A + B -> C @ k"),
    Mistake(
        _SIDES + r".*\+.*",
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

# The first that fits is the one that is told.
MISTAKES = (
    Mistake(r"\s*", r"\{\\rtf", "this file is in Rich Text Format", "save it as plain text"),
    Mistake(r"", r"(?P<at>`)[^`]*$", "this backquote is never closed", "a name in backquotes ends on its line"),
    Mistake(r"^\s*include", r"", "include needs a file name in double quotes", 'write include "base.rxn"'),
    Mistake(r"\s*assume\b[^@]*", r"(?!.*@)", "this cannot be assumed", "write assume N >= 0, a < 1, r real"),
    *_OTHER_LANGUAGES,
    Mistake(r"\s*d\S+\s*/\s*dt", r"(?P<at>==|:=|:|~)", "{at} does not make an equation", "write a plain ="),
    Mistake(
        r"\s*(?P<x>d\w+)(?P<at>\(t\))(\s*/\s*dt)?", r"(/\s*dt\s*)?=", "a species takes no (t)", "write {x}/dt = ..."
    ),
    Mistake(r"\s*", r"(?P<at>∂)", "this is not how a derivative is written", _DERIVATIVE),
    Mistake(r"^\s*d\s*(?P<at>\[).*\]", r"/\s*dt", "this is not how a derivative is written", _DERIVATIVE),
    Mistake(r"^\s*d\s*", r"[\[(].*[\])]\s*/\s*dt", "this is not how a derivative is written", _DERIVATIVE),
    Mistake(r"^\s*d(\s*/\s*dt\b|\s+\S|\().*", r"(.*/\s*dt\s*=|[=(\[])", "this is not a derivative", _DERIVATIVE),
    Mistake(r"^\s*d\S+\s*/\s*d(?P<by>\w+)", r"=", "derivatives are by time, t, not by {by}", _DERIVATIVE),
    Mistake(r".*/\s*dt", r"=", "a derivative must stand alone on the left", "divide both sides by its factor"),
    Mistake(r"^\s*d\^?", r"\^.*/\s*dt", "only first derivatives can be written", "write dx/dt = v; dv/dt = ..."),
    Mistake(
        _SIDES + r".*?(?P<number>(?<![\w.])[\d.]+[eE]\d*)",
        rf"(?P<rest>-\d+|)[\s*]*(?P<species>{NAME})",
        "a bare coefficient cannot have an exponent, since 2E1 means two of E1",
        "put it in brackets: ({number}{rest}) {species}",
    ),
    Mistake(
        _SIDES + r".*?(?P<ion>[^\W\d]\w*)(?P<at>\+)",
        rf"(?<! )(?P<more>\++)\s*(\+\s|@|{ARROW})",
        "{ion}+{more} looks like an ion, but a plain name cannot hold a charge",
        "put the whole name in backquotes: `{ion}+{more}`",
    ),
    Mistake(_SIDES + r".*?(?P<ion>[^\W\d]\w*)(?P<at>\+)", rf"(\+|@|$|{ARROW})", _ION, _ION_HINT),
    Mistake(_SIDES + r".*?(?P<ion>[^\W\d]\w*)", rf"(?<! )(?P<at>-+)\s*(\+|@|$|{ARROW})", _ION, _ION_HINT),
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
    *_NUMBERS,
    Mistake(rf"\s*(?P<x>{NAME})\s*(?P<at>\[0\])", r"=", "an initial value has round brackets", "write {x}(0) = ..."),
    Mistake(rf"\s*(?P<x>{NAME})(?P<at>\[(?P<i>[ijkn])\])", r"", "an index goes in braces", "write {x}{{{i}}}"),
    *_ARROWS,
    Mistake(r"(.*[^\w`')\s])?", rf"(?P<at>\[(?P<x>{NAME})\])", "a species takes no square brackets", "write {x}"),
    Mistake(rf"\s*(?P<x>{NAME})\(0\)", _UNIT, "a species has one unit at all times", "write {x} {at}"),
    Mistake(rf"\s*(?P<x>{NAME})\s*(?P<at>\[.*\])", r"=", "a unit follows the value", "write {x} = ... {at}"),
    Mistake(r".*\]", _UNIT, "a quantity has one unit", "write their product in one pair of brackets: [mg*h]"),
    Mistake(r".*[\w`')]", _UNIT, "a unit cannot stand here", _UNIT_HINT),
    Mistake(r"(?!.*\d\s*\[[^\]]*\]$).*(?P<at>\[[^\]]*\])", r"[^;]", "a unit cannot stand here", _UNIT_HINT),
    Mistake(rf"\s*{NAME}", r"(?P<at>,)[^;=]*\[", "each name takes its own unit", "write A [mM]; B [mM]"),
    Mistake(
        r".*?(?P<x>(?<![\w.])[\d.]+)",
        r"(?P<at>%|°[CF])\s*(;|$)",
        "a unit goes in square brackets",
        "write {x} [{at}]; a comment begins with #",
    ),
    *_FORMULAS,
    *_EVENTS,
    *_REACTIONS,
    Mistake(r"\s*unit\s.*", r"", "this is not a list of units", "write unit hare, cell"),
    Mistake(r"", r"(?P<at>//|/\*|%|--(?!>))", "{at} has no meaning here", "a comment begins with #"),
    Mistake(r".*/", r"[/*]", "this has no meaning here", "a comment begins with #"),
    Mistake(r".*", r"%", "% has no meaning here", "write 5% as 0.05, a remainder as mod(a, b), a comment with #"),
    Mistake(r".*", r"(?P<at>&+|\|+|!(?!=))", "{at} has no meaning here", "conditions use and, or and not"),
    Mistake(r".*:", r"=", ":= has no meaning here", "a plain = defines parameters and derived quantities alike"),
    Mistake(r"(.*:)?", ARROW, "this reaction has nothing on its left", "write 0 for the empty side: 0 -> A @ k"),
    Mistake(rf".*{ARROW}", r"(@|;|$)", "this reaction has nothing on its right", "write 0 for the empty side"),
    Mistake(
        rf"[^@]*{ARROW}[^@]*[\w`'∅]",
        ARROW,
        "a reaction has one arrow",
        "write each step on its own: A -> B @ k1; B -> C @ k2",
    ),
    Mistake(
        rf"[^@]*{ARROW}[^@]*[\w`'∅]",
        r"([;,:]|$)",
        "this reaction has no rate",
        "give its rate constant after @, as in A -> B @ k, or its whole rate: @ rate(...)",
    ),
    Mistake(r".*@", r"(;|$)", "the rate is missing after @", "give a rate constant, or a whole rate: rate(...)"),
    Mistake(_SIDES + r".*[\w`']", rf"(?!.*{ARROW})(?P<at>==?|--?|>)[^@]*@", "{at} is not an arrow", "use -> or <->"),
    Mistake(_SIDES + rf".*?(?P<x>{NAME})", rf"(?P<at>[-.](?P<y>\w+)|\([\w,]+\)).*(@|{ARROW})", *_NOT_PLAIN),
    Mistake(r"(.*\bif\b(?!.*\belse\b).*|\s*when\b[^:]*)", r"=", "a condition cannot assign", "compare with =="),
    Mistake(r".*\bif\b(?!.*\belse\b).*[\w`')]", r"([;,):]|$)", "this if has no else", "write a if condition else b"),
    Mistake(
        r"^\s*(at|when|for)\b[^:]*[\w`')]",
        rf"(({NAME}\s*)?[-+*/]?=(?!=)|;|$)",
        "a colon is missing",
        "write at 5: A = 1",
    ),
    Mistake(r"^\s*(?P<at>at|when|for)", rf"(=|{ARROW}|@|:)", "{at} is a reserved word", "rename it, or write `{at}`"),
    Mistake(r"^\s*for\b[^:]*", r"", "this is not the head of a family", "write for i in 1..9: A{{i}} -> 0 @ k"),
    Mistake(r"^\s*if\b.*", r"", "a statement cannot begin with if", "for an event write when X > 5: X = 0"),
    Mistake(r".*\bif", r"", "a choice is written with its condition in the middle", "write a if condition else b"),
    Mistake(
        rf".*[=@].*?(?P<x>{NAME}|[\d.]+|\))",
        rf"(?P<at>{NAME})\s*=(?!=)",
        "a new statement seems to begin here",
        "end the one before it with ; or a line end",
    ),
    Mistake(r".*=.*", rf"(?P<at>,)\s*{NAME}(\(0\))?\s*=", "a comma does not end a statement", "use ; instead"),
    Mistake(r".*[=@].*\d", r"(?P<at>_?\d{3})(?!\w)", "a number cannot hold a separator", "write its digits together"),
    Mistake(
        r".*[=@].*?(?P<x>(?<![\w.])[\d.]+([eE][-+]?\d+)?)",
        r"(?<= )(?P<at>(1/)?([mμunpk]?(M|mol|g|L)|s|min|h|hours?|days?|years?)(/\w+)*)\s*(;|$)",
        "a unit goes in square brackets",
        "write {x} [{at}]; or, for a product, {x}*{at}",
    ),
    Mistake(r".*[=@].*[\d)]", r"\(", "an operator is missing before this bracket", "a product needs a star: 2*(1 - x)"),
    Mistake(
        rf".*([=@(]|\bwhen\b|\bat\b).*?(?P<x>{NAME}|[\d.]+|\))",
        rf"(?P<at>{NAME}|[\d.]+|\()",
        "an operator is missing between {x} and {at}",
        "a product needs a star: {x}*{at}",
    ),
    Mistake(r".*", r"(?P<at>\))", "this bracket closes nothing, or comes too early", "check the brackets before it"),
    Mistake(r"\s*", r"(?P<at>[-+*/])", "a statement cannot begin with {at}", "to continue a line, put it in brackets"),
    Mistake(r".*[-+*/^,=<>]", r"(;|$)", "this statement is not finished", "to continue a line, put it in brackets"),
    Mistake(r"[^=@]*\(.*", r".*=", "this cannot be defined", "write A(0) = ... or f(x, y) = ..., or at 5: A = ..."),
    Mistake(_SIDES + r".*[\w`']", r"[\w`].*@", "a + or an arrow is missing here", "write A + B -> C @ k"),
)
