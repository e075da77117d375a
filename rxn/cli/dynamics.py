"""`rxn phase`, `rxn cycle` and `rxn bifurcation`"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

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
from rxn.cli.output import equilibria_fields, fields_of, print_columns, print_result, print_table, write_picture
from rxn.cli.waiting import working
from rxn.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


app = typer.Typer()

Species = Annotated[list[str] | None, typer.Option(metavar="A,B", help="The species to draw.")]
Limit = Annotated[float | None, typer.Option("--seconds", metavar="S", help="How long each stage may take.")]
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
    """Draw the phase portrait or the slope field.

    It also prints the nullclines and the equilibria.
    """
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


@app.command(epilog="Example: rxn cycle fitzhugh-nagumo --set I=0.5 --plot cycle.png")
def cycle(
    model: Model,
    columns: Annotated[
        list[str] | None, typer.Option(metavar="A,B,...", help="The quantities to draw or save.")
    ] = None,
    logy: LogY = False,
    seconds: Limit = None,
    settings: Set = None,
    out: Out = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Find the limit cycle that a run settles on.

    It gives the period, the range of each species and the Floquet multipliers, or says what the run does instead.
    """
    import rxn
    from rxn.simulation.trajectory import resolved

    values, net = values_from(settings), open_model(model, out, plot)
    names = resolved(net, split_list(columns)) if columns else None
    with working("following the run"):
        found = rxn.limit_cycle(net, values=values, **time_limit(seconds))
    if plot:
        write_picture(plot, partial(found.plot, names, logy=logy))
    if out:
        print_columns({"t": found.t, **{x: found[x] for x in names or found.states}}, out, {})
    print_result(found, fields_of(found, str) if as_json else None)


@app.command(epilog="Example: rxn bifurcation chemostat --vary F=0.1:2.5 --plot washout.png")
def bifurcation(
    model: Model,
    vary: Annotated[
        list[str],
        typer.Option(metavar="NAME=LOW:HIGH", help='A parameter, or "A(0)", and its range. Give two for a plane.'),
    ],
    species: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="The species, or other quantities, to draw.")
    ] = None,
    window: Ranges = None,
    nonnegative: Nonnegative = False,
    logx: LogX = False,
    logy: LogY = False,
    seconds: Limit = None,
    settings: Set = None,
    out: Out = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Find saddle-node, transcritical and Hopf bifurcations.

    It follows the steady states and limit cycles as a value changes, and shows bistability. With two --vary, it draws
    the curves of those bifurcations in the plane.
    """
    import rxn
    from rxn.continuation import diagram as line
    from rxn.continuation.plane import results as plane

    spans = dict(range_from(text, "--vary") for text in vary)
    if len(spans) < len(vary) or len(spans) > 2:
        raise OptionError("--vary takes one value, or two different ones")
    if len(spans) == 2 and (species or window):
        raise OptionError("with two --vary the picture is of their plane, so --species and --window have no use")
    options: dict[str, Any] = {"values": values_from(settings), "nonnegative": nonnegative, "seconds": seconds}
    ranges, net, names = _ranges(window), open_model(model, out, plot), split_list(species)
    with working("following the equilibria"):
        if len(spans) == 2:
            curves = rxn.bifurcation_curves(net, spans, **options)
            found: object = curves
            picture: Callable[..., Axes] = curves.plot
            table = partial(plane.table_of, curves)
        else:
            diagram = rxn.bifurcation(net, *spans.popitem(), **options)
            found, picture = diagram, partial(diagram.plot, names or None, window=ranges)
            table = partial(line.table_of, diagram, names)
        text = str(found)
    if plot:
        write_picture(plot, partial(picture, logx=logx, logy=logy))
    if out:
        print_table(*table(), out)
    print_result(text, fields_of(found, str) if as_json else None)


def _ranges(window: list[str] | None) -> dict[str, list[float]]:
    return dict(range_from(text, "--window") for text in split_list(window))


def _start(text: str) -> dict[str, float] | list[float]:
    text = re.sub(r"^\s*\(([^()]*,[^()]*)\)\s*$", r"\1", text)  # a point, as it is written on paper
    if "=" in text:
        return {species: float(value) for species, value in values_from([text]).items()}
    return [float(number_from(part, "a start")) for part in split_list([text])]
