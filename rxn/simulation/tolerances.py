"""How much error each species is allowed in a step."""

from __future__ import annotations

import numpy as np

from rxn.native.kernel import Array
from rxn.simulation.state import State

DEFAULT_RTOL = 1e-9
_DEPTH = 1e-30
_DEPTH_IF_REGROWING = 1e-200
_SMALLEST = 1e-280
_PRECISION = float(np.finfo(np.float64).eps)


class Tolerances:
    """Unless `atol` is given, each species is followed to the relative tolerance until it is far below its own
    scale, or until rounding in its rate hides it.
    """

    def __init__(self, state: State, rtol: float | None, atol: float | None) -> None:
        self._state, self._given = state, atol
        self.rtol = DEFAULT_RTOL if rtol is None else rtol
        self._floor = self._noise = np.zeros(len(state.y))

    @property
    def atol(self) -> Array:
        return np.maximum(self._floor, self._noise)

    def allowed(self, y: Array) -> Array:
        return self.rtol * np.abs(y) + self.atol

    def negligible(self) -> Array:
        """A species no further below zero than this is zero, but for the solver's error."""
        return np.maximum(100 * self.rtol * self._state.peaks, 100 * self.atol)

    def rescale(self, rates: Array) -> None:
        """A species that has been zero so far takes the smallest scale in the model."""
        state = self._state
        if self._given:
            self._floor = np.full(len(state.y), self._given)
            return
        scales = np.where(state.peaks > 0, state.peaks, np.abs(rates) * state.span)
        scales[scales == 0] = scales[scales > 0].min() if scales.any() else 1.0
        depths = np.where(state.system.can_regrow & (state.y != 0), _DEPTH_IF_REGROWING, _DEPTH)
        self._floor = np.maximum(scales * depths, _SMALLEST)

    def follow_rounding(self, t: float, y: Array) -> bool:
        """Allow each species the error that rounding in its rate builds up while it relaxes.

        Says whether that changes anything enough to start the solver afresh.
        """
        if self._given:
            return False
        state = self._state
        rows, columns, jacobian = state.mode.jacobian
        relaxation = np.zeros(len(y))
        relaxation[rows[rows == columns]] = np.abs(np.nan_to_num(jacobian(t, y, state.p)))[rows == columns]
        rounding = state.mode.rounding(t, y, state.p)
        if not np.isfinite(rounding).all():  # A root at zero has no first-order bound, so try the next numbers.
            near = [state.mode.rates(t * factor, y * factor, state.p) for factor in (1 - _PRECISION, 1 + _PRECISION)]
            rounding = np.where(np.isfinite(rounding), rounding, np.nan_to_num(np.ptp(near, axis=0)) / _PRECISION)
        noise = _PRECISION * rounding / np.maximum(relaxation, 100 / state.span)
        plain = self.rtol * np.abs(y) + self._floor
        noise[noise < plain] = 0
        if np.all((plain + noise < 10 * (plain + self._noise)) & (plain + self._noise < 1000 * (plain + noise))):
            return False
        self._noise = noise
        return True
