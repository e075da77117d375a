"""The arguments that mean the same in every command."""

from __future__ import annotations

import glob
import math
import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rxn.errors import Diagnostic, OptionError, warn
from rxn.files import shipped_folder

if TYPE_CHECKING:
    from rxn.model.formulas.arithmetic import Value


class Format(StrEnum):
    text = "text"
    latex = "latex"


def _a_picture(path: Path | None) -> Path | None:
    """Check the picture's format before the work, which may take long."""
    if path:
        from rxn.plotting.style import picture_format

        picture_format(path)
    return path


def _a_table(path: Path | None) -> Path | None:
    if path and path.suffix.lower() in (".xlsx", ".xls", ".ods", ".json", ".png", ".svg", ".pdf"):
        hint = "end its name in .csv, which a spreadsheet opens; --plot draws a picture, and --json prints JSON"
        warn(Diagnostic(f"{path} is written as CSV text, whatever its name says", hint=hint))
    return path


def completions(incomplete: str) -> list[str]:
    """Shell completions for a model's name. Where no example fits, the shell offers files by itself."""
    examples = [path.stem for path in shipped_folder("networks").glob("*.rxn") if path.stem.startswith(incomplete)]
    return sorted([*examples, *glob.glob(f"{incomplete}*")]) if incomplete and examples else []


Model = Annotated[
    str,
    typer.Argument(metavar="MODEL", autocompletion=completions, help="A model's file, or the name of an example."),
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help='Replace a value, as in k=2 or "A(0)=5". May be repeated.'),
]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="FILE", callback=_a_table, help="Write the table to this file, as CSV.")
]
PLOT = typer.Option("--plot", metavar="FILE", callback=_a_picture, help="Draw a picture: .png, .svg or .pdf.")
Plot = Annotated[Path | None, PLOT]
Ignore = Annotated[
    list[str] | None, typer.Option(metavar="TEXT", help='Leave out a column, or cells such as "<LOD". May be repeated.')
]
Column = Annotated[
    list[str] | None,
    typer.Option(metavar="HEADING=MEANING", help='What a column holds: "OD600=N", "total=A+B". May be repeated.'),
]
Json = Annotated[bool, typer.Option("--json", help="Print the whole result as JSON.")]
Form = Annotated[Format, typer.Option("--format", help="Formulas in the language's own notation, or in LaTeX.")]
Numeric = Annotated[bool, typer.Option("--numeric", help="Put the file's values into the formulas.")]
Nonnegative = Annotated[bool, typer.Option("--nonnegative", help="Assume that no variable is below zero.")]
LogX = Annotated[bool, typer.Option("--logx", help="Make the horizontal axis logarithmic.")]
LogY = Annotated[bool, typer.Option("--logy", help="Make the vertical axis logarithmic.")]
Seconds = Annotated[float | None, typer.Option(metavar="S", help="How long the algebra may take.")]


def time_limit(seconds: float | None) -> dict[str, Any]:
    """The library's argument. Each function has a default of its own."""
    return {} if seconds is None else {"seconds": seconds}


def split_list(texts: list[str] | None) -> list[str]:
    """The items of a repeated option, each of which may hold several between commas."""
    items = (item for text in texts or () for item in re.findall(r"(?:`[^`]*`|\([^()]*\)|[^,])+", text))
    return [item.strip() for item in items if item.strip()]


def values_from(settings: list[str] | None) -> dict[str, Value]:
    """The mapping for `values=`."""
    values = {}
    for setting in split_list(settings):
        target, equals, value = setting.rpartition("=")
        if not equals or not target.strip():
            hint = "write NAME=VALUE, such as k=0.5, with a decimal point"
            raise OptionError(f"cannot read {setting} in --set {' '.join(settings or ())}", hint=hint)
        values[target.strip()] = number_from(value, f"the value of {target.strip()}")
    return values


def reading_options(columns: list[str] | None, ignore: list[str] | None) -> dict[str, Any]:
    """The arguments `columns=` and `ignore=`. A text to leave out counts both whole and split at its commas."""
    meanings: dict[str, str] = {}
    for text in columns or ():
        if not (parts := re.fullmatch(r"(.*[^<>=!]|)=(?!=)(.*\S.*)", text)):
            raise OptionError(f"cannot read --column {text}", hint='write HEADING=MEANING, such as "OD600=N"')
        if meanings.setdefault(parts[1].strip(), parts[2]) != parts[2]:
            raise OptionError(f"--column gives {parts[1]} two meanings")
    pieces = [text for text in split_list(ignore) if not text.isdigit()]
    return {"columns": meanings, "ignore": [*(ignore or ()), *pieces]}


def number_from(text: str, what: str) -> Value:
    """A number, or a formula of numbers such as 1/3."""
    from rxn.language.typed import typed_formula
    from rxn.model.formulas.arithmetic import evaluate

    value = evaluate(typed_formula(text, what, "write a finite number, such as 0.5 or 1/3, with no unit"))
    if value is None or not math.isfinite(value):
        raise OptionError(f"{what} must be a finite number, not {text!r}")
    return value


def range_from(text: str, option: str) -> tuple[str, list[float]]:
    """The name and the ends of NAME=LOW:HIGH."""
    target, _, span = text.rpartition("=")
    if not target.strip() or span.count(":") != 1:
        raise OptionError(f"cannot read {option} {text}", hint="write NAME=LOW:HIGH, such as k=0:4")
    return target.strip(), [
        float(number_from(end, f"an end of the range of {target.strip()}")) for end in span.split(":")
    ]
