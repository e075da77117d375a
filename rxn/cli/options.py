"""The arguments that mean the same in every command."""

from __future__ import annotations

import math
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rxn.errors import OptionError, RxnError, did_you_mean

if TYPE_CHECKING:
    from rxn.model.arithmetic import Value
    from rxn.model.network import Network

Model = Annotated[str, typer.Argument(metavar="MODEL", help="A model's file, or the name of an example.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help='Replace a value, as in k=2 or "A(0)=5". May be repeated.'),
]
Out = Annotated[Path | None, typer.Option("--out", metavar="FILE", help="Write the table to this file, as CSV.")]
Plot = Annotated[Path | None, typer.Option("--plot", metavar="FILE", help="Draw a picture: .png, .svg or .pdf.")]
Json = Annotated[bool, typer.Option("--json", help="Print the whole result as JSON.")]


def open_model(model: str, *outputs: Path | None) -> Network:
    """A file if there is one of that name, else an example. No output may be the model's own file."""
    from rxn.formats.storage import example_paths, load

    path, examples = Path(model), example_paths()
    if not os.path.exists(path) or path.is_dir():
        if model in examples:
            path = examples[model]
        elif re.fullmatch(r"[\w-]+", model) and not os.path.exists(path):
            hint = (
                did_you_mean(model, [*examples, *map(str, Path().glob("*.rxn"))]) or "rxn examples lists the examples"
            )
            raise RxnError(f"there is no file or example named {model}", hint=hint)
    for output in outputs:
        if output and os.path.exists(output) and os.path.exists(path) and output.samefile(path):
            raise OptionError(f"{output} is the model itself, and would be overwritten", hint="choose another name")
    return load(path)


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


def number_from(text: str, what: str) -> Value:
    """A number, or a formula of numbers such as 1/3."""
    from rxn.language.typed import typed_formula
    from rxn.model.arithmetic import evaluate

    value = evaluate(typed_formula(text, what, "write a finite number, such as 0.5 or 1/3, with no unit"))
    if value is None or not math.isfinite(value):
        raise OptionError(f"{what} must be a finite number, not {text!r}")
    return value
