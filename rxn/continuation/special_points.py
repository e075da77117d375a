"""Folds, Hopf points and branch points on a curve of equilibria.

They are bracketed by a change in the number of unstable eigenvalues, not by the zero of a determinant. So a
neutral saddle is not taken for a Hopf point, and two eigenvalues that cross together do not cancel.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from rxn.arrays import Array
from rxn.continuation.equilibrium_problem import EquilibriumProblem
from rxn.continuation.equilibrium_results import BifurcationKind
from rxn.continuation.pseudo_arclength import between, distance
from rxn.stability.corrector import CurvePoint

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


def _brackets(first: CurvePoint, second: CurvePoint) -> Iterator[tuple[CurvePoint, CurvePoint]]:
    if _signature(first) == _signature(second):
        return
    wide = distance(first.problem, first.point, second.point) > _BRACKET
    middle = (between(first, second, 0.47) or between(first, second, 0.3)) if wide else None
    if middle is None:
        yield first, second
    else:
        yield from _brackets(first, middle)
        yield from _brackets(middle, second)


def crossings(first: CurvePoint, second: CurvePoint) -> list[SpecialPoint]:
    """The special points between two neighbouring nodes, in order."""
    merged: list[tuple[CurvePoint, CurvePoint]] = []
    for left, right in _brackets(first, second):
        touches = merged and distance(left.problem, merged[-1][1].point, left.point) < _BRACKET
        merged.append((merged.pop()[0] if touches else left, right))
    return [crossing for pair in merged if (crossing := _crossing(*pair))]


def _crossing(left: CurvePoint, right: CurvePoint) -> SpecialPoint | None:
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
    before, after = left.spectrum[index], right.spectrum[index]
    share = where_zero(before.real, after.real)
    point, critical = left.point + share * chord, before + share * (after - before)
    problem: EquilibriumProblem = left.problem
    spread = np.ptp(
        [problem.eigenvalues(point + side * 100 * _BRACKET * left.direction)[index].real for side in (-1, 1)]
    )
    if abs(before.real - after.real) > 0.3 * spread:
        return SpecialPoint("corner", point)
    if before.imag and after.imag and abs(critical.imag) > 3 * abs(after - before):
        return SpecialPoint("hopf", point, abs(critical.imag))
    return SpecialPoint("fold" if turns and not flips else "branch", point)
