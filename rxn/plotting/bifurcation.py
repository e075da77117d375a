"""Equilibria against a parameter: stable branches solid, the others dashed, and the range of oscillations."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from rxn.arrays import Array, Mask
from rxn.errors import OptionError
from rxn.model.network import Network
from rxn.plotting.marks import Legend, add_key
from rxn.plotting.style import COLOURS, add_title, axis_label, new_panels

_MOST_LABELS = 6
_STABLE: dict[str, Any] = {"linestyle": "solid", "linewidth": 2.2, "color": COLOURS[0], "zorder": 3}
# With clear gaps, two dashed branches that coincide in one panel would add up to a solid line.
_NOT_STABLE: dict[str, Any] = {"linestyle": "dashed", "linewidth": 1.4, "color": "0.3", "gapcolor": "white"}
_MARKS = {"fold": ("o", COLOURS[3]), "Hopf point": ("s", COLOURS[1]), "branch point": ("D", COLOURS[2])}


class Panel(NamedTuple):
    """One species against the parameter."""

    species: str
    branches: list[tuple[Array, Array, Mask]]  # the parameter, the species, and where it is stable
    points: list[tuple[str, float, float]]  # the name, the parameter and the species
    oscillations: list[tuple[Array, Array, Array, Array]]  # the parameter, the lowest and highest values, the period
    span: tuple[float, float] | None


def draw_diagram(
    network: Network,
    parameter: str,
    span: tuple[float, float],
    shown: list[Panel],
    ax: Axes | None,
    logarithmic: tuple[bool, bool],
    remark: str | None,
) -> Axes:
    panels = [ax] if ax else new_panels([max(4.4 / len(shown), 2.1)] * len(shown), width=8)
    legend: Legend = {}
    if logarithmic[0]:
        if span[1] <= 0:
            raise OptionError(f"a logarithmic axis needs values of {parameter} above zero")
        span = span[0] if span[0] > 0 else span[1] / 1e3, span[1]
    for panel, content in zip(panels, shown, strict=True):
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
    panels[-1].set_xlabel(axis_label(network, parameter))
    _label_points([value for _, value, _ in shown[0].points], span, panels[0])
    add_key(panels[0], legend, title=remark)
    if not legend:
        panels[0].text(0.5, 0.5, "no isolated equilibrium was found", ha="center", transform=panels[0].transAxes)
    if ax is None:
        add_title(panels[0], network.scheme.title)
        panels[0].figure.align_ylabels()
    return panels[0]


def _draw_panel(panel: Panel, ax: Axes, legend: Legend) -> None:
    for x, y, stable in panel.branches:
        solid = stable[1:] | stable[:-1]
        for pieces in np.split(np.arange(len(solid)), np.flatnonzero(np.diff(solid)) + 1):
            shown = slice(pieces[0], pieces[-1] + 2)
            label, style = ("stable", _STABLE) if solid[pieces[0]] else ("not stable", _NOT_STABLE)
            (legend[label],) = ax.plot(x[shown], y[shown], **style)
    for x, low, high, period in panel.oscillations:
        label = "oscillation" if np.isfinite(period).any() else "irregular oscillation"
        legend[label] = ax.fill_between(x, low, high, color=COLOURS[1], alpha=0.14, linewidth=0)
        if label == "oscillation":
            ax.plot(x, np.column_stack([low, high]), color=COLOURS[1], linewidth=1.3)
    for label, *place in panel.points:
        shape, colour = _MARKS[label]
        (legend[label],) = ax.plot(*place, shape, color=colour, markeredgecolor="black", markersize=7, zorder=5)


def _cut_asymptotes(panel: Panel, span: tuple[float, float], ax: Axes) -> None:
    """Limit the vertical range, so that a branch that runs off to infinity does not flatten all else."""
    grid, usual = np.linspace(*span, 26)[1:-1], [y for *_, y in panel.points]
    for x, y, _ in panel.branches:
        usual += list(y[1:][np.diff(np.searchsorted(grid, x)) != 0])
    usual += [y for _, low, high, _ in panel.oscillations for y in (*low, *high) if y == y]
    if len(usual) > 10:
        low, high = np.percentile(usual, [3, 97])
        (bottom, top), size = ax.get_ylim(), high - low
        if size and top - bottom > 10 * size:
            drawn = np.concatenate([y for _, y, _ in panel.branches])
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
