"""`rxn scan` and `rxn sensitivity`"""

from __future__ import annotations

import re
from typing import Annotated, Any

import typer

from rxn.arguments import whole_number
from rxn.cli import run_options
from rxn.cli.inputs import open_model
from rxn.cli.options import Json, Model, Out, Plot, Set, number_from, split_list, values_from
from rxn.cli.output import print_columns, print_json, write_picture
from rxn.cli.waiting import working
from rxn.errors import OptionError, RxnError
from rxn.memory import require_room

app = typer.Typer()

_VARY = 'Values to run with: k=0.1:1:50 (from, to, count), k=1e-3:1:50:log, or "A(0)=1,2,5". May be repeated.'


@app.command(epilog="Example: rxn scan lynx-hare --vary r=0.3:0.8:50 --until 20 --plot family.png")
def scan(
    model: Model,
    vary: Annotated[list[str], typer.Option(metavar="NAME=VALUES", help=_VARY)],
    grid: Annotated[bool, typer.Option("--grid", help="Cross the lists, instead of taking them in step.")] = False,
    final: Annotated[bool, typer.Option("--final", help="Keep only the values at the last time.")] = False,
    until: run_options.Until = None,
    points: run_options.Points = 101,
    times: run_options.Times = None,
    start: run_options.Start = 0,
    method: run_options.Method = "auto",
    rtol: run_options.Rtol = None,
    atol: run_options.Atol = None,
    step: run_options.Step = None,
    seed: run_options.Seed = None,
    workers: run_options.Workers = None,
    scheduler: run_options.Scheduler = None,
    settings: Set = None,
    columns: run_options.Columns = None,
    out: Out = None,
    as_json: Json = False,
    plot: Plot = None,
    logx: run_options.LogX = False,
    logy: run_options.LogY = False,
) -> None:
    """Run a model for many values: a parameter sweep."""
    import rxn
    from rxn.simulation.ensemble import long_table

    options = run_options.checked(until, points, times, start, method, rtol, atol, step, seed)
    varied, values = dict(map(_range_from, vary)), values_from(settings)
    if len(varied) < len(vary):
        raise OptionError("--vary names one value twice")
    net, chosen = open_model(model, out, plot), split_list(columns) or None
    options |= {"grid": grid, "final": final, "values": values, "columns": chosen, "workers": workers}
    with run_options.connected(scheduler) as client:
        result = rxn.scan(net, varied, client=client, **options)
    if len(result.failures) == len(result):
        raise RxnError(f"every run failed; the first: {result.failures[0]}")
    if plot:
        write_picture(plot, lambda: result.plot(chosen, logx=logx, logy=logy))
    if as_json:
        print_json(
            {"t": result.t, "varied": result.varied, "failures": result.failures} | {x: result[x] for x in result}
        )
    if out or not as_json:
        print_columns(long_table(result), out, net.units, runs=len(result))


def _range_from(text: str) -> tuple[str, Any]:
    import numpy as np

    from rxn.ode.settings import MOST_RUNS

    target, _, written = (part.strip() for part in text.rpartition("="))
    parts = [part.strip() for part in written.split(":")]
    is_log = parts[-1] == "log"
    is_range = len(parts) == 3 + is_log and re.fullmatch(r"[0-9][0-9_.e+]*", parts[2])
    if not target or not written or not (len(parts) == 1 or is_range):
        raise OptionError(f"cannot read --vary {text}", hint="write NAME=FROM:TO:COUNT, such as k=0.1:1:50, or k=1,2,5")
    numbers = [float(number_from(x, f"a value of {target}")) for x in (parts[:2] if is_range else split_list(parts))]
    if len(parts) == 1:
        return target, numbers
    asked = number_from(parts[2].replace("_", ""), "a count")
    count = whole_number(int(asked) if asked % 1 == 0 else float(asked), f"the count in --vary {text}", MOST_RUNS)
    require_room(4 * count, "vary fewer values")
    if is_log and min(numbers) <= 0:
        raise OptionError(f"a logarithmic range needs positive ends, unlike --vary {text}")
    values = (np.geomspace if is_log else np.linspace)(numbers[0], numbers[1], count)
    # Rounded, so that the third of 0.1:1:10 is 0.3.
    return target, np.fromiter((float(f"{x:.15g}") for x in values), float, count)


@app.command(epilog="Example: rxn sensitivity lynx-hare --until 20 --by r,d --scaled --plot influence.png")
def sensitivity(
    model: Model,
    by: run_options.By = None,
    scaled: Annotated[bool, typer.Option("--scaled", help="Give (k/A) dA/dk, per cent for per cent.")] = False,
    until: run_options.Until = None,
    points: run_options.Points = 101,
    times: run_options.Times = None,
    start: run_options.Start = 0,
    method: run_options.Method = "auto",
    rtol: run_options.Rtol = None,
    atol: run_options.Atol = None,
    step: run_options.Step = None,
    seed: run_options.Seed = None,
    settings: Set = None,
    columns: run_options.Columns = None,
    out: Out = None,
    as_json: Json = False,
    plot: Plot = None,
    logx: run_options.LogX = False,
    logy: run_options.LogY = False,
) -> None:
    """Show how a model's course depends on each value."""
    import rxn
    from rxn.simulation.ensemble import kept_columns
    from rxn.simulation.sensitivity import wide_table

    options = run_options.checked(until, points, times, start, method, rtol, atol, step, seed)
    values, net, chosen = values_from(settings), open_model(model, out, plot), split_list(columns) or None
    names = kept_columns(net, chosen)
    with working("differentiating"):
        result = rxn.sensitivity(net, by=split_list(by) or None, values=values, **options)
    shown = result.scaled if scaled else result
    if plot:
        write_picture(plot, lambda: shown.plot(chosen, logx=logx, logy=logy))
    if as_json:
        print_json({"t": result.t, "by": result.by} | {x: {key: shown[x, key] for key in result.by} for x in names})
    if out or not as_json:
        print_columns(wide_table(shown, chosen), out, net.units)
