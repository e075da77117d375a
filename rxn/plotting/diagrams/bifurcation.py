"""Equilibria and cycles against a parameter: what is stable is solid, and the rest dashed."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from rxn.arrays import Array, Mask
from rxn.errors import OptionError
from rxn.model.network import Network
from rxn.plotting.marks import Legend, add_key
from rxn.plotting.style import COLOURS, axis_label, new_panels

_Styles = dict[bool, tuple[str, dict[str, Any]]]

_MOST_LABELS = 6
_STABLE: dict[str, Any] = {"linestyle": "solid", "linewidth": 2.2, "color": COLOURS[0], "zorder": 3}
# With clear gaps, two dashed branches that coincide in one panel would add up to a solid line.
_NOT_STABLE: dict[str, Any] = {"linestyle": "dashed", "linewidth": 1.4, "color": "0.3", "gapcolor": "white"}
_STABLE_CYCLE: dict[str, Any] = {"linestyle": "solid", "linewidth": 1.8, "color": COLOURS[1], "zorder": 2.8}
_UNSTABLE_CYCLE: dict[str, Any] = {"linestyle": (0, (2, 1.5)), "linewidth": 1.4, "color": COLOURS[4], "zorder": 2.6}
_EQUILIBRIA = {True: ("stable", _STABLE), False: ("not stable", _NOT_STABLE)}
_CYCLES = {True: ("stable cycle", _STABLE_CYCLE), False: ("unstable cycle", _UNSTABLE_CYCLE)}
_MARKS = {
    "saddle-node": ("o", COLOURS[3]),
    "Hopf": ("s", COLOURS[1]),
    "transcritical": ("D", COLOURS[2]),
    "pitchfork": ("P", COLOURS[2]),
    "fold of cycles": ("o", "white"),
    "period doubling": ("^", COLOURS[5]),
    "torus": ("h", COLOURS[5]),
    "homoclinic": ("X", "black"),
}


class Panel(NamedTuple):
    """One species, or the period, against the parameter."""

    species: str
    branches: list[tuple[Array, Array, Mask]]  # the parameter, the species, and where it is stable
    points: list[tuple[str, float, float]]  # the name, the parameter and the species
    cycles: list[tuple[Array, Array, Array, Mask]]  # the parameter, the lowest and highest values, and where stable
    irregular: list[tuple[Array, Array, Array]]
    span: tuple[float, float] | None


def draw_diagram(
    network: Network,
    parameter: str,
    span: tuple[float, float],
    shown: list[Panel],
    periods: Panel,
    ax: Axes | None,
    logarithmic: tuple[bool, bool],
    remark: str | None,
) -> Axes:
    heights = [max(4.4 / len(shown), 2.1)] * len(shown) + [1.7] * bool(periods.branches)
    panels = [ax] if ax else new_panels(heights, width=8, title=network.scheme.title)
    legend: Legend = {}
    if logarithmic[0]:
        if span[1] <= 0:
            raise OptionError(f"a logarithmic axis needs values of {parameter} above zero")
        span = span[0] if span[0] > 0 else span[1] / 1e3, span[1]
    for panel, content in zip(panels, shown, strict=False):
        _draw_panel(content, panel, legend)
        panel.set_xscale("log" if logarithmic[0] else "linear")
        panel.set(xlim=span, ylabel=axis_label(network, content.species))
        if logarithmic[1]:
            panel.set_yscale("log", nonpositive="mask")
            panel.set_ylim(bottom=max(panel.get_ylim()[0], panel.get_ylim()[1] / 1e6))
        else:
            _cut_asymptotes(content, span, panel)
        if content.span:
            panel.set_ylim(content.span)
    if len(panels) > len(shown):
        _draw_periods(network, periods, panels[-1])
    panels[-1].set_xlabel(axis_label(network, parameter))
    _label_points(sorted(value for _, value, _ in shown[0].points), span, panels[0])
    add_key(panels[0], legend, title=remark)
    if len(panels) > 1 and (key := panels[0].get_legend()):
        _beside_all(key, panels[0])
    if not legend:
        panels[0].text(0.5, 0.5, "no isolated equilibrium was found", ha="center", transform=panels[0].transAxes)
    if ax is None:
        panels[0].figure.align_ylabels()
    return panels[0]


def _beside_all(key: Artist, ax: Axes) -> None:
    """Let a long legend hang beside the lower panels too. As a part of the first, it would push them apart."""
    figure = ax.get_figure(root=True)
    assert isinstance(figure, Figure)
    key.set_in_layout(False)
    share = key.get_window_extent().width / figure.bbox.width
    figure.set_layout_engine("constrained", rect=(0, 0, 0.975 - share, 1))


def _draw_curve(x: Array, y: Array, stable: Mask, styles: _Styles, ax: Axes, legend: Legend) -> None:
    solid = stable[1:] | stable[:-1]
    for pieces in np.split(np.arange(len(solid)), np.flatnonzero(np.diff(solid)) + 1):
        shown, (label, style) = slice(pieces[0], pieces[-1] + 2), styles[bool(solid[pieces[0]])]
        (legend[label],) = ax.plot(x[shown], y[shown], **style)


def _draw_panel(panel: Panel, ax: Axes, legend: Legend, styles: _Styles = _EQUILIBRIA) -> None:
    for x, y, stable in panel.branches:
        _draw_curve(x, y, stable, styles, ax, legend)
    for x, low, high, stable in panel.cycles:
        for y in (low, high):
            _draw_curve(x, y, stable, _CYCLES, ax, legend)
        near = stable | np.append(stable[1:], False) | np.append(False, stable[:-1])
        ax.fill_between(x, low, high, where=near.tolist(), color=COLOURS[1], alpha=0.1, linewidth=0)
    for x, low, high in panel.irregular:
        width = 0 if len(x) > 1 else 4
        legend["irregular oscillation"] = ax.fill_between(x, low, high, color="0.5", alpha=0.25, linewidth=width)
    for label, *place in panel.points:
        shape, colour = _MARKS[label]
        size = 7 if label in list(_MARKS)[:4] else 6
        (legend[label],) = ax.plot(*place, shape, color=colour, markeredgecolor="black", markersize=size, zorder=5)


def _draw_periods(network: Network, panel: Panel, ax: Axes) -> None:
    _draw_panel(panel, ax, {}, _CYCLES)
    periods = np.concatenate([y[np.isfinite(y)] for _, y, _ in panel.branches])
    for _, value, _ in (point for point in panel.points if point[0] == "homoclinic"):
        ax.axvline(value, color="0.5", linewidth=0.8, linestyle="dotted")
    if periods.max() > 30 * periods.min():
        ax.set_yscale("log")
        ax.yaxis.set_minor_formatter(NullFormatter())
    elif np.ptp(periods) < 0.01 * periods.max():
        ax.set_ylim(0.9 * periods.min(), 1.1 * periods.max())
    ax.set_ylabel(axis_label(network, "t").replace("time, t", "period"))


def _cut_asymptotes(panel: Panel, span: tuple[float, float], ax: Axes) -> None:
    """Limit the vertical range, so that a branch that runs off to infinity does not flatten all else."""
    grid, usual = np.linspace(*span, 26)[1:-1], [y for *_, y in panel.points]
    for x, y, _ in panel.branches:
        usual += list(y[1:][np.diff(np.searchsorted(grid, x)) != 0])
    usual += [y for _, low, high, *_ in (*panel.cycles, *panel.irregular) for y in (*low, *high) if y == y]
    if len(usual) > 10:
        low, high = np.percentile(usual, [3, 97])
        (bottom, top), size = ax.get_ylim(), high - low
        if size and top - bottom > 10 * size:
            drawn = np.concatenate([usual, *(y for _, y, _ in panel.branches)])
            ax.set_ylim(max(drawn.min() - 0.06 * size, low - size / 2), min(drawn.max() + 0.06 * size, high + size / 2))


def _label_points(places: list[float], span: tuple[float, float], ax: Axes) -> None:
    """The values of the bifurcations, as ticks along the top, where they hide no curve."""
    low, high = span
    values = list({f"{value:.4g}": value for value in places}.items())
    kept = values[:1] + [pair for before, pair in pairwise(values) if pair[1] - before[1] > 0.08 * (high - low)]
    if 0 < len(kept) <= _MOST_LABELS:
        top = ax.secondary_xaxis("top")
        top.set_xticks([value for _, value in kept], [text for text, _ in kept], fontsize="small", color="0.3")
        top.spines["top"].set_visible(False)
