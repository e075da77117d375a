"""The phase plane: direction field, nullclines, orbits and equilibria."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rxn.arrays import Array, Mask
from rxn.model.network import Network
from rxn.plotting.marks import Legend, Mark, add_key, arrowhead, mark
from rxn.plotting.style import COLOURS, add_title, axis_label, new_panels, short

_ORBIT, _OTHER_ORBIT, _SEPARATRIX = COLOURS[0], COLOURS[5], "0.15"
_NULLCLINES = (COLOURS[1], COLOURS[2])

# A grid x, y; a function that is negative beyond the totals; and for each axis, those that vanish on its nullclines.
Contours = tuple[Array, Array, Array | None, list[list[Array]]]


class PhasePlane(NamedTuple):
    """What a portrait of two species shows. A point has a column for each, and `window` a row."""

    names: list[str]
    window: Array
    orbits: list[list[Array]]  # those from the starts, those that fill the picture, and the separatrices
    starts: list[Array]
    continua: list[tuple[Array, Mask]]  # curves of equilibria, and where each is stable
    marks: list[Mark]
    complete: bool
    field: tuple[Array, Contours] | None  # first a row x, y, dx, dy for each arrow; None in a projection

    def relative(self, points: Array) -> Array:
        """Places in the window, from 0 to 1."""
        return np.asarray((points - self.window[:, 0]) / np.ptp(self.window, axis=1))


def draw_phase_plane(network: Network, plane: PhasePlane, given: Axes | None) -> Axes:
    ax = given or new_panels([5.2], width=7.9)[0]
    legend: Legend = {}
    ax.grid(False)
    if plane.field:
        _draw_field(plane.names, *plane.field, ax, legend)
    for label, orbits, colour, width in (
        ("orbit", plane.orbits[0], _ORBIT, 1.6 if plane.field else 1.0),
        ("other orbits" if plane.orbits[0] else "orbit", plane.orbits[1], _OTHER_ORBIT, 1.1),
        ("separatrix", plane.orbits[2], _SEPARATRIX, 1.2),
    ):
        for orbit in (orbit for orbit in orbits if len(orbit) > 1):
            (legend[label],) = ax.plot(*orbit.T, color=colour, linewidth=width, zorder=3.2 if colour == _ORBIT else 3)
            _draw_direction(ax, orbit, plane.relative(orbit), colour)
    for start in plane.starts:
        ax.plot(*start, marker="o", markersize=4, color=_ORBIT, zorder=5)
    for points, stable in plane.continua:
        for label, shown, colour in (("stable equilibria", stable, "black"), ("other equilibria", ~stable, "0.65")):
            if np.isfinite(part := np.where(shown[:, None], points, np.nan)).any():
                (legend[label],) = ax.plot(*part.T, color=colour, linewidth=4, solid_capstyle="butt", zorder=5)
    for one in plane.marks:
        if (np.abs(plane.relative(one.place) - 0.5) <= 0.5).all():
            mark(ax, one.place[0], one.place[1], one, legend)
    labels = [axis_label(network, name) for name in plane.names]
    ax.set(xlim=plane.window[0], ylim=plane.window[1], xlabel=labels[0], ylabel=labels[1])
    add_key(ax, legend, plane.complete, None if plane.field else "a projection")
    if given is None:
        add_title(ax, network.scheme.title)
    return ax


def _draw_field(names: list[str], arrows: Array, contours: Contours, ax: Axes, legend: Legend) -> None:
    if len(arrows):
        ax.quiver(
            *arrows.T, angles="xy", scale_units="xy", scale=1, pivot="middle", color="0.8", width=0.0026, headwidth=4
        )
    x, y, least, nullclines = contours
    if least is not None:
        ax.contourf(x, y, least, [least.min() - 1, 0], colors="0.94", zorder=0.5)
        legend["beyond the totals"] = Patch(color="0.94")
    for species, colour, levels in zip(names, _NULLCLINES, nullclines, strict=True):
        for heights in map(np.ma.masked_invalid, levels):
            if heights.count() and heights.min() < 0 < heights.max():
                ax.contour(x, y, heights, [0], colors=colour, linewidths=2.6, alpha=0.75, zorder=2)
                legend[f"d{short(species)}/dt = 0"] = Line2D([], [], color=colour, linewidth=2.6, alpha=0.75)


def _draw_direction(ax: Axes, orbit: Array, places: Array, colour: str) -> None:
    """Arrowheads on the part that is in the window: one on a short orbit, and up to three on a long one."""
    seen = np.asarray((np.abs(places - 0.5) < 0.49).all(axis=1))
    gone = np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1) * (seen[1:] & seen[:-1]))
    few = colour == _OTHER_ORBIT  # They end up on one another, where more arrowheads would crowd.
    count, reach = (1, 1.2) if few else (int(np.clip(gone[-1] / 0.7, 1, 3)), 3)
    for distance in (np.arange(count) + 0.45) / count * min(gone[-1], reach) if gone[-1] > 0.08 else ():
        tip = int(np.searchsorted(gone, distance)) + 1
        tail = max(int(np.searchsorted(gone, distance - 0.015)), 0)
        arrowhead(ax, orbit[int(tail if seen[tail] else tip - 1)], orbit[tip], colour)
