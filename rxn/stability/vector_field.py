"""A system in machine code: its residuals and their Jacobian, its reduced Jacobian, and its orbits."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rxn.arrays import Array, Mask
from rxn.codegen.ir import Layout
from rxn.codegen.kernel import Kernel
from rxn.model.expression import Expr
from rxn.model.formulas.calculus import gradients, rounding_bounds
from rxn.stability.autonomous import AutonomousSystem

_STEEPEST = 1e100  # stands for the infinite derivative of a root at zero
_NEARLY_ZERO = 1e-150  # The derivative of x*sqrt(x) is 0*inf at zero, and is taken from here instead.


class Flow:
    """The compiled vector field. A point is a state, followed by the value of the `parameter` if there is one."""

    def __init__(self, dynamics: AutonomousSystem, parameter: Expr | None = None) -> None:
        self.dynamics, self.size = dynamics, len(dynamics.species)
        self.dimension = len(dynamics.independent)
        self.nonnegative = np.array(dynamics.nonnegative, dtype=bool)
        unknowns = dynamics.unknowns + ([parameter] if parameter else [])
        self._layout = Layout({unknown: column for column, unknown in enumerate(unknowns)}, {})
        self._width = len(unknowns)
        jacobian = gradients(dynamics.residuals, unknowns)
        self._places = [i * self._width + self._layout.state[x] for i, row in enumerate(jacobian) for x in row]
        self._linear = Kernel([*dynamics.residuals, *(x for row in jacobian for x in row.values())], self._layout)

    @cached_property
    def _sides(self) -> Kernel:
        return Kernel(self.dynamics.right_sides, self._layout)

    def rates(self, points: ArrayLike) -> Array:
        """dx/dt for each row."""
        rows = np.reshape(points, (-1, self._width))
        return self._sides.rows(np.zeros(len(rows)), rows, ())

    def evaluate(self, formulas: Sequence[Expr], points: Array) -> Array:
        """A row for each point, with a column for each formula."""
        return Kernel(formulas, self._layout).rows(np.zeros(len(points)), points, ())

    @cached_property
    def _residuals(self) -> Kernel:
        residuals = self.dynamics.residuals
        return Kernel([*residuals, *rounding_bounds(residuals)], self._layout)

    def balanced(self, points: Array) -> Mask:
        """For each row, whether each residual is small beside its own terms."""
        values, sizes = np.hsplit(self._residuals.rows(np.zeros(len(points)), points, ()), 2)
        return np.asarray(~(np.abs(values) > 1e-6 * sizes).any(axis=1))

    def linearised(self, points: ArrayLike) -> tuple[Array, Array]:
        """For each row, the residuals and their Jacobian with respect to all of the point."""
        rows = np.reshape(points, (-1, self._width))
        values = self._linear.rows(np.zeros(len(rows)), rows, ())
        if (lost := np.isnan(values[:, self.size :]).any(axis=1) & (rows == 0).any(axis=1)).any():
            beside = np.where(rows[lost] == 0, _NEARLY_ZERO, rows[lost])
            limits = self._linear.rows(np.zeros(len(beside)), beside, ())[:, self.size :]
            values[lost, self.size :] = np.where(np.isnan(values[lost, self.size :]), limits, values[lost, self.size :])
        jacobian = np.zeros((len(rows), self.size * self._width))
        jacobian[:, self._places] = values[:, self.size :]
        if not np.isfinite(jacobian).all():
            jacobian = np.nan_to_num(jacobian, posinf=_STEEPEST, neginf=-_STEEPEST)
        return values[:, : self.size], jacobian.reshape(len(rows), self.size, self._width)

    def link_matrix(self, jacobian: Array) -> Array:
        """The link matrix, from the Jacobian of the residuals."""
        return self.dynamics.link_matrix(jacobian[self.dimension :, : self.size])

    def reduced_jacobian(self, jacobian: Array) -> Array:
        """The Jacobian with the conservation laws removed."""
        rates = jacobian[: self.dimension, : self.size]
        return rates @ self.link_matrix(jacobian) if self.dynamics.dependent else rates

    def velocity(self, parameter: float | None = None, direction: int = 1) -> Callable[[float, Array], Array]:
        """f(t, x) for an integrator. Where a step has overshot zero under a root, the rate is that at zero."""
        point, kernel = np.append(np.zeros(self.size), [] if parameter is None else [parameter]), self._sides

        def clipped(_: float, at: Array) -> Array:
            at = at.copy()
            at[: self.size][self.nonnegative] = np.maximum(at[: self.size][self.nonnegative], 0)
            return kernel(0, at, ())

        bound = kernel.bind(np.empty(0)).callable(0, clipped)

        def velocity(time: float, state: Array) -> Array:
            point[: self.size] = state
            return bound(time, point) if direction > 0 else -bound(time, point)

        return velocity

    def orbit(
        self, state: Array, times: Array, scales: Array, parameter: float | None = None, rtol: float = 1e-8
    ) -> Array:
        """The states at the times, as far as the integration gets in a bounded number of steps."""
        from scipy.integrate import odeint

        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            states, report = odeint(  # type: ignore[call-overload, unused-ignore]  # Older stubs lack these options.
                self.velocity(parameter),
                state,
                times,
                tfirst=True,
                rtol=rtol,
                atol=rtol * scales,
                mxstep=2000,
                full_output=True,
            )
        reached = np.append(True, (report["tcur"] >= times[1:]) & np.isfinite(states[1:]).all(axis=1))
        return np.asarray(states[: int(np.cumprod(reached).sum())])
