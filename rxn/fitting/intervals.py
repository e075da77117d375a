"""Confidence intervals: from the standard errors, or from the profile of the likelihood."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtrit

from rxn.arrays import Array
from rxn.fitting.optimisers.breakpoints import time_switches
from rxn.fitting.optimisers.local_optimiser import Iterate, minimise
from rxn.fitting.predictions import EXACT, FAIR, Effort
from rxn.fitting.problem import Problem
from rxn.fitting.table_problem import TableProblem
from rxn.parallel import Flag, parallel_map, progress

_FAR = 1e6  # A profile that is still flat at this many times a value's size has no end.
_MOST_ORIGINS = 8


def linear_intervals(problem: Problem, best: Iterate, stderr: Array, level: float) -> Array:
    """value ± t·stderr, in logarithms for those that are searched so, and cut off at the bounds."""
    theta, reach = best.theta, stdtrit(problem.freedom, (1 + level) / 2) * stderr * np.array([[-1], [1]])
    with np.errstate(all="ignore"):
        ends = np.where(problem.is_logarithmic, theta * np.exp(reach / theta), theta + reach)
    return np.asarray(ends.clip(problem.low, problem.high).T)


def profile_intervals(
    problem: Problem, best: Iterate, others: Sequence[Iterate], stderr: Array, level: float, workers: int
) -> tuple[Array, Iterate]:
    """Where, with the other values fitted afresh, (RSS - least RSS)/s² reaches t². Also the best point met.

    An end is NaN if the model cannot be run that far. With a breakpoint, the profile is the lowest of several, so it is
    also followed from those of the `others`, the optima between other samples, that lie within the limit.
    """
    quantile, variance = float(stdtrit(problem.freedom, (1 + level) / 2)), problem.variance(best.rss)
    effort = FAIR if variance > 1e3 * problem.noise(FAIR) else EXACT
    deviation = math.sqrt(max(variance, problem.noise(EXACT)))
    origins, reached = [best], {}
    for other in others if isinstance(problem, TableProblem) and time_switches(problem) else ():
        is_new = all((np.abs(other.theta - one.theta) > 0.01 * problem.sizes(one.theta)).any() for one in origins)
        if is_new and other.rss < best.rss + (deviation * quantile) ** 2 and len(origins) < _MOST_ORIGINS:
            origins.append(other)

    def end(job: tuple[int, int, int], cancel: Flag) -> tuple[tuple[int, int, int], float, Iterate]:
        origin, j, side = job
        profile = _Profile(problem, origins[origin], best.rss, j, effort, deviation * quantile, cancel)
        size = max(abs(best.theta[j]), problem.natural[j])
        step = max(min(size / 4, quantile * stderr[j] / 2), 1e-9 * size)
        step, bound = step if side else -step, float((problem.low, problem.high)[side][j])
        if problem.is_logarithmic[j]:
            last = profile.end(step / size, math.log(bound), 700)
            found = bound if last == math.log(bound) else math.exp(last)
        else:
            found = profile.end(step, bound, _FAR * size)
        return job, found, min(profile.points.values(), key=lambda point: point.rss)

    jobs = list(product(range(len(origins)), range(len(best.theta)), (0, 1)))
    with progress(len(jobs)) as advance:
        for job, found, lowest in parallel_map(end, jobs, workers, None):
            reached[job] = found, lowest
            advance(1)
    ends = np.reshape([reached[job][0] for job in jobs], (len(origins), -1, 2))
    widest = np.column_stack([ends[..., 0].min(axis=0), ends[..., 1].max(axis=0)])
    return widest, min((reached[job][1] for job in jobs), key=lambda point: point.rss)


class _Profile:
    """Of unknown j. Its values here are logarithms, if it is searched in those."""

    def __init__(
        self, problem: Problem, origin: Iterate, least: float, j: int, effort: Effort, limit: float, cancel: Flag
    ) -> None:
        self._problem, self._least, self._j, self._effort, self._cancel = problem, least, j, effort, cancel
        self._limit, self._is_logarithmic = limit, problem.is_logarithmic[j]
        self._centre = math.log(origin.theta[j]) if self._is_logarithmic else float(origin.theta[j])
        self.points = {self._centre: origin}

    def excess(self, value: float) -> float:
        """Negative inside the interval. The root makes it nearly linear in the value."""
        if value not in self.points:
            inner = [known for known in self.points if abs(known - self._centre) < abs(value - self._centre)]
            nearest = self.points[min(inner, key=lambda known: abs(known - value))]
            theta = nearest.theta.copy()
            theta[self._j] = math.exp(min(value, 700)) if self._is_logarithmic else value
            self.points[value] = minimise(self._problem, theta, self._effort, held=self._j, cancel=self._cancel)
        return math.sqrt(min(max(self.points[value].rss - self._least, 0), 1e200)) - self._limit

    def end(self, step: float, bound: float, farthest: float) -> float:
        inside, failures = self._centre, 0
        while inside != bound and abs(inside) < farthest:
            value = min(inside + step, bound) if step > 0 else max(inside + step, bound)
            if value == 0 == bound and not self._is_logarithmic:
                if abs(inside) < abs(self._centre) / _FAR:
                    break
                value = inside / 4  # A partner that grows as 1/value can follow only by degrees.
            if self.excess(value) <= 0:
                inside, step = value, 2 * step
            elif self.points[value].rss < math.inf:
                return float(brentq(self.excess, inside, value, xtol=1e-5 * abs(value - inside)))
            elif (failures := failures + 1) > 8:
                return math.nan
            else:
                step = (value - inside) / 4
        return float(bound)
