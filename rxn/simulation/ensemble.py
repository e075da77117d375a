"""The result of many runs."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rxn.arrays import Array
from rxn.errors import OptionError, RxnError, collected_warnings, listing
from rxn.memory import within_memory
from rxn.model.expression import name
from rxn.model.formulas.notation import unused_name, with_unit
from rxn.model.network import Network, columns_of
from rxn.model.values import as_definitions
from rxn.ode.parameter_sets import ParameterSets
from rxn.simulation.simulate import simulate
from rxn.simulation.trajectory import UnknownNameError, resolved

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_SECONDS_FOR_FAILURES = 15.0


class Ensemble:
    """The result of many runs: `t` holds the output times, and `result["A"]` a row of values for each run.

    `columns` names the quantities that were kept, `varied` holds each run's values, and `failures` why any failed.
    """

    def __init__(
        self,
        network: Network,
        start: float,
        times: Array,
        kept: dict[str, Array],
        varied: dict[str, Array],
        shape: tuple[int, ...],
        failures: dict[int, str],
    ) -> None:
        self._network, self._start, self._times, self._kept = network, start, times, kept
        self._varied, self._shape, self._failures = varied, shape, failures

    @property
    def t(self) -> Array:
        return self._times.copy()

    @property
    def columns(self) -> tuple[str, ...]:
        """The quantities that were kept. A parameter that no event changes can be asked for too."""
        return tuple(self._kept)

    @property
    def varied(self) -> Mapping[str, Array]:
        """The value in each run of each parameter and initial value that a scan varies."""
        return MappingProxyType(self._varied)

    @property
    def failures(self) -> Mapping[int, str]:
        """Why each run that failed did so, by its row."""
        return MappingProxyType(self._failures)

    def __len__(self) -> int:
        return int(np.prod(self._shape))

    def __getitem__(self, name: str) -> Array:
        """The array is the result's own, not a copy, since it may be large."""
        (text,) = resolved(self._network, [name])
        if text in self._kept:
            return self._kept[text]
        if text in columns_of(self._network):
            raise UnknownNameError(f"{text} was not kept", hint=f"this result has {listing(self.columns, most=12)}")
        return np.broadcast_to(
            self._times if text == "t" else self._parameter(text)[:, None], (len(self), len(self._times))
        )

    def mean(self, name: str) -> Array:
        """The mean over the runs, at each time."""
        return np.asarray(self[name].mean(axis=0))

    def std(self, name: str) -> Array:
        """The sample standard deviation over the runs (with n - 1), at each time. It is NaN for a single run."""
        values = self[name]
        return np.asarray(values.std(axis=0, ddof=1)) if len(values) > 1 else np.full(len(self._times), np.nan)

    def quantile(self, name: str, q: ArrayLike) -> Array:
        """At each time, the least value that a fraction `q` of the runs do not exceed. A list gives a row for each."""
        return np.asarray(np.quantile(self[name], quantile_levels(q), axis=0, method="inverted_cdf"))

    def _parameter(self, text: str) -> Array:
        keys = list(as_definitions(self._network.scheme, dict.fromkeys(self._varied, 0)))
        sets = ParameterSets(self._network, keys, self._start)
        rows = np.array(list(self._varied.values())).reshape(len(keys), len(self)).T
        slot = sets.system.layout.constants[name(text)]
        return np.concatenate([sets.constants(rows[i : i + 1024])[1][:, slot] for i in range(0, len(rows), 1024)])

    def __contains__(self, name: object) -> bool:
        constants = set(self._network.parameters).difference(columns_of(self._network))
        return isinstance(name, str) and (name in self._kept or name in constants)

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __repr__(self) -> str:
        failed = f", of which {len(self._failures):,} failed" if self._failures else ""
        return f"<Ensemble of {listing(self.columns, most=8)}: {len(self):,} runs{failed}, at {len(self._times)} times>"

    def _repr_html_(self) -> str:
        """A row for each run, with its last values. The whole table may have millions."""
        import pandas

        from rxn.notebook import table_as_html

        last = {**self._varied, **{text: self[text][:, -1] for text in self.columns}}
        table = pandas.DataFrame({with_unit(text, self._network.units): column for text, column in last.items()})
        table.insert(0, unused_name("run", last), table.index)
        failures = [f"Run {row} failed: {why}" for row, why in list(self._failures.items())[:3]]
        above = [repr(self)[1:-1], f"The values at t = {self._times[-1]:g}:"]
        return table_as_html(table, above, failures, most_rows=20)

    @within_memory
    def to_pandas(self, columns: Sequence[str] | None = None) -> pandas.DataFrame:
        """A row for each run and time: t, the run's number, what was varied, and the quantities."""
        import pandas

        return pandas.DataFrame(long_table(self, columns))

    def plot(
        self, columns: Sequence[str] | None = None, *, ax: Axes | None = None, logx: bool = False, logy: bool = False
    ) -> Axes:
        """A family of curves; or the last values, against the one parameter or as a heat map over a grid of two.

        Each quantity has a panel. Returns the axes of the first.
        """
        from rxn.plotting.panels import finish_panels, panels_for
        from rxn.plotting.scan import plot_scan

        names = self.columns if columns is None else kept_columns(self._network, columns)
        panels = panels_for(self._network, list(names), columns is not None, ax)
        plot_scan(self._network, panels, self._times, self._as_far_as_they_go(list(panels)), self._varied, self._shape)
        return finish_panels(panels, logx, logy, ax is None)

    def _as_far_as_they_go(self, names: list[str]) -> dict[str, Array]:
        """The runs, with those that failed made again up to the last output that they reach, as time allows."""
        if not self._failures or not self._varied or sum(size > 1 for size in self._shape) == 2:
            return {text: self[text] for text in names}
        runs, deadline = {text: self[text].copy() for text in names}, time.monotonic() + _SECONDS_FOR_FAILURES
        for row in self._failures:
            reached, failed = 0, len(self._times)
            values = {text: column[row] for text, column in self._varied.items()}
            while failed - reached > 1 and time.monotonic() < deadline:
                count = (reached + failed) // 2
                try:
                    with collected_warnings():
                        run = simulate(self._network, times=self._times[:count], start=self._start, values=values)
                except RxnError:
                    failed = count
                    continue
                reached = count
                for text in names:
                    runs[text][row, :count] = run[text]
        return runs


def quantile_levels(q: ArrayLike) -> Array:
    levels = np.asarray(q)
    if levels.dtype.kind not in "fiu" or not ((levels >= 0) & (levels <= 1)).all():
        raise OptionError(f"a quantile is a fraction from 0 to 1, not {q!r}", hint="the median is 0.5")
    return levels.astype(np.float64)


def long_table(result: Ensemble, columns: Sequence[str] | None = None) -> dict[str, np.typing.NDArray[np.number]]:
    names = result.columns if columns is None else kept_columns(result._network, columns)
    count, counter = len(result.t), unused_name("run", (*names, *result.varied))
    table = {"t": np.tile(result.t, len(result)), counter: np.repeat(np.arange(len(result)), count)}
    table |= {text: np.repeat(values, count) for text, values in result.varied.items()}
    return table | {text: result[text].ravel() for text in names}


def kept_columns(network: Network, columns: Sequence[str] | None) -> list[str]:
    if columns is None:
        return list(columns_of(network))
    names = resolved(network, columns)
    return [text for text in dict.fromkeys(names) if text != "t"]
