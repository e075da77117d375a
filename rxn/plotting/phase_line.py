"""One species: the graph of its rate, its phase line and its potential."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from rxn.arrays import Array, Mask
from rxn.model.network import Network
from rxn.plotting.marks import Legend, Mark, add_key, arrowhead, mark
from rxn.plotting.style import COLOURS, axis_label, new_panels, short


class PhaseLine(NamedTuple):
    """What a portrait of one species shows. `x` spans the window, and `rate` is NaN where there is no state."""

    name: str
    x: Array
    rate: Array
    starts: list[Array]
    marks: list[Mark]
    complete: bool
    remark: str | None
    logarithmic: bool


def draw_phase_line(network: Network, shown: PhaseLine, ax: Axes | None) -> Axes:
    """Draw the rate, the phase line and the potential. Given axes get only the rate, with the line as its axis."""
    graph, line, well = [ax, ax, None] if ax else new_panels([2.6, 0.5, 1.9], title=network.scheme.title)
    assert graph and line
    legend: Legend = {}
    x, rate = shown.x, np.where(np.isfinite(shown.rate), shown.rate, np.nan)
    places = np.array([one.place[0] for one in shown.marks])
    held = [*places, *(start[0] for start in shown.starts)]
    middle = (x >= min(held, default=x[0])) & (x <= max(held, default=x[-1])) if len(places) > 1 else np.isfinite(x)
    poles = _poles(rate)
    rate[poles] = np.nan

    graph.axhline(0, color="0.3", linewidth=0.9)
    graph.plot(x, rate, color=COLOURS[0], linewidth=2)
    graph.set(xscale="log" if shown.logarithmic else "linear", xlim=(x[0], x[-1]), ylabel=f"d{short(shown.name)}/dt")
    if len(poles):
        low, high = np.nanpercentile(rate, [6, 94])
        graph.set_ylim(min(low, 0) - 0.3 * (high - low), max(high, 0) + 0.3 * (high - low))
    else:
        _cut_tails(graph, rate, middle, 0.9)
    (well or line).set_xlabel(axis_label(network, shown.name))
    height = _potential(x, rate)
    if well:
        line.plot(x, np.where(np.isfinite(rate), 0, np.nan), color="0.3", linewidth=1.2)
        line.set(ylim=(-1, 1), yticks=[])
        line.set_ylabel("phase\nline")
        line.spines[:].set_visible(False)
        line.tick_params(bottom=False)
        well.plot(x, height, color=COLOURS[1], linewidth=2)
        well.set_ylabel("potential")
        well.margins(y=0.12)
        _cut_tails(well, height, middle, 0.6)
        graph.figure.align_ylabels()
    if (resting := (rate == 0) & (np.roll(rate, 1) == 0)).sum() > 2:
        level = np.where(resting, 0, np.nan)
        (legend["equilibria"],) = line.plot(x, level, color="0.4", linewidth=4, solid_capstyle="butt")
    _draw_arrows(line, x, np.nan_to_num(np.sign(rate)), places)
    for one, place in zip(shown.marks, places, strict=True):
        if x[0] <= place <= x[-1]:
            index = int(np.searchsorted(x, place))
            for panel, y in ((graph, 0), (line, 0), (well, height[index])) if well else ((graph, 0),):
                mark(panel, place, y, one, legend, from_left=rate[max(index - 3, 0)] > 0)
    for start in shown.starts:
        (legend["start"],) = line.plot(start[0], 0, "|", markersize=12, markeredgewidth=2, color=COLOURS[0])
    add_key(graph, legend, shown.complete, shown.remark)
    return graph


def _cut_tails(ax: Axes, values: Array, middle: Mask, room: float) -> None:
    """Limit the vertical range, so that what lies beyond the outermost equilibria does not flatten the `middle`."""
    inner = values[middle & np.isfinite(values)]
    if len(inner) and (size := np.ptp(inner)):
        bottom, top = ax.get_ylim()
        low, high = max(np.nanmin(values), inner.min() - room * size), min(np.nanmax(values), inner.max() + room * size)
        ax.set_ylim(max(bottom, low - 0.12 * size), min(top, high + 0.12 * size))


def _poles(rate: Array) -> np.typing.NDArray[np.intp]:
    """Where the rate's size has a peak far above what is usual."""
    size = np.nan_to_num(np.abs(rate))
    peaks = np.flatnonzero((size[5:-5] >= size[4:-6]) & (size[5:-5] >= size[6:-4])) + 5
    sharp = size[peaks] > 4 * np.maximum(size[peaks - 5], size[peaks + 5])
    return np.asarray(peaks[sharp & (size[peaks] > 10 * np.median(size))])


def _potential(x: Array, rate: Array) -> Array:
    """Minus the integral of the rate, from 0 if that is in the window. Across a pole its level has no meaning."""
    height = np.append(0, -np.cumsum(np.nan_to_num((rate[1:] + rate[:-1]) / 2 * np.diff(x))))
    return np.where(np.isfinite(rate), height - np.interp(0, x, height), np.nan)


def _draw_arrows(line: Axes, x: Array, signs: Array, rests: Array) -> None:
    """Arrowheads between the equilibria. Places are counted along `x`, which is evenly spaced in the picture."""
    width, reach = len(x) - 1, len(x) // 80
    edges = np.union1d([0, width, *np.minimum(np.searchsorted(x, rests), width)], np.flatnonzero(np.diff(signs)) + 1)
    for left, right in pairwise(edges):
        count = int(np.ceil((right - left) / width * 3)) if right - left > 0.04 * width else 0
        for place in (left + (np.arange(count) + 0.5) / max(count, 1) * (right - left)).astype(int):
            if step := reach * int(signs[place]):
                arrowhead(line, (x[place - step], 0), (x[place + step], 0), "0.15", 21)
