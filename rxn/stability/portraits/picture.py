"""A phase portrait as the arrays that are drawn: the direction field, the nullclines and the orbits."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rxn.arrays import Array
from rxn.errors import RxnError
from rxn.model.symbolic.from_sympy import from_sympy
from rxn.stability.portraits.nullclines import nullclines
from rxn.stability.portraits.portrait import Portrait

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ARROWS = 19  # along each axis
_GRID = 401
_POINTS = 2001  # on a phase line


def draw(portrait: Portrait, ax: Axes | None = None) -> Axes:
    """Draw the phase line or the phase plane."""
    from rxn.plotting.marks import Mark
    from rxn.plotting.phase import PhasePlane, draw_phase_plane
    from rxn.plotting.phase_line import PhaseLine, draw_phase_line

    view, axes, found = portrait.view, portrait.view.axes, portrait.equilibria
    marks = [Mark(state[axes], one.kind, one.stable) for one, state in zip(found, portrait.fixed_points, strict=True)]
    starts = [start[axes] for start in portrait.starts]
    if len(axes) == 1:
        (window,) = portrait.window
        x = np.union1d(np.linspace(window[0], window[1], _POINTS), np.clip(portrait.fixed_points[:, axes[0]], *window))
        states = view.states(x)
        rate = np.where(view.allowed(states), view.flow.rates(states)[:, axes[0]], np.nan)
        return draw_phase_line(portrait.net, PhaseLine(view.names[0], x, rate, starts, marks, found.complete), ax)
    orbits = [[x[:, axes] for x in part] for part in (portrait.given, portrait.chosen, portrait.separatrices)]
    continua = [(states[:, axes], stable) for states, stable in portrait.resting()]
    field = (_direction_field(portrait), _contours(portrait)) if view.faithful else None
    plane = PhasePlane(view.names, portrait.window, orbits, starts, continua, marks, found.complete, field)
    return draw_phase_plane(portrait.net, plane, ax)


def _grid(portrait: Portrait, shares: Array) -> tuple[Array, Array, Array]:
    x, y = np.meshgrid(*(low + shares * (high - low) for low, high in portrait.window))
    return x, y, portrait.view.states(np.column_stack([x.ravel(), y.ravel()]))


def _direction_field(portrait: Portrait) -> Array:
    """A row x, y, dx, dy for each arrow. They have one length, since speeds span orders of magnitude."""
    view, spans = portrait.view, np.ptp(portrait.window, axis=1)
    x, y, states = _grid(portrait, (np.arange(_ARROWS) + 0.5) / _ARROWS)
    with np.errstate(all="ignore"):
        rates = view.flow.rates(states)[:, view.axes] / spans
        arrows = rates / np.hypot(*rates.T)[:, None] * spans * 0.55 / _ARROWS
    shown = view.allowed(states) & np.isfinite(arrows).all(axis=1)
    return np.asarray(np.column_stack([x.ravel(), y.ravel(), arrows])[shown])


def _contours(portrait: Portrait) -> tuple[Array, Array, Array | None, list[list[Array]]]:
    """A grid x, y, and the functions on it whose zeros are drawn; see `plotting.phase.Contours`."""
    view = portrait.view
    x, y, states = _grid(portrait, np.linspace(0, 1, _GRID) + 1e-7)
    others = [index for index in np.flatnonzero(view.flow.nonnegative) if index not in view.axes]
    slack = 2 * np.ptp(states, axis=0) / _GRID
    least = (states[:, others] / (slack[others] + 1e-300)).min(axis=1, initial=np.inf).reshape(x.shape)
    inside = view.allowed(states + slack)
    levels = [[np.where(inside, z, np.nan).reshape(x.shape) for z in part] for part in _levels(portrait, states)]
    return x, y, least if least.min() < -16 else None, levels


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
