"""`rxn.ensemble`, and its result: many stochastic runs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from rxn.arguments import PictureKind, StochasticMethod, positive, whole_number
from rxn.arrays import Array
from rxn.errors import Diagnostic, RxnError, collected_warnings, warn
from rxn.memory import require_room, within_memory
from rxn.model.expression import name as symbol
from rxn.model.network import Network, given
from rxn.ode.settings import MOST_RUNS, output_times, picture_row, stochastic_settings
from rxn.parallel import Flag, parallel_map, progress, worker_count
from rxn.simulation.ensemble import Ensemble, kept_columns, quantile_levels
from rxn.simulation.simulate import simulate
from rxn.simulation.summary import Summary
from rxn.simulation.trajectory import resolved
from rxn.stochastic.job import Job

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_POINTS_IN_A_CURVE = 801
_VALUES_A_CHUNK = 500_000
_LARGEST_CHUNK = 1024
_CHUNKS_A_WORKER = 16
_KEEP_LESS = "ask for fewer --runs, --points or --columns, or keep only a --summary (keep_runs=False in Python)"


class _Chunk(NamedTuple):
    """`values` is by column, run and time."""

    first: int
    values: Array
    held_at_start: Array
    scarce_time: float


@within_memory
def ensemble(
    net: Network,
    until: float | None = None,
    *,
    runs: int = 100,
    seed: int | None = None,
    method: StochasticMethod = "ssa",
    points: int = 101,
    times: ArrayLike | None = None,
    start: float = 0,
    rtol: float | None = None,
    atol: float | None = None,
    step: float | None = None,
    volume: float | None = None,
    max_steps: int | None = None,
    values: Mapping[str, object] | None = None,
    columns: Sequence[str] | None = None,
    keep_runs: bool = True,
    workers: int | None = None,
    client: Any = None,
) -> StochasticEnsemble:
    """Many stochastic runs of one network, by the method ssa, tau or langevin. The options are those of `simulate`.

    Each run's random numbers follow from `seed` and its own number, so the result is the same on any number of
    `workers` (threads; by default one for each core) and on a dask.distributed `client`. With no seed one is drawn,
    and the result records it.

    To save memory, keep only some `columns`; or with `keep_runs=False` only the mean, spread and quantiles.

    A run that fails stops the whole ensemble, since statistics of the others alone would be biased.

    >>> rxn.ensemble(rxn.parse("A -> 0 @ 1; A = 100"), until=1, runs=50, seed=1)["A"].shape
    (50, 101)
    """
    net = given(net, values)
    settings = stochastic_settings(start, output_times(start, until, points, times), method, rtol, atol, step, seed)
    runs, threads, names = whole_number(runs, "runs", MOST_RUNS), worker_count(workers), kept_columns(net, columns)
    job, rows = Job.of(net, settings, positive(volume, "volume"), max_steps), len(settings.times)
    summary = None if keep_runs else Summary(len(names), rows)
    shape = len(names), runs if keep_runs else 0, rows
    require_room(math.prod(shape), _KEEP_LESS)
    table = np.empty(shape)
    room = _VALUES_A_CHUNK // (rows * (job.plan.model.width + len(names)))
    size = max(1, min(room, _LARGEST_CHUNK, runs // (_CHUNKS_A_WORKER * threads)))
    chunks = (range(first, min(first + size, runs)) for first in range(0, runs, size))
    if client is None:  # Any compiling is done here, where Ctrl-C reaches it, and not on a worker's thread.
        job.runs(0, 1, np.zeros(1, dtype=np.int64), patience=0)
    scarce_time, results = 0.0, parallel_map(partial(_work, job, names), chunks, threads, client)
    with progress(runs) as count, closing(results):  # type: ignore[type-var]
        for finished in _in_order(results):
            if summary:
                summary.add(finished.values)
            else:
                table[:, finished.first : finished.first + finished.values.shape[1]] = finished.values
            scarce_time += finished.scarce_time
            count(finished.values.shape[1])
    job.review(finished.held_at_start, scarce_time / runs)
    return StochasticEnsemble(job, runs, dict(zip(names, table, strict=True)), summary)


def _work(job: Job, names: list[str], chunk: range, cancel: Flag) -> _Chunk:
    states, run, held_at_start, *_ = job.runs(chunk.start, len(chunk), cancel)
    times = job.settings.times
    values = job.plan.values(names, np.tile(times, len(chunk)), states.reshape(-1, states.shape[2]))
    return _Chunk(chunk.start, values.reshape(len(names), len(chunk), len(times)), held_at_start, run.scarce_time)


def _in_order(results: Iterable[_Chunk]) -> Iterator[_Chunk]:
    waiting, first = {}, 0
    for finished in results:
        waiting[finished.first] = finished
        while first in waiting:
            finished = waiting.pop(first)
            first += finished.values.shape[1]
            yield finished


class StochasticEnsemble(Ensemble):
    """An `Ensemble` whose runs differ by chance alone. It records the stochastic `method` and the `seed`."""

    def __init__(self, job: Job, runs: int, kept: dict[str, Array], summary: Summary | None) -> None:
        super().__init__(job.network, job.settings.start, job.settings.times, kept, {}, (runs,), {})
        self._job, self._summary = job, summary

    @property
    def seed(self) -> int:
        """The seed that gives this ensemble again."""
        return self._job.seed

    @property
    def method(self) -> StochasticMethod:
        return cast(StochasticMethod, self._job.settings.method)

    def __repr__(self) -> str:
        accuracy = "exact" if self.method == "ssa" else "approximate"
        return f"{super().__repr__()[:-1]}, by {self.method} ({accuracy}), seed {self.seed}>"

    def _repr_html_(self) -> str:
        import pandas

        from rxn.notebook import table_as_html

        return table_as_html(pandas.DataFrame(_moments_table(self, None)), [repr(self)[1:-1]], most_rows=10)

    def __getitem__(self, name: str) -> Array:
        if self._column(name) is not None:
            raise RxnError("the single runs were not kept", hint="use mean, std and quantile, or pass keep_runs=True")
        return super().__getitem__(name)

    def _parameter(self, text: str) -> Array:
        return np.full(len(self), float(self._job.plan.counting.known[symbol(text)] or 0))

    def _column(self, name: str) -> int | None:
        """The quantity's place in the summary, if it has one."""
        (text,) = resolved(self._network, [name])
        return self.columns.index(text) if self._summary and text in self._kept else None

    def mean(self, name: str) -> Array:
        if not self._summary or (column := self._column(name)) is None:
            return super().mean(name)
        return np.array(self._summary.mean[column], dtype=np.float64)

    def std(self, name: str) -> Array:
        if not self._summary or (column := self._column(name)) is None:
            return super().std(name)
        return np.asarray(np.sqrt(self._summary.squares[column] / (len(self) - 1 or np.nan)))

    def quantile(self, name: str, q: ArrayLike) -> Array:
        if not self._summary or (column := self._column(name)) is None:
            return super().quantile(name, q)
        levels = quantile_levels(q)
        if (blurred := self._summary.is_blurred[column]).any():
            width = self._summary.widths[column, blurred].max()
            message = f"the quantiles of {name} come from a histogram, and may be up to {width:.3g} too high"
            warn(Diagnostic(message, hint="keep the runs for exact ones"))
        return self._summary.quantile(column, levels)

    def to_pandas(self, columns: Sequence[str] | None = None) -> pandas.DataFrame:
        """A row for each run and time. If the runs were not kept, a row for each time, with `A_mean` and `A_std`."""
        import pandas

        return pandas.DataFrame(_moments_table(self, columns)) if self._summary else super().to_pandas(columns)

    def plot(
        self,
        columns: Sequence[str] | None = None,
        *,
        kind: PictureKind = "band",
        at: float | None = None,
        ax: Axes | None = None,
        logx: bool = False,
        logy: bool = False,
    ) -> Axes:
        """A panel for each species, or else for `columns`. Returns the axes of the first.

        `kind` is band (the mean and the middle 90% of the runs), paths (the first few runs) or histogram (of the
        values `at` an output time, by default the last). The deterministic solution is drawn over each.
        """
        from rxn.plotting.ensemble import plot_ensemble, unshared
        from rxn.plotting.panels import finish_panels, panels_for

        row, is_histogram = picture_row(kind, at, self._times), kind == "histogram"
        species = [text for text in self.columns if text in self._network.species]
        names = species or list(self.columns) if columns is None else kept_columns(self._network, columns)
        times = self._times[row : row + 1] if is_histogram else self._times
        panels = panels_for(self._network, names, columns is not None, ax)
        panels = unshared(panels) if is_histogram and ax is None else panels
        arrays = {text: self._drawn(text, kind, row) for text in panels}
        deterministic, approximation = self._deterministic(times, panels), None if self.method == "ssa" else self.method
        plot_ensemble(self._network, panels, kind, times, arrays, deterministic, len(self), approximation)
        return finish_panels(panels, logx, logy, ax is None and not is_histogram, 0.03 * is_histogram)

    def _drawn(self, name: str, kind: PictureKind, row: int) -> tuple[Array, ...]:
        if kind != "band":
            return (self[name],) if kind == "paths" else _distribution(self, name, row)
        with collected_warnings():  # A bin of the summary is narrower than a line.
            low, high = self.quantile(name, [0.05, 0.95])
        return low, self.mean(name), high

    def _deterministic(self, times: Array, names: Iterable[str]) -> dict[str, Array]:
        try:
            with collected_warnings():
                fine = np.union1d(times, np.linspace(times[0], times[-1], _POINTS_IN_A_CURVE))
                run = simulate(self._network, times=fine, start=self._start)
        except RxnError as fault:
            warn(Diagnostic(f"the picture has no deterministic solution: {fault.diagnostics[0].message}"))
            return {}
        return {text: run[text] for text in ("t", *names)}


def _moments_table(result: StochasticEnsemble, columns: Sequence[str] | None) -> dict[str, Array]:
    names = result.columns if columns is None else kept_columns(result._network, columns)
    moments = {"mean": result.mean, "std": result.std}
    return {"t": result.t} | {f"{text}_{label}": moment(text) for text in names for label, moment in moments.items()}


def _distribution(result: StochasticEnsemble, name: str, row: int) -> tuple[Array, Array]:
    """The values at one output, in order, and how many runs had each."""
    if result._summary and (column := result._column(name)) is not None:
        return result._summary.histogram(column, row)
    values = result[name][:, row]
    found, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    return found, counts.astype(np.float64)
