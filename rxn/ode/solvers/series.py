"""Chebyshev series through values at the nodes of a step, whose first and last are its ends."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from rxn.arrays import Array


@cache
def fractions(degree: int) -> Array:
    """How far through the step each node is."""
    return np.asarray((1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2)


def node_times(start: Array | float, stop: Array | float, degree: int) -> Array:
    """For one step, or a column for each of several."""
    times: Array = start + np.multiply.outer(fractions(degree), stop - start)
    times[-1] = stop
    return times


def _polynomials(positions: Array, degree: int) -> Array:
    angles = np.arccos(np.maximum(np.minimum(2 * positions - 1, 1), -1))
    return np.cos(angles[:, None] * np.arange(degree + 1))


@cache
def _to_series(degree: int) -> Array:
    return np.linalg.inv(_polynomials(fractions(degree), degree)).astype(np.float64)


def rise(values: Array) -> Array:
    """The series of the change from the first row, so that what stands still has no swing from rounding."""
    return np.asarray(_to_series(len(values) - 1) @ (values - values[0]))


def through(values: Array, start: float, stop: float) -> Callable[[Array], Array]:
    """Gives a row for each time. `values` has a row for each node."""
    series = rise(values)
    return lambda times: values[0] + _polynomials((times - start) / (stop - start), len(series) - 1) @ series


def piecewise(values: Array, edges: Array, times: Array) -> Array:
    """The same over the steps between `edges`, with `values` by node, step and column."""
    steps, degree = edges[1:-1].searchsorted(times), len(values) - 1
    weights = _polynomials((times - edges[steps]) / (edges[steps + 1] - edges[steps]), degree) @ _to_series(degree)
    chosen = values[:, steps]
    return np.asarray(chosen[0] + np.einsum("tn,ntc->tc", weights, chosen - chosen[0]))
