"""The likelihood of measurements with normal errors, at the error model's best variances.

The variance of a measurement is Σ v_k·B_k, where B is 1 for constant errors, an indicator for each quantity, or
(1, model²) for two components. The v that fit best are found afresh for each set of model values, so the search sees
only the model's unknowns (variable projection). It minimises an equivalent RSS, n·exp(deviance/n - 1)/2π, which for
constant errors and no censoring is the RSS itself.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import erfcx, log_ndtr

from rxn.arguments import ErrorModel
from rxn.arrays import Array
from rxn.errors import OptionError, RxnError, listing
from rxn.formats.tables.measurements import Observation

# Where the model gives less than this share of a measurement, the logarithm of a relative error goes on as a line.
LEAST_RATIO = 1e-3
_RESOLUTION = 3e-9  # No standard deviation is a smaller share of its measurement, since the integrator's error is not.
_LOG_2PI = math.log(2 * math.pi)

# What a residual is in units of: the measurement's own, its standard deviation, or the measurement itself.
Weighting = Literal["", "sd", "relative"]


class Scatter(NamedTuple):
    """A fitted error model: a measurement's variance is constant[its quantity]² + (proportional·model)²."""

    error: ErrorModel
    constant: dict[str, float]
    proportional: float = 0.0

    @property
    def parameters(self) -> int:
        return {"constant": 1, "two-component": 2}.get(self.error, len(self.constant))

    def deviation(self, name: str, model: Array) -> Array:
        return np.hypot(self.constant[name], self.proportional * model)

    def __str__(self) -> str:
        first = next(iter(self.constant.values()))
        if self.error == "by-quantity":
            return listing([f"{size:.6g} for {name}" for name, size in self.constant.items()], most=20)
        if self.error == "constant":
            return f"{first:.6g}"
        return f"√(a² + (b·model)²), with a = {first:.6g} and b = {self.proportional:.6g}"


class _Evaluated(NamedTuple):
    """The likelihood at some variances v. `z` is model - measurement in standard deviations, and `shares` are the
    parts of each variance that the v make. `first` and `second` are the derivatives of -ln L by z.
    """

    log_v: Array
    variances: Array
    shares: Array
    z: Array
    first: Array
    second: Array
    deviance: float


class Likelihood:
    """Of these observations. A residual is (model - measurement)/sd, or ln(model/measurement) if `is_relative`.

    `count` is the number that are not censored, and `norm` the size of the measurements, in the RSS's terms.
    """

    def __init__(self, observations: Sequence[Observation], error: ErrorModel, is_relative: bool) -> None:
        self._observations, self.error, self.is_relative = observations, error, is_relative
        self.weighting: Weighting = "relative" if is_relative else "sd" if observations[0].sd else ""
        self.measured = np.array([seen.value for seen in observations])
        self._weights = 1 / _deviations(observations, error, is_relative)
        sides = np.array([seen.censoring for seen in observations])
        self.is_exact, self._censored, self._sides = sides == 0, np.flatnonzero(sides), sides[sides != 0]
        self.count = int(self.is_exact.sum())
        self._names, which = np.unique([seen.name for seen in observations], return_inverse=True)
        self._groups = np.eye(len(self._names))[which] if error == "by-quantity" else np.ones((len(which), 1))
        self.parameters = 2 if error == "two-component" else self._groups.shape[1]
        self.is_least_squares = self.parameters == 1 and not len(self._censored)
        # The density of a measurement is that of its residual, times its weight.
        self._offset = -2 * float(np.log(self._weights[self.is_exact]).sum())
        sizes = np.abs(self.measured * self._weights)
        self.norm = float(np.linalg.norm(sizes)) or 1.0
        if not self.is_least_squares:
            sizes = np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=self.norm))
            self._floor = (_RESOLUTION * sizes) ** 2
            self.norm = math.sqrt(self.count) * math.exp(np.log(sizes).mean())

    def compared(self, values: Array) -> tuple[Array, Array]:
        """The residuals, and the derivative of each by the model's value."""
        if not self.is_relative:
            return (values - self.measured) * self._weights, self._weights
        ratios = values / self.measured
        safe = np.maximum(ratios, LEAST_RATIO)
        return np.log(safe) + (ratios - safe) / safe, 1 / (safe * self.measured)

    def rss(self, values: Array) -> float:
        """The equivalent RSS."""
        residuals = self.compared(values)[0]
        return float(residuals @ residuals) if self.is_least_squares else self._as_rss(self._best(values).deviance)

    def loglik(self, rss: float) -> float:
        """The log-likelihood that an equivalent RSS stands for."""
        return -(self.count * (_LOG_2PI + math.log(rss / self.count) + 1) + self._offset) / 2

    def linearised(self, values: Array, gradients: Array) -> tuple[Array, Array]:
        """Residuals r and a Jacobian J such that r·r is the equivalent RSS, 2Jᵀr its gradient, and JᵀJ·n/RSS the
        Fisher information on the unknowns, less what the variances take up. `gradients` are those of the values.
        """
        residuals, slopes = self.compared(values)
        if self.is_least_squares:
            return residuals, gradients * slopes[:, None]
        terms, count = self._best(values), gradients.shape[1]
        if not (math.isfinite(terms.deviance) and np.isfinite(gradients).all()):
            return np.full(count + 1, np.inf), np.zeros((count + 1, count))
        # Columns: the unknowns, then ln v. Each measurement informs on its mean, and if exact on its spread too.
        growth = np.exp(terms.log_v[1]) * values / terms.variances if self.error == "two-component" else 0 * values
        spread = np.hstack([gradients * growth[:, None], terms.shares / 2])
        mean = np.hstack([gradients * (slopes / np.sqrt(terms.variances))[:, None], 0 * terms.shares])
        mean -= (terms.z * ~self.is_exact)[:, None] * spread
        root = np.sqrt(np.maximum(terms.second, 1e-300))
        rows = np.vstack([mean * root[:, None], math.sqrt(2) * spread[self.is_exact]])
        scores = np.concatenate([terms.first / root, (1 - terms.z[self.is_exact] ** 2) / math.sqrt(2)])
        both, nuisance = np.column_stack([rows[:, :count], scores]), rows[:, count:]
        nuisance = nuisance[:, terms.shares.max(axis=0) > 1e-6]  # A component that has vanished is on its bound.
        both[:, :count] -= nuisance @ np.linalg.lstsq(nuisance, both[:, :count])[0]
        triangle = np.asarray(np.linalg.qr(both, mode="r"))
        # The last residual does not move, and makes up the RSS. Far from a minimum the step is shortened to leave room.
        gain = float(triangle[:count, count] @ triangle[:count, count])
        damping = math.sqrt(max(1, gain / self.count))
        residuals = np.append(triangle[:count, count] / damping, math.sqrt(max(self.count - gain, 0)))
        unit = math.sqrt(self._as_rss(terms.deviance) / self.count)
        return unit * residuals, unit * damping * triangle[:, :count]

    def deviances(self, values: Array, log_v: Array) -> Array:
        """-2 ln L but for a constant, for each row of model values with its row of ln v."""
        v = np.exp(log_v)
        variances = v[:, :1] + v[:, 1:] * values**2 if self.error == "two-component" else v @ self._groups.T
        return self._deviance(self.compared(values)[0] / np.sqrt(variances), variances)

    def deviations(self, name: str, values: Array, log_v: Array) -> Array:
        """The standard deviations of one quantity, for the same rows."""
        column = self._names.searchsorted(name) if self.error == "by-quantity" else 0
        proportional = np.exp(log_v[:, 1:] / 2) if self.error == "two-component" else 0
        return np.hypot(np.exp(log_v[:, column, None] / 2), proportional * values)

    def log_variances(self, values: Array) -> Array:
        """The best ln v, with a component that has vanished raised to where it begins to count."""
        if self.is_least_squares:
            return np.log([self.rss(values) / self.count])
        terms = self._best(values)
        return np.asarray(terms.log_v - np.log(np.clip(10 * terms.shares.max(axis=0), 1e-300, 1)))

    def variance_names(self) -> list[str]:
        """What the root of each v is called."""
        if self.error == "two-component":
            return ["the constant error", "the proportional error"]
        return [f"the sd of {name}" for name in self._names] if self.parameters > 1 else ["the sd"]

    def scatter(self, values: Array) -> Scatter:
        """The error model that fits best. Raises RxnError if the likelihood has no maximum."""
        names = self._names.tolist()
        if self.is_least_squares:
            return Scatter(self.error, dict.fromkeys(names, math.sqrt(self.rss(values) / self.count)))
        terms = self._best(values)
        self._require_maximum(terms)
        sizes = np.where(terms.shares.max(axis=0) > 1e-8, np.exp(terms.log_v / 2), 0).tolist()
        if self.error == "by-quantity":
            return Scatter(self.error, dict(zip(names, sizes, strict=True)))
        return Scatter(self.error, dict.fromkeys(names, sizes[0]), *sizes[1:])

    def _require_maximum(self, terms: _Evaluated) -> None:
        """A model that meets some measurements exactly, but not all, gains without end as their variance shrinks."""
        excess = (terms.variances / self._floor)[self.is_exact]
        if not (is_met := excess < 1e3).any() or self.parameters == 1 or (excess < 1e6).all():
            return
        seen = self._observations[np.flatnonzero(self.is_exact)[is_met.argmax()]]
        if self.error == "by-quantity":
            fault, hint = f"the model can meet every measurement of {seen.name}", "it needs more, or constant errors"
        else:
            fault = f"{seen.name} is {seen.value:g} here, and so is the model"
            hint = "leave such cells empty, or write the detection limit, as in <0.05"
        raise RxnError(f"{self.error} errors have no best size, since {fault}", seen.place, hint)

    def _as_rss(self, deviance: float) -> float:
        return self.count * float(np.exp(deviance / self.count - 1 - _LOG_2PI))

    def _best(self, values: Array) -> _Evaluated:
        """At the best variances, by Newton's method in ln v."""
        residuals, basis = self.compared(values)[0], self._groups
        if self.error == "two-component":
            basis = np.column_stack([basis, values**2])
        terms = self._terms(residuals, basis, self._first_variances(residuals, basis))
        for _ in range(60):
            shares, z, first = terms.shares, terms.z, terms.first
            slope, curvature = self.is_exact - first * z, (terms.second * z + first) * z  # by ln(sd)
            gradient = shares.T @ slope / 2
            hessian = (shares.T * (curvature / 4 - slope / 2)) @ shares + np.diag(gradient)
            if not np.isfinite(hessian).all():
                break
            sizes, axes = np.linalg.eigh(hessian)
            step = -axes @ (gradient @ axes / np.maximum(np.abs(sizes), 1e-14))
            if (gain := -gradient @ step) < 1e-13:
                break
            step /= max(1, np.abs(step).max() / 4)
            trials = (self._terms(residuals, basis, terms.log_v + step / 3**tried) for tried in range(8))
            # The last steps gain less than the deviance can show.
            if not (better := next((one for one in trials if one.deviance < terms.deviance or gain < 1e-9), None)):
                break
            terms = better
        return terms

    def _first_variances(self, residuals: Array, basis: Array) -> Array:
        """ln v from the mean squares. Two components can have several optima, so their ratio is scanned."""
        misses = np.where(self.is_exact, residuals, 0)
        misses[self._censored] = np.minimum(self._sides * residuals[self._censored], 0)
        squares = misses**2 + self._floor
        if self.error != "two-component":
            return np.asarray(np.log(squares @ basis / np.maximum(self.is_exact @ basis, 1)))
        model = basis[:, 1]
        largest = model.max() or 1.0
        smallest = max(model[model > 0].min(initial=largest), 1e-40 * largest)
        ratios = np.exp(np.linspace(math.log(smallest) - 6, math.log(largest) + 6, 60))  # (a/b)²
        shapes = ratios[:, None] + model
        scales = (squares / shapes).sum(axis=1) / self.count
        variances = scales[:, None] * shapes + self._floor
        best = self._deviance(residuals / np.sqrt(variances), variances).argmin()
        return np.asarray(np.log([scales[best] * ratios[best], scales[best]]))

    def _terms(self, residuals: Array, basis: Array, log_v: Array) -> _Evaluated:
        parts = basis * np.exp(log_v)
        variances = parts.sum(axis=1) + self._floor
        z = residuals / np.sqrt(variances)
        first, second = z.copy(), np.ones(len(z))
        if len(self._censored):
            x = self._sides * z[self._censored]
            mills = math.sqrt(2 / math.pi) / erfcx(-x / math.sqrt(2))  # φ(x)/Φ(x)
            first[self._censored] = -self._sides * mills
            second[self._censored] = np.where(x < -1e4, 1, mills * (mills + x))
        return _Evaluated(
            log_v, variances, parts / variances[:, None], z, first, second, float(self._deviance(z, variances))
        )

    def _deviance(self, z: Array, variances: Array) -> Array:
        """Along the last axis. A censored measurement's likelihood is the chance of a value beyond its limit."""
        beyond = log_ndtr(self._sides * z[..., self._censored]).sum(axis=-1)
        return np.asarray((np.log(variances) + z**2 + _LOG_2PI) @ self.is_exact - 2 * beyond)


def _deviations(observations: Sequence[Observation], error: ErrorModel, is_relative: bool) -> Array:
    """Each measurement's standard deviation, up to the error model's."""
    has_sd = any(seen.sd for seen in observations)
    if is_relative and error == "two-component":
        raise OptionError("errors cannot be both relative and two-component", hint="choose one")
    if has_sd and (is_relative or error == "two-component"):
        kind = "relative" if is_relative else error
        raise OptionError(f"{kind} errors were asked for, but the table gives standard deviations", hint="choose one")
    exact = {seen.name for seen in observations if not seen.censoring}
    for seen in observations:
        if has_sd and not seen.sd:
            hint = f"add a column {seen.name}_sd, or remove the others"
            raise RxnError(f"{seen.name} has no standard deviation, though other measurements do", seen.place, hint)
        if is_relative and not seen.value:
            hint = "leave the cell empty, or give a column of standard deviations"
            raise RxnError(f"{seen.name} is 0 here, so it cannot have a relative error", seen.place, hint)
        if is_relative and seen.censoring and seen.value < 0:
            raise RxnError(f"the limit of {seen.name} is negative, so it cannot have a relative error", seen.place)
        if error == "by-quantity" and seen.name not in exact:
            message = f"every measurement of {seen.name} is censored, so nothing tells the size of its errors"
            raise RxnError(message, seen.place, "leave it out, or choose another error model")
    return np.array([abs(seen.value) if is_relative else seen.sd or 1.0 for seen in observations])
