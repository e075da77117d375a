"""The commands that read a model without running it."""

from __future__ import annotations

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rxn.cli.algebra import print_limits
from rxn.cli.inputs import open_model
from rxn.cli.options import PLOT, Column, Ignore, Json, Model, Set, reading_options, values_from
from rxn.cli.output import print_json, write_picture
from rxn.errors import Diagnostic, OptionError, RxnError, collected_warnings, listing, missing_extra, raise_all, warn

if TYPE_CHECKING:
    from rxn.model.network import Network

app = typer.Typer()

_LARGEST_SUMMARISED = 200  # species; beyond this the conservation laws take a while and fill the screen


class EquationFormat(StrEnum):
    text = "text"
    latex = "latex"
    python = "python"


@app.command("compile", epilog="Example: rxn compile pesticide-4b --format latex")
def compile_model(
    model: Model,
    form: Annotated[
        EquationFormat, typer.Option("--format", help="The language itself, LaTeX, or a Python module.")
    ] = EquationFormat.text,
    jacobian: Annotated[bool, typer.Option("--jacobian", help="Add the Jacobian.")] = False,
    limit: Annotated[
        str | None, typer.Option(metavar="SPECIES", help="Print what each rate tends to as this species grows.")
    ] = None,
    settings: Set = None,
    as_json: Json = False,
) -> None:
    """Print a model's differential equations (ODEs)."""
    from rxn.formats.equations import equations_as_data, equations_as_latex, equations_as_text
    from rxn.formats.python import equations_as_python
    from rxn.model.values import as_definitions

    values = values_from(settings)
    if as_json and form is EquationFormat.python:
        raise OptionError("--json holds formulas as text or LaTeX, so it cannot go with --format python")
    if limit:
        if jacobian or form is EquationFormat.python:
            raise OptionError("--limit prints limits alone, as text or LaTeX")
        print_limits(open_model(model), limit, values, form is EquationFormat.latex, as_json)
        return
    net = open_model(model).with_values(values)
    if form is EquationFormat.python:
        sys.stdout.write(equations_as_python(net, jacobian))
    elif as_json:
        print_json(equations_as_data(net, jacobian, as_definitions(net.scheme, values), form is EquationFormat.latex))
    else:
        write = equations_as_text if form is EquationFormat.text else equations_as_latex
        sys.stdout.write(write(net, jacobian, as_definitions(net.scheme, values)))
    if net.scheme.events:
        warn(Diagnostic("these equations hold between the model's events, which they leave out"))


@app.command(epilog="Example: rxn check pesticide-4b pesticide-simulated")
def check(
    model: Model,
    data: Annotated[
        list[str] | None, typer.Argument(metavar="[DATA]...", help="Tables to read as a fit would.")
    ] = None,
    column: Column = None,
    ignore: Ignore = None,
    settings: Set = None,
    as_json: Json = False,
) -> None:
    """Look for errors, likely mistakes and mismatched units.

    With DATA, it also shows how each column of the table is read.
    """
    import rxn

    values, reading, table = values_from(settings), reading_options(column, ignore), None
    if (column or ignore) and not data:
        raise OptionError("--column and --ignore are about a table", hint="name it after the model")
    try:
        with collected_warnings():
            net = open_model(model)
        report = rxn.check(net, values=values)
        with collected_warnings() as doubts:
            if data:
                from rxn.formats.tables.measurements import read_measurements

                table = read_measurements(data if len(data) > 1 else data[0], net.with_values(values), **reading)
    except RxnError as fault:
        if as_json:
            errors = [_described(error) for error in fault.diagnostics]
            print_json({"errors": errors, "warnings": [], "missing": [], "units": {}})
        raise
    warnings = [*report.warnings, *doubts, *(table.guesses if table else ())]
    for warning in warnings:
        warn(warning)
    if as_json:
        errors, warned = ([_described(item) for item in items] for items in (report.errors, warnings))
        read = {"columns": [one._asdict() for one in table.readings], "notes": table.notes} if table else {}
        print_json({"errors": errors, "warnings": warned, "missing": report.missing, "units": report.units} | read)
    raise_all(report.errors)
    if not as_json:
        print(f"{model}: no errors, {_counted(len(warnings), 'warning')}")
        print(*_summary(net), *_units(net), sep="\n")
        if report.missing:
            print(f"without a value: {listing(report.missing)} (a simulation needs them)")
        if table:
            from rxn.formats.tables.measurements import readings_as_text

            print("", readings_as_text(table.readings), *(f"note: {note}" for note in table.notes), sep="\n")


@app.command(epilog="An editor starts it as: rxn lsp")
def lsp() -> None:
    """Be an editor's language server.

    It gives errors, hover, completion and renaming, on standard input and output.
    """
    try:
        import pygls.lsp.server  # noqa: F401
    except ImportError:
        raise missing_extra("the language server", "pygls", "lsp") from None
    from rxn.lsp.server import serve

    serve()


def _described(diagnostic: Diagnostic) -> dict[str, Any]:
    place = {"file": diagnostic.place and diagnostic.place.file, "line": diagnostic.line, "column": diagnostic.column}
    message = ": ".join(filter(None, (diagnostic.message, getattr(diagnostic, "remark", None))))
    return {"message": message, **place, "hint": diagnostic.hint}


def _counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'s' * (count != 1)}"


def _summary(net: Network) -> list[str]:
    scheme = net.scheme
    parts = {
        "reaction": scheme.reactions,
        "equation": scheme.equations,
        "parameter": scheme.parameters,
        "event": scheme.events,
    }
    lines = [
        ", ".join([f"{len(net.species)} species", *(_counted(len(part), noun) for noun, part in parts.items() if part)])
    ]
    for law in net.conservation_laws if len(net.species) <= _LARGEST_SUMMARISED else ():
        terms = [
            {"1": "", "-1": "-"}.get(str(weight), f"({weight})*" if weight.is_Add else f"{weight}*") + species
            for species, weight in law.items()
        ]
        lines.append(f"conserved{' between events' * bool(scheme.events)}: {' + '.join(terms).replace('+ -', '- ')}")
    return lines


def _units(net: Network) -> list[str]:
    """A line for each unit that was inferred, with the names that have it."""
    if net.scheme.units is None:
        return []
    inferred: dict[str, list[str]] = {}
    for text, unit in net.units.items():
        if text not in net.scheme.units.declared:
            inferred.setdefault(unit, []).append(text)
    lines = ["units agree; inferred:" if inferred else "units agree"]
    lines += [f"  {', '.join(names)} [{unit}]" for unit, names in inferred.items()]
    if unknown := [text for text in ("t", *net.species, *net.parameters, *net.scheme.derived) if text not in net.units]:
        lines.append(f"too few units are declared to infer those of {listing(unknown, most=20)}")
    return lines


@app.command(epilog="Example: rxn examples lynx-hare > my-model.rxn")
def examples(name: Annotated[str | None, typer.Argument(help="The example to print.")] = None) -> None:
    """List the shipped models and tables, or print one."""
    from rxn.files import read_text, shipped_tables
    from rxn.formats.storage import example_path, example_paths
    from rxn.language.source import title_of

    paths = example_paths() | shipped_tables()
    if name:
        sys.stdout.write(read_text(paths.get(name.removesuffix(".csv")) or example_path(name)))
        return
    for example, path in paths.items():
        print(f"{example:{max(map(len, paths))}}  {title_of(read_text(path))}")


@app.command(epilog="Example: rxn convert model.xml model.rxn")
def convert(
    model: Model,
    output: Annotated[Path, typer.Argument(help="The file to write: .rxn, or .xml for SBML.")],
    settings: Set = None,
) -> None:
    """Write a model as .rxn text or as SBML."""
    import rxn

    rxn.save(open_model(model, output), output, values=values_from(settings))


@app.command(epilog="Example: rxn graph pesticide-4b --plot scheme.png")
def graph(model: Model, plot: Annotated[Path, PLOT], settings: Set = None) -> None:
    """Draw a model's species and reactions."""
    import rxn

    net = open_model(model, plot).with_values(values_from(settings))
    write_picture(plot, lambda: rxn.graph(net))
