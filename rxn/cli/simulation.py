"""`rxn simulate`"""

from __future__ import annotations

import warnings
from functools import partial
from typing import TYPE_CHECKING, Any

import typer

from rxn.cli.options import Json, Model, Out, Plot, Set, open_model, split_list, values_from
from rxn.cli.output import print_json, print_table, write_picture
from rxn.cli.runs import Atol, Columns, LogX, LogY, Method, Points, Rtol, Seed, Start, Step, Times, Until, run_options
from rxn.errors import RxnWarning

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from rxn.simulation.trajectory import Trajectory

app = typer.Typer()

_POINTS_IN_A_PICTURE = 2001


@app.command(epilog="Example: rxn simulate lynx-hare --until 50 --set r=0.6 --plot cycles.png")
def simulate(
    model: Model,
    until: Until = None,
    points: Points = 101,
    times: Times = None,
    start: Start = 0,
    method: Method = "auto",
    rtol: Rtol = None,
    atol: Atol = None,
    step: Step = None,
    seed: Seed = None,
    settings: Set = None,
    columns: Columns = None,
    out: Out = None,
    as_json: Json = False,
    plot: Plot = None,
    logx: LogX = False,
    logy: LogY = False,
) -> None:
    """Follow a model through time."""
    options = run_options(until, points, times, start, method, rtol, atol, step, seed)
    values, chosen = values_from(settings), split_list(columns) or None
    net = open_model(model, out, plot).with_values(values)

    import rxn
    from rxn.simulation.trajectory import resolved, table_of

    resolved(net, chosen or [])
    run_at = partial(rxn.simulate, net, **options)
    run = run_at()
    headings, table = table_of(run, chosen)
    if plot:
        write_picture(plot, lambda: _picture(run, run_at, chosen, logx, logy))
    if as_json:
        events = {"event_times": run.event_times} if net.scheme.events else {}
        print_json(events | dict(zip(headings, table.T, strict=True)))
    if out or not as_json:
        print_table(headings, table.tolist(), out)


def _picture(run: Trajectory, run_at: Any, columns: list[str] | None, logx: bool, logy: bool) -> Axes:
    """The same run again with many more outputs, since the table's may be too few to draw a curve through."""
    import numpy as np

    times, first, last = run.t, run.t[0], run.t[-1]
    if logx and last > 0:
        times = np.union1d(
            times, np.geomspace(first if first > 0 else _first_change(run_at, last), last, _POINTS_IN_A_PICTURE)
        )
    elif len(times) < _POINTS_IN_A_PICTURE:
        times = np.union1d(times, np.linspace(first, last, _POINTS_IN_A_PICTURE))
    with warnings.catch_warnings(action="ignore", category=RxnWarning):
        fine: Trajectory = run_at(times=times)
    return fine.plot(columns, logx=logx, logy=logy)


def _first_change(run_at: Any, last: float) -> float:
    """Where a logarithmic time axis should begin: before any species has covered a hundredth of its range."""
    import numpy as np

    from rxn.simulation.trajectory import table_of

    with warnings.catch_warnings(action="ignore", category=RxnWarning):
        table = table_of(run_at(times=np.geomspace(last * 1e-20, last, 81)))[1]
    moved = (np.abs(table[:, 1:] - table[0, 1:]) > 0.01 * np.ptp(table[:, 1:], axis=0)).any(axis=1)
    return float(min(table[max(int(moved.argmax()) - 1, 0), 0] if moved.any() else last, last / 100))
