"""The local optimiser: from one start to the nearest minimum, and the test of convergence."""

from __future__ import annotations

import contextlib
import math
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.optimize import least_squares, leastsq, lsq_linear

from rxn.arrays import Array
from rxn.fitting.predictions import EXACT, FINE, Effort
from rxn.fitting.problem import Indices, Problem
from rxn.parallel import Flag

Ending = Literal["minimum", "corner", "valley", "unfinished"]

# Converged: the best step would gain less than this share of one observation's variance, so that it would move the
# values by under a hundredth of their standard errors.
_NEGLIGIBLE_GAIN = 1e-4
_SETTLED_GAIN = 1e-13  # likewise, for a step of under a millionth of the standard errors
_STAGNANT_GAIN = 0.01  # likewise, for all the steps that a minimisation may take
_SINGULAR = 1e4  # a condition number, of columns of length 1
_FARTHEST = 1e9  # times the larger of an unknown's guess and its natural size


class Iterate(NamedTuple):
    """A point of the search. `is_cut_short` if the steps ran out, as in the curved valleys of a sloppy model."""

    theta: Array
    rss: float
    is_cut_short: bool = False


class _CancelledError(Exception):
    pass


class _InfeasibleError(Exception):
    pass


def minimise(
    problem: Problem, theta: Array, effort: Effort, *, held: int | None = None, cancel: Flag | None = None
) -> Iterate:
    """The best point that SciPy's trust-region methods reach, perhaps with one unknown `held`.

    MINPACK's costs far less a step, but knows no bounds. It leads until it tries a point beyond one, or one where the
    model fails, and the reflective method goes on from there.
    """
    moving = np.flatnonzero(np.arange(len(theta)) != held)
    if not len(moving):
        return Iterate(theta, problem.rss(theta, effort))
    scaled = _AsinhScaled(problem, theta, moving, effort, cancel)
    tolerances: dict[str, Any] = {"ftol": 10 * effort.rtol, "xtol": 10 * effort.rtol, "gtol": 1e-14}
    most, zero = (3 if effort.rtol == EXACT.rtol else 1) * (40 + 8 * len(moving)), np.zeros(len(moving))
    # SciPy raises ValueError if the first residuals are not finite.
    with np.errstate(all="ignore"), contextlib.suppress(ValueError, np.linalg.LinAlgError, _CancelledError):
        try:
            # From u = 0, the first trust region has radius 1 in either method.
            leastsq(
                scaled.inside,
                zero,
                Dfun=scaled.jacobian,
                full_output=True,
                maxfev=most,
                factor=1,
                diag=zero + 1,
                **tolerances,
            )
        except _InfeasibleError:
            bounds = scaled.restart()
            least_squares(scaled.residuals, zero, scaled.jacobian, bounds=bounds, max_nfev=most, **tolerances)
    return scaled.best._replace(is_cut_short=scaled.evaluations >= most)


class _AsinhScaled:
    """A problem on the asinh scale. The optimiser moves u, where θ = s sinh(origin + u): a logarithm for large values,
    but with zero at a finite distance.
    """

    def __init__(self, problem: Problem, theta: Array, moving: Indices, effort: Effort, cancel: Flag | None) -> None:
        self._problem, self._moving, self._effort, self._cancel = problem, moving, effort, cancel
        self._low, self._high, first = problem.low[moving], problem.high[moving], theta[moving]
        self._scales = np.where(first == 0, problem.natural[moving], np.abs(first))
        self._scales *= np.where((self._low < 0) & (self._high > 0), 1, 0.1)
        self._scales = np.where(problem.is_logarithmic[moving], 1e-3 * problem.natural[moving], self._scales)
        self._origin, self._first = np.arcsinh(first / self._scales), theta
        self._limit = _FARTHEST * np.maximum(problem.natural, np.abs(problem.guess))
        self._limit[problem.is_logarithmic] = math.inf
        self._jacobian, self._unit = np.empty(0), 1e-4 * problem.norm
        self._rows = len(problem.observations) if problem.likelihood.is_least_squares else len(theta) + 1
        self.best, self.evaluations = Iterate(theta, math.inf), 0

    def restart(self) -> tuple[Array, Array]:
        """Put u = 0 at the best point so far, but off the bounds. Returns the bounds of u."""
        bottom, top = np.arcsinh(self._low / self._scales), np.arcsinh(self._high / self._scales)
        room = np.minimum(1e-6, (top - bottom) / 4)
        self._origin = np.clip(np.arcsinh(self.best.theta[self._moving] / self._scales), bottom + room, top - room)
        self._first = self._theta(self._origin)
        return bottom - self._origin, top - self._origin

    def _theta(self, angles: Array) -> Array:
        theta = self._first.copy()
        theta[self._moving] = np.minimum(np.maximum(self._scales * np.sinh(angles), self._low), self._high)
        return theta

    def residuals(self, u: Array) -> Array:
        """Infinite where the model fails."""
        if self._cancel is not None and self._cancel[0]:
            raise _CancelledError
        self.evaluations += 1
        angles = self._origin + u
        theta = self._theta(angles) if u.any() else self._first
        found = self._problem.linearised(theta, self._effort) if (np.abs(theta) <= self._limit).all() else None
        if found is None:
            return np.full(self._rows, np.inf)
        self._jacobian = found.jacobian[:, self._moving] * (self._scales * np.cosh(angles) / self._unit)
        if found.rss < self.best.rss:
            self.best = Iterate(theta, found.rss)
        return found.residuals / self._unit

    def inside(self, u: Array) -> Array:
        """`residuals`, for a method that cannot deal with a bound or a failure."""
        values = self._scales * np.sinh(self._origin + u)
        if not ((self._low < values) & (values < self._high)).all() or (found := self.residuals(u))[0] == math.inf:
            raise _InfeasibleError
        return found

    def jacobian(self, u: Array) -> Array:
        """SciPy asks for it only where it has just had the residuals."""
        return self._jacobian


def polish(problem: Problem, theta: Array) -> tuple[Iterate, Ending]:
    """The minimum to all the digits that the integrator gives, with values that belong on a bound exactly there."""
    # If a limited run gets through from here, a trial step that defeats one is absurd, and could take minutes.
    effort = FINE if problem.linearised(theta, FINE) else EXACT
    point, gain, _ = _gauss_newton(problem, Iterate(theta, math.inf), effort)
    if gain <= _SETTLED_GAIN * problem.variance(point.rss) < math.inf:
        return point, "minimum"
    for _ in range(4):
        before, reached = point.rss, minimise(problem, point.theta, effort)
        point, gain, step = _gauss_newton(problem, reached if reached.rss < point.rss else point, effort)
        negligible = _NEGLIGIBLE_GAIN * problem.variance(point.rss) + problem.noise(EXACT)
        if gain <= negligible < math.inf:
            return point, "minimum"
        if point.rss == math.inf:
            break
        if reached.is_cut_short and not problem.has_corners:
            if before - point.rss < _STAGNANT_GAIN * problem.variance(point.rss):
                return point, "valley"
            continue
        # At a corner, as where a switch's time meets a sample's, progress needs one value to stay still.
        before = point.rss
        for held in range(len(theta)):
            point = min(point, minimise(problem, point.theta, effort, held=held), key=lambda found: found.rss)
        if before - point.rss <= negligible:
            beyond = problem.rss(np.clip(point.theta + 1e-3 * step, problem.low, problem.high), effort)
            return point, _stalled(problem, point) if point.rss < beyond < math.inf else "unfinished"
    return point, "unfinished"


def _stalled(problem: Problem, point: Iterate) -> Ending:
    """No move gains, though the linear model says that one would. That is so at a corner; and at a fold, as where two
    rate constants that could change places are equal, since there the Jacobian is singular.
    """
    if problem.has_corners:
        return "corner"
    found = problem.linearised(point.theta, EXACT)
    is_fold = found and np.linalg.cond(found.jacobian / np.linalg.norm(found.jacobian, axis=0).clip(1e-300)) > _SINGULAR
    return "minimum" if is_fold else "unfinished"


def _gauss_newton(problem: Problem, point: Iterate, effort: Effort) -> tuple[Iterate, float, Array]:
    """Bounded Gauss-Newton steps, which go on after rounding hides their gain. Also the next step and its gain."""
    theta, gain, step = point.theta, math.inf, np.zeros(len(point.theta))
    last_target = None
    for _ in range(25):
        if (found := problem.linearised(theta, effort)) is None:
            break
        residuals, jacobian = found.residuals, found.jacobian
        if (rss := found.rss) > point.rss * (1 + 1e-9) + problem.noise(EXACT):
            break
        target = _target(problem, theta, residuals, jacobian)
        change = jacobian @ (target - theta)
        earlier, gain = gain, float(-change @ (2 * residuals + change))
        turn = change - jacobian @ step
        point, step = Iterate(theta, rss), target - theta
        lands = (step != 0) & ((target == problem.low) | (target == problem.high))
        if not lands.any() and (gain <= _SETTLED_GAIN * problem.variance(rss) or gain > 0.9 * earlier):
            break
        theta = target
        # These steps shrink by a steady factor, so two of them point to their limit (Anderson's method, of depth 1).
        if last_target is not None and not lands.any() and gain < 0.5 * earlier and turn.any():
            ahead = target - (change @ turn) / (turn @ turn) * (target - last_target)
            theta = ahead if ((problem.low <= ahead) & (ahead <= problem.high) & (step != 0)).all() else target
        last_target = target
    return point, gain, step


def _target(problem: Problem, theta: Array, residuals: Array, jacobian: Array) -> Array:
    """The least of the linear model, within the bounds and within each unknown's size of here."""
    sizes = problem.sizes(theta)
    low, high = (problem.low - theta) / sizes, (problem.high - theta) / sizes
    # The damping keeps still what the data do not determine.
    matrix = np.vstack([jacobian * sizes / problem.norm, 1e-7 * np.eye(len(theta))])
    wanted = np.concatenate([-residuals / problem.norm, np.zeros(len(theta))])
    with np.errstate(all="ignore"):
        step, box = np.linalg.lstsq(matrix, wanted, -1)[0], (np.maximum(low, -1), np.minimum(high, 1))
        if (step.clip(*box) != step).any():
            step = lsq_linear(matrix, wanted, box, method="bvls", tol=1e-15).x
    unless_low = np.where(step >= high - 1e-12, problem.high, theta + step * sizes)
    return np.asarray(np.where(step <= low + 1e-12, problem.low, unless_low))
