"""The types of arrays, and records of arrays that pass from a back end to a picture."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]


class FittedSeries(NamedTuple):
    """One quantity in one experiment: its measurements, and the times and values of the fitted curve.

    `censoring` is -1 where the value is an upper limit, and 1 where it is a lower one. Each of the `bands`, first of
    confidence and then of prediction, has a lower and an upper row along the curve.
    """

    name: str
    label: str
    times: Array
    values: Array
    errors: Array | None
    residuals: Array
    curve: tuple[Array, Array]
    censoring: Array
    fitted: Array
    bands: list[Array]
    experiment: str


class Window(NamedTuple):
    """What a picture shows: a row of `ends` for each axis, and whether each is `logarithmic`."""

    ends: Array
    logarithmic: tuple[bool, ...] = (False, False)

    def _even(self, points: Array) -> Array:
        """The coordinates in which the axes are evenly spaced."""
        logarithmic = self.logarithmic[: len(self.ends)]
        return np.where(logarithmic, np.log(np.maximum(points, 1e-300)), points) if any(logarithmic) else points

    def relative(self, points: Array) -> Array:
        """The points' places in the window, from 0 to 1."""
        low, high = self._even(self.ends.T)
        return np.asarray((self._even(points) - low) / (high - low))

    def at(self, places: Array) -> Array:
        """The points at these places."""
        (low, high), logarithmic = self._even(self.ends.T), self.logarithmic[: len(self.ends)]
        even = low + places * (high - low)
        return np.where(logarithmic, np.exp(np.where(logarithmic, even, 0)), even)
