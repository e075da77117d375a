"""Folds of cycles, period doublings and torus points: where Floquet multipliers cross the unit circle."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from rxn.continuation.pseudo_arclength import between, located
from rxn.stability.corrector import CurvePoint, corrected
from rxn.stability.cycles.precision import on_finer_mesh

# At a "branch" point a multiplier passes 1, but the branch does not turn back.
CrossingKind = Literal["fold", "period-doubling", "torus", "branch"]

_HALVINGS = 14
_STILL = 1e-6  # Along a canard the parameter changes less than this, so that its turning cannot be seen.


class _Outside(NamedTuple):
    """How many multipliers are outside the unit circle, and whether an odd number of them are above 1, or below -1."""

    total: int
    above: int
    below: int


def _outside(cycle: CurvePoint) -> _Outside:
    angles = np.abs(cycle.spectrum.imag[cycle.spectrum.real > 0])
    return _Outside(len(angles), int((angles == 0).sum()) % 2, int((angles == np.pi).sum()) % 2)


def cycle_crossings(
    here: CurvePoint, there: CurvePoint, decided: CurvePoint | None
) -> Iterator[tuple[CrossingKind, CurvePoint]]:
    """The bifurcations within a step, in order. `decided` is the last cycle before it whose multipliers were clear."""
    if decided is None:
        return
    slopes = np.array([decided.direction[-1], there.direction[-1]]) / there.problem.field.unit(there.point[-1])
    is_still = bool(np.abs(slopes).min() < _STILL)
    may_fold = is_still or slopes.prod() < 0
    for kind, point in _within(here, _outside(decided), there, _HALVINGS, is_still):
        yield "branch" if kind == "fold" and not may_fold else kind, point


def _within(
    first: CurvePoint, before: _Outside, second: CurvePoint, halvings: int, is_still: bool
) -> Iterator[tuple[CrossingKind, CurvePoint]]:
    """The step is halved until each part has one crossing."""
    after = _outside(second)
    change, folds, doubles = abs(after.total - before.total), after.above != before.above, after.below != before.below
    if before == after or (is_still and not change):
        return
    index = min(before.total, after.total)
    is_pair = change == 2 and 0 < abs((first if before.total > after.total else second).spectrum[index].imag) < np.pi
    is_single = change == 1 and folds != doubles
    if not (is_single or is_pair) and halvings and (middle := between(first, second, 0.5)):
        yield from _within(first, before, middle, halvings - 1, is_still)
        yield from _within(middle, _outside(middle), second, halvings - 1, is_still)
        return
    point = _polished(located(first, second, partial(_growth, index)), index) if change else first
    angle = abs(point.spectrum[index].imag) if change else 0
    if is_pair and 0 < angle < np.pi:
        yield "torus", point
    elif is_pair and halvings and (middle := between(first, second, 0.5)):  # They met on the real axis first.
        yield from _within(first, before, middle, halvings - 1, is_still)
        yield from _within(middle, _outside(middle), second, halvings - 1, is_still)
    else:
        if folds:
            yield "fold", point
        if doubles:
            yield "period-doubling", point


def _growth(index: int, cycle: CurvePoint) -> float:
    return float(np.arcsinh(max(cycle.spectrum[index].real, -8)))


def _polished(cycle: CurvePoint, index: int) -> CurvePoint:
    """The same crossing on a finer mesh, since a multiplier is less accurate than the orbit."""
    if (first := on_finer_mesh(cycle)) is cycle:
        return cycle
    if not (second := corrected(first.problem, first.point + 2e-4 * first.direction, first.direction)):
        return cycle
    share = np.float64(_growth(index, first)) / (_growth(index, first) - _growth(index, second))
    return first._replace(point=first.point + share * (second.point - first.point)) if abs(share) < 10 else cycle
