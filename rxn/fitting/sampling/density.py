"""The posterior density, for many points at once. A point holds the unknowns, and then the error model's parameters.

The unknowns are uniform within their bounds. A standard deviation has the prior 1/sd; but those of two components are
uniform, since either may vanish, and 1/sd would then hold all the weight at 0. A point has each in the
form in which its prior is flat: as ln(sd²), or as sd.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from rxn.arrays import Array
from rxn.errors import RxnError, collected_warnings, listing
from rxn.fitting.predictions import FAIR, FINE, are_at_rest, outputs_to_rest
from rxn.fitting.problem import Experiment, Problem
from rxn.ode.settings import Settings
from rxn.simulation.scan_chunks import ScanWork


class Density:
    """About the best fit, `theta`. Of the points `tried` within the bounds, the model could not be run at `failed`."""

    def __init__(self, problem: Problem, theta: Array) -> None:
        self.problem, self.theta, self.tried, self.failed = problem, theta, 0, 0
        is_noisy = problem.variance(problem.rss(theta, FINE)) > 1e3 * problem.noise(FAIR)
        self._effort = (FAIR if is_noisy else FINE).times(16)
        self._is_uniform = problem.likelihood.error == "two-component"
        self._works = [self._work(part, part.times, part.names) for part in problem.experiments]

    def coordinates(self, log_v: Array) -> Array:
        """The error model's part of a point, from the logarithms of its variances."""
        return np.exp(log_v / 2) if self._is_uniform else log_v

    def log_variances(self, points: Array) -> Array:
        own = points[:, len(self.theta) :]
        return 2 * np.log(own) if self._is_uniform else own

    def priors(self) -> Iterator[str]:
        problem = self.problem
        ranges = zip(problem.labels, problem.low, problem.high, strict=True)
        yield "the priors are uniform: " + listing(
            [f"{key} from {low:g} to {high:g}" for key, low, high in ranges], most=20
        )
        yield f"the prior of each standard deviation is {'uniform' if self._is_uniform else '1/sd'}"

    def __call__(self, points: Array) -> Array:
        """The logarithm of the density, but for a constant."""
        problem, thetas = self.problem, points[:, : len(self.theta)]
        inside = np.flatnonzero(((problem.low <= thetas) & (thetas <= problem.high)).all(axis=1))
        values, heights = np.empty((len(inside), len(problem.t))), np.full(len(points), -np.inf)
        if not len(inside):
            return heights
        with np.errstate(all="ignore"):
            for part, work in zip(problem.experiments, self._works, strict=True):
                values[:, part.rows] = self._runs(part, work, thetas[inside])[part.which, :, part.when].T
            heights[inside] = -problem.likelihood.deviances(values, self.log_variances(points[inside])) / 2
        self.tried, self.failed = self.tried + len(inside), self.failed + int(np.isnan(values).any(axis=1).sum())
        return np.where(np.isfinite(heights), heights, -np.inf)

    def curves(self, part: Experiment, times: Array, name: str, thetas: Array) -> Array:
        """By point and time."""
        return np.asarray(_scanned(self._work(part, times, (name,)), thetas[:, part.columns])[0])

    def _work(self, part: Experiment, times: Array, names: tuple[str, ...]) -> ScanWork:
        problem, effort = self.problem, self._effort
        outputs = times if times[-1] < math.inf else outputs_to_rest(problem.start, times)[0]
        settings = Settings(problem.start, outputs, "auto", effort.rtol, None, None, 0, effort.steps + 20 * len(times))
        keys = [problem.unknowns[j].key for j in part.columns]
        work = ScanWork(problem.network_of(part, self.theta), keys, settings, list(names))
        if times[-1] == math.inf:  # Only the step limit of single runs ends an oscillation.
            work.uses_lanes = False
        return work

    def _runs(self, part: Experiment, work: ScanWork, thetas: Array) -> Array:
        """By name, point and time; NaN where a run fails. One that is slow to come to rest is made again alone."""
        values = _scanned(work, thetas[:, part.columns])
        if part.times[-1] < math.inf:
            return values
        is_at_rest = are_at_rest(values.T, self._effort.rtol).all(axis=1)
        values = values[..., outputs_to_rest(self.problem.start, part.times)[1]]
        for index in np.flatnonzero(~is_at_rest):
            values[:, index], row = np.nan, part.row(thetas[index])
            with collected_warnings(), suppress(RxnError):
                values[:, index] = part.predictor.values(row, part.times, part.names, self._effort).T
        return values


def _scanned(work: ScanWork, rows: Array) -> Array:
    return work((0, np.ascontiguousarray(rows)), np.zeros(1, dtype=np.int64)).values
