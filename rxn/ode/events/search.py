"""The first time within a step at which a guard leaves its bounds.

Looking only at the ends of a step misses a condition that turns true and false again inside it. So each
guard is fitted by a Chebyshev series over the step, and is looked at wherever that series turns.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from rxn.arrays import Array, Mask
from rxn.ode.solvers.series import node_times, rise

DEGREE = 16
# Sums the sizes of all terms but the first, which bounds the swing; and of the last three, which bounds the misfit.
_TO_SIZES = (np.arange(DEGREE + 1) > np.array([[0], [DEGREE - 3]])).astype(float)
_TO_SLOPE = chebyshev.chebder(np.eye(DEGREE + 1))
# Where a round of narrowing looks, as fractions of its interval: evenly; and ever nearer to its guess, on both sides.
_EVENLY = np.linspace(0, 1, 17)
_AROUND = np.outer([-1, 1], 4.0 ** -np.arange(2, 24)).ravel()
_MOST_HALVINGS = 16
_MOST_NARROWINGS = 15


def fitted(values: Array, low: Array, high: Array) -> tuple[Array, Array, Array, Mask]:
    """For each column of values at the nodes: its series, swing and misfit, and whether it is clear of its bounds."""
    series = rise(values)
    series[0] += values[0]
    swing, tail = _TO_SIZES @ np.abs(series)
    return series, swing, tail, np.minimum(series[0] - low, high - series[0]) >= swing + 100 * tail


class RootSearch:
    """`guards` gives a row of values for each time. Bounds that are NaN hold a guard that must stay NaN.

    Wiggles smaller than `noise` are not followed.
    """

    def __init__(self, guards: Callable[[Array], Array], low: Array, high: Array, noise: Callable[[], Array]) -> None:
        self._guards, self._low, self._high, self._noise = guards, low, high, noise

    def outside(self, values: Array) -> Mask:
        inside = (values >= self._low) & (values <= self._high)
        return np.logical_not(inside | (np.isnan(values) & np.isnan(self._low)))

    def first_exit(self, start: float, stop: float) -> float | None:
        pieces = [(start, stop, 0)]
        while pieces:
            left, right, halvings = pieces.pop()
            times = node_times(left, right, DEGREE)
            values = self._guards(times)
            series, swing, tail, clear = fitted(values, self._low, self._high)
            if clear.all():
                continue
            near = ~clear & np.isfinite(swing)
            rough = near & (tail > 1e-6 * swing)
            if rough.any():
                rough &= swing > self._noise()
            if rough.any() and halvings < _MOST_HALVINGS:
                middle = (left + right) / 2
                pieces += [(middle, right, halvings + 1), (left, middle, halvings + 1)]
                continue
            if turns := [turn for column in np.flatnonzero(near & ~rough) for turn in _turns(series[:, column])]:
                times = np.sort(np.append(times, left + (right - left) * (np.array(turns) + 1) / 2))
                values = self._guards(times)
            if self.outside(values[1:]).any():
                return self._narrowed(times, values)
        return None

    def _narrowed(self, times: Array, values: Array) -> float:
        """The first time outside, to the last bit. The guess is by false position, and mostly doubles the digits."""
        for _ in range(_MOST_NARROWINGS):
            beyond = self.outside(values[1:])
            row, column = divmod(int(beyond.argmax()), beyond.shape[1]) if beyond.any() else (len(beyond) - 1, 0)
            (inside, outside), (near, far) = times[row : row + 2], values[row : row + 2, column]
            if outside <= math.nextafter(inside, math.inf):
                break
            guess = ((self._high if far > near else self._low)[column] - near) / (far - near)
            shares = np.append(_EVENLY, guess + _AROUND)
            times = inside + (outside - inside) * np.sort(shares[(shares >= 0) & (shares < 1)])
            times = np.append(times[times < outside], outside)
            values = self._guards(times)
        return float(outside)


def _turns(series: Array) -> list[float]:
    slope = _TO_SLOPE @ series
    if not abs(slope[0]) <= np.abs(slope[1:]).sum():
        return []
    roots = chebyshev.chebroots(chebyshev.chebder(chebyshev.chebtrim(series, 1e-14 * np.abs(series).max())))
    return [root.real for root in roots if abs(root.imag) < 1e-3 and -1 < root.real < 1]
