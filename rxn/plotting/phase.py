"""The phase plane: direction field, nullclines, orbits and equilibria."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rxn.arrays import Array, Mask, Window
from rxn.model.network import Network
from rxn.plotting.marks import Legend, Mark, add_key, arrowhead, mark
from rxn.plotting.style import COLOURS, axis_label, new_panels, short

_ORBIT, _NULLCLINES = COLOURS[0], (COLOURS[1], COLOURS[2])
# For each kind of curve, the most arrowheads that it gets and its style. Those that fill the picture end up on one
# another, where more arrowheads would crowd.
_GIVEN = 3, {"color": _ORBIT, "linewidth": 1.6, "zorder": 3.2}
_FILLING = 1, {"color": COLOURS[5], "linewidth": 1.1, "zorder": 3}
_CURVES: dict[str, tuple[int, dict[str, Any]]] = {
    "orbit": _GIVEN,
    "solution": _GIVEN,
    "other orbits": _FILLING,
    "other solutions": _FILLING,
    "separatrix": (2, {"color": "0.15", "linewidth": 1.2, "zorder": 3}),
    "stable limit cycle": (3, {"color": "black", "linewidth": 2.2, "zorder": 3.4}),
    "unstable limit cycle": (2, {"color": "black", "linewidth": 1.8, "linestyle": "dashed", "zorder": 3.4}),
    "eigenvector": (0, {"color": COLOURS[4], "linewidth": 2.4, "zorder": 3.6}),
}
_MARK_SPACING, _MARK_LENGTH = 0.17, 0.024  # on nullclines, as shares of the window

# A grid x, y; a function that is negative where there is no state; for each axis, those that vanish on its
# nullclines; and for each axis, its rate.
Contours = tuple[Array, Array, Array | None, list[list[Array]], Array]


class PhasePlane(NamedTuple):
    """What a portrait of two species shows. A point has a column for each."""

    names: list[str]
    window: Window
    curves: Mapping[str, list[Array]]  # by their label in the legend
    starts: list[Array]
    field: tuple[Array, Contours] | None  # first a row x, y, dx, dy for each arrow; None in a projection
    continua: Sequence[tuple[Array, Mask]] = ()  # curves of equilibria, and where each is stable
    marks: Sequence[Mark] = ()
    complete: bool = True
    remark: str | None = None


def draw_phase_plane(network: Network, plane: PhasePlane, given: Axes | None) -> Axes:
    ax, window = given or new_panels([5.2], width=7.9, title=network.scheme.title)[0], plane.window
    legend: Legend = {}
    ax.grid(False)
    for is_logarithmic, set_scale in zip(window.logarithmic, (ax.set_xscale, ax.set_yscale), strict=True):
        set_scale("log" if is_logarithmic else "linear")
    if plane.field:
        _draw_field(plane, *plane.field, ax, legend)
    for label, curves in plane.curves.items():
        arrowheads, style = _CURVES[label]
        for curve in (curve for curve in curves if len(curve) > 1):
            (legend[label],) = ax.plot(
                *curve.T, **(style if plane.field or "cycle" in label else style | {"linewidth": 1.0})
            )
            _draw_direction(ax, curve, window.relative(curve), style["color"], arrowheads)
    if "other orbits" in legend and "orbit" not in legend:
        legend = {label.replace("other orbits", "orbit"): artist for label, artist in legend.items()}
    for start in plane.starts:
        ax.plot(*start, marker="o", markersize=4, color=_ORBIT, zorder=5)
    for points, stable in plane.continua:
        for label, shown, colour in (("stable equilibria", stable, "black"), ("other equilibria", ~stable, "0.65")):
            if np.isfinite(part := np.where(shown[:, None], points, np.nan)).any():
                (legend[label],) = ax.plot(*part.T, color=colour, linewidth=4, solid_capstyle="butt", zorder=5)
    for one in plane.marks:
        if (np.abs(window.relative(one.place) - 0.5) <= 0.5).all():
            mark(ax, one.place[0], one.place[1], one, legend)
    labels = [axis_label(network, name) for name in plane.names]
    ax.set(xlim=window.ends[0], ylim=window.ends[1], xlabel=labels[0], ylabel=labels[1])
    add_key(ax, legend, plane.complete, plane.remark if plane.field else "a projection")
    return ax


def _draw_field(plane: PhasePlane, arrows: Array, contours: Contours, ax: Axes, legend: Legend) -> None:
    in_data: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "middle"}
    if len(arrows):
        ax.quiver(*arrows.T, color="0.8", width=0.0026, headwidth=4, **in_data)
    x, y, least, nullclines, rates = contours
    if least is not None:
        ax.contourf(x, y, least, [least.min() - 1, 0], colors="0.94", zorder=0.5)
        legend["beyond the totals"] = Patch(color="0.94")
    for axis, (species, colour, levels) in enumerate(zip(plane.names, _NULLCLINES, nullclines, strict=True)):
        for heights in map(np.ma.masked_invalid, levels):
            if heights.count() and heights.min() < 0 < heights.max():
                lines = ax.contour(x, y, heights, [0], colors=colour, linewidths=2.6, alpha=0.75, zorder=2)
                legend[f"d{short(species)}/dt = 0"] = Line2D([], [], color=colour, linewidth=2.6, alpha=0.75)
                for line in lines.allsegs[0]:
                    if len(marks := _crossings(plane, line, 1 - axis, rates[1 - axis])):
                        ax.quiver(
                            *marks.T,
                            color=colour,
                            width=0.004,
                            headwidth=4,
                            headlength=4,
                            headaxislength=3.6,
                            zorder=2.5,
                            **in_data,
                        )


def _crossings(plane: PhasePlane, line: Array, axis: int, rate: Array) -> Array:
    """A row x, y, dx, dy for each mark on a nullcline, which orbits cross along the other `axis`, at its `rate`."""
    window, places = plane.window, plane.window.relative(line)
    gone = np.append(0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1)))
    places = places[np.searchsorted(gone, np.arange(_MARK_SPACING / 2, gone[-1], _MARK_SPACING))]
    for one in plane.marks:
        places = places[np.linalg.norm(places - window.relative(one.place), axis=1) > 1.5 * _MARK_LENGTH]
    # The sign must be the same all around the place: beside the other nullcline, or on a continuum, it is not.
    columns, rows = np.clip(np.rint(places.T * (len(rate) - 1)).astype(int), 1, len(rate) - 2)
    signs = np.sign([rate[rows + up, columns + right] for up in (-1, 1) for right in (-1, 1)])
    is_clear = np.abs(signs.sum(axis=0)) == 4
    places, moves = places[is_clear], 2 * _MARK_LENGTH * signs[0, is_clear, None] * np.eye(2)[axis]
    return np.column_stack([window.at(places), window.at(places + moves) - window.at(places)])


def _draw_direction(ax: Axes, orbit: Array, places: Array, colour: str, most: int) -> None:
    """Arrowheads on the part that is in the window: one on a short orbit, and up to `most` on a long one."""
    seen = np.asarray((np.abs(places - 0.5) < 0.49).all(axis=1))
    gone = np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1) * (seen[1:] & seen[:-1]))
    count, reach = min(int(max(gone[-1] / 0.7, 1)), most), 1.2 if most == 1 else 3
    for distance in (np.arange(count) + 0.45) / count * min(gone[-1], reach) if count and gone[-1] > 0.08 else ():
        tip = int(np.searchsorted(gone, distance)) + 1
        tail = max(int(np.searchsorted(gone, distance - 0.015)), 0)
        arrowhead(ax, orbit[int(tail if seen[tail] else tip - 1)], orbit[tip], colour)
