"""Folds, Hopf points and branch points as problems for continuation in two parameters.

Each adds equations for the critical vectors to those of an equilibrium, F = 0. A point has the state, those vectors,
and the two parameters. J is the Jacobian of F by the state, and E keeps the rows of F that are rates, and not totals.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rxn.arrays import Array, Complex
from rxn.continuation.equilibrium_problem import parameter_scale
from rxn.continuation.equilibrium_results import BifurcationKind
from rxn.stability.corrector import CurvePoint, CurveProblem, corrected, unit
from rxn.stability.vector_field import Flow

_DIFFERENCE = 1e-5
_VECTOR_SCALE = 4.0  # The critical vectors count for little in the length of a step.


class Family(NamedTuple):
    """A vector field with two parameters, their ranges, and the least size of each species that counts."""

    flow: Flow
    spans: Sequence[tuple[float, float]]
    floors: Array

    def scales(self, base: Array) -> Array:
        """For a state followed by the two parameters, which is called a base here."""
        return np.append(np.maximum(np.abs(base[:-2]), self.floors), list(map(parameter_scale, base[-2:], self.spans)))

    def derivatives(self, base: Array) -> tuple[Array, Array, Array]:
        """F, its Jacobian by the base, and that matrix's derivative by each coordinate in turn."""
        moves = np.diag(_DIFFERENCE * self.scales(base))
        is_edge = np.append(self.flow.nonnegative, [True, True]) & (base >= 0) & (base < np.diag(moves))
        back = np.where(is_edge, 0, moves)
        residuals, jacobians = self.flow.linearised(np.vstack([base, base + moves, base - back]))
        ahead, behind = np.split(jacobians[1:], 2)
        return residuals[0], jacobians[0], (ahead - behind) / np.diag(moves + back)[:, None, None]


class ExtendedSystem(CurveProblem):
    """`sizes` are the scales of the species, and `rows` those of the equations, at the base where it was set up."""

    kind: BifurcationKind
    tolerance, shortest_step = 1e-9, 1e-7

    def __init__(self, family: Family, base: Array) -> None:
        self.family, self.size, scales = family, family.flow.size, family.scales(base)
        _, self.jacobian, second = family.derivatives(base)
        terms = np.concatenate([self.jacobian[None], second * scales[:, None, None]]) * scales
        self.sizes, self.rows = scales[:-2], np.abs(terms).max(axis=(0, 2)) + 1e-300
        self.keep = np.eye(self.size)[[*family.flow.dynamics.independent, *family.flow.dynamics.dependent]]
        self.keep[family.flow.dimension :] = 0

    def base(self, point: Array) -> Array:
        return np.append(point[: self.size], point[-2:])

    def null_vectors(self, jacobian: Array) -> tuple[Array, Array]:
        """The left and the right one of J, each of unit length in the scales."""
        left, _, right = np.linalg.svd(jacobian[:, : self.size] * self.sizes / self.rows[:, None])
        return left[:, -1] / self.rows, right[-1] * self.sizes

    @abstractmethod
    def _vector_scales(self) -> Array: ...

    @abstractmethod
    def _conditions(self, vectors: Array, jacobian: Array, second: Array) -> tuple[Array, Array, Array]:
        """The further equations, with their derivatives by the base and by the vectors."""

    @abstractmethod
    def _set_up_at(self, here: CurvePoint) -> tuple[ExtendedSystem, Array]: ...

    def scales(self, point: Array) -> Array:
        return np.insert(self.family.scales(self.base(point)), self.size, _VECTOR_SCALE * self._vector_scales())

    def linearised(self, point: Array) -> tuple[Array, Array]:
        residual, jacobian, second = self.family.derivatives(self.base(point))
        further, by_base, by_vectors = self._conditions(point[self.size : -2], jacobian, second)
        matrix = np.zeros((len(point) - 1, len(point)))
        matrix[:, [*range(self.size), -2, -1]] = np.vstack([jacobian, by_base])
        matrix[self.size :, self.size : -2] = by_vectors
        return np.append(residual, further), matrix

    def spectrum(self, point: Array, jacobian: Array) -> Complex:
        return np.empty(0, dtype=complex)

    def longest_step(self, here: CurvePoint, before: CurvePoint | None) -> float:
        return 0.12

    def renewed(self, here: CurvePoint) -> CurvePoint:
        direction = here.direction.copy()
        direction[self.size : -2] = 0
        return corrected(*self._set_up_at(here), direction) or here


class FoldSystem(ExtendedSystem):
    """J·v = 0."""

    kind = "fold"

    def __init__(self, family: Family, base: Array) -> None:
        super().__init__(family, base)
        self.left, self.right = self.null_vectors(self.jacobian)
        self.point = np.insert(base, self.size, self.right)

    def _vector_scales(self) -> Array:
        return self.sizes

    def _conditions(self, vectors: Array, jacobian: Array, second: Array) -> tuple[Array, Array, Array]:
        square, norm = jacobian[:, :-2], self.right / self.sizes**2
        by_base = np.vstack([(second[..., :-2] @ vectors).T, np.zeros(self.size + 2)])
        return np.append(square @ vectors, norm @ vectors - 1), by_base, np.vstack([square, norm])

    def _set_up_at(self, here: CurvePoint) -> tuple[ExtendedSystem, Array]:
        system = FoldSystem(self.family, self.base(here.point))
        return system, system.point

    def tests(self, point: Array) -> tuple[float, float, float]:
        """What vanishes at a cusp; at a Bogdanov-Takens point; and where the fold meets a curve of branch points."""
        base, right = self.base(point), point[self.size : -2]
        _, jacobian, second = self.family.derivatives(base)
        left = self.null_vectors(jacobian)[0]
        left *= np.sign(left @ (self.left * self.rows**2))
        overlap = left @ self.keep @ right / (np.abs(left) @ self.keep @ self.sizes + 1e-300)
        pull = np.abs(left @ jacobian[:, -2:] * self.family.scales(base)[-2:]).max()
        return float(right @ (left @ second[:-2, :, :-2] @ right)), float(overlap), float(pull)


class HopfSystem(ExtendedSystem):
    """J·v = s·E·w and J·w = -s·k·E·v, so that the frequency is s·√k. This stays regular where that goes to zero."""

    kind = "hopf"

    def __init__(self, family: Family, base: Array, plane: Array, rate: float, square: float) -> None:
        """`plane` has v and w as rows, `rate` is s, and `square` is k."""
        super().__init__(family, base)
        lengths = np.linalg.norm(plane / self.sizes, axis=1)
        plane, stretch = plane / lengths[:, None], lengths[1] / lengths[0]
        self.rate, self._duals = rate * stretch, np.linalg.pinv(plane / self.sizes).T / self.sizes
        self.point = np.insert(base, self.size, np.append(plane, square / stretch**2))

    @classmethod
    def at(cls, family: Family, base: Array, frequency: float) -> HopfSystem:
        mode = family.flow.hopf_mode(base, frequency)
        # The real part is made the short axis of the ellipse, which does not turn into the null vector.
        mode *= 1j * np.exp(-0.5j * np.angle(((mode / family.scales(base)[:-2]) ** 2).sum()))
        return cls(family, base, np.array([mode.real, -mode.imag]), frequency, 1.0)

    def _vector_scales(self) -> Array:
        return np.array([*self.sizes, *self.sizes, max(abs(self.point[-3]), 0.1)])

    def squared_frequency(self, point: Array) -> float:
        return float(self.rate**2 * point[-3])

    def _conditions(self, vectors: Array, jacobian: Array, second: Array) -> tuple[Array, Array, Array]:
        (v, w), k, square, keep = vectors[:-1].reshape(2, -1), vectors[-1], jacobian[:, :-2], self.rate * self.keep
        further = np.concatenate([square @ v - keep @ w, square @ w + k * keep @ v, self._duals @ v - (1, 0)])
        by_base = np.vstack([(second[..., :-2] @ v).T, (second[..., :-2] @ w).T, np.zeros((2, self.size + 2))])
        blocks = [
            [square, -keep, np.zeros((self.size, 1))],
            [k * keep, square, (keep @ v)[:, None]],
            [self._duals, np.zeros((2, self.size + 1))],
        ]
        return further, by_base, np.block(blocks)

    def _set_up_at(self, here: CurvePoint) -> tuple[ExtendedSystem, Array]:
        plane = here.point[self.size : -3].reshape(2, -1)
        system = HopfSystem(self.family, self.base(here.point), plane, self.rate, here.point[-3])
        return system, system.point


class BranchSystem(ExtendedSystem):
    """Moore's equations: u·J = 0, u·F' = 0 for a change of the parameters `across` the curve, and F + b·d = 0.

    Branch points form a curve only where a symmetry or an absent species keeps them, and then b stays zero.
    """

    kind = "branch"

    def __init__(self, family: Family, base: Array, across: Array) -> None:
        super().__init__(family, base)
        self.left, self._across = self.null_vectors(self.jacobian)[0], across
        self.point = np.insert(base, self.size, np.append(self.left, 0))

    def _vector_scales(self) -> Array:
        return np.append(1 / self.rows, 1)

    def _conditions(self, vectors: Array, jacobian: Array, second: Array) -> tuple[Array, Array, Array]:
        norm, changes = self.left * self.rows**2, np.zeros((self.size + 2, self.size + 1))
        changes[:-2, :-1], changes[-2:, -1] = np.eye(self.size), self._across
        left, slopes = vectors[:-1], jacobian @ changes
        by_base = np.vstack([(left @ second @ changes).T, np.zeros(self.size + 2)])
        return np.append(left @ slopes, norm @ left - 1), by_base, np.pad(np.vstack([slopes.T, norm]), ((0, 0), (0, 1)))

    def linearised(self, point: Array) -> tuple[Array, Array]:
        residual, jacobian = super().linearised(point)
        jacobian[: self.size, -3] = self.left * self.rows**2
        residual[: self.size] += point[-3] * jacobian[: self.size, -3]
        return residual, jacobian

    def _set_up_at(self, here: CurvePoint) -> tuple[ExtendedSystem, Array]:
        base = self.base(here.point)
        scales = self.family.scales(base)[-2:]
        system = BranchSystem(self.family, base, unit(here.direction[-2:] / scales)[::-1] * (1, -1) * scales)
        return system, system.point
