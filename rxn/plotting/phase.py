"""`rxn.phase_portrait`"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rxn.arrays import Array
from rxn.codegen.ir import Layout
from rxn.codegen.kernel import Kernel
from rxn.errors import RxnError
from rxn.model.network import Network, given
from rxn.model.symbolic.from_sympy import from_sympy
from rxn.plotting.marks import Legend, arrowhead, mark
from rxn.plotting.phase_line import draw_phase_line
from rxn.plotting.style import COLOURS, add_legend, add_title, axis_label, new_panels, short
from rxn.stability.equilibria.find import equilibria
from rxn.stability.portraits.nullclines import nullclines
from rxn.stability.portraits.portrait import Portrait
from rxn.stability.portraits.view import Start

_ARROWS = 19  # along each axis
_GRID = 401
_ORBIT, _OTHER_ORBIT, _SEPARATRIX = COLOURS[0], COLOURS[5], "0.15"
_NULLCLINES = (COLOURS[1], COLOURS[2])


def phase_portrait(
    net: Network,
    *,
    ax: Axes | None = None,
    species: Sequence[str] | None = None,
    starts: Sequence[Start] | None = None,
    window: Mapping[str, Sequence[float]] | None = None,
    values: Mapping[str, object] | None = None,
) -> Axes:
    """Draw the direction field, nullclines, equilibria, separatrices and orbits. Returns the axes.

    Where the conservation laws leave one species free, this is the graph of its rate, its phase line and its
    potential; where they leave more than two, a projection of orbits. `species` chooses the axes, and `window`
    their ranges, as in `{"x": (0, 4)}`. Each of the `starts` is a pair of values for the axes, or a mapping such as
    `{"x": 1}`; without them the orbits are that of the initial state and others that fill the picture.
    """
    net = given(net, values)
    return draw_portrait(Portrait(net, equilibria(net), species, starts, window), ax)


def draw_portrait(portrait: Portrait, ax: Axes | None) -> Axes:
    view, own = portrait.view, ax is None
    legend: Legend = {}
    if len(view.axes) == 1:
        ax = draw_phase_line(portrait, ax, legend)
    else:
        ax = ax or new_panels([5.2], width=7.9)[0]
        _draw_plane(portrait, ax, legend)
    if not portrait.equilibria.complete:
        legend["equilibria may be missing"] = Line2D([], [], linestyle="none")
    if legend:
        add_legend(ax, list(legend.values()), list(legend), None if view.faithful else "a projection")
    if own:
        add_title(ax, portrait.net.scheme.title)
    return ax


def _draw_plane(portrait: Portrait, ax: Axes, legend: Legend) -> None:
    view = portrait.view
    ax.grid(False)
    if view.faithful:
        _draw_field(portrait, ax, legend)
    for label, orbits, colour, width in (
        ("orbit", portrait.given, _ORBIT, 1.6 if view.faithful else 1.0),
        ("other orbits" if portrait.given else "orbit", portrait.chosen, _OTHER_ORBIT, 1.1),
        ("separatrix", portrait.separatrices, _SEPARATRIX, 1.2),
    ):
        for orbit in (orbit for orbit in orbits if len(orbit) > 1):
            (legend[label],) = ax.plot(
                *orbit[:, view.axes].T, color=colour, linewidth=width, zorder=3.2 if colour == _ORBIT else 3
            )
            _draw_direction(portrait, ax, orbit, colour)
    for start in portrait.starts:
        ax.plot(*start[view.axes], marker="o", markersize=4, color=_ORBIT, zorder=5)
    for states, stable in portrait.resting():
        for label, shown, colour in (("stable equilibria", stable, "black"), ("other equilibria", ~stable, "0.65")):
            if np.isfinite(part := np.where(shown[:, None], states, np.nan)).any():
                (legend[label],) = ax.plot(
                    *part[:, view.axes].T, color=colour, linewidth=4, solid_capstyle="butt", zorder=5
                )
    for one, state in zip(portrait.equilibria, portrait.rests, strict=True):
        if (np.abs(portrait.relative(state) - 0.5) <= 0.5).all():
            mark(ax, state[view.axes[0]], state[view.axes[1]], one, legend)
    labels = [axis_label(portrait.net, name) for name in view.names]
    ax.set(xlim=portrait.window[0], ylim=portrait.window[1], xlabel=labels[0], ylabel=labels[1])


def _grid(portrait: Portrait, shares: Array) -> tuple[Array, Array, Array]:
    x, y = np.meshgrid(*(low + shares * (high - low) for low, high in portrait.window))
    return x, y, portrait.view.states(np.column_stack([x.ravel(), y.ravel()]))


def _draw_field(portrait: Portrait, ax: Axes, legend: Legend) -> None:
    """Arrows of one length, since speeds span orders of magnitude."""
    view, spans = portrait.view, np.ptp(portrait.window, axis=1)
    x, y, states = _grid(portrait, (np.arange(_ARROWS) + 0.5) / _ARROWS)
    with np.errstate(all="ignore"):
        rates = view.flow.rates(states)[:, view.axes] / spans
        arrows = rates / np.hypot(*rates.T)[:, None] * spans * 0.55 / _ARROWS
    shown = view.allowed(states) & np.isfinite(arrows).all(axis=1)
    if shown.any():
        places = x.ravel()[shown], y.ravel()[shown]
        ax.quiver(
            *places,
            *arrows[shown].T,
            angles="xy",
            scale_units="xy",
            scale=1,
            pivot="middle",
            color="0.8",
            width=0.0026,
            headwidth=4,
        )

    x, y, states = _grid(portrait, np.linspace(0, 1, _GRID) + 1e-7)
    others = [index for index in np.flatnonzero(view.flow.nonnegative) if index not in view.axes]
    slack = 2 * np.ptp(states, axis=0) / _GRID
    inside = view.allowed(states + slack).reshape(x.shape)
    if others and (least := (states[:, others] / (slack[others] + 1e-300)).min(axis=1).reshape(x.shape)).min() < -16:
        ax.contourf(x, y, least, [least.min() - 1, 0], colors="0.94", zorder=0.5)
        legend["beyond the totals"] = Patch(color="0.94")
    for species, colour, levels in zip(view.names, _NULLCLINES, _levels(portrait, states), strict=True):
        for level in levels:
            heights = np.ma.masked_where(~inside, np.ma.masked_invalid(level.reshape(x.shape)))
            if heights.count() and heights.min() < 0 < heights.max():
                ax.contour(x, y, heights, [0], colors=colour, linewidths=2.6, alpha=0.75, zorder=2)
                legend[f"d{short(species)}/dt = 0"] = Line2D([], [], color=colour, linewidth=2.6, alpha=0.75)


def _levels(portrait: Portrait, states: Array) -> list[list[Array]]:
    """For each axis, functions that change sign on its nullclines: the rate's factors, which have no poles."""
    view = portrait.view
    layout = Layout({unknown: index for index, unknown in enumerate(view.dynamics.unknowns)}, {})
    curves, levels = nullclines(view.dynamics, view.names), []
    for species, axis in zip(view.names, view.axes, strict=True):
        try:
            factors = [from_sympy(curve.factor) for curve in curves if curve.species == species]
        except RxnError:
            factors = []
        levels.append(
            list(Kernel(factors or [view.dynamics.sides[axis]], layout).rows(np.zeros(len(states)), states, ()).T)
        )
    return levels


def _draw_direction(portrait: Portrait, ax: Axes, orbit: Array, colour: str) -> None:
    """Arrowheads on the part that is in the window: one on a short orbit, and up to three on a long one."""
    places = portrait.relative(orbit)
    seen = np.asarray((np.abs(places - 0.5) < 0.49).all(axis=1))
    gone = np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1) * (seen[1:] & seen[:-1]))
    few = colour == _OTHER_ORBIT  # They end up on one another, where more arrowheads would crowd.
    count, reach = (1, 1.2) if few else (int(np.clip(gone[-1] / 0.7, 1, 3)), 3)
    for distance in (np.arange(count) + 0.45) / count * min(gone[-1], reach) if gone[-1] > 0.08 else ():
        tip = int(np.searchsorted(gone, distance)) + 1
        tail = max(int(np.searchsorted(gone, distance - 0.015)), 0)
        arrowhead(
            ax, orbit[int(tail if seen[tail] else tip - 1)][portrait.view.axes], orbit[tip, portrait.view.axes], colour
        )
