"""What a table's headings mean to a model."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from rxn.errors import Place, RxnError, collected_warnings, did_you_mean, listing
from rxn.language.reader import parse
from rxn.model.formulas.notation import normal_name
from rxn.model.network import Network, columns_of

Role = Literal["time", "observed", "condition", "sd", "cv", "name", "value", "experiment", "replicate", "unused"]

_LONGEST = 300  # A longer cell is prose, on which the patterns below would be slow.
_PERIODS = "(?:second|minute|hour|day|week|month|year)s?|sec|min|hr"
_SPREADS: dict[Role, str] = {
    "sd": r"sd|s\.d\.|std|stdev|std[ _.]*dev\.?|standard[ _]deviation|sigma|σ|se|sem|err|error",
    "cv": r"cv|rsd|rel(?:ative)?[ _.]*err(?:or)?",
}
_WORDS: dict[Role, str] = {
    "name": "name|variable|species|compound|substance|analyte|quantity|observable",
    "value": r"value|measurement|observed|concentration|conc\.?|amount|residue",
    "experiment": "experiment|dataset",
    "replicate": r"replicate|rep\.?",
    **_SPREADS,
}


class Heading(NamedTuple):
    """A column's meaning. `name` is the model's: for a standard deviation its quantity's, or empty if for all."""

    role: Role
    name: str = ""
    unit: str = ""


def _without_unit(text: str) -> tuple[str, str]:
    if len(text) > _LONGEST:
        return text, ""
    found = re.fullmatch(r"(.+?) ?(?:\((.*)\)|\[(.*)\]|(?:[,/]| in ) ?([^,;]+)|(%))", text)
    return (found[1], next(part for part in found.groups()[1:] if part is not None).strip()) if found else (text, "")


def time_unit(text: str) -> str | None:
    """For a heading of times, the unit that it states, which may be empty; None for any other heading."""
    word, unit = _without_unit(text.strip("`"))
    if re.fullmatch("t|times?|zeit|temps|tiempo|(?:sampling|elapsed)[ _]time", word, re.I):
        return unit
    found = re.fullmatch(f"(?:time[ _.]?|t[ _.])({_PERIODS}|[shd])|({_PERIODS})", word, re.I)
    return (found[1] or found[2]).lower() if found else None


class HeadingNames:
    """The names by which a table may refer to a model."""

    def __init__(self, net: Network) -> None:
        self.observable = columns_of(net)
        settable = [*net.scheme.parameters, *(f"{species}(0)" for species in net.species)]
        self._meanings = {text: Heading("condition", text) for text in settable}
        self._meanings |= {text: Heading("observed", text) for text in self.observable}
        aliases = {alias: self._meanings[text] for alias, text in net.scheme.aliases.items() if text in self._meanings}
        self._meanings = aliases | self._meanings

    def exactly(self, text: str) -> Heading | None:
        return self._meanings.get(normal_name(text.strip("`")))

    def named(self, text: str, place: Place) -> Heading | None:
        """A name of the model, perhaps with a unit. Letter case and spaces may differ where only one name fits."""
        for word, unit in ((text, ""), _without_unit(text), (text.removeprefix("[").removesuffix("]"), "")):
            if found := self.exactly(word):
                return found._replace(unit=unit)
            fitting = {meaning for known, meaning in self._meanings.items() if _folded(known) == _folded(word)}
            if len(fitting) > 1:
                names = " or ".join(sorted(meaning.name for meaning in fitting))
                raise RxnError(f"{text} could be {names}", place, "write it as the model does")
            if fitting:
                return fitting.pop()._replace(unit=unit)
        return None

    def meaning(self, text: str, place: Place) -> Heading:
        if found := self.exactly(text):
            return found
        word, unit = _without_unit(text)
        for role, pattern in _SPREADS.items() if len(text) <= _LONGEST else ():
            for form in (
                rf"(.+_)_(?:{pattern})",
                rf"(.+?)[ _.(\[]+(?:{pattern})[)\]]?",
                rf"(?:{pattern})[ _.(\[]+(?:of )?(.+?)[)\]]?",
            ):
                for candidate, stated in ((text, ""), (word, unit)):
                    parts = re.fullmatch(form, candidate, re.I)
                    if parts and (of := self.named(parts[1], place)) and of.role == "observed":
                        return Heading(role, of.name, stated)
        if found := self.named(text, place):
            return found
        for role, pattern in _WORDS.items():
            if re.fullmatch(pattern, word, re.I):
                return Heading(role, unit=unit)
        if time_unit(text) is not None:
            raise RxnError(f"{text} is a second column of times", place, _leave_out(text))
        raise self.unknown(f"the column {text}", text, place)

    def unknown(self, what: str, text: str, place: Place) -> RxnError:
        guess = did_you_mean(text, self.observable) or f"the model has {listing(self.observable, most=12)}."
        return RxnError(f"{what} matches nothing in the model", place, f"{guess} Rename it, or {_leave_out(text)}")

    def time_column(self, texts: Sequence[str]) -> int | None:
        """`t` before `time`, `time` before `day`, and any of them before a name of the model such as T."""
        ranks = {
            column: (text != "t", bool(self.exactly(_without_unit(text)[0])), not text.lower().startswith("t"))
            for column, text in enumerate(texts)
            if time_unit(text) is not None
        }
        return min(ranks, key=ranks.__getitem__, default=None)


def _leave_out(text: str) -> str:
    return f'leave it out with --ignore "{text}" (ignore= in Python)'


def _folded(text: str) -> str:
    return re.sub(r"[ _]+", "_", normal_name(text.strip("`"))).casefold()


def conversion(stated: str, wanted: str, place: Place) -> float | None:
    """The factor from a table's unit to the model's. None if the table's is not one that rxn knows."""
    if stated == wanted:
        return 1.0
    if re.fullmatch(_PERIODS, stated, re.I):
        stated = stated.lower()
    if re.search(r"[\[\];#]", stated):
        return None
    with collected_warnings():
        try:
            parse(f"x = 1 [{stated}]")
        except RxnError:
            return None
        try:
            return parse(f"x = 1 [{stated}]; y = x [{wanted}]; t [s]").parameters["y"]
        except RxnError:
            hint = "correct the unit in the heading, or remove it if the numbers are in the model's"
            raise RxnError(f"this column is in {stated}, which does not convert to {wanted}", place, hint) from None
