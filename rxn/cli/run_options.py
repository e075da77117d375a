"""The options of the commands that run a model through time."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from rxn.cli.options import number_from, split_list
from rxn.errors import RxnError, missing_extra

Until = Annotated[float | None, typer.Option(metavar="T", help="The last time.")]
Points = Annotated[int, typer.Option(metavar="N", help="How many evenly spaced outputs.")]
Times = Annotated[list[str] | None, typer.Option(metavar="T,T,...", help="Output at these times instead.")]
Start = Annotated[float, typer.Option(metavar="T", help="The time at which the initial values hold.")]
Method = Annotated[
    str, typer.Option(metavar="NAME", help="auto, lsoda, bdf, radau, dop853; or euler or rk4, with --step.")
]
Rtol = Annotated[float | None, typer.Option(metavar="X", help="Relative tolerance of each step.")]
Atol = Annotated[
    float | None, typer.Option(metavar="X", help="Absolute tolerance; by default each species has its own.")
]
Step = Annotated[float | None, typer.Option(metavar="H", help="The step of euler and rk4.")]
Seed = Annotated[int | None, typer.Option(metavar="S", help="The seed of the random numbers.")]
Columns = Annotated[list[str] | None, typer.Option(metavar="A,B,...", help="Show only these quantities.")]
By = Annotated[list[str] | None, typer.Option(metavar='k,"A(0)",...', help="Differentiate only by these.")]
LogX = Annotated[bool, typer.Option("--logx", help="Draw time on a logarithmic axis.")]
LogY = Annotated[bool, typer.Option("--logy", help="Draw the values on a logarithmic axis.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="How many threads; by default one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Send the runs to this dask cluster.")]


def checked(
    until: float | None,
    points: int,
    times: list[str] | None,
    start: float,
    method: str,
    rtol: float | None,
    atol: float | None,
    step: float | None,
    seed: int | None,
    by_chance: bool = False,
) -> dict[str, Any]:
    """The library's arguments, checked before the model is read, so that wrong usage is reported as such."""
    from rxn.ode.settings import output_times, settings_for, stochastic_settings

    listed = [float(number_from(time, "a time")) for time in split_list(times)] or None
    check = stochastic_settings if by_chance else settings_for
    settings = check(start, output_times(start, until, points, listed), method, rtol, atol, step, seed)
    return {option: value for option, value in vars(settings).items() if option != "most_steps"}


@contextmanager
def connected(scheduler: str | None) -> Iterator[Any]:
    """A client of the cluster at this address; None for no address."""
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("--scheduler", "dask", "dask") from None
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as fault:
        raise RxnError(f"cannot reach a dask scheduler at {scheduler}: {fault}") from None
    with client:
        yield client
