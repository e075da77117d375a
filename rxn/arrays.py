"""The types of arrays, and records of arrays that pass from a back end to a picture."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]


class FittedSeries(NamedTuple):
    """One quantity in one experiment: its measurements, and the times and values of the fitted curve."""

    name: str
    label: str
    times: Array
    values: Array
    errors: Array | None
    residuals: Array
    curve: tuple[Array, Array]
