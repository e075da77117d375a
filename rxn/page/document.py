"""The model's text: from its file, read with the page's limit on other files, and with the sliders' values put in."""

from __future__ import annotations

import os
import pickle
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import rxn
from rxn.errors import Diagnostic, RxnError, collected_warnings
from rxn.files import read_text, vetting
from rxn.formats.equations import tidy_sides
from rxn.formats.inputs import with_inputs
from rxn.formats.storage import is_imported
from rxn.language.reader import read
from rxn.language.rewriting import rewritten
from rxn.language.source import LINE_END
from rxn.language.writer import to_text
from rxn.model.formulas.latex import Latex
from rxn.model.network import Network
from rxn.model.typesetting import ode_lines
from rxn.page.controls import sliders_of, warnings_of_missing

_MOST_EQUATIONS = 100
_MOST_LATEX = 100_000  # characters


class TypedText(NamedTuple):
    """A text from the page, in place of that at `path`. It may name the `trusted` files, and those in its folder."""

    text: str
    path: Path
    trusted: frozenset[Path]


def opened(path: Path) -> dict[str, Any]:
    """The file's text, and the files that it `names`. A model in another format is given as `.rxn` text."""
    text, named = read_text(path), list[Path]()
    with collected_warnings() as warnings, vetting(named.append):
        if is_imported(path, text):
            return {"text": to_text(rxn.load(path)), "imported": True, "notes": list(map(str, warnings)), "names": []}
        with suppress(RxnError):
            read(text, path)
    return {"text": re.sub("\r+\n|\r", "\n", text), "imported": False, "notes": [], "names": named}


def checked(typed: TypedText) -> dict[str, Any]:
    """The text's faults and the files that it `names`; and if it is a model, that too, with what the page shows."""
    with collected_warnings() as warnings, _confined(typed) as named:
        try:
            net = with_inputs(read(typed.text, typed.path))
            sliders = [one._asdict() for one in sliders_of(net)]
        except RxnError as error:
            return {"faults": _marks("error", error.diagnostics, typed), "names": named}
    shown = {"title": net.scheme.title, "species": net.species, "sliders": sliders, "equations": _equations(net)}
    faults = _marks("warning", (*warnings, *warnings_of_missing(net)), typed)
    return {"faults": faults, "names": named, "network": pickle.dumps(net), **shown}


def with_values(typed: TypedText, values: Mapping[str, float]) -> dict[str, Any]:
    """The text to save. It must be a model, or saving would make the file name what the page may not."""
    with collected_warnings(), _confined(typed):
        try:
            net = with_inputs(read(typed.text, typed.path))
        except RxnError:
            raise RxnError("the text has errors, so it was not saved", hint="mend them first") from None
        text = rewritten(typed.text, typed.path, typed.path, net.with_values(values)) if values else typed.text
    if text is None:
        raise RxnError("the sliders' values do not fit into the text", hint="reset them, and type the values in")
    return {"text": text}


@contextmanager
def _confined(typed: TypedText) -> Iterator[list[Path]]:
    named, folder = list[Path](), typed.path.parent

    def vet(path: Path) -> None:
        if path not in typed.trusted and not _stays_in(folder, path):
            hint = "move the file there, or add this line to the model's file with another editor"
            raise RxnError("text in the page can name only files in the model's folder", hint=hint)
        named.append(path)

    with vetting(vet):
        yield named


def _stays_in(folder: Path, path: Path) -> bool:
    """Every step of the way must, or whether a detour works would tell what is outside."""
    steps = (step for step in (*reversed(path.parents), path) if step.is_relative_to(folder))
    try:
        return path.is_relative_to(folder) and all(Path(os.path.realpath(x)).is_relative_to(folder) for x in steps)
    except (OSError, ValueError):
        return False


def _marks(kind: str, faults: tuple[Diagnostic, ...], typed: TypedText) -> list[dict[str, Any]]:
    """A fault in the text itself has its `span` there, in characters."""
    starts = [0, *accumulate(map(len, LINE_END.split(typed.text)))][::2]
    marks = []
    for fault in dict.fromkeys(faults):
        where, span = "", None
        if (place := fault.place) and place.file == str(typed.path):
            first = starts[place.line - 1] + place.column - 1
            where, span = f"line {place.line}", (first, first + max(place.width, 1))
        elif place:
            where = f"{Path(place.file).name}, line {place.line}"
        marks.append({"kind": kind, "message": fault.summary, "hint": fault.hint, "where": where, "span": span})
    return marks


def _equations(net: Network) -> list[str] | str:
    """Each in MathML, which browsers typeset; or why they are not shown."""
    from latex2mathml.converter import convert

    too_long = "These equations are too long to typeset. rxn compile prints them."
    if len(net.species) > _MOST_EQUATIONS:
        return too_long
    try:
        lines = [line.replace(" &= ", " = ", 1) for line in ode_lines(net.scheme, tidy_sides(net, {}), Latex())]
        return too_long if sum(map(len, lines)) > _MOST_LATEX else [convert(line, display="block") for line in lines]
    except (RxnError, RecursionError):
        return too_long
