"""A curve of equilibria as a problem for continuation. Each species is measured in its own size, down to a floor."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxn.arrays import Array, Complex
from rxn.continuation.pseudo_arclength import Continuation, Ending, distance, last_where
from rxn.stability.corrector import CurvePoint, CurveProblem, corrected
from rxn.stability.equilibria.local_analysis import LocalAnalysis
from rxn.stability.vector_field import Flow

_LONGEST_STEP = 0.05


class Path(NamedTuple):
    """The nodes of a curve in one direction from a seed, and why it ends."""

    nodes: list[CurvePoint]
    ending: Ending


class EquilibriumProblem(CurveProblem):
    """A point is a state and then the parameter. The `seeds` show how small and how `largest` each species gets.

    A `stride` above 1 lengthens the steps.
    """

    is_cheap = True

    def __init__(self, flow: Flow, span: tuple[float, float], seeds: Array, stride: float) -> None:
        self._longest, self.sharpest_turn = _LONGEST_STEP * stride, self.sharpest_turn * stride**0.5
        self.flow, self.span, sizes = flow, span, np.abs(seeds[:, :-1])
        self.largest = np.where(sizes.max(axis=0) > 0, sizes.max(axis=0), sizes.max() or 1.0)
        least = np.where(sizes > 0, sizes, self.largest).min(axis=0)
        self.floors = np.maximum(least, 1e-8 * self.largest) / 2

    def scales(self, point: Array) -> Array:
        return np.append(np.maximum(np.abs(point[:-1]), self.floors), parameter_scale(point[-1], self.span))

    def linearised(self, point: Array) -> tuple[Array, Array]:
        (residual,), (jacobian,) = self.flow.linearised(point)
        return residual, jacobian

    def eigenvalues(self, point: Array) -> Complex:
        """As floating point gives them."""
        return _ordered(np.linalg.eigvals(self.flow.reduced_jacobian(self.flow.jacobian(point))))

    def spectrum(self, point: Array, jacobian: Array) -> Complex:
        return careful_eigenvalues(self.flow, point, jacobian, self.floors)

    def longest_step(self, here: CurvePoint, before: CurvePoint | None) -> float:
        """Slow down as an eigenvalue nears the axis, so that two crossings do not fall in one step and cancel."""
        if before is None:
            return self._longest
        earlier, now = (np.abs(node.spectrum.real).min() for node in (before, here))
        ahead = distance(self, before.point, here.point) * now / (earlier - now) if earlier > now > 0 else np.inf
        return float(np.clip(1.2 * ahead, self._longest / 10, self._longest))

    def is_lost_in_rounding(self, point: Array) -> bool:
        """Whether rounding errors in the rates alone would move this equilibrium in its sixth digit."""
        square = self.flow.jacobian(point)[:, :-1]
        try:
            errors = np.abs(np.linalg.inv(square)) @ (np.abs(square) @ np.abs(point[:-1])) * np.finfo(float).eps
        except np.linalg.LinAlgError:
            return True
        return bool((errors > 3e-6 * self.scales(point)[:-1]).any())

    def passes(self, nodes: list[CurvePoint], point: Array) -> bool:
        """Whether the curve through the nodes goes through the point."""
        scales = self.scales(point)
        feet, chords = nearest_on_chords((np.array([node.point for node in nodes]) - point) / scales)
        lengths = np.linalg.norm(chords, axis=1)
        for index in np.flatnonzero(np.linalg.norm(feet, axis=1) < 0.1 * np.minimum(lengths, 0.2) + 1e-7):
            guess = point + feet[index] * scales
            found = corrected(self, guess, chords[index] * scales, 30)
            if distance(self, point, found.point if found else guess) < 1e-6:
                return True
        return False

    def _is_allowed(self, node: CurvePoint) -> bool:
        return bool((node.point[:-1][self.flow.nonnegative] >= 0).all())

    def path(self, seed: CurvePoint, deadline: float) -> Path:
        """The curve in the seed's direction, as far as no species of a reaction is negative."""
        nodes, steps = [seed], Continuation(seed, [self.span], deadline)
        for here, there in steps:
            if not self._is_allowed(there):
                last = last_where(self._is_allowed, here, there)
                edge = np.where(np.append(self.flow.nonnegative, False) & (there.point < 0), 0, last.point)
                return Path([*nodes, last._replace(point=edge)], "boundary")
            if len(nodes) > 8 and self.passes([here, there], seed.point):
                return Path([*nodes, seed], "loop")
            nodes.append(there)
            if (np.abs(there.point[:-1]) > 1e5 * self.largest).any():
                return Path(nodes, "infinity")
        falling = (nodes[-1].direction[:-1] < 0) & (nodes[-1].point[:-1] < 1e-5 * self.floors)
        if steps.ending in ("stalled", "steps"):
            return Path(nodes, "boundary" if falling[self.flow.nonnegative].any() else "stalled")
        return Path(nodes, steps.ending)


def parameter_scale(value: float, span: tuple[float, float]) -> float:
    """A fifth of the range, or less where the value itself is small."""
    low, high = span
    nearest = min(abs(low), abs(high)) if low * high > 0 else np.inf
    return float(min(max(abs(value), min(nearest, (high - low) * 1e-3)), (high - low) / 5))


def nearest_on_chords(points: Array) -> tuple[Array, Array]:
    """For each two neighbouring rows, the point between them that is nearest to the origin; and the chords."""
    chords = np.diff(points, axis=0)
    shares = np.clip(-(points[:-1] * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
    return points[:-1] + shares[:, None] * chords, chords


def careful_eigenvalues(flow: Flow, point: Array, jacobian: Array, floors: Array) -> Complex:
    """The eigenvalues at an equilibrium. Where rounding could change a sign, they are found as `equilibria` does."""
    values = _ordered(np.linalg.eigvals(flow.reduced_jacobian(jacobian)))
    if (np.abs(values.real) > 1e-9 * np.abs(values).max()).all():
        return values
    # What changes when the matrix is disturbed, and is taken in another order, is rounding error.
    moved = flow.jacobian(point * (1 + 1e-12 * np.sin(np.arange(len(point)) + 1)))
    moved *= 1 + 1e-14 * np.sin(np.arange(moved.size) ** 2 + 1).reshape(moved.shape)
    others = _ordered(np.linalg.eigvals(flow.reduced_jacobian(moved).T[::-1, ::-1]))
    if not (doubtful := np.abs(values.real - others.real) > 1e-3 * np.abs(values.real)).any():
        return values
    local = LocalAnalysis(flow.dynamics.with_values(dict(zip(flow.parameters, point[flow.size :], strict=True))))
    root = local.polished(list(point[: flow.size]), list(floors))
    if root and np.isfinite(precise := np.array(local.verdict(root, list(floors)).eigenvalues)).all():
        return _ordered(precise)
    values.real[doubtful] = 0
    return values


def _ordered(values: NDArray[Any]) -> Complex:
    return values.astype(complex)[np.lexsort((-values.imag, -values.real))]
