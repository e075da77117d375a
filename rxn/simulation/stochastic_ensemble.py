"""The result of many stochastic runs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from rxn.arguments import PictureKind, StochasticMethod
from rxn.arrays import Array
from rxn.errors import Diagnostic, RxnError, collected_warnings, warn
from rxn.model.expression import name as symbol
from rxn.ode.settings import picture_row
from rxn.simulation.ensemble import Ensemble, kept_columns, quantile_levels
from rxn.simulation.simulate import simulate
from rxn.simulation.summary import Summary
from rxn.simulation.trajectory import resolved
from rxn.stochastic.job import Job

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_POINTS_IN_A_CURVE = 801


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

        return pandas.DataFrame(moments_table(self, columns)) if self._summary else super().to_pandas(columns)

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
            return (self[name],) if kind == "paths" else distribution(self, name, row)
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


def moments_table(result: StochasticEnsemble, columns: Sequence[str] | None = None) -> dict[str, Array]:
    names = result.columns if columns is None else kept_columns(result._network, columns)
    moments = {"mean": result.mean, "std": result.std}
    return {"t": result.t} | {f"{text}_{label}": moment(text) for text in names for label, moment in moments.items()}


def distribution(result: StochasticEnsemble, name: str, row: int) -> tuple[Array, Array]:
    """The values at one output, in order, and how many runs had each."""
    if result._summary and (column := result._column(name)) is not None:
        return result._summary.histogram(column, row)
    values = result[name][:, row]
    found, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    return found, counts.astype(np.float64)
