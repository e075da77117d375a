"""`rxn steady-state` and `rxn control`"""

from __future__ import annotations

import typer

from rxn.cli.inputs import open_model
from rxn.cli.options import Json, Model, Out, Plot, Set, split_list, values_from
from rxn.cli.output import fields_of, print_result, print_table, write_picture
from rxn.cli.run_options import By, Columns
from rxn.cli.waiting import working

app = typer.Typer()


@app.command("steady-state", epilog="Example: rxn steady-state chemostat --set F=0.5")
def steady_state(model: Model, settings: Set = None, out: Out = None, as_json: Json = False) -> None:
    """Find the steady state that a run comes to rest in."""
    import rxn
    from rxn.stability.equilibria.find import table_of

    values, net = values_from(settings), open_model(model, out)
    with working("running until it rests"):
        point = rxn.steady_state(net, values=values)
    if out:
        print_table(*table_of(net, [point]), out)
    print_result(point, fields_of(point, str) if as_json else None)


@app.command(epilog="Example: rxn control chemostat --plot control.png")
def control(
    model: Model,
    by: By = None,
    columns: Columns = None,
    settings: Set = None,
    out: Out = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Show what controls the steady state.

    It gives the sensitivities to each value, and the control coefficients and elasticities of named reactions.
    """
    import rxn
    from rxn.simulation.ensemble import kept_columns
    from rxn.stability.steady.control import entries_of, report_of

    values, net, chosen = values_from(settings), open_model(model, out, plot), split_list(columns) or None
    kept_columns(net, chosen)
    with working("differentiating the steady state"):
        result = rxn.control(net, by=split_list(by) or None, values=values)
    if plot:
        write_picture(plot, lambda: result.plot(chosen))
    views = {"scaled": result.scaled, "coefficients": result.coefficients, "elasticities": result.elasticities}
    tables = {kind: entries_of(table, chosen) for kind, table in ({"derivatives": result} | views).items()}
    if out:
        rows = [[kind, x, *entry] for kind, table in tables.items() for x in table for entry in table[x].items()]
        print_table(["table", "quantity", "by", "value"], rows, out)
    print_result(report_of(result, chosen), {"state": fields_of(result.state, str), **tables} if as_json else None)
