"""Confidence intervals: from the standard errors, or from the profile of the likelihood."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtrit

from rxn.arrays import Array
from rxn.fitting.optimisers.local_optimiser import Iterate, minimise
from rxn.fitting.predictions import EXACT, FAIR, Effort
from rxn.fitting.problem import Problem
from rxn.parallel import Flag, parallel_map, progress

_FAR = 1e6  # A profile that is still flat at this many times a value's size has no end.


def linear_intervals(problem: Problem, best: Iterate, stderr: Array, level: float) -> Array:
    """value ± t·stderr, cut off at the bounds."""
    reach = stdtrit(problem.freedom, (1 + level) / 2) * stderr
    return np.column_stack([np.maximum(best.theta - reach, problem.low), np.minimum(best.theta + reach, problem.high)])


def profile_intervals(
    problem: Problem, best: Iterate, stderr: Array, level: float, workers: int
) -> tuple[Array, Iterate]:
    """Where, with the other values fitted afresh, (RSS - least RSS)/s² reaches t². Also the best point met.

    An end is NaN if the model cannot be run that far.
    """
    quantile, variance = float(stdtrit(problem.freedom, (1 + level) / 2)), problem.variance(best.rss)
    effort = FAIR if variance > 1e3 * problem.noise(FAIR) else EXACT
    deviation = math.sqrt(max(variance, problem.noise(EXACT)))
    ends, met = np.empty((len(best.theta), 2)), {}

    def end(job: tuple[int, int], cancel: Flag) -> tuple[tuple[int, int], float, Iterate]:
        j, side = job
        profile = _Profile(problem, best, j, effort, deviation * quantile, cancel)
        size = max(abs(best.theta[j]), problem.natural[j])
        step = max(min(size / 4, quantile * stderr[j] / 2), 1e-9 * size)
        found = profile.end(step if side else -step, (problem.low, problem.high)[side][j], _FAR * size)
        return job, found, min(profile.points.values(), key=lambda point: point.rss)

    jobs = [(j, side) for j in range(len(best.theta)) for side in (0, 1)]
    with progress(len(jobs)) as advance:
        for job, found, lowest in parallel_map(end, jobs, workers, None):
            ends[job], met[job] = found, lowest
            advance(1)
    return ends, min((met[job] for job in jobs), key=lambda point: point.rss)


class _Profile:
    def __init__(self, problem: Problem, best: Iterate, j: int, effort: Effort, limit: float, cancel: Flag) -> None:
        self._problem, self._best, self._j, self._effort, self._cancel = problem, best, j, effort, cancel
        self._limit, self._centre = limit, float(best.theta[j])
        self.points = {self._centre: best}

    def excess(self, value: float) -> float:
        """Negative inside the interval. The root makes it nearly linear in the value."""
        if value not in self.points:
            inner = [known for known in self.points if abs(known - self._centre) < abs(value - self._centre)]
            nearest = self.points[min(inner, key=lambda known: abs(known - value))]
            theta = nearest.theta.copy()
            theta[self._j] = value
            self.points[value] = minimise(self._problem, theta, self._effort, held=self._j, cancel=self._cancel)
        return math.sqrt(min(max(self.points[value].rss - self._best.rss, 0), 1e200)) - self._limit

    def end(self, step: float, bound: float, farthest: float) -> float:
        inside, failures = self._centre, 0
        while inside != bound and abs(inside) < farthest:
            value = min(inside + step, bound) if step > 0 else max(inside + step, bound)
            if value == 0 == bound:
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
