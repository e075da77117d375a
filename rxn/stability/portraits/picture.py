"""A phase portrait as the arrays that are drawn: the direction field, the nullclines and the orbits."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from rxn.arrays import Array, Window
from rxn.errors import RxnError
from rxn.model.symbolic.from_sympy import from_sympy
from rxn.stability.portraits.nullclines import nullclines
from rxn.stability.portraits.portrait import Portrait

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ARROWS = 19  # along each axis
_GRID = 401
_POINTS = 2001  # on a phase line
_EIGENVECTOR = 0.11  # half its length, as a share of the window


def draw(portrait: Portrait, ax: Axes | None = None) -> Axes:
    """Draw the phase line or the phase plane."""
    from rxn.plotting.marks import Mark
    from rxn.plotting.phase import PhasePlane, draw_phase_plane
    from rxn.plotting.phase_line import PhaseLine, draw_phase_line

    view, axes, window, complete = portrait.view, portrait.view.axes, portrait.shown, portrait.found.complete
    pairs = zip(portrait.equilibria, portrait.fixed_points, strict=True)
    marks = [Mark(state[axes], one.kind, one.stable) for one, state in pairs]
    starts = [start[axes] for start in portrait.starts]
    remark = f"shown for {', '.join(portrait.populations)} ≥ 0" if portrait.populations else None
    if len(axes) == 1:
        x = window.at(np.linspace(0, 1, _POINTS)[:, None])[:, 0]
        x = np.union1d(x, np.clip(portrait.fixed_points[:, axes[0]], x[0], x[-1]))
        states = view.states(x)
        rate = np.where(view.allowed(states), view.flow.rates(states)[:, axes[0]], np.nan)
        line = PhaseLine(view.names[0], x, rate, starts, marks, complete, remark, window.logarithmic[0])
        return draw_phase_line(portrait.net, line, ax)
    curves = {
        "orbit": portrait.given,
        "other orbits": portrait.chosen,
        "separatrix": portrait.separatrices,
        "stable limit cycle": [cycle.states for cycle in portrait.cycles if cycle.stable],
        "unstable limit cycle": [cycle.states for cycle in portrait.cycles if not cycle.stable],
    }
    shown = {label: [curve[:, axes] for curve in part] for label, part in curves.items()}
    shown["eigenvector"] = _eigenvectors(portrait) if view.faithful and not any(window.logarithmic) else []
    continua = [(states[:, axes], stable) for states, stable in portrait.resting()]
    field = (arrows_at(window, lambda points: _rates(portrait, points)), _contours(portrait)) if view.faithful else None
    return draw_phase_plane(
        portrait.net, PhasePlane(view.names, window, shown, starts, field, continua, marks, complete, remark), ax
    )


def _rates(portrait: Portrait, points: Array) -> Array:
    """The rates of the two species at points of the plane; NaN where there is no state."""
    view, states = portrait.view, portrait.view.states(points)
    return np.where(view.allowed(states)[:, None], view.flow.rates(states)[:, view.axes], np.nan)


def grid_of(window: Window, shares: Array | None = None) -> tuple[Array, Array, Array]:
    """A grid x, y over the window, by default a fine one; and its points as rows."""
    shares = np.linspace(0, 1, _GRID) + 1e-7 if shares is None else shares
    x, y = np.meshgrid(*window.at(np.column_stack([shares, shares])).T)
    return x, y, np.column_stack([x.ravel(), y.ravel()])


def arrows_at(window: Window, rates: Callable[[Array], Array]) -> Array:
    """A row x, y, dx, dy for each arrow. They have one length, since speeds span orders of magnitude."""
    *_, points = grid_of(window, (np.arange(_ARROWS) + 0.5) / _ARROWS)
    with np.errstate(all="ignore"):
        places = window.relative(points)
        moves = rates(points) / (window.at(places + 1e-6) - points)
        arrows = window.at(places + moves / np.hypot(*moves.T)[:, None] * 0.55 / _ARROWS) - points
    return np.asarray(np.column_stack([points, arrows])[np.isfinite(arrows).all(axis=1)])


def _eigenvectors(portrait: Portrait) -> list[Array]:
    """A short line through each node and saddle, along each of its eigenvectors."""
    view, lines = portrait.view, []
    rows = [view.dynamics.every_species.index(x) for x in view.names]
    for one, state in zip(portrait.equilibria, portrait.fixed_points, strict=True):
        if ("node" in one.kind or one.kind == "saddle") and (np.abs(portrait.relative(state) - 0.5) < 0.5).all():
            for vector in one.eigenvectors[rows].real.T:
                step = _EIGENVECTOR * vector / np.linalg.norm(vector / np.ptp(portrait.window, axis=1))
                points = state[view.axes] + np.linspace(-1, 1, 21)[:, None] * step
                lines.append(points[view.allowed(view.states(points), 1e-9 * np.abs(step).max())])
    return lines


def _contours(portrait: Portrait) -> tuple[Array, Array, Array | None, list[list[Array]], Array]:
    """A grid x, y, and the functions on it whose zeros are drawn; see `plotting.phase.Contours`."""
    view, (x, y, points) = portrait.view, grid_of(portrait.shown)
    states = view.states(points)
    margins = view.margins(states)
    margins /= 2 * np.ptp(margins, axis=0) / _GRID + 1e-300
    inside = (margins >= -1).all(axis=1)
    levels = [[np.where(inside, z, np.nan).reshape(x.shape) for z in part] for part in _levels(portrait, states)]
    # The strip where an axis itself is negative needs no shading.
    own = [column for column, index in enumerate(np.flatnonzero(view.flow.nonnegative)) if index in view.axes]
    least = np.delete(margins, own, axis=1).min(axis=1, initial=np.inf).reshape(x.shape)
    rates = view.flow.rates(states)[:, view.axes].T.reshape(2, *x.shape)
    return x, y, least if least.min() < -16 else None, levels, rates


def _levels(portrait: Portrait, states: Array) -> list[list[Array]]:
    """For each axis, functions that change sign on its nullclines: the rate's factors, which have no poles."""
    view = portrait.view
    curves, levels = nullclines(view.dynamics, view.names), []
    for species, axis in zip(view.names, view.axes, strict=True):
        try:
            factors = [from_sympy(curve.factor) for curve in curves if curve.species == species]
        except RxnError:
            factors = []
        levels.append(list(view.flow.evaluate(factors or [view.dynamics.right_sides[axis]], states).T))
    return levels
