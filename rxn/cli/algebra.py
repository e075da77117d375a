"""The commands that answer with formulas."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rxn.cli.inputs import open_model
from rxn.cli.options import Form, Format, Json, Model, Numeric, Plot, Seconds, Set, split_list, time_limit, values_from
from rxn.cli.output import print_json, write_picture
from rxn.cli.waiting import working
from rxn.errors import Diagnostic, OptionError, warn

if TYPE_CHECKING:
    from rxn.model.network import Network

app = typer.Typer()


@app.command(epilog="Example: rxn solve pesticide-1 --numeric")
def solve(
    model: Model,
    numeric: Numeric = False,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAMES", help="Solve for these alone, as in A,B. May be repeated.")
    ] = None,
    form: Form = Format.text,
    seconds: Seconds = None,
    settings: Set = None,
    as_json: Json = False,
) -> None:
    """Find each species as a formula in t, and its limit."""
    import rxn
    from rxn.algebra.report import AlgebraReport

    values, net = values_from(settings), open_model(model)
    with working("solving"):
        solution = rxn.solve(net, only=only and split_list(only), values=values, numeric=numeric, **time_limit(seconds))
    report = AlgebraReport(net.with_values(values), latex=form is Format.latex)
    if as_json:
        print_json(report.solution_data(solution))
    else:
        print(report.solution(solution))


@app.command(epilog="Example: rxn nondimensionalize logistic-prey --scale u=K")
def nondimensionalize(
    model: Model,
    scale: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=UNIT", help="Choose the unit of a species or of t, as in u=K. May be repeated."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the scaled model to this file.")] = None,
    form: Form = Format.text,
    seconds: Seconds = None,
    settings: Set = None,
    as_json: Json = False,
) -> None:
    """Scale away as many parameters as can be. The text form is a model that runs."""
    import rxn
    from rxn.algebra.report import AlgebraReport

    scales: dict[str, str] = {}
    for choice in split_list(scale):
        target, equals, unit = (part.strip() for part in choice.partition("="))
        if not (target and equals and unit):
            raise OptionError(f"cannot read {choice} in --scale", hint="write NAME=UNIT, such as u=K or t=1/r")
        if scales.setdefault(target, unit) != unit:
            raise OptionError(f"--scale gives {target} two units, {scales[target]} and {unit}")
    net = open_model(model, out).with_values(values_from(settings))
    with working("scaling"):
        scaling = rxn.nondimensionalize(net, scales=scales, **time_limit(seconds))
    report = AlgebraReport(net, latex=form is Format.latex)
    if out:
        rxn.save(scaling.network, out)
    if as_json:
        print_json(report.scaling_data(scaling))
    else:
        print(report.scaling(scaling))


@app.command(epilog="Example: rxn reduce enzyme --fast C --plot compared.png")
def reduce(
    model: Model,
    fast: Annotated[list[str], typer.Option(metavar="A,B", help="The species that settle quickly.")],
    until: Annotated[
        float | None, typer.Option(metavar="T", help="The last time at which to measure the error.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the reduced model to this file.")] = None,
    seconds: Seconds = None,
    settings: Set = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Put fast species at their quasi-steady state. The text form is a model that runs."""
    import rxn
    from rxn.language.writer import to_text
    from rxn.stability.wording import Wording

    values, net = values_from(settings), open_model(model, out, plot)
    with working("reducing"):
        reduced = rxn.reduce(net, fast=split_list(fast), until=until, values=values, **time_limit(seconds))
    if plot:
        write_picture(plot, reduced.plot)
    if out:
        rxn.save(reduced.network, out)
    if as_json:
        formulas = {x: Wording.of(net).exactly(formula) for x, formula in reduced.eliminated.items()}
        print_json({"network": to_text(reduced.network), "eliminated": formulas, "error": reduced.error})
    else:
        print(reduced)


def print_limits(net: Network, species: str, values: Mapping[str, object], latex: bool, as_json: bool) -> None:
    """Print the limits of the rates, for `rxn compile --limit`."""
    import rxn
    from rxn.algebra.report import AlgebraReport
    from rxn.model.formulas.notation import typed_name

    with working("taking limits"):
        limits, report = rxn.limits(net, species, values=values), AlgebraReport(net.with_values(values), latex)
    if as_json:
        print_json({text: report.formula(limit) for text, limit in limits.items()})
    else:
        print(report.rate_limits(typed_name(species, net.species), limits))
    if net.scheme.events:
        warn(Diagnostic("these limits leave out the model's events"))
