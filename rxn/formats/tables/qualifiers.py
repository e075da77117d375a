"""What the words of a heading say, apart from a model's names: a role, a unit, a statistic, a replicate or a label."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import Literal, NamedTuple

from rxn.formats.tables.units import PERIODS, is_period, is_unit

_Labels = Literal["name", "unit", "experiment", "replicate", "id", "note", "flag"]
Role = Literal["time", "observed", "condition", "value", "sd", "cv", _Labels, "unknown", "unused"]

LONGEST_HEADING = 300  # A longer cell is prose, on which the patterns below would be slow.


class Heading(NamedTuple):
    """A column's meaning. `name` is the model's: for a standard deviation its quantity's, or empty if it names none."""

    role: Role = "unknown"
    name: str = ""
    unit: str = ""
    # What tells this column from others of its name: a replicate's mark, a bare number, or any other words.
    replicate: str = ""
    number: str = ""
    label: str = ""
    # How the cells are written, such as "mm:ss" or "decimal comma".
    form: str = ""
    is_mean: bool = False
    # Whether the label or number is joined to the name, as in A_total, and so may make it another quantity's.
    is_joined: bool = False


def with_plain_brackets(text: str) -> str:
    """East Asian keyboards type brackets of full width."""
    return text.translate(str.maketrans("（）［］", "()[]"))


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])", re.I)


_FORM = _words(
    r"decimal (?:point|comma)|as is|clock|of day|elapsed|(?:\[?h+\]?:)?m+:s+|min:s(?:ec)?|h+:m+(?:in)?|"
    r"[dmy]+[./-][dmy]+[./-][dmy]+"
)
_CV = _words(r"cv|rsd|rel(?:ative)?[ _.]*(?:err(?:or)?|sd)")
_SD = _words(
    r"(?:±|\+/-)? ?(?:s\.[de]\.(?:m\.)?|(?:std?|standard)[ _.]*(?:dev(?:iation)?|err(?:or)?)|sd|std|sigma|σ|sem?|"
    r"err|error|uncertainty|stabw)|±|\+/-"
)
_MEAN = _words(r"mean|average|avg|mittelwert")
_REPLICATE = _words(
    r"(?:rep(?:l|licate|eat)?|run|trial|well|tube|flask|vial|sample|measurement|reading|no)[ _.#-]*\d+|"
    r"(?:rep|replicate)[ _.#-]*[a-z]|r\d+|#\d+|\d+(?:st|nd|rd|th)|(?<=\.\.\.)\d+"
)
_VALUE = _words(
    r"values?|measure(?:d|ments?)|obs|observed|concentrations?|conc|konzentration|amount|residues?|results?|dv|level"
)
_FILLER = _words(
    r"of(?! total)|remaining|(?:blank|background)[ -](?:corrected|subtracted)|"
    r"(?<= )in(?= )|all|data|units?(?=:)|n ?= ?\d+"
)
# A column with one of these words holds something that was worked out from its quantity.
DERIVED = _words(
    r"log\w*|ln|lg|sqrt|squared?|inverse|norm\w*|scaled|rel|relative|ratio|fold|fraction|conver\w+|degrad\w+|consum\w+|"
    r"inhib\w+|remov\w+|lo(?:ss|st)|change|delta|Δ|diff\w*|rate|slope|auc|cumul\w+|sum|blank|background|baseline|"
    r"fit(?:ted)?|model\w*|pred\w*|calc\w*|sim\w*|theor\w+|expected|smooth\w*|resid(?:uals?)?|weights?|"
    r"min(?:imum)?|max(?:imum)?|ci|[lu]c[il]|conf\w*|lower|upper|range|iqr|q\d+|var(?:iance)?|lo[dq]|initial|of total|"
    r"dilut\w+|per|^n$|\d+ ?[x×]|[x×] ?\d+|^[\d.,]+[:/]\d+$|^10{2,}$"
)
_ROLES: dict[Role, str] = {
    "name": "name|variable|species|compound|substance|analyte|quantity|observable",
    "unit": r"(?:\w+[ _.])?units?",
    "experiment": "experiment|exp|data ?set|treatment|condition|group",
    "replicate": r"replicate|rep\.?",
    "id": r"(?:\w+[ _.]|sample|subject)?id|(?:\w+[ _.])?(?:(?-i:[Nn]o)|nr|#)\.?|sample(?:[ _.](?:number|name))?|"
    r"index|level_0|row|run|cycle|well|vial|tube|flask|subject|\.\.\.\d+|",
    "note": r"(?:note|comment|remark)s?|bemerkung(?:en)?|operator|analyst|initials|file(?: ?name)?",
    "flag": r"(?:\w+[ _.])?(?:exclude|outlier|flag|valid|include|omit|censor|qualifier|"
    r"blo?q|mdv|use|dilution)(?:e?d|s)?\??",
}
_TIME = re.compile(
    r"(?:(?:sampl\w+|incubation|reaction|culture|exposure|relative|study|nominal|actual|run|kinetic)[ _.]?)?"
    rf"(?:t|times?(?:[ _.]?(?:point|stamp)s?)?|zeit|temps|tiempo|tempo|tijd|duration|date(?:[ _/]?time)?|datum|"
    rf"(?P<period>{PERIODS}|(?-i:DAT)|[dh]pi))(?![^\W\d_])|time(?={PERIODS})",
    re.I,
)


def _pieces(text: str) -> Iterator[tuple[str, bool]]:
    """The parts of a text, and whether each is set off: by brackets, a comma or a stroke."""
    for inner, square, plain in re.findall(r"\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]|([^(\[]+|.)", text):
        for piece in re.split("[,;] |(?<=[^ ,;]) (?=in )", inner or square or plain):
            yield piece, not plain or bool(re.match(r" ?(?:[,/]|in )", plain))


def qualified(text: str, own: Collection[str]) -> Heading:
    """What the text says of a quantity whose name has been taken out of it. `own` are the model's own units."""
    found = Heading(form=" ".join(_FORM.findall(text)).lower())
    labels = []
    for piece, is_set_off in _pieces(_FORM.sub(" ", text)):
        is_ratio = piece.lstrip().startswith("/") and not re.search(rf"[(\[]{re.escape(piece)}", text)
        found = found._replace(replicate=found.replicate or "".join(_REPLICATE.findall(piece)).lower())
        piece, means = _MEAN.subn(" ", _REPLICATE.sub(" ", piece))
        roles: dict[Role, re.Pattern[str]] = {"cv": _CV, "sd": _SD, "value": _VALUE}
        for role, words in roles.items():
            piece, count = words.subn(" ", piece)
            found = found._replace(role=role) if count and found.role in ("unknown", "value") else found
        found = found._replace(is_mean=found.is_mean or bool(means))
        piece = " ".join(_FILLER.sub(" ", f" {piece} ").split()).strip(" _.:,=-").removeprefix("/" * is_ratio).strip()
        unit, piece = _unit_in(piece, own, is_set_off) if not found.unit else ("", piece)
        found = found._replace(unit=found.unit or unit)
        if re.fullmatch("[0-9]{1,4}", piece) and not found.number and not is_ratio:
            found = found._replace(number=piece)
        elif piece:
            labels.append(piece)
        found = found._replace(is_joined=found.is_joined or (bool(piece) and (is_ratio or not is_set_off)))
    if found.role == "sd" and re.search(rf"{_MEAN.pattern}.*(?:±|\+/-)", text, re.I):
        found = found._replace(role="value")
    return found._replace(label=" ".join(labels))


def _unit_in(text: str, own: Collection[str], is_set_off: bool) -> tuple[str, str]:
    """The unit at one end of the text, as in `mg/kg dry soil`, `mg_L_1` or `plasma µM`, and the rest."""
    ends = [len(text), *reversed([gap.start() for gap in re.finditer("[ _.]", text)][:6])]
    for end in ends if text != "min" else ():
        for unit in (text[:end], re.sub("[_.](?:per[_.])?", "/", text[:end])):
            # A letter that is joined to a name is a subscript, and one before a word is no unit either.
            is_letter = len(unit) == 1 and unit != "%" and (not is_set_off or end < len(text))
            if is_unit(unit, own) and not is_letter:
                return unit, text[end:].strip(" _.")
    before, _, last = text.rpartition(" ")
    if len(last) > 1 and before and not before[-1].isdigit() and is_unit(last):
        return last, before
    return "", text


def role_named(text: str) -> Role | None:
    """The role of a column of labels, if its heading is a word for one. pandas numbers a heading that is repeated."""
    word = re.sub(r"(?<=[a-z])\.\d+$", "", text)
    return next((role for role, words in _ROLES.items() if re.fullmatch(words, word, re.I)), None)


@lru_cache(maxsize=1 << 12)
def time_heading(text: str) -> Heading | None:
    """The meaning of a heading of times; None for any other."""
    if len(text) > LONGEST_HEADING:
        return None
    text = with_plain_brackets(text)
    form = " ".join(_FORM.findall(text)).lower()
    text = re.sub(r"[ _](?:after|since|post|from)\b[^()\[\]]*|\.\d+$", "", _FORM.sub("", text)).strip("`_ ")
    word = _TIME.match(text)
    if not word and not (re.match("clock|elapsed", form) and re.fullmatch(r"[(\[].*|", text)):
        return None
    rest = text[word.end() if word else 0 :]
    parts = re.fullmatch(r" ?(?:[(\[]([^()\[\]]*)[)\]]|(?:[,/_.]*|in ) ?([^\W\d_]*)\.?):?", rest)
    unit = (parts[1] or parts[2] or "").strip().removeprefix("in ") if parts else ""
    if not parts or (parts[2] and not is_period(unit)):
        return None
    return Heading("time", "t", unit or (word and word["period"]) or "", form=form)
