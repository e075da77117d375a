"""The Jacobian as the implicit solvers need it, at the present constants."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.sparse import csc_array

from rxn.arrays import Array
from rxn.codegen.kernel import Bound
from rxn.codegen.scatter import scattered
from rxn.ode.state import State

_CALLS_A_SOLVE = 50


def dense_code(state: State) -> Bound:
    """Every entry, row by row."""
    (rows, columns, entries), size = state.mode.jacobian, len(state.y)
    return scattered(entries.bind(state.p, _CALLS_A_SOLVE), columns, rows * size + columns, size * size)


def dense_jacobian(state: State, origin: float) -> Callable[[float, Array], Array]:
    """J(t - origin, y). Many models never need it, so nothing is differentiated before its first call."""
    code = cache(lambda: dense_code(state))
    return lambda t, y: code()(origin + t, y).reshape(len(y), len(y))


def sparse_jacobian(state: State, origin: float) -> Callable[[float, Array], csc_array]:
    """J(t - origin, y)"""
    rows, columns, entries = state.mode.jacobian
    code = scattered(entries.bind(state.p, _CALLS_A_SOLVE), columns, np.arange(len(rows)), len(rows))
    return lambda t, y: csc_array((code(origin + t, y), (rows, columns)), shape=(len(y), len(y)))


def jacobian_diagonal(state: State, t: float, y: Array) -> Array:
    """Each species' slope by itself, as it is: the rate at which it relaxes, if negative."""
    rows, columns, entries = state.mode.jacobian
    diagonal, on_it = np.zeros(len(y)), rows == columns
    diagonal[rows[on_it]] = entries(t, y, state.p)[on_it]
    return diagonal
