"""The first time within a step at which a guard leaves its bounds.

Looking only at the ends of a step misses a condition that turns true and false again inside it. So each
guard is fitted by a Chebyshev series over the step, and is looked at wherever that series turns.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from rxn.native.kernel import Array

_DEGREE = 16
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_FRACTIONS = (_NODES + 1) / 2
# Sums the sizes of all terms but the first, which bounds the swing; and of the last three, which bounds the misfit.
_TO_SIZES = (np.arange(_DEGREE + 1) > np.array([[0], [_DEGREE - 3]])).astype(float)
_MOST_HALVINGS = 16


class Search:
    """`guards` gives a row of values for each time. Bounds that are NaN hold a guard that must stay NaN.

    Wiggles smaller than `noise` are not followed.
    """

    def __init__(self, guards: Callable[[Array], Array], low: Array, high: Array, noise: Callable[[], Array]) -> None:
        self._guards, self._low, self._high, self._noise = guards, low, high, noise

    def outside(self, values: Array) -> NDArray[np.bool_]:
        inside = (values >= self._low) & (values <= self._high)
        return np.logical_not(inside | (np.isnan(values) & np.isnan(self._low)))

    def first_exit(self, start: float, stop: float) -> float | None:
        pieces = [(start, stop, 0)]
        while pieces:
            left, right, halvings = pieces.pop()
            times = left + (right - left) * _FRACTIONS
            times[-1] = right
            values = self._guards(times)
            series = _TO_SERIES @ (values - values[0])  # So a guard that stands still has no swing from rounding.
            series[0] += values[0]
            swing, tail = _TO_SIZES @ np.abs(series)
            clear = np.minimum(series[0] - self._low, self._high - series[0]) >= swing + 100 * tail
            if clear.all():
                continue
            near = ~clear & np.isfinite(swing)
            rough = near & (tail > 1e-6 * swing) & (swing > self._noise())
            if rough.any() and halvings < _MOST_HALVINGS:
                middle = (left + right) / 2
                pieces += [(middle, right, halvings + 1), (left, middle, halvings + 1)]
                continue
            if turns := [turn for column in np.flatnonzero(near & ~rough) for turn in _turns(series[:, column])]:
                times = np.sort(np.append(times, left + (right - left) * (np.array(turns) + 1) / 2))
                values = self._guards(times)
            outside = self.outside(values[1:]).any(axis=1)
            if outside.any():
                first = int(outside.argmax())
                return self._narrowed(times[first], times[first + 1])
        return None

    def _narrowed(self, inside: float, outside: float) -> float:
        """The first time outside, to the last bit."""
        for _ in range(14):
            times = np.linspace(inside, outside, _DEGREE + 1)
            beyond = self.outside(self._guards(times[1:])).any(axis=1)
            first = int(beyond.argmax()) if beyond.any() else _DEGREE - 1
            if (inside, outside) == (times[first], times[first + 1]):
                break
            inside, outside = times[first], times[first + 1]
        return float(outside)


def _turns(series: Array) -> list[float]:
    slope = chebyshev.chebder(chebyshev.chebtrim(series, 1e-14 * np.abs(series).max()))
    if len(slope) < 2 or abs(slope[0]) > np.abs(slope[1:]).sum():
        return []
    return [root.real for root in chebyshev.chebroots(slope) if abs(root.imag) < 1e-3 and -1 < root.real < 1]
