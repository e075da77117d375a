"""Folds, Hopf points and branch points on a curve of equilibria.

They are bracketed by a change in the number of unstable eigenvalues, not by the zero of a determinant. So a
neutral saddle is not taken for a Hopf point, and two eigenvalues that cross together do not cancel.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from rxn.arrays import Array
from rxn.continuation.diagram import BifurcationKind
from rxn.continuation.pseudo_arclength import CurvePoint, Tracer

_BRACKET = 1e-5  # Interpolation across so short a stretch is good to its square.


class SpecialPoint(NamedTuple):
    """A bifurcation on a curve; or a corner, where the eigenvalues jump across the imaginary axis."""

    kind: Literal[BifurcationKind, "corner"]
    point: Array
    frequency: float = 0.0
    # Whether it was found as the vertex of a pitchfork, where it is known less well than from the branch that crosses.
    at_vertex: bool = False


def _signature(node: CurvePoint) -> tuple[int, float]:
    return node.unstable, node.orientation


def _brackets(tracer: Tracer, first: CurvePoint, second: CurvePoint) -> Iterator[tuple[CurvePoint, CurvePoint]]:
    if _signature(first) == _signature(second):
        return
    wide = tracer.distance(first.point, second.point) > _BRACKET
    middle = (tracer.between(first, second, 0.47) or tracer.between(first, second, 0.3)) if wide else None
    if middle is None:
        yield first, second
    else:
        yield from _brackets(tracer, first, middle)
        yield from _brackets(tracer, middle, second)


def crossings(tracer: Tracer, first: CurvePoint, second: CurvePoint) -> list[SpecialPoint]:
    """The special points between two neighbouring nodes, in order."""
    merged: list[tuple[CurvePoint, CurvePoint]] = []
    for left, right in _brackets(tracer, first, second):
        touches = merged and tracer.distance(merged[-1][1].point, left.point) < _BRACKET
        merged.append((merged.pop()[0] if touches else left, right))
    return [crossing for pair in merged if (crossing := _crossing(tracer, *pair))]


def _crossing(tracer: Tracer, left: CurvePoint, right: CurvePoint) -> SpecialPoint | None:
    turns, flips = left.direction[-1] * right.direction[-1] < 0, left.orientation != right.orientation

    def where_zero(before: float, after: float) -> float:
        return float(np.clip(before / (before - after), -1, 2))

    chord = right.point - left.point
    if left.unstable == right.unstable:
        if not (turns and flips):
            return None
        vertex = left.point + where_zero(left.direction[-1], right.direction[-1]) * chord
        return SpecialPoint("branch", vertex, at_vertex=True)
    index = min(left.unstable, right.unstable)
    before, after = left.eigenvalues[index], right.eigenvalues[index]
    share = where_zero(before.real, after.real)
    point, critical = left.point + share * chord, before + share * (after - before)
    wider = [tracer.node(point + side * 100 * _BRACKET * left.direction, left.direction) for side in (-1, 1)]
    spread = np.ptp([node.eigenvalues[index].real for node in wider if node]) if all(wider) else np.inf
    if abs(before.real - after.real) > 0.3 * spread:
        return SpecialPoint("corner", point)
    if before.imag and after.imag and abs(critical.imag) > 3 * abs(after - before):
        return SpecialPoint("hopf", point, abs(critical.imag))
    return SpecialPoint("fold" if turns and not flips else "branch", point)


def is_supercritical(tracer: Tracer, hopf: SpecialPoint) -> bool | None:
    """Whether the first Lyapunov coefficient, in Kuznetsov's form, is negative. None if it is too near zero."""
    flow = tracer.flow
    jacobian = flow.linearised(hopf.point)[1][0]
    matrix, tangents = flow.reduced_jacobian(jacobian), flow.link_matrix(jacobian)
    values, vectors = np.linalg.eig(matrix)
    index = np.argmin(np.abs(values - 1j * hopf.frequency))
    sizes = np.where(hopf.point == 0, tracer.scales(hopf.point), np.abs(hopf.point))[:-1]
    estimates = []
    for step in (1e-3, 3e-4):
        q = vectors[:, index] * step / np.abs(tangents @ vectors[:, index] / sizes).max()
        moved = [hopf.point + np.append(tangents @ part, 0) for part in (q.real, -q.real, q.imag, -q.imag)]
        east, west, north, south = map(flow.reduced_jacobian, flow.linearised(moved)[1])
        first, second = (east - west + 1j * (north - south)) / 2, east + west + north + south - 4 * matrix
        try:
            p = np.linalg.inv(vectors)[index]
            mean = np.linalg.solve(matrix, first @ q.conj())
            overtone = np.linalg.solve(2j * hopf.frequency * np.eye(len(q)) - matrix, first @ q)
        except np.linalg.LinAlgError:
            return None
        terms = np.array([second @ q, -2 * first @ mean, first.conj() @ overtone]) @ p / (p @ q) / step**2
        estimates.append(terms.sum().real)
    sure = abs(estimates[0] - estimates[1]) < 0.1 * abs(estimates[1]) and abs(estimates[1]) > 1e-7 * np.abs(terms).sum()
    return bool(estimates[1] < 0) if sure else None
