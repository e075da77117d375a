"""Pseudo-arclength continuation: a curve of equilibria is followed by its length, and so around folds.

Lengths are relative: each coordinate is measured in its own present size, down to a floor.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from rxn.arrays import Array
from rxn.stability.vector_field import Flow

Ending = Literal["range", "boundary", "loop", "infinity", "stalled"]

_LONGEST_STEP = 0.05
_SHORTEST_STEP = 1e-9
_SHARPEST_TURN = 0.1  # radians in one step
_MOST_STEPS = 6000
_CONVERGED = 1e-10


class CurvePoint(NamedTuple):
    """A node of a curve. `point` is a state and then the parameter; `orientation` changes at a branch point."""

    point: Array
    direction: Array
    eigenvalues: np.typing.NDArray[np.complex128]
    orientation: float

    @property
    def _noise(self) -> Array:
        sizes = np.abs(self.eigenvalues)
        return np.asarray(1e-9 * sizes + 1e-14 * sizes.max(initial=0))

    @property
    def unstable(self) -> int:
        return int((self.eigenvalues.real > self._noise).sum())

    @property
    def stable(self) -> bool:
        return bool((self.eigenvalues.real < -self._noise).all())


class Path(NamedTuple):
    """The nodes of a curve in one direction from a seed, and why it ends."""

    nodes: list[CurvePoint]
    ending: Ending


class Tracer:
    """The predictor and corrector that follow curves of equilibria within a span of the parameter."""

    def __init__(self, flow: Flow, span: tuple[float, float], seeds: Array) -> None:
        self.flow, (self.low, self.high) = flow, span
        sizes = np.abs(seeds[:, :-1])
        largest = np.where(sizes.max(axis=0) > 0, sizes.max(axis=0), sizes.max() or 1.0)
        least = np.where(sizes > 0, sizes, largest).min(axis=0)
        self._width = self.high - self.low
        nearest = min(abs(self.low), abs(self.high)) if self.low * self.high > 0 else np.inf
        self._floors = np.append(np.maximum(least, 1e-8 * largest) / 2, min(nearest, self._width * 1e-3))
        self._ceilings = 1e5 * largest

    def scales(self, point: Array) -> Array:
        scales = np.maximum(np.abs(point), self._floors)
        scales[-1] = min(scales[-1], self._width / 5)
        return np.asarray(scales)

    def _bordered(self, point: Array, normal: Array, scales: Array) -> tuple[Array, Array, Array]:
        (values,), (jacobian,) = self.flow.linearised(point)
        matrix = jacobian * scales
        rows = np.abs(matrix).max(axis=1) + 1e-300
        return np.vstack([matrix / rows[:, None], normal]), np.append(values / rows, 0), jacobian

    def corrected(self, guess: Array, direction: Array, iterations: int = 8) -> Array | None:
        """The equilibrium in the plane through the guess that is at right angles to the direction."""
        scales, point = self.scales(guess), guess
        normal = _unit(direction / scales)
        for _ in range(iterations):
            matrix, misfit, _ = self._bordered(point, normal, scales)
            if not np.isfinite(misfit).all():
                return None
            try:
                step = np.linalg.solve(matrix, misfit)
            except np.linalg.LinAlgError:
                return None if misfit.any() else point
            point = point - step * scales
            point[(guess == 0) & (np.abs(point) < 1e-11 * scales)] = 0  # An absent species stays exactly absent.
            if np.abs(step).max() < _CONVERGED:
                return point
        return point if np.abs(step).max() < 100 * _CONVERGED else None

    def node(self, point: Array | None, direction: Array | None = None) -> CurvePoint | None:
        """The node at a point. Its direction is the one nearer to that given, or else that of a growing parameter."""
        if point is None:
            return None
        scales, last = self.scales(point), np.eye(len(point))[-1]
        matrix, _, jacobian = self._bordered(point, last if direction is None else _unit(direction / scales), scales)
        try:
            tangent = _unit(np.linalg.solve(matrix, last))
            eigenvalues = np.linalg.eigvals(self.flow.reduced_jacobian(jacobian)).astype(complex)
        except np.linalg.LinAlgError:
            return None
        tangent[(point == 0) & (np.abs(tangent) < 1e-11)] = 0
        order = np.lexsort((-eigenvalues.imag, -eigenvalues.real))
        return CurvePoint(point, tangent * scales, eigenvalues[order], np.linalg.slogdet(matrix).sign)

    def between(self, first: CurvePoint, second: CurvePoint, share: float) -> CurvePoint | None:
        chord = second.point - first.point
        return self.node(self.corrected(first.point + share * chord, chord, 30), chord)

    def distance(self, first: Array, second: Array) -> float:
        return float(np.linalg.norm((second - first) / self.scales(first)))

    def passes(self, nodes: list[CurvePoint], point: Array) -> bool:
        """Whether the curve through the nodes goes through the point."""
        scales = self.scales(point)
        offsets = (np.array([node.point for node in nodes]) - point) / scales
        chords = np.diff(offsets, axis=0)
        lengths = np.linalg.norm(chords, axis=1) + 1e-300
        shares = np.clip(-(offsets[:-1] * chords).sum(axis=1) / lengths**2, 0, 1)
        feet = offsets[:-1] + shares[:, None] * chords
        for index in np.flatnonzero(np.linalg.norm(feet, axis=1) < 0.1 * np.minimum(lengths, 0.2) + 1e-7):
            found = self.corrected(point + feet[index] * scales, chords[index] * scales, 30)
            if found is not None and self.distance(point, found) < 1e-6:
                return True
        return False

    def _is_allowed(self, node: CurvePoint) -> bool:
        return bool((node.point[:-1][self.flow.nonnegative] >= 0).all())

    def path(self, seed: CurvePoint) -> Path:
        nodes, step = [seed], _LONGEST_STEP / 10
        while len(nodes) < _MOST_STEPS:
            here = nodes[-1]
            to_end = (self.high if here.direction[-1] > 0 else self.low) - here.point[-1]
            if abs(to_end) <= 1e-12 * self._width and here.direction[-1]:
                return Path(nodes, "range")
            if (there := self._stepped(here, step, to_end)) is None:
                if (step := step / 2) < _SHORTEST_STEP:
                    return Path(nodes, self._why_stalled(here, to_end))
                continue
            if not self._is_allowed(there):
                last = self._last_where(self._is_allowed, here, there)
                edge = np.where(np.append(self.flow.nonnegative, False) & (there.point < 0), 0, last.point)
                return Path([*nodes, last._replace(point=edge)], "boundary")
            if len(nodes) > 8 and self.passes([here, there], seed.point):
                return Path([*nodes, seed], "loop")
            nodes.append(there)
            if (np.abs(there.point[:-1]) > self._ceilings).any():
                return Path(nodes, "infinity")
            # Slow down as an eigenvalue nears the axis, so that two crossings do not fall in one step and cancel.
            before, after = (np.abs(node.eigenvalues.real).min() for node in (here, there))
            ahead = step * after / (before - after) if before > after and (there.stable or there.unstable) else np.inf
            step = min(1.5 * step, _LONGEST_STEP, max(1.2 * ahead, _LONGEST_STEP / 10))
        return Path(nodes, "stalled")

    def _why_stalled(self, node: CurvePoint, to_end: float) -> Ending:
        if abs(to_end) < 1e-6 * self._width:
            return "range"
        falling = (node.direction < 0) & (node.point < 1e-5 * self._floors)
        return "boundary" if falling[:-1][self.flow.nonnegative].any() else "stalled"

    def _stepped(self, here: CurvePoint, step: float, to_end: float) -> CurvePoint | None:
        """The next node. The last step is aimed at the end of the range, beyond which the rates may be undefined."""
        arrives = abs(step * here.direction[-1]) >= abs(to_end) > 0
        guess = here.point + (to_end / here.direction[-1] if arrives else step) * here.direction
        there = self.node(self.corrected(guess, np.eye(len(guess))[-1] if arrives else here.direction), here.direction)
        if there is None or self.distance(guess, there.point) > _SHARPEST_TURN * step + 100 * _CONVERGED:
            return None
        scales, slack = self.scales(here.point), 1e-12 * self._width
        straight = _unit(here.direction / scales) @ _unit(there.direction / scales) > np.cos(_SHARPEST_TURN)
        return there if straight and self.low - slack <= there.point[-1] <= self.high + slack else None

    def _last_where(self, holds: Callable[[CurvePoint], bool], inside: CurvePoint, outside: CurvePoint) -> CurvePoint:
        while self.distance(inside.point, outside.point) > 1e-7 and (middle := self.between(inside, outside, 0.47)):
            inside, outside = (middle, outside) if holds(middle) else (inside, middle)
        return inside


def _unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)


def reversed_node(node: CurvePoint) -> CurvePoint:
    return node._replace(direction=-node.direction, orientation=-node.orientation)
