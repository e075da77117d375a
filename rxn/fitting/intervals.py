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
    """value ± t·stderr, in logarithms for those that are searched so, and cut off at the bounds."""
    theta, reach = best.theta, stdtrit(problem.freedom, (1 + level) / 2) * stderr * np.array([[-1], [1]])
    with np.errstate(all="ignore"):
        ends = np.where(problem.is_logarithmic, theta * np.exp(reach / theta), theta + reach)
    return np.asarray(ends.clip(problem.low, problem.high).T)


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
        step, bound = step if side else -step, float((problem.low, problem.high)[side][j])
        if problem.is_logarithmic[j]:
            reached = profile.end(step / size, math.log(bound), 700)
            found = bound if reached == math.log(bound) else math.exp(reached)
        else:
            found = profile.end(step, bound, _FAR * size)
        return job, found, min(profile.points.values(), key=lambda point: point.rss)

    jobs = [(j, side) for j in range(len(best.theta)) for side in (0, 1)]
    with progress(len(jobs)) as advance:
        for job, found, lowest in parallel_map(end, jobs, workers, None):
            ends[job], met[job] = found, lowest
            advance(1)
    return ends, min((met[job] for job in jobs), key=lambda point: point.rss)


class _Profile:
    """Of unknown j. Its values here are logarithms, if it is searched in those."""

    def __init__(self, problem: Problem, best: Iterate, j: int, effort: Effort, limit: float, cancel: Flag) -> None:
        self._problem, self._best, self._j, self._effort, self._cancel = problem, best, j, effort, cancel
        self._limit, self._is_logarithmic = limit, problem.is_logarithmic[j]
        self._centre = math.log(best.theta[j]) if self._is_logarithmic else float(best.theta[j])
        self.points = {self._centre: best}

    def excess(self, value: float) -> float:
        """Negative inside the interval. The root makes it nearly linear in the value."""
        if value not in self.points:
            inner = [known for known in self.points if abs(known - self._centre) < abs(value - self._centre)]
            nearest = self.points[min(inner, key=lambda known: abs(known - value))]
            theta = nearest.theta.copy()
            theta[self._j] = math.exp(min(value, 700)) if self._is_logarithmic else value
            self.points[value] = minimise(self._problem, theta, self._effort, held=self._j, cancel=self._cancel)
        return math.sqrt(min(max(self.points[value].rss - self._best.rss, 0), 1e200)) - self._limit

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
