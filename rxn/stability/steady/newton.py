"""Linear algebra at the conserved totals, for a state of any size that may be singular: steps and eigenvalues."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from rxn.arrays import Array, Complex, Mask
from rxn.codegen.native import EPSILON, address, ints
from rxn.stability.steady.frozen import FrozenSystem
from rxn.stability.steady.inputs import LAST_TIME
from rxn.stability.steady.polishing import eliminate

LARGEST_DENSE = 1200  # species
_SLOWEST_COUNTED = 20  # eigenvalues of a model that is too large to have them all


class Totals:
    """Conservation laws, each solved for its most abundant species, so that a scarce one keeps its digits.

    The `weights` are 1 at a law's own `dependent` species and 0 at the others'. `mixing` makes them of the laws.
    """

    def __init__(self, laws: Array, state: Array, reference: Array) -> None:
        (count, size), dependent = laws.shape, ints([0] * len(laws))
        rows, state = np.concatenate([laws, np.eye(count)], axis=1), np.ascontiguousarray(state)
        if count:
            eliminate(address(rows), count, size, address(state), address(dependent))
            rows, dependent = rows[dependent >= 0], dependent[dependent >= 0]
        self.dependent: list[int] = dependent.tolist()
        self.weights, self.mixing = rows[:, :size], rows[:, size:]
        self.values = self.weights @ reference
        self.is_free = np.ones(size, dtype=bool)
        self.is_free[self.dependent] = False

    def reduced(self, jacobian: Array) -> Array:
        """The Jacobian of the free species, with the others following them."""
        if not self.dependent:
            return jacobian
        rows = jacobian[self.is_free]
        return np.asarray((rows - rows[:, self.dependent] @ self.weights)[:, self.is_free])

    def link_matrix(self) -> Array:
        """How each species moves with each free one."""
        link = np.eye(len(self.is_free))[:, self.is_free]
        link[self.dependent] = -self.weights[:, self.is_free]
        return link

    def hold_at(self, states: Array) -> Mask:
        sizes = np.abs(states) @ np.abs(self.weights.T)
        return np.asarray((np.abs(states @ self.weights.T - self.values) <= 1e-6 * sizes).all(axis=-1))


class NewtonMatrix:
    """The Jacobian J - shift·I at a state, with a law in place of each dependent species' row.

    Raises LinAlgError where it is singular.
    """

    def __init__(self, system: FrozenSystem, totals: Totals, state: Array, shift: float = 0.0) -> None:
        self._system, self._totals, self._shift, self.entries = system, totals, shift, system.entries(state)
        if np.isnan(self.entries).any():  # The derivative of x*sqrt(x) is 0*inf at zero.
            beside = system.entries(np.where(state == 0, 1e-150, state))
            beside = np.where(np.abs(beside) < 1e-15, 0, np.where(np.abs(beside) > 1e15, np.inf, beside))
            self.entries = np.where(np.isnan(self.entries), beside, self.entries)
        self.is_finite = bool(np.isfinite(self.entries).all())

    @cached_property
    def jacobian(self) -> Array:
        return self._system.dense(self.entries)

    @cached_property
    def _inverse(self) -> Array:
        matrix = self.jacobian.copy() if self.is_finite else np.nan_to_num(self.jacobian, posinf=0, neginf=0)
        matrix.flat[:: len(matrix) + 1] -= self._shift
        matrix[self._totals.dependent] = self._totals.weights
        return np.asarray(np.linalg.inv(matrix), dtype=float)

    @cached_property
    def solve(self) -> Callable[[Array], Array]:
        if is_dense(self._system.size):
            return self._inverse.__matmul__
        from scipy import sparse
        from scipy.sparse.linalg import splu

        size, totals = self._system.size, self._totals
        matrix: Any = sparse.csr_array(
            (np.nan_to_num(self.entries, posinf=0, neginf=0), self._system.pattern), (size, size)
        )
        matrix = sparse.diags_array(1.0 * totals.is_free) @ (matrix - self._shift * sparse.eye_array(size))
        matrix += sparse.eye_array(size, format="csc")[:, totals.dependent] @ sparse.csr_array(totals.weights)
        try:
            return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=1e-3).solve
        except RuntimeError:
            raise np.linalg.LinAlgError from None

    def step(self, state: Array) -> Array:
        residuals, totals = self._system.rates(state), self._totals
        if totals.dependent:
            residuals[totals.dependent] = totals.weights @ state - totals.values
        return -self.solve(residuals)

    def eigenvalues(self, is_regular: bool) -> Complex:
        """Of the reduced Jacobian."""
        free = self._totals.is_free
        if not is_dense(self._system.size):
            from scipy.sparse.linalg import LinearOperator, eigs

            inverse = LinearOperator((len(free),) * 2, lambda vector: self.solve(free * vector.ravel()), dtype=float)
            found = eigs(inverse, min(_SLOWEST_COUNTED, free.sum()), v0=1.0 * free, tol=1e-9, return_eigenvectors=False)
            return np.asarray(1 / found + self._shift)
        values = np.linalg.eigvals(self._totals.reduced(self.jacobian)).astype(complex)
        return self.refined(values) if is_regular and is_stiff(np.abs(values)) else values

    def refined(self, values: Complex) -> Complex:
        """The eigenvalues of a stiff model, with those that are lost beside the largest taken from the inverse."""
        free, sizes, values = self._totals.is_free, np.abs(values), values.copy()
        small = 1 / np.linalg.eigvals(self._inverse[free][:, free]).astype(complex)
        small = small[np.abs(small) < math.sqrt(np.fmin.reduce(np.abs(small)) * sizes.max())]
        values[np.argsort(sizes)[: len(small)]] = small
        return values


def is_dense(size: int) -> bool:
    """Whether a model of so many species has dense matrices, and with them all its eigenvalues."""
    return size <= LARGEST_DENSE


def is_stiff(sizes: Array) -> bool:
    """Whether the smallest of eigenvalues of these sizes may have lost half its digits."""
    return bool(len(sizes) and sizes.min() < 1e-7 * sizes.max())


def relaxed(system: FrozenSystem, totals: Totals, state: Array, time: float) -> tuple[Array, Array]:
    """The state after implicit steps of this length, which unlike Newton's own stay in their place on a continuum.

    Rounding in the fast rates keeps moving it along the slow modes. The second array is the rate of that.
    """
    if not system.rates(state).any():
        return state, np.zeros(len(state))
    linear, is_present = NewtonMatrix(system, totals, state, 1 / time), state != 0
    rounding = np.abs(linear.solve(EPSILON * system.turnover(state) * totals.is_free)) / time
    for _ in range(3):
        state = state + linear.step(state) * is_present
    return state, rounding


def zeroed_eigenvalues(system: FrozenSystem, totals: Totals, state: Array, moves: Array, time: float) -> Complex:
    """The eigenvalues where some may be zero, as are those that change by much of themselves under tiny `moves`."""
    other = state + moves * np.abs(np.sin(np.arange(1.0, len(state) + 1)))
    first, second = (NewtonMatrix(system, totals, x, 1 / time) for x in (state, other))
    if not first.is_finite or system.sliding:
        return np.full(totals.is_free.sum(), np.nan, dtype=complex)
    values = first.eigenvalues(False)
    if len(values) and second.is_finite and (first.entries != second.entries).any():
        changes = np.abs(values[:, None] - second.eigenvalues(False)).min(axis=1)
        values[changes > 0.01 * np.abs(values)] = 0
    return np.where(np.abs(values) < 10 * EPSILON * np.abs(values).max(initial=0) + 1 / LAST_TIME, 0, values)
