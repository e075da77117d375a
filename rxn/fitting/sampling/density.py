"""The posterior density, for many points at once. A point holds the unknowns, and then the error model's parameters.

The unknowns are uniform within their bounds, unless the likelihood holds other priors; a point has the logarithms of
those that are searched so. A standard deviation has the prior 1/sd; but those of two components are
uniform, since either may vanish, and 1/sd would then hold all the weight at 0. A point has each in the form in
which its prior is flat: as ln(sd²), or as sd.
"""

from __future__ import annotations

import numpy as np

from rxn.arrays import Array
from rxn.fitting.predictions import FAIR, FINE
from rxn.fitting.problem import Problem
from rxn.fitting.table_problem import TableProblem


class Density:
    """About the best fit, `theta`. Of the points `tried` within the bounds, the model could not be run at `failed`."""

    def __init__(self, problem: Problem, theta: Array) -> None:
        self.problem, self.theta, self.tried, self.failed = problem, theta, 0, 0
        is_noisy = problem.variance(problem.rss(theta, FINE)) > 1e3 * problem.noise(FAIR)
        self._effort = (FAIR if is_noisy else FINE).times(16)
        self._is_uniform = isinstance(problem, TableProblem) and problem.likelihood.error == "two-component"

    def placed(self, theta: Array) -> Array:
        """The unknowns' part of a point."""
        return np.asarray(np.log(theta, out=theta.copy(), where=self.problem.is_logarithmic))

    def unknowns(self, points: Array) -> Array:
        own = points[:, : len(self.theta)]
        return np.asarray(np.exp(own.clip(max=700), out=own.copy(), where=self.problem.is_logarithmic))

    def coordinates(self, log_v: Array) -> Array:
        """The error model's part of a point, from the logarithms of its variances."""
        return np.exp(log_v / 2) if self._is_uniform else log_v

    def log_variances(self, points: Array) -> Array:
        own = points[:, len(self.theta) :]
        return 2 * np.log(own) if self._is_uniform else own

    def __call__(self, points: Array) -> Array:
        """The logarithm of the density, but for a constant."""
        problem, thetas = self.problem, self.unknowns(points)
        inside = np.flatnonzero(((problem.low <= thetas) & (thetas <= problem.high)).all(axis=1))
        heights = np.full(len(points), -np.inf)
        if not len(inside):
            return heights
        with np.errstate(all="ignore"):
            values = problem.together(thetas[inside], self._effort)
            heights[inside] = -problem.likelihood.deviances(values, self.log_variances(points[inside])) / 2
        heights += points[:, : len(self.theta)] @ problem.is_logarithmic  # dθ = θ d(ln θ)
        self.tried, self.failed = self.tried + len(inside), self.failed + int(np.isnan(values).any(axis=1).sum())
        return np.where(np.isfinite(heights), heights, -np.inf)
