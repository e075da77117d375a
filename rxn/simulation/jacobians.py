"""The Jacobian as the implicit solvers need it."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import csc_array

from rxn.native.kernel import Array
from rxn.simulation.state import State


def _entries(state: State, t: float, y: Array) -> Array:
    _, columns, kernel = state.mode.jacobian
    values = kernel(t, y, state.p)
    # The slope of a root at zero is infinite; Newton's method does well enough without that entry. And pivoting
    # would leak rounding into a species that is exactly zero, which autocatalysis then amplifies.
    if not (y.all() and math.isfinite(values.sum())):
        values[~np.isfinite(values) | (y[columns] == 0)] = 0
    return values


def dense_jacobian(state: State, t: float, y: Array) -> Array:
    matrix = np.zeros((len(y), len(y)))
    matrix[state.mode.jacobian[:2]] = _entries(state, t, y)
    return matrix


def sparse_jacobian(state: State, t: float, y: Array) -> csc_array:
    return csc_array((_entries(state, t, y), state.mode.jacobian[:2]), shape=(len(y), len(y)))


def jacobian_diagonal(state: State, t: float, y: Array) -> Array:
    """Each species' slope by itself, as it is: the rate at which it relaxes, if negative."""
    rows, columns, kernel = state.mode.jacobian
    diagonal, on_it = np.zeros(len(y)), rows == columns
    diagonal[rows[on_it]] = kernel(t, y, state.p)[on_it]
    return diagonal
