"""The mean, spread and quantiles of runs that are not kept."""

from __future__ import annotations

import math

import numpy as np

from rxn.arrays import Array
from rxn.codegen.entries import entry
from rxn.codegen.native import Doubles, Struct, address, copy, fill, floor, struct
from rxn.memory import require_room

BINS = 512


@struct
class _Cells(Struct):
    """A `Summary` for native code. A cell is a column at a time, and `spare` has room for the bins of one."""

    mean: Doubles
    squares: Doubles
    lowest: Doubles
    highest: Doubles
    widths: Doubles
    is_blurred: Doubles
    bins: Doubles
    spare: Doubles


class Summary:
    """Each array is by column and time. The same runs in the same order give the same digits.

    Each quantity has a histogram at each time, whose bins double in width whenever the values outgrow it. A bin
    remembers its largest value, so quantiles are exact as long as no bin holds two different ones.
    """

    def __init__(self, columns: int, times: int) -> None:
        require_room(columns * times * 2 * BINS, "ask for fewer --points or --columns (points=, columns= in Python)")
        self.runs = 0
        self.mean, self.squares, self.widths = np.zeros((3, columns, times))
        self.lowest, self.highest = np.full((columns, times), np.inf), np.full((columns, times), -np.inf)
        self.is_blurred = np.zeros((columns, times), dtype=np.bool_)
        self._bins = np.zeros((columns, times, BINS, 2))

    def add(self, values: Array) -> None:
        """`values` is by column, run and time."""
        values, is_blurred = np.ascontiguousarray(values, dtype=np.float64), self.is_blurred.astype(np.float64)
        cells = _Cells().hold(mean=self.mean, squares=self.squares, lowest=self.lowest, highest=self.highest)
        cells.hold(widths=self.widths, is_blurred=is_blurred, bins=self._bins, spare=np.empty(2 * BINS))
        add_runs(address(cells), address(values), len(values), values.shape[1], values.shape[2], self.runs)
        self.runs, self.is_blurred = self.runs + values.shape[1], is_blurred != 0

    def histogram(self, column: int, time: int) -> tuple[Array, Array]:
        """The values in order, and how many runs had each."""
        counts, values = self._bins[column, time][self._bins[column, time, :, 0] > 0].T
        return np.sort(values), counts[np.argsort(values)]

    def quantile(self, column: int, levels: Array) -> Array:
        result = np.full((*levels.shape, self.mean.shape[1]), np.nan)
        for time in np.flatnonzero(np.isfinite(self.mean[column])):
            values, counts = self.histogram(column, int(time))
            found = values[np.cumsum(counts).searchsorted(levels * self.runs)]
            result[..., time] = np.where(levels == 0, self.lowest[column, time], found)
        return result


@entry
def add_runs(cells: _Cells, values: Doubles, columns: int, runs: int, times: int, earlier: int) -> None:
    """The moments follow Welford's recurrence."""
    for cell in range(columns * times):
        series = values[cell // times * runs * times + cell % times :]
        for run in range(runs):
            value = series[run * times]
            gap = value - cells.mean[cell]
            cells.mean[cell] += gap / (earlier + run + 1)
            cells.squares[cell] += gap * (value - cells.mean[cell])
            if math.isfinite(value):
                _widen(cells, cell, value)
                _put(cells, cell, value, 1.0)


def _widen(cells: _Cells, cell: int, value: float) -> None:
    """Make the histogram reach the value."""
    low, high = min(cells.lowest[cell], value), max(cells.highest[cell], value)
    cells.lowest[cell], cells.highest[cell] = low, high
    if high - low > cells.widths[cell] * (BINS - 2):
        cells.widths[cell] = 2.0 ** -floor(-math.log2((high - low) / (BINS - 2)))
        copy(cells.bins[2 * BINS * cell :], cells.spare, 2 * BINS)
        fill(cells.bins[2 * BINS * cell :], 0.0, 2 * BINS)
        for index in range(BINS):
            if cells.spare[2 * index]:
                _put(cells, cell, cells.spare[2 * index + 1], cells.spare[2 * index])


def _put(cells: _Cells, cell: int, value: float, runs: float) -> None:
    """The bins are a ring, and each holds a number of runs and their largest value."""
    place = floor(value / cells.widths[cell]) if cells.widths[cell] else 0.0
    index = int(place - BINS * floor(place / BINS)) if math.isfinite(place) else 0
    pair = cells.bins[2 * (BINS * cell + index) :]
    if pair[0] and pair[1] != value:
        cells.is_blurred[cell] = True
    pair[0], pair[1] = pair[0] + runs, max(pair[1], value) if pair[0] else value
