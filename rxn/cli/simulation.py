"""`rxn simulate`"""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, cast

from typer import Option, Typer

from rxn.cli import run_options
from rxn.cli.inputs import open_model
from rxn.cli.options import Json, Model, Out, Plot, Set, split_list, values_from
from rxn.cli.output import print_columns, print_json, write_picture
from rxn.cli.waiting import working
from rxn.errors import OptionError, collected_warnings, listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from rxn.arguments import PictureKind
    from rxn.model.network import Network
    from rxn.simulation.trajectory import Trajectory

app = Typer()

_POINTS_IN_A_PICTURE = 2001
_QUANTILES = {"q05": 0.05, "median": 0.5, "q95": 0.95}

Method = Annotated[
    str,
    Option(
        metavar="NAME",
        help="auto, lsoda, bdf, radau, dop853; euler or rk4, with --step; ssa (Gillespie), tau (leaping), langevin.",
    ),
]
Runs = Annotated[int | None, Option(metavar="N", help="Make this many runs, by ssa unless --method says otherwise.")]
Summary = Annotated[bool, Option("--summary", help="Show the runs' mean, spread and quantiles, and keep no run.")]
Volume = Annotated[float | None, Option(metavar="X", help="Molecules to the unit, for a model in concentrations.")]
MaxSteps = Annotated[float | None, Option(metavar="N", help="The most firings or steps in a run; by default 1e8.")]
EveryFiring = Annotated[bool, Option("--every-firing", help="Output after each firing of a single run by ssa.")]
Kind = Annotated[str | None, Option(metavar="NAME", help="The picture of many runs: band, paths or histogram.")]
At = Annotated[float | None, Option(metavar="T", help="The time of the histogram; by default the last.")]


@app.command(epilog="Example: rxn simulate lynx-hare --until 50 --set r=0.6 --plot cycles.png")
def simulate(
    model: Model,
    until: run_options.Until = None,
    points: run_options.Points = 101,
    times: run_options.Times = None,
    start: run_options.Start = 0,
    method: Method = "auto",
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
    runs: Runs = None,
    summary: Summary = False,
    volume: Volume = None,
    max_steps: MaxSteps = None,
    every_firing: EveryFiring = False,
    kind: Kind = None,
    at: At = None,
    workers: run_options.Workers = None,
    scheduler: run_options.Scheduler = None,
) -> None:
    """Integrate the ODEs, or run Gillespie or tau-leaping."""
    from rxn.ode.settings import is_stochastic

    method = "ssa" if runs is not None and method == "auto" else method
    by_chance = is_stochastic(method) or runs is not None
    _require(runs is not None, "--runs", summary=summary, kind=kind, at=at, workers=workers, scheduler=scheduler)
    _require(by_chance, "a stochastic method, such as --method ssa", volume=volume, max_steps=max_steps)
    is_one_exact_run = method.lower() == "ssa" and runs is None and not times
    _require(is_one_exact_run, "--method ssa and --until, and no --runs", every_firing=every_firing)
    _require(plot is not None, "--plot", kind=kind, at=at)
    options = run_options.checked(until, points, times, start, method, rtol, atol, step, seed, by_chance)
    if by_chance:
        options |= {"volume": volume, "max_steps": max_steps}
    picture = _kind_of_picture(kind, at, summary, options["times"]) if plot and runs else "band"
    if every_firing:
        options |= {"every_firing": True, "times": None, "until": until}
    values, chosen = values_from(settings), split_list(columns) or None
    net = open_model(model, out, plot).with_values(values)

    from rxn.simulation.trajectory import resolved

    resolved(net, chosen or [])
    if runs is None:
        shown = _one_run(net, options, chosen, by_chance)
    else:
        with run_options.connected(scheduler) as client:
            options |= {"runs": runs, "keep_runs": not summary, "workers": workers, "client": client}
            shown = _many_runs(net, options, chosen, picture, at)
    if by_chance:
        _note_chance(options["method"], shown.seed if seed is None else None)
    if plot:
        write_picture(plot, partial(shown.draw, logx=logx, logy=logy))
    if as_json:
        print_json(({"seed": shown.seed, "method": options["method"]} if by_chance else {}) | shown.whole)
    if out or not as_json:
        print_columns(shown.table(), out, net.units, runs=1 if summary else runs or 1)


class _Shown(NamedTuple):
    """A result in each of the forms that may be asked for."""

    whole: dict[str, Any]
    table: Callable[[], Mapping[str, Any]]
    draw: Callable[..., Axes]
    seed: int | None


def _one_run(net: Network, options: dict[str, Any], columns: list[str] | None, by_chance: bool) -> _Shown:
    import rxn
    from rxn.simulation.trajectory import table_of

    run_at = partial(rxn.simulate, net, **options)
    with working("simulating"):
        run = run_at()
    headings, rows = table_of(run, columns)
    table = dict(zip(headings, rows.T, strict=True))
    draw = partial(_picture, run, partial(run_at, seed=run.seed) if by_chance else run_at, columns)
    # Leaps end at the outputs, so more outputs would change them.
    if options.get("every_firing") or (by_chance and run.firings is None):
        draw = partial(run.plot, columns)
    return _Shown(({"event_times": run.event_times} if net.scheme.events else {}) | table, table.copy, draw, run.seed)


def _many_runs(
    net: Network, options: dict[str, Any], columns: list[str] | None, kind: PictureKind, at: float | None
) -> _Shown:
    import rxn
    from rxn.simulation.ensemble import long_table

    result = rxn.ensemble(net, columns=columns, **options)
    whole: dict[str, Any] = {"t": result.t}
    for text in result.columns:
        if options["keep_runs"]:
            whole[text] = result[text]
        else:
            quantiles = zip(_QUANTILES, result.quantile(text, list(_QUANTILES.values())), strict=True)
            statistics = [("mean", result.mean(text)), ("std", result.std(text)), *quantiles]
            whole |= {f"{text}_{label}": values for label, values in statistics}
    table = partial(long_table, result) if options["keep_runs"] else whole.copy
    return _Shown(whole, table, partial(result.plot, columns, kind=kind, at=at), result.seed)


def _require(is_met: bool, need: str, **options: object) -> None:
    given = [f"--{key.replace('_', '-')}" for key, value in options.items() if value is not None and value is not False]
    if given and not is_met:
        raise OptionError(f"{listing(given)} {'needs' if len(given) == 1 else 'need'} {need}")


def _kind_of_picture(kind: str | None, at: float | None, summary: bool, times: Any) -> PictureKind:
    """The kind of picture, checked before the runs, which may take long."""
    from rxn.ode.settings import picture_row

    kind = kind or ("band" if at is None else "histogram")
    picture_row(kind, at, times)
    if summary and kind == "paths":
        raise OptionError("--summary keeps no paths to draw", hint="leave it out, or use --kind band")
    return cast("PictureKind", kind)


def _note_chance(method: str, drawn_seed: int | None) -> None:
    if method != "ssa":
        print(f"note: {method} is approximate; --method ssa is exact", file=sys.stderr)
    if drawn_seed is not None:
        print(f"note: --seed {drawn_seed} gives these numbers again", file=sys.stderr)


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
    with collected_warnings():
        fine: Trajectory = run_at(times=times)
    return fine.plot(columns, logx=logx, logy=logy)


def _first_change(run_at: Any, last: float) -> float:
    """Where a logarithmic time axis should begin: before any species has covered a hundredth of its range."""
    import numpy as np

    from rxn.simulation.trajectory import table_of

    with collected_warnings():
        table = table_of(run_at(times=np.geomspace(last * 1e-20, last, 81)))[1]
    moved = (np.abs(table[:, 1:] - table[0, 1:]) > 0.01 * np.ptp(table[:, 1:], axis=0)).any(axis=1)
    return float(min(table[max(int(moved.argmax()) - 1, 0), 0] if moved.any() else last, last / 100))
