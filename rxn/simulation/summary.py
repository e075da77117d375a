"""The mean, spread and quantiles of runs that are not kept."""

from __future__ import annotations

import math

import numpy as np

from rxn.arrays import Array, Mask
from rxn.codegen.shared_loops import kernel
from rxn.memory import require_room

BINS = 512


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
        parts = self.mean, self.squares, self.lowest, self.highest, self.widths, self.is_blurred, self._bins
        _add(np.ascontiguousarray(values), self.runs, *parts)
        self.runs += values.shape[1]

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


@kernel
def _put(bins: Array, width: float, value: float, runs: float) -> bool:
    """The bins are a ring. Says whether the value met a different one."""
    index = int(np.floor(value / width) % BINS) if width else 0
    held, largest = bins[index, 0], bins[index, 1]
    bins[index, 0], bins[index, 1] = held + runs, max(largest, value) if held else value
    return bool(held and largest != value)


@kernel
def _add(
    values: Array,
    earlier: int,
    mean: Array,
    squares: Array,
    lowest: Array,
    highest: Array,
    widths: Array,
    is_blurred: Mask,
    bins: Array,
) -> None:
    """The moments follow Welford's recurrence."""
    for column in range(values.shape[0]):
        for time in range(values.shape[2]):
            cell, ring = (column, time), bins[column, time]
            for run in range(values.shape[1]):
                value = values[column, run, time]
                gap = value - mean[cell]
                mean[cell] += gap / (earlier + run + 1)
                squares[cell] += gap * (value - mean[cell])
                if not math.isfinite(value):
                    continue
                low, high = lowest[cell], highest[cell] = min(lowest[cell], value), max(highest[cell], value)
                if high - low > widths[cell] * (BINS - 2):
                    widths[cell] = 2.0 ** np.ceil(np.log2((high - low) / (BINS - 2)))
                    old = ring.copy()
                    ring[:] = 0
                    for index in range(BINS):
                        if old[index, 0]:
                            is_blurred[cell] |= _put(ring, widths[cell], old[index, 1], old[index, 0])
                is_blurred[cell] |= _put(ring, widths[cell], value, 1.0)
