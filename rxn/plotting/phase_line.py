"""One species: the graph of its rate, its phase line and its potential."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes

from rxn.arrays import Array
from rxn.plotting.marks import Legend, arrowhead, mark
from rxn.plotting.style import COLOURS, axis_label, new_panels, short
from rxn.stability.portraits.portrait import Portrait

_POINTS = 2001


def draw_phase_line(portrait: Portrait, ax: Axes | None, legend: Legend) -> Axes:
    """On given axes, the phase line is the graph's own axis, and there is no potential."""
    view, (window,) = portrait.view, portrait.window
    (axis,), name = view.axes, short(view.names[0])
    graph, line, well = [ax, ax, None] if ax else new_panels([2.6, 0.5, 1.9])
    assert graph and line
    x = np.union1d(np.linspace(window[0], window[1], _POINTS), np.clip(portrait.rests[:, axis], *window))
    states = view.states(x)
    rate = np.where(view.allowed(states), view.flow.rates(states)[:, axis], np.nan)
    rate[~np.isfinite(rate)] = np.nan
    poles = _poles(rate)
    rate[poles] = np.nan

    graph.axhline(0, color="0.3", linewidth=0.9)
    graph.plot(x, rate, color=COLOURS[0], linewidth=2)
    graph.set(xlim=window, ylabel=f"d{name}/dt")
    _limit(graph, rate, len(poles) > 0)
    (well or line).set_xlabel(axis_label(portrait.net, view.names[0]))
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
        graph.figure.align_ylabels()
    if (resting := (rate == 0) & (np.roll(rate, 1) == 0)).sum() > 2:
        (legend["equilibria"],) = line.plot(
            x, np.where(resting, 0, np.nan), color="0.4", linewidth=4, solid_capstyle="butt"
        )
    _draw_arrows(line, x, np.nan_to_num(np.sign(rate)), portrait.rests[:, axis])
    for one, place in zip(portrait.equilibria, portrait.rests[:, axis], strict=True):
        if window[0] <= place <= window[1]:
            index = int(np.searchsorted(x, place))
            for panel, y in ((graph, 0), (line, 0), (well, height[index])) if well else ((graph, 0),):
                mark(panel, place, y, one, legend, from_left=rate[max(index - 3, 0)] > 0)
    for start in portrait.starts:
        (legend["start"],) = line.plot(
            start[axis], 0, marker="|", markersize=12, markeredgewidth=2, color=COLOURS[0], linestyle="none"
        )
    return graph


def _poles(rate: Array) -> np.typing.NDArray[np.intp]:
    """Where the rate's size has a peak far above what is usual."""
    size = np.nan_to_num(np.abs(rate))
    peaks = np.flatnonzero((size[5:-5] >= size[4:-6]) & (size[5:-5] >= size[6:-4])) + 5
    sharp = size[peaks] > 4 * np.maximum(size[peaks - 5], size[peaks + 5])
    return np.asarray(peaks[sharp & (size[peaks] > 10 * np.median(size))])


def _limit(graph: Axes, rate: Array, has_poles: bool) -> None:
    if has_poles:
        low, high = np.nanpercentile(rate, [6, 94])
        graph.set_ylim(min(low, 0) - 0.3 * (high - low), max(high, 0) + 0.3 * (high - low))


def _potential(x: Array, rate: Array) -> Array:
    """Minus the integral of the rate, from 0 if that is in the window. Across a pole its level has no meaning."""
    height = np.append(0, -np.cumsum(np.nan_to_num((rate[1:] + rate[:-1]) / 2 * np.diff(x))))
    return np.where(np.isfinite(rate), height - np.interp(0, x, height), np.nan)


def _draw_arrows(line: Axes, x: Array, signs: Array, rests: Array) -> None:
    width = x[-1] - x[0]
    edges = np.union1d([x[0], x[-1], *np.clip(rests, x[0], x[-1])], x[1:][np.diff(signs) != 0])
    for left, right in pairwise(edges):
        count = int(np.ceil((right - left) / width * 3)) if right - left > 0.04 * width else 0
        for place in left + (np.arange(count) + 0.5) / max(count, 1) * (right - left):
            if reach := 0.012 * width * signs[np.searchsorted(x, place)]:
                arrowhead(line, (place - reach, 0), (place + reach, 0), "0.15", 21)
