"""The window of a phase portrait: it holds the equilibria, the orbits that stay bounded, and any cycle."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from rxn.arrays import Array
from rxn.model.expression import variables
from rxn.model.formulas.calculus import gradients
from rxn.stability.equilibria.results import Equilibrium
from rxn.stability.portraits.view import View

# The orbit from a state, as seen in a window.
Trace = Callable[[Array, Array], Array]

_ROUNDS = 6  # in each of which the window may grow thirtyfold
_MOST_CENTERS = 12
_BESIDE_POINTS, _BESIDE_PATHS, _BESIDE_EDGES = 0.3, 0.1, 0.035  # room to spare, as shares of what is shown
_DECADES = 6  # on a logarithmic axis, at most


class Frame:
    """Gathers what a portrait must hold: `points` with room around them, and `paths`. Both have a state in each row.

    On the way it finds `loops` around centers.
    """

    def __init__(self, view: View, points: Array, starts: Sequence[Array], trace: Trace) -> None:
        self.view, self._trace, self._extent = view, trace, view.extent()
        self.points, self.paths = points, np.reshape(starts, (-1, view.flow.size))
        self.loops: list[Array] = []

    def window(self, paths: Array | None = None) -> Array:
        """A row for each axis: its least and its greatest value."""
        points, paths = self.points[:, self.view.axes], (self.paths if paths is None else paths)[:, self.view.axes]
        if len(points) == 1 and len(self.view.axes) == 2 and np.isinf(self._extent).all() and self._is_linear():
            return self._centered(points[0], paths)
        usual = np.abs(np.vstack([points, paths])).max() or 1.0
        return np.array([_span(*parts, usual) for parts in zip(points.T, paths.T, self._extent, strict=True)])

    def logarithmic(self, axis: int) -> list[float]:
        """The range of a logarithmic axis."""
        values = np.vstack([self.points, self.paths])[:, self.view.axes[axis]]
        high = values.max() if values.max() > 0 else 1.0
        low = max(values[values > 0].min(initial=high), high / 10**_DECADES)
        room = max((high / low) ** 0.08, 1.5 if high > 5 * low else 4.0)
        return [low / room, high * room]

    def _is_linear(self) -> bool:
        unknowns = self.view.dynamics.unknowns
        slopes = [slope for row in gradients(self.view.dynamics.right_sides, unknowns) for slope in row.values()]
        return set(unknowns).isdisjoint(variables(slopes))

    def _centered(self, middle: Array, paths: Array) -> Array:
        """A linear system's equilibrium in the middle, on scales at which each species moves the other alike."""
        flow, (first, second) = self.view.flow, self.view.axes
        jacobian = flow.jacobian(self.points[0]) if flow.dimension == flow.size else np.zeros((flow.size,) * 2)
        across, down = abs(jacobian[first, second]), abs(jacobian[second, first])
        shape = np.sqrt([across, down]) if across and down and not 0.1 < across / down < 10 else np.ones(2)
        reach = (1.25 * (np.abs(paths - middle) / shape).max(initial=0) or 1 / shape.min()) * shape
        return np.column_stack([middle - reach, middle + reach])

    def add(self, *orbits: Array) -> None:
        self.paths = np.vstack([self.paths, *orbits])

    def bounded(self, start: Array) -> Array | None:
        """The orbit, followed in ever wider windows until it closes, rests or spreads no further; or else None."""
        window = self.window()
        for _ in range(_ROUNDS):
            orbit = self._trace(start, window)
            if len(orbit) < 3 or not np.isfinite(orbit).all():
                return None
            places = orbit[:, self.view.axes]
            has_spread = (np.ptp(places[: 1 + 2 * len(places) // 3], axis=0) >= 0.99 * np.ptp(places, axis=0)).all()
            if has_spread or _is_closed(orbit) or self._has_stopped(orbit, window):
                return orbit
            window, before = self.window(np.vstack([self.paths, orbit])), window
            if (np.ptp(window, axis=1) < 1.2 * np.ptp(before, axis=1)).all():
                return orbit
        return None

    def _has_stopped(self, orbit: Array, window: Array) -> bool:
        """Whether it no longer moves, or has ended beside an equilibrium; in a far wider window all is beside one."""
        sizes = np.ptp(window, axis=1)
        gaps = (np.abs(np.vstack([orbit[-2], self.points]) - orbit[-1])[:, self.view.axes] / sizes).max(axis=1)
        is_beside = (gaps[1:] < 0.005).any() and (sizes < 30 * np.ptp(self.window(), axis=1)).all()
        return bool(gaps[0] < 1e-7 or is_beside)

    def add_loops(self, equilibria: Sequence[tuple[Equilibrium, Array]]) -> None:
        """Look for a closed orbit round each center."""
        centers = [state for one, state in equilibria if one.kind == "center"]
        for state in centers[:_MOST_CENTERS]:
            for share in (0.16, 0.06, 0.02, 0.005):
                loop = self._trace(self._beside(state, share), self.window())
                if _is_closed(loop) and _winds_round((loop - state)[:, self.view.axes]):
                    self.loops.append(loop)
                    self.add(loop)
                    break

    def _beside(self, state: Array, share: float) -> Array:
        return np.asarray(self.view.states(state[self.view.axes] + share * np.ptp(self.window(), axis=1) * (1, 0.3))[0])


def _is_closed(orbit: Array) -> bool:
    return len(orbit) > 2 and bool((orbit[-1] == orbit[0]).all())


def _winds_round(loop: Array) -> bool:
    """Whether the loop goes round the origin."""
    angles = np.unwrap(np.arctan2(*(loop / np.ptp(loop, axis=0)).T))
    return bool(abs(angles[-1] - angles[0]) > np.pi)


def _span(points: Array, paths: Array, extent: Array, usual: float) -> list[float]:
    """The range of one axis, within its `extent`. It holds zero if that is near, or is the edge of a population."""
    (floor, ceiling), values = extent, np.append(points, paths)
    low, high = values.min(), values.max()
    if 0 < low < (20 if floor == 0 else 0.5) * (high - low) or (floor == 0 and low == high):
        low = 0
    if high - low > 1e-6 * abs(high):
        size = high - low
        room = _BESIDE_POINTS * size * (1 if np.isfinite(floor) or len(paths) > 9 else 1.5)
        low = min(low - _BESIDE_PATHS * size, points.min(initial=np.inf) - room)
        high = max(high + _BESIDE_PATHS * size, points.max(initial=-np.inf) + room)
    else:
        low, high = low - (abs(high) or usual), high + (abs(high) or usual)
    if floor < ceiling < floor + 1.5 * (high - low):
        low, high = floor, ceiling
    margin = _BESIDE_EDGES * (min(high, ceiling) - max(low, floor)) or high - low
    return [floor - margin if low <= floor else low, ceiling + margin if high >= ceiling else high]
