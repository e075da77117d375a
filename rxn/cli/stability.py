"""`rxn equilibria`, `rxn phase`, `rxn rates`, `rxn r0`, `rxn bifurcation` and `rxn structure`"""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Callable, Mapping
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
from rxn.cli.output import print_columns, print_json, print_table, write_picture
from rxn.cli.waiting import working
from rxn.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from rxn.model.network import Network
    from rxn.stability.equilibria.results import Found

app = typer.Typer()

Species = Annotated[list[str] | None, typer.Option(metavar="A,B", help="The species to draw.")]
Ranges = Annotated[list[str] | None, typer.Option("--window", metavar="A=LOW:HIGH", help="The range of an axis.")]
Nonnegative = Annotated[bool, typer.Option("--nonnegative", help="Assume that no variable is below zero.")]
LogX = Annotated[bool, typer.Option("--logx", help="Make the horizontal axis logarithmic.")]
LogY = Annotated[bool, typer.Option("--logy", help="Make the vertical axis logarithmic.")]

_EXAMPLE = "Example: rxn equilibria chemostat --symbolic. Also called rxn stability."


@app.command("stability", hidden=True, epilog=_EXAMPLE)
@app.command(epilog=_EXAMPLE)
def equilibria(
    model: Model,
    symbolic: Annotated[bool, typer.Option("--symbolic", help="Give formulas, and conditions for stability.")] = False,
    numeric: Numeric = False,
    nonnegative: Nonnegative = False,
    kind: Annotated[str | None, typer.Option(metavar="NAME", help="The picture: phase or trace-determinant.")] = None,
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
    if kind is not None and not (plot and kind in ("phase", "trace-determinant")):
        raise OptionError("--kind chooses the picture for --plot: phase or trace-determinant")
    values, limit = values_from(settings), time_limit(seconds) | {"nonnegative": nonnegative}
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
        write_picture(plot, partial(found.plot, kind="trace-determinant" if kind == "trace-determinant" else "phase"))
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
    window: Ranges = None,
    nonnegative: Nonnegative = False,
    logx: LogX = False,
    logy: LogY = False,
    numeric: Numeric = False,
    seconds: Seconds = None,
    settings: Set = None,
    out: Out = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Draw the phase portrait or the slope field, and print the nullclines."""
    import rxn
    from rxn.model.assumptions import with_nonnegative
    from rxn.stability.portraits.caption import caption_of
    from rxn.stability.portraits.picture import draw
    from rxn.stability.portraits.portrait import Portrait
    from rxn.stability.portraits.slope_field import SlopeField, has_slope_field
    from rxn.stability.portraits.view import names_in
    from rxn.stability.subsystem import planar_part

    values, ranges, names = values_from(settings), _ranges(window), split_list(species) or None
    starts = [_start(text) for text in start] if start else None
    net = open_model(model, out, plot).with_values(values)
    net = with_nonnegative(net) if nonnegative else net
    if has_slope_field(net, names):
        field = SlopeField(net, starts, ranges, (logx, logy))
        picture: Callable[[], Axes] = field.draw
        table, text = field.table, str(field)
        described = {"species": field.names, "window": dict(zip(field.names, field.window.tolist(), strict=True))}
    else:
        with working("finding equilibria and orbits"):
            found, part = rxn.equilibria(net, **time_limit(seconds)), planar_part(net, names_in(names, starts, ranges))
            shown = found if part is net else rxn.equilibria(part, **time_limit(seconds))
            portrait = Portrait(net, shown, names, starts, ranges, (logx, logy))
            caption = caption_of(portrait, values, numeric)
        # The table has every species, also those that the plane leaves out.
        table = (
            portrait if part is net or not out else Portrait(net, found, portrait.view.names, starts, ranges)
        ).table
        picture, text = partial(draw, portrait), f"{caption}\n\n{found}"
        described = _described(net, found) | _plain(caption, str) if as_json else {}
    if plot:
        write_picture(plot, picture)
    if out:
        print_table(*table(), out)
    _show(text, described if as_json else None)
    if not (plot or out or as_json):
        print("hint: --plot FILE draws the portrait", file=sys.stderr)


@app.command(epilog="Example: rxn rates budworm --vary N=0:10 --plot rates.png")
def rates(
    model: Model,
    vary: Annotated[str, typer.Option(metavar="NAME=LOW:HIGH", help="A species, and its range.")],
    columns: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B,...", help="Derived quantities or reactions, in place of those two."),
    ] = None,
    logx: LogX = False,
    logy: LogY = False,
    settings: Set = None,
    out: Out = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Draw a species' gains and losses against it, and find where they cross."""
    import rxn

    (species, span), values = _range(vary, "--vary"), values_from(settings)
    curves = rxn.rate_curves(
        open_model(model, out, plot), species, span, columns=split_list(columns) or None, values=values
    )
    table = {text: curves[text] for text in curves.columns}
    if plot:
        write_picture(plot, partial(curves.plot, logx=logx, logy=logy))
    if out:
        print_columns({curves.species: curves.values, **table}, out, {})
    _show(curves, _plain(curves, str) | {"curves": table} if as_json else None)


@app.command(epilog="Example: rxn r0 seir")
def r0(
    model: Model,
    infected: Annotated[list[str] | None, typer.Option(metavar="E,I", help="The infected species.")] = None,
    seconds: Seconds = None,
    settings: Set = None,
    as_json: Json = False,
) -> None:
    """Find the basic reproduction number, as a formula."""
    import rxn
    from rxn.stability.wording import Wording

    values, net = values_from(settings), open_model(model)
    with working("finding the next generation"):
        found = rxn.reproduction_number(
            net, infected=split_list(infected) or None, values=values, **time_limit(seconds)
        )
    _show(found, _plain(found, Wording.of(net).exactly) if as_json else None)


@app.command(epilog="Example: rxn bifurcation chemostat --vary F=0.1:2.5 --plot washout.png")
def bifurcation(
    model: Model,
    vary: Annotated[str, typer.Option(metavar="NAME=LOW:HIGH", help='A parameter, or "A(0)", and its range.')],
    species: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="The species, or other quantities, to draw.")
    ] = None,
    window: Ranges = None,
    nonnegative: Nonnegative = False,
    logx: LogX = False,
    logy: LogY = False,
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

    (parameter, span), values, ranges = _range(vary, "--vary"), values_from(settings), _ranges(window)
    net = open_model(model, out, plot)
    with working("following the equilibria"):
        diagram = rxn.bifurcation(net, parameter, span, values=values, nonnegative=nonnegative, **time_limit(seconds))
    if plot:
        write_picture(plot, partial(diagram.plot, split_list(species) or None, window=ranges, logx=logx, logy=logy))
    if out:
        print_table(*table_of(diagram, split_list(species)), out)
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


def _ranges(window: list[str] | None) -> dict[str, list[float]]:
    return dict(_range(text, "--window") for text in split_list(window))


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
    if isinstance(value, sympy.MatrixBase):
        return _plain(value.tolist(), write)
    if isinstance(value, Mapping):
        return {key: _plain(item, write) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, write) for item in value]
    return write(value) if isinstance(value, sympy.Basic) else value
