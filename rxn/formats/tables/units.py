"""Units as laboratories spell them, and their conversion to a model's."""

from __future__ import annotations

import re
from collections.abc import Collection

from rxn.errors import RxnError, collected_warnings
from rxn.language.reader import read
from rxn.model.expression import Expr, name, substitute, variables
from rxn.model.formulas.notation import normal_name, show
from rxn.model.network import Network
from rxn.model.units.catalogue import common_units

PERIODS = "(?:second|minute|hour|day|week|month|year|sec|min|hr|wk|yr)s?"

_OTHER_PERIODS = {
    "s": r"se[ck]\.|(?:sekunde|seconde|segundo)[ns]?",
    "min": r"min(?:s|\.|ut\w+)",
    "h": r"(?-i:H)|hrs?\.|hpi|std\.?|(?:stunde|heure|hora)[ns]?",
    "day": r"dat|dpi|(?:tage?|jour|d[ií]a)[ns]?",
}
# What instruments count. These have no size, so they convert only to a model's own unit of the same name.
_COUNTED = re.compile(
    r"a\.? ?u\.?|arb\.?|units?|r[fl]u|mfi|od\d*|abs|[cp]fu|[cd]pm|iu|.?bq|.?ci|k?da|cc|"
    r"(?:cell|count|molecule|individual|thousand|million)s?|copies",
    re.I,
)
_WORD = re.compile(r"°?[^\W\d_⁰¹²³⁴-⁹]+|%")
_SCALE = re.compile(r"(?:[x×*] ?)?(?:10 ?\^ ?[+-]?\d+|10[⁻⁰¹²³⁴-⁹]+|1e[+-]?\d+)|[x×] ?10+|1000+(?= cell)|1(?=/)", re.I)


def spelled(text: str) -> str:
    """The unit in the language's notation: `mg L-1` is `mg L^-1`, and `x10^6 per mL` is `10^6/mL`."""
    text = normal_name(text).replace("−", "-")
    if re.fullmatch(PERIODS, text, re.I):
        return text.lower()
    if period := next((unit for unit, words in _OTHER_PERIODS.items() if re.fullmatch(words, text, re.I)), ""):
        return period
    text = re.sub(r"(?<=[^\W\d]{2})\.(?=[^\W\d])", "*" if re.search("[-⁻]", text) else "/", text)
    text = re.sub(r"^[x×*] ?(?=1)", "", re.sub(r"(?:^| )per ", "/", text))
    text = re.sub(r"(?<=[^\W\d])(?<!\de)(-\d|[23])(?!\d)", r"^\1", text)
    return re.sub(r"^/", "1/", re.sub(r"/ ?(\d+) ?(\w+)$", r"/(\1 \2)", text))


def is_unit(text: str, own: Collection[str] | None = None) -> bool:
    """Whether the text is a unit. Given a model's `own` units, what is counted and what is per litre are units too."""
    scale = _SCALE.match(text) if own is not None else None
    rest = text[scale.end() :].strip() if scale else text
    if own is not None and (not rest or _COUNTED.fullmatch(rest) or rest in own):
        return bool(text)
    words = _WORD.findall(spelled(rest))
    if (
        not words
        or not re.fullmatch(r"(?:[^\W\d]|[%/°])[\w /*·^()%°⁻.−-]*", rest)
        or re.search(r"(?<![/^\d]) ?\b\d+$", spelled(rest).replace("^-", "^"))
    ):
        return False
    known = [word in common_units() or (own is not None and word.removesuffix("s") in own) for word in words]
    is_ratio = own is not None and " " not in spelled(rest) and "/" in spelled(rest)
    return (all(known) and not re.search(r"_|[^\W\d]\d", spelled(rest))) or (is_ratio and any(known))


def is_scale(text: str) -> bool:
    """Whether the unit is a bare factor, such as x1000."""
    return bool(_SCALE.fullmatch(text))


def is_period(text: str) -> bool:
    return common_units().get(spelled(text), (0, ()))[1] == common_units()["s"][1]


def own_units(net: Network) -> tuple[str, ...]:
    return net.scheme.units.own if net.scheme.units else ()


def _model(net: Network, text: str) -> Network:
    own = own_units(net)
    with collected_warnings():
        return read(f"unit {', '.join(own)}\n{text}" if own else text, None)


def conversion(stated: str, wanted: str, net: Network) -> float | None:
    """The factor from a table's unit to the model's. None if the two may be one unit under a name that rxn lacks."""
    own = own_units(net)
    stated, wanted = (
        _WORD.sub(lambda word: word[0][:-1] if word[0][:-1] in own else word[0], spelled(text))
        for text in (stated, wanted)
    )
    if stated == wanted:
        return 1.0
    try:
        return _model(net, f"x = 1 [{stated}]; y = x [{wanted}]; t [s]").parameters["y"]
    except RxnError:
        sizes = [
            [part for part in re.findall(rf"\d+|{_WORD.pattern}", text) if part.isdigit() or part in common_units()]
            for text in (stated, wanted.removeprefix("1/"))
        ]
        if (sizes[0] == sizes[1] or not sizes[0] or stated == wanted.upper()) and not re.search(
            "thousand|million", stated, re.I
        ):
            return None
        raise


def in_model_units(formula: Expr, net: Network) -> tuple[Expr, str]:
    """The formula with the factors that its names' units call for, and its own unit, which is empty if unknown."""
    if not net.units:
        return formula, ""
    stand_ins = {used: name(f"x{index}") for index, used in enumerate(variables([formula]))}
    units = {x: net.units.get(used.value or "t") for used, x in stand_ins.items()}
    lines = [f"{show(x)} = 1 [{unit}]" if unit else f"{show(x)} = 1" for x, unit in units.items()]
    try:
        found = _model(net, "\n".join([*lines, f"y = {show(*substitute([formula], stand_ins))}", "t [s]"]))
    except RxnError:
        if len(stand_ins) > 1:
            raise
        return formula, ""  # such as the logarithm of a count per mL
    (converted,) = substitute([found.definitions[name("y")]], {x: used for used, x in stand_ins.items()})
    return converted, found.units.get("y", "")
