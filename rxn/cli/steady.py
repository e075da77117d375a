"""`rxn steady-state` and `rxn control`"""

from __future__ import annotations

import typer

from rxn.cli.inputs import open_model
from rxn.cli.options import Json, Model, Out, Set, values_from
from rxn.cli.output import fields_of, print_result, print_table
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
