"""`rxn phase` and `rxn bifurcation`"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from rxn.cli.inputs import open_model
from rxn.cli.options import (
    Json,
    LogX,
    LogY,
    Model,
    Nonnegative,
    Numeric,
    Out,
    Plot,
    Seconds,
    Set,
    number_from,
    range_from,
    split_list,
    time_limit,
    values_from,
)
from rxn.cli.output import (
    equilibria_fields,
    fields_of,
    print_result,
    print_table,
    write_picture,
)
from rxn.cli.waiting import working

if TYPE_CHECKING:
    from matplotlib.axes import Axes


app = typer.Typer()

Species = Annotated[list[str] | None, typer.Option(metavar="A,B", help="The species to draw.")]
Ranges = Annotated[list[str] | None, typer.Option("--window", metavar="A=LOW:HIGH", help="The range of an axis.")]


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
        described = equilibria_fields(net, found) | fields_of(caption, str) if as_json else {}
    if plot:
        write_picture(plot, picture)
    if out:
        print_table(*table(), out)
    print_result(text, described if as_json else None)
    if not (plot or out or as_json):
        print("hint: --plot FILE draws the portrait", file=sys.stderr)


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

    (parameter, span), values, ranges = range_from(vary, "--vary"), values_from(settings), _ranges(window)
    net = open_model(model, out, plot)
    with working("following the equilibria"):
        diagram = rxn.bifurcation(net, parameter, span, values=values, nonnegative=nonnegative, **time_limit(seconds))
    if plot:
        write_picture(plot, partial(diagram.plot, split_list(species) or None, window=ranges, logx=logx, logy=logy))
    if out:
        print_table(*table_of(diagram, split_list(species)), out)
    print_result(diagram, fields_of(diagram, str) if as_json else None)


def _ranges(window: list[str] | None) -> dict[str, list[float]]:
    return dict(range_from(text, "--window") for text in split_list(window))


def _start(text: str) -> dict[str, float] | list[float]:
    if "=" in text:
        return {species: float(value) for species, value in values_from([text]).items()}
    return [float(number_from(part, "a start")) for part in split_list([text])]
