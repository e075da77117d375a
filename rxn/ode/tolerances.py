"""How much error each species is allowed in a step."""

from __future__ import annotations

import numpy as np

from rxn.arrays import Array
from rxn.ode.jacobians import jacobian_diagonal
from rxn.ode.state import State
from rxn.ode.system import System

DEFAULT_RTOL = 1e-9
_DEPTH = 1e-30
_DEPTH_IF_REGROWING = 1e-200
_SHALLOWER = (1e-22, 1e-18, 1e-14)
_LARGEST_RESET = 1e18
_LARGEST_DRIFT = 1e9  # A rate such as 1/sqrt(t) is no guide to the scale.
_SMALLEST = 1e-280
_PRECISION = float(np.finfo(np.float64).eps)


class Tolerances:
    """Unless `atol` is given, each species is followed to the relative tolerance until it is far below its own
    scale, or until rounding in its rate hides it.
    """

    def __init__(self, state: State, rtol: float | None, atol: float | None) -> None:
        self._state, self._given = state, atol
        self.rtol = DEFAULT_RTOL if rtol is None else rtol
        self._depth = 0.0
        self._floor = self._noise = np.zeros(len(state.y))

    @property
    def atol(self) -> Array:
        return np.maximum(self._raised_floor, self._noise)

    @property
    def _raised_floor(self) -> Array:
        if not self._depth:
            return self._floor
        return np.where(
            self._state.system.can_regrow, self._floor, np.maximum(self._floor, self._depth * self._state.peaks)
        )

    def allowed(self, y: Array) -> Array:
        return self.rtol * np.abs(y) + self.atol

    def negligible(self) -> Array:
        return negligible(self.rtol, self.atol, self._state.peaks)

    def rescale(self) -> None:
        state = self._state
        drifts = state.y
        if not self._given and not state.peaks.all():
            drifts = np.nan_to_num(state.mode.strict(state.t, state.y, state.p)) * state.span
        self._floor = absolute_tolerances(state.system, state.y, state.peaks, drifts, self._given)

    def follow_resets(self, assigned: list[int]) -> None:
        """A species that an event has set far below its peak takes a new scale."""
        y, peaks = self._state.y, self._state.peaks
        for index in assigned:
            if y[index]:
                peaks[index] = min(peaks[index], _LARGEST_RESET * abs(y[index]))

    def review(self, t: float, y: Array, jacobians_a_step: float) -> bool:
        """For a solver that has taken many steps. Says whether it should start afresh, with new tolerances."""
        return self.follow_rounding(t, y) or (jacobians_a_step > 1 / 4 and self._raise_floor())

    def _raise_floor(self) -> bool:
        """For when Newton's method keeps failing, as it does once rounding in its linear algebra is larger than
        the species that have all but vanished. Says whether there was room to.
        """
        higher = [depth for depth in _SHALLOWER if depth > self._depth and not self._given]
        self._depth = higher[0] if higher else self._depth
        return bool(higher)

    def follow_rounding(self, t: float, y: Array) -> bool:
        """Allow each species the error that rounding in its rate builds up while it relaxes.

        Says whether that changes anything enough to start the solver afresh.
        """
        if self._given:
            return False
        state = self._state
        relaxation = np.abs(np.nan_to_num(jacobian_diagonal(state, t, y)))
        rounding = state.mode.rounding(t, y, state.p)
        if not np.isfinite(rounding).all():  # A root at zero has no first-order bound, so try the next numbers.
            near = [state.mode.rates(t * factor, y * factor, state.p) for factor in (1 - _PRECISION, 1 + _PRECISION)]
            rounding = np.where(np.isfinite(rounding), rounding, np.nan_to_num(np.ptp(near, axis=0)) / _PRECISION)
        noise = _PRECISION * rounding / np.maximum(relaxation, 100 / state.span)
        plain = self.rtol * np.abs(y) + self._raised_floor
        # A rate that is itself accurate needs no allowance, however large it is for a moment.
        is_accurate = _PRECISION * rounding < self.rtol * np.abs(state.mode.rates(t, y, state.p))
        noise[(noise < plain) | is_accurate] = 0
        if np.all((plain + noise < 10 * (plain + self._noise)) & (plain + self._noise < 1000 * (plain + noise))):
            return False
        self._noise = noise
        return True


def absolute_tolerances(system: System, y: Array, peaks: Array, drifts: Array, given: float | None) -> Array:
    """For one run, or a row for each of several. `drifts` is how far each species would go at its present rate.

    A species that has been zero and still is not moving takes the smallest scale in the model.
    """
    if given:
        return np.full(y.shape, given)
    largest = _LARGEST_DRIFT * np.max(peaks, axis=-1, keepdims=True, initial=1)
    scales = np.where(peaks > 0, peaks, np.minimum(np.abs(drifts), largest))
    smallest = np.min(scales, axis=-1, keepdims=True, where=scales > 0, initial=np.inf)
    scales = np.where(scales > 0, scales, np.where(smallest < np.inf, smallest, 1.0))
    depths = np.where(system.can_regrow & (y != 0), _DEPTH_IF_REGROWING, _DEPTH)
    return np.asarray(np.maximum(scales * depths, _SMALLEST))


def negligible(rtol: float, atol: Array, peaks: Array) -> Array:
    """A species no further below zero than this is zero, but for the solver's error."""
    return np.maximum(100 * rtol * peaks, 100 * atol)
