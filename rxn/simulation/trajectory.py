"""The result of one run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rxn.arrays import Array
from rxn.errors import RxnError, did_you_mean, listing
from rxn.memory import within_memory
from rxn.model.equations import equations_of
from rxn.model.formulas.notation import typed_name, with_unit
from rxn.model.network import Network, columns_of
from rxn.ode.record import Record, SolverReport

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_MOST_PANELS = 4


class UnknownNameError(RxnError, KeyError):
    """A result was asked for a name that the model does not have."""


class Trajectory:
    """The result of one run: `t` holds the output times, and `run["A"]` the values at those times.

    Any species, derived quantity, parameter, compartment or named reaction can be asked for; `columns` names those
    that a table shows. `event_times` tells when events fired, and `solver` how a deterministic run was made. A
    stochastic one has its `seed` and number of `firings`.
    """

    def __init__(self, record: Record, seed: int | None = None, firings: int | None = None) -> None:
        self._record, self._seed, self._firings = record, seed, firings

    @property
    def seed(self) -> int | None:
        """The seed that gives this stochastic run again; None for a deterministic one."""
        return self._seed

    @property
    def firings(self) -> int | None:
        """How many times the reactions fired; None unless the method was ssa."""
        return self._firings

    @property
    def solver(self) -> SolverReport | None:
        """Which solver made a deterministic run, with its counts of steps, evaluations and events."""
        return self._record.solver

    @property
    def t(self) -> Array:
        return self._record.times.copy()

    @property
    def event_times(self) -> Array:
        """The time of each firing of an event."""
        return self._record.event_times.copy()

    @property
    def columns(self) -> tuple[str, ...]:
        """What a table shows: species, derived quantities, named reactions, and parameters that events change."""
        return columns_of(self._record.network)

    def __getitem__(self, name: str) -> Array:
        record = self._record
        if type(name) is str and name in record.network.species and name not in record.network.scheme.aliases:
            return record.states[:, record.network.species.index(name)].copy()
        return values_in(record, resolved(record.network, [name]))[:, 0]

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in (*_names(self._record.network), *self._record.network.scheme.aliases)

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __repr__(self) -> str:
        times = self._record.times
        return f"<Trajectory of {listing(self.columns, most=8)}: {len(times)} times from {times[0]:g} to {times[-1]:g}>"

    def _repr_html_(self) -> str:
        from rxn.notebook import table_as_html

        table = self.to_pandas()
        table.columns = [with_unit(text, self._record.network.units) for text in table.columns]
        seed = [f"A stochastic run, with seed {self.seed}"] * (self.seed is not None)
        return table_as_html(table, [repr(self)[1:-1], *seed], most_rows=10)

    @within_memory
    def to_pandas(self, columns: Sequence[str] | None = None) -> pandas.DataFrame:
        """A row for each time. The first column is t."""
        import pandas

        names, table = table_of(self, columns)
        return pandas.DataFrame(table, columns=names, copy=False)

    def plot(
        self, columns: Sequence[str] | None = None, *, ax: Axes | None = None, logx: bool = False, logy: bool = False
    ) -> Axes:
        """Draw the species against time, or else `columns`. Returns the axes of the main panel.

        On a new figure, with no `columns` given, a few derived quantities get a panel each below the species.
        """
        from rxn.plotting.trajectory import plot_trajectory

        network = self._record.network
        main = list(network.species or self.columns) if columns is None else resolved(network, columns)
        if not main:
            raise RxnError("there is nothing to draw", hint="name a species or a derived quantity")
        has_room = columns is None and ax is None and network.species and len(network.scheme.derived) <= _MOST_PANELS
        below = list(network.scheme.derived) if has_room else []
        arrays = with_jumps(self._record, main + below)
        return plot_trajectory(network, main, below, *arrays, self._firings is not None, ax, logx, logy)


def with_jumps(record: Record, names: list[str]) -> tuple[Array, Array, Array]:
    """The outputs' times and values, merged with those just before and after each event; and the events' times."""
    times, table, jumps = record.times, values_in(record, names), record.jumps
    if not len(jumps.times):
        return times, table, np.empty(0)
    inside = jumps.times > times[0]
    times, table = np.append(jumps.times[inside], times), np.vstack([values_in(jumps, names)[inside], table])
    order = np.argsort(times, kind="stable")
    return times[order], table[order], jumps.times


def _names(network: Network) -> list[str]:
    return ["t", *network.species, *equations_of(network.scheme).quantities, *network.scheme.parameters]


def name_list(names: object) -> list[str]:
    """One name counts as a list of one."""
    listed: list[Any] = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    for text in listed:
        if not isinstance(text, str):
            raise UnknownNameError(f"{text!r} is not a name", hint='write a name as a string, such as "A"')
    return listed


def resolved(network: Network, names: Sequence[str]) -> list[str]:
    """The names as the model spells them."""
    known = set(_names(network))
    names = [network.scheme.aliases.get(text, text) for text in name_list(names)]
    found = [typed_name(text, known) for text in names]
    for text in found:
        if text not in known:
            hint = did_you_mean(text, known) or f"it has {listing(columns_of(network), most=12)}"
            raise UnknownNameError(f"the model has nothing named {text}", hint=hint)
    return found


def values_in(record: Record, names: Sequence[str]) -> Array:
    """A column for each name."""
    columns = dict(zip(record.network.species, record.states.T, strict=True)) | {"t": record.times}
    if others := [text for text in names if text not in columns]:
        columns |= zip(others, record.compute(others).T, strict=True)
    return np.column_stack([columns[text] for text in names]) if names else np.empty((len(record.times), 0))


def table_of(run: Trajectory, columns: Sequence[str] | None = None) -> tuple[list[str], Array]:
    """The headings, t first, and the rows."""
    network = run._record.network
    names = list(dict.fromkeys(["t", *(run.columns if columns is None else resolved(network, columns))]))
    return names, values_in(run._record, names)
