"""Equations with one unknown too many, whose solutions form a curve; and Newton's method for a point on that curve.

Equilibria, cycles, and the folds and Hopf points of a plane are each such a `CurveProblem`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from rxn.arrays import Array, Complex


class NewtonStep(NamedTuple):
    """What is subtracted from a point, and the curve's tangent, both in units of the scales."""

    step: Array
    tangent: Array
    orientation: float = 1.0  # the sign of a determinant, which changes where another curve crosses


class CurveProblem(ABC):
    """A residual, its Jacobian and a spectrum. The parameters are the last coordinates of a point."""

    tolerance = 1e-10  # on Newton's last step
    sharpest_turn = 0.1  # radians in one step along the curve
    shortest_step = 1e-9
    largest_correction = np.inf
    is_cheap = False  # If so, the tangent and the spectrum come from after the last step, and not from before it.

    @abstractmethod
    def scales(self, point: Array) -> Array:
        """The unit of length for each coordinate."""

    @abstractmethod
    def linearised(self, point: Array) -> tuple[Array, Any]:
        """The residual, and its Jacobian in the form that `newton_step` takes."""

    @abstractmethod
    def spectrum(self, point: Array, jacobian: Any) -> Complex:
        """The rates at which small disturbances grow, in falling order. What cannot be told from zero is zero."""

    def newton_step(self, residual: Array, jacobian: Any, normal: Array, scales: Array) -> NewtonStep:
        """The step at right angles to `normal`. This one is for a Jacobian that is a dense matrix."""
        matrix = jacobian * scales
        rows = np.abs(matrix).max(axis=1) + 1e-300
        matrix, sides = np.vstack([matrix / rows[:, None], normal]), np.zeros((len(normal), 2))
        sides[:-1, 0], sides[-1, 1] = residual / rows, 1
        step, tangent = np.linalg.solve(matrix, sides).T
        return NewtonStep(step, tangent, np.linalg.slogdet(matrix).sign)

    def longest_step(self, here: CurvePoint, before: CurvePoint | None) -> float:
        """How far the curve may be followed in one step."""
        return 0.05

    def renewed(self, here: CurvePoint) -> CurvePoint:
        """The same solution, in a problem that suits it better: on another mesh, or with another normalisation."""
        return here


class CurvePoint(NamedTuple):
    """A solution of a problem, with the curve's direction and the spectrum there."""

    problem: Any
    point: Array
    direction: Array
    spectrum: Complex
    orientation: float

    @property
    def unstable(self) -> int:
        return int((self.spectrum.real > 0).sum())

    @property
    def stable(self) -> bool:
        return bool((self.spectrum.real < 0).all())

    def reversed(self) -> CurvePoint:
        return self._replace(direction=-self.direction, orientation=-self.orientation)


def corrected(
    problem: CurveProblem, guess: Array, direction: Array | None = None, iterations: int = 8
) -> CurvePoint | None:
    """The solution in the plane through the guess that is at right angles to the direction, if Newton finds it.

    With no direction the last parameter stays as it is. A coordinate that is zero, as an absent species is, stays so.
    """
    scales, point, previous = problem.scales(guess), guess, np.inf
    normal = along(len(guess), -1) if direction is None else unit(direction / scales)
    for left in reversed(range(iterations)):
        residual, jacobian = problem.linearised(point)
        if not np.isfinite(residual).all():
            return None
        try:
            step, tangent, orientation = problem.newton_step(residual, jacobian, normal, scales)
            if not (size := np.abs(step).max()) < problem.largest_correction:
                return None
            point = point - step * scales
            point[(guess == 0) & (np.abs(point) < 1e-11 * scales)] = 0
            # Where fast rates cancel, their rounding errors keep the steps from shrinking further.
            is_noise = size < 1e3 * problem.tolerance and (size > 0.95 * previous or not left)
            if size < problem.tolerance or is_noise:
                if problem.is_cheap and size > 1e-15:
                    residual, jacobian = problem.linearised(point)
                    _, tangent, orientation = problem.newton_step(residual, jacobian, normal, scales)
                tangent = unit(tangent)
                tangent[(point == 0) & (np.abs(tangent) < 1e-11)] = 0
                return CurvePoint(problem, point, tangent * scales, problem.spectrum(point, jacobian), orientation)
        except np.linalg.LinAlgError:
            return None
        previous = size
    return None


def along(size: int, axis: int) -> Array:
    """The unit vector of one coordinate."""
    vector = np.zeros(size)
    vector[axis] = 1
    return vector


def unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)
