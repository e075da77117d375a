"""Pseudo-arclength continuation: the curve of any `CurveProblem` is followed by its length, and so around folds.

Lengths are relative: each coordinate is measured in the problem's own scale for it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from rxn.arrays import Array
from rxn.budget import clock
from rxn.stability.corrector import CurvePoint, CurveProblem, along, corrected, unit

# The first four are the routine's own. The others are for those who stop it.
Ending = Literal["range", "stalled", "time", "steps", "boundary", "loop", "infinity"]


class Continuation:
    """The steps along a curve from `start`, each as two points of one problem. Afterwards `ending` says why they end.

    `spans` has the range of each parameter. Whoever takes the steps may set a `limit` on the length of the next.
    """

    def __init__(
        self, start: CurvePoint, spans: Sequence[Sequence[float]], deadline: float, most_steps: int = 6000
    ) -> None:
        self._start, self._deadline, self._most_steps = start, deadline, most_steps
        self._low, self._high = np.transpose(spans)
        self.ending: Ending = "steps"
        self.limit = np.inf

    def __iter__(self) -> Iterator[tuple[CurvePoint, CurvePoint]]:
        here, before, step = self._start, None, self._start.problem.longest_step(self._start, None) / 4
        for _ in range(self._most_steps):
            if self._room(here) <= 1e-12:
                self.ending = "range"
                return
            here = here.problem.renewed(here)
            step = min(step, self.limit, here.problem.longest_step(here, before))
            while clock() < self._deadline and (stepped := self._stepped(here, step)) is None:
                if (step := step / 2) < here.problem.shortest_step:
                    self.ending = "range" if self._room(here) < max(here.problem.shortest_step, 1e-6) else "stalled"
                    return
            if clock() >= self._deadline or not stepped:
                self.ending = "time"
                return
            there, bend = stepped
            yield here, there
            before, here, step = here, there, step * min(0.7 / (bend + 1e-9), 1.7)

    def _to_ends(self, here: CurvePoint) -> tuple[Array, Array]:
        """For each parameter, its change along the direction and how far it is from the end that lies that way."""
        slopes = here.direction[-len(self._low) :]
        return slopes, np.where(slopes > 0, self._high, self._low) - here.point[-len(slopes) :]

    def _room(self, here: CurvePoint) -> float:
        slopes, gaps = self._to_ends(here)
        return float((gaps * np.sign(slopes) / (self._high - self._low))[slopes != 0].min(initial=1))

    def _stepped(self, here: CurvePoint, step: float) -> tuple[CurvePoint, float] | None:
        """The next point, and how far the curve has bent as a share of what is allowed.

        The last step is aimed at the end of the range, beyond which the rates may be undefined.
        """
        problem, (slopes, gaps) = here.problem, self._to_ends(here)
        reaches = np.where(slopes != 0, np.abs(gaps / slopes), np.inf)
        normal, guess = here.direction, here.point + min(step, reaches.min()) * here.direction
        if reaches.min() <= step:
            axis = int(reaches.argmin()) - len(slopes)
            normal = along(len(guess), axis) * np.sign(slopes[axis])
            guess[axis] = (self._high if slopes[axis] > 0 else self._low)[axis]
        if (there := corrected(problem, guess, normal)) is None:
            return None
        scales, values = problem.scales(here.point), there.point[-len(slopes) :]
        slack = 1e-12 * (self._high - self._low)
        turn = np.arccos(np.clip(unit(here.direction / scales) @ unit(there.direction / scales), -1, 1))
        miss = max(distance(problem, guess, there.point) - 1e3 * problem.tolerance, 0) / step
        bend = max(turn, miss) / problem.sharpest_turn
        is_inside = ((self._low - slack <= values) & (values <= self._high + slack)).all()
        return (there, bend) if bend < 1 and is_inside else None


def distance(problem: CurveProblem, first: Array, second: Array) -> float:
    return float(np.linalg.norm((second - first) / problem.scales(first)))


def between(first: CurvePoint, second: CurvePoint, share: float) -> CurvePoint | None:
    """The point of the curve at this share of the way from one point to the next."""
    chord = second.point - first.point
    return corrected(first.problem, first.point + share * chord, chord, 30)


def located(first: CurvePoint, second: CurvePoint, test: Callable[[CurvePoint], float]) -> CurvePoint:
    """The point between two at which a test function changes sign, by the Illinois method.

    Where another curve crosses, Newton's method fails, and the point is interpolated.
    """
    low, high = (_Trial(share, node, test(node)) for share, node in ((0.0, first), (1.0, second)))
    weight = 1.0
    if not low.value * high.value < 0:
        return first if abs(low.value) < abs(high.value) else second
    for _ in range(40):
        share = high.share + (low.share - high.share) * high.value / (high.value - weight * low.value)
        if abs(share - high.share) < 1e-7 or not (middle := between(first, second, share)):
            break
        if not np.isfinite(value := test(middle)):
            break
        low, weight = (high, 1.0) if value * high.value < 0 else (low, weight / 2)
        high = _Trial(share, middle, value)
    point = high.node.point + (low.node.point - high.node.point) * high.value / (high.value - low.value)
    return min(low, high, key=lambda trial: abs(trial.value)).node._replace(point=point)


class _Trial(NamedTuple):
    share: float
    node: CurvePoint
    value: float


def last_where(holds: Callable[[CurvePoint], bool], inside: CurvePoint, outside: CurvePoint) -> CurvePoint:
    """The end of the part of a step on which a condition holds."""
    while distance(inside.problem, inside.point, outside.point) > 1e-7 and (middle := between(inside, outside, 0.47)):
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return inside
