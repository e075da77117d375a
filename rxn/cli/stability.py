"""`rxn equilibria`, `rxn phase`, `rxn bifurcation` and `rxn structure`"""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rxn.cli.inputs import open_model
from rxn.cli.options import (
    Form,
    Format,
    Json,
    Model,
    Numeric,
    Out,
    Plot,
    Seconds,
    Set,
    number_from,
    split_list,
    time_limit,
    values_from,
)
from rxn.cli.output import print_json, print_table, write_picture
from rxn.cli.waiting import working
from rxn.errors import OptionError

if TYPE_CHECKING:
    from rxn.model.network import Network
    from rxn.stability.equilibria.results import Found

app = typer.Typer()

Species = Annotated[list[str] | None, typer.Option(metavar="A,B", help="The species to draw.")]

_EXAMPLE = "Example: rxn equilibria chemostat --symbolic. Also called rxn stability."


@app.command("stability", hidden=True, epilog=_EXAMPLE)
@app.command(epilog=_EXAMPLE)
def equilibria(
    model: Model,
    symbolic: Annotated[bool, typer.Option("--symbolic", help="Give formulas, and conditions for stability.")] = False,
    numeric: Numeric = False,
    form: Form = Format.text,
    seconds: Seconds = None,
    settings: Set = None,
    out: Out = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Find every steady state, and say which are stable."""
    import rxn

    if form is Format.latex and (not symbolic or as_json):
        raise OptionError("--format latex writes formulas, so it needs --symbolic and cannot go with --json")
    if symbolic and plot:
        raise OptionError("formulas have no picture", hint="leave out --symbolic, or use rxn phase")
    values, limit = values_from(settings), time_limit(seconds)
    net = open_model(model, out, plot)
    if symbolic:
        with working("finding formulas"):
            formulas = rxn.symbolic_equilibria(net, values=values, numeric=numeric, **limit)
        described = _described(net, formulas) if out or as_json else {}
        if out:
            rows = [[*one["state"].values(), one["exists"], one["stable"]] for one in described["equilibria"]]
            print_table([*net.species, "exists", "stable"], rows, out)
        _show(formulas.to_latex().rstrip() if form is Format.latex else formulas, described if as_json else None)
        return
    from rxn.stability.equilibria.find import table_of

    with working("finding equilibria"):
        found = rxn.equilibria(net, values=values, **limit)
    if plot:
        write_picture(plot, found.plot)
    if out:
        print_table(*table_of(found), out)
    _show(found, _described(net, found) if as_json else None)


@app.command(epilog="Example: rxn phase logistic-prey --from 1/3,1/3 --from 1/2,1/5 --plot orbits.png")
def phase(
    model: Model,
    species: Species = None,
    start: Annotated[
        list[str] | None,
        typer.Option("--from", metavar="X,Y", help="Draw the orbit from here; also x=1,y=2. May be repeated."),
    ] = None,
    window: Annotated[list[str] | None, typer.Option(metavar="A=LOW:HIGH", help="The range of an axis.")] = None,
    numeric: Numeric = False,
    seconds: Seconds = None,
    settings: Set = None,
    out: Out = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Draw the phase portrait, and print its nullclines."""
    import rxn
    from rxn.stability.portraits.caption import caption_of
    from rxn.stability.portraits.picture import draw
    from rxn.stability.portraits.portrait import Portrait

    values, ranges = values_from(settings), dict(_range(text, "--window") for text in split_list(window))
    starts = [_start(text) for text in start] if start else None
    net = open_model(model, out, plot).with_values(values)
    with working("finding equilibria and orbits"):
        found = rxn.equilibria(net, **time_limit(seconds))
        portrait = Portrait(net, found, split_list(species) or None, starts, ranges)
        caption = caption_of(portrait, values, numeric)
    if plot:
        write_picture(plot, partial(draw, portrait))
    if out:
        print_table(*portrait.table(), out)
    described = _described(net, portrait.equilibria) | _plain(caption, str) if as_json else None
    _show(f"{caption}\n\n{portrait.equilibria}", described)
    if not (plot or out or as_json):
        print("hint: --plot FILE draws the portrait", file=sys.stderr)


@app.command(epilog="Example: rxn bifurcation chemostat --vary F=0.1:2.5 --plot washout.png")
def bifurcation(
    model: Model,
    vary: Annotated[str, typer.Option(metavar="NAME=LOW:HIGH", help='A parameter, or "A(0)", and its range.')],
    species: Species = None,
    seconds: Seconds = None,
    settings: Set = None,
    out: Out = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Find saddle-node, transcritical and Hopf bifurcations.

    It follows the steady states as a value changes, and shows bistability and limit cycles.
    """
    import rxn
    from rxn.continuation.diagram import table_of

    (parameter, span), values = _range(vary, "--vary"), values_from(settings)
    net = open_model(model, out, plot)
    with working("following the equilibria"):
        diagram = rxn.bifurcation(net, parameter, span, values=values, **time_limit(seconds))
    if plot:
        write_picture(plot, partial(diagram.plot, split_list(species) or None))
    if out:
        print_table(*table_of(diagram), out)
    _show(diagram, _plain(diagram, str) if as_json else None)


@app.command(epilog="Example: rxn structure association")
def structure(model: Model, settings: Set = None, as_json: Json = False) -> None:
    """Say what the deficiency theorems imply."""
    import rxn

    values, net = values_from(settings), open_model(model)
    with working("reading the graph"):
        found = rxn.structure(net, values=values)
    _show(found, _plain(found, str) if as_json else None)


def _show(text: object, described: Mapping[str, Any] | None) -> None:
    if described is None:
        print(text)
    else:
        print_json(described)


def _range(text: str, option: str) -> tuple[str, list[float]]:
    target, _, span = text.rpartition("=")
    if not target.strip() or span.count(":") != 1:
        raise OptionError(f"cannot read {option} {text}", hint="write NAME=LOW:HIGH, such as k=0:4")
    return target.strip(), [
        float(number_from(end, f"an end of the range of {target.strip()}")) for end in span.split(":")
    ]


def _start(text: str) -> dict[str, float] | list[float]:
    if "=" in text:
        return {species: float(value) for species, value in values_from([text]).items()}
    return [float(number_from(part, "a start")) for part in split_list([text])]


def _described(net: Network, found: Found[Any]) -> dict[str, Any]:
    from rxn.stability.wording import Wording

    write = Wording.of(net).exactly
    return {"equilibria": [_plain(one, write) for one in found], **_plain(found, write)}


def _plain(value: Any, write: Any) -> Any:
    """A result's public attributes, with each formula in the language's own form."""
    import sympy

    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        names += [
            name for name, member in vars(type(value)).items() if hasattr(member, "fget") or hasattr(member, "func")
        ]
        return {name: _plain(getattr(value, name), write) for name in names if not name.startswith("_")}
    if isinstance(value, Mapping):
        return {key: _plain(item, write) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, write) for item in value]
    return write(value) if isinstance(value, sympy.Basic) else value
