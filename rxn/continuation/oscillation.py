"""The oscillation on which orbits settle where an equilibrium is unstable, measured by simulation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from rxn.arrays import Array
from rxn.continuation.pseudo_arclength import CurvePoint, Tracer
from rxn.continuation.special_points import SpecialPoint, is_supercritical
from rxn.stability.vector_field import Flow

_MEASURED = 16  # values of the parameter
_OUTPUTS = 2400
_CYCLES = 6  # in one window of time
_MOST_WINDOWS = 40
_IRREGULAR = 5  # So many windows with no trend in the swing show all that there is to see.


class Cycle(NamedTuple):
    """The range of an oscillation. `period` is NaN if it does not repeat itself from one swing to the next."""

    lowest: Array
    highest: Array
    period: float
    state: Array


def unstable_stretches(
    curve: Sequence[CurvePoint | SpecialPoint],
) -> Iterator[tuple[list[SpecialPoint], list[CurvePoint]]]:
    """The stretches from a Hopf point that ends stability to the next special point, with their Hopf points."""
    reached: list[SpecialPoint] = []
    for index, hopf in enumerate(curve):
        if not isinstance(hopf, SpecialPoint) or hopf.kind != "hopf" or any(hopf is other for other in reached):
            continue
        for ahead, behind in ((curve[index + 1 :], curve[index - 1]), (curve[index - 1 :: -1], curve[index + 1])):
            nodes = [x for x in takewhile(lambda x: isinstance(x, CurvePoint), ahead) if isinstance(x, CurvePoint)]
            if nodes and isinstance(behind, CurvePoint) and not behind.unstable:
                ends = [x for x in ahead[len(nodes) :][:1] if isinstance(x, SpecialPoint) and x.kind == "hopf"]
                reached += ends
                yield [hopf, *ends], nodes


def cycles_beyond(
    tracer: Tracer, ends: list[SpecialPoint], nodes: list[CurvePoint]
) -> tuple[list[float], list[Cycle | None]]:
    """The cycles along a stretch. The values crowd at a Hopf point, since the amplitude grows as a square root."""
    path = np.array([ends[0].point, *(node.point for node in nodes), *(end.point for end in ends[1:])])
    steps = np.arange(1, _MEASURED + 1) / _MEASURED
    shares = np.sin(np.pi / 2 * steps[:-1]) ** 2 if len(ends) > 1 else (0.06 + 0.94 * steps) ** 2
    along = np.abs(path[:, -1] - path[0, -1])
    guesses = np.column_stack([np.interp(shares * along[-1], along, column) for column in path.T])
    corrected = (tracer.corrected(guess, np.eye(len(guess))[-1], 30) for guess in guesses)
    points = [point for point in corrected if point is not None]
    half = len(points) // 2 if len(ends) > 1 else len(points)
    cycles = _cycles_along(tracer.flow, points[:half], path[0, -1])
    cycles += _cycles_along(tracer.flow, points[half:][::-1], path[-1, -1])[::-1]
    values = [float(point[-1]) for point in points]
    for position, end in zip((0, len(values) + 1), ends, strict=False):
        if is_supercritical(tracer, end):
            values.insert(position, end.point[-1])
            cycles.insert(position, Cycle(end.point[:-1], end.point[:-1], 2 * np.pi / end.frequency, end.point[:-1]))
    return values, cycles


def _settled_cycle(flow: Flow, point: Array, start: Array, eigenvalue: complex, period: float) -> Cycle | None:
    """The cycle that the orbit from `start` reaches around `point`. None if it comes to rest or goes on growing."""
    offset = np.abs(start - point[:-1])
    scales = np.where(np.abs(point[:-1]) > 1e-9 * offset.max(), np.maximum(np.abs(point[:-1]), offset), offset.max())
    state, windows, stretched = start, list[Cycle](), 0
    while len(windows) < _MOST_WINDOWS:
        times = np.linspace(0, _CYCLES * period, _OUTPUTS)
        orbit = flow.orbit(state, times, scales * 1e-4, point[-1], rtol=1e-6)
        if len(orbit) < len(times) or (np.abs(orbit) > 1e9 * scales).any():
            return None
        state, late = orbit[-1], orbit[_OUTPUTS // 3 :]
        lowest, highest = late.min(axis=0), late.max(axis=0)
        widest = int(np.argmax((highest - lowest) / scales))
        level = late[:, widest] - (lowest[widest] + highest[widest]) / 2
        rises = np.flatnonzero((level[:-1] < 0) & (level[1:] >= 0))
        if len(rises) < 3 or np.abs(level).max() < 1e-6 * scales[widest]:
            if (stretched := stretched + 1) > 8:
                return None
            period *= 2.5
            continue
        gaps = np.diff(rises + level[rises] / (level[rises] - level[rises + 1])) * times[1]
        period = float(gaps.mean())
        windows.append(Cycle(lowest, highest, period if np.ptp(gaps) < 0.01 * period else np.nan, state))
        # Near a Hopf point the amplitude creeps, at twice the eigenvalue's real part: a small change is not yet rest.
        swings = np.array([window.highest[widest] - window.lowest[widest] for window in windows])
        contraction = -np.expm1(-2 * abs(eigenvalue.real) * times[-1])
        if (
            len(windows) > 1
            and abs(swings[-1] - swings[-2]) < 1e-3 * contraction * swings[-1]
            and windows[-1].period > 0
        ):
            return windows[-1]
        changes = np.diff(swings[-_IRREGULAR:])
        creeps = (changes > 0).all() or (changes < 0).all()
        if len(windows) >= _IRREGULAR + 2 and not creeps:
            return _overall(windows[-_IRREGULAR:])
    return windows[-1] if abs(changes.sum()) < 0.005 * swings[-1] else None


def _overall(windows: list[Cycle]) -> Cycle:
    lowest, highest = np.min([x.lowest for x in windows], axis=0), np.max([x.highest for x in windows], axis=0)
    periods = [window.period for window in windows]
    return Cycle(lowest, highest, periods[-1] if np.ptp(periods) < 0.01 * periods[-1] else np.nan, windows[-1].state)


def _cycles_along(flow: Flow, points: list[Array], hopf_value: float) -> list[Cycle | None]:
    """The cycles at equilibria ever further from a Hopf point. The furthest attracts fastest, and is done first."""
    found: list[Cycle | None] = []
    for point, further in zip(points[::-1], [None, *points[:0:-1]], strict=False):
        jacobian = flow.linearised(point)[1][0]
        values, vectors = np.linalg.eig(flow.reduced_jacobian(jacobian))
        leading = int(np.argmax(values.real))
        period, cycle = 2 * np.pi / abs(values[leading]), None
        if further is not None and (last := found[-1]):
            shrink = min(1.0, np.sqrt(abs((point[-1] - hopf_value) / (further[-1] - hopf_value))))
            # A step back to the new equilibrium's totals, which the parameter may have changed.
            tangents = flow.link_matrix(jacobian)
            offset = tangents @ (last.state - further[:-1])[flow.dynamics.independent]
            start = point[:-1] + offset * (shrink if last.period > 0 else 1)
            if (start[flow.nonnegative] >= 0).all():
                cycle = _settled_cycle(flow, point, start, values[leading], last.period if last.period > 0 else period)
        if cycle is None:
            push = flow.link_matrix(jacobian) @ vectors[:, leading].real
            sizes = np.where(point[:-1] == 0, np.abs(point[:-1]).max() or 1.0, np.abs(point[:-1]))
            start = point[:-1] + 0.05 * push / np.abs(push / sizes).max()
            cycle = _settled_cycle(flow, point, start, values[leading], period)
        found.append(cycle)
    return found[::-1]
