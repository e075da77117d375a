"""`rxn equilibria`, `rxn rates`, `rxn r0` and `rxn structure`"""

from __future__ import annotations

from functools import partial
from typing import Annotated

import typer

from rxn.cli.inputs import open_model
from rxn.cli.options import (
    Form,
    Format,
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
    range_from,
    split_list,
    time_limit,
    values_from,
)
from rxn.cli.output import equilibria_fields, fields_of, print_columns, print_result, print_table, write_picture
from rxn.cli.waiting import working
from rxn.errors import OptionError

app = typer.Typer()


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
        described = equilibria_fields(net, formulas) if out or as_json else {}
        if out:
            rows = [[*one["state"].values(), one["exists"], one["stable"]] for one in described["equilibria"]]
            print_table([*net.species, "exists", "stable"], rows, out)
        print_result(formulas.to_latex().rstrip() if form is Format.latex else formulas, described if as_json else None)
        return
    from rxn.stability.equilibria.find import table_of

    with working("finding equilibria"):
        found = rxn.equilibria(net, values=values, **limit)
    if plot:
        write_picture(plot, partial(found.plot, kind="trace-determinant" if kind == "trace-determinant" else "phase"))
    if out:
        print_table(*table_of(net, found), out)
    print_result(found, equilibria_fields(net, found) if as_json else None)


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
    """Draw a species' gains and losses, and where they cross."""
    import rxn

    (species, span), values = range_from(vary, "--vary"), values_from(settings)
    curves = rxn.rate_curves(
        open_model(model, out, plot), species, span, columns=split_list(columns) or None, values=values
    )
    table = {text: curves[text] for text in curves.columns}
    if plot:
        write_picture(plot, partial(curves.plot, logx=logx, logy=logy))
    if out:
        print_columns({curves.species: curves.values, **table}, out, {})
    print_result(curves, fields_of(curves, str) | {"curves": table} if as_json else None)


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
    print_result(found, fields_of(found, Wording.of(net).exactly) if as_json else None)


@app.command(epilog="Example: rxn structure association")
def structure(model: Model, settings: Set = None, as_json: Json = False) -> None:
    """Say what the deficiency theorems imply."""
    import rxn

    values, net = values_from(settings), open_model(model)
    with working("reading the graph"):
        found = rxn.structure(net, values=values)
    print_result(found, fields_of(found, str) if as_json else None)
