"""A plane of two parameters: curves of bifurcations, over regions that are shaded by what is stable there."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from rxn.arrays import Array, Integers
from rxn.model.network import Network
from rxn.plotting.marks import Legend, add_key
from rxn.plotting.style import COLOURS, axis_label, new_panels

_CURVES: dict[str, dict[str, Any]] = {
    "saddle-node": {"color": "black"},
    "transcritical or pitchfork": {"color": COLOURS[2], "linestyle": "dashdot"},
    "Hopf": {"color": COLOURS[1]},
}
_POINTS = {"cusp": ("^", COLOURS[3]), "Bogdanov-Takens": ("o", COLOURS[5]), "Bautin": ("s", "white")}
# By the number of stable equilibria: blue without an oscillation, and warm with one.
_AT_REST, _OSCILLATING = ("#ffffff", "#e3eff8", "#a9cfea", "#6faedb", "#3f8fc7"), ("#fbdcc0", "#ddc3e0", "#b594c4")


class ParameterPlane(NamedTuple):
    names: list[str]
    edges: Array  # of the pixels, with a column for each parameter
    pixels: Integers  # each one's place among the shades
    shades: list[tuple[str, int, int, bool]]  # the label, the stable equilibria and cycles, and whether irregular
    curves: list[tuple[Any, ...]]  # the name, and the values of the two parameters
    points: list[tuple[Any, ...]]


def draw_parameter_plane(
    network: Network, plane: ParameterPlane, given: Axes | None, logarithmic: tuple[bool, bool]
) -> Axes:
    ax = given or new_panels([5.0], width=8.6, title=network.scheme.title)[0]
    legend: Legend = {}
    ax.grid(False)
    for label, *values in plane.curves:
        (legend[label],) = ax.plot(*values, linewidth=2, zorder=3, **_CURVES[label])
    for label, *place in plane.points:
        shape, colour = _POINTS[label]
        (legend[label],) = ax.plot(*place, shape, color=colour, markeredgecolor="black", markersize=8, zorder=5)
    x, y = np.vstack([plane.edges[0], (plane.edges[1:] + plane.edges[:-1]) / 2, plane.edges[-1]]).T
    for index, (label, equilibria, cycles, is_irregular) in enumerate(plane.shades):
        if (inside := np.pad(index == plane.pixels.T, 1, mode="edge")).any():
            colours = _OSCILLATING if cycles else _AT_REST
            colour = "0.8" if is_irregular else colours[min(equilibria, len(colours) - 1)]
            hatch = "..." if cycles > 1 else "///" if is_irregular and (equilibria or cycles) else None
            ax.contourf(x, y, inside.astype(float), [0.4, 2], colors=[colour], hatches=[hatch], zorder=1)
            legend[f"stable: {label}"] = Patch(facecolor=colour, edgecolor="0.6", hatch=hatch)
    ax.set(xscale="log" if logarithmic[0] else "linear", yscale="log" if logarithmic[1] else "linear")
    labels = [axis_label(network, name) for name in plane.names]
    ax.set(xlim=x[[0, -1]], ylim=y[[0, -1]], xlabel=labels[0], ylabel=labels[1])
    add_key(ax, legend)
    return ax
