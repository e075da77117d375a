"""Many runs, and sensitivities: a panel for each quantity."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize

from rxn.arrays import Array
from rxn.model.network import Network
from rxn.plotting.style import DISTINCT_LINES, add_legend, axis_label, line_style, short

_MOST_CURVES = 200
_COLOUR_MAP = "viridis"  # Its lightness rises evenly, so it reads the same without colour vision.


def _is_geometric(values: Array) -> bool:
    """Whether the values are spread more evenly on a logarithmic axis than on a plain one."""
    levels = np.unique(values)
    return len(levels) > 2 and levels[0] > 0 and bool(np.median(levels) < 0.25 * levels[-1])


def plot_scan(
    network: Network,
    panels: Mapping[str, Axes],
    times: Array,
    runs: Mapping[str, Array],
    parameters: Mapping[str, Array],
    shape: tuple[int, ...],
) -> None:
    """Draw each quantity's `runs`, which are by run and time, against time or against the varied `parameters`."""
    varied = sorted(parameters.items(), key=lambda entry: np.ptp(entry[1]) == 0)
    moving = [size for size in shape if size > 1]
    for quantity, panel in panels.items():
        values, at_end = runs[quantity], f"{axis_label(network, quantity)} at t = {times[-1]:g}"
        if len(moving) == 2:
            (across, x), (up, y) = ((text, column.reshape(moving)) for text, column in varied[:2])
            _heat_map(panel, x[:, 0], y[0], values[:, -1].reshape(moving), at_end)
            panel.set(xlabel=axis_label(network, across), ylabel=axis_label(network, up))
        elif len(times) == 1:
            across, x = varied[0]
            order = np.argsort(x, kind="stable")
            panel.plot(x[order], values[order, 0], "." if len(moving) > 2 else "-", color=line_style(0)["color"])
            panel.set(xlabel=axis_label(network, across), ylabel=at_end, xscale="log" if _is_geometric(x) else "linear")
        else:
            _family(panel, times, values, varied[0][1], axis_label(network, varied[0][0]))
            panel.set(xlabel=axis_label(network, "t"), ylabel=axis_label(network, quantity))


def _family(ax: Axes, times: Array, values: Array, colours: Array, label: str) -> None:
    picked = np.unique(np.linspace(0, len(values) - 1, _MOST_CURVES).astype(int))
    curves = [np.column_stack([times, row]) for row in values[picked]]
    scale = (LogNorm if _is_geometric(colours) else Normalize)(colours.min(), colours.max())
    width = 1.6 if len(picked) <= 20 else 0.8
    lines = LineCollection(curves, array=colours[picked], cmap=_COLOUR_MAP, norm=scale, linewidths=width)
    ax.add_collection(lines)
    _cut_blow_ups(ax, values[picked])
    shown = f" ({len(picked)} of {len(values):,} runs)" if len(picked) < len(values) else ""
    ax.figure.colorbar(lines, ax=ax, label=label + shown, pad=0.02)


def _cut_blow_ups(ax: Axes, values: Array) -> None:
    """Limit the range that the axis scales to, so that the last values of runs that fail do not flatten all else."""
    is_cut_short = np.isnan(values[:, -1]) & np.isfinite(values[:, 0])
    if is_cut_short.any():
        early = [row[: 1 + 4 * np.isfinite(row).sum() // 5] for row in values[is_cut_short]]
        usual = np.concatenate([*early, *values[np.isfinite(values).all(axis=1)]])
        low, high = usual.min() - np.ptp(usual), usual.max() + np.ptp(usual)
        ax.dataLim.intervaly = np.clip(ax.dataLim.intervaly, low, high)


def _heat_map(ax: Axes, x: Array, y: Array, values: Array, label: str) -> None:
    """Draw the values over a grid of two parameters. A run that failed leaves its cell blank."""
    edges = []
    for centres, set_scale in ((np.sort(x), ax.set_xscale), (np.sort(y), ax.set_yscale)):
        is_geometric = _is_geometric(centres)
        set_scale("log" if is_geometric else "linear")
        even = np.pad(np.log(centres) if is_geometric else centres, 1, "reflect", reflect_type="odd")
        between = (even[1:] + even[:-1]) / 2
        edges.append(np.exp(between) if is_geometric else between)
    ax.grid(False)
    ax.margins(0)
    mesh = ax.pcolormesh(*edges, values[np.ix_(np.argsort(x), np.argsort(y))].T, cmap=_COLOUR_MAP, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=label, pad=0.02)


def plot_sensitivity(
    network: Network,
    panels: Mapping[str, Axes],
    times: Array,
    derivatives: Mapping[tuple[str, str], Array],
    influence: Mapping[str, float],
    is_scaled: bool,
    logy: bool,
) -> None:
    """Draw each quantity's derivatives by the parameters of most `influence`, as many as there are styles of line."""
    leading = set(sorted(influence, key=lambda key: -influence[key])[: DISTINCT_LINES // 2])
    keys = [key for key in influence if key in leading]
    for position, (quantity, panel) in enumerate(panels.items()):
        curves = [np.abs(derivatives[quantity, key]) if logy else derivatives[quantity, key] for key in keys]
        lines = [panel.plot(times, curve, **line_style(index))[0] for index, curve in enumerate(curves)]
        label = f"d ln {short(quantity)} / d ln θ" if is_scaled else f"d{short(quantity)}/dθ"
        panel.set(xlabel=axis_label(network, "t"), ylabel=f"|{label}|" if logy else label)
        if not position:
            title = "θ" if len(keys) == len(influence) else f"θ: the leading {len(keys)} of {len(influence)}"
            add_legend(panel, lines, [short(key) for key in keys], title)
